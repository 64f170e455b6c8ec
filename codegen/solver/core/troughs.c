/* Tolerances, and troughs. A state that is small beside its atol has few correct digits, and a wave that grows from it
   comes at the wrong time. Most states that fall never rise again, and following them would waste steps. So a run is
   first solved as asked, and begins again with relative accuracy alone once its small states can multiply. */
#include "core/run.h"
#include "core/watch.h"

#define LOOKS 64             /* over the run, for growth that the steps cannot show */
#define LEAST_GROWTH 0.1     /* e-folds over the whole run */
#define MOST_SMALL_STATES 500 /* beyond, their Jacobian costs too much, and their sum is looked at */
#define FREE_TANGENTS 256    /* the looks may cost these, and two more for each step */
#define TINY_PEAK 1e5        /* atols: a state that stays below is in a unit for which the default is too loose */
#define FORCED_STEP 1e-10    /* of the run: see epi_force_step */
#define RELATIVE_STEPS 3e5   /* with more, some state is noise or dies too fast to be followed */
#define MAGNIFIED_STEPS 1e4  /* the same for the sake of a let alone, which needs no more than a double's range */
#define NUDGE 1e-3           /* of a small state: within it, rates that have their digits are linear */
#define CHECK_GAP 32         /* steps between looks for cancellation in a trough, at the cost of about a quarter of one */
#define MAGNIFIED_RANGE 1e6  /* over this range of the small states, a let's response to them keeps... */
#define MAGNIFIED_SHARE 0.1  /* ...this share of its size only if it is flatter than their sixth root */
#define NOISE 1e-13          /* of the terms of a sum that cancels, with room for a long step */
#define NOISY_STEPS 500      /* not sooner, or a tiny parameter would loosen a run that its sensitivities alone control */
#define SLIDING_NOISE 1e-9   /* the same for the central differences of a slide */

static inline int is_relative(const epi_run *run, size_t i)
{
    return run->attempt == ALL_RELATIVE || (run->attempt == SOME_RELATIVE && run->chosen[i]);
}

static inline void share_atol(epi_run *run, size_t i, double atol)
{
    for (size_t k = 1; k <= run->job->directions; k++) row_of(run, EPI_ATOL)[k * run->block + i] = atol;
}

/* A scaled atol is at most rtol times the state's first value, or until it has one, the largest state's. */
void epi_seed_state(epi_run *run, size_t i, double y)
{
    const double size = y != 0 ? fabs(y) : run->scale;
    const double atol = run->job->scaled && size > 0 ? smaller(run->atol, run->job->rtol * size + TINY) : run->atol;
    row_of(run, EPI_ATOL)[i] = is_relative(run, i) ? TINY : atol;
    row_of(run, EPI_PEAK)[i] = 0, row_of(run, EPI_DIP)[i] = row_of(run, EPI_LOWER)[i] = INFINITY;
    share_atol(run, i, atol);
}

void epi_set_tolerances(epi_run *run)
{
    const epi_job *job = run->job;
    run->atol = job->atol + TINY;
    const double common = run->common_atol = job->scaled && run->scale > 0 ? smaller(run->atol, job->rtol * run->scale + TINY) : run->atol;
    run->slack = 100 * common + OVERSHOOT * run->scale;
    run->c[MODEL.parameters] = 10 * common + 1e-15 * run->scale;
    run->lifted = run->forced = run->looked = run->next_check = 0;
    run->next_look = job->start;
    for (size_t i = 0; is_strict(run) && i < MODEL.states; i++) run->lift[i] = run->pinned[i] = 0;
    for (size_t i = MODEL.states; i < run->size; i++) row_of(run, EPI_ATOL)[i] = common;
    for (size_t i = 0; i < MODEL.states; i++) epi_seed_state(run, i, row_of(run, EPI_NOW)[i]);
}

/* Whether the states in `small` multiply by themselves: whether their Jacobian, without its negative couplings, has an
   eigenvalue above `rate`. It has none just where rate I - J is an M-matrix, whose pivots are all positive (Berman and
   Plemmons, Nonnegative Matrices, chapter 6). Marks those that are coupled to the growth as chosen.
   `small` has room for `count` more. */
static size_t growing_state(epi_run *run, epi_point at, size_t *small, size_t count, double rate, double *a)
{
    double *unit = run->zeros + MODEL.constants, *column = run->buffer;
    for (size_t j = 0; j < count; j++) {
        unit[small[j]] = 1;
        epi_tangent(run, at, 0, unit, column);
        unit[small[j]] = 0;
        for (size_t i = 0; i < count; i++) a[j * count + i] = -larger(column[small[i]], 0);
        a[j * count + j] = rate - column[small[j]];
    }
    size_t k = 0;
    for (; k < count && !(a[k * count + k] <= 0); k++)
        for (size_t j = k + 1; j < count; j++) {
            if (a[j * count + k] == 0) continue;
            const double factor = a[j * count + k] / a[k * count + k];
            for (size_t i = k + 1; i < count; i++) a[j * count + i] -= factor * a[k * count + i];
        }
    if (k == count) return NONE;
    run->chosen[small[k]] = 1;
    size_t *waiting = small + count, *top = waiting; /* the chosen, whose neighbours are yet to be chosen */
    for (size_t j = 0; j < count; j++) if (run->chosen[small[j]]) *top++ = j;
    while (top > waiting)
        for (size_t j = *--top, i = 0; i < count; i++)
            if (!run->chosen[small[i]] && (a[j * count + i] != 0 || a[i * count + j] != 0)) run->chosen[small[i]] = 1, *top++ = i;
    return small[k];
}

static size_t growing_sum(epi_run *run, epi_point at, size_t *small, size_t count, double rate, double *sizes)
{
    double excess = 0;
    memset(sizes, 0, MODEL.states * sizeof *sizes);
    for (size_t j = 0; j < count; j++) sizes[small[j]] = fabs(at.y[small[j]]) + TINY;
    epi_tangent(run, at, 0, sizes, run->buffer);
    for (size_t j = 0; j < count; j++) excess += run->buffer[small[j]] - rate * sizes[small[j]];
    for (size_t j = 0; excess > 0 && j < count; j++) run->chosen[small[j]] = 1;
    return excess > 0 ? small[0] : NONE;
}

/* A small state grows. In the first attempt that calls for another; later it means that the trough was lost. */
static void note_growth(epi_run *run, size_t state, double t)
{
    if (run->attempt == AS_ASKED) fail(run, EPI_AGAIN, state);
    else if (run->outcome.lost < 0) run->outcome.lost = state, run->outcome.lost_time = t;
}

/* A state that has only risen from nothing cannot be lost, since nothing but its inflow made it. */
static inline int is_small(const epi_run *run, size_t i)
{
    return row_of(run, EPI_DIP)[i] < INFINITY && !(is_relative(run, i) && row_of(run, EPI_PEAK)[i] < DEEP);
}

/* The small states have been found to matter. */
static int choose_small(epi_run *run)
{
    for (size_t i = 0; i < MODEL.states; i++) if (is_small(run, i)) run->chosen[i] = 1;
    return 1;
}

/* Whether a let answers to a relative change of the small states however small they are, as log(I) and J/(I + J) do.
   In the first attempt that calls for another; later it means that the let is lost. */
static int is_magnified(epi_run *run, epi_point at)
{
    double *y = run->buffer, *change = y + MODEL.states, *deep = run->columns, *high = deep + MODEL.columns;
    size_t state = NONE;
    for (size_t i = 0; MODEL.magnifies && run->job->scaled && i < MODEL.states; i++)
        if (is_small(run, i) && !is_relative(run, i)) state = i;
    if (state == NONE || run->outcome.lost >= 0) return 0;
    for (int side = 0; side < 2; side++) {
        for (size_t i = 0; i < MODEL.states; i++) {
            const int small = is_small(run, i) && !is_relative(run, i);
            y[i] = small ? row_of(run, EPI_ATOL)[i] * (side ? MAGNIFIED_RANGE : 1) : at.y[i];
            change[i] = small ? y[i] * sqrt(i + 2.0) : 0; /* uneven, or a ratio would not change */
        }
        MODEL.column.tangent(at.t, y, run->c, 0, change, run->zeros, run->scratch, side ? high : deep);
    }
    for (size_t k = 0; k < MODEL.columns; k++) {
        if (!(fabs(deep[k]) > MAGNIFIED_SHARE * fabs(high[k]))) continue;
        if (run->attempt != AS_ASKED) run->outcome.lost = state, run->outcome.lost_time = at.t, run->outcome.others = 1;
        return choose_small(run) && run->attempt == AS_ASKED;
    }
    return 0;
}

static void look_for_growth(epi_run *run, epi_point at)
{
    const size_t n = MODEL.states;
    size_t count = 0;
    for (size_t i = 0; i < n; i++) count += is_small(run, i);
    if (!count || run->outcome.lost >= 0) return;
    const int many = count > MOST_SMALL_STATES;
    size_t *small = malloc(2 * count * sizeof *small + (many ? n : count * count) * sizeof(double));
    if (!small) return fail(run, EPI_NO_MEMORY, 0);
    for (size_t i = 0, j = 0; i < n; i++) if (is_small(run, i)) small[j++] = i;
    const double rate = LEAST_GROWTH / (run->job->end - run->job->start);
    const size_t state = (many ? growing_sum : growing_state)(run, at, small, count, rate, (double *)(small + 2 * count));
    run->looked += many ? 1 : count;
    free(small);
    if (state != NONE) note_growth(run, state, at.t);
    else if (is_magnified(run, at)) fail(run, EPI_AGAIN, MODEL.states); /* no state grows */
}

enum { OUTSIDE = 1, REGROWN = 2, HIDDEN = 4 };

/* Without branches, so that it can be done for a vector of states. `unseen` is the share of atol that hides growth. */
INLINE int64_t follow_state(const epi_job *job, size_t i, watched_state rows, double y, double loosest, double slack, double unseen)
{
    const double atol = rows.atol[i], peak = rows.peak[i], dip = rows.dip[i], floor = rows.floor[i], ceiling = rows.ceiling[i];
    double own[] = {atol, peak, dip, floor, ceiling};
    int64_t found = watch_state(job, i, (watched_state){own, own + 1, own + 2, own + 3, own + 4}, y, loosest, slack) ? REGROWN : 0;
    found |= ((own[2] < INFINITY) & (fabs(y) < larger(unseen * own[0], DEEP))) ? HIDDEN : 0;
    found |= smaller(y - job->low[i], job->high[i] - y) < -slack ? OUTSIDE : 0;
    const int quiet = (y >= floor) & (y <= ceiling);
    rows.atol[i] = quiet ? atol : own[0], rows.peak[i] = quiet ? peak : own[1], rows.dip[i] = quiet ? dip : own[2];
    rows.floor[i] = quiet ? floor : own[3], rows.ceiling[i] = quiet ? ceiling : own[4];
    return quiet ? 0 : found;
}

INLINE int64_t follow_states(epi_run *run, const double *y)
{
    const epi_job *own = run->job, job = {.rtol = own->rtol, .scaled = own->scaled, .low = own->low, .high = own->high}; /* which no store can change */
    const watched_state rows = {row_of(run, EPI_ATOL), row_of(run, EPI_PEAK), row_of(run, EPI_DIP),
                                row_of(run, EPI_LOWER), row_of(run, EPI_UPPER)};
    /* An implicit step that is long enough damps even what grows, and nothing grows from an underflow. */
    const double unseen = run->method == EPI_ROSENBROCK || run->method == EPI_EXTERNAL, atol = run->atol, slack = run->slack;
    const size_t n = MODEL.states, whole = is_strict(run) ? 0 : n & ~(size_t)15;
    int64_t found = 0;
#pragma omp simd reduction(| : found)
    for (size_t i = 0; i < whole; i++) found |= follow_state(&job, i, rows, y[i], atol, slack, unseen);
    for (size_t i = whole; i < n; i++)
        if (!(y[i] >= rows.floor[i] && y[i] <= rows.ceiling[i]))
            found |= follow_state(&job, i, rows, y[i], is_relative(run, i) ? TINY : atol, slack, unseen);
    return found;
}

/* Follow the states that have passed their floors or ceilings to y, which is `fraction` of the step, or 0 at an instant.
   `last` says that the rates are about to change, or the run to end. Returns whether a state has left its range. */
__attribute__((noinline)) int epi_watch(epi_run *run, const double *y, double fraction, int last)
{
    const epi_job *job = run->job;
    double *dip = row_of(run, EPI_DIP);
    const int64_t found = follow_states(run, y);
    const int outside = !!(found & OUTSIDE), regrown = !!(found & REGROWN), hidden = !!(found & HIDDEN);
    if (!(regrown | hidden) || (fraction == 0 && !last)) return outside;
    const double t = run->t + fraction * run->step, gap = (job->end - job->start) / LOOKS;
    for (double at = larger(run->next_look, run->t); hidden && at + gap < t && running(run); at += gap) {
        epi_interpolate(run, (at - run->t) / run->step, row_of(run, EPI_STAGE), NULL);
        look_for_growth(run, (epi_point){at, row_of(run, EPI_STAGE)});
    }
    const int affordable = run->looked <= FREE_TANGENTS + 2 * run->outcome.steps;
    if (!(t >= run->next_look || (last && (hidden || t >= job->end)) || (regrown && affordable))) return outside;
    look_for_growth(run, (epi_point){t, y});
    run->next_look = t + gap;
    for (size_t i = 0; i < MODEL.states; i++) if (fabs(y[i]) > REGROWTH * dip[i]) dip[i] = INFINITY;
    return outside;
}

/* Whether an event makes a parameter, or seeds a state, from what a small state's atol leaves open. */
static int passes_on_error(epi_run *run, const epi_function *assign, const double *after)
{
    const size_t np = MODEL.parameters, n = MODEL.states;
    double *error = row_of(run, EPI_STAGE), *image = run->buffer + np + n;
    for (size_t i = 0; i < n; i++) error[i] = is_small(run, i) ? row_of(run, EPI_ATOL)[i] : 0;
    memset(image, 0, (np + n) * sizeof *image);
    assign->tangent(run->t, row_of(run, EPI_NOW), run->c, 0, error, run->zeros, run->scratch, image);
    for (size_t i = 0; i < np + n; i++)
        if ((i < np || !is_small(run, i - np)) && !(fabs(image[i]) <= TROUGH_ERROR * run->job->rtol * fabs((after - np)[i]))) return 1;
    return 0;
}

/* Before an event's new values replace the state: it may seed a state, empty it, or multiply a small one. */
void epi_watch_event(epi_run *run, const epi_function *assign, const double *after)
{
    const size_t np = MODEL.parameters, n = MODEL.states;
    const double *y = row_of(run, EPI_NOW);
    double *small = row_of(run, EPI_STAGE), *image = run->buffer + np + n;
    int any = 0;
    for (size_t i = 0; i < n; i++) any |= is_small(run, i);
    if (any && run->attempt == AS_ASKED && passes_on_error(run, assign, after)) choose_small(run), fail(run, EPI_AGAIN, 0);
    for (size_t i = 0; i < n; i++) small[i] = is_small(run, i) ? fabs(y[i]) + TINY : 0;
    copy(image + np, small, n);
    if (any) assign->tangent(run->t, y, run->c, 0, small, run->zeros, run->scratch, image);
    for (size_t i = 0; i < n; i++) {
        if (small[i] > 0 && image[np + i] > small[i]) run->chosen[i] = 1, note_growth(run, i, run->t);
        const int emptied = after[i] == 0 && (y[i] != 0 || (small[i] > 0 && image[np + i] == 0));
        if (emptied || (after[i] != 0 && row_of(run, EPI_PEAK)[i] == 0)) epi_seed_state(run, i, after[i]);
    }
}

/* A rate such as S - S*exp(-I) cancels where I is small, and I*J/(I + J) underflows. If the slope says that a state
   grows, and the rate does not follow a change of the small states as the slope does, the trough is lost. */
__attribute__((noinline)) void epi_look_for_cancellation(epi_run *run)
{
    const size_t n = MODEL.states;
    const double *y = row_of(run, EPI_NOW), up = 0x1p850; /* so that the slope does not underflow with the rate */
    double *moved = row_of(run, EPI_STAGE), *expected = row_of(run, EPI_NEXT), *before = run->buffer, *after = before + n;
    run->next_check = run->outcome.steps + CHECK_GAP;
    for (size_t i = 0; i < n; i++) moved[i] = is_relative(run, i) && fabs(y[i]) < run->common_atol ? NUDGE * up * y[i] : 0;
    epi_tangent(run, (epi_point){run->t, y}, 0, moved, expected);
    for (size_t i = 0; i < n; i++) expected[i] /= up, moved[i] = y[i] - moved[i] / up / 2;
    MODEL.rhs.value(run->t, moved, run->c, run->scratch, before);
    for (size_t i = 0; i < n; i++) moved[i] = y[i] + (y[i] - moved[i]);
    MODEL.rhs.value(run->t, moved, run->c, run->scratch, after);
    const double slowest = LEAST_GROWTH / (run->job->end - run->job->start);
    for (size_t i = 0; i < n; i++) {
        const int grows = moved[i] != y[i] && y[i] > DEEP && expected[i] > NUDGE * larger(slowest * y[i], fabs(before[i]) / 100);
        if (grows && fabs(after[i] - before[i] - expected[i]) > expected[i] / 2) note_growth(run, i, run->t);
    }
}

/* After each step of a later attempt. */
int epi_keep_relative(epi_run *run, int at_instant)
{
    if (!at_instant && !run->sliding && run->outcome.steps >= run->next_check) epi_look_for_cancellation(run);
    const int rescaled = epi_rescale(run, at_instant);
    for (size_t i = 0; run->forced && i < MODEL.states; i++)
        if (is_relative(run, i)) row_of(run, EPI_ATOL)[i] = TINY;
    run->forced = 0;
    return rescaled;
}

/* After each step. A sensitivity has its state's atol, or in a trough a small share of the state. One that is 0 because
   others cancel, as in a total, is their rounding, which no step is short enough to control: so beside its own state
   it need not be finer than the noise of the largest one beside that one's state. Where all of them cancel, as
   for births that replace deaths, the steps pile up, and the noise is then that of an elasticity of 1. */
void epi_tolerate_sensitivities(epi_run *run)
{
    const size_t n = MODEL.states, block = run->block;
    const double *y = row_of(run, EPI_NOW), rtol = run->job->rtol;
    double *atol = row_of(run, EPI_ATOL);
    for (size_t first = block; first < run->size; first += block) {
        double noise = 0;
        for (size_t i = 0; i < n; i++) noise = larger(y[i] != 0 ? fabs(y[first + i]) / (rtol * fabs(y[i]) + atol[i]) : 0, noise);
        noise *= rtol;
        const double *dc = run->dc + (first / block - 1) * MODEL.constants;
        for (size_t j = 0; run->outcome.steps > NOISY_STEPS && j < MODEL.parameters; j++)
            if (run->c[j] != 0) noise = larger(fabs(dc[j] / run->c[j]), noise);
        noise *= run->sliding ? SLIDING_NOISE : NOISE;
        for (size_t i = 0; i < block; i++) {
            const double own = i >= n || !is_relative(run, i) ? atol[i] : y[i] != 0 ? smaller(rtol * fabs(y[i]) + TINY, run->atol) : run->atol;
            atol[first + i] = larger(noise * fabs(y[i]), own);
        }
    }
}

double epi_forced_step(const epi_run *run)
{
    return larger(FORCED_STEP * (run->job->end - run->job->start), 1e3 * time_rounding(run->t));
}

/* No step is short enough for relative accuracy in a state that rises from nothing like a high power of the time, or
   that falls to 0. A very short step is therefore taken with the run's own atol; the inflow soon swamps its error. */
void epi_force_step(epi_run *run)
{
    if (run->forced || run->h >= epi_forced_step(run)) return;
    for (size_t i = 0; i < MODEL.states; i++)
        if (is_relative(run, i)) share_atol(run, i, row_of(run, EPI_ATOL)[i] = run->common_atol);
    run->h = epi_forced_step(run), run->forced = 1;
}

int epi_give_up(epi_run *run)
{
    fail(run, EPI_STALLED, 0);
    return is_strict(run);
}

static int has_tiny_state(epi_run *run)
{
    int found = 0;
    for (size_t i = 0; i < MODEL.states; i++) {
        const double peak = row_of(run, EPI_PEAK)[i], atol = row_of(run, EPI_ATOL)[i];
        if (peak > 0 && peak < TINY_PEAK * atol && run->job->rtol * TROUGH_ERROR * peak < atol) found = run->chosen[i] = 1;
    }
    return found;
}

/* Whether a switch has its edge where a small state has few digits, as a cutoff at 1e-20 has. */
static int has_faint_edge(epi_run *run)
{
    double *y = row_of(run, EPI_STAGE), *guards[] = {run->probed, run->ahead};
    int any = 0;
    for (size_t i = 0; MODEL.watched && i < MODEL.states; i++) any |= is_small(run, i);
    for (int side = 0; any && side < 2; side++) {
        for (size_t i = 0; i < MODEL.states; i++)
            y[i] = !is_small(run, i) ? row_of(run, EPI_NOW)[i] : side ? FEW_DIGITS * row_of(run, EPI_ATOL)[i] : DEEP;
        MODEL.watch(run->t, y, run->c, run->zeros, run->scratch, guards[side]);
    }
    for (size_t s = 0; any && s < MODEL.modes; s++)
        if (!slides(run, s) && (guards[0][s] < 0) != (guards[1][s] < 0)) return choose_small(run);
    return 0;
}

int epi_retry(epi_run *run)
{
    const int status = run->outcome.status;
    const int stuck = status == EPI_STALLED || status == EPI_TOO_MANY_STEPS || status == EPI_BAD_RATE || status == EPI_CHATTER;
    int again = stuck && is_strict(run);
    const int magnified = status == EPI_DONE && is_magnified(run, (epi_point){run->t, row_of(run, EPI_NOW)});
    if (run->attempt == AS_ASKED) {
        again = status == EPI_AGAIN || magnified || (status == EPI_DONE && run->job->scaled && has_tiny_state(run));
        again = again || ((status == EPI_DONE || status == EPI_BAD_TRIGGER) && run->job->scaled && has_faint_edge(run));
        const double most = status == EPI_AGAIN && run->outcome.culprit < MODEL.states ? RELATIVE_STEPS : MAGNIFIED_STEPS;
        run->patience = status == EPI_AGAIN || magnified ? most / (run->method == EPI_EXTERNAL ? 10 : 1) : 0;
        run->patience = larger(1e3 + 30 * run->outcome.steps, run->patience);
    }
    run->attempt = again ? run->attempt + 1 : AS_ASKED;
    const double patience = run->attempt == ALL_RELATIVE ? run->patience : run->attempt == SOME_RELATIVE ? 10 * run->patience : INFINITY;
    run->most_steps = smaller(run->job->most_steps, patience);
    if (!again) memset(run->chosen, 0, MODEL.states * sizeof *run->chosen);
    return again;
}
