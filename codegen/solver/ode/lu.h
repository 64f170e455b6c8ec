/* LU factors of a dense matrix that is stored by columns. */
#pragma once
#include <math.h>

#include "core/real.h"

/* With partial pivoting; the diagonal is left inverted. With `units`, which it permutes, rows are compared in those. */
INLINE void decompose(double *restrict a, size_t *restrict pivots, double *restrict units, const size_t n)
{
    for (size_t k = 0; k < n; k++) {
        double *column = a + k * n;
        size_t pivot = k;
        for (size_t i = k + 1; !units && i < n; i++) pivot = fabs(column[i]) > fabs(column[pivot]) ? i : pivot;
        for (size_t i = k + 1; units && i < n; i++) pivot = fabs(column[i]) / units[i] > fabs(column[pivot]) / units[pivot] ? i : pivot;
        if (units) units[pivot] = units[k];
        pivots[k] = pivot;
        for (size_t j = k; pivot != k && j < n; j++) {
            const double held = a[j * n + k];
            a[j * n + k] = a[j * n + pivot], a[j * n + pivot] = held;
        }
        const double inverse = column[k] = 1 / column[k];
        for (size_t i = k + 1; i < n; i++) column[i] *= inverse;
        for (size_t j = k + 1; j < n; j++) {
            const double factor = a[j * n + k];
            for (size_t i = k + 1; factor != 0 && i < n; i++) a[j * n + i] -= factor * column[i];
        }
    }
}

INLINE void substitute(const double *restrict a, const size_t *restrict pivots, double *restrict b, const size_t n)
{
    for (size_t k = 0; k < n; k++) {
        if (pivots[k] != k) {
            const double held = b[k];
            b[k] = b[pivots[k]], b[pivots[k]] = held;
        }
        for (size_t i = k + 1; i < n; i++) b[i] -= b[k] * a[k * n + i];
    }
    for (size_t k = n; k-- > 0;) {
        b[k] *= a[k * n + k];
        for (size_t i = 0; i < k; i++) b[i] -= b[k] * a[k * n + i];
    }
}
