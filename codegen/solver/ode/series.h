/* The Taylor series of the solution, term by term, for one run or for batches of vectors of runs.

   The includer defines PRODUCTS, the functions first_term and later_term (see _series.py), and SERIES_SCRATCH, after
   which the terms and the products' factors are kept. Term k of the state is its coefficient times h^k. */
#include "core/real.h"

#define UNROLL _Pragma("GCC unroll 32")
#define PADDED(count, width) (((count) + (width) - 1) / (width) * (width))

/* One run has several states, or several products, in a vector. */
#ifdef EPI_LANES
enum { STATES_AT_ONCE = 1, PRODUCTS_AT_ONCE = 1 };
typedef real states, products;
#else
#define WIDTH_FOR(count) ((count) <= 2 || EPI_WIDTH == 2 ? 2 : (count) <= 4 ? 4 : EPI_WIDTH)
enum { STATES_AT_ONCE = WIDTH_FOR(SIZE), PRODUCTS_AT_ONCE = PRODUCTS > 1 ? WIDTH_FOR(PRODUCTS) : 1 };
typedef double states __attribute__((vector_size(8 * STATES_AT_ONCE)));
#if PRODUCTS > 1
typedef double products __attribute__((vector_size(8 * PRODUCTS_AT_ONCE)));
#else
typedef double products;
#endif
#endif

enum { PADDED_SIZE = PADDED(SIZE, STATES_AT_ONCE), STRIDE = PADDED(PRODUCTS, PRODUCTS_AT_ONCE) };
enum { ROW_VECTORS = BATCHES * STRIDE / PRODUCTS_AT_ONCE };
#ifdef EPI_LANES /* The factors are in the terms' rows: see _shared_factors.py. An odd stride spreads those over the cache. */
enum { TERM_STRIDE = TERMS_AND_FACTORS | 1 };
enum { MIDDLE, NEXT_MIDDLE, INVERSE, FACTOR_ROWS };
#else
enum { TERM_STRIDE = PADDED_SIZE };
enum { LEFT, RIGHT = EPI_MOST_ORDER, MIDDLE = 2 * EPI_MOST_ORDER, INVERSE, FACTOR_ROWS };
#endif
enum { RISE = EPI_MOST_ORDER + 1, TERM_ROWS };
enum { FIRST_FACTOR = PADDED(SERIES_SCRATCH + TERM_ROWS * BATCHES * TERM_STRIDE, 8) };
enum { TAYLOR_SCRATCH = FIRST_FACTOR + FACTOR_ROWS * BATCHES * STRIDE };
#define SUMS_AT_ONCE 4
#define LOCAL_SCRATCH 512

#define TERMS(k) (scratch + SERIES_SCRATCH + ((k) * BATCHES + b) * TERM_STRIDE)
#define FACTORS(row) (scratch + FIRST_FACTOR + ((row) * BATCHES + b) * STRIDE)

static const double RECIPROCALS[EPI_MOST_ORDER + 1] = {
    0,       1,       1. / 2,  1. / 3,  1. / 4,  1. / 5,  1. / 6,  1. / 7,  1. / 8,  1. / 9, 1. / 10,
    1. / 11, 1. / 12, 1. / 13, 1. / 14, 1. / 15, 1. / 16, 1. / 17, 1. / 18, 1. / 19, 1. / 20};

#define EACH_SUM UNROLL for (int v = 0; v < count; v++)

#ifdef EPI_LANES
#define LEFT(j) left[v][(j) * BATCHES * TERM_STRIDE]
#define RIGHT(j) right[v][(j) * BATCHES * TERM_STRIDE]

/* For `count` products from the `first`, the sum of left[j] right[k - j] over 0 < j < k. They wait for loads, so an even
   order also sums what is known of the next one, from the same loads. The orders must come in turn. */
INLINE void convolve(real *scratch, long k, unsigned first, int count)
{
    const real *left[SUMS_AT_ONCE], *right[SUMS_AT_ONCE];
    real *sums = scratch + FIRST_FACTOR + MIDDLE * ROW_VECTORS + first, *begun = sums + (NEXT_MIDDLE - MIDDLE) * ROW_VECTORS;
    EACH_SUM {
        const unsigned b = BATCHES > 1 ? (first + v) / (PRODUCTS + !PRODUCTS) : 0, product = first + v - b * PRODUCTS;
        left[v] = TERMS(0) + LEFT_AT[product], right[v] = TERMS(0) + RIGHT_AT[product];
    }
    if (k < 3) {
        EACH_SUM sums[v] = k == 2 ? LEFT(1) * RIGHT(1) : R(0), begun[v] = R(0);
        return;
    }
    real inner[SUMS_AT_ONCE], next[SUMS_AT_ONCE] = {0}, held[SUMS_AT_ONCE];
    if (k & 1) EACH_SUM inner[v] = begun[v];
    else {
        EACH_SUM inner[v] = LEFT(2) * (held[v] = RIGHT(k - 2));
        for (long j = 3; j < k - 1; j++) EACH_SUM {
            next[v] += LEFT(j) * held[v];
            inner[v] += LEFT(j) * (held[v] = RIGHT(k - j));
        }
        EACH_SUM next[v] += LEFT(k - 1) * held[v] + LEFT(2) * RIGHT(k - 1);
    }
    EACH_SUM inner[v] += LEFT(1) * RIGHT(k - 1) + LEFT(k - 1) * RIGHT(1);
    EACH_SUM sums[v] = inner[v];
    if (!(k & 1)) EACH_SUM begun[v] = next[v];
}

INLINE void convolve_all(real *scratch, long k)
{
    enum { REST = ROW_VECTORS % SUMS_AT_ONCE, WHOLE = ROW_VECTORS - REST };
    _Pragma("GCC unroll 2") for (unsigned first = 0; first != WHOLE; first += SUMS_AT_ONCE) convolve(scratch, k, first, SUMS_AT_ONCE);
    if (REST != 0) convolve(scratch, k, WHOLE, REST);
}
#else
/* For `count` vectors of products, the sum of left[j] right[k - j] over least <= j <= k - least. It runs from the middle
   outwards, so that the newest factors are needed last. */
INLINE void convolve(const products *factors, long k, long least, int count, products *sums)
{
    const products *left = factors + LEFT * ROW_VECTORS, *right = factors + RIGHT * ROW_VECTORS;
    products lower[SUMS_AT_ONCE] = {0}, upper[SUMS_AT_ONCE] = {0};
    long i = (k >> 1) * ROW_VECTORS, j = k * ROW_VECTORS - i;
    if (!(k & 1) && k >= 2 * least) {
        EACH_SUM lower[v] = left[i + v] * right[i + v];
        i -= ROW_VECTORS, j += ROW_VECTORS;
    }
    for (; i >= least * ROW_VECTORS; i -= ROW_VECTORS, j += ROW_VECTORS)
        EACH_SUM lower[v] += left[i + v] * right[j + v], upper[v] += left[j + v] * right[i + v];
    EACH_SUM sums[v] = lower[v] + upper[v];
}

INLINE void convolve_all(real *scratch, long k, long least)
{
    products *factors = (products *)(scratch + FIRST_FACTOR), *sums = factors + MIDDLE * ROW_VECTORS;
    const int rest = ROW_VECTORS % SUMS_AT_ONCE, whole = ROW_VECTORS - rest;
    for (int v = 0; v < whole; v += SUMS_AT_ONCE) convolve(factors + v, k, least, SUMS_AT_ONCE, sums + v);
    if (rest) convolve(factors + whole, k, least, rest, sums + whole);
}
#endif

#define ORDER_OF(k, h) R((double)(k)), R(RECIPROCALS[k]), (k) == 1 ? h : R(0), h * RECIPROCALS[(k) + 1]

#if defined FLAT && !defined EPI_LANES
#define EACH_PRODUCT UNROLL for (int i = 0; i < PRODUCTS; i++)

/* As whole vectors, since a load waits long for several stores. */
INLINE void store_factors(double *row, const double *values)
{
#if PRODUCTS > 1
    UNROLL for (int v = 0; v < ROW_VECTORS; v++) {
        products part = {0};
        UNROLL for (int i = 0; i < PRODUCTS_AT_ONCE; i++) part[i] = values[v * PRODUCTS_AT_ONCE + i];
        ((products *)row)[v] = part;
    }
#else
    EACH_PRODUCT row[i] = values[i];
#endif
}

/* Each term of a small model waits for the one before, so that one stays in registers, and so do its factors. */
INLINE void expand(epi_trial *restrict trial, long order)
{
    double *restrict scratch = trial->scratch;
    const double *restrict c = trial->c, *restrict now = trial->work, h = *(double *)trial->h;
    const size_t b = 0;
    double w[SERIES_SCRATCH + 1], term[SIZE], next[SIZE], left[STRIDE + 1] = {0}, right[STRIDE + 1] = {0}, middle[STRIDE + 1];
    first_term(*(double *)trial->t, h, now, c, w, next, FACTORS(LEFT), FACTORS(RIGHT), FACTORS(INVERSE));
    for (long k = 1;; k++) {
        UNROLL for (int i = 0; i < SIZE; i++) TERMS(k)[i] = term[i] = next[i];
        if (k == order) return;
        if (k > 2) {
            convolve_all(scratch, k, 2);
            EACH_PRODUCT middle[i] = FACTORS(MIDDLE)[i] + FACTORS(LEFT + 1)[i] * right[i] + left[i] * FACTORS(RIGHT + 1)[i];
        } else EACH_PRODUCT middle[i] = left[i] * right[i];
        later_term(ORDER_OF(k, h), term, c, w, next, left, right, FACTORS(INVERSE), FACTORS(LEFT), FACTORS(RIGHT), middle);
        store_factors(FACTORS(LEFT + k), left), store_factors(FACTORS(RIGHT + k), right);
    }
}
#else
INLINE void expand(epi_trial *restrict trial, long order)
{
    real *restrict scratch = trial->scratch;
    const real *restrict work = trial->work, *restrict t = trial->t, *restrict h = trial->h;
    _Alignas(epi_vector) real local[LOCAL_SCRATCH]; /* which the compiler can leave in registers */
    real *w = SERIES_SCRATCH <= LOCAL_SCRATCH ? local : scratch;
#ifdef EPI_LANES
#define WRITING(k) (const real *)trial->c + b * CONSTANTS, w, TERMS(k + 1), TERMS(k) + SIZE, FACTORS(INVERSE)
    EACH_BATCH {
        for (size_t i = 0; i < SIZE; i++) TERMS(0)[i] = ROW(EPI_NOW)[i];
        first_term(t[b], h[b], ROW(EPI_NOW), WRITING(0));
    }
    for (long k = 1; k < order; k++) {
        convolve_all(scratch, k);
        EACH_BATCH later_term(ORDER_OF(k, h[b]), TERMS(k), WRITING(k), TERMS(0), TERMS(k - 1), h[b] * RECIPROCALS[k], FACTORS(MIDDLE));
    }
#else
#define WRITING(k) (const real *)trial->c + b * CONSTANTS, w, TERMS(k + 1), FACTORS(LEFT + k), FACTORS(RIGHT + k), FACTORS(INVERSE)
    EACH_BATCH first_term(t[b], h[b], ROW(EPI_NOW), WRITING(0));
    for (long k = 1; k < order; k++) {
        convolve_all(scratch, k, 1);
        EACH_BATCH later_term(ORDER_OF(k, h[b]), TERMS(k), WRITING(k), FACTORS(LEFT), FACTORS(RIGHT), FACTORS(MIDDLE));
    }
#endif
}
#endif
