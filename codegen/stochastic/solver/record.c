/* What is kept of a run: its rows, peaks, integrals, time of extinction and list of events. */
#include "run.h"

#define PIECES 256            /* of the time scale; a measure that depends on time is sampled four times in each */
#define SIMPSON_TOLERANCE 1e-9 /* of a measure's size, times the piece's length */
#define SIMPSON_DEPTH 30

INLINE void note_peak(double *peak, double height, double t)
{
    if (height > peak[0] || height != height) peak[0] = height, peak[1] = height == height ? t : height;
}

INLINE void note_infected(run *run, double infected, double t)
{
    if (infected == 0 && run->kept[INFECTED] > 0 && isnan(run->kept[EXTINCTION])) run->kept[EXTINCTION] = t;
    run->kept[INFECTED] = infected;
}

/* Compute the measures at the time t, and note any peak or extinction. */
static void observe(run *run, double t, double *measures)
{
    const job *job = run->worker->job;
    if (!(job->peak_count || job->extinction || PROCESS.integrands)) return;
    PROCESS.measure(t, run->y, run->c, run->scratch, measures);
    note_infected(run, measures[0], t);
    for (long s = 0; s < job->peak_count; s++) {
        const long first = job->peaks[2 * s], beyond = first - PROCESS.states;
        const double height = beyond < 0 ? sum_of(run->y + first, job->peaks[2 * s + 1]) : measures[1 + beyond];
        note_peak(peaks_of(run) + 2 * s, height, t);
    }
}

/* Adaptive Simpson's rule, from the measures at both ends and the middle. It also samples peaks where they curve. */
static void simpson(run *run, double a, double b, const double *fa, const double *fm, const double *fb, int depth)
{
    const long first = 1 + PROCESS.observed, count = first + PROCESS.integrands;
    const double m = 0.5 * (a + b);
    double left[count], right[count];
    observe(run, 0.5 * (a + m), left);
    observe(run, 0.5 * (m + b), right);
    for (long i = 1; i < count && depth < SIMPSON_DEPTH && b - a > 8 * rounding(m); i++) {
        const double error = fabs(fa[i] - 4 * left[i] + 6 * fm[i] - 4 * right[i] + fb[i]);
        /* The floor keeps rounding in a measure that is nearly 0 from being refined. */
        if (error > ldexp(SIMPSON_TOLERANCE, depth) * (fabs(fa[i]) + fabs(fm[i]) + fabs(fb[i])) + TINY) {
            simpson(run, a, m, fa, left, fm, depth + 1);
            return simpson(run, m, b, fm, right, fb, depth + 1);
        }
    }
    for (long i = first; i < count; i++)
        integrals_of(run)[i - first] += (b - a) / 12 * (fa[i] + 4 * left[i] + 2 * fm[i] + 4 * right[i] + fb[i]);
}

/* Let time pass with no change of the state. */
static void pass_time(run *run, double until)
{
    const long first = 1 + PROCESS.observed, count = first + PROCESS.integrands;
    if (!(until > run->t)) return;
    if (!PROCESS.timed_measures && !PROCESS.integrands) return (void)(run->t = until);
    double now[count], middle[count], next[count];
    observe(run, run->t, now);
    if (!PROCESS.timed_measures) {
        for (long i = first; i < count; i++) integrals_of(run)[i - first] += now[i] * (until - run->t);
        run->t = until;
    }
    for (; run->t < until; copy(now, next, count)) {
        const double to = smaller(until, run->t + larger(time_scale(run) / PIECES, rounding(run->t)));
        observe(run, 0.5 * (run->t + to), middle);
        observe(run, to, next);
        simpson(run, run->t, to, now, middle, next, 0);
        run->t = to;
    }
}

static void finish(run *run)
{
    job *job = run->worker->job;
    double *summary = job->summaries + run->number * (2 + 2 * job->peak_count);
    summary[0] = run->events, summary[1] = run->kept[EXTINCTION];
    copy(summary + 2, peaks_of(run), 2 * job->peak_count);
    run->status = DONE;
}

/* Write the rows that lie before a time. The last of them ends the run. */
static void write_rows(run *run, double before)
{
    const job *job = run->worker->job;
    const long width = PROCESS.states + job->held_count + job->total_count;
    for (; run->row < job->time_count && job->times[run->row] < before; run->row++) {
        pass_time(run, job->times[run->row]);
        double *row = job->rows + (run->number * job->time_count + run->row) * width;
        copy(row, run->y, PROCESS.states);
        row += PROCESS.states;
        for (long i = 0; i < job->held_count; i++) *row++ = run->c[job->held[i]];
        for (long s = 0; s < job->total_count; s++)
            *row++ = sum_of(run->kept + FIRINGS + job->totals[2 * s], job->totals[2 * s + 1]);
    }
    if (run->row == job->time_count) finish(run);
}

static void log_event(run *run, long what)
{
    const job *job = run->worker->job;
    if (run->logged < job->log_size) job->log[2 * run->logged] = run->t, job->log[2 * run->logged + 1] = what;
    run->logged++;
}

/* In an integrand a flow is a train of impulses. Add those of the firings that stand after the state. */
static void add_jumps(run *run)
{
    PROCESS.jump(run->t, run->y, run->c, run->scratch, run->spare);
    for (long i = 0; i < PROCESS.integrands; i++) integrals_of(run)[i] += run->spare[i];
}

/* Called before the flow changes the state. */
static void note_firing(run *run, long flow)
{
    if (run->worker->job->log) log_event(run, flow);
    if (!PROCESS.has_jumps) return;
    run->y[PROCESS.states + flow] = 1;
    add_jumps(run);
    run->y[PROCESS.states + flow] = 0;
}
