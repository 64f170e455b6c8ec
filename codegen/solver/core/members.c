/* Which switches slide at a point, and which of them act together. */
#include "core/modes.h"

#define MOST_MEMBERS 512
#define SPARE_CORNERS 256 /* beyond one for each member: enough for a group of 8 */
#define ALWAYS_GROUPED 3  /* so few members cost little as one group, and a let may join them where no flow does */
#define ALIKE 1e-9        /* relative; far above the rounding of one formula written in two ways */
#define LEVELS 3          /* of a slide and its inner ones; each takes differences of the one within, which costs digits */
#define PARTS 22

epi_slide *epi_open_slide(double *c, double *scratch)
{
    const size_t n = MODEL.states, m = MODEL.modes, most = m < MOST_MEMBERS ? m : MOST_MEMBERS;
    const size_t corners = m < 8 ? (size_t)1 << m : most + SPARE_CORNERS, values = n + MODEL.rates + MODEL.columns;
    const epi_slide empty = {.fixed = NONE, .most = most, .most_corners = corners, .c = c, .scratch = scratch};
    epi_slide levels[LEVELS];
    epi_part parts[LEVELS][PARTS];
    for (epi_slide *own = levels; own < levels + LEVELS; own++) {
        const epi_part list[PARTS] = {
            {&own->shares, most}, {&own->weights, corners}, {&own->changes, corners}, {&own->slopes, corners * n},
            {&own->rises, corners * most}, {&own->slope, n}, {&own->matrix, most * most}, {&own->modes, m}, {&own->guards, 2 * m},
            {&own->probed, 2 * m}, {&own->zeros, MODEL.constants + n}, {own->state, n}, {own->state + 1, n}, {own->state + 2, n},
            {own->state + 3, n}, {own->state + 4, n}, {own->state + 5, n}, {own->small, most}, {own->small + 1, most},
            {own->small + 2, most}, {own->values, values}, {own->values + 1, values},
        };
        *own = empty;
        memcpy(parts + (own - levels), list, sizeof list);
    }
    const size_t lists = most * (sizeof(epi_member) + sizeof(size_t)) + corners * sizeof(epi_corner);
    epi_slide *slide = epi_allocate(sizeof levels + m * sizeof(epi_follower) + LEVELS * lists, (epi_part *)parts, LEVELS * PARTS);
    if (!slide) return NULL;
    epi_follower *followers = (epi_follower *)(slide + LEVELS);
    for (size_t s = 0; s < m; s++) followers[s].leader = NONE;
    for (size_t i = 0; i < LEVELS; i++) {
        slide[i] = levels[i];
        slide[i].followers = followers;
        slide[i].members = (epi_member *)((char *)(followers + m) + i * lists);
        slide[i].corners = (epi_corner *)(slide[i].members + most);
        slide[i].pivots = (size_t *)(slide[i].corners + corners);
        slide[i].inner = i + 1 < LEVELS ? slide + i + 1 : NULL;
    }
    return slide;
}

/* A change of each state in proportion to it, by factors between 1 and 2 that no formula will cancel. */
static epi_change irregular(epi_slide *slide, epi_point at, int kind, double *dy)
{
    const double stride = kind ? sqrt(2) : sqrt(5);
    for (size_t i = 0; i < MODEL.states; i++) dy[i] = (1 + fmod((i + 1.0) * (i + 2) * stride, 1)) * fabs(at.y[i]);
    return (epi_change){0, dy, slide->zeros};
}

/* The guards, and after them about the size of their terms. */
static const double *measure_guards(epi_slide *slide, epi_point at)
{
    const epi_change by = irregular(slide, at, 0, slide->state[3]);
    MODEL.watch(at.t, at.y, slide->c, slide->zeros, slide->scratch, slide->guards);
    MODEL.guard.tangent(at.t, at.y, slide->c, 0, by.y, by.c, slide->scratch, slide->guards + MODEL.modes);
    return slide->guards;
}

/* Make a switch a member. Those with the same edge, as `H/200 >= 1` has with `H < 200`, follow it. */
static void join(epi_slide *slide, epi_point at, size_t which, int order)
{
    const size_t m = MODEL.modes;
    const double *guards = measure_guards(slide, at);
    double *first = slide->probed, *second = first + m, edge = 0;
    for (int kind = 0; kind < 2; kind++) {
        double *dy = slide->state[3];
        irregular(slide, at, kind, dy);
        for (size_t i = 0; i < MODEL.states; i++) dy[i] = dy[i] != 0 ? dy[i] : 1 + kind * (i + 1.0);
        MODEL.guard.tangent(at.t, at.y, slide->c, kind, dy, slide->zeros, slide->scratch, first + kind * m);
    }
    EACH_SWITCH(kind, s) if (s == which) edge = nearest_edge(kind, guards[s]);
    EACH_SWITCH(kind, s) {
        if (kind->timed || slide->followers[s].leader != NONE) continue;
        const double own_edge = nearest_edge(kind, guards[s]), ratio = s == which ? 1 : first[s] / first[which];
        const double gap = guards[s] - own_edge, apart = fabs(gap - ratio * (guards[which] - edge));
        const int parallel = ratio != 0 && fabs(second[s] - ratio * second[which]) <= ALIKE * fabs(second[s]);
        if (s != which && !(parallel && apart <= ON_EDGE * (fabs(guards[m + s]) + fabs(gap)))) continue;
        const double low = own_edge - 1, high = kind->kind == EPI_FLOOR ? own_edge : 1;
        slide->followers[s] = (epi_follower){which, ratio > 0 ? low : high, own_edge, ratio > 0 ? high : low, modes_in(slide->c)[s]};
        modes_in(slide->c)[s] = own_edge;
    }
    slide->members[slide->count++] =
        (epi_member){.which = which, .order = order, .edge = edge, .size = fabs(guards[m + which]), .held = guards[which]};
    slide->arranged = 0;
}

/* A member leaves to the side below (-1) or above (1), or (0) with the modes that it and its followers came with. */
static void release(epi_slide *slide, size_t a, int side)
{
    for (size_t s = 0; s < MODEL.modes; s++) {
        epi_follower *follower = slide->followers + s;
        if (follower->leader != slide->members[a].which) continue;
        modes_in(slide->c)[s] = side < 0 ? follower->below : side > 0 ? follower->above : follower->before;
        follower->leader = NONE;
    }
    slide->members[a] = slide->members[--slide->count];
    slide->arranged = 0;
}

/* The slope with members a and b above their edges, or with all where a is NONE, and with the others below. */
static void slope_with(epi_slide *slide, epi_point at, size_t a, size_t b, double *out)
{
    enter_base(slide, at);
    EACH_MEMBER(each) if (a == NONE || each == a || each == b) put_member(slide, each, 1);
    settle_nested(slide, at);
    MODEL.rhs.value(at.t, at.y, slide->c, slide->scratch, out);
    leave_corner(slide);
}

/* Whether the jumps of a and b, or of all, add up. The slopes must be those of each member's own corner. */
static int add_up(epi_slide *slide, epi_point at, size_t a, size_t b)
{
    const double *base = slide->slopes;
    double *joint = slide->state[3];
    slope_with(slide, at, a, b, joint);
    for (size_t i = 0, n = MODEL.states; i < n; i++) {
        double rest = joint[i] - base[i], terms = fabs(joint[i]) + fabs(base[i]);
        EACH_MEMBER(each) {
            const double alone = base[(each + 1) * n + i];
            if (a == NONE || each == a || each == b) rest -= alone - base[i], terms += fabs(alone);
        }
        if (fabs(rest) > ALIKE * terms) return 0;
    }
    return 1;
}

static void group_members(epi_slide *slide, epi_point at)
{
    epi_member *members = slide->members;
    int joined = 0;
    if (slide->count > ALWAYS_GROUPED) {
        slope_with(slide, at, slide->count, NONE, slide->slopes);
        EACH_MEMBER(a) members[a].group = a, slope_with(slide, at, a, a, slide->slopes + (a + 1) * MODEL.states);
        if (add_up(slide, at, NONE, NONE)) return;
        EACH_MEMBER(a) for (size_t b = 0; b < a; b++) {
            const size_t old = members[a].group;
            if (old == members[b].group || add_up(slide, at, a, b)) continue;
            EACH_MEMBER(each) if (members[each].group == old) members[each].group = members[b].group;
            joined = 1;
        }
    }
    if (!joined) EACH_MEMBER(a) members[a].group = 0;
}

/* List the corners. Where they are too many, there is the base alone, and so no motion is found. */
static void arrange(epi_slide *slide, epi_point at)
{
    group_members(slide, at);
    slide->corner_count = slide->arranged = 1;
    slide->corners[0] = (epi_corner){NONE, 0};
    EACH_MEMBER(group) {
        size_t bit = 1;
        EACH_MEMBER(a) if (slide->members[a].group == group && bit <= slide->most_corners) slide->members[a].bit = bit, bit *= 2;
        if (slide->corner_count + bit - 1 > slide->most_corners) {
            slide->corner_count = 1;
            return;
        }
        for (unsigned above = 1; above < bit; above++) slide->corners[slide->corner_count++] = (epi_corner){group, above};
    }
}

/* After `find_inner_motion`: the inner members undo what this slope does to their own guards. */
static void hold_inner(epi_slide *slide, epi_point at, double *slope)
{
    epi_slide *inner = slide->inner;
    held_changes(inner, at, (epi_change){1, slope, slide->zeros}, inner->small[0]);
    compensate(inner, inner->small[0]);
    add_jumps(inner, inner->changes, slope);
}

/* Whether the jump of b changes the slope of another guard of order 2, itself or by way of the inner members. */
static int moves_another(epi_slide *slide, epi_point at, size_t b)
{
    double *slope = slide->state[3], *jumps = slide->small[1], *sizes = slide->small[2];
    EACH_MEMBER(a) jumps[a] = sizes[a] = 0;
    for (int sense = -1; sense <= 1; sense += 2) {
        slope_with(slide, at, sense > 0 ? b : slide->count, NONE, slope);
        if (slide->inner->count) hold_inner(slide, at, slope);
        add_guard_changes(slide, 2, at, (epi_change){0, slope, slide->zeros}, sense, jumps);
    }
    for (size_t i = 0; i < MODEL.states; i++) slope[i] = fabs(slope[i]);
    add_guard_changes(slide, 2, at, (epi_change){0, slope, slide->zeros}, 1, sizes);
    EACH_MEMBER(a) if (a != b && fabs(jumps[a]) > ALIKE * fabs(sizes[a])) return 1;
    return 0;
}

static void solve_slide(epi_slide *slide, epi_point at);

/* The inner slide has the members of order 1, and those of order 2 that move another's slope. It stays empty where
   that is all of them. */
static void arrange_inner(epi_slide *slide, epi_point at)
{
    epi_slide *inner = slide->inner;
    inner->count = inner->arranged = 0, inner->c = slide->c, inner->scratch = slide->scratch, inner->instant = slide->instant;
    EACH_MEMBER(a) if (slide->members[a].order == 1) inner->members[inner->count++] = slide->members[a];
    size_t count = inner->count;
    if (count + 1 < slide->count) {
        if (count) solve_slide(inner, at);
        EACH_MEMBER(a) if (slide->members[a].order == 2 && moves_another(slide, at, a)) inner->members[count++] = slide->members[a];
    }
    inner->count = count < slide->count ? count : 0, inner->arranged = 0;
    if (inner->count) solve_slide(inner, at);
}

static void solve_slide(epi_slide *slide, epi_point at)
{
    if (!slide->arranged) {
        arrange(slide, at);
        if (slide->inner) arrange_inner(slide, at);
    }
    find_motion(slide, at);
}

/* Whether every mean of the corners that keeps the guards on their edges is this motion. */
static int is_unique(epi_slide *slide)
{
    const size_t n = MODEL.states;
    double *rest = slide->state[3], *excess = slide->small[0];
    for (size_t k = 1; slide->corner_count > slide->count + 1 && k < slide->corner_count; k++) {
        EACH_MEMBER(a) excess[a] = slide->rises[k * slide->count + a] - slide->rises[a];
        compensate(slide, excess);
        slide->changes[k] += 1;
        memset(rest, 0, n * sizeof *rest);
        add_jumps(slide, slide->changes, rest);
        for (size_t i = 0; i < n; i++) {
            double terms = 0;
            EACH_CORNER(each) terms += (1 + fabs(slide->changes[each])) * fabs(slide->slopes[each * n + i]);
            if (fabs(rest[i]) > ALIKE * terms) return 0;
        }
    }
    return slide->solved;
}

/* Positive while a member slides. */
static inline double margin_of(const epi_slide *slide, size_t a)
{
    return slide->solved && slide->members[a].pull > 0 ? smaller(slide->shares[a], 1 - slide->shares[a]) : -1;
}

/* The largest slope that a guard of order 2 has in any corner, or its largest jump, relative to the terms in it.
   The inner members first undo what the corner does to their own guards. */
static double guard_slope(epi_slide *slide, epi_point at, size_t a, int jump)
{
    const size_t place = MODEL.modes + slide->members[a].which;
    double most = 0, base = 0, *slope = slide->state[3];
    EACH_CORNER(k) {
        copy(slope, slide->slopes + k * MODEL.states, MODEL.states);
        if (slide->coupled) hold_inner(slide, at, slope);
        MODEL.watch(at.t, at.y, slide->c, slope, slide->scratch, slide->probed);
        if (jump && !k) base = slide->probed[place];
        most = larger(fabs(slide->probed[place] - base), most);
    }
    held_changes(slide, at, irregular(slide, at, 0, slide->state[3]), slide->small[1]);
    return most / (fabs(slide->small[1][a]) + TINY);
}

/* Not all guards can be held, as where two limit the same flow. Find a member that can keep to one side, and moves
   away on it, while the others slide. Its drift then points to that side. */
static size_t one_too_many(epi_slide *slide)
{
    for (size_t trial = 0; trial < 2 * slide->count; trial++) {
        const size_t a = slide->fixed = trial / 2;
        const double side = trial % 2 ? 1 : -1;
        slide->shares[a] = trial % 2;
        int fits = find_shares(slide) && side * slide->fixed_rise > 0;
        slide->fixed = NONE;
        EACH_MEMBER(b) fits &= b == a || (slide->members[b].pull > 0 && slide->shares[b] >= 0 && slide->shares[b] <= 1);
        if (fits) return slide->members[a].drift = side, slide->members[a].pull = 0, a;
    }
    return NONE;
}

/* The member that most surely does not slide, or NONE. The guard of a `newcomer` of order 2 may still have a slope. */
static size_t first_to_leave(epi_slide *slide, epi_point at, size_t newcomer)
{
    size_t worst = NONE;
    EACH_MEMBER(a) {
        const epi_member *member = slide->members + a;
        if (member->order == 2 && guard_slope(slide, at, a, member->which == newcomer) > ALIKE) return a;
        if (!(member->pull > 0) && slide->corner_count > 1 && (!slide->solved || member->which == newcomer)) return a;
        if (!slide->solved || margin_of(slide, a) > 0) continue;
        if (member->which == newcomer) return a;
        if (worst == NONE || margin_of(slide, a) < margin_of(slide, worst)) worst = a;
    }
    return slide->solved ? worst : one_too_many(slide);
}

void epi_columns(epi_slide *slide, double t, const double *y, const double *dy, const double *dc, double *out)
{
    const epi_point at = {t, y};
    const epi_change by = {0, dy, dc};
    for (int order = 1; order <= 2; order++) {
        const size_t before = slide->count;
        const double *guards = measure_guards(slide, at);
        EACH_SWITCH(kind, s) {
            const double gap = guards[s] - nearest_edge(kind, guards[s]);
            if (kind->timed || slide->followers[s].leader != NONE || slide->count == slide->most) continue;
            if (fabs(gap) <= ON_EDGE * fabs(guards[MODEL.modes + s])) join(slide, at, s, order);
        }
        if (order == 1 && slide->count == before) break;
        for (size_t a; slide->count && (solve_slide(slide, at), a = first_to_leave(slide, at, NONE)) != NONE;) release(slide, a, 0);
    }
    if (slide->count && dy) vary_motion(slide, at, by, slide->state[4]);
    if (slide->count) mean_of(slide, &MODEL.column, MODEL.columns, at, dy ? &by : NULL, out);
    else if (dy) MODEL.column.tangent(t, y, slide->c, 0, dy, dc, slide->scratch, out);
    else MODEL.column.value(t, y, slide->c, slide->scratch, out);
    while (slide->count) release(slide, 0, 0);
}

void epi_set_instant(epi_slide *slide, double t, double time_scale)
{
    const double share = 1e-5; /* the cube root of the rounding error */
    slide->instant = (fabs(t) + larger(share * time_scale, 1e3 * time_rounding(t)) + TINY) - fabs(t);
}
