/* The runs of a sweep that are under way, in the lanes of a few vectors. */
#pragma once
#define EPI_LANES
#include "core/run.h"

#define MOST_BATCHES 4

/* What is known of the runs in one vector. */
typedef struct {
    real h, stable_step, stop, log_error, steps, review, row_time, reached;
    real loosest, slack, next_look, least_step; /* see `watch_lanes` */
    real next_check;                            /* the step after which a trough is looked into */
    real crossed;                               /* the switch at whose edge the step has been cut short, or -1 */
    mask live, regrown;
    unsigned waiting; /* the lanes whose runs have ended */
    long patience;    /* the steps that they will still wait */
    real *work, *c, *guards, *ahead, *probed, *low, *high, *heights, *peaks;
    epi_run *runs[EPI_WIDTH];
    size_t current[EPI_WIDTH], loaded[EPI_WIDTH]; /* the run in each lane, and the one whose constants it holds */
} batch;

typedef struct {
    epi_trial trial; /* first, so that a stepper finds the rest */
    real t[MOST_BATCHES], step[MOST_BATCHES], error[MOST_BATCHES], stiffness[MOST_BATCHES], share[MOST_BATCHES];
    batch batches[MOST_BATCHES];
    real *rates, *terms;
    const epi_job *job;
    const epi_sweep *sweep;
    epi_queue queue;
    double credit; /* the steps that lanes may still spend on waiting */
    int method, status;
    size_t live, stride;
} lanes;

#define EACH_LANE_IN(set) for (unsigned rest = set, lane; rest && (lane = __builtin_ctz(rest), 1); rest &= rest - 1)
#define EACH_WATCHED_ROW _Pragma("GCC unroll 8") for (int row = EPI_ATOL; row < EPI_ROWS; row++)

INLINE real *vectors(const lanes *all, int row, size_t b) { return all->batches[b].work + row * all->trial.size; }
INLINE real *terms(const lanes *all, long k, size_t b) { return all->terms + k * all->stride + b * VECTOR_MODEL.term_stride; }
INLINE real *constants(const lanes *all, size_t b) { return all->batches[b].c; }

INLINE void keep(real *to, const real *from, size_t count, mask where)
{
    for (size_t i = 0; i < count; i++) to[i] = blend(where, from[i], to[i]);
}
