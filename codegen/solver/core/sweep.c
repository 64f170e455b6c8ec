/* Many runs: where each one's values come from, and where its results go. */
#include "core/run.h"

#define RUNS_A_BUCKET 4

static void store(const epi_run *run, const epi_sweep *sweep, size_t which)
{
    const epi_job *job = run->job;
    const size_t width = run->block + 2 * job->peak_count;
    double *summary = sweep->summaries + which * width;
    sweep->outcomes[which] = run->outcome;
    copy(summary, row_of(run, EPI_NOW), run->block);
    if (run->lifted) epi_unlift(run, summary, run->block);
    copy(summary + run->block, run->peaks, 2 * job->peak_count);
    if (run->outcome.status == EPI_DONE) return;
    for (size_t i = 0; i < width; i++) summary[i] = NAN;
    for (size_t i = run->next_row * run->row_size; i < job->time_count * run->row_size; i++) run->rows[i] = NAN;
}

static void begin(epi_run *run, const epi_sweep *sweep, size_t which)
{
    const size_t count = MODEL.parameters + MODEL.states;
    double *given = run->buffer, *x = given + count;
    copy(given, sweep->given, count);
    for (size_t k = 0; k < sweep->varied; k++) given[sweep->slots[k]] = sweep->values[k * sweep->runs + which];
    MODEL.defaults.value(0, given, NULL, run->scratch, x);
    epi_begin(run, x, NULL, sweep->rows + which * run->job->time_count * run->row_size);
    for (size_t k = 0; k < sweep->varied; k++) /* a NaN does not ask for the default here */
        if (isnan(sweep->values[k * sweep->runs + which])) {
            run->outcome = (epi_outcome){EPI_BAD_VALUE, run->job->start, .culprit = sweep->slots[k], .left = -1, .lost = -1};
            run->next_row = 0;
        }
}

/* The runs are not taken in the order in which they are stored. */
INLINE void prefetch(const epi_run *run, const epi_sweep *sweep, size_t which)
{
    __builtin_prefetch(sweep->values + which);
    __builtin_prefetch(&sweep->outcomes[which].status, 1), __builtin_prefetch(&sweep->outcomes[which].slid, 1);
    __builtin_prefetch(sweep->summaries + which * (run->block + 2 * run->job->peak_count), 1);
    __builtin_prefetch(sweep->rows + which * run->job->time_count * run->row_size, 1);
}

/* Store the current run if it has ended, and begin others until one is under way. Returns whether one is. */
int epi_next_run(epi_run *run, const epi_sweep *sweep, size_t *current, epi_queue *queue)
{
    while (*current == NONE || !running(run)) {
        if (*current != NONE && epi_retry(run)) {
            begin(run, sweep, *current);
            continue;
        }
        if (*current != NONE) store(run, sweep, *current);
        if (queue->next == queue->end || run->outcome.status == EPI_INTERRUPTED) return 0;
        *current = *queue->next++;
        if (queue->next != queue->end) prefetch(run, sweep, *queue->next);
        begin(run, sweep, *current);
    }
    return 1;
}

/* The runs, roughly by their first varied value, so that neighbouring lanes hold like runs: a counting sort, in which
   equal values keep their order, as a grid's should. Returns memory to free, or NULL. */
static size_t *in_order(const epi_sweep *sweep)
{
    const size_t runs = sweep->runs, buckets = runs / RUNS_A_BUCKET + 1;
    size_t *order = calloc(runs + buckets + 1, sizeof *order);
    if (!order) return NULL;
    size_t *starts = order + runs;
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; sweep->varied && i < runs; i++) low = smaller(sweep->values[i], low), high = larger(sweep->values[i], high);
    const double scale = (buckets - 1) / (high - low);
#define BUCKET(i) (sweep->varied ? (int64_t)smaller(larger((sweep->values[i] - low) * scale, 0), buckets - 1) : 0)
    for (size_t i = 0; i < runs; i++) starts[BUCKET(i) + 1]++;
    for (size_t k = 1; k < buckets; k++) starts[k] += starts[k - 1];
    for (size_t i = 0; i < runs; i++) order[starts[BUCKET(i)]++] = i;
#undef BUCKET
    return order;
}

static int sweep_singly(const epi_job *job, const epi_sweep *sweep, epi_queue queue)
{
    epi_run *run = epi_open(job);
    if (!run) return EPI_NO_MEMORY;
    for (size_t current = NONE; epi_next_run(run, sweep, &current, &queue);) epi_finish(run);
    const int status = run->outcome.status == EPI_INTERRUPTED ? EPI_INTERRUPTED : EPI_DONE;
    epi_close(run);
    return status;
}

int epi_run_sweep(const epi_job *job, const epi_sweep *sweep)
{
    const int explicit = job->method < EPI_ROSENBROCK || job->method == EPI_AUTO || (job->method == EPI_TAYLOR && VECTOR_MODEL.taylor);
    size_t *order = in_order(sweep);
    if (!order) return EPI_NO_MEMORY;
    const int status = (VECTOR_MODEL.batches && explicit ? epi_sweep_lanes : sweep_singly)(job, sweep, (epi_queue){order, order + sweep->runs});
    free(order);
    return status;
}
