/* The functions that generated code calls. */
#pragma once
#include "core/real.h"

/* A condition is true above 0, false at or below 0, and NaN where it compares NaN. */
INLINE real pick(real condition, real a, real b)
{
    return choose(condition > 0, a, choose(condition <= 0, b, R(NOT_A_NUMBER)));
}
INLINE real is_above(real sign) { return sign; }
INLINE real is_below(real sign) { return -sign; }
INLINE real is_at_least(real sign) { return 0.5 + sign; }
INLINE real is_at_most(real sign) { return 0.5 - sign; }
INLINE real is_equal(real sign) { return 0.5 - sign * sign; }
INLINE real is_unequal(real sign) { return sign * sign; }
INLINE real is_given(real x) { return choose(x == x, R(1), R(0)); }
INLINE real compare(real a, real b)
{
    return choose(a > b, R(1), choose(a < b, R(-1), choose(a == b, R(0), R(NOT_A_NUMBER))));
}

/* The chain rule, where no change times an infinite slope is no change. */
INLINE real chain(real change, real slope) { return choose(change == 0, R(0), change * slope); }

/* A trial step may undershoot 0 by the slack, and a root of that is 0. */
INLINE real root_base(real x, real slack) { return choose(x < -slack, x, larger(R(0), x)); }

#ifdef EPI_LANES
#define EACH_LANE(result, value) for (int lane = 0; lane < EPI_WIDTH; lane++) result[lane] = value
#define LANE(x) x[lane]
#else
#define EACH_LANE(result, value) result = value
#define LANE(x) x
#endif

#define FROM_LIBM(name) \
    static inline __attribute__((unused)) real m_##name(real x) { EACH_LANE(x, __builtin_##name(LANE(x))); return x; }
FROM_LIBM(sqrt) FROM_LIBM(floor) /* model.h adds the other built-in functions */

#ifdef EPI_LANES
#include "simd/vector_maths.h"
#else
FROM_LIBM(exp) FROM_LIBM(log) FROM_LIBM(sin) FROM_LIBM(cos) FROM_LIBM(expm1) FROM_LIBM(log1p)
INLINE real m_pow(real x, real p) { return __builtin_pow(x, p); }
#endif

/* root_base for an exponent that may turn out whole, which leaves a negative base as it is. */
INLINE real power_base(real x, real p, real slack)
{
    return choose((p + 0x1.8p52) - 0x1.8p52 == p, x, root_base(x, slack));
}

/* Reflection, recurrence, then the asymptotic series. */
static inline __attribute__((unused)) double digamma(double x)
{
    const double pi = 3.141592653589793;
    double sum = x < 0 ? -pi / __builtin_tan(pi * x) : 0;
    for (x = x < 0 ? 1 - x : x; x < 20; x++) sum -= 1 / x;
    const double u = 1 / (x * x);
    return sum + __builtin_log(x) - 0.5 / x - u * (1. / 12 - u * (1. / 120 - u * (1. / 252 - u * (1. / 240))));
}
static inline __attribute__((unused)) real m_digamma(real x)
{
    EACH_LANE(x, digamma(LANE(x)));
    return x;
}

/* An input at time t. Beyond its first and last times, the nearest value holds. */
static inline __attribute__((unused)) long series_row(double t, const double *times, long count)
{
    long row = 0;
    for (long end = count; end - row > 1;) *(times[(row + end) / 2] <= t ? &row : &end) = (row + end) / 2;
    return row;
}
INLINE double step_series(double t, const double *times, const double *values, double count)
{
    return values[series_row(t, times, count)];
}
INLINE double linear_series(double t, const double *times, const double *values, double count)
{
    const long i = series_row(t, times, count);
    if (t <= times[i] || i + 1 == count) return values[i];
    return values[i] + (values[i + 1] - values[i]) / (times[i + 1] - times[i]) * (t - times[i]);
}

/* Subscripts. */
INLINE long whole_min(long a, long b) { return a < b ? a : b; }
INLINE long whole_max(long a, long b) { return a > b ? a : b; }
INLINE long whole_mod(long a, long b)
{
    const long rest = b ? a % b : 0;
    return (b > 0 ? rest < 0 : rest > 0) ? rest + b : rest;
}
