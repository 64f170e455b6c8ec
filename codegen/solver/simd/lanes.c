/* A sweep with one run in each lane of a few vectors, each at its own time and step size.

   Ordinary steps and plain crossings are taken here. A step in which anything else happens to a run (an event, a peak,
   a failure) is handed to that run's own solver, and a lane that falls free takes the next run. No lane reads another,
   so a run's result does not depend on its neighbours. */
#include "simd/lanes.h"

#include "core/watch.h"
#include "simd/crossings.h"
#include "simd/transfers.h"

INLINE real sum_in_lanes(const real *z, epi_span span)
{
    real sum = R(0);
    for (int64_t i = 0; i < span.count; i++) sum += z[span.first + i];
    return sum;
}

static void slope_with_totals(const lanes *all, size_t b, real t, const real *z, real *out)
{
    VECTOR_MODEL.rhs(t, z, constants(all, b), all->trial.scratch, out);
    if (all->job->total_count) VECTOR_MODEL.rate(t, z, constants(all, b), all->trial.scratch, all->rates);
    for (size_t q = 0; q < all->job->total_count; q++) out[MODEL.states + q] = sum_in_lanes(all->rates, all->job->totals[q]);
}

#define SIZE trial->size
#define STATES_READ SIZE
#define BATCHES trial->batches
#define SLOPE(trial, b, t, y, out) slope_with_totals((lanes *)trial, b, t, y, out)
#include "ode/explicit.h"

/* Follow state i in these lanes, note where it has regrown, and return those lanes in which it needs the whole step: see
   `epi_watch`. */
INLINE mask watch_lanes(lanes *all, size_t b, size_t i, mask where)
{
    batch *own = all->batches + b;
    const real y = vectors(all, EPI_NEXT, b)[i];
    real kept[EPI_ROWS - EPI_ATOL];
    EACH_WATCHED_ROW kept[row - EPI_ATOL] = vectors(all, row, b)[i];
    const watched_state state = {kept, kept + 1, kept + 2, kept + 3, kept + 4};
    own->regrown |= where & watch_state(all->job, i, state, y, own->loosest, own->slack);
    mask found = (y < all->job->low[i] - own->slack) | (y > all->job->high[i] + own->slack);
    found |= (magnitude(y) < DEEP) & ((y != 0) | (*state.dip < UNBOUNDED)) & ((own->reached >= own->next_look) | (own->crossed >= 0));
    EACH_WATCHED_ROW
        vectors(all, row, b)[i] = blend(where, kept[row - EPI_ATOL], vectors(all, row, b)[i]);
    return found & where;
}

/* The height and the slope of what has the peak p. */
INLINE void course_of(const lanes *all, size_t b, size_t p, real t, const real *z, const real *slope, real *out)
{
    const epi_span span = all->job->peaks[p];
    if ((size_t)span.first < MODEL.states) out[0] = sum_in_lanes(z, span), out[1] = sum_in_lanes(slope, span);
    else VECTOR_MODEL.observe(span.first - MODEL.states, t, z, constants(all, b), slope, all->trial.scratch, out);
}

/* The lanes in which this step, if accepted, holds more than rows of output. */
INLINE mask eventful(lanes *all, size_t b, mask accepted)
{
    const epi_job *job = all->job;
    batch *own = all->batches + b;
    const real *y = vectors(all, EPI_NEXT, b), *f = vectors(all, EPI_SLOPES + METHODS[all->method].last, b);
    mask found = (own->steps >= own->review) & (job->end - own->reached > own->runs[0]->stiff_worth * all->step[b]);
    if (MODEL.watched) found |= cut_or_suspect(all, b, accepted & ~found);
    found |= (own->reached >= own->stop) & (own->stop < job->end);
    const real h = all->step[b];
    for (size_t p = 0; p < job->peak_count; p++) {
        real before[2], after[2];
        course_of(all, b, p, all->t[b], vectors(all, EPI_NOW, b), vectors(all, EPI_SLOPES, b), before);
        course_of(all, b, p, own->reached, y, f, after);
        const real reach = larger(before[0] + h * before[1], after[0] - h * after[1]);
        found |= ((before[1] >= 0) & (after[1] < 0) & (reach > own->peaks[2 * p])) | (before[0] > own->peaks[2 * p]);
        own->heights[p] = after[0];
    }
    const mask ordinary = accepted & own->live & ~found;
    own->regrown = (mask){0};
    real *floors = vectors(all, EPI_LOWER, b), *ceilings = vectors(all, EPI_UPPER, b), *dips = vectors(all, EPI_DIP, b);
    for (size_t i = 0; i < MODEL.states; i++) {
        mask passed = ordinary & ((y[i] < floors[i]) | (y[i] > ceilings[i]));
        if (!lanes_in(passed)) continue;
        /* A small state that only falls on, as many do for most of a run, needs no more than a new dip. */
        const mask falls = passed & (y[i] <= dips[i]) & (dips[i] < UNBOUNDED) & (y[i] >= larger(R(DEEP), R(job->low[i])));
        dips[i] = blend(falls, y[i], dips[i]);
        if (lanes_in(passed &= ~falls)) found |= watch_lanes(all, b, i, passed);
    }
    return found | (own->regrown & ((own->reached >= own->stop) | (own->crossed >= 0)));
}

static void write_rows(lanes *all, size_t b, mask accepted)
{
    const epi_job *job = all->job;
    batch *own = all->batches + b;
    const real rate = 1 / all->step[b];
    real *z = vectors(all, EPI_STAGE, b);
    for (mask due; lanes_in(due = accepted & (own->row_time < own->reached));) {
        const real s = (own->row_time - all->t[b]) * rate;
        for (size_t i = 0; i < job->kept; i++) {
            real value = R(0);
            if (all->method == EPI_TAYLOR)
                for (long k = all->trial.order; k >= 0; k--) value = value * (s * all->share[b]) + terms(all, k, b)[i];
            else for (int j = METHODS[all->method].degree; j >= 0; j--)
                value = vectors(all, EPI_DENSE + j, b)[i] + (j % 2 ? 1 - s : s) * value;
            z[i] = value;
        }
        EACH_LANE_IN(lanes_in(due)) {
            epi_run *run = own->runs[lane];
            double *row = run->rows + run->next_row++ * run->row_size;
            take(row, z, lane, job->kept);
            for (size_t i = 0; i < job->held_count; i++) row[job->kept + i] = run->c[job->held[i]];
            own->row_time[lane] = next_row_time(run);
        }
    }
}

INLINE void advance(lanes *all, size_t b, mask accepted)
{
    batch *own = all->batches + b;
    const real *y = vectors(all, EPI_NEXT, b);
    for (size_t p = 0; p < all->job->peak_count; p++) {
        const real peak[2] = {own->heights[p], own->reached};
        keep(own->peaks + 2 * p, peak, 2, accepted & (peak[0] > own->peaks[2 * p]));
    }
    keep(vectors(all, EPI_NOW, b), y, all->trial.size, accepted);
    keep(vectors(all, EPI_SLOPES, b), vectors(all, EPI_SLOPES + METHODS[all->method].last, b), all->trial.size, accepted);
    if (MODEL.watched) keep(own->guards, own->ahead, 2 * MODEL.modes, accepted);
    keep(all->t + b, &own->reached, 1, accepted);
}

#define EACH_OF(count) _Pragma("GCC unroll 4") for (size_t b = 0; b < (count); b++)

/* In short loops over the batches, whose latencies then overlap. */
INLINE void step_all(lanes *all, const epi_stepper *stepper, size_t count)
{
    const method_facts method = METHODS[all->method];
    const real longest = R(all->batches->runs[0]->longest_step);
    real h[MOST_BATCHES], cap[MOST_BATCHES], log_error[MOST_BATCHES];
    mask taken[MOST_BATCHES];
    unsigned rows_due = 0, leaving = 0, arriving = 0;
    EACH_OF(count) {
        batch *own = all->batches + b;
        const mask clipped = REACHES(all->t[b], own->h, own->stop);
        all->step[b] = blend(clipped, own->stop - all->t[b], own->h);
        own->reached = blend(clipped, own->stop, all->t[b] + own->h);
    }
    stepper->step(&all->trial);
    EACH_OF(count) {
        batch *own = all->batches + b;
        log_error[b] = own->log_error;
        real factor = step_factor(&method, all->error[b], log_error + b);
        if (all->method == EPI_TAYLOR) {
            const mask was_rejected = own->log_error > 0;
            own->reached = blend(all->share[b] < 1, all->t[b] + all->step[b], own->reached);
            factor = blend((all->error[b] < CALM) & ~was_rejected, R(TAYLOR_OFFER), factor);
            factor = blend(((log_error[b] > 0) & was_rejected) | ~(all->error[b] < UNBOUNDED), R(0), factor); /* its own solver changes the method */
            cap[b] = R(UNBOUNDED);
        } else cap[b] = stable_step(&method, own->stable_step, all->step[b], all->stiffness[b], all->error[b]);
        h[b] = smaller(all->step[b] * factor, smaller(cap[b], longest));
    }
    EACH_OF(count) {
        batch *own = all->batches + b;
        const mask accepted = all->error[b] <= 1;
        const mask quiet = own->live & ~(accepted & eventful(all, b, accepted)) &
                           (h[b] >= larger(shortest_step(own->reached), own->least_step));
        own->h = blend(quiet, h[b], own->h);
        own->stable_step = blend(quiet, cap[b], own->stable_step);
        own->log_error = blend(quiet, log_error[b], own->log_error);
        own->steps += (real)(quiet & (mask)R(1));
        taken[b] = quiet & accepted;
        rows_due |= lanes_in(taken[b] & (own->row_time < own->reached));
        leaving |= lanes_in(own->live & ~quiet) << (b * EPI_WIDTH);
        arriving |= lanes_in(taken[b] & (own->reached >= own->stop)) << (b * EPI_WIDTH);
    }
    if (rows_due) stepper->dense(&all->trial);
    for (size_t b = 0; rows_due && b < count; b++) write_rows(all, b, taken[b]);
    EACH_OF(count) advance(all, b, taken[b]);
    for (size_t b = 0; MODEL.watched && b < count; b++) {
        const mask at_edge = taken[b] & (all->batches[b].crossed >= 0);
        if (lanes_in(at_edge)) arriving |= flip(all, b, at_edge) << (b * EPI_WIDTH);
    }
    EACH_OF(count) {
        const batch *own = all->batches + b;
        EACH_LANE_IN(lanes_in(taken[b] & (own->regrown | (own->steps >= own->next_check)))) look_into(all, b, lane);
    }
    EACH_LANE_IN(leaving | arriving)
        (leaving >> lane & 1 ? hand_over : arrive)(all, lane / EPI_WIDTH, lane % EPI_WIDTH);
    EACH_OF(count) if (all->batches[b].waiting) refill(all, b);
    all->credit += MOST_IDLE * EPI_WIDTH * count;
}

/* Returns the memory to free, or NULL if there is too little. */
static void *lay_out(lanes *all)
{
    const epi_job *job = all->job;
    const size_t count = VECTOR_MODEL.batches, size = MODEL.states + job->total_count, modes = MODEL.modes;
    const size_t watched = 8 * modes + 3 * job->peak_count;
    const size_t each = EPI_ROWS * size + MODEL.constants + watched;
    void *memory = calloc(count * each + VECTOR_MODEL.scratch + MODEL.rates + 1, sizeof(real));
    if (!memory) return NULL;
    real *work = (real *)(((uintptr_t)memory + sizeof(real) - 1) & ~(uintptr_t)(sizeof(real) - 1));
    real *c = work + count * EPI_ROWS * size, *scratch = c + count * MODEL.constants;
    all->trial = (epi_trial){work, c, scratch, all->t, all->step, all->error, all->stiffness, size, count, job->rtol,
                             all->share, epi_taylor_order(job)};
    all->rates = scratch + VECTOR_MODEL.scratch, all->terms = scratch + MODEL.terms, all->stride = count * VECTOR_MODEL.term_stride;
    for (size_t b = 0; b < count; b++) {
        batch *own = all->batches + b;
        own->work = work + b * EPI_ROWS * size, own->c = c + b * MODEL.constants, own->crossed = R(-1);
        own->guards = all->rates + MODEL.rates + b * watched;
        own->ahead = own->guards + 2 * modes, own->probed = own->ahead + 2 * modes, own->low = own->probed + 2 * modes;
        own->high = own->low + modes, own->heights = own->high + modes, own->peaks = own->heights + job->peak_count;
    }
    return memory;
}

int epi_sweep_lanes(const epi_job *job, const epi_sweep *sweep, epi_queue queue)
{
    lanes all = {.job = job, .sweep = sweep, .queue = queue, .method = epi_explicit_method(job), .status = EPI_DONE};
    const size_t width = VECTOR_MODEL.batches * EPI_WIDTH;
    void *memory = lay_out(&all);
    if (!memory) return EPI_NO_MEMORY;
    for (size_t i = 0; i < width && all.status == EPI_DONE; i++) {
        batch *own = all.batches + i / EPI_WIDTH;
        const unsigned lane = i % EPI_WIDTH;
        epi_run *run = own->runs[lane] = epi_open(job);
        if (!run) {
            all.status = EPI_NO_MEMORY;
            break;
        }
        run->stiff_worth *= EPI_WIDTH; /* an explicit step is that much cheaper here */
        own->current[lane] = own->loaded[lane] = NONE, own->live[lane] = -1;
        all.live++;
        fill(&all, i / EPI_WIDTH, lane);
    }
    const epi_stepper *stepper = all.method == EPI_TAYLOR ? &(epi_stepper){VECTOR_MODEL.taylor, TAYLOR.dense}
                                 : (job->total_count || !VECTOR_MODEL.steppers ? STEPPERS : VECTOR_MODEL.steppers) + all.method;
    for (double effort = 0; all.live && all.status == EPI_DONE; effort += 40 * (MODEL.cost + STEP_OVERHEAD)) {
        if (all.trial.batches == 1) step_all(&all, stepper, 1); /* constants, so that its loops unroll */
        else if (all.trial.batches == 2) step_all(&all, stepper, 2);
        else step_all(&all, stepper, MOST_BATCHES);
        if (effort < POLL_EFFORT) continue;
        effort = 0;
        if (job->interrupted(job->context)) all.status = EPI_INTERRUPTED;
    }
    for (size_t i = 0; i < width; i++) epi_close(all.batches[i / EPI_WIDTH].runs[i % EPI_WIDTH]);
    free(memory);
    return all.status;
}
