/* A run's start, its failures, and all that the direct method leaves to slower code. */
#include "run.h"

#define MANY_EVENTS 0x1p20 /* a run's pace is taken after so many, and whenever they have doubled */
#define MOST_ALARMS 100    /* in a row with no cause, as where finite rates have no finite sum */
#define PACE_MARGIN 8      /* an epidemic speeds up */

/* Zeroed, on a cache line, and freed with the worker. */
void *sim_allocate(worker *worker, long doubles)
{
    void **block = calloc(doubles + 16, sizeof(double));
    if (!block) return worker->outcome->status = NO_MEMORY, NULL;
    *block = worker->memory, worker->memory = block;
    return (void *)(((uintptr_t)block + 64) & ~(uintptr_t)63);
}

INLINE int has_memory(const worker *worker) { return worker->outcome->status != NO_MEMORY; }

int sim_prepare(worker *worker, run *run)
{
    const long outputs = PROCESS.highs_at + PROCESS.flows, measures = 1 + PROCESS.observed + PROCESS.integrands;
    *run = (struct run){
        .worker = worker,
        .y = sim_allocate(worker, PROCESS.states + PROCESS.flows),
        .c = sim_allocate(worker, PROCESS.constants),
        .kept = sim_allocate(worker, worker->kept),
        .armed = sim_allocate(worker, PROCESS.event_count),
        .due = sim_allocate(worker, PROCESS.event_count),
        .rates = sim_allocate(worker, PROCESS.flows),
        .out = sim_allocate(worker, outputs),
        .scratch = sim_allocate(worker, PROCESS.scratch),
        .spare = sim_allocate(worker, PROCESS.parameters + PROCESS.states + measures),
    };
    return has_memory(worker);
}

/* Later runs are given up and earlier ones go on, so the failure that is reported does not depend on the threads. */
static void fail_at(run *run, status status, long culprit, long compartment, double value)
{
    job *job = run->worker->job;
    outcome *first = run->worker->outcome;
    if (!running(run)) return;
    run->status = status;
    if (!first->status || run->number < first->run)
        *first = (outcome){status, run->number, culprit, compartment, run->t, value};
    for (long end = __atomic_load_n(&job->end, __ATOMIC_RELAXED); run->number < end;)
        if (__atomic_compare_exchange_n(&job->end, &end, run->number, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) break;
}

void sim_fail(run *run, status status, long culprit, double value) { fail_at(run, status, culprit, -1, value); }

/* Whether the flow's sources hold what one firing takes. */
INLINE int can_fire(const run *run, long flow)
{
    int can = 1;
    EACH_END(run->worker, flow, e) can &= run->y[e->state] >= e->need;
    return can;
}

void sim_fail_empty(run *run, long flow)
{
    EACH_END(run->worker, flow, e)
        if (run->y[e->state] < e->need) fail_at(run, EMPTY_SOURCE, flow, e->state, run->y[e->state]);
}

/* Ends in one compartment are joined. Without the tables, they are only counted. */
void sim_end(worker *worker, long flow, long state, double need, double change)
{
    if (!worker->ends) return (void)worker->end_count++;
    for (end *e = worker->ends + worker->first_end[flow]; e < worker->ends + worker->end_count; e++)
        if (e->state == state) return (void)(e->need += need, e->change += change);
    worker->ends[worker->end_count++] = (end){state, need, change};
    worker->first_end[flow + 1] = worker->end_count;
}

#include "record.c"
#include "events.c"
#include "windows.c"

/* The rates at this very time, in `rates`. */
static void find_rates(run *run)
{
    PROCESS.rate(run->t, run->y, run->c, run->scratch, run->rates);
    for (long f = 0; f < PROCESS.flows; f++) {
        const double rate = run->rates[f];
        if (rate >= 0 && rate < UNBOUNDED) continue;
        if (!isfinite(rate)) return sim_fail(run, BAD_RATE, f, rate);
        if (rate < -NEGLIGIBLE / PROCESS.span) return sim_fail(run, NEGATIVE_RATE, f, rate);
        run->rates[f] = 0;
    }
}

/* After any change of the state from outside the direct method's loop. */
static void settle(run *run)
{
    observe(run, run->t, run->spare);
    fire_events(run);
    if (running(run)) find_rates(run);
}

INLINE double next_stop(const run *run) { return smaller(run->scheduled, run->window_end); }

INLINE void set_limit(run *run)
{
    const worker *worker = run->worker;
    if (running(run)) run->limit = worker->watchful ? -UNBOUNDED : smaller(next_stop(run), worker->job->times[run->row]);
}

/* Make a settled run ready for the direct method. */
static void resume(run *run)
{
    if (PROCESS.timed && running(run)) open_window(run);
    set_limit(run);
}

static void poll(run *run)
{
    job *job = run->worker->job;
    if (run->number >= __atomic_load_n(&job->end, __ATOMIC_RELAXED)) run->status = STOPPED;
    const double events = larger(run->events, run->logged); /* which counts the spec's own too */
    if (events > job->most_events) sim_fail(run, TOO_MANY, 0, events);
    if (run->events < larger(MANY_EVENTS, 2 * run->paced_events) || !job->may_go_on || !running(run)) return;
    /* If the run might pass the limit, Python says once whether it will, by solving the equations. */
    const double left = job->times[job->time_count - 1] - run->t;
    const int might = PACE_MARGIN * (run->events - run->paced_events) * left > job->most_events * (run->t - run->paced_at);
    run->paced_events = might ? UNBOUNDED : run->events, run->paced_at = run->t;
    if (might && !job->may_go_on(run->number)) sim_fail(run, TOO_MANY, 0, run->events);
}

/* Start the job's next run, if one is left. */
int sim_begin(run *run)
{
    job *job = run->worker->job;
    if (run->version) __atomic_fetch_add(&job->done, 1, __ATOMIC_RELAXED);
    run->number = __atomic_fetch_add(&job->next, 1, __ATOMIC_RELAXED);
    if (run->number >= __atomic_load_n(&job->end, __ATOMIC_RELAXED)) return 0;
    const double *x = job->x + run->number * job->x_stride;
    if (!run->version || ((job->x_stride || job->held_count) && memcmp(run->c, x, PROCESS.parameters * sizeof *x))) {
        copy(run->c, x, PROCESS.parameters);
        hoist(run);
    }
    copy(run->y, x + PROCESS.parameters, PROCESS.states);
    clear(run->kept, run->worker->kept);
    run->kept[EXTINCTION] = NOT_A_NUMBER;
    for (long s = 0; s < job->peak_count; s++) peaks_of(run)[2 * s] = -UNBOUNDED;
    run->random = seeded(job->key, job->first + run->number);
    run->status = RUNNING, run->t = run->paced_at = job->start;
    run->events = run->row = run->logged = run->slivers = run->alarms = run->paced_events = 0;
    run->scheduled = run->window_end = run->window = UNBOUNDED;
    if (PROCESS.event_count) arm_events(run);
    settle(run);
    resume(run);
    return running(run) || sim_begin(run);
}

/* The direct method has proposed that `flow` fire at the time `next`, by a draw that lies `offset` into the flow's
   greatest rate; its least is `low`. An `alarm` says that a rate is unusable or a condition has changed.

   Returns whether the flow is to fire. If not, the proposal is spent, and anything in the run may have changed. Rows
   spend none, so a run does not depend on them. */
int sim_attend(run *run, double next, int alarm, long flow, double offset, double low)
{
    poll(run);
    if (!running(run)) return 0;
    const double stop = next_stop(run);
    const int doubtful = !(offset < low), stops = !(next < stop);
    if (!alarm) {
        write_rows(run, !stops ? next : stop == run->scheduled && stop < UNBOUNDED ? stop - rounding(stop) : stop);
        if (!running(run)) return 0;
        if (stops || doubtful || run->worker->watchful) pass_time(run, smaller(next, stop));
        if (!stops && !doubtful) {
            if (run->worker->watchful) note_firing(run, flow);
            set_limit(run);
            return 1;
        }
    }
    if (!alarm && !stops) {
        find_rates(run);
        if (running(run) && offset < run->rates[flow]) {
            if (!can_fire(run, flow)) return sim_fail_empty(run, flow), 0;
            note_firing(run, flow);
            EACH_END(run->worker, flow, e) run->y[e->state] += e->change;
            run->kept[FIRINGS + flow]++, run->events++;
        }
    }
    run->alarms = alarm && run->alarmed_after == run->events ? run->alarms + 1 : 0, run->alarmed_after = run->events;
    if (run->alarms > MOST_ALARMS) return sim_fail(run, BAD_RATE, flow, UNBOUNDED), 0;
    settle(run);
    resume(run);
    return 0;
}
