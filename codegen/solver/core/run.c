/* The life of a run: its memory, its first step, and the loop that accepts or rejects steps. */
#include "core/run.h"

#define FIRST_REVIEW 16 /* steps before the method is first reviewed */
#define MOST_EFFORT 2e11 /* operations, about a minute; a run may always take FEW_STEPS */
#define FEW_STEPS 2e5
#define SINGULAR_START 1e-3 /* of a first step, where there is no series: a Runge-Kutta pair underrates its error there */

/* One block of zeros: `head` bytes, then each part on a cache line of its own. */
void *epi_allocate(size_t head, const epi_part *parts, size_t count)
{
    size_t total = 8;
    for (size_t i = 0; i < count; i++) total += (parts[i].count + 7) & ~(size_t)7;
    char *block = calloc(head + total * sizeof(double), 1);
    double *next = (double *)(((uintptr_t)block + head + 63) & ~(uintptr_t)63);
    for (size_t i = 0; block && i < count; i++) {
        *parts[i].array = next;
        next += (parts[i].count + 7) & ~(size_t)7;
    }
    return block;
}

epi_run *epi_open(const epi_job *job)
{
    epi_run *run = malloc(sizeof *run);
    if (!run) return NULL;
    const size_t k = job->directions, block = MODEL.states + job->total_count, size = block * (1 + k);
    const size_t values = MODEL.parameters + MODEL.states, modes = MODEL.modes, events = MODEL.event_count;
    *run = (epi_run){.job = job, .block = block, .size = size, .row_size = job->kept + job->held_count * (1 + k)};
    double *slid, *swings;
    const epi_part parts[] = {
        {&run->work, EPI_ROWS * size}, {&run->c, MODEL.constants}, {&run->scratch, MODEL.scratch},
        {&run->dc, k * MODEL.constants}, {&run->zeros, MODEL.constants + MODEL.states}, {&run->buffer, 2 * values},
        {&run->rates, MODEL.rates}, {&run->peaks, 2 * job->peak_count}, {&run->guards, 2 * modes},
        {&run->ahead, 2 * modes}, {&run->probed, 2 * modes}, {&run->low, modes}, {&run->high, modes},
        {&run->armed, events}, {&run->triggers, events}, {&run->due, events}, {&run->lag, k}, {&run->new_lag, k},
        {&run->event_lags, events * (k + 1)}, {&run->firings, 3 * events}, {&swings, 5 * modes}, {&slid, 4 * modes},
        {&run->chosen, MODEL.states}, {&run->lift, MODEL.states}, {&run->level, MODEL.states}, {&run->part, MODEL.states},
        {&run->pinned, MODEL.states}, {&run->columns, MODEL.magnifies ? 2 * MODEL.columns : 0},
    };
    if (!(run->memory_block = epi_allocate(0, parts, sizeof parts / sizeof *parts))) {
        free(run);
        return NULL;
    }
    run->slid = (epi_slid *)slid, run->swings = (epi_swing *)swings;
    run->trial = (epi_trial){run->work, run->c, run->scratch, &run->t, &run->step, &run->error, &run->stiffness, size,
                             1, job->rtol, &run->share, epi_taylor_order(job)};
    run->explicit_method = epi_explicit_method(job);
    run->longest_step = smaller(job->max_step, (job->end - job->start) / larger(MODEL.fewest_steps, 0.5));
    run->most_steps = job->most_steps;
    run->stiff_worth = STIFF_PAYBACK * epi_linear_cost();
    return run;
}

void epi_close(epi_run *run)
{
    if (!run) return;
    if (!MODEL.lean) epi_close_linear(run);
    free(run->slide);
    free(run->memory_block);
    free(run);
}

const epi_outcome *epi_outcome_of(const epi_run *run) { return &run->outcome; }

const epi_slid *epi_slides_of(const epi_run *run) { return run->slid; }

void epi_use_method(epi_run *run, int method)
{
    const int plain = run->size == MODEL.states && !run->sliding; /* the model's own right-hand side, and no more */
    if (method == EPI_TAYLOR && !plain) method = EPI_DP8;
    run->method = method;
    run->stable_step = INFINITY, run->stiffness = 0;
    if (method == EPI_TAYLOR) run->stepper = &TAYLOR;
    else if (method < EPI_ROSENBROCK && plain && MODEL.steppers) run->stepper = MODEL.steppers + method;
    else if (MODEL.lean) fail(run, EPI_NEEDS_MORE, 0);
    else if (method != EPI_EXTERNAL) run->stepper = method == EPI_ROSENBROCK ? &ROSENBROCK : GENERAL_STEPPERS + method;
}

/* As in Hairer, Norsett and Wanner, section II.4, but from the slope alone: a rejection costs less than their probe. */
static double first_step(epi_run *run)
{
    const double negligible = -33, target = -10; /* log2 of squared norms: their 1e-5, and about their 0.01 */
    const double span = run->job->end - run->t, at_rest = 1e-4 * span, least = 1e-14 * span;
    const double size = rough_log2(epi_norm(run, row_of(run, EPI_NOW), MODEL.states));
    const double speed = rough_log2(epi_norm(run, row_of(run, EPI_SLOPES), MODEL.states));
    const double doubling = size > negligible && speed > negligible ? rough_exp2(0.5 * (size - speed)) : at_rest;
    const double guess = rough_exp2((target - speed) * (run->method == EPI_DP8 ? 1. / 16 : 1. / 10));
    const double wanted = run->method == EPI_TAYLOR ? smaller(larger(100 * doubling, span / 50), span) : smaller(guess, doubling);
    return smaller(larger(wanted, larger(least, 100 * time_rounding(run->t))), run->longest_step);
}

void epi_begin(epi_run *run, const double *x, const double *seeds, double *rows)
{
    const epi_job *job = run->job;
    const size_t n = MODEL.states, np = MODEL.parameters;
    run->outcome = (epi_outcome){.status = EPI_RUNNING, .left = -1, .lost = -1};
    run->t = run->window_start = job->start;
    run->rows = rows;
    run->crowded_window = run->next_row = run->crossings = run->blind = run->lifted = 0;
    if (run->slide) epi_end_slide(run);
    if (run->linear || run->sparse) epi_reset_linear(run);
    for (size_t s = 0; s < MODEL.modes; s++) run->slid[s].stretches = 0, run->swings[s] = (epi_swing){.latest = -INFINITY, .looked = run->t};
    run->log_error = FIRST_LOG_ERROR;
    run->review = run->review_gap = FIRST_REVIEW;
    epi_use_method(run, job->method == EPI_AUTO ? run->explicit_method : job->method);

    run->scale = 0;
    for (size_t i = np; i < np + n; i++) {
        if (!isfinite(x[i])) return fail(run, EPI_BAD_VALUE, i);
        run->scale = larger(fabs(x[i]), run->scale);
    }
    for (size_t k = 0; k <= job->directions; k++) {
        const double *from = k ? seeds + (k - 1) * (np + n) : x;
        double *z = row_of(run, EPI_NOW) + k * run->block;
        for (size_t i = np; k && i < np + n; i++)
            if (!isfinite(from[i])) return fail(run, EPI_BAD_SEED, i);
        copy(k ? run->dc + (k - 1) * MODEL.constants : run->c, from, np);
        copy(z, from + np, n);
        for (size_t i = n; i < run->block; i++) z[i] = 0;
    }
    epi_set_tolerances(run);
    for (size_t p = 0; p < job->peak_count; p++) run->peaks[2 * p] = -INFINITY;
    epi_hoist(run);
    epi_first_instant(run);
    if (running(run)) run->h = first_step(run);
}

/* Move to the end of an accepted step, or to the first switch within it. Returns whether the slope may jump there. */
static inline int advance(epi_run *run, double reached)
{
    double fraction = 1;
    size_t crossed = MODEL.watched ? epi_first_crossing(run, reached, &fraction) : NONE;
    double exit = fraction;
    const int leaves = run->sliding && epi_find_exit(run, &exit);
    if (exit < fraction) fraction = exit, crossed = NONE;
    if (fraction < 1) {
        reached = run->t + fraction * run->step;
        epi_interpolate(run, fraction, row_of(run, EPI_NEXT), row_of(run, EPI_SLOPES + METHODS[run->method].last));
    }
    if (run->sliding) epi_project(run, reached, row_of(run, EPI_NEXT), 1), epi_note_slide(run, reached);
    const int pauses = crossed != NONE || leaves || reached >= run->stop;
    record_step(run, fraction, pauses ? reached - time_rounding(reached) : reached, pauses);
    copy(row_of(run, EPI_NOW), row_of(run, EPI_NEXT), run->size);
    run->t = reached;
    int jumps = pauses;
    if (pauses) {
        run->stable_step *= 2; /* the rates may have changed */
        epi_pass_instant(run, crossed);
    } else {
        copy(row_of(run, EPI_SLOPES), row_of(run, EPI_SLOPES + METHODS[run->method].last), run->size);
        double *spare = run->guards;
        run->guards = run->ahead;
        run->ahead = spare;
        if (is_strict(run) && epi_keep_relative(run, 0)) jumps = run->method == EPI_EXTERNAL;
    }
    if (run->job->directions) epi_tolerate_sensitivities(run);
    return jumps;
}

INLINE void count_step(epi_run *run)
{
    const epi_job *job = run->job;
    const double cost = 10 * (MODEL.cost + STEP_OVERHEAD) * (1 + job->directions);
    run->effort += run->method == EPI_ROSENBROCK ? cost * run->stiff_worth / STIFF_PAYBACK : cost;
    if (run->effort > POLL_EFFORT) {
        run->effort = 0;
        if (job->interrupted(job->context)) fail(run, EPI_INTERRUPTED, 0);
    }
    if (++run->outcome.steps > run->most_steps || (run->outcome.steps > FEW_STEPS && run->outcome.steps * cost > MOST_EFFORT))
        fail(run, EPI_TOO_MANY_STEPS, 0);
}

void epi_conclude_step(epi_run *run)
{
    const int clipped = run->step >= run->stop - run->t;
    const double wanted = run->h;
    const method_facts *method = METHODS + run->method;
    const int taylor = run->method == EPI_TAYLOR, was_rejected = run->log_error > 0;
    if (taylor && run->error < CALM && !was_rejected) run->h = smaller(TAYLOR_OFFER * run->step, run->longest_step); /* at once */
    else {
        if (method->stability && !taylor) run->stable_step = stable_step(method, run->stable_step, run->step, run->stiffness, run->error);
        run->h = smaller(run->step * step_factor(method, run->error, &run->log_error), smaller(run->stable_step, run->longest_step));
    }
    run->dense_ready = 0;
    if (run->error <= 1) {
        if (advance(run, clipped ? run->stop : run->t + run->step))
            run->h = clipped ? larger(run->h, wanted) : smaller(run->h, wanted);
        if (run->outcome.steps >= run->review && running(run)) epi_review_method(run);
    } else {
        if (taylor && (was_rejected || !(run->error < INFINITY) || run->h < shortest_step(run->t)))
            epi_leave_taylor(run), run->h = larger(first_step(run) * (run->error < INFINITY ? 1 : SINGULAR_START), 100 * time_rounding(run->t));
        if (is_strict(run)) epi_force_step(run);
    }
    count_step(run);
    if (run->h < shortest_step(run->t) && !REACHES(run->t, run->h, run->stop) && running(run)) epi_diagnose(run);
}

void epi_step(epi_run *run)
{
    run->step = REACHES(run->t, run->h, run->stop) ? run->stop - run->t : run->h;
    run->stepper->step(&run->trial);
    epi_conclude_step(run);
}

void epi_finish(epi_run *run)
{
    while (running(run)) epi_step(run);
}

epi_position epi_position_of(const epi_run *run)
{
    const double sliding_step = run->sliding ? (run->job->end - run->job->start) / FEWEST_SLIDING_STEPS : INFINITY;
    return (epi_position){run->t, run->stop, smaller(run->longest_step, sliding_step), is_strict(run) ? epi_forced_step(run) : 0,
                          run->common_atol, row_of(run, EPI_NOW), run->c, row_of(run, EPI_ATOL), run->sliding};
}

int epi_take_step(epi_run *run, double reached, const double *dense)
{
    run->step = reached - run->t;
    copy(row_of(run, EPI_DENSE), dense, 8 * run->size);
    run->dense_ready = 1;
    epi_interpolate(run, 1, row_of(run, EPI_NEXT), row_of(run, EPI_SLOPES + METHODS[EPI_EXTERNAL].last));
    count_step(run);
    return advance(run, reached);
}
