/* The choice of step size, for one run or a vector of them. */
#pragma once
#include "core/real.h"

/* The PI controller of Gustafsson (ACM TOMS 17, 1991). Its exponents apply to squared errors, so they are half the
   usual ones: about 1/(2 (order + 1)). They and the safety factors were tuned for the least work at a given error. */
typedef struct {
    int last;             /* the slope at a step's end, counted from EPI_SLOPES */
    int degree;           /* of the dense output */
    double gain, damping; /* exponents of this step's squared error, and of the last one's */
    double safety;        /* log2 of the safety factor: a rejected step costs more than a short one */
    double stability;     /* where the stability region meets the negative real axis; 0 if it needs no cap */
} method_facts;

static const method_facts METHODS[] = {
    [EPI_TSIT5] = {.last = 6, .degree = 4, .gain = 0.085, .damping = 0.02, .safety = -0.25, .stability = 3.5},
    [EPI_DP8] = {.last = 12, .degree = 7, .gain = 0.042, .safety = -0.45, .stability = 6.1},
    [EPI_ROSENBROCK] = {.last = 12, .degree = 4, .gain = 0.1, .safety = -0.2},
    [EPI_EXTERNAL] = {.last = 12, .degree = 7},
    [EPI_TAYLOR] = {.last = 1, .gain = 0.05, .safety = -0.1, .stability = 19},
};

/* While its squared error is below CALM, Taylor's method is offered this many times its last step. */
#define CALM 0.1
#define TAYLOR_OFFER 4

/* All in log2. A step grows at most 8-fold, and not right after a rejection; a rejected one shrinks 1.2- to 5-fold. */
#define MOST_GROWTH 3
#define LEAST_SHRINKING -0.3
#define MOST_SHRINKING -2.4
#define LEAST_LOG_ERROR -26 /* an error of 1e-4, as in Hairer's DOPRI5: a lucky step must not brake the next */
#define FIRST_LOG_ERROR -13 /* an error of 1e-2 stands in for the step before the first */

/* log2 and its inverse, linear between powers of 2. That is exact enough for a step size, and takes three
   instructions. NaN has a large logarithm. */
INLINE real rough_log2(real x) { return from_bits(bits_of(x) >> 12 | bits_of(R(4096.0))) - (4096 + 1023); }
INLINE real rough_exp2(real x) { return from_bits(bits_of(x + (4096 + 1023)) << 12); }

/* Times closer together than this, 8 units of the last place, are the same instant. */
INLINE real time_rounding(real t) { return 0x1p-49 * magnitude(t); }
INLINE real shortest_step(real t) { return 0x1p-51 * magnitude(t) + 1e-290; }

/* A step that would end just short of the stop is stretched to it. */
#define MOST_STRETCH 1.02
#define REACHES(t, h, stop) ((t) + MOST_STRETCH * (h) >= (stop))

/* What to multiply a step by, given its squared error. `log_error` carries the last error's logarithm. */
INLINE real step_factor(const method_facts *method, real error, real *log_error)
{
    const real size = rough_log2(error);
    const real exponent = method->damping * *log_error + method->safety - method->gain * size;
    const real ceiling = choose(*log_error > 0, R(0), R(MOST_GROWTH));
    *log_error = smaller(larger(size, R(LEAST_LOG_ERROR)), R(1));
    return rough_exp2(larger(smaller(exponent, choose(error <= 1, ceiling, R(LEAST_SHRINKING))), R(MOST_SHRINKING)));
}

/* A cap on the steps to come, a little inside the edge of stability. Error control alone keeps crossing that edge, so
   that steps are rejected and noise of the size of the tolerance never dies out. A mode that has died out cannot be
   measured, so the cap is remembered, and creeps up. */
INLINE real stable_step(const method_facts *method, real cap, real h, real stiffness, real error)
{
    const double aim = 0.82;                     /* of the edge of stability */
    const double near = 0.6, far_beyond = 1.25;  /* of that aim: the stiffness is believed between these */
    const double exact = 1e-12, wild = 1e6;      /* squared errors beyond which a step measures nothing */
    const double creep = 1.015, quick_creep = 1.1;
    const real share = smaller(stiffness * (1 / (aim * method->stability)), R(far_beyond));
    const real seen = choose((share > near) & (error < wild), h * (2 - share), creep * cap);
    return choose(error > exact, seen, quick_creep * cap);
}

/* Whether a guard may have left its cell and come back within a step: it turned, and near enough to the edge. */
#define MAY_DIP(before, slope_before, after, slope_after, h) \
    (((slope_before) < 0) & ((slope_after) > 0) & (((before) + (h) * (slope_before) < 0) | ((after) < (h) * (slope_after))))
