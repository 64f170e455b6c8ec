/* Random numbers, for one run or for a vector of runs, with the same bits on every machine.

   The generator is SFC64 (Doty-Humphrey, PractRand). It needs only sums and shifts, which every SIMD set has. */
#pragma once
#include "stochastic.h"

INLINE bits sfc64(bits *a, bits *b, bits *c, bits *counter)
{
    const bits result = *a + *b + *counter;
    *counter += 1;
    *a = *b ^ (*b >> 11);
    *b = *c + (*c << 3);
    *c = ((*c << 24) | (*c >> 40)) + result;
    return result;
}

/* Strictly between 0 and 1. */
INLINE real as_uniform(bits x) { return from_bits((x >> 12) | 0x3FF0000000000000u) - (1 - 0x1p-53); }

/* -log(u) for u in (0, 1), to 1e-15 of itself: with u = 2^k m and m near 1, log m = 2 atanh((m - 1)/(m + 1)). */
INLINE real minus_log(real u)
{
    const uint64_t root_of_half = 0x3FE6A09E667F3BCDu, one = 0x3FF0000000000000u, fraction = 0x000FFFFFFFFFFFFFu;
    const bits shifted = bits_of(u) + (one - root_of_half);
    const real minus_k = (0x1p52 + 1023) - from_bits((shifted >> 52) | 0x4330000000000000u);
    const real m = from_bits((shifted & fraction) + root_of_half), s = (m - 1) / (m + 1), z = s * s, zz = z * z;
    const real first = (2. + 2. / 3 * z) + zz * (2. / 5 + 2. / 7 * z);
    const real rest = (2. / 9 + 2. / 11 * z) + zz * ((2. / 13 + 2. / 15 * z) + zz * (2. / 17));
    return minus_k * 0.6931471805599453 - s * (first + (zz * zz) * rest);
}

#ifndef EPI_LANES
INLINE double uniform(generator *g) { return as_uniform(sfc64(&g->a, &g->b, &g->c, &g->counter)); }
INLINE double exponential(generator *g) { return minus_log(uniform(g)); }
#endif
