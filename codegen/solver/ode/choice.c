/* The choice among methods, which EPI_AUTO makes again every so many steps. */
#include "core/run.h"

static void taylor_step(epi_trial *trial) { MODEL.taylor(trial); }

const epi_stepper TAYLOR = {taylor_step, already_dense};

/* Where the methods' work-precision curves cross, in rtol. The output of dp8 between its steps is costly. */
#define DP8_BELOW 1e-3
#define DP8_WITH_OUTPUT_BELOW 5e-8
#define ORDER_16_BELOW 5e-6
#define ORDER_20_BELOW 1e-7
#define MANY_STATES 12 /* from here on, most of the work grows only linearly with the order, */
#define SOONER 200     /* and a higher one pays at so much looser a tolerance */

/* The step times the spectral radius, as a share of the explicit method's stable range. */
#define STIFF_ABOVE 0.75       /* stability limits an explicit step */
#define NEARLY_STIFF_ABOVE 0.3 /* it may: that is worth a trial where a longer run can pay for it */
#define LONGER_RUN 4
#define PAYING_SHARE 0.5 /* of its cost, that an implicit step must earn: its steps tend to grow, and explicit ones fall short */

/* Steps between reviews: they grow to USUAL_GAP, and to LONGEST_GAP where changes are undone. */
#define TRIAL_GAP 10
#define USUAL_GAP 200
#define LONGEST_GAP 2000

double epi_dense_cost(void)
{
    const double n = MODEL.states;
    return STAGES_COST + n / 5 + n * n * (n + 50) / (100 * (MODEL.cost + 10 * n));
}

/* About what a stiff step costs, in explicit steps: its stages, its Jacobian and its linear algebra. */
double epi_linear_cost(void) { return MODEL.sparse ? STAGES_COST + PRODUCT_COST * EXPECTED_PRODUCTS : epi_dense_cost(); }

static int runge_kutta_method(const epi_job *job)
{
    return job->rtol < (job->time_count > 2 ? DP8_WITH_OUTPUT_BELOW : DP8_BELOW) ? EPI_DP8 : EPI_TSIT5;
}

int epi_explicit_method(const epi_job *job)
{
    if (job->method < EPI_ROSENBROCK) return job->method;
    const int wanted = job->method == EPI_TAYLOR || (job->method == EPI_AUTO && MODEL.taylor_pays);
    return wanted && !job->directions && !job->total_count ? EPI_TAYLOR : runge_kutta_method(job);
}

/* A step of a higher order could hold two turns of a guard or of what peaks, and only one is looked for. Where
   the steps are capped, a higher order is wasted. */
long epi_taylor_order(const epi_job *job)
{
    if (MODEL.watched || job->peak_count || MODEL.fewest_steps || isfinite(job->max_step)) return EPI_LEAST_ORDER;
    const double rtol = job->rtol / (MODEL.states < MANY_STATES ? 1 : SOONER);
    return rtol < ORDER_20_BELOW ? 20 : rtol < ORDER_16_BELOW ? 16 : EPI_LEAST_ORDER;
}

/* The series has failed, as it does where a root or a power starts from 0. It is tried again at the next review. */
void epi_leave_taylor(epi_run *run)
{
    epi_use_method(run, runge_kutta_method(run->job));
    run->review = run->outcome.steps + run->review_gap;
    run->review_gap = smaller(2 * run->review_gap, LONGEST_GAP);
}

/* The size of the Jacobian's largest eigenvalue, by power iteration from an irregular vector. */
static double spectral_radius(epi_run *run)
{
    double *v = row_of(run, EPI_DENSE - 2), *image = row_of(run, EPI_DENSE - 1), growth = 1;
    for (size_t i = 0; i < MODEL.states; i++) v[i] = 1 + (double)((i + 1) * 40503 % 257) * (i % 2 ? 0.01 : -0.02);
    for (int round = 0; round < 8; round++) {
        epi_tangent(run, (epi_point){run->t, row_of(run, EPI_NOW)}, 0, v, image);
        double length = 0;
        for (size_t i = 0; i < MODEL.states; i++) length = larger(fabs(image[i]), length);
        if (length == 0) return 0;
        for (size_t i = 0; i < MODEL.states; i++) v[i] = image[i] * (1 / length);
        if (round >= 4) growth *= length;
    }
    return sqrt(sqrt(growth));
}

/* The implicit method stays while its steps are longer than stable explicit ones by more than they are dearer. It is
   tried where enough steps are left to pay for the trial. */
static int best_method(epi_run *run)
{
    const int plain = run->explicit_method, implicit = run->method == EPI_ROSENBROCK;
    const double h = run->method == EPI_TAYLOR ? run->step : run->h; /* what it is offered says little */
    const double trials_left = (run->job->end - run->t) / (run->stiff_worth * h);
    if (run->job->method != EPI_AUTO || !(implicit || trials_left > 1)) return plain;
    const int rival = run->sliding && plain == EPI_TAYLOR ? EPI_DP8 : implicit ? plain : run->method;
    const double stiffness = h * spectral_radius(run) / METHODS[rival].stability;
    if (implicit) return stiffness * STIFF_PAYBACK < run->stiff_worth * PAYING_SHARE ? plain : EPI_ROSENBROCK;
    return stiffness > (trials_left > LONGER_RUN || rival != EPI_TAYLOR ? NEARLY_STIFF_ABOVE : STIFF_ABOVE) ? EPI_ROSENBROCK : plain;
}

/* A change that has been undone is tried less often. */
void epi_review_method(epi_run *run)
{
    const int before = run->method, chooses = run->job->method == EPI_AUTO || run->job->method == EPI_TAYLOR;
    const int method = chooses ? best_method(run) : before;
    if (method != before) {
        epi_use_method(run, method);
        run->log_error = FIRST_LOG_ERROR;
        if (before == EPI_ROSENBROCK) run->review_gap = smaller(2 * run->review_gap, LONGEST_GAP);
    }
    if (run->review_gap < USUAL_GAP) run->review_gap *= 1.25;
    const int on_trial = before != EPI_ROSENBROCK && method == EPI_ROSENBROCK;
    run->review = run->outcome.steps + (on_trial ? TRIAL_GAP : chooses ? run->review_gap : run->outcome.steps);
}
