/* Solving (d I - J) x = b for the stiff method: by LU, or for a large model by preconditioned GMRES. */
#include "core/run.h"
#include "ode/lu.h"

#define SMALLEST_SPARSE 100  /* states; with fewer, dense LU is quicker */
#define LARGEST_DENSE 500    /* the same, where some rows are too long for the sparse pattern */
#define KRYLOV 60            /* the most vectors of GMRES, which is not restarted */
#define KRYLOV_RESIDUAL 1e-3 /* of the tolerance, so that it does not show in the error estimate */

/* In explicit steps. */
#define STAGES_COST 3
#define PRODUCT_COST 0.3     /* of one product with J, and its share of the preconditioner and of GMRES */
#define EXPECTED_PRODUCTS 60 /* in a step, until they have been counted */

struct linear_system {
    double diagonal;
    sparse_matrix sparse; /* with no memory where LU is dense */
    int stale;            /* GMRES has failed, perhaps since a switch has changed the pattern */
    double found_at;      /* the stiff step at which that was found */
    size_t products;      /* in the step under way */
    size_t *pivots;
    double data[]; /* J and its factors by columns, or three vectors and the Krylov basis */
};

static double dense_cost(void)
{
    const double n = MODEL.states;
    return STAGES_COST + n / 5 + n * n * (n + 50) / (100 * (MODEL.cost + 10 * n));
}

/* About what a stiff step costs, in explicit steps: its stages, its Jacobian and its linear algebra. */
double epi_linear_cost(void)
{
    return MODEL.states < SMALLEST_SPARSE ? dense_cost() : STAGES_COST + PRODUCT_COST * EXPECTED_PRODUCTS;
}

void epi_close_linear(epi_run *run)
{
    if (run->linear) free(run->linear->sparse.memory);
    free(run->linear);
    run->linear = NULL;
}

/* So that no run of a sweep depends on the one before. */
void epi_reset_linear(epi_run *run)
{
    if (MODEL.states < SMALLEST_SPARSE) return;
    epi_close_linear(run);
    run->stiff_worth = STIFF_PAYBACK * epi_linear_cost();
}

static void jacobian_times(epi_run *run, const double *v, double *out)
{
    epi_tangent(run, (epi_point){run->t, row_of(run, EPI_NOW)}, 0, v, out);
}

static int open_linear(epi_run *run)
{
    const size_t n = MODEL.states, dense = n > LARGEST_DENSE ? 0 : 2 * n * n, krylov = n < SMALLEST_SPARSE ? 0 : (KRYLOV + 3) * n;
    const size_t count = dense > krylov ? dense : krylov;
    linear_system *own = run->linear = malloc(sizeof *own + count * sizeof(double) + n * sizeof(size_t));
    if (!own) return 0;
    *own = (linear_system){.pivots = (size_t *)(own->data + count), .products = EXPECTED_PRODUCTS};
    if (krylov && !find_pattern(run, &own->sparse, own->data)) return 0;
    if (dense && own->sparse.pruned) {
        free(own->sparse.memory);
        own->sparse.memory = NULL, run->stiff_worth = STIFF_PAYBACK * dense_cost();
    }
    return 1;
}

/* The pattern is looked for again ever less often. */
static int factor_sparse(epi_run *run, int moved)
{
    linear_system *own = run->linear;
    const size_t n = MODEL.states;
    const int again = own->stale && run->outcome.stiff_steps > 2 * own->found_at;
    if (again && !find_pattern(run, &own->sparse, own->data)) return 0;
    if (again) own->found_at = run->outcome.stiff_steps;
    run->stiff_worth = (run->stiff_worth + STIFF_PAYBACK * (STAGES_COST + PRODUCT_COST * own->products)) / 2;
    own->stale = 0, own->products = own->sparse.colour_count;
    double *units = own->data;
    for (size_t i = 0; i < n; i++) units[i] = row_of(run, EPI_ATOL)[i] + run->trial.rtol * fabs(row_of(run, EPI_NOW)[i]);
    if (moved || again) fill_jacobian(run, &own->sparse, units, units + n, units + 2 * n);
    decompose_sparse(&own->sparse, own->diagonal);
    return 1;
}

/* Prepare to solve with this diagonal; J is computed anew if the run has moved. Returns 0 without memory. */
int epi_factor(epi_run *run, double diagonal, int moved)
{
    const size_t n = MODEL.states;
    moved |= !run->linear;
    if (!run->linear && !open_linear(run)) return 0;
    run->linear->diagonal = diagonal;
    if (run->linear->sparse.memory) return factor_sparse(run, moved);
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

/* Saad and Schultz (SIAM J. Sci. Stat. Comput. 7, 1986), in units of the tolerance. It is preconditioned from the right,
   so the residual is the true one. If it fails the result is NaN, and a shorter step is tried. */
static void gmres(epi_run *run, double *b)
{
    const size_t n = MODEL.states;
    const double diagonal = run->linear->diagonal;
    double *unit = run->linear->data, *plain = unit + n, *basis = plain + n;
    double triangle[KRYLOV][KRYLOV + 1], cosines[KRYLOV], sines[KRYLOV], residual[KRYLOV + 1];
    for (size_t i = 0; i < n; i++) basis[i] = b[i] / (unit[i] * diagonal);
    double length = residual[0] = sqrt(dot(basis, basis, n));
    const double goal = smaller(KRYLOV_RESIDUAL * sqrt(n), 0.1 * length);
    size_t m = 0;
    for (; m < KRYLOV && fabs(residual[m]) > goal; m++) {
        double *v = basis + m * n, *next = v + n, *h = triangle[m];
        EACH(i, n, plain[i] = (v[i] /= length) * unit[i]);
        substitute_sparse(&run->linear->sparse, plain);
        jacobian_times(run, plain, next);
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
    substitute_sparse(&run->linear->sparse, b);
    run->linear->products += m + m * m / 20, run->linear->stale |= m == KRYLOV; /* m^2 for the orthogonalisation */
}

void epi_linear_solve(epi_run *run, double *b)
{
    const size_t n = MODEL.states;
    if (run->linear->sparse.memory) gmres(run, b);
    else substitute(run->linear->data + n * n, run->linear->pivots, b, n);
}
