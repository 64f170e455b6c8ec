/* What a run keeps: its rows of output, its peaks, and the first state to leave its range. */
#include "core/run.h"

#define EQUAL_PEAKS 100 /* rtols: a later peak that is higher by less leaves the time of the first */

static inline double *start_row(epi_run *run)
{
    const epi_job *job = run->job;
    double *row = run->rows + run->next_row++ * run->row_size, *held = row + job->kept;
    for (size_t k = 0; job->held_count && k <= job->directions; k++)
        for (size_t i = 0; i < job->held_count; i++)
            *held++ = (k ? run->dc + (k - 1) * MODEL.constants : run->c)[job->held[i]];
    return row;
}

typedef struct {
    double height, slope;
} course;

static inline course course_of(epi_run *run, size_t p, double t, const double *z, const double *slope)
{
    const epi_span span = run->job->peaks[p];
    if ((size_t)span.first < MODEL.states) return (course){sum_over(z, span), sum_over(slope, span)};
    double out[2];
    if (run->sliding) epi_sliding_observe(run, span.first - MODEL.states, (epi_point){t, z}, slope, out);
    else MODEL.observe(span.first - MODEL.states, t, z, run->c, slope, run->scratch, out);
    return (course){out[0], out[1]};
}

static void offer_peak(epi_run *run, size_t p, double t, double height)
{
    if (height > run->peaks[2 * p]) run->peaks[2 * p] = height, run->peaks[2 * p + 1] = t;
}

static course course_within_step(epi_run *run, size_t p, double fraction)
{
    epi_interpolate(run, fraction, row_of(run, EPI_STAGE), row_of(run, EPI_SLOPES + 15));
    return course_of(run, p, run->t + fraction * run->step, row_of(run, EPI_STAGE), row_of(run, EPI_SLOPES + 15));
}

static double rise(epi_run *run, double fraction, const void *p)
{
    return course_within_step(run, *(const size_t *)p, fraction).slope;
}

static void track_peaks(epi_run *run, double fraction)
{
    const double end = run->t + fraction * run->step, *end_slope = row_of(run, EPI_SLOPES + METHODS[run->method].last);
    for (size_t p = 0; p < run->job->peak_count; p++) {
        const course before = course_of(run, p, run->t, row_of(run, EPI_NOW), row_of(run, EPI_SLOPES));
        const course after = course_of(run, p, end, row_of(run, EPI_NEXT), end_slope);
        double *peak = run->peaks + 2 * p;
        offer_peak(run, p, run->t, before.height); /* an expression may have jumped */
        if (before.slope >= 0 && after.slope < 0) {
            const double top = epi_first_negative(run, rise, &p, before.slope, fraction, after.slope);
            const double height = course_within_step(run, p, top).height;
            const int repeats = peak[1] < run->t && height - peak[0] <= EQUAL_PEAKS * run->job->rtol * fabs(height);
            offer_peak(run, p, repeats ? peak[1] : run->t + top * run->step, height);
        }
        offer_peak(run, p, end, after.height);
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

/* A crossing overshoots its edge. */
static inline void allow_for_overshoot(epi_run *run)
{
    for (size_t i = 0; i < MODEL.states; i++) run->slack = larger(run->slack, OVERSHOOT * fabs(row_of(run, EPI_NOW)[i]));
}

/* `fraction` is 0 at an instant, where there is no step to search. */
INLINE void check_range(epi_run *run, const double *y, double fraction, int last)
{
    const double *low = row_of(run, EPI_LOWER), *high = row_of(run, EPI_UPPER);
    int64_t outside = 0;
    size_t i = 0;
    for (const size_t whole = MODEL.states & ~(size_t)7; i < whole; i = whole) {
#pragma omp simd reduction(| : outside)
        for (size_t j = 0; j < whole; j++) outside |= smaller(y[j] - low[j], high[j] - y[j]) < 0;
    }
    for (; i < MODEL.states; i++) outside |= smaller(y[i] - low[i], high[i] - y[i]) < 0;
    if (outside && epi_watch(run, y, fraction, last)) note_departure(run, y, fraction);
}

/* The rows from `first` on are made to lie on the switches that slide, and to hold true values. */
static __attribute__((noinline)) void finish_rows(epi_run *run, size_t first)
{
    for (size_t k = first; k < run->next_row; k++) {
        double *row = run->rows + k * run->row_size;
        if (run->sliding && run->job->times[k] > run->t + time_rounding(run->t)) epi_project(run, run->job->times[k], row, run->job->kept >= run->block);
        if (run->lifted) epi_unlift(run, row, run->job->kept);
    }
}

/* A few rows at once, in whole vectors, and from their ends: what spills over into the next row is then overwritten. */
enum { ROWS_AT_ONCE = 4 };
#define EACH_ROW _Pragma("GCC unroll 4") for (int r = 0; r < ROWS_AT_ONCE; r++)
#define SUM_ROWS(type, width)                                                                           \
    for (size_t i = PADDED_SIZE(width); i;) {                                                           \
        type values[ROWS_AT_ONCE];                                                                      \
        i -= width;                                                                                     \
        EACH_ROW values[r] = TERM_OF(type, order, i);                                                   \
        for (long k = order; k > 0; k -= 2)                                                             \
            EACH_ROW values[r] = (values[r] * u[r] + TERM_OF(type, k - 1, i)) * u[r] + TERM_OF(type, k - 2, i); \
        EACH_ROW *(type *)(rows + r * run->row_size + i) = values[r];                                   \
    }
#define PADDED_SIZE(width) ((MODEL.states + (width) - 1) / (width) * (width))

/* Rows after `until` may be written too. They are written again when their step comes. */
static void write_series_rows(epi_run *run, double until)
{
    typedef double many_states __attribute__((vector_size(8 * EPI_WIDTH), aligned(8)));
    const epi_job *job = run->job;
    const double rate = run->share / run->step, t = run->t, *times = job->times;
    const long order = run->trial.order;
    const size_t spare = ROWS_AT_ONCE + (MODEL.states > 2 ? 1 : 3); /* rows, which take the last one's spill */
    size_t next = run->next_row, end = next;
    while (end < job->time_count && times[end] < until) end++;
    for (; next < end && next + spare <= job->time_count; next += ROWS_AT_ONCE) {
        double u[ROWS_AT_ONCE], *rows = run->rows + next * run->row_size;
        EACH_ROW u[r] = (times[next + r] - t) * rate;
        if (MODEL.states <= SOME) SUM_ROWS(some_states, SOME)
        else SUM_ROWS(many_states, EPI_WIDTH)
    }
    for (; next < end; next++) interpolate_series(run, (times[next] - t) / run->step, run->rows + next * run->row_size, NULL);
    while (job->held_count && run->next_row < end) start_row(run);
    run->next_row = end;
}

/* The step, as far as `fraction`, with the rows before `until`. */
INLINE void record_step(epi_run *run, double fraction, double until, int pauses)
{
    const epi_job *job = run->job;
    if (run->next_row < job->time_count && job->times[run->next_row] < until) {
        const double rate = 1 / run->step;
        const size_t first = run->next_row;
        if (run->method == EPI_TAYLOR) write_series_rows(run, until);
        else do {
            const double s = (job->times[run->next_row] - run->t) * rate;
            interpolate_states(run, s, start_row(run), job->kept);
        } while (run->next_row < job->time_count && job->times[run->next_row] < until);
        if (run->sliding | run->lifted) finish_rows(run, first);
    }
    if (job->peak_count) track_peaks(run, fraction);
    if (pauses) allow_for_overshoot(run);
    check_range(run, row_of(run, EPI_NEXT), fraction, pauses);
}

void epi_record_instant(epi_run *run, int rows_too)
{
    const epi_job *job = run->job;
    const double *z = row_of(run, EPI_NOW);
    const size_t first = run->next_row;
    while (rows_too && run->next_row < job->time_count && job->times[run->next_row] <= run->t + time_rounding(run->t))
        copy(start_row(run), z, job->kept);
    if (run->lifted) finish_rows(run, first);
    for (size_t p = 0; p < job->peak_count; p++) offer_peak(run, p, run->t, course_of(run, p, run->t, z, run->zeros).height);
    check_range(run, z, 0, rows_too && run->t + time_rounding(run->t) >= job->end);
}
