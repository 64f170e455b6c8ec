/* exp, log, pow, sin and cos on whole vectors, by argument reduction and Taylor series, to a few units of the last
   place. A lane whose argument is out of the ordinary goes to the C library, alone. */
#pragma once
#include "core/real.h"

#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33
#define ROUNDER 0x1.8p52 /* adding it leaves the nearest whole number in the last bits */
#define OUTLINED static __attribute__((noinline, unused))

#define UNLESS(ordinary, result, exact)                                                          \
    const mask unusual = ~(ordinary);                                                            \
    for (int lane = 0; ANY(unusual) && lane < EPI_WIDTH; lane++)                                          \
        if (unusual[lane]) result[lane] = exact

/* The even and the odd terms apart, which halves the latency. */
INLINE real series(real x, const double *terms, int count)
{
    real even = R(terms[count - 2]), odd = R(terms[count - 1]);
#pragma GCC unroll 8
    for (int i = count - 4; i >= 0; i -= 2) even = even * (x * x) + terms[i], odd = odd * (x * x) + terms[i + 1];
    return even + x * odd;
}

INLINE real ordinary_exp(real x)
{
    static const double TERMS[] = {1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880,
                                   1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
    const real rounded = x * 1.4426950408889634 + ROUNDER, k = rounded - ROUNDER;
    return from_bits(bits_of(series(x - k * LN2_HIGH - k * LN2_LOW, TERMS, 14)) + (bits_of(rounded) << 52));
}

/* x is 2^k m with m near 1, and log m is 2 atanh((m - 1)/(m + 1)). */
INLINE real ordinary_log(real x)
{
    static const double TERMS[] = {2, 2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15, 2. / 17, 2. / 19};
    const bits exponent = (bits_of(x) + (bits_of(R(1)) - bits_of(R(0.7071067811865476)))) >> 52;
    const real k = from_bits(exponent | bits_of(R(0x1p52))) - (0x1p52 + 1023);
    const real m = from_bits(bits_of(x) - ((exponent - 1023) << 52)), s = (m - 1) / (m + 1);
    return k * LN2_HIGH + (k * LN2_LOW + s * series(s * s, TERMS, 10));
}

/* sin(x + shift pi), from the nearest of its zeros. */
INLINE real ordinary_sin(real x, double shift)
{
    static const double TERMS[] = {1, -1. / 6, 1. / 120, -1. / 5040, 1. / 362880, -1. / 39916800, 1. / 6227020800,
                                   -1. / 1307674368000, 1. / 355687428096000, -1. / 121645100408832000.,
                                   1. / 51090942171709440000., -1. / 25852016738884976640000.};
    const real rounded = (x * 0.3183098861837907 + shift) + ROUNDER, k = (rounded - ROUNDER) - shift;
    const real r = x - k * 0x1.921fb544p1 - k * 0x1.0b4611a6p-33 - k * 0x1.3198a2e037073p-68;
    return from_bits(bits_of(r * series(r * r, TERMS, 12)) ^ (bits_of(rounded) << 63));
}

OUTLINED real m_exp(real x)
{
    real result = ordinary_exp(x);
    UNLESS(magnitude(x) < 700, result, __builtin_exp(x[lane]));
    return result;
}

OUTLINED real m_log(real x)
{
    real result = ordinary_log(x);
    UNLESS((x > 1e-300) & (x < 1e300), result, __builtin_log(x[lane]));
    return result;
}

/* Kahan's forms: the rounding of exp(x), or of 1 + x, is measured and taken out. */
OUTLINED real m_expm1(real x)
{
    const real u = m_exp(x), near = choose(u == 1, x, (u - 1) * (x / ordinary_log(u)));
    return choose(magnitude(x) < 1, near, u - 1);
}

OUTLINED real m_log1p(real x)
{
    const real u = 1 + x;
    return m_log(u) + choose(magnitude(x) < 1, (x - (u - 1)) / u, R(0));
}

OUTLINED real m_pow(real x, real p)
{
    const real exponent = p * ordinary_log(x); /* its rounding is the result's relative error */
    real result = ordinary_exp(exponent);
    UNLESS((x > 1e-300) & (x < 1e300) & (magnitude(exponent) < 64), result, __builtin_pow(x[lane], p[lane]));
    return result;
}

OUTLINED real m_sin(real x)
{
    real result = ordinary_sin(x, 0);
    UNLESS(magnitude(x) < 1e6, result, __builtin_sin(x[lane]));
    return result;
}

OUTLINED real m_cos(real x)
{
    real result = ordinary_sin(x, 0.5);
    UNLESS(magnitude(x) < 1e6, result, __builtin_cos(x[lane]));
    return result;
}
