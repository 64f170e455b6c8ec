/* A run that slides: its slope, how it is kept on its switches, and where a step leaves them. */
#include "core/run.h"

#define ARRIVED 1e-6    /* of a step: a guard that its pull brings to the edge within this is there */
#define MOST_BEND 0.02  /* second difference of a share over a step, so that no brief exit is stepped over */
#define NESTED_INSTANT 1e-3 /* its square is the bias of nested differences, and rounding over its square their noise */

void epi_sliding_slope(epi_run *run, double t, const double *z, double *out)
{
    epi_slide *slide = run->slide;
    const epi_point at = {t, z};
    solve_slide(slide, at);
    copy(out, slide->slope, MODEL.states);
    for (size_t k = 0; k <= run->job->directions; k++, out += run->block) {
        const epi_change by = {0, z + k * run->block, k ? run->dc + (k - 1) * MODEL.constants : NULL};
        if (k) vary_motion(slide, at, by, out);
        if (!run->job->total_count) continue;
        mean_of(slide, &MODEL.rate, MODEL.rates, at, k ? &by : NULL, run->rates);
        sum_totals(run, out + MODEL.states);
    }
}

void epi_sliding_tangent(epi_run *run, epi_point at, double dt, const double *dy, double *out)
{
    solve_slide(run->slide, at);
    vary_motion(run->slide, at, (epi_change){dt, dy, run->zeros}, out);
}

static double mean_height(epi_slide *slide, size_t which, epi_point at)
{
    double out[2], base = 0, mean = 0;
    solve_slide(slide, at);
    EACH_CORNER(k) {
        enter_corner(slide, at, k);
        MODEL.observe(which, at.t, at.y, slide->c, slide->zeros, slide->scratch, out);
        leave_corner(slide);
        if (!k) mean = base = out[0];
        else if (out[0] != base) mean += slide->weights[k] * (out[0] - base);
    }
    return mean;
}

/* As MODEL.observe, for the mean over the corners. Its slope is a central difference. */
__attribute__((cold)) void epi_sliding_observe(epi_run *run, size_t which, epi_point at, const double *slope, double *out)
{
    epi_slide *slide = run->slide;
    const double before = mean_height(slide, which, moved(slide, at, slope, -1, slide->state[2]));
    out[1] = (mean_height(slide, which, moved(slide, at, slope, 1, slide->state[2])) - before) / (2 * slide->instant);
    out[0] = mean_height(slide, which, at);
}

/* Move z along the jumps, as a moment more or less on one side would, so that these excesses vanish. */
static void absorb(epi_run *run, epi_point at, double *excess, double *z, int totals_too)
{
    epi_slide *slide = run->slide;
    compensate(slide, excess);
    if (totals_too && run->job->total_count) {
        memset(run->rates, 0, MODEL.rates * sizeof *run->rates);
        add_mean(slide, &MODEL.rate, MODEL.rates, at, NULL, slide->changes, 0, run->rates);
        for (size_t q = 0; q < run->job->total_count; q++) z[MODEL.states + q] += sum_over(run->rates, run->job->totals[q]);
    }
    add_jumps(slide, slide->changes, z);
}

/* After `solve_slide`: each guard's distance from its edge, or for order 2 its slope. `guards` then has both. */
static void find_offsets(epi_slide *slide, epi_point at, double *out)
{
    double *slope = slide->state[5];
    find_inner_motion(slide, at);
    inner_slope(slide, at, slope);
    MODEL.watch(at.t, at.y, slide->c, slope, slide->scratch, slide->guards);
    EACH_MEMBER(a) {
        const epi_member *member = slide->members + a;
        out[a] = member->order == 1 ? slide->guards[member->which] - member->edge : slide->guards[MODEL.modes + member->which];
    }
}

/* Put the state back on the edges, from which steps drift by their error (Hairer and Wanner, section VII.2). */
void epi_project(epi_run *run, double t, double *z, int totals_too)
{
    epi_slide *slide = run->slide;
    const epi_point at = {t, z};
    double *excess = slide->small[1], *jump = slide->state[4], *image = slide->state[5];
    for (int round = 0; round < 2 + slide->coupled; round++) { /* for curved guards, and jumps that move another guard */
        int second = 0, off = 0;
        MODEL.watch(t, z, run->c, run->zeros, run->scratch, slide->guards);
        EACH_MEMBER(a) second |= slide->members[a].order == 2, off |= slide->guards[slide->members[a].which] != slide->members[a].edge;
        if (!second && !off) return;
        solve_slide(slide, at);
        EACH_MEMBER(a) off = off || (slide->members[a].order == 2 && guard_slope(slide, at, a, 0) > CANCELLED);
        if (!off) return; /* a move by rounding could take back another switch's crossing, again and again */
        for (int order = 1 + second; order; order--) {
            find_offsets(slide, at, excess);
            if (order == 1) {
                absorb(run, at, excess, z, totals_too);
                break;
            }
            /* A guard of order 2 is moved by what its jump does to the slope. */
            EACH_MEMBER(a) excess[a] = slide->members[a].order == 2 ? slide->guards[slide->members[a].which] - slide->members[a].edge : 0;
            memset(jump, 0, MODEL.states * sizeof *jump);
            absorb(run, at, excess, jump, 0);
            inner_tangent(slide, at, (epi_change){0, jump, run->zeros}, image);
            for (size_t i = 0; i < MODEL.states; i++) z[i] += image[i];
        }
    }
}

/* The sensitivities too must keep the guards on their edges. */
void epi_project_sensitivities(epi_run *run)
{
    double *z = row_of(run, EPI_NOW), *excess = run->slide->small[1];
    const epi_point at = {run->t, z};
    solve_slide(run->slide, at);
    for (size_t k = 1; k <= run->job->directions; k++) {
        held_changes(run->slide, at, (epi_change){0, z + k * run->block, run->dc + (k - 1) * MODEL.constants}, excess);
        absorb(run, at, excess, z + k * run->block, 1);
    }
}

/* Sensitivities of order 2 need a guard's third derivatives. These are differences of differences, whose noise would
   shorten the steps without end if the instant shrank with them. So it is a share of the time in which the state changes. */
static void lengthen_instant(epi_run *run, const double *y)
{
    epi_slide *slide = run->slide;
    double time = (run->job->end - run->job->start) / FEWEST_SLIDING_STEPS;
    int second = 0;
    EACH_MEMBER(a) second |= slide->members[a].order == 2;
    if (!second || !run->job->directions) return;
    for (size_t i = 0; i < MODEL.states; i++)
        if (slide->slope[i] != 0) time = smaller(fabs(y[i] / slide->slope[i]), time);
    slide->instant = larger(NESTED_INSTANT * larger(time, run->h), slide->instant);
}

static double margin_along_step(epi_run *run, double fraction, const void *shares)
{
    epi_slide *slide = run->slide;
    double least = 1;
    epi_interpolate(run, fraction, row_of(run, EPI_STAGE), NULL);
    solve_slide(slide, (epi_point){run->t + fraction * run->step, row_of(run, EPI_STAGE)});
    EACH_MEMBER(a) least = smaller(least, margin_of(slide, a));
    if (shares) copy((double *)shares, slide->shares, slide->count);
    return least;
}

/* Whether a member leaves before `fraction` of the step, which then becomes the place where it has. The parabola
   through three values of each share shows where it may have passed 0 or 1 and come back. */
int epi_find_exit(epi_run *run, double *fraction)
{
    epi_slide *slide = run->slide;
    double *first = run->probed, *middle = slide->small[1], *last = slide->small[2], end = *fraction, most_bend = TINY;
    const double before = larger(margin_along_step(run, 0, first), 0), halfway = margin_along_step(run, end / 2, middle);
    double after = margin_along_step(run, end, last);
    if (halfway < 0) end /= 2, after = halfway;
    for (size_t a = 0; after >= 0 && a < slide->count; a++) {
        const double bend = first[a] - 2 * middle[a] + last[a], turn = (first[a] - last[a]) / (2 * bend);
        const double extreme = middle[a] - bend * turn * turn / 2, place = *fraction * (1 + turn) / 2;
        most_bend = larger(fabs(bend), most_bend);
        if (!(fabs(turn) < 1 && smaller(extreme, 1 - extreme) < fabs(bend))) continue;
        const double there = margin_along_step(run, place, NULL);
        if (there < 0) end = place, after = there;
    }
    const double growth = smaller(larger(sqrt(MOST_BEND / most_bend), 0.5), 3);
    run->h = smaller(run->h, smaller(growth * run->step, (run->job->end - run->job->start) / FEWEST_SLIDING_STEPS));
    if (after < 0) *fraction = epi_first_negative(run, margin_along_step, NULL, before, end, after);
    return after < 0;
}

/* After a step that slid until `reached`. Stretches with only rounding between them are one. */
void epi_note_slide(epi_run *run, double reached)
{
    epi_slide *slide = run->slide;
    EACH_MEMBER(a) {
        epi_slid *slid = run->slid + slide->members[a].which;
        if (!slid->stretches) slid->from = run->t;
        if (!slid->stretches || run->t - slid->until > ARRIVED * run->step) slid->stretches++;
        slid->until = reached, slid->order = slide->members[a].order;
    }
    run->outcome.slid = 1;
    epi_set_instant(slide, reached, larger(run->h, run->step));
    lengthen_instant(run, row_of(run, EPI_NEXT));
}

void epi_end_slide(epi_run *run)
{
    while (run->slide && run->slide->count) release(run->slide, 0, 0);
    run->sliding = 0;
}
