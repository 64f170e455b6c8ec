/* An instant at which switches flip and events fire, and the jumps that this gives the sensitivities.

   While an instant is passed, the sensitivities follow it: they are derivatives at a time that moves with the
   parameters, at the rate `lag`. In that form a flip leaves them unchanged, and an event maps them by its tangent.
   Together these are the jump conditions of Galan, Feehery and Barton (Applied Numerical Mathematics 31, 1999). */
#include "core/run.h"

#define MOST_FIRINGS 10000 /* at one instant, beyond one for each event */
#define SLIVER 1e-3 /* of a step: see MANY_CROSSINGS */
#define PILED_UP 1e-9 /* of an event's longest gap */
#define NAMED_EVENTS 52 /* the bits that a double holds */

INLINE void change_lag(epi_run *run, const double *lag)
{
    double *z = row_of(run, EPI_NOW), *f = row_of(run, EPI_STAGE);
    int have_slope = 0;
    for (size_t k = 0; k < run->job->directions; k++) {
        const double shift = (lag ? lag[k] : 0) - run->lag[k];
        if (shift == 0) continue;
        if (!have_slope++) epi_slope(run, run->t, z, f);
        for (size_t i = 0; i < run->block; i++) z[(k + 1) * run->block + i] += shift * f[i];
        run->lag[k] = lag ? lag[k] : 0;
    }
}

/* Follow the instant at which this switch's guard, rising at `slope`, meets its edge. */
void epi_follow_switch(epi_run *run, size_t which, double slope)
{
    const double *z = row_of(run, EPI_NOW);
    for (size_t k = 0; k < run->job->directions; k++) {
        const double *dy = z + (k + 1) * run->block, *dc = run->dc + k * MODEL.constants;
        MODEL.guard.tangent(run->t, z, run->c, 0, dy, dc, run->scratch, run->probed);
        const double lag = -run->probed[which] / slope;
        run->new_lag[k] = isfinite(lag) ? lag : 0;
    }
    change_lag(run, run->new_lag);
}

/* An event moves with the flip that triggered it, whatever else happens at the same time. */
void epi_note_lags(epi_run *run)
{
    const size_t k = run->job->directions;
    MODEL.trigger.value(run->t, row_of(run, EPI_NOW), run->c, run->scratch, run->triggers);
    for (size_t e = 0; e < MODEL.event_count; e++) {
        double *noted = run->event_lags + e * (k + 1);
        if (run->triggers[e] > run->armed[e] && !noted[k]) copy(noted, run->lag, k);
        noted[k] = run->triggers[e] > run->armed[e];
    }
}

static void apply(epi_run *run, size_t e)
{
    const size_t n = MODEL.states, np = MODEL.parameters, directions = run->job->directions;
    const epi_function *assign = &MODEL.events[e].assign;
    double *y = row_of(run, EPI_NOW), *x = run->buffer;
    change_lag(run, run->event_lags + e * (directions + 1));
    for (size_t k = directions + 1; k-- > 0;) { /* the state last, since every tangent reads it */
        double *z = y + k * run->block, *c = k ? run->dc + (k - 1) * MODEL.constants : run->c;
        copy(x, c, np);
        copy(x + np, z, n);
        if (k) assign->tangent(run->t, y, run->c, run->lag[k - 1], z, c, run->scratch, x);
        else assign->value(run->t, y, run->c, run->scratch, x);
        for (size_t i = 0; !k && i < np + n; i++)
            if (i < np ? isnan(x[i]) && !isnan(c[i]) : !isfinite(x[i])) return fail(run, EPI_BAD_ASSIGNMENT, e);
        if (!k && run->lifted) epi_unlift_assigned(run, assign, x + np);
        if (!k) epi_watch_event(run, assign, x + np);
        copy(c, x, np);
        copy(z, x + np, n);
    }
    if (run->job->held_count) epi_hoist(run);
    epi_record_instant(run, 0);
}

/* Blame the events that have fired since this time, if any has. */
static void blame_events(epi_run *run, double since)
{
    size_t last = NONE;
    for (size_t e = 0; e < MODEL.event_count; e++) {
        if (!(run->firings[3 * e] > since)) continue;
        if (e < NAMED_EVENTS) run->outcome.others += ldexp(1, e);
        last = e;
    }
    if (last != NONE) fail(run, EPI_PILE_UP, last);
}

/* Zeno behaviour: an event's gaps shrink to nothing, so that the run cannot pass the time at which they pile up. */
static void check_gap(epi_run *run, size_t e)
{
    double *own = run->firings + 3 * e;
    const double before = own[0], gap = run->t - before, longest = own[1] = larger(gap, own[1]), last_gap = own[2];
    if (!(gap > 0)) return;
    own[0] = run->t, own[2] = gap;
    if (gap < longest / 2) run->h = smaller(run->h, 2 * gap + 1e3 * time_rounding(run->t)); /* or overshoot would hide the next */
    if (gap < last_gap && last_gap < SLIVER * longest && gap < larger(PILED_UP * longest, 100 * time_rounding(run->t)))
        blame_events(run, before);
}

/* An event is due when its trigger rises. They fire in the order in which they fell due, and then as written. */
static void fire(epi_run *run, int side)
{
    for (size_t round = 1; running(run); round++) {
        MODEL.trigger.value(run->t, row_of(run, EPI_NOW), run->c, run->scratch, run->triggers);
        size_t first = NONE;
        for (size_t e = 0; e < MODEL.event_count; e++) {
            if (isnan(run->triggers[e])) return fail(run, EPI_BAD_TRIGGER, e);
            if (run->triggers[e] > run->armed[e] && !run->due[e]) run->due[e] = round;
            run->armed[e] = run->triggers[e];
            run->event_lags[e * (run->job->directions + 1) + run->job->directions] = 0;
            if (run->due[e] && (first == NONE || run->due[e] < run->due[first])) first = e;
        }
        if (first == NONE) return;
        if (round > MOST_FIRINGS + MODEL.event_count) return fail(run, EPI_EVENT_LOOP, first);
        run->due[first] = 0;
        check_gap(run, first);
        apply(run, first);
        epi_settle(run, side, NONE, 0);
    }
}

/* Write the rows of this instant, then leave it. */
static void leave(epi_run *run, size_t crossed, int starting)
{
    const size_t directions = run->job->directions;
    copy(run->new_lag, run->lag, directions);
    change_lag(run, NULL);
    epi_record_instant(run, 1);
    if (run->t + time_rounding(run->t) >= run->job->end) return fail(run, EPI_DONE, 0);
    change_lag(run, run->new_lag);
    if (MODEL.modes) epi_settle(run, 1, NONE, starting);
    const int order = crossed == NONE || slides(run, crossed) ? 0 : epi_order_to_try(run, crossed);
    if (order && MODEL.lean) return fail(run, EPI_NEEDS_MORE, 0);
    if (order || run->sliding) epi_review_slide(run, crossed, order);
    if (MODEL.event_count) fire(run, 1);
    if (run->sliding && MODEL.event_count) epi_review_slide(run, NONE, 0);
    change_lag(run, NULL);
    if (!running(run)) return;
    if (run->sliding && directions) epi_project_sensitivities(run);
    if (is_strict(run)) epi_keep_relative(run, 1);
    double *f = row_of(run, EPI_SLOPES);
    epi_slope(run, run->t, row_of(run, EPI_NOW), f);
    if (epi_first_not_finite(f, run->size) < run->size) return epi_diagnose(run);
    epi_plan(run);
}

/* A scheduled event fires if its time is the start. A condition that is true at the start has not turned true. */
void epi_first_instant(epi_run *run)
{
    for (size_t i = 0; i < 3 * MODEL.event_count; i++) run->firings[i] = i % 3 ? 0 : run->t;
    for (int side = -1; side <= 0 && MODEL.event_count; side++) {
        epi_settle(run, side, NONE, 1);
        MODEL.trigger.value(run->t, row_of(run, EPI_NOW), run->c, run->scratch, run->triggers);
        for (size_t e = 0; e < MODEL.event_count; e++) {
            if (side < 0 || !MODEL.events[e].scheduled) run->armed[e] = run->triggers[e];
            run->due[e] = 0;
        }
    }
    if (MODEL.event_count) fire(run, 0);
    leave(run, NONE, 1);
}

/* Hundreds of crossings within a sliver of one step: switches pile up, and none of them slides. That is harmless only
   where the slope does not jump, and it is rounding that flips the switch; or where the swings grow, as they do from
   nothing when a slide on several switches ends. */
static void judge_chatter(epi_run *run, size_t crossed, double *old_slope)
{
    const double window = run->t - run->window_start;
    const int crowded = window < SLIVER * run->step, opening = run->outcome.slid && window > run->crowded_window;
    run->crowded_window = crowded ? window : 0;
    if (crowded && !opening) {
        for (size_t i = 0; i < run->size; i++) old_slope[i] = (old_slope[i] - row_of(run, EPI_SLOPES)[i]) * run->step;
        blame_events(run, run->window_start);
        if (MODEL.event_count || !(epi_norm(run, old_slope, MODEL.states) <= 1)) fail(run, EPI_CHATTER, crossed);
        run->blind = 1;
    }
    run->crossings = 0;
    run->window_start = run->t;
}

void epi_pass_instant(epi_run *run, size_t crossed)
{
    const int judged = crossed != NONE && ++run->crossings > MANY_CROSSINGS + 2 * MODEL.modes;
    double *old_slope = row_of(run, EPI_NEXT);
    if (run->sliding) epi_hold_members(run);
    if (crossed != NONE && (judged || run->job->directions)) {
        epi_slope(run, run->t, row_of(run, EPI_NOW), old_slope);
        MODEL.watch(run->t, row_of(run, EPI_NOW), run->c, old_slope, run->scratch, run->guards);
        epi_follow_switch(run, crossed, run->guards[MODEL.modes + crossed]);
    }
    if (MODEL.event_count) {
        /* On the edge first, so that `==` is seen to hold; unless the guard was there already, or is NaN. */
        const int arrives = crossed != NONE && run->low[crossed] < run->high[crossed] && !isnan(modes_in(run->c)[crossed]);
        epi_settle(run, 0, arrives ? crossed : NONE, 0);
        fire(run, 0);
    }
    leave(run, crossed, 0);
    if (judged && running(run)) judge_chatter(run, crossed, old_slope);
}
