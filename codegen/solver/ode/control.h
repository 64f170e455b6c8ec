/* The choice of step size, for one run or a vector of them. */
#pragma once
#include "core/real.h"

typedef struct {
    int last;    /* the slope at a step's end, counted from EPI_SLOPES */
    int degree;  /* of the dense output */
    double gain, damping; /* exponents of this step's squared error and the last one's: a PI controller */
    double caution;       /* log2 of the step's safety factor: a rejected step costs more than a short one */
    double stability;     /* about the longest stable step, times the largest eigenvalue */
} method_facts;

static const method_facts METHODS[] = {
    [EPI_TSIT5] = {6, 4, 0.085, 0.02, -0.25, 3.5},
    [EPI_DP8] = {12, 7, 0.042, 0, -0.45, 6.1},
    [EPI_ROSENBROCK] = {12, 4, 0.1, 0, -0.2, 0},
    [EPI_EXTERNAL] = {12, 7, 0, 0, 0, 0},
    [EPI_COLLOCATION] = {12, 8, 0.056, 0, -0.4, 0},
    [EPI_TAYLOR] = {12, EPI_ORDER, 0.02, 0, 1.2, 7.8}, /* it is offered a long step, and takes what it can */
};

/* log2 and its inverse, linear between powers of 2. That is exact enough for a step size, and takes three
   instructions. NaN has a large logarithm. */
INLINE real rough_log2(real x) { return from_bits(bits_of(x) >> 12 | bits_of(R(4096.0))) - (4096 + 1023); }
INLINE real rough_exp2(real x) { return from_bits(bits_of(x + (4096 + 1023)) << 12); }

/* Times closer together than this are the same instant. */
INLINE real blur(real t) { return 0x1p-49 * magnitude(t); }
INLINE real shortest_step(real t) { return 0x1p-51 * magnitude(t) + 1e-290; }

/* A step that would end just short of the stop is stretched to it. */
#define REACHES(t, h, stop) ((t) + 1.02 * (h) >= (stop))

/* What to multiply a step by, given its squared error. `memory` carries the last error's logarithm. */
INLINE real step_factor(const method_facts *method, real error, real *memory)
{
    const real size = rough_log2(error);
    const real exponent = method->damping * *memory + method->caution - method->gain * size;
    const real ceiling = choose(*memory > 0, R(0), R(3));
    *memory = smaller(larger(size, R(-26)), R(1));
    return rough_exp2(larger(smaller(exponent, choose(error <= 1, ceiling, R(-0.3))), R(-2.4)));
}

/* A cap on the steps to come, a little inside the edge of stability. Error control alone keeps crossing that edge, so
   that steps are rejected and noise of the size of the tolerance never dies out. A mode that has died out cannot be
   measured, so the cap is remembered, and creeps up. */
INLINE real stable_step(const method_facts *method, real cap, real h, real strain, real error)
{
    const real share = smaller(strain * (1 / (0.82 * method->stability)), R(1.25));
    const real seen = choose((share > 0.6) & (error < 1e6), h * (2 - share), 1.015 * cap);
    return choose(error > 1e-12, seen, 1.1 * cap);
}

/* Whether a guard may have left its cell and come back within a step: it turned, and near enough to the edge. */
#define MAY_DIP(before, slope_before, after, slope_after, h) \
    (((slope_before) < 0) & ((slope_after) > 0) & (((before) + (h) * (slope_before) < 0) | ((after) < (h) * (slope_after))))
