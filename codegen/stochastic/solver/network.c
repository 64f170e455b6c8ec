/* The direct method for a large model, in which an event costs what it changes.

   Each compartment, let, sum and rate is a cell, linked to the cells that read it. A change spreads along the links,
   family by family, and stops where a value stays the same. A sum keeps its terms, and replaces only those that have
   changed. A term whose coefficient is 0 has no links. A tree of partial sums finds the flow that fires. */
#include "run.h"

#define FAN 8                  /* children of a node of the tree: one cache line */
#define REFRESH_EVERY 0xfffff  /* events, less one, after which the sums are rid of their rounding */
#define MOST_FLOWS_COMPUTED 24
#define SPARE_RANGES 16
#define ALL -1

/* The term j of the cells `from` up to `to` of a family. */
typedef struct {
    int family, j, from, to, next; /* next: the cell's link before this one, or 0 */
} range;

typedef struct {
    range *ranges;
    long count, room; /* count: ALL if the whole family is to be computed */
    double *terms, *nonzero;
} pending;

struct network {
    double *cells, *levels[24], *heights; /* levels[0] holds the rates; heights: the sums whose peaks are wanted */
    long depth, version, link_count, link_room;
    int *last_link, is_short, is_small; /* a small model is quicker to compute whole, and needs no links */
    range *links;
    pending *pending;
    uint64_t *marked; /* a bit for each family that has anything pending */
};

INLINE long cell_count(void) { return PROCESS.outputs_at + PROCESS.highs_at + PROCESS.flows; }

static int prepare_network(worker *worker, network *net)
{
    *net = (network){
        .cells = sim_allocate(worker, cell_count() + FAN),
        .heights = sim_allocate(worker, worker->job->peak_count),
        .last_link = sim_allocate(worker, cell_count()),
        .pending = sim_allocate(worker, PROCESS.family_count * (sizeof(pending) / sizeof(double))),
        .marked = sim_allocate(worker, PROCESS.family_count / 64 + 1),
        .is_small = PROCESS.flows <= MOST_FLOWS_COMPUTED && PROCESS.lanes && worker->job->method != EXACT_BY_NETWORK,
    };
    if (!has_memory(worker)) return 0;
    net->levels[0] = net->cells + PROCESS.outputs_at + PROCESS.highs_at;
    for (long count = PROCESS.flows; count > 1;) {
        count = (count + FAN - 1) / FAN;
        net->levels[++net->depth] = sim_allocate(worker, count + FAN);
    }
    for (long k = 0; k < PROCESS.family_count; k++) {
        const family *f = PROCESS.families + k;
        pending *p = net->pending + k;
        p->room = f->size + f->terms + SPARE_RANGES;
        p->ranges = sim_allocate(worker, p->room * sizeof(range) / sizeof(double) + 1);
        if (f->terms) p->terms = sim_allocate(worker, f->terms * f->size), p->nonzero = sim_allocate(worker, f->size);
    }
    return has_memory(worker);
}

/* A family names its cells in order, so neighbours that read the same cell join into one range. */
void sim_link(network *net, long cell, long family, long at, long j)
{
    if (net->last_link[cell]) {
        range *last = net->links + net->last_link[cell];
        if (last->family == family && last->j == j && at <= last->to) return (void)(last->to = at + 1);
    }
    if (net->link_count + 1 >= net->link_room) {
        range *more = realloc(net->links, (2 * net->link_room + 256) * sizeof(range));
        if (!more) return (void)(net->is_short = 1);
        net->links = more, net->link_room = 2 * net->link_room + 256;
    }
    net->links[++net->link_count] = (range){family, j, at, at + 1, net->last_link[cell]};
    net->last_link[cell] = net->link_count;
}

INLINE void mark_all(network *net, long family)
{
    net->pending[family].count = ALL;
    net->marked[family / 64] |= (uint64_t)1 << family % 64;
}

/* Mark what reads this cell. */
INLINE void mark_readers(network *net, long cell)
{
    for (long at = net->last_link[cell]; at; at = net->links[at].next) {
        const range *link = net->links + at;
        pending *p = net->pending + link->family;
        if (p->count == ALL) continue;
        range *last = p->ranges + p->count - (p->count > 0);
        net->marked[link->family / 64] |= (uint64_t)1 << link->family % 64;
        if (p->count && last->j == link->j && link->from <= last->to && last->from <= link->to)
            last->from = whole_min(last->from, link->from), last->to = whole_max(last->to, link->to);
        else if (p->count < p->room) p->ranges[p->count++] = *link;
        else p->count = ALL;
    }
}

/* Each node is added up afresh, so the tree gathers no rounding. */
INLINE void sum_rates(network *net, long from, long to)
{
    for (long level = 0; level < net->depth; level++) {
        from /= FAN, to = (to + FAN - 1) / FAN;
        for (long node = from; node < to; node++) {
            const double *x = net->levels[level] + FAN * node;
            net->levels[level + 1][node] = ((x[0] + x[1]) + (x[2] + x[3])) + ((x[4] + x[5]) + (x[6] + x[7]));
        }
    }
}

INLINE void pass_on(network *net, const family *f, long from, long to)
{
    const long flow = f->first - PROCESS.outputs_at - PROCESS.highs_at;
    if (flow >= 0) sum_rates(net, flow + from, flow + to);
    else if (f->first >= PROCESS.outputs_at) return;
    else if (f->readers && to - from == f->size && f->size > 1)
        for (const long *reader = f->readers; *reader >= 0; reader++) mark_all(net, *reader);
    else
        for (long at = from; at < to; at++) mark_readers(net, f->first + at);
}

static void compute_all(network *net, const double *c, long k)
{
    const family *f = PROCESS.families + k;
    const pending *p = net->pending + k;
    if (f->terms) clear(net->cells + f->first, f->size), clear(p->nonzero, f->size), clear(p->terms, f->terms * f->size);
    for (long j = 0; j < whole_max(f->terms, 1); j++) f->update(net->cells, c, p->terms, p->nonzero, 0, f->size, j);
}

/* Families come after all that they read. */
INLINE void spread(network *net, const double *c)
{
    for (long word = 0; word * 64 < PROCESS.family_count; word++)
        while (net->marked[word]) {
            const long k = word * 64 + __builtin_ctzll(net->marked[word]);
            const family *f = PROCESS.families + k;
            pending *p = net->pending + k;
            net->marked[word] &= net->marked[word] - 1;
            if (p->count == ALL) compute_all(net, c, k), pass_on(net, f, 0, f->size);
            for (const range *r = p->ranges; r < p->ranges + whole_max(p->count, 0); r++)
                if (f->update(net->cells, c, p->terms, p->nonzero, r->from, r->to, r->j)) pass_on(net, f, r->from, r->to);
            p->count = 0;
        }
}

INLINE void compute_whole(network *net, const run *run)
{
    PROCESS.bound(run->t, run->y, run->c, run->scratch, net->cells + PROCESS.outputs_at);
    sum_rates(net, 0, PROCESS.flows);
}

static void refresh(network *net, run *run)
{
    const job *job = run->worker->job;
    for (long s = 0; s < job->peak_count; s++)
        if (job->peaks[2 * s] < PROCESS.states)
            net->heights[s] = sum_of(run->y + job->peaks[2 * s], job->peaks[2 * s + 1]);
    if (net->is_small) return compute_whole(net, run);
    if (net->version != run->version) {
        memset(net->last_link, 0, cell_count() * sizeof(int));
        net->link_count = 0, net->version = run->version;
        for (long k = 0; k < PROCESS.family_count; k++) PROCESS.families[k].link(net, run->c);
        if (net->is_short) return sim_fail(run, NO_MEMORY, 0, 0);
    }
    copy(net->cells, run->y, PROCESS.states);
    for (long k = 0; k < PROCESS.family_count; k++) compute_all(net, run->c, k);
    sum_rates(net, 0, PROCESS.flows);
}

/* The flow on which `offset` falls, which is left with the distance into it. Rounding never picks a rate of 0. */
INLINE long find_flow(const network *net, double *offset)
{
    long node = 0;
    double rest = *offset;
    for (long level = net->depth; level--;) {
        const double *x = net->levels[level] + FAN * node;
        const double two = x[0] + x[1], four = two + (x[2] + x[3]), six = four + (x[4] + x[5]);
        const double before[FAN] = {0, x[0], two, two + x[2], four, four + x[4], six, six + x[6]};
        long child = 0;
#pragma GCC unroll 8
        for (int i = 1; i < FAN; i++) child += rest >= before[i];
        while (child && !(x[child] > 0)) child--;
        rest -= before[child], node = FAN * node + child;
    }
    *offset = rest;
    return node;
}

/* Take up to `most` steps. */
static void step_exactly(network *net, run *run, long most)
{
    const worker *worker = run->worker;
    const job *job = worker->job;
    const double *out = net->cells + PROCESS.outputs_at, *measures = out + PROCESS.measures_at;
    const int measured = !PROCESS.timed_measures;
    refresh(net, run);
    for (long step = 1; step <= most && running(run); step++) {
        const double total = net->levels[net->depth][0], next = run->t + exponential(&run->random) / total;
        double offset = uniform(&run->random) * total;
        const long flow = find_flow(net, &offset);
        const double low = PROCESS.timed_rates ? out[PROCESS.lows_at + flow] : UNBOUNDED;
        const int alarm = !(total < UNBOUNDED) || unsettled_event(run, out) >= 0;
        if (alarm || !(next < run->limit) || !(offset < low) || !(step & POLL_EVERY))
            if (!sim_attend(run, next, alarm, flow, offset, low)) {
                if (running(run)) refresh(net, run);
                continue;
            }
        for (long i = 0; measured && i < PROCESS.integrands; i++)
            integrals_of(run)[i] += measures[1 + PROCESS.observed + i] * (next - run->t);
        run->t = next;
        if (!can_fire(run, flow)) return sim_fail_empty(run, flow);
        run->kept[FIRINGS + flow]++, run->events++;
        EACH_END(worker, flow, e) {
            net->cells[e->state] = run->y[e->state] += e->change;
            mark_readers(net, e->state);
            for (long s = 0; s < job->peak_count; s++)
                net->heights[s] += (size_t)(e->state - job->peaks[2 * s]) < (size_t)job->peaks[2 * s + 1] ? e->change : 0;
        }
        if (net->is_small) compute_whole(net, run);
        else spread(net, run->c);
        if (!(step & REFRESH_EVERY)) refresh(net, run);
        if (!measured) {
            observe(run, next, run->spare);
            continue;
        }
        note_infected(run, measures[0], next);
        for (long s = 0; s < job->peak_count; s++) {
            const long beyond = job->peaks[2 * s] - PROCESS.states;
            note_peak(peaks_of(run) + 2 * s, beyond < 0 ? net->heights[s] : measures[1 + beyond], next);
        }
    }
}
