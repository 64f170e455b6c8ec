/* What a run keeps: its rows of output, its peaks, and the first state to leave its range. */
#include "ode/control.h"
#include "core/run.h"

static inline double *start_row(epi_run *run)
{
    const epi_job *job = run->job;
    double *row = run->rows + run->next_row++ * run->row_size, *held = row + job->kept;
    for (size_t k = 0; job->held_count && k <= job->directions; k++)
        for (size_t i = 0; i < job->held_count; i++)
            *held++ = (k ? run->dc + (k - 1) * MODEL.constants : run->c)[job->held[i]];
    return row;
}

static double sum_over(const double *z, epi_span span)
{
    double sum = 0;
    for (int64_t i = 0; i < span.count; i++) sum += z[span.first + i];
    return sum;
}

static void offer_peak(epi_run *run, size_t p, double t, const double *z)
{
    const double height = sum_over(z, run->job->peaks[p]);
    if (height > run->peaks[2 * p]) run->peaks[2 * p] = height, run->peaks[2 * p + 1] = t;
}

static double rise(epi_run *run, double fraction, const void *span)
{
    epi_interpolate(run, fraction, row_of(run, EPI_STAGE), row_of(run, EPI_SLOPES + 15));
    return sum_over(row_of(run, EPI_SLOPES + 15), *(const epi_span *)span);
}

static void track_peaks(epi_run *run, double fraction)
{
    for (size_t p = 0; p < run->job->peak_count; p++) {
        const epi_span *span = run->job->peaks + p;
        const double before = sum_over(row_of(run, EPI_SLOPES), *span);
        const double after = sum_over(row_of(run, EPI_SLOPES + METHODS[run->method].last), *span);
        if (before >= 0 && after < 0) {
            const double top = epi_first_negative(run, rise, span, before, fraction, after);
            epi_interpolate(run, top, row_of(run, EPI_STAGE), NULL);
            offer_peak(run, p, run->t + top * run->step, row_of(run, EPI_STAGE));
        }
        offer_peak(run, p, run->t + fraction * run->step, row_of(run, EPI_NEXT));
    }
}

static inline double depth_in_range(const epi_run *run, const double *y, size_t i)
{
    return smaller(y[i] - run->job->low[i], run->job->high[i] - y[i]);
}

static double depth_within_step(epi_run *run, double fraction, const void *state)
{
    epi_interpolate(run, fraction, row_of(run, EPI_STAGE), NULL);
    return depth_in_range(run, row_of(run, EPI_STAGE), *(const size_t *)state);
}

static __attribute__((noinline)) void note_departure(epi_run *run, const double *y, double fraction)
{
    run->outcome.left_time = INFINITY;
    for (size_t i = 0; i < MODEL.states; i++) {
        const double before = depth_in_range(run, row_of(run, EPI_NOW), i), after = depth_in_range(run, y, i);
        if (after >= -run->slack) continue;
        double t = run->t;
        if (before > 0) t += run->step * epi_first_negative(run, depth_within_step, &i, before, fraction, after);
        if (t < run->outcome.left_time) run->outcome.left = i, run->outcome.left_time = t;
    }
    run->slack = INFINITY;
}

/* Follow the states that sink below atol. Returns whether one has left its range. */
static __attribute__((noinline)) int note_troughs(epi_run *run, const double *y)
{
    const epi_job *job = run->job;
    int outside = 0;
    for (size_t i = 0; i < MODEL.states; i++) {
        const int left = depth_in_range(run, y, i) < -run->slack;
        if (run->ceiling[i] < job->high[i] && (left || y[i] - run->ceiling[i] > run->slack))
            run->regrown = 1, run->ceiling[i] = job->high[i];
        else if (run->floor[i] > job->low[i] && y[i] < job->atol)
            run->floor[i] = job->low[i], run->ceiling[i] = smaller(10 * run->slack, job->high[i]);
        outside |= left;
    }
    return outside;
}

/* An implicit step that is long enough damps even what grows, so a sunken state may show its growth in its slope alone. */
void epi_note_hidden_growth(epi_run *run, int state_row, int slope_row)
{
    const double *y = row_of(run, state_row), *slope = row_of(run, slope_row);
    for (size_t i = 0; i < MODEL.states; i++)
        run->regrown |= run->ceiling[i] < run->job->high[i] && y[i] != 0 && slope[i] / y[i] > 0;
}

/* A crossing overshoots its edge. A floor that watches for a trough rises with the slack. */
static inline void allow_for_overshoot(epi_run *run)
{
    const double before = run->slack;
    for (size_t i = 0; i < MODEL.states; i++) run->slack = larger(run->slack, OVERSHOOT * fabs(row_of(run, EPI_NOW)[i]));
    for (size_t i = 0; run->slack > before && i < MODEL.states; i++)
        if (run->floor[i] > run->job->low[i]) run->floor[i] = trough_floor(run);
}

/* `fraction` is 0 at an instant, where there is no step to search. */
INLINE void check_range(epi_run *run, const double *y, double fraction)
{
    const double *low = run->floor, *high = run->ceiling, least = -run->slack;
    int64_t outside = 0;
    size_t i = 0;
    for (const size_t whole = MODEL.states & ~(size_t)7; i < whole; i = whole) {
#pragma omp simd reduction(| : outside)
        for (size_t j = 0; j < whole; j++) outside |= smaller(y[j] - low[j], high[j] - y[j]) < least;
    }
    for (; i < MODEL.states; i++) outside |= smaller(y[i] - low[i], high[i] - y[i]) < least;
    if (outside && note_troughs(run, y)) note_departure(run, y, fraction);
}

/* The step, as far as `fraction`, with the rows before `until`. */
INLINE void record_step(epi_run *run, double fraction, double until)
{
    const epi_job *job = run->job;
    if (run->next_row < job->time_count && job->times[run->next_row] < until) {
        const double rate = 1 / run->step;
        do {
            const double s = (job->times[run->next_row] - run->t) * rate;
            interpolate_states(run, s, start_row(run), job->kept);
        } while (run->next_row < job->time_count && job->times[run->next_row] < until);
    }
    if (job->peak_count) track_peaks(run, fraction);
    if (fraction < 1) allow_for_overshoot(run);
    check_range(run, row_of(run, EPI_NEXT), fraction);
    if (run->method == EPI_ROSENBROCK || until + 2 * time_rounding(until) >= job->end)
        epi_note_hidden_growth(run, EPI_NEXT, EPI_SLOPES + METHODS[run->method].last);
}

void epi_record_instant(epi_run *run, int rows_too)
{
    const epi_job *job = run->job;
    const double *z = row_of(run, EPI_NOW);
    while (rows_too && run->next_row < job->time_count && job->times[run->next_row] <= run->t + time_rounding(run->t))
        copy(start_row(run), z, job->kept);
    for (size_t p = 0; p < job->peak_count; p++) offer_peak(run, p, run->t, z);
    check_range(run, z, 0);
}
