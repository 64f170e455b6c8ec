/* The Runge-Kutta steps for any system: with totals or sensitivities, or while it slides. */
#include "core/run.h"

#define SIZE trial->size
#define STATES_READ SIZE
#define BATCHES 1
#define SLOPE(trial, b, t, y, out) epi_slope((epi_run *)trial, t, y, out)
#include "ode/explicit.h"
const epi_stepper *const GENERAL_STEPPERS = STEPPERS;
