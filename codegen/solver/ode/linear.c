/* Solving (d I - J) x = b for the stiff method: by LU, or for a large model by GMRES, which needs no matrix. */
#include "core/run.h"
#include "ode/lu.h"

#define LARGEST_DENSE 500    /* states; beyond, LU costs more than a hundred explicit steps */
#define KRYLOV 60            /* the most vectors of GMRES, which is not restarted */
#define KRYLOV_RESIDUAL 1e-3 /* of the tolerance, so that it does not show in the error estimate */

struct linear_system {
    double diagonal;
    size_t *pivots;
    double data[]; /* J and its factors by columns, or the Krylov basis */
};

/* About what a stiff step costs, in explicit steps: its stages, its Jacobian and its LU. */
double epi_linear_cost(void)
{
    const double n = MODEL.states;
    return n > LARGEST_DENSE ? 100 : 5 + n / 5 + n * n * (n + 50) / (100 * (MODEL.cost + 10 * n));
}

static void jacobian_times(epi_run *run, const double *v, double *out)
{
    epi_tangent(run, (epi_point){run->t, row_of(run, EPI_NOW)}, 0, v, out);
}

/* Prepare to solve with this diagonal; J is computed anew if the run has moved. Returns 0 without memory. */
int epi_factor(epi_run *run, double diagonal, int moved)
{
    const size_t n = MODEL.states, count = n > LARGEST_DENSE ? (KRYLOV + 3) * n : 2 * n * n;
    if (!run->linear) {
        if (!(run->linear = malloc(sizeof *run->linear + count * sizeof(double) + n * sizeof(size_t)))) return 0;
        run->linear->pivots = (size_t *)(run->linear->data + count);
        moved = 1;
    }
    run->linear->diagonal = diagonal;
    if (n > LARGEST_DENSE) return 1;
    double *jacobian = run->linear->data, *a = jacobian + n * n, *unit = run->zeros + MODEL.constants;
    for (size_t j = 0; moved && j < n; j++) {
        unit[j] = 1;
        jacobian_times(run, unit, jacobian + j * n);
        unit[j] = 0;
    }
    for (size_t i = 0; i < n * n; i++) a[i] = -jacobian[i];
    for (size_t i = 0; i < n; i++) a[i * n + i] += diagonal;
    /* The rounding of a large state's row must not reach one that is followed through a trough. */
    double *units = is_strict(run) ? run->buffer : NULL;
    for (size_t i = 0; units && i < n; i++)
        units[i] = fabs(row_of(run, EPI_NOW)[i]) + fabs(row_of(run, EPI_SLOPES)[i]) / diagonal + row_of(run, EPI_ATOL)[i] / run->trial.rtol;
    decompose(a, run->linear->pivots, units, n);
    return 1;
}

static double dot(const double *a, const double *b, size_t n)
{
    double sum = 0;
    SUM_INTO(sum)
    for (size_t i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* Saad and Schultz (SIAM J. Sci. Stat. Comput. 7, 1986), in units of the tolerance.
   If it fails the result is NaN, and a shorter step is tried. */
static void gmres(epi_run *run, double *b)
{
    const size_t n = MODEL.states;
    const double diagonal = run->linear->diagonal, *y = row_of(run, EPI_NOW);
    double *unit = run->linear->data, *plain = unit + n, *basis = plain + n;
    double triangle[KRYLOV][KRYLOV + 1], cosines[KRYLOV], sines[KRYLOV], residual[KRYLOV + 1];
    for (size_t i = 0; i < n; i++) {
        unit[i] = row_of(run, EPI_ATOL)[i] + run->trial.rtol * fabs(y[i]);
        basis[i] = b[i] / (unit[i] * diagonal);
    }
    double length = residual[0] = sqrt(dot(basis, basis, n));
    const double goal = smaller(KRYLOV_RESIDUAL * sqrt(n), 0.1 * length);
    size_t m = 0;
    for (; m < KRYLOV && fabs(residual[m]) > goal; m++) {
        double *v = basis + m * n, *next = v + n, *h = triangle[m];
        for (size_t i = 0; i < n; i++) plain[i] = (v[i] /= length) * unit[i];
        jacobian_times(run, plain, next);
        for (size_t i = 0; i < n; i++) next[i] = v[i] - next[i] / (unit[i] * diagonal);
        for (size_t j = 0; j <= m; j++) {
            const double overlap = h[j] = dot(next, basis + j * n, n);
            for (size_t i = 0; i < n; i++) next[i] -= overlap * basis[j * n + i];
        }
        length = sqrt(dot(next, next, n));
        for (size_t j = 0; j < m; j++) {
            const double turned = cosines[j] * h[j] + sines[j] * h[j + 1];
            h[j + 1] = cosines[j] * h[j + 1] - sines[j] * h[j], h[j] = turned;
        }
        const double radius = hypot(h[m], length);
        cosines[m] = h[m] / radius, sines[m] = length / radius, h[m] = radius;
        residual[m + 1] = -sines[m] * residual[m], residual[m] *= cosines[m];
    }
    for (size_t i = 0; i < n; i++) b[i] = fabs(residual[m]) <= goal ? 0 : NAN;
    for (size_t j = m; j-- > 0;) {
        const double weight = residual[j] / triangle[j][j];
        for (size_t i = 0; i < j; i++) residual[i] -= weight * triangle[j][i];
        for (size_t i = 0; i < n; i++) b[i] += weight * basis[j * n + i] * unit[i];
    }
}

void epi_linear_solve(epi_run *run, double *b)
{
    const size_t n = MODEL.states;
    if (n > LARGEST_DENSE) gmres(run, b);
    else substitute(run->linear->data + n * n, run->linear->pivots, b, n);
}
