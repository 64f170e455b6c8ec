/* The choice among methods, which EPI_AUTO makes again every so many steps. */
#include "ode/control.h"
#include "core/run.h"

static void already_dense(epi_trial *trial) { (void)trial; }

static void collocation_step(epi_trial *trial) { VECTOR_MODEL.collocation(trial); }

static void taylor_step(epi_trial *trial) { MODEL.taylor(trial); }

const epi_stepper ROSENBROCK = {rosenbrock_step, already_dense}, COLLOCATION = {collocation_step, already_dense},
                  TAYLOR = {taylor_step, already_dense};

/* The eighth-order pair takes less work than the fifth below some rtol, but its output between steps is costly. */
int epi_explicit_method(const epi_job *job, int in_lanes)
{
    if (job->method < EPI_ROSENBROCK) return job->method;
    const int states_alone = !job->directions && !job->total_count;
    if (job->method == EPI_AUTO && MODEL.taylor && states_alone && !in_lanes && job->rtol < 1e-4) return EPI_TAYLOR;
    return job->rtol < (job->time_count > 2 ? 5e-8 : 1e-3) ? EPI_DP8 : EPI_TSIT5;
}

/* The size of the Jacobian's largest eigenvalue, by power iteration. */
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
    const double left = run->job->end - run->t;
    return run->may_collocate && run->outcome.steps > 32 && left > 60 * run->h && run->longest_step > 3 * run->h;
}

/* The method for the steps to come. The strain says how near to the edge of stability an explicit step would be. */
static int best_method(const epi_run *run, double strain)
{
    const int plain = run->explicit_method;
    if (run->method == EPI_ROSENBROCK) return strain < 0.5 ? plain : EPI_ROSENBROCK;
    if (run->method == EPI_COLLOCATION) return strain * METHODS[plain].stability > 4 ? plain : EPI_COLLOCATION;
    if (strain > 0.4) return run->job->end - run->t > run->stiff_worth * run->h ? EPI_ROSENBROCK : plain;
    return is_long_and_smooth(run) && strain < 0.2 ? EPI_COLLOCATION : plain;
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
            run->memory = -13;
            if (!plain) run->review_gap = smaller(2 * run->review_gap, 2000);
        }
        if (run->review_gap < 200) run->review_gap *= 1.25;
    }
    const int on_trial = plain && run->method == EPI_ROSENBROCK;
    run->review = run->outcome.steps + (on_trial ? 10 : run->review_gap);
}
