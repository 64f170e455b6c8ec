/* The choice among methods, which EPI_AUTO makes again every so many steps. */
#include "core/run.h"

static void already_dense(epi_trial *trial) { (void)trial; }

static void collocation_step(epi_trial *trial) { VECTOR_MODEL.collocation(trial); }

static void taylor_step(epi_trial *trial) { MODEL.taylor(trial); }

const epi_stepper ROSENBROCK = {rosenbrock_step, already_dense}, COLLOCATION = {collocation_step, already_dense},
                  TAYLOR = {taylor_step, already_dense};

/* Where the methods' work-precision curves cross, in rtol. The output of dp8 between its steps is costly. */
#define DP8_BELOW 1e-3
#define DP8_WITH_OUTPUT_BELOW 5e-8
#define TAYLOR_BELOW 1e-4
#define COLLOCATION_BELOW 1e-5
#define COLLOCATION_FROM 1e-13 /* below it, rounding keeps the iteration from converging */

/* The step times the spectral radius, as a share of the explicit method's stable range. */
#define STIFF_ABOVE 0.4      /* stability limits an explicit step */
#define EXPLICIT_BELOW 0.5   /* an explicit step could be as long as the implicit one */
#define SMOOTH_BELOW 0.2     /* collocation's iteration would converge, at three times the step */
#define COLLOCATION_LIMIT 4  /* it no longer does: this one is not a share, but h lambda itself */

/* Steps between reviews: they grow to USUAL_GAP, and to LONGEST_GAP where changes are undone. */
#define TRIAL_GAP 10
#define USUAL_GAP 200
#define LONGEST_GAP 2000

int epi_explicit_method(const epi_job *job, int in_lanes)
{
    if (job->method < EPI_ROSENBROCK) return job->method;
    const int taylor = MODEL.taylor_pays && !job->directions && !job->total_count && !in_lanes;
    if (job->method == EPI_AUTO && taylor && job->rtol < TAYLOR_BELOW) return EPI_TAYLOR;
    return job->rtol < (job->time_count > 2 ? DP8_WITH_OUTPUT_BELOW : DP8_BELOW) ? EPI_DP8 : EPI_TSIT5;
}

static int collocation_pays(const epi_run *run)
{
    const double rtol = run->job->rtol;
    return VECTOR_MODEL.collocation && EPI_WIDTH >= 4 && run->size == MODEL.states && rtol < COLLOCATION_BELOW &&
           rtol >= COLLOCATION_FROM;
}

/* The size of the Jacobian's largest eigenvalue, by power iteration from an irregular vector. */
static double spectral_radius(epi_run *run)
{
    double *v = row_of(run, ABOVE), *image = row_of(run, BELOW), growth = 1;
    for (size_t i = 0; i < MODEL.states; i++) v[i] = 1 + (double)((i + 1) * 40503 % 257) * (i % 2 ? 0.01 : -0.02);
    for (int round = 0; round < 8; round++) {
        jacobian_times(run, v, image);
        double length = 0;
        for (size_t i = 0; i < MODEL.states; i++) length = larger(fabs(image[i]), length);
        if (length == 0) return 0;
        for (size_t i = 0; i < MODEL.states; i++) v[i] = image[i] * (1 / length);
        if (round >= 4) growth *= length;
    }
    return sqrt(sqrt(growth));
}

/* Past its first transient, with many steps to come that may be longer. */
static int is_long_and_smooth(const epi_run *run)
{
    const double left = run->job->end - run->t, transient = 32, many = 60, longer = 3;
    return run->may_collocate && run->outcome.steps > transient && left > many * run->h && run->longest_step > longer * run->h;
}

/* The method for the steps to come. */
static int best_method(const epi_run *run, double stiffness)
{
    const int plain = run->explicit_method;
    if (run->method == EPI_ROSENBROCK) return stiffness < EXPLICIT_BELOW ? plain : EPI_ROSENBROCK;
    if (run->method == EPI_COLLOCATION) return stiffness * METHODS[plain].stability > COLLOCATION_LIMIT ? plain : EPI_COLLOCATION;
    if (stiffness > STIFF_ABOVE) return run->job->end - run->t > run->stiff_worth * run->h ? EPI_ROSENBROCK : plain;
    return is_long_and_smooth(run) && stiffness < SMOOTH_BELOW ? EPI_COLLOCATION : plain;
}

/* A change from the explicit method must have enough steps left to pay, and one that did not is tried less often. */
void epi_review_method(epi_run *run)
{
    const int before = run->method, plain = before == run->explicit_method;
    if (run->job->method != EPI_AUTO) {
        run->review = 2 * run->outcome.steps;
        return;
    }
    if (!plain || is_long_and_smooth(run) || run->job->end - run->t > run->stiff_worth * run->h) {
        const double h = before == EPI_TAYLOR ? run->step : run->h; /* what it is offered says little */
        const int method = best_method(run, h * spectral_radius(run) / METHODS[run->explicit_method].stability);
        if (method != before) {
            epi_use_method(run, method);
            run->log_error = FIRST_LOG_ERROR;
            if (!plain) run->review_gap = smaller(2 * run->review_gap, LONGEST_GAP);
        }
        if (run->review_gap < USUAL_GAP) run->review_gap *= 1.25;
    }
    const int on_trial = plain && run->method == EPI_ROSENBROCK;
    run->review = run->outcome.steps + (on_trial ? TRIAL_GAP : run->review_gap);
}
