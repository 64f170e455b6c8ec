/* The part of the stochastic simulator that all models share, as one unit, and its two entries for Python. */
#include "samplers.c"
#include "run.c"
#include "network.c"
#include "leaps.c"

#define EXPORTED __attribute__((visibility("default")))

static int list_ends(worker *worker)
{
    PROCESS.ends(worker);
    worker->first_end = sim_allocate(worker, PROCESS.flows + 1);
    worker->ends = sim_allocate(worker, worker->end_count * (sizeof(end) / sizeof(double)));
    worker->end_count = 0;
    if (has_memory(worker)) PROCESS.ends(worker);
    return has_memory(worker);
}

static void one_at_a_time(worker *worker)
{
    const method method = worker->job->method;
    run run;
    network net = {0};
    leaper leap;
    worker->watchful |= PROCESS.has_jumps;
    if (sim_prepare(worker, &run) && (method == BINOMIAL || prepare_network(worker, &net)) && prepare_leaper(worker, &leap))
        while (sim_begin(&run)) {
            if (method == TAU) step_by_leaps(&leap, &net, &run);
            else if (method == BINOMIAL) step_binomially(&leap, &run);
            else step_exactly(&net, &run, INT64_MAX);
        }
    free(net.links);
}

/* Take the job's runs until none is left. Any number of threads may do so at once. */
EXPORTED void epi_simulate(job *job, outcome *outcome)
{
    worker worker = {.job = job, .outcome = outcome, .watchful = job->log || PROCESS.timed_measures};
    worker.kept = FIRINGS + PROCESS.flows + PROCESS.integrands + 2 * job->peak_count;
    if (list_ends(&worker)) (job->method == EXACT && PROCESS.lanes ? PROCESS.lanes : one_at_a_time)(&worker);
    for (void *block = worker.memory, *next; block; block = next) next = *(void **)block, free(block);
}

/* A run's numbers from one distribution: uniform, exponential, Poisson with the mean n, or binomial. */
EXPORTED void epi_sample(const uint64_t key[2], long number, long which, double n, double p, long count, double *out)
{
    generator g = seeded(key, number);
    for (long i = 0; i < count; i++)
        out[i] = which == 0 ? uniform(&g) : which == 1 ? exponential(&g) : which == 2 ? poisson(&g, n) : binomial(&g, n, p);
}
