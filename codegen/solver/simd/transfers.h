/* How a run passes between its lane and its own solver, and how a free lane gets the next. */
#pragma once
#include "simd/lanes.h"

#define LONGEST_WAIT 0.3 /* of a run's steps: see `resume` */
#define MOST_IDLE 0.03   /* of all lanes' steps, which is what waiting costs where the runs are unlike */

INLINE void put(real *to, unsigned lane, const double *from, size_t count)
{
    for (size_t i = 0; i < count; i++) to[i][lane] = from[i];
}

/* Whole rows, which follow each other. Their count is a constant, since a row is often too short to pay for a loop. */
#define EACH_OF_ROWS(count, size) \
    for (size_t i = 0; i < (count) * (size); i += (count)) _Pragma("GCC unroll 5") for (size_t j = i; j < i + (count); j++)

INLINE void put_rows(real *to, unsigned lane, const double *from, const size_t count, size_t size)
{
    double *entries = (double *)to + lane;
    EACH_OF_ROWS(count, size) entries[j * EPI_WIDTH] = from[j];
}

INLINE void take_rows(double *to, const real *from, unsigned lane, const size_t count, size_t size)
{
    const double *entries = (const double *)from + lane;
    EACH_OF_ROWS(count, size) to[j] = entries[j * EPI_WIDTH];
}

INLINE void take(double *to, const real *from, unsigned lane, size_t count)
{
    for (size_t i = 0; i < count; i++) to[i] = from[i][lane];
}

INLINE double next_row_time(const epi_run *run)
{
    return run->next_row < run->job->time_count ? run->job->times[run->next_row] : INFINITY;
}

static inline int needs_own_solver(const epi_run *run)
{
    return running(run) && (run->method != run->explicit_method || run->sliding || run->lifted || run->forced || run->attempt == SOME_RELATIVE);
}

INLINE void put_watched(lanes *all, size_t b, unsigned lane)
{
    const epi_run *run = all->batches[b].runs[lane];
    put_rows(vectors(all, EPI_ATOL, b), lane, row_of(run, EPI_ATOL), EPI_ROWS - EPI_ATOL, run->size);
    all->batches[b].next_look[lane] = is_strict(run) ? -INFINITY : run->next_look;
}

/* Load a lane from its run's solver. It takes the steps of other methods itself. */
static void fill(lanes *all, size_t b, unsigned lane)
{
    batch *own = all->batches + b;
    epi_run *run = own->runs[lane];
    while (epi_next_run(run, all->sweep, own->current + lane, &all->queue)) {
        if (needs_own_solver(run)) {
            do epi_step(run);
            while (needs_own_solver(run));
            continue;
        }
        all->t[b][lane] = run->t, own->h[lane] = run->h, own->stop[lane] = run->stop;
        own->log_error[lane] = run->log_error, own->steps[lane] = run->outcome.steps, own->review[lane] = run->review;
        own->stable_step[lane] = run->stable_step, own->row_time[lane] = next_row_time(run);
        put(vectors(all, EPI_NOW, b), lane, row_of(run, EPI_NOW), run->size);
        put(vectors(all, EPI_SLOPES, b), lane, row_of(run, EPI_SLOPES), run->size);
        const int modes_only = own->loaded[lane] == own->current[lane] && run->outcome.steps && !MODEL.event_count;
        own->loaded[lane] = own->current[lane];
        const size_t first = modes_only ? MODEL.parameters : 0, end = modes_only ? MODEL.hoisted : MODEL.constants;
        put(constants(all, b) + first, lane, run->c + first, end - first);
        put_watched(all, b, lane);
        own->loosest[lane] = is_strict(run) ? TINY : run->atol, own->slack[lane] = run->slack;
        own->next_check[lane] = is_strict(run) ? run->next_check : INFINITY;
        own->least_step[lane] = is_strict(run) ? epi_forced_step(run) : 0;
        for (size_t s = 0, m = MODEL.modes; s < m; s++) {
            own->guards[s][lane] = run->guards[s], own->guards[m + s][lane] = run->guards[m + s];
            own->low[s][lane] = run->low[s], own->high[s][lane] = run->high[s];
        }
        put_rows(own->peaks, lane, run->peaks, 2, all->job->peak_count);
        return;
    }
    if (run->outcome.status == EPI_INTERRUPTED) all->status = EPI_INTERRUPTED;
    own->live[lane] = 0, own->h[lane] = 0;
    all->live--;
}

/* A lane whose run has ended waits a little for its neighbours. Runs that begin together tend to need the same extra
   work in the same steps, and a vector does that for all at the price of one. */
INLINE void resume(lanes *all, size_t b, unsigned lane)
{
    batch *own = all->batches + b;
    const epi_outcome *outcome = &own->runs[lane]->outcome;
    if (outcome->status != EPI_DONE) return fill(all, b, lane);
    if (!own->waiting) own->patience = all->credit > 0 ? LONGEST_WAIT * outcome->steps : 0;
    own->waiting |= 1u << lane, own->live[lane] = 0, own->h[lane] = 0;
}

static void refill(lanes *all, size_t b)
{
    batch *own = all->batches + b;
    if (lanes_in(own->live) && own->patience-- > 0) {
        all->credit -= __builtin_popcount(own->waiting);
        return;
    }
    EACH_LANE_IN(own->waiting) own->live[lane] = -1, fill(all, b, lane);
    own->waiting = 0;
}

INLINE void take_watched(lanes *all, size_t b, unsigned lane)
{
    epi_run *run = all->batches[b].runs[lane];
    take_rows(row_of(run, EPI_ATOL), vectors(all, EPI_ATOL, b), lane, EPI_ROWS - EPI_ATOL, run->size);
    take_rows(run->peaks, all->batches[b].peaks, lane, 2, all->job->peak_count);
}

/* Four orders at a time, since a row is often too short to pay for its loop. */
INLINE void take_terms(const lanes *all, size_t b, unsigned lane)
{
    const size_t n = MODEL.states, near = MODEL.term_stride, far = all->stride * EPI_WIDTH;
    for (size_t i = 0; i < n; i++) {
        double *to = all->batches[b].runs[lane]->scratch + MODEL.terms + i;
        const double *from = (const double *)(terms(all, 0, b) + i) + lane;
        *to = *from;
        for (long k = all->trial.order; k > 0; k -= 4)
            _Pragma("GCC unroll 4") for (int j = 0; j < 4; j++) *(to += near) = *(from += far);
    }
}

static void hand_over(lanes *all, size_t b, unsigned lane)
{
    batch *own = all->batches + b;
    epi_run *run = own->runs[lane];
    run->t = all->t[b][lane], run->step = all->step[b][lane], run->error = all->error[b][lane];
    run->h = own->h[lane], run->log_error = own->log_error[lane], run->outcome.steps = own->steps[lane];
    run->stiffness = all->stiffness[b][lane], run->stable_step = own->stable_step[lane];
    take_rows(run->work, own->work, lane, EPI_SLOPES + 2, run->size);
    if (all->method == EPI_TAYLOR) take_terms(all, b, lane);
    else take(row_of(run, EPI_SLOPES + 2), vectors(all, EPI_SLOPES + 2, b), lane, (METHODS[all->method].last - 1) * run->size);
    run->share = all->share[b][lane];
    take_rows(run->guards, own->guards, lane, 2, MODEL.modes);
    take_watched(all, b, lane);
    epi_conclude_step(run);
    resume(all, b, lane);
}

/* A run whose last step was an ordinary one, up to its end or to the edge of a switch. */
static void arrive(lanes *all, size_t b, unsigned lane)
{
    batch *own = all->batches + b;
    epi_run *run = own->runs[lane];
    run->t = all->t[b][lane], run->outcome.steps = own->steps[lane];
    take(row_of(run, EPI_NOW), vectors(all, EPI_NOW, b), lane, run->size);
    take(row_of(run, EPI_SLOPES), vectors(all, EPI_SLOPES, b), lane, run->size);
    take_watched(all, b, lane);
    const size_t crossed = own->crossed[lane] < 0 ? NONE : (size_t)own->crossed[lane];
    run->h = own->h[lane], run->step = all->step[b][lane], run->log_error = own->log_error[lane];
    epi_pass_instant(run, crossed);
    resume(all, b, lane);
}

/* After an ordinary step, look into a run's small states. That needs nothing of the step but its end. */
static __attribute__((noinline)) void look_into(lanes *all, size_t b, unsigned lane)
{
    batch *own = all->batches + b;
    epi_run *run = own->runs[lane];
    run->t = all->t[b][lane], run->step = 0, run->outcome.steps = own->steps[lane];
    take(row_of(run, EPI_NOW), vectors(all, EPI_NOW, b), lane, run->size);
    if (own->steps[lane] >= own->next_check[lane]) epi_look_for_cancellation(run), own->next_check[lane] = run->next_check;
    if (!own->regrown[lane]) return;
    take_watched(all, b, lane);
    epi_watch(run, row_of(run, EPI_NOW), 1, 0);
    if (running(run)) put_watched(all, b, lane);
    else fill(all, b, lane);
}
