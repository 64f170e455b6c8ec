/* Solving (d I - J) x = b for a large model, by preconditioned GMRES. */
#include "ode/sparse.c"

#define LARGEST_DENSE 500    /* states; up to these, dense LU is better where rows are too long for the sparse pattern */
#define KRYLOV 60            /* the most vectors of GMRES, which is not restarted */
#define KRYLOV_RESIDUAL 1e-3 /* of the tolerance, so that it does not show in the error estimate */

struct sparse_system {
    double diagonal;
    sparse_matrix matrix;
    int stale;       /* GMRES has failed, perhaps since a switch has changed the pattern */
    double found_at; /* the stiff step at which that was found */
    size_t products; /* in the step under way */
    double data[];   /* the states' tolerances, a spare vector, and the Krylov basis */
};

void epi_close_sparse(epi_run *run)
{
    free(run->sparse->matrix.memory);
    free(run->sparse);
    run->sparse = NULL;
}

/* Leaves `run->sparse` NULL where dense LU is better. Returns 0 without memory. */
int epi_open_sparse(epi_run *run)
{
    sparse_system *own = run->sparse = malloc(sizeof *own + (KRYLOV + 3) * MODEL.states * sizeof(double));
    if (!own) return 0;
    *own = (sparse_system){.products = EXPECTED_PRODUCTS};
    if (!find_pattern(run, &own->matrix, own->data)) return 0;
    if (own->matrix.pruned && MODEL.states <= LARGEST_DENSE) epi_close_sparse(run);
    return 1;
}

/* The pattern is looked for again ever less often. */
int epi_factor_sparse(epi_run *run, double diagonal, int moved)
{
    sparse_system *own = run->sparse;
    const size_t n = MODEL.states;
    const int again = own->stale && run->outcome.stiff_steps > 2 * own->found_at;
    if (again && !find_pattern(run, &own->matrix, own->data)) return 0;
    if (again) own->found_at = run->outcome.stiff_steps;
    run->stiff_worth = (run->stiff_worth + STIFF_PAYBACK * (STAGES_COST + PRODUCT_COST * own->products)) / 2;
    own->stale = 0, own->products = own->matrix.colour_count;
    double *units = own->data;
    for (size_t i = 0; i < n; i++) units[i] = row_of(run, EPI_ATOL)[i] + run->trial.rtol * fabs(row_of(run, EPI_NOW)[i]);
    if (moved || again) fill_jacobian(run, &own->matrix, units, units + n, units + 2 * n);
    decompose_sparse(&own->matrix, own->diagonal = diagonal);
    return 1;
}

static double dot(const double *a, const double *b, size_t n)
{
    double sum = 0;
    SUM_INTO(sum)
    for (size_t i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

/* Saad and Schultz (SIAM J. Sci. Stat. Comput. 7, 1986), in units of the tolerance. It is preconditioned from the right,
   so the residual is the true one. If it fails the result is NaN, and a shorter step is tried. */
void epi_gmres(epi_run *run, double *b)
{
    const size_t n = MODEL.states;
    const double diagonal = run->sparse->diagonal;
    double *unit = run->sparse->data, *plain = unit + n, *basis = plain + n;
    double triangle[KRYLOV][KRYLOV + 1], cosines[KRYLOV], sines[KRYLOV], residual[KRYLOV + 1];
    for (size_t i = 0; i < n; i++) basis[i] = b[i] / (unit[i] * diagonal);
    double length = residual[0] = sqrt(dot(basis, basis, n));
    const double goal = smaller(KRYLOV_RESIDUAL * sqrt(n), 0.1 * length);
    size_t m = 0;
    for (; m < KRYLOV && fabs(residual[m]) > goal; m++) {
        double *v = basis + m * n, *next = v + n, *h = triangle[m];
        EACH(i, n, plain[i] = (v[i] /= length) * unit[i]);
        substitute_sparse(&run->sparse->matrix, plain);
        epi_tangent(run, (epi_point){run->t, row_of(run, EPI_NOW)}, 0, plain, next);
        EACH(i, n, next[i] = (plain[i] - next[i] / diagonal) / unit[i]);
        for (size_t j = 0; j <= m; j++) {
            const double overlap = h[j] = dot(next, basis + j * n, n);
            EACH(i, n, next[i] -= overlap * basis[j * n + i]);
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
        EACH(i, n, b[i] += weight * basis[j * n + i] * unit[i]);
    }
    substitute_sparse(&run->sparse->matrix, b);
    run->sparse->products += m + m * m / 20, run->sparse->stale |= m == KRYLOV; /* m^2 for the orthogonalisation */
}
