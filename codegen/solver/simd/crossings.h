/* The plainest crossing of a switch, which a run makes without leaving its lane: within one of Taylor's steps a single
   comparison flips, no event or guard hangs on it, and the run goes on to the other side. core/switches.c has all others. */
#pragma once
#include "simd/lanes.h"

INLINE int crosses_in_lanes(const lanes *all) { return MODEL.watched && all->method == EPI_TAYLOR && !MODEL.event_count && !MODEL.nested; }

/* The lanes in which guard s may have left its cell and come back. */
INLINE mask may_dip(const batch *own, size_t s, real h)
{
    const real before = own->guards[s], after = own->ahead[s], low = own->low[s], high = own->high[s];
    const real rise_before = own->guards[MODEL.modes + s], rise_after = own->ahead[MODEL.modes + s];
    return MAY_DIP(before - low, rise_before, after - low, rise_after, h) | MAY_DIP(high - before, -rise_before, high - after, -rise_after, h);
}

INLINE mask ends_outside(const batch *own, size_t s)
{
    return ~((own->ahead[s] >= own->low[s]) & (own->ahead[s] <= own->high[s]) & (own->guards[s] == own->guards[s]));
}

#define LEAST_CUT 1e6 /* shortest steps: the next may grow from a cut one, and would stall where crossings pile up */

/* The state and its slope at a fraction of the step. */
INLINE void sum_terms(const lanes *all, size_t b, real fraction, real *z, real *slope)
{
    const real u = fraction * all->share[b], square = u * u, rate = all->share[b] / all->step[b];
    for (size_t i = 0, stride = all->stride; i < MODEL.states; i++) {
        const real *first = terms(all, 0, b) + i, *term = first + all->trial.order * stride;
        real even = *term, odd = R(0), even_rise = R(0), odd_rise = R(0);
        do {
            odd_rise = odd_rise * square + odd, odd = odd * square + *(term -= stride);
            even_rise = even_rise * square + even, even = even * square + *(term -= stride);
        } while (term != first);
        z[i] = even + u * odd, slope[i] = rate * (odd + 2 * u * (even_rise + u * odd_rise));
    }
}

/* End the step just past the edge of comparison s, in those of these lanes where the search for it converges. */
static __attribute__((noinline)) void cut_at(lanes *all, size_t b, size_t s, mask wanted)
{
    batch *own = all->batches + b;
    const size_t m = MODEL.modes;
    const real h = all->step[b], side = constants(all, b)[MODEL.parameters + 1 + s];
    real *z = vectors(all, EPI_STAGE, b), *slope = vectors(all, EPI_DENSE, b);
    sounding last = {R(0), side * own->guards[s], side * h * own->guards[m + s]};
    sounding now = {R(1), side * own->ahead[s], side * h * own->ahead[m + s]};
    mask seeking = wanted, found = {0};
    for (int round = 0; round < STEADY_ROUNDS; round++) {
        const real next = next_fraction(last, now);
        seeking &= (last.rise < 0) & (now.rise < 0) & (next > 0) & (next < 1);
        const real fraction = blend(seeking, next, now.fraction);
        sum_terms(all, b, fraction, z, slope);
        VECTOR_MODEL.watch(all->t[b] + fraction * h, z, constants(all, b), slope, all->trial.scratch, own->probed);
        last = now, now = (sounding){fraction, side * own->probed[s], side * h * own->probed[m + s]};
        found |= seeking & IS_JUST_PAST(now);
        if (!lanes_in(seeking &= ~found)) break;
    }
    found &= all->t[b] + now.fraction * h < own->stop - time_rounding(own->stop); /* else two things happen at once */
    found &= now.fraction * h > LEAST_CUT * shortest_step(all->t[b]);
    keep(vectors(all, EPI_NEXT, b), z, MODEL.states, found);
    keep(vectors(all, EPI_SLOPES + METHODS[EPI_TAYLOR].last, b), slope, MODEL.states, found);
    keep(own->ahead, own->probed, 2 * m, found);
    own->reached = blend(found, all->t[b] + now.fraction * h, own->reached);
    all->step[b] = blend(found, now.fraction * h, h), all->share[b] *= blend(found, now.fraction, R(1));
    own->crossed = blend(found, R(s), own->crossed);
}

/* The lanes in which a guard may have left its cell, apart from those whose step this cuts short at a plain crossing. */
INLINE mask cut_or_suspect(lanes *all, size_t b, mask accepted)
{
    batch *own = all->batches + b;
    const real *y = vectors(all, EPI_NEXT, b), *f = vectors(all, EPI_SLOPES + METHODS[all->method].last, b);
    VECTOR_MODEL.watch(own->reached, y, constants(all, b), f, all->trial.scratch, own->ahead);
    mask some = {0}, several = {0};
    for (size_t s = 0; s < MODEL.modes; s++) {
        const mask suspect = ends_outside(own, s) | may_dip(own, s, all->step[b]);
        several |= some & suspect, some |= suspect;
    }
    own->crossed = R(-1);
    const mask single = accepted & own->live & some & ~several;
    for (size_t s = 0; lanes_in(single) && crosses_in_lanes(all) && s < MODEL.modes; s++) {
        const mask is_comparison = (own->high[s] - own->low[s] == UNBOUNDED) & ((own->low[s] == 0) | (own->high[s] == 0));
        const mask plain = single & is_comparison & ends_outside(own, s);
        if (lanes_in(plain)) cut_at(all, b, s, plain);
    }
    return some & (own->crossed < 0);
}

/* Flip the comparisons at whose edges these lanes stand. Returns those lanes that need their own solver after all, with
   nothing of theirs changed that it reads: where the motion turns back, and where it is time to look for chatter. */
static __attribute__((noinline)) unsigned flip(lanes *all, size_t b, mask at_edge)
{
    batch *own = all->batches + b;
    const size_t m = MODEL.modes;
    real *modes = constants(all, b) + MODEL.parameters + 1, *y = vectors(all, EPI_NOW, b), *slope = vectors(all, EPI_STAGE, b);
    for (size_t s = 0; s < m; s++) modes[s] = blend(at_edge & (own->crossed == R(s)), -modes[s], modes[s]);
    VECTOR_MODEL.rhs(all->t[b], y, constants(all, b), all->trial.scratch, slope);
    VECTOR_MODEL.watch(all->t[b], y, constants(all, b), slope, all->trial.scratch, own->probed);
    mask onwards = at_edge;
    for (size_t i = 0; i < MODEL.states; i++) onwards &= magnitude(slope[i]) < UNBOUNDED;
    for (size_t s = 0; s < m; s++) {
        const mask own_edge = at_edge & (own->crossed == R(s)), above = modes[s] > 0;
        onwards &= ~own_edge | (modes[s] * own->probed[m + s] > 0);
        own->low[s] = blend(own_edge, blend(above, R(0), R(-UNBOUNDED)), own->low[s]);
        own->high[s] = blend(own_edge, blend(above, R(UNBOUNDED), R(0)), own->high[s]);
    }
    keep(vectors(all, EPI_SLOPES, b), slope, MODEL.states, at_edge);
    keep(own->guards, own->probed, 2 * m, at_edge);
    unsigned others = lanes_in(at_edge & ~onwards);
    EACH_LANE_IN(lanes_in(onwards)) {
        epi_run *run = own->runs[lane];
        const size_t s = own->crossed[lane];
        if (run->crossings >= MANY_CROSSINGS || run->swings[s].crossings + 1 >= SWINGS) others |= 1u << lane;
        else {
            run->crossings++, run->swings[s].crossings++, run->swings[s].latest = all->t[b][lane];
            modes_in(run->c)[s] = modes[s][lane], run->low[s] = own->low[s][lane], run->high[s] = own->high[s][lane];
        }
    }
    return others;
}
