/* Sliding, for a model with a switch that is not timed. */
#include "core/filippov.c"
#include "core/members.c"
#include "core/sliding.c"
#include "core/arrival.c"
