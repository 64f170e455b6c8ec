/* Switches: which mode each is in, how long it stays there, and where within a step it leaves.
   This is discontinuity locking (Park and Barton, ACM TOMACS 6, 1996). */
#include "core/modes.h"

void epi_set_modes(double t, const double *y, double *c, const double *modes, double *guards, double *w)
{
    if (modes) {
        EACH_SWITCH(kind, s) set_mode(kind, s, modes[s], c);
        return;
    }
    for (int changed = MODEL.modes > 0; changed; changed &= MODEL.nested) {
        changed = 0;
        MODEL.watch(t, y, c, y, w, guards);
        EACH_SWITCH(kind, s) {
            const double mode = mode_of(kind, guards[s], 0, 0);
            changed |= !same(mode, modes_in(c)[s]);
            set_mode(kind, s, mode, c);
        }
    }
}

/* Give every switch its mode just before (side -1), at (0) or just after (1) this instant. The guards read only
   earlier switches' modes, so repeating this comes to rest. */
void epi_settle(epi_run *run, int side, size_t on_edge, int starting)
{
    const int follows = run->job->directions && !starting;
    for (int changed = MODEL.modes > 0; changed; changed &= MODEL.nested) {
        changed = 0;
        MODEL.watch(run->t, row_of(run, EPI_NOW), run->c, run->zeros, run->scratch, run->guards);
        if (run->sliding) epi_release_moved(run);
        EACH_SWITCH(kind, s) {
            if (slides(run, s)) continue;
            const double guard = run->guards[s], slope = kind->timed ? run->guards[MODEL.modes + s] : 0;
            const double margin = s == on_edge ? INFINITY : isfinite(slope) ? fabs(slope) * time_rounding(run->t) : 0;
            const double mode = mode_of(kind, guard, margin, slope > 0 ? side : slope < 0 ? -side : 0);
            if (same(mode, modes_in(run->c)[s]) && !(starting && kind->kind >= EPI_STEP_INPUT)) continue;
            changed |= !same(mode, modes_in(run->c)[s]);
            const double near = 1e3 * margin; /* else the guard has jumped over its edge, and times nothing */
            if (follows && slope != 0 && (kind->kind >= EPI_STEP_INPUT || mode_of(kind, guard, near, -1) != mode_of(kind, guard, near, 1)))
                epi_follow_switch(run, s, slope);
            set_mode(kind, s, mode, run->c);
            if (follows) epi_note_lags(run);
        }
    }
}

/* The first landmark after this instant, or the end. */
static __attribute__((noinline)) double next_landmark(epi_run *run)
{
    const double passed = 1e-12 * (run->job->end - run->job->start) + 100 * time_rounding(run->t); /* by rounding, if nearer */
    double values[EPI_MOST_LANDMARKS], slopes[EPI_MOST_LANDMARKS], first = run->job->end;
    MODEL.landmark.value(run->t, NULL, run->c, run->scratch, values);
    MODEL.landmark.tangent(run->t, NULL, run->c, 1, NULL, run->zeros, run->scratch, slopes);
    for (size_t k = 0; k < MODEL.landmarks; k++) {
        const double value = slopes[k] < 0 ? -values[k] : values[k], speed = fabs(slopes[k]);
        const double gap = ((k < MODEL.centres ? 0 : floor(value + passed * speed) + 1) - value) / speed;
        if (gap > passed && run->t + gap < first - passed) first = run->t + gap;
    }
    return first;
}

/* Set the cells to watch and the time to stop at. */
void epi_plan(epi_run *run)
{
    run->stop = MODEL.landmarks ? next_landmark(run) : run->job->end;
    if (!MODEL.modes) return;
    MODEL.watch(run->t, row_of(run, EPI_NOW), run->c, row_of(run, EPI_SLOPES), run->scratch, run->guards);
    EACH_SWITCH(kind, s) {
        const double mode = modes_in(run->c)[s], slope = run->guards[MODEL.modes + s];
        double low = mode, high = mode + 1;
        if (kind->kind == EPI_SIGN) low = mode >= 0 ? 0 : -INFINITY, high = mode <= 0 ? 0 : INFINITY;
        if (kind->kind >= EPI_STEP_INPUT) high = mode < kind->knots ? kind->times[(size_t)mode] : INFINITY;
        run->low[s] = kind->timed || slides(run, s) ? -INFINITY : low;
        run->high[s] = kind->timed || slides(run, s) ? INFINITY : high;
        if (!kind->timed || slope == 0) continue;
        const double when = run->t + ((slope > 0 ? high : low) - run->guards[s]) / slope;
        if (when < run->stop - time_rounding(run->stop)) run->stop = larger(when, run->t + shortest_step(run->t));
    }
}

typedef struct {
    size_t which;
    double sense; /* 1 for the cell's lower edge, -1 for its upper */
} edge;

/* Negative outside the cell. A guard that turns into or out of NaN has left it. */
static inline double depth_in_cell(const epi_run *run, const double *guards, edge e)
{
    const double guard = guards[e.which];
    if (isnan(guard) || isnan(modes_in(run->c)[e.which])) return same(guard, modes_in(run->c)[e.which]) ? 1 : -INFINITY;
    return e.sense > 0 ? guard - run->low[e.which] : run->high[e.which] - guard;
}

static void probe(epi_run *run, double fraction, int slopes_too)
{
    double *z = row_of(run, EPI_STAGE), *slope = slopes_too ? row_of(run, EPI_SLOPES + 15) : NULL;
    epi_interpolate(run, fraction, z, slope);
    MODEL.watch(run->t + fraction * run->step, z, run->c, slope ? slope : run->zeros, run->scratch, run->probed);
}

static double depth_along_step(epi_run *run, double fraction, const void *about)
{
    probe(run, fraction, 0);
    return depth_in_cell(run, run->probed, *(const edge *)about);
}

static double speed_to_edge(epi_run *run, double fraction, const void *about)
{
    const edge *e = about;
    probe(run, fraction, 1);
    return -e->sense * run->probed[MODEL.modes + e->which];
}

/* Just past the edge, between a point inside and one outside that both head outwards; or NaN if this does not converge. */
static double steady_crossing(epi_run *run, edge e, sounding a, sounding b)
{
    const double end = b.fraction;
    for (int round = 0; round < STEADY_ROUNDS && a.rise < 0 && b.rise < 0; round++) {
        const double s = next_fraction(a, b);
        if (!(s > 0 && s <= end)) break;
        probe(run, s, 1);
        a = b, b = (sounding){s, depth_in_cell(run, run->probed, e), e.sense * run->step * run->probed[MODEL.modes + e.which]};
        if (IS_JUST_PAST(b)) return s;
    }
    return NAN;
}

static __attribute__((noinline)) size_t locate(epi_run *run, double *fraction)
{
    const size_t m = MODEL.modes;
    size_t crossed = NONE;
    for (size_t i = 0; i < 2 * m; i++) {
        const edge e = {i / 2, i % 2 ? -1 : 1};
        const double before = larger(depth_in_cell(run, run->guards, e), 0);
        const double slope_before = e.sense * run->guards[m + e.which], slope_after = e.sense * run->ahead[m + e.which];
        double end = *fraction, after = depth_in_cell(run, run->ahead, e);
        if (after >= 0 && MAY_DIP(before, slope_before, after, slope_after, end * run->step)) {
            end = epi_first_negative(run, speed_to_edge, &e, -slope_before, end, -slope_after);
            after = depth_along_step(run, end, &e);
        }
        if (!(after < 0)) continue;
        const sounding inside = {0, before, run->step * slope_before}, outside = {end, after, run->step * slope_after};
        *fraction = steady_crossing(run, e, inside, outside);
        /* A guard that has just come in is at the edge, where rounding has roots of its own: aim at its return. */
        if (isnan(*fraction))
            *fraction = epi_first_negative(run, depth_along_step, &e, larger(inside.rise * end, before), end, after);
        crossed = e.which;
        if (*fraction < 1 && m > 1) {
            probe(run, *fraction, 1);
            copy(run->ahead, run->probed, 2 * m);
        }
    }
    return crossed;
}

/* The first switch to leave its cell within the step, if any, with the fraction of the step at which it has. */
size_t epi_first_crossing(epi_run *run, double reached, double *fraction)
{
    const size_t m = MODEL.modes;
    const double *end_slope = row_of(run, EPI_SLOPES + METHODS[run->method].last);
    MODEL.watch(reached, row_of(run, EPI_NEXT), run->c, end_slope, run->scratch, run->ahead);
    int suspect = 0;
    for (size_t s = 0; s < m; s++) {
        const double guard = run->ahead[s];
        suspect |= !(guard >= run->low[s] && guard <= run->high[s]) || isnan(modes_in(run->c)[s]) ||
                   run->guards[m + s] * run->ahead[m + s] < 0;
    }
    if (run->blind) {
        run->blind = 0;
        return 0;
    }
    return suspect ? locate(run, fraction) : NONE;
}

/* The order with which a switch that has just been crossed may slide, or 0. */
int epi_order_to_try(epi_run *run, size_t crossed)
{
    double *slope = row_of(run, EPI_STAGE), side = 0;
    epi_swing *swing = run->swings + crossed;
    epi_slope(run, run->t, row_of(run, EPI_NOW), slope);
    MODEL.watch(run->t, row_of(run, EPI_NOW), run->c, slope, run->scratch, run->probed);
    EACH_SWITCH(kind, s) if (s == crossed) side = run->probed[s] - nearest_edge(kind, run->probed[s]);
    const double rise = run->probed[MODEL.modes + crossed];
    swing->latest = run->t;
    if (side == 0 || (side > 0 ? rise <= 0 : rise >= 0)) return 1;
    if (++swing->crossings < SWINGS) return 0;
    const double gap = (run->t - swing->looked) / SWINGS;
    const int damped = fabs(rise) < swing->speed || gap < swing->gap;
    *swing = (epi_swing){0, run->t, run->t, fabs(rise), gap};
    return damped ? 2 : 0;
}
