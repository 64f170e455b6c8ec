/* The two approximate methods, which fire many events at once. A step ends at each row and at each `at`. */
#include "run.h"

#define TURNOVER 0.03   /* the share of a compartment that may enter it, or leave it, in one leap */
#define RATE_CHANGE 0.12 /* of a rate over a leap: that of a product of four compartments */
#define FEW_EVENTS 0.1  /* a change of rate that matters for no more events than this is allowed too */
#define LEAP_PAYS_FROM 10 /* events, or one for each flow if that is more */
#define EXACT_STEPS 100   /* and two for each flow, before a leap is tried again */
#define JUST_BEFORE (1 - 0x1p-30) /* of a step; what changes at its very end belongs to the next */

typedef struct {
    double *in, *out, *left, *later; /* by state, except the rates `later` */
    char *matters, *critical;
    long *source, *next_exit, *first_exit; /* the flows that leave each compartment, as lists */
} leaper;

static int prepare_leaper(worker *worker, leaper *leap)
{
    const long n = PROCESS.states, flows = PROCESS.flows;
    *leap = (leaper){sim_allocate(worker, n), sim_allocate(worker, n), sim_allocate(worker, n + flows),
                     sim_allocate(worker, flows), sim_allocate(worker, n), sim_allocate(worker, flows),
                     sim_allocate(worker, flows), sim_allocate(worker, flows), sim_allocate(worker, n)};
    if (!has_memory(worker)) return 0;
    for (long block = 0, i = 0; block < PROCESS.blocks; block++)
        for (long k = 0; k < PROCESS.block_sizes[block]; k++, i++)
            leap->matters[i] = PROCESS.block_matters[block], leap->first_exit[i] = -1;
    for (long f = flows; f--;) {
        leap->source[f] = -1;
        EACH_END(worker, f, e) if (e->change < 0 && leap->source[f] < 0) leap->source[f] = e->state;
        if (leap->source[f] >= 0)
            leap->next_exit[f] = leap->first_exit[leap->source[f]], leap->first_exit[leap->source[f]] = f;
    }
    return 1;
}

/* Write the rows that are due, and return the next time at which a step must end. */
static double next_cut(run *run)
{
    poll(run);
    if (running(run)) write_rows(run, run->t + rounding(run->t) + TINY);
    return running(run) ? smaller(run->worker->job->times[run->row], run->scheduled) : run->t;
}

/* Apply the firings that stand after the state. For integrals they happen at the time `when`. */
static void land(run *run, double when, double until)
{
    double *fired = run->y + PROCESS.states;
    pass_time(run, when);
    if (PROCESS.has_jumps) add_jumps(run);
    for (long f = 0; f < PROCESS.flows; f++) {
        EACH_END(run->worker, f, e)
            if ((run->y[e->state] += fired[f] * e->change) > MOST_COUNTED) fail_at(run, TOO_LARGE, f, e->state, 0);
        run->kept[FIRINGS + f] += fired[f], fired[f] = 0;
    }
    pass_time(run, until);
    run->events++;
    settle(run);
}

/* Euler-multinomial steps (Breto, He, Ionides and King, Annals of Applied Statistics 3, 2009). Each member of a
   compartment leaves it with the probability 1 - exp(-dt * the sum of its exits' rates a head), by one of those exits. */
static void step_binomially(leaper *leap, run *run)
{
    const job *job = run->worker->job;
    double *fired = run->y + PROCESS.states, *left = leap->left;
    for (double steps = 1, cut; cut = next_cut(run), running(run);) {
        if (!PROCESS.timed && sum_of(run->rates, PROCESS.flows) == 0) /* nothing can happen before the cut */
            steps = larger(steps, floor((cut - job->start) / job->dt));
        const double grid = job->start + steps * job->dt, slack = rounding(grid) + rounding(job->start);
        const double until = cut <= grid + slack ? cut : grid, dt = until - run->t;
        steps += until >= grid - slack;
        copy(left, run->y, PROCESS.states);
        for (long f = PROCESS.flows; f--;) { /* `later` gets the rate of each exit and those after it */
            const int is_exit = leap->source[f] >= 0 && can_fire(run, f);
            fired[f] = is_exit || run->rates[f] == 0 ? 0 : poisson(&run->random, smaller(run->rates[f] * dt, 2 * MOST_COUNTED));
            if (fired[f] && !can_fire(run, f)) return clear(fired, PROCESS.flows), sim_fail_empty(run, f);
            if (!is_exit) run->rates[f] = 0;
            if (leap->source[f] >= 0)
                leap->later[f] = run->rates[f] + (leap->next_exit[f] < 0 ? 0 : leap->later[leap->next_exit[f]]);
        }
        for (long i = 0; i < PROCESS.states; i++) {
            const double rate = leap->first_exit[i] < 0 ? 0 : leap->later[leap->first_exit[i]];
            double leaving = rate > 0 ? binomial(&run->random, run->y[i], chance_of(rate / run->y[i] * dt)) : 0;
            for (long f = leap->first_exit[i]; leaving > 0 && f >= 0; f = leap->next_exit[f]) {
                leaving -= fired[f] = binomial(&run->random, leaving, run->rates[f] / leap->later[f]);
                /* A flow that takes from two compartments, or two from one, is cut to what is there. */
                EACH_END(run->worker, f, e)
                    if (fired[f] * -e->change > left[e->state]) fired[f] = floor(left[e->state] / -e->change);
                EACH_END(run->worker, f, e) left[e->state] += fired[f] * smaller(e->change, 0);
            }
        }
        land(run, until, until);
    }
}

/* The longest leap that the compartments allow. Marks the critical flows: those that change a small compartment. */
static double longest_leap(leaper *leap, const run *run, double *total, double *critical)
{
    clear(leap->in, PROCESS.states), clear(leap->out, PROCESS.states);
    *total = *critical = 0;
    for (long f = 0; f < PROCESS.flows; f++) {
        const double rate = run->rates[f];
        int is_critical = 0;
        EACH_END(run->worker, f, e) {
            const double count = run->y[e->state];
            is_critical |= count < e->need || (leap->matters[e->state] && TURNOVER * count < fabs(e->change));
        }
        *total += rate, *critical += is_critical ? rate : 0;
        if (!(leap->critical[f] = is_critical))
            EACH_END(run->worker, f, e) (e->change > 0 ? leap->in : leap->out)[e->state] += rate * fabs(e->change);
    }
    double fastest = 0;
    for (long i = 0; i < PROCESS.states; i++)
        if (leap->matters[i] && run->y[i] > 0) fastest = larger(fastest, larger(leap->in[i], leap->out[i]) / run->y[i]);
    return TURNOVER / fastest;
}

INLINE int changes_little(double from, double to, double tau)
{
    const double change = fabs(to - from);
    return change <= RATE_CHANGE * larger(from, to) || change * tau <= FEW_EVENTS;
}

/* Whether no rate changes much and no condition changes at all, on the way that a leap is expected to take. Leaves the
   rates at its end in `later`. */
static int is_smooth(leaper *leap, run *run, double tau)
{
    const double until = run->t + JUST_BEFORE * tau;
    if (PROCESS.timed) {
        bound_until(run, until);
        if (unsettled_event(run, run->out) >= 0) return 0;
        for (long f = 0; PROCESS.timed_rates && f < PROCESS.flows; f++) {
            const double high = run->out[PROCESS.highs_at + f];
            if (!changes_little(smaller(run->out[PROCESS.lows_at + f], high), high, tau)) return 0;
        }
    }
    for (long i = 0; i < PROCESS.states; i++) leap->left[i] = run->y[i] + tau * (leap->in[i] - leap->out[i]);
    PROCESS.rate(until, leap->left, run->c, run->scratch, leap->later);
    for (long f = 0; f < PROCESS.flows; f++)
        if (!(leap->later[f] < UNBOUNDED) || !changes_little(run->rates[f], leap->later[f], tau)) return 0;
        else leap->later[f] = larger(0, leap->later[f]);
    if (PROCESS.event_count) PROCESS.trigger(until, leap->left, run->c, run->scratch, run->out);
    for (long e = 0; e < PROCESS.event_count; e++)
        if (!PROCESS.events[e].scheduled && run->out[2 * e] != run->armed[e]) return 0;
    return 1;
}

/* Draw the firings of a leap, with each rate linear in time between `rates` and `later`. It ends early with the first
   critical event. Returns its length, or 0 if a compartment would be overdrawn. */
static double draw_leap(leaper *leap, run *run, double tau, double critical)
{
    const double *now = run->rates, *later = leap->later;
    double *fired = run->y + PROCESS.states, slope = -critical, length = tau;
    for (long f = 0; f < PROCESS.flows; f++) slope += leap->critical[f] ? later[f] : 0;
    slope /= tau;
    const double hazard = tau * (critical + 0.5 * slope * tau), wait = hazard > 0 ? exponential(&run->random) : 0;
    if (wait < hazard) length = smaller(tau, 2 * wait / (critical + sqrt(larger(0, critical * critical + 2 * slope * wait))));
    double offset = wait < hazard ? uniform(&run->random) * (critical + slope * length) : -1;
    copy(leap->left, run->y, PROCESS.states);
    int overdrawn = 0;
    for (long f = 0; f < PROCESS.flows; f++) {
        const double change = (later[f] - now[f]) * (length / tau);
        if (leap->critical[f]) {
            fired[f] = offset >= 0 && (offset -= now[f] + change) < 0;
            if (fired[f] && !can_fire(run, f)) pass_time(run, run->t + length), sim_fail_empty(run, f);
        } else
            fired[f] = poisson(&run->random, smaller((now[f] + 0.5 * change) * length, 2 * MOST_COUNTED));
        EACH_END(run->worker, f, e) overdrawn |= (leap->left[e->state] += fired[f] * smaller(e->change, 0)) < 0;
    }
    if (overdrawn || !running(run)) return clear(fired, PROCESS.flows), 0;
    return length;
}

/* Adaptive leaps with critical flows, after Cao, Gillespie and Petzold (Journal of Chemical Physics 124, 2006). The
   limit is on a compartment's turnover and not on its net change, which keeps the variance right at an equilibrium.
   Rates are averaged over the leap as in Heun's method, which makes the mean of a large population second order. */
static void step_by_leaps(leaper *leap, network *net, run *run)
{
    const double pays = larger(LEAP_PAYS_FROM, PROCESS.flows);
    for (double cut, total, critical; cut = next_cut(run), running(run);) {
        const double longest = smaller(longest_leap(leap, run, &total, &critical), run->worker->job->dt);
        double tau = smaller(longest, cut - run->t);
        int leaps = total * longest >= pays && total >= pays * critical;
        while (leaps && !is_smooth(leap, run, tau)) leaps = total * (tau /= 2) >= pays;
        if (leaps) {
            const double length = draw_leap(leap, run, tau, critical);
            if (length > 0) land(run, run->t + 0.5 * length, length == cut - run->t ? cut : run->t + length);
            continue;
        }
        resume(run);
        if (running(run)) step_exactly(net, run, EXACT_STEPS + 2 * PROCESS.flows);
        if (running(run)) settle(run);
    }
}
