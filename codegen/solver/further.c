/* What a plain run of most models does without: the methods for any system, stiff ones too, and sweeps. */
#include "ode/general.c"
#include "ode/linear.c"
#include "ode/rosenbrock.c"
#include "core/sweep.c"
