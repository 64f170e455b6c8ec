/* Each run's generator, and the discrete distributions. */
#include <math.h>

#include "random.h"

#define REJECTION_FROM 10 /* a mean from which Hoermann's methods hold; below it, inversion is as fast */
#define SERIES_UP_TO 0.0625 /* where the series below are right to 1e-15 */

/* Philox4x64-10 (Salmon, Moraes, Dror and Shaw, 2011) turns a seed and a run's number into a state. */
static generator seeded(const uint64_t key[2], uint64_t number)
{
    uint64_t x0 = number, x1 = 0, x2 = 0, x3 = 0, k0 = key[0], k1 = key[1];
    for (int round = 0; round < 10; round++, k0 += 0x9E3779B97F4A7C15u, k1 += 0xBB67AE8584CAA73Bu) {
        const __uint128_t p = (__uint128_t)0xD2E7470EE14C6C93u * x0, q = (__uint128_t)0xCA5A826395121157u * x2;
        x0 = (uint64_t)(q >> 64) ^ x1 ^ k0, x1 = (uint64_t)q;
        x2 = (uint64_t)(p >> 64) ^ x3 ^ k1, x3 = (uint64_t)p;
    }
    return (generator){x0, x1, x2, 1};
}

/* log of k! over its Stirling's form sqrt(2 pi k) (k/e)^k, for k from 1. */
static double stirling_error(double k)
{
    static const double SMALL[] = {0.08106146679532726, 0.04134069595540929, 0.02767792568499834,
                                   0.02079067210376509, 0.01664469118982119, 0.01387612882307075,
                                   0.01189670994589177, 0.01041126526197210, 0.00925546218271273};
    const double u = 1 / k, z = u * u;
    return k < 10 ? SMALL[(int)k - 1] : u * (1. / 12 - z * (1. / 360 - z * (1. / 1260 - z * (1. / 1680))));
}

/* The logarithm of Poisson's probability, in Loader's form, which does not cancel at a large mean. */
static double log_poisson(double k, double mean)
{
    if (k == 0) return -mean;
    return (k - mean) - k * log1p((k - mean) / mean) - 0.5 * log(6.283185307179586 * k) - stirling_error(k);
}

/* 1 - exp(-x) and its inverse. For the small arguments of a short step, their series are quicker than the C library. */
INLINE double chance_of(double x)
{
    if (x > SERIES_UP_TO) return -expm1(-x);
    const double z = x * x, first = (1 - x * (1. / 2)) + z * (1. / 6 - x * (1. / 24));
    return x * (first + z * z * ((1. / 120 - x * (1. / 720)) + z * (1. / 5040 - x * (1. / 40320))));
}
INLINE double hazard_of(double p)
{
    if (p > SERIES_UP_TO) return -log1p(-p);
    const double s = p / (2 - p), z = s * s;
    return s * ((2 + z * (2. / 3)) + z * z * ((2. / 5 + z * (2. / 7)) + z * z * (2. / 9)));
}

/* By inversion, or by PTRS (Hoermann, Insurance: Mathematics and Economics 12, 1993). */
static double poisson(generator *g, double mean)
{
    if (!(mean > 0)) return 0;
    while (mean < REJECTION_FROM) {
        double u = uniform(g), k = 0;
        if (u < 1 - mean) return 0;
        for (double p = exp(-mean); p > 0; u -= p, p *= mean / ++k)
            if (u < p) return k;
    }
    const double b = 0.931 + 2.53 * sqrt(mean), a = -0.059 + 0.02483 * b, squeeze = 0.9277 - 3.6224 / (b - 2);
    for (;;) {
        const double u = uniform(g) - 0.5, v = uniform(g), edge = 0.5 - fabs(u);
        const double k = floor((2 * a / edge + b) * u + mean + 0.43);
        if (edge >= 0.07 && v <= squeeze) return k;
        if (k < 0 || (edge < 0.013 && v > edge)) continue;
        if (log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)) <= log_poisson(k, mean)) return k;
    }
}

/* Whether a height is at most the logarithm of the probability of k over that of the mode. Mostly the normal curve
   decides, within the bound of Kachitvichyanukul and Schmeiser (Communications of the ACM 31, 1988). */
INLINE int is_under_binomial(double height, double n, double p, double k)
{
    const double mode = floor((n + 1) * p), d = k - mode, far = fabs(d), inverse = 1 / (n * p * (1 - p));
    const double normal = -0.5 * d * d * inverse;
    const double margin = far * inverse * ((far * (far / 3 + 0.625) + 1. / 6) * inverse + 0.5);
    if (far > 20 && (far + 1) * inverse < 0.5 && fabs(height - normal) > margin) return height < normal;
    const double a = mode + 1, b = n - mode + 1;
    const double errors = stirling_error(a) + stirling_error(b) - stirling_error(k + 1) - stirling_error(n - k + 1);
    return height <= errors - (k + 0.5) * log1p(d / a) - (n - k + 0.5) * log1p(-d / b) - d * log(a * (1 - p) / (b * p));
}

/* By inversion, or by BTRS (Hoermann, Journal of Statistical Computation and Simulation 46, 1993). */
static double binomial(generator *g, double n, double p)
{
    if (!(n > 0 && p > 0)) return 0;
    if (p >= 1) return n;
    if (p > 0.5) return n - binomial(g, n, 1 - p);
    const double mean = n * p, q = 1 - p;
    while (mean < REJECTION_FROM) {
        double u = uniform(g), k = 0;
        if (u < 1 - mean) return 0;
        const double odds = p / q;
        for (double mass = exp(-n * hazard_of(p)); mass > 0; u -= mass, mass *= odds * (n - k) / (k + 1), k++)
            if (u < mass) return k;
    }
    const double sd = sqrt(mean * q), b = 1.15 + 2.53 * sd, a = -0.0873 + 0.0248 * b + 0.01 * p;
    for (;;) {
        const double u = uniform(g) - 0.5, v = uniform(g), edge = 0.5 - fabs(u);
        const double k = floor((2 * a / edge + b) * u + mean + 0.5);
        if (k < 0 || k > n) continue;
        if (edge >= 0.07 && v <= 0.92 - 4.2 / b) return k;
        const double height = log(v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b));
        if (is_under_binomial(height, n, p, k)) return k;
    }
}
