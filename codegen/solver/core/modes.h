/* The mode of a switch, from its guard. */
#pragma once
#include "core/run.h"

/* A guard within `margin` of an edge is on it; `side` then asks for the mode below (-1), on (0) or above (1) it. */
static inline double mode_of(const epi_switch *kind, double guard, double margin, int side)
{
    if (isnan(guard)) return NAN;
    if (kind->kind == EPI_SIGN) return fabs(guard) <= margin ? side : guard > 0 ? 1 : -1;
    if (kind->kind == EPI_FLOOR) return fabs(guard - rint(guard)) <= margin ? rint(guard) - (side < 0) : floor(guard);
    size_t passed = 0;
    for (size_t end = kind->knots; passed < end;) {
        const size_t middle = (passed + end) / 2;
        if (kind->times[middle] <= guard + margin) passed = middle + 1;
        else end = middle;
    }
    return passed;
}

/* An input also gets the time, value and slope of its segment. */
static inline void set_mode(const epi_switch *kind, size_t s, double mode, double *c)
{
    modes_in(c)[s] = mode;
    if (kind->kind < EPI_STEP_INPUT) return;
    const size_t passed = mode > 0 ? (size_t)smaller(mode, kind->knots) : 0, i = passed ? passed - 1 : 0;
    double *segment = modes_in(c) + MODEL.modes + kind->segment;
    segment[0] = kind->times[i];
    segment[1] = kind->values[i];
    segment[2] = kind->kind == EPI_STEP_INPUT || passed == 0 || passed == kind->knots
                     ? 0 : (kind->values[i + 1] - kind->values[i]) / (kind->times[i + 1] - kind->times[i]);
}

static inline int same(double a, double b) { return a == b || (isnan(a) && isnan(b)); }

static inline double nearest_edge(const epi_switch *kind, double guard) { return kind->kind == EPI_FLOOR ? rint(guard) : 0; }
