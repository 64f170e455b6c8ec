/* Small things that the parts of the simulator share. */
#pragma once
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "random.h"

#define MOST_COUNTED 0x1p53 /* beyond it, a double skips whole numbers */
#define EACH_END(worker, flow, e) \
    for (const end *e = worker->ends + worker->first_end[flow]; e < worker->ends + worker->first_end[flow + 1]; e++)

INLINE int running(const run *run) { return run->status == RUNNING; }
INLINE double *integrals_of(const run *run) { return run->kept + FIRINGS + PROCESS.flows; }
INLINE double *peaks_of(const run *run) { return integrals_of(run) + PROCESS.integrands; }

/* Two times that differ by less were meant to be one, as 3*0.1 and 0.3 are. */
INLINE double rounding(double t) { return 0x1p-50 * fabs(t); }

/* The length of time against which steps and windows are long or short. It does not depend on the rows. */
INLINE double time_scale(const run *run) { return larger(PROCESS.span, run->t - run->worker->job->start); }

INLINE void copy(double *to, const double *from, long count)
{
    for (long i = 0; i < count; i++) to[i] = from[i];
}

INLINE void clear(double *to, long count)
{
    for (long i = 0; i < count; i++) to[i] = 0;
}

INLINE double sum_of(const double *values, long count)
{
    double sum = 0;
    for (long i = 0; i < count; i++) sum += values[i];
    return sum;
}
