/* Runs a generated model without Python, so that it can be built for another processor or under sanitizers.
   For each method it prints the final state of one run with sensitivities, then that of each run of a sweep. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "epi.h"

enum { RUNS = 37, TIMES = 3 };

static int never(void *context) { return context != NULL; }

static double *filled(size_t count, double value)
{
    double *array = malloc((count + !count) * sizeof *array);
    for (size_t i = 0; i < count; i++) array[i] = value;
    return array;
}

static void print(const double *y)
{
    for (size_t i = 0; i < MODEL.states; i++) printf("%.17g%c", y[i], i + 1 < MODEL.states ? ' ' : '\n');
}

int main(void)
{
    const size_t n = MODEL.states, count = MODEL.parameters + n;
    const double times[TIMES] = {0, 7.3, 30};
    const epi_span first = {0, 1};
    const int64_t slot = 0;
    double *given = filled(count, NAN), *x = filled(count, 0), *seed = filled(count, 1), *values = filled(RUNS, 0);
    double *low = filled(n, 0), *high = filled(n, INFINITY), *scratch = filled(MODEL.scratch, 0);
    double *rows = filled(RUNS * TIMES * n, 0), *summaries = filled(RUNS * (n + 3), 0);
    epi_outcome outcomes[RUNS];
    MODEL.defaults.value(0, given, NULL, scratch, x);
    for (int i = 0; i < RUNS; i++) values[i] = x[0] * (1 + 0.01 * i);
    for (int method = 0; method <= EPI_AUTO; method++) {
        epi_job job = {.end = 30, .rtol = 1e-9, .atol = 1e-11, .max_step = INFINITY, .method = method,
                       .time_count = TIMES, .directions = 1, .total_count = method % 2, .peak_count = 1, .kept = n,
                       .times = times, .low = low, .high = high, .totals = &first, .peaks = &first,
                       .interrupted = never, .most_steps = 1e6};
        epi_run *run = epi_open(&job);
        epi_begin(run, x, seed, rows);
        epi_finish(run);
        epi_close(run);
        print(rows + (TIMES - 1) * n);
        job.directions = 0;
        epi_run_sweep(&job, &(epi_sweep){RUNS, 1, given, values, &slot, rows, summaries, outcomes});
        for (int i = 1; i <= RUNS; i++) print(rows + (i * TIMES - 1) * n);
    }
    double *arrays[] = {given, x, seed, values, low, high, scratch, rows, summaries};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
    return 0;
}
