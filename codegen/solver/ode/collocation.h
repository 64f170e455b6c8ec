/* A step of one run by Gauss collocation, with a node in each lane of the vectors that sweeps use for runs.
   It has order 16 at the ends of steps, and 9 between them (Hairer, Norsett and Wanner, section II.7).

   A Runge-Kutta step of a small model waits for one stage after another. Here a round of fixed-point iteration takes
   all eight stages at once, and the step is about three times as long. That pays while no fast decay is present. */
#include "core/real.h"
#include "ode/tableaux.h"

enum { NODES = 8, VECTORS = NODES / EPI_WIDTH, MOST_ROUNDS = 18 };
#define FARTHEST_GUESS 1.7 /* steps by which the last polynomial may be continued */
#define DEFECT_SHARE 0.02  /* the integral of the defect peaks at about this share of its ends */

#define EACH_VECTOR _Pragma("GCC unroll 4") for (int v = 0; v < VECTORS; v++)
#define AT_NODE(values, j) values[(j) / EPI_WIDTH][i][(j) % EPI_WIDTH]

INLINE real part_of(const double *row, int v)
{
    real part;
    __builtin_memcpy(&part, row + v * EPI_WIDTH, sizeof part);
    return part;
}

/* In two halves, which do not wait for each other. */
#define SHARE(table, j) part_of(table[j], v) * AT_NODE(slopes, j)
#define WEIGHED(table) \
    ((SHARE(table, 0) + SHARE(table, 1) + SHARE(table, 2) + SHARE(table, 3)) + \
     (SHARE(table, 4) + SHARE(table, 5) + SHARE(table, 6) + SHARE(table, 7)))

static void collocation_step(epi_trial *restrict trial)
{
    double *restrict work = trial->work, inverse[SIZE];
    const double *now = work + EPI_NOW * SIZE, *first_slope = work + EPI_SLOPES * SIZE;
    double *dense = work + EPI_DENSE * SIZE;
    const double t = *(double *)trial->t, h = *(double *)trial->h;
    real c[CONSTANTS], y[VECTORS][SIZE], slopes[VECTORS][SIZE];
    _Pragma("GCC unroll 64") for (int k = 0; k < CONSTANTS; k++) c[k] = R(((double *)trial->c)[k]);

    /* The first guess continues the last step's polynomial, if that ended here and was not much shorter. */
    const int continues = t == trial->last_end && h < FARTHEST_GUESS * trial->last_step;
    EACH_VECTOR {
        const real node = part_of(GAUSS_C, v), r = node * (-h / trial->last_step), s = 1 - r, sr = s * r;
#define D(k) dense[(k) * SIZE + i]
        EACH_STATE y[v][i] = continues ? (now[i] - r * D(1) + sr * (D(2) + s * D(3))) +
                                             sr * sr * (D(4) + s * D(5) + sr * (D(6) + s * D(7) + sr * D(8)))
                                       : now[i] + node * (h * first_slope[i]);
    }
    EACH_STATE inverse[i] = 1 / (work[EPI_ATOL * SIZE + i] + trial->rtol * (__builtin_fabs(now[i]) + __builtin_fabs(h * first_slope[i]) / 8));

    int round = 0;
    double change_left = 2;
    for (; change_left > trial->converged && round < MOST_ROUNDS; round++) {
        real moved = R(0);
        EACH_VECTOR rhs(t + h * part_of(GAUSS_C, v), y[v], c, NULL, slopes[v]);
        EACH_VECTOR EACH_STATE {
            const real better = now[i] + h * WEIGHED(GAUSS_A), change = (better - y[v][i]) * inverse[i];
            y[v][i] = better, moved += change * change;
        }
        change_left = moved[EPI_WIDTH - 1] + moved[EPI_WIDTH / 2 - 1];
    }

    /* The error is judged by the defect at both ends, which also shows an iteration that has not converged. */
    real terms[VECTORS][SIZE], end[SIZE], last_slope[SIZE];
    EACH_VECTOR EACH_STATE terms[v][i] = h * WEIGHED(GAUSS_DENSE);
    EACH_STATE end[i] = R(now[i] + AT_NODE(terms, 0));
    rhs(R(t + h), end, c, NULL, last_slope);
    double error = 0;
    EACH_STATE {
        const double next = work[EPI_NEXT * SIZE + i] = end[i][0], slope = work[(EPI_SLOPES + 12) * SIZE + i] = last_slope[i][0];
        const double size = __builtin_fabs(next) > __builtin_fabs(now[i]) ? __builtin_fabs(next) : __builtin_fabs(now[i]);
        const double scale = 1 / (work[EPI_ATOL * SIZE + i] + trial->rtol * size) + 0 * next;
        const double before = (AT_NODE(terms, 0) + AT_NODE(terms, 1) - h * first_slope[i]) * scale;
        const double after = (AT_NODE(terms, 0) - AT_NODE(terms, 1) - AT_NODE(terms, 2) - h * slope) * scale;
        error += before * before + after * after;
    }
    error *= DEFECT_SHARE * DEFECT_SHARE / (2 * SIZE);
    *(double *)trial->error = error = round == MOST_ROUNDS && (trial->converged || change_left > 1) ? error + 2 : error;
    if (!(error <= 1)) return;
    EACH_STATE {
        D(0) = now[i];
        _Pragma("GCC unroll 8") for (int k = 0; k < NODES; k++) D(k + 1) = AT_NODE(terms, k);
    }
    trial->last_end = t + h, trial->last_step = h;
#undef D
}
