/* Solving (d I - J) x = b for the stiff method: by LU, or for a large model by gmres.c. */
#include "core/run.h"
#include "ode/lu.h"

struct linear_system {
    size_t *pivots;
    double data[]; /* J and its factors, by columns */
};

void epi_close_linear(epi_run *run)
{
    if (run->sparse) epi_close_sparse(run);
    free(run->linear);
    run->linear = NULL;
}

/* So that no run of a sweep depends on the one before. */
void epi_reset_linear(epi_run *run)
{
    if (!MODEL.sparse) return;
    epi_close_linear(run);
    run->stiff_worth = STIFF_PAYBACK * epi_linear_cost();
}

static int open_linear(epi_run *run)
{
    const size_t n = MODEL.states;
    if (MODEL.sparse && !epi_open_sparse(run)) return 0;
    if (run->sparse) return 1;
    if (!(run->linear = malloc(sizeof *run->linear + 2 * n * n * sizeof(double) + n * sizeof(size_t)))) return 0;
    run->linear->pivots = (size_t *)(run->linear->data + 2 * n * n);
    if (MODEL.sparse) run->stiff_worth = STIFF_PAYBACK * epi_dense_cost();
    return 1;
}

/* Prepare to solve with this diagonal; J is computed anew if the run has moved. Returns 0 without memory. */
int epi_factor(epi_run *run, double diagonal, int moved)
{
    const size_t n = MODEL.states;
    if (!run->linear && !run->sparse) {
        if (!open_linear(run)) return 0;
        moved = 1;
    }
    if (run->sparse) return epi_factor_sparse(run, diagonal, moved);
    double *jacobian = run->linear->data, *a = jacobian + n * n, *unit = run->zeros + MODEL.constants;
    for (size_t j = 0; moved && j < n; j++) {
        unit[j] = 1;
        epi_tangent(run, (epi_point){run->t, row_of(run, EPI_NOW)}, 0, unit, jacobian + j * n);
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

void epi_linear_solve(epi_run *run, double *b)
{
    const size_t n = MODEL.states;
    if (run->sparse) epi_gmres(run, b);
    else substitute(run->linear->data + n * n, run->linear->pivots, b, n);
}
