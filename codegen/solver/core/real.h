/* The type `real`: a double, or under EPI_LANES a vector with one run in each lane. */
#pragma once
#include "epi.h"

#define INLINE static inline __attribute__((always_inline, unused))
#define NOT_A_NUMBER __builtin_nan("")
#define UNBOUNDED __builtin_inf()
#define TINY 1e-300 /* added to a divisor that may be 0 */

#ifdef EPI_LANES
typedef epi_vector real;
typedef int64_t mask __attribute__((vector_size(sizeof(real))));
typedef uint64_t bits __attribute__((vector_size(sizeof(real))));
#define R(x) ((double)(x) - (real){0})
#define choose(condition, a, b) blend((mask)(condition), a, b)
#define SUM_INTO(total)
#define ACROSS_SUMS
#if EPI_WIDTH == 4
INLINE real blend(mask m, real a, real b) { return __builtin_ia32_blendvpd256(b, a, (real)m); }
#else
INLINE real blend(mask m, real a, real b) { return (real)(((mask)a & m) | ((mask)b & ~m)); }
#endif
INLINE bits bits_of(real x) { return (bits)x; }
INLINE real from_bits(bits x) { return (real)x; }
INLINE real magnitude(real x) { return from_bits(bits_of(x) & (uint64_t)INT64_MAX); }

INLINE unsigned lanes_in(mask m)
{
#if defined __AVX512DQ__
    return __builtin_ia32_cvtq2mask512((long long __attribute__((vector_size(64))))m);
#elif EPI_WIDTH == 4
    return __builtin_ia32_movmskpd256((real)m);
#else
    unsigned set = 0;
    for (int lane = 0; lane < EPI_WIDTH; lane++) set |= (m[lane] & 1u) << lane;
    return set;
#endif
}
#define ANY(condition) lanes_in((mask)(condition))
#else
#define ANY(condition) (condition)
typedef double real;
typedef uint64_t bits;
#define R(x) (x)
#define choose(condition, a, b) ((condition) ? (a) : (b))
#define PRAGMA(text) _Pragma(#text)
#define SUM_INTO(total) PRAGMA(omp simd reduction(+ : total))
#define ACROSS_SUMS PRAGMA(omp simd)
INLINE bits bits_of(real x) { return (union { real x; bits b; }){.x = x}.b; }
INLINE real from_bits(bits b) { return (union { real x; bits b; }){.b = b}.x; }
INLINE real magnitude(real x) { return __builtin_fabs(x); }
#endif

/* Both give b where either is NaN. So does one instruction of x86, which GCC does not find for vectors. */
#if defined EPI_LANES && defined __AVX2__
INLINE real larger(real a, real b) { __asm__("vmaxpd %2, %1, %0" : "=v"(a) : "v"(a), "vm"(b)); return a; }
INLINE real smaller(real a, real b) { __asm__("vminpd %2, %1, %0" : "=v"(a) : "v"(a), "vm"(b)); return a; }
#else
INLINE real larger(real a, real b) { return choose(a > b, a, b); }
INLINE real smaller(real a, real b) { return choose(a < b, a, b); }
#endif

/* 1/x to within 6%, for a positive normal x below 1e307, by negating its exponent. */
#define INVERSE_BITS 0x7FDE623822FC16E6u
INLINE real rough_inverse(real x) { return from_bits(INVERSE_BITS - bits_of(x)); }
