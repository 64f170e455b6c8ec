/* The core of the solver, which every run needs, as one unit so that its parts inline into each other.
   The rest is in further.c, slides.c, ode/gmres.c and simd/lanes.c. */
#include "core/dense.c"
#include "core/record.c"
#include "core/system.c"
#include "core/switches.c"
#include "core/events.c"
#include "core/troughs.c"
#include "core/scales.c"
#include "ode/choice.c"
#include "core/run.c"
