/* The search for a guard's crossing where it heads steadily out of its cell, for one run or a vector of them. */
#pragma once
#include "core/real.h"

#define CROSSING_ERROR 1e-13 /* of a step: a few hundred units of the last place */
#define STEADY_ROUNDS 5      /* three are usual */

typedef struct {
    real fraction, depth, rise; /* of the step; in the cell; and that depth's slope by the fraction */
} sounding;

/* Where to sound next: just past the root of the inverse Hermite interpolant (Traub, Iterative Methods for the
   Solution of Equations, 1964). It takes half the rounds of regula falsi. */
INLINE real next_fraction(sounding a, sounding b)
{
    const real span = a.fraction - b.fraction, fall = a.depth - b.depth, u = -b.depth / fall;
    const real bend = (1 - u) * (fall / b.rise - span) - u * (fall / a.rise - span);
    return b.fraction + 0.25 * CROSSING_ERROR + u * (span + (1 - u) * bend);
}

#define IS_JUST_PAST(b) (((b).depth < 0) & ((b).depth > CROSSING_ERROR * (b).rise))
