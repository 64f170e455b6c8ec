/* What is watched in each state after a step, for one run or a vector of them. See troughs.c. */
#pragma once
#include "core/real.h"

#define TROUGH_ERROR 100  /* rtols: a state is small where atol is a larger share of it than this */
#define FEW_DIGITS 1e4    /* atols: below this a state is small, even if it has not fallen and atol is not scaled */
#define REGROWTH 2        /* a small state that has grown by this factor is looked into */
#define DEEP 0x1p-880     /* near the end of a double's range, but with room for rtol and for a step's fall */

typedef struct {
    real *atol, *peak, *dip, *floor, *ceiling;
} watched_state;

/* Follow one state to its value y, and return whether it has regrown. Its atol rises with it as far as `loosest`.
   Between the floor and the ceiling that this sets, a state needs no attention. */
INLINE __typeof__(R(0) > R(0)) watch_state(const epi_job *job, size_t i, watched_state own, real y, real loosest, real slack)
{
    const real size = magnitude(y), peak = *own.peak = larger(*own.peak, size);
    const real atol = *own.atol = smaller(larger(*own.atol, job->rtol * size), loosest);
    const real top = atol * (1 / (TROUGH_ERROR * job->rtol));
    const real small = job->scaled ? top : smaller(top, larger(0.25 * peak, FEW_DIGITS * atol));
    const real dip = *own.dip = choose((size > 0) & (size < small), smaller(*own.dip, size), *own.dip);
    const real floor = larger(larger(top, R(DEEP)), job->low[i] - slack);
    const real settled = choose((atol == loosest) & (peak >= 4 * top), floor, R(UNBOUNDED));
    *own.floor = choose(dip < UNBOUNDED, R(UNBOUNDED), choose(size == 0, R(0), settled));
    *own.ceiling = choose(size == 0, R(0), job->high[i] + slack);
    return size > REGROWTH * dip;
}
