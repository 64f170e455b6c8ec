/* The motion along switches that both sides push towards (Filippov, Differential Equations with Discontinuous
   Righthand Sides, 1988, section 4), at one point and apart from any run.

   Each sliding switch, or member, spends a share of the time above its edge. A corner puts every member on one side,
   and the motion is the mean of the corners' slopes, with the shares that keep all guards on their edges. Members whose
   jumps simply add up need one corner each; the others form groups, which have all their corners.

   A member has order 2 where its jump reaches the guard through another state, as a lockdown reaches I through E. Its
   share then keeps the guard's slope at 0 (Levant, International Journal of Control 58, 1993). Where other members
   change that slope, as admissions to full beds change I', it is the slope along their own mean motion, the inner one. */
#pragma once
#include "epi.h"

#define ON_EDGE 1e-12 /* a guard's distance from its edge that is rounding, relative to the terms in it */

typedef struct {
    size_t which, group;
    int order;
    unsigned bit;       /* its place in the corners of its group */
    double edge, size;  /* the guard's value on the edge, and about that of the terms in it */
    double held;        /* the guard as this instant began */
    double pull, drift; /* how much faster the guard rises below the edge than above, and the mean of the two */
} epi_member;

/* What a switch does while its leader slides. It leads itself, or is the same comparison in other words. */
typedef struct {
    size_t leader;
    double below, on, above, before; /* its modes; `before` is the one that it had */
} epi_follower;

typedef struct {
    size_t group;
    unsigned above; /* the bits of the members that are above their edges */
} epi_corner;

struct epi_slide {
    size_t count, corner_count, most, most_corners;
    int arranged, solved;
    epi_slide *inner;  /* the members that `arrange_inner` picks, with the others below their edges */
    int coupled;       /* whether the slope of a guard of order 2 is taken along the inner motion */
    size_t fixed;      /* a member whose share is given, or NONE; and how fast its guard then rises */
    double fixed_rise;
    double *c, *scratch, instant; /* `instant` is a time short enough for central differences along the motion */
    epi_member *members;
    epi_follower *followers;
    epi_corner *corners;
    double *shares, *weights, *changes; /* by member; by corner, and the changes of those */
    double *slopes, *rises, *slope;     /* of the state and of the members' guards, by corner; the mean slope */
    double *matrix;                     /* the derivatives of the guards' rises by the shares, factored */
    size_t *pivots;
    double *modes, *guards, *probed, *zeros, *state[6], *small[3], *values[2];
};

typedef struct {
    double t;
    const double *y;
} epi_point;

typedef struct {
    double t;
    const double *y, *c;
} epi_change;
