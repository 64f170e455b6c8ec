/* The solution within a step, and the search for a point on it. */
#include "core/run.h"

static inline const double *dense_rows(epi_run *run)
{
    if (!run->dense_ready) run->stepper->dense(&run->trial);
    run->dense_ready = 1;
    return row_of(run, EPI_DENSE);
}

/* The first `count` states at a fraction s of the step. */
INLINE void interpolate_states(epi_run *run, double s, double *restrict z, size_t count)
{
    const double *restrict d = dense_rows(run);
    const size_t n = run->size;
    const double r = 1 - s, sr = s * r;
#define CUBIC_AND(high) z[i] = d[i] + s * d[n + i] + sr * (d[2 * n + i] + s * d[3 * n + i] + sr * (high))
    if (METHODS[run->method].degree == 4) EACH(i, count, CUBIC_AND(d[4 * n + i]));
    else EACH(i, count, CUBIC_AND(d[4 * n + i] + s * d[5 * n + i] + sr * (d[6 * n + i] + s * d[7 * n + i])));
#undef CUBIC_AND
}

/* Taylor's terms are followed by more scratch, so a whole vector can be read from any place in their rows. */
typedef double some_states __attribute__((vector_size(EPI_WIDTH > 2 ? 32 : 16), aligned(8)));
enum { SOME = sizeof(some_states) / sizeof(double) };
#define TERM_OF(type, k, i) (*(const type *)(run->scratch + MODEL.terms + (k) * MODEL.term_stride + (i)))

/* A search for a crossing waits for each value, so it is four short sums in u^4. Every order is a multiple of 4. */
static __attribute__((noinline)) void interpolate_series(const epi_run *run, double s, double *z, double *slope)
{
    const double u = s * run->share, square = u * u, fourth = square * square, rate = run->share / run->step;
    const size_t stride = MODEL.term_stride, size = run->size;
    for (size_t i = 0; i < size; i += SOME) {
        const double *first = run->scratch + MODEL.terms + i, *term = first + run->trial.order * stride;
        some_states sums[4] = {*(const some_states *)term}, rises[4] = {0};
        do _Pragma("GCC unroll 4") for (int j = 3; j >= 0; j--)
            rises[j] = rises[j] * fourth + sums[j], sums[j] = sums[j] * fourth + *(const some_states *)(term -= stride);
        while (term != first);
        const some_states value = sums[0] + (u * sums[1] + square * (sums[2] + u * sums[3]));
        const some_states rise = rises[0] + (u * rises[1] + square * (rises[2] + u * rises[3]));
        const some_states change = rate * (sums[1] + 2 * u * sums[2] + 3 * square * sums[3] + 4 * u * square * rise);
        _Pragma("GCC unroll 4") for (size_t j = 0; j < SOME; j++) {
            if (i + j == size) return;
            z[i + j] = value[j];
            if (slope) slope[i + j] = change[j];
        }
    }
}

/* Neither is inlined: a crossing must be on the same side of its edge, to the last bit, wherever it is computed. */
static __attribute__((noinline)) void interpolate_dense(epi_run *run, double s, double *z, double *slope)
{
    interpolate_states(run, s, z, run->size);
    const double *d = row_of(run, EPI_DENSE);
    const int degree = METHODS[run->method].degree;
    for (size_t i = 0; slope && i < run->size; i++) {
        double value = d[degree * run->size + i], change = 0;
        for (int j = degree - 1; j >= 0; j--) {
            change = j % 2 ? change * (1 - s) - value : change * s + value;
            value = d[j * run->size + i] + (j % 2 ? 1 - s : s) * value;
        }
        slope[i] = change / run->step;
    }
}

void epi_interpolate(epi_run *run, double s, double *z, double *slope)
{
    if (run->method == EPI_TAYLOR) interpolate_series(run, s, z, slope);
    else interpolate_dense(run, s, z, slope);
}

/* Where a curve that is `before` at 0 and negative (`after`) at `end` turns negative; the result is just on the
   negative side. Regula falsi (Anderson and Bjorck, BIT 13, 1973), with bisection where that makes no headway. */
double epi_first_negative(epi_run *run, epi_curve *curve, const void *about, double before, double end, double after)
{
    const double tolerance = CROSSING_ERROR;
    const double straight = 1e-3; /* over so short a stretch, the secant says how far the root is */
    const int patience = 8, most_rounds = 200;
    double a = 0, b = end;
    int last_side = 0;
    for (int round = 0; round < most_rounds && b - a > tolerance; round++) {
        double s = b - after * (b - a) / (after - before) + 0.25 * tolerance;
        if (!(s > a && s < b + tolerance) || (round > patience && round % 2)) s = 0.5 * (a + b);
        s = smaller(s, b - 0.5 * tolerance);
        const double value = curve(run, s, about);
        if (value < 0) {
            const int close = -value * (b - s) < tolerance * (value - after) && b - s < straight && isfinite(after);
            if (last_side < 0) before *= value > after ? 1 - value / after : 0.5;
            b = s, after = value, last_side = -1;
            if (close) break;
        } else {
            if (last_side > 0) after *= value < before ? 1 - value / before : 0.5;
            a = s, before = value, last_side = 1;
        }
    }
    return b;
}
