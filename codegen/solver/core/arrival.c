/* At an instant of a run: which switches have arrived at a slide and join it, and which are let go. */
#include "core/run.h"

#define LEAST_SWING 2e-5 /* of the state: each tenth of this would take ten times the crossings */
#define STAGNANT_SWING 1e-3 /* the same where rounding keeps them up: the mean is then still right to its square */
#define SWING_ROUNDING 1e-15 /* of a guard's terms: how far past its edge a slow crossing is placed */
#define QUICK_SWING 1e-6 /* of the run: swings that are shorter, and shrinking, are too many to follow */

static void count_members(epi_run *run)
{
    const int was_sliding = run->sliding;
    if (was_sliding == (run->sliding = run->slide->count > 0)) return;
    epi_use_method(run, run->job->method == EPI_AUTO ? run->method : run->job->method);
}

/* As an instant begins. */
void epi_hold_members(epi_run *run)
{
    epi_slide *slide = run->slide;
    const double *guards = measure_guards(slide, (epi_point){run->t, row_of(run, EPI_NOW)});
    EACH_MEMBER(a) {
        epi_member *member = slide->members + a;
        member->held = guards[member->which], member->size = fabs(guards[MODEL.modes + member->which]);
    }
}

/* Let go the members whose guards an event or an input has taken off their edges. */
void epi_release_moved(epi_run *run)
{
    epi_slide *slide = run->slide;
    for (size_t a = slide->count; a-- > 0;) {
        const epi_member *member = slide->members + a;
        if (!(fabs(run->guards[member->which] - member->held) <= ON_EDGE * member->size)) release(slide, a, 0);
    }
    count_members(run);
}

/* Whether a member's jump, for this time, moves each state by less than this part of it. */
static int swings_within(const epi_run *run, size_t a, double time, double allowed)
{
    const epi_slide *slide = run->slide;
    const double *y = row_of(run, EPI_NOW), *atol = row_of(run, EPI_ATOL);
    for (size_t i = 0, n = MODEL.states; i < n; i++) {
        double jump = 0;
        EACH_CORNER(k) jump += weight_of(slide, k, a) * (slide->slopes[k * n + i] - slide->slopes[i]);
        const double size = run->job->low[i] < 0 ? larger(fabs(y[i]), row_of(run, EPI_PEAK)[i]) : fabs(y[i]); /* one with a sign may swing about 0 */
        if (!(fabs(jump) * time <= allowed * size + atol[i])) return 0;
    }
    return 1;
}

/* The oscillation about the edge is so small that its mean has an error of about rtol, the square of its size. Short gaps
   between the crossings do not show that alone, since another switch may be what turns the guard back. Swings stop
   shrinking where each loses no more of its height than the rounding of a crossing adds. */
static int has_died_down(const epi_run *run, size_t a, double gap)
{
    epi_slide *slide = run->slide;
    const epi_member *member = slide->members + a;
    const double share = slide->shares[a];
    find_offsets(slide, (epi_point){run->t, row_of(run, EPI_NOW)}, slide->small[1]);
    const double offset = fabs(slide->small[1][a]), time = larger(share * (1 - share) * gap, offset / fabs(member->pull));
    const int stagnant = member->order == 2 && offset * gap * gap <= SWING_ROUNDING * member->size * (run->t - run->job->start);
    return swings_within(run, a, time, larger(sqrt(run->job->rtol), stagnant ? STAGNANT_SWING : LEAST_SWING));
}

/* For order 1: the guard is on its edge, and the pull is a jump, not the rounding of a kink. */
static int has_arrived(epi_run *run, size_t a)
{
    const epi_slide *slide = run->slide;
    const epi_member *member = slide->members + a;
    const double span = run->job->end - run->job->start;
    if (member->order == 1)
        return fabs(member->held - member->edge) <= ARRIVED * member->pull * larger(run->h, span / 1000) &&
               member->pull * span > ON_EDGE * member->size;
    return has_died_down(run, a, run->swings[member->which].gap);
}

/* A switch swings ever faster, and its guard's slope jumps with another slide in a way that the inner members
   do not fix. That limit is not computed, and the crossings would go on until the steps run out. */
static int swings_across_a_slide(epi_run *run, epi_point at)
{
    epi_slide *slide = run->slide;
    const size_t a = slide->count - 1;
    const double gap = run->swings[slide->members[a].which].gap;
    const int quick = gap < QUICK_SWING * (run->job->end - run->job->start) && slide->shares[a] > 0 && slide->shares[a] < 1;
    return a > 0 && slide->members[a].order == 2 && quick && guard_slope(slide, at, a, 1) > ALIKE && swings_within(run, a, gap / 4, LEAST_SWING);
}

static int slide_together(epi_run *run, epi_point at, size_t first, double gap)
{
    epi_slide *slide = run->slide;
    solve_slide(slide, at);
    EACH_MEMBER(a)
        if (!(margin_of(slide, a) > 0) || (slide->members[a].order == 2 && guard_slope(slide, at, a, a >= first) > ALIKE)) return 0;
    EACH_MEMBER(a) if (a >= first && !has_died_down(run, a, gap)) return 0;
    return 1;
}

/* Switches may slide together where none can alone, since each one's flips throw the others off: the solution circles
   their meeting ever more closely (Filippov, section 20). So those that swing with this one are tried as a whole, first
   with order 1, and then with order 2 for those that do not pull. */
static int join_swinging(epi_run *run, epi_point at, size_t crossed)
{
    epi_slide *slide = run->slide;
    const size_t first = slide->count;
    const double gap = run->swings[crossed].gap;
    for (size_t s = 0; s < MODEL.modes && slide->count < slide->most; s++)
        if (run->swings[s].latest >= run->t - SWINGS * gap && slide->followers[s].leader == NONE) join(slide, at, s, 1);
    for (int round = 0; round < 2 && slide->count > first + 1; round++) {
        if (slide_together(run, at, first, gap)) return epi_project(run, run->t, row_of(run, EPI_NOW), 1), 1;
        EACH_MEMBER(a) if (a >= first && !(slide->members[a].pull > 0)) slide->members[a].order = 2, slide->arranged = 0;
    }
    while (slide->count > first) release(slide, slide->count - 1, 0);
    return 0;
}

/* At an instant: take in the switch that was crossed if it slides, and let go those that no longer do. */
void epi_review_slide(epi_run *run, size_t crossed, int order)
{
    const epi_point at = {run->t, row_of(run, EPI_NOW)};
    if (!run->slide && !(run->slide = epi_open_slide(run->c, run->scratch))) return fail(run, EPI_NO_MEMORY, 0);
    epi_slide *slide = run->slide;
    size_t newcomer = order && slide->count < slide->most ? crossed : NONE;
    epi_set_instant(slide, run->t, larger(run->h, (run->job->end - run->job->start) * 1e-6));
    if (newcomer != NONE && order == 2 && join_swinging(run, at, newcomer)) newcomer = NONE;
    if (newcomer != NONE) join(slide, at, newcomer, order);
    for (slide->arranged = 0; slide->count;) {
        solve_slide(slide, at);
        if (newcomer != NONE && swings_across_a_slide(run, at)) fail(run, EPI_CHATTER, newcomer);
        size_t a = newcomer != NONE && !has_arrived(run, slide->count - 1) ? slide->count - 1 : first_to_leave(slide, at, newcomer);
        if (a == NONE) break;
        const epi_member member = slide->members[a];
        const epi_follower leader = slide->followers[member.which];
        const int side = member.drift > 0 ? 1 : -1, is_new = member.which == newcomer;
        const int repels = !is_new && fabs(member.drift) < -member.pull / 2; /* both sides do; which matters only at rest */
        if (repels && (member.order == 1 || guard_slope(slide, at, a, 0) <= ALIKE)) fail(run, EPI_NOT_UNIQUE, member.which);
        release(slide, a, !is_new || leader.before == (side > 0 ? leader.above : leader.below) ? side : 0);
        newcomer = NONE;
    }
    count_members(run);
    if (!run->sliding) return;
    if (!is_unique(slide)) return fail(run, EPI_NOT_UNIQUE, slide->members[slide->count - 1].which);
    lengthen_instant(run, at.y);
    epi_project(run, run->t, row_of(run, EPI_NOW), 1);
    epi_hold_members(run);
}
