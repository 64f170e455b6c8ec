/* Troughs beyond the range of a double. Such a state is stored times a power of 2, its lift.

   The rates are linear in states that are negligible beside all others, so states that fall together can be lifted
   together, and every method steps them as they are. States far below those can be lifted further, as long as they stay
   negligible beside them: wide gaps between the states' logarithms are narrowed, and widened again as they close.
   A state whose rate fails the test of that linearity is not lifted. If it underflows, troughs.c reports it as lost. */
#include "core/run.h"
#include "core/watch.h"

/* All in powers of 2. */
#define BOTTOM -800 /* where the lowest state is put */
#define TOP -320    /* no lifted state may be higher */
#define GAP 120     /* what a wider gap is narrowed to */
#define DRIFT_ALLOWED 16 /* the lifts are set anew when a state has moved so far */
#define JUMP 40     /* a state that has risen further was seeded, by one above it */
#define LINEAR 1e-6 /* relative: the test's allowance for rounding in rates that cancel */

typedef struct {
    size_t state, part;
    double level; /* of its true value */
} sunken;

static inline double times_power(double x, double power) { return ldexp(x, (int)larger(smaller(power, 4096), -4096)); }

/* The lift of state i, now that it is stored as z. */
static double lift_of(const epi_run *run, size_t i, double z)
{
    const double level = logb(z);
    if (level <= run->level[i] + JUMP) return run->lift[i];
    if (level > TOP + JUMP) return 0;
    size_t source = i;
    for (size_t j = 0; j < MODEL.states; j++) {
        if (run->part[j] != run->part[i] || !(run->level[j] <= TOP + GAP)) continue;
        const int found = run->level[source] + JUMP >= level, fits = run->level[j] + JUMP >= level;
        if (found ? fits && run->level[j] < run->level[source] : run->level[j] > run->level[source]) source = j;
    }
    return run->lift[source];
}

/* Turn the first `count` values of z into true ones. */
void epi_unlift(const epi_run *run, double *z, size_t count)
{
    for (size_t i = 0; i < MODEL.states; i++) {
        const double lift = lift_of(run, i, z[i]);
        for (size_t j = i; lift && j < count; j += run->block) z[j] = times_power(z[j], -lift);
    }
}

/* An event's result is no longer lifted where it would be an ordinary number from the true state. */
void epi_unlift_assigned(epi_run *run, const epi_function *assign, double *after)
{
    const size_t np = MODEL.parameters, n = MODEL.states;
    double *y = row_of(run, EPI_STAGE), *x = run->buffer + np + n;
    copy(y, row_of(run, EPI_NOW), n);
    epi_unlift(run, y, n);
    copy(x + np, y, n);
    assign->value(run->t, y, run->c, run->scratch, x);
    for (size_t i = 0; i < n; i++)
        if (x[np + i] != y[i] && fabs(x[np + i]) >= DEEP) after[i] = x[np + i], run->lift[i] = 0, run->level[i] = logb(after[i]);
}

static void set_lift(epi_run *run, size_t i, double lift)
{
    double *z = row_of(run, EPI_NOW);
    for (size_t j = i; j < run->size; j += run->block) z[j] = times_power(z[j], lift - run->lift[i]);
    run->lift[i] = lift;
}

/* A state that underflows here has lost its digits, unless an inflow swamps them. */
static void pin(epi_run *run, size_t i, double inflow)
{
    set_lift(run, i, 0);
    run->pinned[i] = 1;
    if (fabs(row_of(run, EPI_NOW)[i]) + fabs(inflow) * epi_forced_step(run) * run->job->rtol < TINY)
        row_of(run, EPI_DIP)[i] = TINY, row_of(run, EPI_LOWER)[i] = INFINITY;
}

/* Split the low states into parts that do not read each other, as NaN shows by spreading through rates and events. */
static void find_parts(epi_run *run)
{
    const size_t n = MODEL.states;
    double *y = row_of(run, EPI_NOW), *x = run->buffer, *out = x + MODEL.parameters, *part = run->part;
    for (size_t i = 0; i < n; i++) part[i] = i;
    for (size_t j = 0; j < n; j++) {
        const double held = y[j];
        if (logb(held) > TOP + GAP) continue;
        y[j] = NAN;
        MODEL.rhs.value(run->t, y, run->c, run->scratch, out);
        for (size_t e = 0; e <= MODEL.event_count; e++) {
            for (size_t i = 0; i < n; i++) {
                const double old = part[i];
                if (!isnan(out[i]) || old == part[j] || logb(y[i]) > TOP + GAP) continue;
                for (size_t k = 0; k < n; k++) if (part[k] == old) part[k] = part[j];
            }
            if (e < MODEL.event_count) MODEL.events[e].assign.value(run->t, y, run->c, run->scratch, x);
        }
        y[j] = held;
    }
}

static int by_part_and_level(const void *first, const void *second)
{
    const sunken *a = first, *b = second;
    return a->part != b->part ? (a->part > b->part) - (a->part < b->part) : (a->level > b->level) - (a->level < b->level);
}

/* Lift each part from the bottom up, by as little as will do. Returns the lowest state of a part that does not fit. */
static size_t pack(epi_run *run, sunken *list)
{
    const double *y = row_of(run, EPI_NOW);
    size_t count = 0;
    for (size_t i = 0; i < MODEL.states; i++) {
        const int fell = run->lift[i] > 0 || row_of(run, EPI_PEAK)[i] >= DEEP;
        if (y[i] != 0 && fell && !run->pinned[i]) list[count++] = (sunken){i, run->part[i], logb(y[i]) - run->lift[i]};
    }
    qsort(list, count, sizeof *list, by_part_and_level);
    for (int trial = 1; trial >= 0; trial--) {
        double place = 0;
        for (size_t k = 0, lowest = 0; k < count; k++) {
            if (list[k].part != list[lowest].part) lowest = k;
            place = larger(list[k].level, k == lowest ? BOTTOM : place + smaller(list[k].level - list[k - 1].level, GAP));
            if (place > TOP && place > list[k].level) return list[lowest].state;
            if (!trial) set_lift(run, list[k].state, place - list[k].level);
        }
    }
    return NONE;
}

/* Pin the lifted states whose slopes are not in proportion to the lifted states, or not 0 without them. */
static int pin_nonlinear(epi_run *run)
{
    const double *z = row_of(run, EPI_NOW), *slope = row_of(run, EPI_SLOPES), span = run->job->end - run->job->start;
    double *lower = row_of(run, EPI_STAGE), *other = row_of(run, EPI_NEXT);
    epi_slope(run, run->t, z, row_of(run, EPI_SLOPES));
    for (double factor = 0; factor < 0x1p-59; factor += 0x1p-60) {
        int found = 0;
#define IS_LIFTED(j) ((j) % run->block < MODEL.states && run->lift[(j) % run->block] > 0)
        for (size_t j = 0; j < run->size; j++) lower[j] = IS_LIFTED(j) ? factor * z[j] : z[j];
        epi_slope(run, run->t, lower, other);
        for (size_t j = 0; j < run->size; j++)
            if (IS_LIFTED(j) && fabs(other[j] - factor * slope[j]) > LINEAR * factor * (fabs(slope[j]) + fabs(z[j]) / span))
                pin(run, j % run->block, factor == 0 && j < run->block ? other[j] : 0), found = 1;
#undef IS_LIFTED
        if (found) return 1;
    }
    return 0;
}

/* Set the lifts anew if that is due, and return whether it was. The slope is then new too. */
int epi_rescale(epi_run *run, int at_instant)
{
    const size_t n = MODEL.states;
    const double *y = row_of(run, EPI_NOW);
    int due = run->lifted && at_instant;
    for (size_t i = 0; i < n; i++) {
        const double size = fabs(y[i]);
        if (run->pinned[i] && size > ldexp(1, BOTTOM)) run->pinned[i] = 0;
        due |= size < DEEP && size > 0 && is_relative(run, i) && !run->pinned[i] && row_of(run, EPI_PEAK)[i] >= DEEP;
        if (run->lifted && smaller(run->level[i], logb(size)) <= TOP + GAP) due |= fabs(logb(size) - run->level[i]) > DRIFT_ALLOWED;
    }
    if (!due) return 0;
    sunken *list = malloc(n * sizeof *list);
    if (!list) return fail(run, EPI_NO_MEMORY, 0), 0;
    for (size_t i = 0; i < n; i++) list[i].level = run->lifted && y[i] != 0 ? lift_of(run, i, y[i]) : 0;
    for (size_t i = 0; i < n; i++) {
        run->lift[i] = list[i].level, run->part[i] = 0;
        if (!is_relative(run, i)) run->pinned[i] = 1;
    }
    if (pack(run, list) != NONE) find_parts(run);
    do for (size_t lowest; (lowest = pack(run, list)) != NONE;) pin(run, lowest, 0);
    while (pin_nonlinear(run));
    free(list);
    run->lifted = 0;
    for (size_t i = 0; i < n; i++) run->level[i] = logb(y[i]), run->lifted |= run->lift[i] > 0;
    epi_plan(run);
    return 1;
}
