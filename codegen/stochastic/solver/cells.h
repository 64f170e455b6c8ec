/* The loops over a family's cells, into which a generated model inlines its formulas. See network.c. */
#pragma once
#include "stochastic.h"

#define CANCELLED 0x1p-20 /* a sum that falls below this share of itself has lost too many digits, and is added afresh */

typedef double formula(const double *restrict y, const double *restrict c, long at, long j);

INLINE int update_cells(formula *value, const double *restrict y, const double *restrict c, double *restrict out,
                        long from, long to)
{
    long changed = 0;
    if (to - from == 1) {
        const double old = out[from];
        return (out[from] = value(y, c, from, 0)) != old;
    }
#pragma omp simd reduction(| : changed)
    for (long at = from; at < to; at++) {
        const double new = value(y, c, at, 0);
        changed |= new != out[at];
        out[at] = new;
    }
    return changed;
}

/* A sum with no term but zeros is exactly 0. Returns 1 for a change, and 2 more where the sum is left NaN. */
INLINE long replace_term(double new, double *term, double *nonzero, double *sum)
{
    const double old = *term, count = *nonzero + ((new != 0 ? 1. : 0.) - (old != 0 ? 1. : 0.));
    const double changed = *sum + (new - old);
    const double trusted = magnitude(changed) >= CANCELLED * magnitude(*sum) ? changed : NOT_A_NUMBER;
    const double result = count == 0 ? 0 : trusted;
    *term = new, *nonzero = count, *sum = result;
    return (new != old ? 1L : 0L) | (result != result ? 2L : 0L);
}

INLINE int update_sums(formula *value, const double *restrict y, const double *restrict c, double *restrict out,
                       double *restrict terms, double *restrict nonzero, long from, long to, long j, long size, long count)
{
    long found = 0;
    if (to - from == 1) found = replace_term(value(y, c, from, j), terms + j * size + from, nonzero + from, out + from);
    else
#pragma omp simd reduction(| : found)
        for (long at = from; at < to; at++)
            found |= replace_term(value(y, c, at, j), terms + j * size + at, nonzero + at, out + at);
    for (long at = from; found > 1 && at < to; at++)
        if (out[at] != out[at])
            for (long k = (out[at] = 0); k < count; k++) out[at] += terms[k * size + at];
    return found;
}
