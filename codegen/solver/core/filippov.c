/* The sliding motion at one point, and its derivatives. filippov.h says what it is. */
#include "core/modes.h"
#include "ode/lu.h"

#define CANCELLED 0x1p-46 /* a sum this small beside its terms is 0, so that a full ward or an empty store stays so */
#define NEWTON_ROUNDS 30
#define NEWTON_DONE 1e-9 /* a change of the shares after which the next would be rounding */

#define EACH_MEMBER(a) for (size_t a = 0; a < slide->count; a++)
#define EACH_CORNER(k) for (size_t k = 0; k < slide->corner_count; k++)

static inline double cancelled(double sum, double terms) { return fabs(sum) <= CANCELLED * terms ? 0 : sum; }

static void put_member(epi_slide *slide, size_t a, int above)
{
    for (size_t s = 0; s < MODEL.modes; s++) {
        const epi_follower *follower = slide->followers + s;
        if (follower->leader == slide->members[a].which) modes_in(slide->c)[s] = above ? follower->above : follower->below;
    }
}

/* Every member below its edge. `leave_corner` undoes this. */
static void enter_base(epi_slide *slide, epi_point at)
{
    copy(slide->modes, modes_in(slide->c), MODEL.modes);
    if (MODEL.nested) MODEL.watch(at.t, at.y, slide->c, slide->zeros, slide->scratch, slide->guards);
    for (size_t s = 0; s < MODEL.modes; s++)
        if (slide->followers[s].leader != NONE) modes_in(slide->c)[s] = slide->followers[s].below;
}

/* A switch whose guard reads a member has another mode in each corner. */
static void settle_nested(epi_slide *slide, epi_point at)
{
    for (int changed = MODEL.nested; changed--;) {
        MODEL.watch(at.t, at.y, slide->c, slide->zeros, slide->scratch, slide->probed);
        EACH_SWITCH(kind, s) {
            if (slide->followers[s].leader != NONE || kind->kind >= EPI_STEP_INPUT) continue;
            const double guard = slide->probed[s];
            const double mode = same(guard, slide->guards[s]) ? slide->modes[s] : mode_of(kind, guard, 0, 0);
            changed |= !same(mode, modes_in(slide->c)[s]);
            modes_in(slide->c)[s] = mode;
        }
    }
}

static void enter_corner(epi_slide *slide, epi_point at, size_t k)
{
    enter_base(slide, at);
    EACH_MEMBER(a)
        if (slide->members[a].group == slide->corners[k].group && slide->corners[k].above & slide->members[a].bit)
            put_member(slide, a, 1);
    settle_nested(slide, at);
}

static void leave_corner(epi_slide *slide) { copy(modes_in(slide->c), slide->modes, MODEL.modes); }

/* The point a short time before or after, along this slope. */
static epi_point moved(const epi_slide *slide, epi_point at, const double *slope, int sense, double *y)
{
    for (size_t i = 0; i < MODEL.states; i++) y[i] = at.y[i] + sense * slide->instant * slope[i];
    return (epi_point){at.t + sense * slide->instant, y};
}

static void add_guard_changes(epi_slide *slide, int order, epi_point at, epi_change by, double factor, double *out)
{
    MODEL.guard.tangent(at.t, at.y, slide->c, by.t, by.y, by.c, slide->scratch, slide->probed);
    EACH_MEMBER(a) if (slide->members[a].order == order) out[a] += factor * slide->probed[slide->members[a].which];
}

static void find_motion(epi_slide *slide, epi_point at);
static void vary_motion(epi_slide *slide, epi_point at, epi_change by, double *out);

static void find_inner_motion(epi_slide *slide, epi_point at)
{
    if (!slide->coupled) return;
    slide->inner->instant = slide->instant;
    find_motion(slide->inner, at);
}

/* After `find_inner_motion`: the motion along which guards of order 2 have their slopes, and its change. */
static void inner_slope(epi_slide *slide, epi_point at, double *out)
{
    if (slide->coupled) copy(out, slide->inner->slope, MODEL.states);
    else MODEL.rhs.value(at.t, at.y, slide->c, slide->scratch, out);
}

static void inner_tangent(epi_slide *slide, epi_point at, epi_change by, double *out)
{
    if (slide->coupled) vary_motion(slide->inner, at, by, out);
    else MODEL.rhs.tangent(at.t, at.y, slide->c, by.t, by.y, by.c, slide->scratch, out);
}

/* The change in what each member holds still: its guard, or for order 2 the guard's slope. Second derivatives of a
   guard are central differences, which are exactly 0 for the usual, linear one. After `find_inner_motion`. */
static void held_changes(epi_slide *slide, epi_point at, epi_change by, double *out)
{
    int second = 0;
    EACH_MEMBER(a) out[a] = 0, second |= slide->members[a].order == 2;
    add_guard_changes(slide, 1, at, by, 1, out);
    if (!second) return;
    double *slope = slide->state[0], *y = slide->state[1];
    inner_slope(slide, at, slope);
    for (int sense = -1; sense <= 1; sense += 2) add_guard_changes(slide, 2, moved(slide, at, slope, sense, y), by, sense, out);
    EACH_MEMBER(a) if (slide->members[a].order == 2) out[a] /= 2 * slide->instant;
    inner_tangent(slide, at, by, slope);
    add_guard_changes(slide, 2, at, (epi_change){0, slope, slide->zeros}, 1, out);
}

/* A corner's weight, or its derivative by the share of one member. The base, corner 0, gets what the others leave. */
static double weight_of(const epi_slide *slide, size_t k, size_t by)
{
    const epi_corner corner = slide->corners[k];
    double weight = k && (by == NONE || slide->members[by].group == corner.group);
    for (size_t a = 0; weight != 0 && a < slide->count; a++) {
        if (slide->members[a].group != corner.group) continue;
        const int above = (corner.above & slide->members[a].bit) != 0;
        weight *= a == by ? (above ? 1 : -1) : above ? slide->shares[a] : 1 - slide->shares[a];
    }
    return weight;
}

/* One step of Newton's method for the shares, which is exact where the jumps add up. Returns its length. */
static double improve_shares(epi_slide *slide)
{
    const size_t count = slide->count;
    double *step = slide->small[0], *matrix = slide->matrix, length = 0;
    memset(matrix, 0, count * count * sizeof *matrix);
    copy(step, slide->rises, count);
    EACH_CORNER(k) {
        const double weight = weight_of(slide, k, NONE), *rises = slide->rises + k * count;
        EACH_MEMBER(a) step[a] += weight * (rises[a] - slide->rises[a]);
        EACH_MEMBER(b) {
            const double change = weight_of(slide, k, b);
            if (change != 0) EACH_MEMBER(a) matrix[b * count + a] += change * (rises[a] - slide->rises[a]);
        }
    }
    EACH_MEMBER(a) {
        epi_member *member = slide->members + a;
        double terms = 0;
        EACH_MEMBER(b) terms += fabs(matrix[b * count + a]);
        member->pull = -(matrix[a * count + a] = cancelled(matrix[a * count + a], terms));
        member->drift = step[a] + member->pull * (slide->shares[a] - 0.5);
    }
    if (slide->fixed != NONE) {
        EACH_MEMBER(b) matrix[b * count + slide->fixed] = b == slide->fixed;
        slide->fixed_rise = step[slide->fixed], step[slide->fixed] = 0;
    }
    decompose(matrix, slide->pivots, NULL, count);
    substitute(matrix, slide->pivots, step, count);
    EACH_MEMBER(a) length += fabs(step[a]);
    if (isfinite(length)) EACH_MEMBER(a) slide->shares[a] -= step[a];
    return length;
}

/* Add the corners' jumps from the base, with these weights, to z. */
static void add_jumps(const epi_slide *slide, const double *weights, double *z)
{
    for (size_t i = 0, n = MODEL.states; i < n; i++) {
        double sum = z[i], terms = fabs(sum);
        EACH_CORNER(k) {
            const double jump = weights[k] * (slide->slopes[k * n + i] - slide->slopes[i]);
            sum += jump, terms += fabs(jump);
        }
        z[i] = cancelled(sum, terms);
    }
}

static int find_shares(epi_slide *slide)
{
    EACH_MEMBER(a) if (a != slide->fixed) slide->shares[a] = 0.5;
    double length = improve_shares(slide);
    for (int round = 0; round < NEWTON_ROUNDS && isfinite(length) && (!round || length > NEWTON_DONE); round++)
        length = improve_shares(slide);
    return length <= NEWTON_DONE;
}

/* A member that does not pull its own guard may do so by way of the others, whose shares jump with it. That pull is
   the Schur complement of their block in the matrix. Where that block is singular, two members may still turn each
   other's guards in a circle, and the pull is the speed of that rotation. */
static void pull_through_others(epi_slide *slide, size_t a)
{
    double *column = slide->small[0];
    EACH_MEMBER(b) column[b] = a == b;
    substitute(slide->matrix, slide->pivots, column, slide->count);
    double pull = -1 / column[a];
    if (column[a] == 0 && slide->members[a].pull == 0) substitute(slide->matrix, slide->pivots, column, slide->count), pull = sqrt(-1 / column[a]);
    if (pull > 0 && pull < INFINITY) slide->members[a].pull = pull, slide->members[a].drift = pull * (slide->shares[a] - 0.5);
}

/* Whether there are inner members, and a guard of order 2 has another slope in some corner than in the base. */
static int is_coupled(epi_slide *slide, epi_point at)
{
    if (!slide->inner || !slide->inner->count) return 0;
    double *base = slide->rises, *rises = slide->rises + slide->count;
    EACH_CORNER(k) {
        memset(k ? rises : base, 0, slide->count * sizeof *rises);
        add_guard_changes(slide, 2, at, (epi_change){0, slide->slopes + k * MODEL.states, slide->zeros}, 1, k ? rises : base);
        EACH_MEMBER(a) if (k && rises[a] != base[a]) return 1;
    }
    return 0;
}

/* Find the shares and the mean slope. Where there are none, `solved` is 0 and the shares are a half. */
static void find_motion(epi_slide *slide, epi_point at)
{
    const size_t n = MODEL.states;
    EACH_CORNER(k) {
        enter_corner(slide, at, k);
        MODEL.rhs.value(at.t, at.y, slide->c, slide->scratch, slide->slopes + k * n);
        leave_corner(slide);
    }
    slide->coupled = is_coupled(slide, at);
    find_inner_motion(slide, at);
    EACH_CORNER(k) held_changes(slide, at, (epi_change){1, slide->slopes + k * n, slide->zeros}, slide->rises + k * slide->count);
    if (!(slide->solved = find_shares(slide))) {
        EACH_MEMBER(a) slide->shares[a] = 0.5;
        improve_shares(slide); /* for the pulls there */
        EACH_MEMBER(a) slide->shares[a] = 0.5;
    }
    EACH_MEMBER(a) if (slide->solved && !(slide->members[a].pull > 0)) pull_through_others(slide, a);
    EACH_CORNER(k) slide->weights[k] = weight_of(slide, k, NONE);
    copy(slide->slope, slide->slopes, n);
    add_jumps(slide, slide->weights, slide->slope);
}

/* Set the changes of the corners' weights that undo these changes of what the members hold. Overwrites them. */
static void compensate(epi_slide *slide, double *excess)
{
    substitute(slide->matrix, slide->pivots, excess, slide->count);
    EACH_CORNER(k) {
        slide->changes[k] = 0;
        if (slide->solved) EACH_MEMBER(a) slide->changes[k] -= weight_of(slide, k, a) * excess[a];
    }
}

/* Add to `out` a function's jumps from the base, or those of its tangent, with these weights; and the base itself. */
static void add_mean(epi_slide *slide, const epi_function *function, size_t count, epi_point at, const epi_change *by,
                     const double *weights, int base_too, double *out)
{
    double *base = slide->values[0];
    EACH_CORNER(k) {
        double *value = slide->values[k > 0];
        enter_corner(slide, at, k);
        if (by) function->tangent(at.t, at.y, slide->c, by->t, by->y, by->c, slide->scratch, value);
        else function->value(at.t, at.y, slide->c, slide->scratch, value);
        leave_corner(slide);
        for (size_t i = 0; i < count; i++)
            if (k ? value[i] != base[i] : base_too) out[i] += k ? weights[k] * (value[i] - base[i]) : base[i];
    }
}

/* After `find_motion`: the mean of a function; or after `vary_motion` too, its change. */
static void mean_of(epi_slide *slide, const epi_function *function, size_t count, epi_point at, const epi_change *by, double *out)
{
    memset(out, 0, count * sizeof *out);
    add_mean(slide, function, count, at, by, slide->weights, 1, out);
    if (by) add_mean(slide, function, count, at, NULL, slide->changes, 0, out);
}

/* After `find_motion`: the change of the mean slope. The shares change too, so that the guards still do not rise. */
static void vary_motion(epi_slide *slide, epi_point at, epi_change by, double *out)
{
    double *excess = slide->small[0], *before = slide->small[1], *after = slide->small[2];
    memset(out, 0, MODEL.states * sizeof *out);
    add_mean(slide, &MODEL.rhs, MODEL.states, at, &by, slide->weights, 1, out);
    for (int sense = -1; sense <= 1; sense += 2) {
        const epi_point near = moved(slide, at, slide->slope, sense, slide->state[2]);
        find_inner_motion(slide, near);
        held_changes(slide, near, by, sense < 0 ? before : after);
    }
    find_inner_motion(slide, at);
    held_changes(slide, at, (epi_change){0, out, slide->zeros}, excess);
    EACH_MEMBER(a) excess[a] += (after[a] - before[a]) / (2 * slide->instant);
    compensate(slide, excess);
    add_jumps(slide, slide->changes, out);
}
