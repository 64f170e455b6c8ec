/* The direct method for a small model, with one run in each lane of a vector.

   Every step computes all rates and tests all flows, with no branch. Each run has its own generator, and the lanes never
   mix, so a run does not depend on its lane or on the vector's width. A lane whose run ends takes the next. */
#include "random.h"

#define MOST_FLOWS_IN_TURNS 16
#define FEWEST_RUNS_IN_TURNS 100 /* fewer are better spread over threads */

INLINE int any(mask m)
{
#if defined __AVX512DQ__
    return __builtin_ia32_cvtq2mask512((long long __attribute__((vector_size(64))))m);
#elif defined __AVX__ && EPI_WIDTH == 4
    return __builtin_ia32_movmskpd256((real)m);
#else
    int64_t found = 0;
    for (int lane = 0; lane < EPI_WIDTH; lane++) found |= m[lane];
    return found != 0;
#endif
}

typedef struct {
    real y[STATES + FLOWS], c[CONSTANTS], armed[EVENTS + 1], t, limit, events;
    bits a, b, d, counter;
    mask live;
    real *kept;
    long kept_count, versions[EPI_WIDTH];
    run runs[EPI_WIDTH];
} lanes;

INLINE void take(lanes *v, int lane)
{
    run *run = v->runs + lane;
    for (long i = 0; i < STATES; i++) run->y[i] = v->y[i][lane];
    for (long i = 0; i < v->kept_count; i++) run->kept[i] = v->kept[i][lane];
    run->t = v->t[lane], run->events = v->events[lane];
}

/* After `sim_attend` has spent a proposal. */
static void put(lanes *v, int lane)
{
    run *run = v->runs + lane;
    if (run->status != RUNNING && !sim_begin(run)) return (void)(v->live[lane] = 0);
    for (long i = v->versions[lane] == run->version ? WINDOW : 0; i < CONSTANTS; i++) v->c[i][lane] = run->c[i];
    for (long i = 0; i < STATES; i++) v->y[i][lane] = run->y[i];
    for (long i = 0; i < v->kept_count; i++) v->kept[i][lane] = run->kept[i];
    for (long e = 0; e < EVENTS; e++) v->armed[e][lane] = run->armed[e];
    v->t[lane] = run->t, v->limit[lane] = run->limit, v->events[lane] = run->events, v->versions[lane] = run->version;
    v->a[lane] = run->random.a, v->b[lane] = run->random.b, v->d[lane] = run->random.c;
    v->counter[lane] = run->random.counter;
}

INLINE long flow_in(const real *before, real x, int lane)
{
    long flow = 0;
    for (long f = 1; f < FLOWS; f++) flow += x[lane] >= before[f][lane];
    return flow;
}

INLINE void observe(lanes *v, const job *job, const real *measures)
{
    real *kept = v->kept, *peak = kept + FIRINGS + FLOWS + INTEGRANDS;
    if (job->extinction) {
        const mask ends = (measures[0] == 0) & (kept[INFECTED] > 0) & (kept[EXTINCTION] != kept[EXTINCTION]);
        kept[EXTINCTION] = choose(ends, v->t, kept[EXTINCTION]);
        kept[INFECTED] = measures[0];
    }
    for (const long *span = job->peaks; span < job->peaks + 2 * job->peak_count; span += 2, peak += 2) {
        real height = span[0] < STATES ? v->y[span[0]] : measures[1 + span[0] - STATES];
        for (long i = 1; i < span[1]; i++) height += v->y[span[0] + i];
        peak[1] = choose(height > peak[0], v->t, choose(height == height, peak[1], height));
        peak[0] = choose((height > peak[0]) | (height != height), height, peak[0]);
    }
}

/* Returns the lanes whose flows are to fire. */
static __attribute__((noinline)) mask attend(lanes *v, mask which, mask alarm, real next, real x, const real *before,
                                             const real *out)
{
    mask go = v->live;
    for (int lane = 0; lane < EPI_WIDTH; lane++) {
        if (!which[lane]) continue;
        run *run = v->runs + lane;
        const long flow = TIMED_RATES || run->worker->watchful ? flow_in(before, x, lane) : 0;
        /* The very comparison that the loop makes decides whether the proposal is in doubt. */
        const int doubtful = TIMED_RATES && x[lane] >= before[flow][lane] + out[LOWS + flow][lane];
        take(v, lane);
        run->random = (generator){v->a[lane], v->b[lane], v->d[lane], v->counter[lane]};
        const double offset = x[lane] - before[flow][lane];
        if (sim_attend(run, next[lane], alarm[lane] != 0, flow, offset, doubtful ? -UNBOUNDED : UNBOUNDED)) {
            v->t[lane] = run->t, v->limit[lane] = run->limit;
            for (long i = 0; (INTEGRANDS || !MEASURED) && i < v->kept_count; i++) v->kept[i][lane] = run->kept[i];
        } else
            go[lane] = 0, put(v, lane);
    }
    return go;
}

/* Some of these lanes have fired a flow whose source lacked what it takes. */
static __attribute__((noinline)) void fail_empty(lanes *v, mask which, real x, const real *before)
{
    for (int lane = 0; lane < EPI_WIDTH; lane++) {
        if (!which[lane]) continue;
        run *run = v->runs + lane;
        const worker *worker = run->worker;
        const long flow = flow_in(before, x, lane);
        take(v, lane);
        for (long e = worker->first_end[flow]; e < worker->first_end[flow + 1]; e++)
            run->y[worker->ends[e].state] -= worker->ends[e].change;
        sim_fail_empty(run, flow);
        put(v, lane);
    }
}

/* One proposal in each lane. */
INLINE void step(lanes *restrict v, const job *job, int watched, int counted, int watchful, int polls)
{
    real w[SCRATCH + 1], out[HIGHS + FLOWS], before[FLOWS + 1], *y = v->y, *fired = y + STATES;
    before[0] = R(0);
    bound(v->t, y, v->c, w, out);
    if (MEASURED && watched) observe(v, job, out + MEASURES);
    real lowest = out[HIGHS], total = before[1] = larger(R(0), lowest);
    UNROLL for (long f = 1; f < FLOWS; f++)
        before[f + 1] = total += larger(R(0), out[HIGHS + f]), lowest = smaller(lowest, out[HIGHS + f]);
    const real next = v->t + minus_log(as_uniform(sfc64(&v->a, &v->b, &v->d, &v->counter))) / total;
    const real x = as_uniform(sfc64(&v->a, &v->b, &v->d, &v->counter)) * total;

    mask alarm = ~(total < UNBOUNDED) | (lowest < -NEGLIGIBLE / SPAN), go = v->live;
    for (long e = 0; e < EVENTS; e++)
        if (!SCHEDULED[e]) alarm |= (out[2 * e] != v->armed[e]) | (out[2 * e + 1] != v->armed[e]);
    mask which = polls ? go : alarm | ~(next < v->limit);
    if (TIMED_RATES) {
        UNROLL for (long f = 0; f < FLOWS; f++) which |= (x >= before[f] + out[LOWS + f]) & (x < before[f + 1]);
    }
    if (__builtin_expect(any(which & go), 0)) go = attend(v, which & go, alarm, next, x, before, out);

    real passed = choose(go, R(1), R(0));
    const real chosen = choose(go, x, R(-1));
    v->events += passed;
    UNROLL for (long f = 0; f < FLOWS; f++) {
        const real beyond = f + 1 < FLOWS ? choose(chosen >= before[f + 1], R(1), R(0)) : R(0);
        fired[f] = passed - beyond, passed = beyond;
    }
    if (counted)
        for (long f = 0; f < FLOWS; f++) v->kept[FIRINGS + f] += fired[f];
    if (INTEGRANDS && MEASURED) {
        real jumps[INTEGRANDS + 1], *integrals = v->kept + FIRINGS + FLOWS;
        jump(next, y, v->c, w, jumps);
        for (long i = 0; i < INTEGRANDS; i++) {
            const real steady = integrals[i] + out[MEASURES + 1 + OBSERVED + i] * (next - v->t);
            integrals[i] = choose(go, watchful ? steady : steady + jumps[i], integrals[i]);
        }
    }
    v->t = choose(go, next, v->t);
    const mask empty = (fire(y, fired) < 0) & go;
    if (__builtin_expect(any(empty), 0)) fail_empty(v, empty, x, before);
}

static int prepare_lanes(worker *worker, lanes *v, int keeps)
{
    v->kept = sim_allocate(worker, worker->kept * EPI_WIDTH), v->kept_count = keeps ? worker->kept : 0;
    for (int lane = 0; lane < EPI_WIDTH; lane++)
        if (!sim_prepare(worker, v->runs + lane)) return 0;
    for (int lane = 0; lane < EPI_WIDTH; lane++) v->live[lane] = -1, put(v, lane);
    return 1;
}

/* A short step mostly waits for its own results, so with many runs two vectors take turns. */
void sim_lanes(worker *worker)
{
    const job *job = worker->job;
    const int watched = job->peak_count || job->extinction, counted = job->total_count, watchful = worker->watchful;
    const long count = FLOWS <= MOST_FLOWS_IN_TURNS && job->end >= FEWEST_RUNS_IN_TURNS ? 2 : 1;
    lanes *vectors = sim_allocate(worker, count * sizeof(lanes) / sizeof(double) + 1);
    for (long i = 0; i < count; i++)
        if (!vectors || !prepare_lanes(worker, vectors + i, watched || counted || INTEGRANDS)) return;
    for (long turn = count;; turn++) {
        lanes *v = vectors + (turn & (count - 1));
        if (any(v->live)) step(v, job, watched, counted, watchful, !(turn / 2 & POLL_EVERY / 2));
        else if (!any(vectors[0].live | vectors[count - 1].live)) return;
    }
}
