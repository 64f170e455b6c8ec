/* A sparse Jacobian, found from products with vectors alone, and the incomplete LU factors of d I - J.

   They only precondition GMRES. So an entry that is missed or left out costs iterations, and never accuracy. */
#include "core/run.h"

#define MOST_ENTRIES 32 /* in a row; a longer one, as from mixing between all groups, keeps only its */
#define STRONGEST 8     /* entries and its diagonal */

/* Row i has the entries from starts[i] to starts[i + 1], in the order of their columns. Until the pattern is finished,
   a column stands for a block of states. No row has two columns of one colour. */
typedef struct {
    size_t *starts, *columns, *colours, colour_count;
    double *jacobian, *factors; /* of the factors, L has a unit diagonal, and U's is inverted */
    size_t *diagonals, *places;
    int pruned;
    void *memory;
} sparse_matrix;

#define EACH_ENTRY(a, i, e) for (size_t e = (a)->starts[i]; e < (a)->starts[(i) + 1]; e++)

static int make_room(sparse_matrix *a, size_t entries)
{
    const size_t n = MODEL.states;
    if (!(a->memory = calloc(3 * entries * sizeof(double) + (entries + 4 * n + 4) * sizeof(size_t), 1))) return 0;
    a->jacobian = a->memory, a->factors = a->jacobian + entries, a->columns = (size_t *)(a->factors + 2 * entries);
    a->starts = a->columns + entries, a->colours = a->starts + n + 1, a->diagonals = a->colours + n, a->places = a->diagonals + n + 2;
    return 1;
}

/* Greedily, so that one product gives all columns of a colour (Curtis, Powell and Reid, IMA J. Appl. Math. 13, 1974). */
static void colour_columns(sparse_matrix *a, size_t count)
{
    const size_t n = MODEL.states;
    size_t *firsts = a->diagonals, *taken_for = a->places, *rows = (size_t *)a->jacobian; /* the transpose, for now */
    for (size_t e = 0; e < a->starts[n]; e++) firsts[a->columns[e] + 2]++;
    for (size_t j = 0; j < count; j++) firsts[j + 2] += firsts[j + 1];
    for (size_t i = 0; i < n; i++) EACH_ENTRY(a, i, e) rows[firsts[a->columns[e] + 1]++] = i;
    a->colour_count = 0;
    for (size_t j = 0; j < count; j++) {
        for (size_t r = firsts[j]; r < firsts[j + 1]; r++)
            EACH_ENTRY(a, rows[r], e) if (a->columns[e] < j) taken_for[a->colours[a->columns[e]]] = j + 1;
        while (taken_for[a->colours[j]] == j + 1) a->colours[j]++;
        if (a->colours[j] == a->colour_count) a->colour_count++;
    }
}

static inline double uneven(size_t i) { return 1 + (double)((i + 1) * 40503 % 257) / 257; }

/* Of the halves of each row's blocks, which now have 2^level states, keep those that it reads. */
static void keep_halves(const sparse_matrix *a, const double *strengths, int level, sparse_matrix *finer)
{
    size_t kept = 0;
    for (size_t i = 0; i < MODEL.states; i++) {
        const size_t first = 2 * a->starts[i], end = 2 * a->starts[i + 1];
        size_t read = 0;
        for (size_t e = first; e < end; e++) read += strengths[e] != 0;
        finer->pruned |= read > MOST_ENTRIES;
        for (size_t e = first; e < end; e++) {
            const size_t column = 2 * a->columns[e / 2] + e % 2;
            size_t stronger = 0;
            for (size_t other = first; read > MOST_ENTRIES && other < end; other++)
                stronger += strengths[other] > strengths[e] || (strengths[other] == strengths[e] && other < e);
            if (column == i >> level || (strengths[e] != 0 && stronger < STRONGEST && column << level < MODEL.states))
                finer->columns[kept++] = column;
        }
        finer->starts[i + 1] = kept;
    }
}

/* By halving blocks of columns, with two products for each colour at each size: far fewer than one for each state.
   They are taken beside the run's state, where no compartment is empty. `spare` holds three vectors. Returns 0 without
   memory. */
static int find_pattern(epi_run *run, sparse_matrix *a, double *spare)
{
    const size_t n = MODEL.states;
    const double filled = 1e-3; /* of the largest state at the start */
    double *y = spare, *probe = y + n, *image = probe + n;
    for (size_t i = 0; i < n; i++) y[i] = row_of(run, EPI_NOW)[i] + (filled * run->scale + run->common_atol) * uneven(i);
    free(a->memory);
    *a = (sparse_matrix){.colour_count = 1};
    if (!make_room(a, n)) return 0;
    for (size_t i = 0; i < n; i++) a->starts[i + 1] = i + 1;
    for (int level = 63 - __builtin_clzll(n - 1); level >= 0; level--) {
        double *strengths = a->factors;
        for (size_t k = 0; k < 2 * a->colour_count; k++) {
            for (size_t j = 0; j < n; j++) probe[j] = 2 * a->colours[j >> level >> 1] + (j >> level & 1) == k ? y[j] * uneven(n + 3 * j) : 0;
            MODEL.rhs.tangent(run->t, y, run->c, 0, probe, run->zeros, run->scratch, image);
            for (size_t i = 0; i < n; i++)
                EACH_ENTRY(a, i, e) if (a->colours[a->columns[e]] == k / 2) strengths[2 * e + k % 2] = smaller(fabs(image[i]), INFINITY);
        }
        sparse_matrix finer = {.pruned = a->pruned};
        if (!make_room(&finer, 2 * a->starts[n])) return 0;
        keep_halves(a, strengths, level, &finer);
        free(a->memory);
        *a = finer;
        colour_columns(a, ((n - 1) >> level) + 1);
    }
    for (size_t i = 0; i < n; i++) {
        a->places[i] = NONE;
        EACH_ENTRY(a, i, e) if (a->columns[e] == i) a->diagonals[i] = e;
    }
    return 1;
}

/* The entries that were left out are lumped into those of their colour. */
static void fill_jacobian(epi_run *run, sparse_matrix *a, const double *units, double *probe, double *image)
{
    const size_t n = MODEL.states;
    for (size_t colour = 0; colour < a->colour_count; colour++) {
        for (size_t j = 0; j < n; j++) probe[j] = a->colours[j] == colour ? units[j] / run->trial.rtol : 0;
        epi_tangent(run, (epi_point){run->t, row_of(run, EPI_NOW)}, 0, probe, image);
        for (size_t i = 0; i < n; i++)
            EACH_ENTRY(a, i, e) if (a->colours[a->columns[e]] == colour) a->jacobian[e] = image[i] / probe[a->columns[e]];
    }
}

/* ILU(0) of I - J/d (Saad, Iterative Methods for Sparse Linear Systems, section 10.3). */
static void decompose_sparse(sparse_matrix *a, double diagonal)
{
    double *f = a->factors;
    for (size_t i = 0; i < MODEL.states; i++) {
        EACH_ENTRY(a, i, e) f[e] = (a->columns[e] == i) - a->jacobian[e] / diagonal, a->places[a->columns[e]] = e;
        for (size_t e = a->starts[i]; e < a->diagonals[i]; e++) {
            const size_t k = a->columns[e];
            f[e] *= f[a->diagonals[k]];
            for (size_t u = a->diagonals[k] + 1; u < a->starts[k + 1]; u++)
                if (a->places[a->columns[u]] != NONE) f[a->places[a->columns[u]]] -= f[e] * f[u];
        }
        f[a->diagonals[i]] = 1 / f[a->diagonals[i]];
        EACH_ENTRY(a, i, e) a->places[a->columns[e]] = NONE;
    }
}

static void substitute_sparse(const sparse_matrix *a, double *restrict b)
{
    const double *f = a->factors;
    for (size_t i = 0; i < MODEL.states; i++)
        for (size_t e = a->starts[i]; e < a->diagonals[i]; e++) b[i] -= f[e] * b[a->columns[e]];
    for (size_t i = MODEL.states; i-- > 0;) {
        for (size_t e = a->diagonals[i] + 1; e < a->starts[i + 1]; e++) b[i] -= f[e] * b[a->columns[e]];
        b[i] *= f[a->diagonals[i]];
    }
}
