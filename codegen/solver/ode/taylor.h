/* A step by Taylor's method (Jorba and Zou, Experimental Mathematics 14, 2005), of one run or of batches of vectors of
   runs. It follows explicit.h, whose macros it shares.

   It is offered a long step, takes the share of it that is accurate and stable, and writes that step back. */
#include "ode/control.h"
#include "ode/series.h"

/* All in log2. */
#define LAST_TERM -6    /* of the tolerance: the true error is that large, while a Runge-Kutta pair overrates its own */
#define TERM_BEFORE -2  /* the same for the term before, since the last may vanish by chance */
#define WEIGHTED_GAP -7 /* and for the gap between the weighted series and that of one order less */
#define LEAST_SHARE -20 /* with less, the step is better rejected */

#define CRAWLING 0x1p-19     /* a share that is about the least */
#define SIZING_TERM 4        /* so many before the last: see `rising_share` */
#define MOST_RESTRAINT 0.9   /* of an accurate share, for the sake of stability: the fastest decay is only estimated */
#define FADED 0.75           /* of the plain limit: if the series is accurate that far, the fast decay has died out */
#define NEARLY_LINEAR 5e-5   /* the loosest rtol of a weighted step, which damps a fast decay but not that decay's square */

#define EACH_PART _Pragma("GCC unroll 2") for (size_t i = 0; i < PADDED_SIZE; i += STATES_AT_ONCE)
#define PARTS_AT_ONCE (EPI_WIDTH == 8 ? 4 : 2) /* their sums fill half of the registers */
#define PART(k) (*(states *)(TERMS(k) + i))

#ifdef EPI_LANES
INLINE states part_of(const real *row, size_t i) { return row[i]; }
INLINE void set_part(real *row, size_t i, states part) { row[i] = part; }
INLINE real total(states part) { return part; }
#define FIRST_PART PART(0) /* `expand` has set it */
#else
#define FIRST_PART (PART(0) = part_of(ROW(EPI_NOW), i))

/* The rows of the work are not padded, so their last part is short. */
INLINE states part_of(const double *row, size_t i)
{
    states part = {0};
    if (i + STATES_AT_ONCE <= SIZE && SIZE > 8) __builtin_memcpy(&part, row + i, sizeof part);
    else if (i + STATES_AT_ONCE <= SIZE) UNROLL for (int j = 0; j < STATES_AT_ONCE; j++) part[j] = row[i + j];
    else UNROLL for (int j = 0; j < SIZE % STATES_AT_ONCE; j++) part[j] = row[i + j];
    return part;
}

INLINE void set_part(double *row, size_t i, states part)
{
    if (i + STATES_AT_ONCE <= SIZE) __builtin_memcpy(row + i, &part, sizeof part);
    else UNROLL for (int j = 0; j < SIZE % STATES_AT_ONCE; j++) row[i + j] = part[j];
}

INLINE double total(states part)
{
    typedef double pair __attribute__((vector_size(16)));
    const union { states whole; pair pairs[STATES_AT_ONCE / 2]; } own = {part};
    pair sum = own.pairs[0];
    UNROLL for (int j = 1; j < STATES_AT_ONCE / 2; j++) sum += own.pairs[j];
    return sum[0] + sum[1];
}
#endif

typedef uint64_t words __attribute__((vector_size(sizeof(states))));
INLINE states sizes_of(states y) { return (states)((words)y & (uint64_t)INT64_MAX); }
INLINE states inverse_tolerance(const epi_trial *trial, states atol, states y)
{
    return (states)(INVERSE_BITS - (words)(atol + trial->rtol * sizes_of(y)));
}

/* The share at which a term of this order, whose squares sum to `size`, has the wanted log2 in tolerances. */
INLINE real share_for(real size, double wanted, long order)
{
    const real exponent = (wanted - 0.5 * rough_log2(size * (1.0 / SIZE))) * RECIPROCALS[order];
    return rough_exp2(larger(smaller(R(0), exponent), R(LEAST_SHARE)));
}

INLINE real accurate_share(real last, real before, long order)
{
    return smaller(share_for(last, LAST_TERM, order), share_for(before, TERM_BEFORE, order - 1));
}

/* The share, up to `s`, at which the weighted series is accurate. */
INLINE real weighted_share(const epi_trial *trial, size_t b, const damping *own, real s)
{
    const real *work = trial->work, *scratch = trial->scratch;
    const long exact = trial->order - WEIGHTED;
    real power = s * s;
    for (long k = 2; k < exact; k += 2) power *= s * s;
    states size = {0};
    EACH_PART {
        states gap = own->gaps[WEIGHTED] * PART(exact + WEIGHTED);
        UNROLL for (int j = WEIGHTED - 1; j >= 0; j--) gap = gap * s + own->gaps[j] * PART(exact + j);
        gap *= power * inverse_tolerance(trial, part_of(ROW(EPI_ATOL), i), PART(0));
        size += gap * gap;
    }
    const double stricter = trial->rtol > NEARLY_LINEAR ? trial->rtol * (1 / NEARLY_LINEAR) : 1;
    return s * share_for(total(size) * (stricter * stricter), WEIGHTED_GAP, exact);
}

/* The accurate share where states rise from exactly 0, and a strict atol would allow no step at all. Such a state
   soon is at least as large as any one of its terms. */
static __attribute__((noinline)) real rising_share(const epi_trial *trial, size_t b)
{
    const real *work = trial->work, *scratch = trial->scratch;
    const long order = trial->order;
    states risen = {0}, size = {0}, apart = {0};
    EACH_PART {
        const words rises = (words)(PART(0) == 0);
        const states last = PART(order) * inverse_tolerance(trial, part_of(ROW(EPI_ATOL), i), PART(0));
        const states before = PART(order - 1) * inverse_tolerance(trial, part_of(ROW(EPI_ATOL), i), PART(0));
        const states own = PART(order) * inverse_tolerance(trial, part_of(ROW(EPI_ATOL), i), PART(order - SIZING_TERM));
        risen += (states)(rises & (words)(own * own));
        size += (states)(~rises & (words)(last * last)), apart += (states)(~rises & (words)(before * before));
    }
    return smaller(share_for(total(risen), LAST_TERM, SIZING_TERM), accurate_share(total(size), total(apart), order));
}

/* Choose the share, and weigh the last terms for it. */
INLINE real fit_series(const epi_trial *trial, size_t b)
{
    real *work = trial->work, *scratch = trial->scratch;
    const long order = trial->order;
    const damping *own = DAMPINGS + (order - EPI_LEAST_ORDER) / 4;
    states size = {0}, apart = {0}, decay = {0};
    EACH_PART {
        const states inverse = inverse_tolerance(trial, part_of(ROW(EPI_ATOL), i), FIRST_PART);
        const states last = PART(order) * inverse, before = PART(order - 1) * inverse;
        size += last * last, apart += before * before, decay -= last * before;
    }
    real accurate = accurate_share(total(size), total(apart), order);
    if (ANY(accurate < CRAWLING)) accurate = choose(accurate < CRAWLING, larger(rising_share(trial, b), accurate), accurate);
    /* The last terms show the fastest decay, -h lambda. The rest of its series is nearly geometric, and is summed into
       the last term, which lengthens the stable range by a third. */
    const real fading = larger((double)order * total(decay), R(0)), held = total(apart) + TINY;
    const real stiffness = fading / held, range = held / (fading + TINY);
    real s = smaller(larger(own->plain_limit * range, R(MOST_RESTRAINT) * accurate), accurate);
    real tail = smaller((double)(order + 1) / ((double)(order + 1) + s * stiffness), R(1)); /* never NaN, in the padding */
    const __auto_type faded = accurate * stiffness > FADED * own->plain_limit;
    if (ANY(faded)) {
        const real longer = weighted_share(trial, b, own, smaller(own->weighted_limit * range, R(1)));
        const __auto_type pays = faded & (longer > s);
        s = choose(pays, longer, s), tail = choose(pays, R(own->weights[WEIGHTED - 1]), tail);
        for (int j = 0; ANY(pays) && j < WEIGHTED - 1; j++) {
            const real weight = choose(pays, R(own->weights[j]), R(1));
            EACH_PART PART(order - WEIGHTED + 1 + j) *= weight;
        }
    }
    EACH_PART PART(order) *= tail;
    return s;
}

/* Set the state at the share s, and h times its slope there. The even and the odd terms do not wait for each other. */
INLINE void sum_parts(const epi_trial *trial, size_t b, real s, states *rise, size_t first, int count)
{
    real *work = trial->work, *scratch = trial->scratch;
    const real square = s * s;
    states even[PARTS_AT_ONCE], odd[PARTS_AT_ONCE], even_slope[PARTS_AT_ONCE], odd_slope[PARTS_AT_ONCE];
#define THESE_PARTS UNROLL for (size_t v = 0, i = first; v < (size_t)count; v++, i += STATES_AT_ONCE)
    THESE_PARTS {
        even_slope[v] = PART(trial->order), even[v] = even_slope[v] * square + PART(trial->order - 2);
        odd_slope[v] = (states){0}, odd[v] = PART(trial->order - 1);
    }
    for (long k = trial->order - 4; k >= 0; k -= 2) THESE_PARTS {
        even_slope[v] = even_slope[v] * square + even[v], even[v] = even[v] * square + PART(k);
        odd_slope[v] = odd_slope[v] * square + odd[v], odd[v] = odd[v] * square + PART(k + 1);
    }
    THESE_PARTS {
        set_part(ROW(EPI_NEXT), i, even[v] + s * odd[v]);
        rise[i / STATES_AT_ONCE] = s * odd[v] + 2 * square * (even_slope[v] + s * odd_slope[v]);
    }
}

INLINE void sum_series(const epi_trial *trial, size_t b, real s, states *rise)
{
    const size_t stride = PARTS_AT_ONCE * STATES_AT_ONCE, rest = PADDED_SIZE % stride, whole = PADDED_SIZE - rest;
    for (size_t i = 0; i != whole; i += stride) sum_parts(trial, b, s, rise, i, PARTS_AT_ONCE);
    if (rest) sum_parts(trial, b, s, rise, whole, rest / STATES_AT_ONCE);
}

static void taylor_step(epi_trial *restrict trial)
{
    real *work = trial->work, *t = trial->t, *share = trial->share, *scratch = trial->scratch;
    expand(trial, trial->order);
    EACH_BATCH share[b] = fit_series(trial, b);
    EACH_BATCH {
        states *rise = (states *)TERMS(RISE), error = {0};
        const real step = ((real *)trial->h)[b] *= share[b];
        sum_series(trial, b, share[b], rise);
        /* A series can hide its error, as that of t^30 does at 0. So the step is judged by its defect at the end. */
        real *end_slope = ROW(EPI_SLOPES + METHODS[EPI_TAYLOR].last);
        SLOPE(trial, b, t[b] + step, ROW(EPI_NEXT), end_slope);
        EACH_PART {
            const states next = part_of(ROW(EPI_NEXT), i);
            const states defect = (step * part_of(end_slope, i) - rise[i / STATES_AT_ONCE]) *
                                  inverse_tolerance(trial, part_of(ROW(EPI_ATOL), i), sizes_of(next) + sizes_of(PART(0))) + 0 * next;
            error += defect * defect;
        }
        ((real *)trial->error)[b] = total(error) * (RECIPROCALS[trial->order] * RECIPROCALS[trial->order] / SIZE);
    }
}
