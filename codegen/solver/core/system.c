/* The system that a run integrates: the model, the totals of its flows, and the sensitivities of both. */
#include "core/run.h"

void epi_slope(epi_run *run, double t, const double *z, double *out)
{
    if (run->sliding) return epi_sliding_slope(run, t, z, out);
    const int totals = run->job->total_count > 0;
    MODEL.rhs.value(t, z, run->c, run->scratch, out);
    if (totals) {
        MODEL.rate.value(t, z, run->c, run->scratch, run->rates);
        sum_totals(run, out + MODEL.states);
    }
    for (size_t k = 0; k < run->job->directions; k++) {
        const double *dy = z + (k + 1) * run->block, *dc = run->dc + k * MODEL.constants;
        out += run->block;
        MODEL.rhs.tangent(t, z, run->c, 0, dy, dc, run->scratch, out);
        if (totals) {
            MODEL.rate.tangent(t, z, run->c, 0, dy, dc, run->scratch, run->rates);
            sum_totals(run, out + MODEL.states);
        }
    }
}

/* The change of the state's slope with the time and the state. An infinite one, as of a root at 0, counts as none. */
__attribute__((noinline)) void epi_tangent(epi_run *run, epi_point at, double dt, const double *dy, double *out)
{
    if (run->sliding) epi_sliding_tangent(run, at, dt, dy, out);
    else MODEL.rhs.tangent(at.t, at.y, run->c, dt, dy, run->zeros, run->scratch, out);
    const size_t n = MODEL.states;
    EACH(i, n, out[i] = fabs(out[i]) < INFINITY ? out[i] : 0);
}

/* Compute the terms that depend on parameters alone. */
void epi_hoist(epi_run *run)
{
    MODEL.hoist.value(0, NULL, run->c, run->scratch, run->c + MODEL.hoisted);
    for (size_t k = 0; k < run->job->directions; k++) {
        double *dc = run->dc + k * MODEL.constants;
        MODEL.hoist.tangent(0, NULL, run->c, 0, NULL, dc, run->scratch, dc + MODEL.hoisted);
    }
}

/* The mean square of v in units of the tolerance. */
double epi_norm(const epi_run *run, const double *v, size_t count)
{
    const double *y = row_of(run, EPI_NOW);
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        const double scaled = v[i] * rough_inverse(run->common_atol + run->trial.rtol * fabs(y[i]));
        sum += scaled * scaled;
    }
    return sum * (1.0 / count);
}

size_t epi_first_not_finite(const double *values, size_t count)
{
    size_t i = 0;
    while (i < count && isfinite(values[i])) i++;
    return i;
}

/* The run cannot go on. Find out why: a state has run away, or a rate or its derivative is not a number here or
   just ahead. */
void epi_diagnose(epi_run *run)
{
    const double huge = 1e100, grown = 10; /* a blow-up: a state of this size, or so many times the start and rising */
    const double *y = row_of(run, EPI_NOW), *f = row_of(run, EPI_SLOPES);
    double *ahead = row_of(run, EPI_STAGE);
    size_t largest = 0, fastest = 0;
    for (size_t i = 0; i < MODEL.states; i++) {
        if (fabs(y[i]) > fabs(y[largest])) largest = i;
        if (fabs(f[i]) / (run->common_atol + fabs(y[i])) > fabs(f[fastest]) / (run->common_atol + fabs(y[fastest])))
            fastest = i;
    }
    if (fabs(y[largest]) > huge && run->t > run->job->start) return fail(run, EPI_BLOW_UP, largest);
    /* Along the slope, as far as the steps that have just been rejected may have looked. */
    const double reach = 1e6 * shortest_step(run->t) + 1e-12 * (run->job->end - run->job->start);
    for (double h = 0; h < reach; h = 2 * h + shortest_step(run->t)) {
        for (size_t i = 0; i < MODEL.states; i++) ahead[i] = h ? y[i] + h * f[i] : y[i];
        MODEL.rate.value(run->t + h, ahead, run->c, run->scratch, run->rates);
        const size_t rate = epi_first_not_finite(run->rates, MODEL.rates);
        if (rate < MODEL.rates) return fail(run, EPI_BAD_RATE, rate);
    }
    for (size_t k = 1; k <= run->job->directions; k++) {
        MODEL.rate.tangent(run->t, y, run->c, 0, y + k * run->block, run->dc + (k - 1) * MODEL.constants, run->scratch, run->rates);
        const size_t rate = epi_first_not_finite(run->rates, MODEL.rates);
        if (rate < MODEL.rates) return fail(run, EPI_BAD_SLOPE, rate);
    }
    const int runs_away = y[fastest] * f[fastest] > 0 && fabs(y[fastest]) > grown * run->scale;
    fail(run, runs_away ? EPI_BLOW_UP : EPI_STALLED, fastest);
}
