/* A step of one run by Taylor's method (Jorba and Zou, Experimental Mathematics 14, 2005). It follows explicit.h,
   whose macros it shares.

   The includer defines PRODUCTS, the functions first_term and later_term (see _series.py), and SERIES_SCRATCH, after
   which their factors are kept. Term k of the state is its coefficient times h^k, and is row k of the dense output. */
#include "ode/control.h"

enum { PRODUCT_VECTORS = (PRODUCTS + EPI_WIDTH - 1) / EPI_WIDTH, STRIDE = PRODUCT_VECTORS * EPI_WIDTH };
enum { LEFT, RIGHT = EPI_ORDER, MIDDLE = 2 * EPI_ORDER, INVERSE, FACTOR_ROWS };

#define FACTORS(row) ((double *)trial->scratch + SERIES_SCRATCH + (row) * STRIDE)
#define TERMS(k) (work + (EPI_DENSE + (k)) * SIZE)
#define STABLE_STIFFNESS 7.5 /* just inside the stable range of 7.8 */
#define TAYLOR_SAFETY -0.3   /* log2 of the safety factor */
#define LEAST_ACCURATE -4    /* log2 of the least share for accuracy, and */
#define LEAST_STABLE 0.25    /* the least for stability: with less, the step is better rejected */
#define LOCAL_SCRATCH 512
#ifdef SELDOM_USED /* only when asked for by name, so it is not worth a long compilation */
#define UNROLL
__attribute__((cold)) static void taylor_step(epi_trial *restrict trial);
#else
#define UNROLL _Pragma("GCC unroll 16")
#endif

/* For `count` vectors of products, the sum of left[j] right[k - j] over 0 < j < k. */
INLINE void convolve(epi_vector *factors, int k, int count)
{
    const epi_vector *left = factors + LEFT * PRODUCT_VECTORS, *right = factors + RIGHT * PRODUCT_VECTORS;
    epi_vector sums[4] = {0};
    for (int j = 1; j < k; j++)
        UNROLL for (int v = 0; v < count; v++)
            sums[v] += left[j * PRODUCT_VECTORS + v] * right[(k - j) * PRODUCT_VECTORS + v];
    UNROLL for (int v = 0; v < count; v++) factors[MIDDLE * PRODUCT_VECTORS + v] = sums[v];
}

INLINE void expand(epi_trial *restrict trial, double t, double h)
{
    double *restrict work = trial->work;
    epi_vector *factors = (epi_vector *)FACTORS(0);
    _Alignas(epi_vector) double local[LOCAL_SCRATCH]; /* which the compiler can leave in registers */
    double *w = SERIES_SCRATCH <= LOCAL_SCRATCH ? local : trial->scratch;
#define WRITING(k) trial->c, w, TERMS(k + 1), FACTORS(LEFT + k), FACTORS(RIGHT + k), FACTORS(INVERSE)
    first_term(t, h, work + EPI_NOW * SIZE, WRITING(0));
    for (int k = 1; k < EPI_ORDER; k++) {
        for (int v = 0; v + 4 <= PRODUCT_VECTORS; v += 4) convolve(factors + v, k, 4);
        if (PRODUCT_VECTORS % 4) convolve(factors + PRODUCT_VECTORS / 4 * 4, k, PRODUCT_VECTORS % 4);
        later_term(k == 1 ? h : 0, h / (k + 1), TERMS(k), WRITING(k), FACTORS(LEFT), FACTORS(RIGHT), FACTORS(MIDDLE));
    }
}

/* Takes the share of h at which the last term is within the tolerance and the step is stable, and writes that step
   back. So it needs no cap from earlier steps, and reports no stiffness. */
static void taylor_step(epi_trial *restrict trial)
{
    double *restrict work = trial->work;
    const double t = *(double *)trial->t, offered = *(double *)trial->h;
    const size_t b = 0;
    expand(trial, t, offered);
    double size = 0, apart = TINY, decay = 0, error = 0;
    EACH_STATE_SUMMING(size, apart, decay) {
        const double inverse = rough_inverse(ROW(EPI_ATOL)[i] + trial->rtol * magnitude(TERMS(0)[i] = ROW(EPI_NOW)[i]));
        const double last = TERMS(EPI_ORDER)[i] * inverse, before = TERMS(EPI_ORDER - 1)[i] * inverse;
        size += last * last, apart += before * before, decay -= last * before;
    }
    /* The last terms show the fastest decay, -h lambda. The rest of its series is nearly geometric, and is summed into
       the last term: steps then damp it up to 7.8, where they would only up to 5.8. */
    const double stiffness = EPI_ORDER * larger(decay / apart, 0);
    const double stable = larger(STABLE_STIFFNESS / larger(stiffness, STABLE_STIFFNESS), LEAST_STABLE);
    const double accurate = rough_exp2(larger(TAYLOR_SAFETY - rough_log2(size * (1.0 / SIZE)) * (0.5 / EPI_ORDER), LEAST_ACCURATE));
    const double s = trial->share = smaller(accurate, stable), h = offered * s;
    const double tail = 1 / (1 + s * stiffness * (1.0 / (EPI_ORDER + 1)));
    EACH_STATE {
        double value = TERMS(EPI_ORDER)[i] *= tail, rise = -0.0;
        UNROLL for (int k = EPI_ORDER - 1; k >= 0; k--) rise = rise * s + value, value = value * s + TERMS(k)[i];
        ROW(EPI_NEXT)[i] = value, ROW(EPI_STAGE)[i] = rise * s;
    }
    /* A series can hide its error, as that of t^20 does at 0. So the step is judged by its defect at the end. */
    double *end_slope = ROW(EPI_SLOPES + METHODS[EPI_TAYLOR].last);
    SLOPE(trial, b, t + h, ROW(EPI_NEXT), end_slope);
    EACH_STATE_SUMMING(error) {
        const double defect = (h * end_slope[i] - ROW(EPI_STAGE)[i]) * INVERSE_TOLERANCE;
        error += defect * defect;
    }
    *(double *)trial->error = error * (1.0 / SIZE / (EPI_ORDER + 1) / (EPI_ORDER + 1));
    *(double *)trial->h = h;
}
