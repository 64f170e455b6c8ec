/* Rates and conditions that depend on time.

   Interval arithmetic bounds them over a window. Events are proposed at the greatest rates and thinned (Lewis and
   Shedler, 1979), which is exact for any window. A proposal below the least rate needs no evaluation, so a window is
   best about as long as leaves one proposal in doubt. A window also ends where a condition may change. */
#include "run.h"

#define FEWEST_WINDOWS 16    /* in the time scale */
#define SIGN_WINDOWS 1024    /* in the time scale, where a rate may be negative; each starts with a look at the rates */
#define MOST_DOUBTFUL 2      /* proposals expected in a window */
#define MOST_SLIVERS 100000  /* with no window between them that is LONGER times as long */
#define LONGER 1024

/* Leaves the bounds in `out`. */
static void bound_until(run *run, double until)
{
    run->c[PROCESS.window] = run->t, run->c[PROCESS.window + 1] = until;
    PROCESS.hoist_window(run->t, run->y, run->c, run->scratch, run->c + PROCESS.hoisted);
    PROCESS.bound(run->t, run->y, run->c, run->scratch, run->out);
}

/* A flow whose bounds are too far apart for a window of this length, or -1. */
static long loosely_bounded(const run *run, double length)
{
    const double *low = run->out + PROCESS.lows_at, *high = run->out + PROCESS.highs_at;
    double doubt = 0;
    for (long f = 0; PROCESS.timed_rates && f < PROCESS.flows; f++) {
        doubt += larger(0, high[f] - low[f]) * length;
        if (!(doubt <= MOST_DOUBTFUL)) return f;
        if (low[f] * PROCESS.span < -NEGLIGIBLE && length * SIGN_WINDOWS > time_scale(run)) return f;
    }
    return -1;
}

static void open_window(run *run)
{
    const double sliver = larger(nextafter(run->t, UNBOUNDED) - run->t, 0x1p-60 * PROCESS.span);
    long flow = -1, e = -1;
    for (run->window = smaller(2 * run->window, time_scale(run) / FEWEST_WINDOWS); run->window > sliver; run->window /= 2) {
        bound_until(run, run->window_end = smaller(run->t + run->window, run->scheduled));
        if ((flow = loosely_bounded(run, run->window_end - run->t)) < 0 && (e = unsettled_event(run, run->out)) < 0)
            return (void)(run->slivers *= run->window < LONGER * sliver);
    }
    /* No time lies inside so short a window, so the values at its start hold. */
    run->window = 2 * sliver, run->window_end = run->t + sliver;
    bound_until(run, run->t);
    if (++run->slivers > MOST_SLIVERS) sim_fail(run, flow >= 0 ? NO_BOUND : UNDECIDED, flow >= 0 ? flow : e, 0);
}
