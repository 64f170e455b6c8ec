/* The solver for one run at a time, as one unit so that its parts inline into each other.
   What only some models need is in slides.c, ode/gmres.c and simd/lanes.c. */
#include "core/dense.c"
#include "core/record.c"
#include "core/system.c"
#include "core/switches.c"
#include "core/events.c"
#include "core/troughs.c"
#include "core/scales.c"
#include "ode/linear.c"
#include "ode/rosenbrock.c"
#include "ode/choice.c"
#include "core/run.c"
#include "core/sweep.c"
