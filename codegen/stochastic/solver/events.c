/* The spec's `at` and `whenever` events, which fire by the same rules as in a deterministic run. */
#include "run.h"

#define MOST_FIRINGS 10000 /* at one instant, beyond one for each event */
#define WHOLE_WITHIN 1e-13 /* of a count: what rounding leaves in a formula such as 0.07*100 */

static void hoist(run *run)
{
    PROCESS.hoist(0, run->y, run->c, run->scratch, run->c + PROCESS.hoisted);
    PROCESS.hoist_window(0, run->y, run->c, run->scratch, run->c + PROCESS.hoisted); /* it has the constant rates too */
    run->version++;
}

/* Systematic sampling: each count goes up with the probability of its fraction, and a whole sum of fractions is kept.
   The groups go in turn, so that what moves within a group stays in it. */
static void round_counts(run *run, double *y)
{
    double carry = NOT_A_NUMBER;
    for (long group = 0, more = 1; more; group++) {
        more = 0;
        for (long block = 0, first = 0; block < PROCESS.blocks; first += PROCESS.block_sizes[block++]) {
            if (group >= PROCESS.block_sizes[block]) continue;
            double *count = y + first + group;
            const double nearest = rint(*count), below = floor(*count);
            more = 1;
            if (fabs(*count - nearest) <= WHOLE_WITHIN * larger(1, fabs(run->y[first + group]) + fabs(nearest))) {
                *count = nearest + 0.0;
                continue;
            }
            carry = (isnan(carry) ? uniform(&run->random) : carry) + (*count - below);
            *count = *count < 0 ? *count : below + (carry >= 1);
            carry -= carry >= 1;
        }
    }
}

static void apply(run *run, long e)
{
    double *x = run->spare, *y = x + PROCESS.parameters;
    copy(x, run->c, PROCESS.parameters);
    copy(y, run->y, PROCESS.states);
    PROCESS.events[e].assign(run->t, run->y, run->c, run->scratch, x);
    for (long i = 0; i < PROCESS.parameters + PROCESS.states; i++)
        if (i < PROCESS.parameters ? isnan(x[i]) && !isnan(run->c[i]) : !(fabs(x[i]) <= MOST_COUNTED))
            return sim_fail(run, BAD_ASSIGNMENT, e, x[i]);
    round_counts(run, y);
    for (long i = 0; i < PROCESS.states; i++)
        if (y[i] < 0) return fail_at(run, NEGATIVE_ASSIGNMENT, e, i, y[i]);
    copy(run->y, y, PROCESS.states);
    if (memcmp(run->c, x, PROCESS.parameters * sizeof *x)) {
        copy(run->c, x, PROCESS.parameters);
        hoist(run);
    }
    log_event(run, -1 - e);
    observe(run, run->t, run->spare);
}

/* For each event a number that rises when it is to fire, in `out`; and the next time of an `at`. Its times count as
   reached up to `side` roundings early. */
static void find_levels(run *run, double side)
{
    double *out = run->out;
    PROCESS.trigger(run->t, run->y, run->c, run->scratch, out);
    run->scheduled = UNBOUNDED;
    for (long e = 0; e < PROCESS.event_count; e++) {
        const double time = out[2 * e], period = out[2 * e + 1];
        if (isnan(time) || (PROCESS.events[e].scheduled && !(period > 0))) return sim_fail(run, BAD_TRIGGER, e, time);
        if (!PROCESS.events[e].scheduled || isinf(time)) {
            out[e] = PROCESS.events[e].scheduled ? time < 0 : time;
            continue;
        }
        const double since = run->t - time + side * (rounding(run->t) + rounding(time) + TINY);
        out[e] = since < 0 ? 0 : 1 + floor(since / period);
        run->scheduled = smaller(run->scheduled, since < 0 ? time : time + out[e] * period);
    }
}

/* A scheduled event fires if its time is the start. A condition that is true at the start has not turned true. */
static void arm_events(run *run)
{
    find_levels(run, -1);
    copy(run->armed, run->out, PROCESS.event_count);
    for (long e = 0; e < PROCESS.event_count; e++) run->due[e] = 0;
}

/* They fire in the order in which they fell due, and then as written. */
static void fire_events(run *run)
{
    for (long round = 1; PROCESS.event_count && running(run); round++) {
        find_levels(run, 1);
        long first = -1;
        for (long e = 0; e < PROCESS.event_count; e++) {
            if (run->out[e] > run->armed[e] && !run->due[e]) run->due[e] = round;
            run->armed[e] = run->out[e];
            if (run->due[e] && (first < 0 || run->due[e] < run->due[first])) first = e;
        }
        if (first < 0 || !running(run)) return;
        if (round > MOST_FIRINGS + PROCESS.event_count) return sim_fail(run, EVENT_LOOP, first, 0);
        run->due[first] = 0;
        apply(run, first);
    }
}

/* The first `whenever` whose condition may differ, by these bounds, from what it was; or -1. */
INLINE long unsettled_event(const run *run, const double *bounds)
{
    for (long e = 0; e < PROCESS.event_count; e++)
        if (!PROCESS.events[e].scheduled && !(bounds[2 * e] == run->armed[e] && bounds[2 * e + 1] == run->armed[e]))
            return e;
    return -1;
}
