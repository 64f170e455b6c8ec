/* The stiff method, Rodas5P (Steinebach, BIT 63, 2023). */
#include "core/run.h"

static const double GAMMA = 0.21193756319429014;
static const double ROS_TIME[8] = {0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1};
static const double ROS_DRIFT[8] = {0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069};
static const double ROS_A[8][8] = {
    {0},
    {3},
    {2.849394379747939, 0.45842242204463923},
    {-6.954028509809101, 2.489845061869568, -10.358996098473584},
    {2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641},
    {-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946},
    {-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946, 1},
    {-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946, 1, 1},
};
static const double ROS_C[8][8] = {
    {0},
    {-14.155112264123755},
    {-17.97296035885952, -2.859693295451294},
    {147.12150275711716, -1.41221402718213, 71.68940251302358},
    {165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306},
    {24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471},
    {30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662},
    {37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627},
};
static const double ROS_DENSE[3][8] = {
    {25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493},
    {-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372},
    {11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722},
};

/* Rows of the work. The slopes at the step's two ends are where the explicit methods have them. */
enum { INCREMENTS = EPI_SLOPES + 1, DRIFT = INCREMENTS + 8, RESIDUAL, SHIFTED, END_SLOPE, ABOVE, BELOW };

/* Add to x's totals and sensitivities the change in their slopes along (dt, the parts of x solved so far), by
   central differences: only the state's own Jacobian is generated. `solved` is 0 for none, 1 for the state, and 2
   for its sensitivities too; the parts that come next are changed. */
static void add_coupling(epi_run *run, double dt, double *x, int solved)
{
    const double *z = row_of(run, EPI_NOW);
    double *shifted = row_of(run, SHIFTED), size = 0;
#define PART(i) ((i) % run->block >= MODEL.states ? 2 : (i) >= run->block)
    for (size_t i = 0; i < run->size; i++)
        if (PART(i) < solved) size = larger(fabs(x[i]) / (fabs(z[i]) + row_of(run, EPI_ATOL)[i] / run->trial.rtol), size);
    const double of_step = 1e-4, of_state = 1e-5; /* near the cube root of the rounding error */
    const double delta = dt ? larger(of_step * run->step, 1e3 * time_rounding(run->t)) : of_state / size;
    if (!isfinite(delta)) return;
    for (int sign = -1; sign <= 1; sign += 2) {
        for (size_t i = 0; i < run->size; i++) shifted[i] = z[i] + (PART(i) < solved ? sign * delta * x[i] : 0);
        epi_slope(run, run->t + sign * delta * dt, shifted, row_of(run, sign > 0 ? ABOVE : BELOW));
    }
    for (size_t i = MODEL.states; i < run->size; i++) {
        const double change = (row_of(run, ABOVE)[i] - row_of(run, BELOW)[i]) / (2 * delta);
        if ((dt || PART(i) == solved) && isfinite(change)) x[i] += change;
    }
#undef PART
}

/* The whole system's Jacobian is block triangular: state, sensitivities, totals. */
static void solve_blocks(epi_run *run, double *x)
{
    epi_linear_solve(run, x);
    if (run->job->directions) add_coupling(run, 0, x, 1);
    for (size_t k = 1; k <= run->job->directions; k++) epi_linear_solve(run, x + k * run->block);
    if (!run->job->total_count) return;
    add_coupling(run, 0, x, 2);
    for (size_t i = 0; i < run->size; i++)
        if (i % run->block >= MODEL.states) x[i] *= GAMMA * run->step;
}

static inline double squared_error(const epi_run *run, const double *error, const size_t n)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++) {
        const double size = larger(fabs(run->work[EPI_NOW * n + i]), fabs(run->work[EPI_NEXT * n + i]));
        const double scaled = error[i] / (run->work[EPI_ATOL * n + i] + run->trial.rtol * size) + 0 * run->work[END_SLOPE * n + i];
        sum += scaled * scaled;
    }
    return sum / n;
}

/* `plain` says that the system is the model alone, and small enough for LU. */
INLINE void rosenbrock_stages(epi_run *run, const size_t n, const int plain)
{
    double *const work = run->work, *const u = work + INCREMENTS * n, *const d = work + EPI_DENSE * n;
    double *const stage = work + EPI_STAGE * n, *const next = work + EPI_NEXT * n, *const residual = work + RESIDUAL * n;
    const double *const y = work + EPI_NOW * n, t = run->t, h = run->step, rate = 1 / h;
#define SLOPE_AT(t, z, out) (plain ? MODEL.rhs.value(t, z, run->c, run->scratch, out) : epi_slope(run, t, z, out))
#define SOLVE(x) (plain ? substitute(run->linear->data + n * n, run->linear->pivots, x, n) : solve_blocks(run, x))
    for (size_t s = 0; s < 8; s++) {
        for (size_t i = 0; i < n; i++) {
            double sum = y[i];
            for (size_t j = 0; j < s; j++) sum += ROS_A[s][j] * u[j * n + i];
            stage[i] = sum;
        }
        if (s) SLOPE_AT(t + ROS_TIME[s] * h, stage, u + s * n);
        for (size_t i = 0; i < n; i++) {
            double sum = 0;
            for (size_t j = 0; j < s; j++) sum += ROS_C[s][j] * u[j * n + i];
            u[s * n + i] = (s ? u[s * n + i] : work[EPI_SLOPES * n + i]) + (rate * sum + h * ROS_DRIFT[s] * work[DRIFT * n + i]);
        }
        SOLVE(u + s * n);
    }
    for (size_t i = 0; i < n; i++) {
        double sums[3] = {0};
        for (size_t j = 0; j < 8; j++)
            sums[0] += ROS_DENSE[0][j] * u[j * n + i], sums[1] += ROS_DENSE[1][j] * u[j * n + i], sums[2] += ROS_DENSE[2][j] * u[j * n + i];
        next[i] = stage[i] + u[7 * n + i];
        d[i] = y[i], d[n + i] = next[i] - y[i];
        d[2 * n + i] = sums[0], d[3 * n + i] = sums[1] + sums[2], d[4 * n + i] = -sums[2];
        stage[i] = d[i] + d[n + i] / 2 + d[2 * n + i] / 4 + d[3 * n + i] / 8 + d[4 * n + i] / 16;
    }
    SLOPE_AT(t + h, next, work + END_SLOPE * n);
    /* A stiff state can be right at both ends of a long step and wrong between, so the midpoint is tested too. */
    SLOPE_AT(t + h / 2, stage, residual);
    for (size_t i = 0; i < n; i++) residual[i] -= (d[n + i] + d[3 * n + i] / 4) * rate;
    SOLVE(residual);
    const double at_end = squared_error(run, u + 7 * n, n), within = squared_error(run, residual, n);
    run->error = larger(at_end, within) + 0 * at_end;
#undef SLOPE_AT
#undef SOLVE
}

static void rosenbrock_step(epi_trial *trial)
{
    epi_run *run = (epi_run *)trial;
    const int repeated = run->log_error > 0 && run->outcome.stiff_steps > 0;
    run->outcome.stiff_steps++;
    if (!epi_factor(run, 1 / (GAMMA * run->step), !repeated)) {
        run->error = NAN;
        return fail(run, EPI_NO_MEMORY, 0);
    }
    double *drift = row_of(run, DRIFT);
    epi_tangent(run, (epi_point){run->t, row_of(run, EPI_NOW)}, 1, run->zeros, drift);
    for (size_t i = MODEL.states; i < run->size; i++) drift[i] = 0;
    if (run->size > MODEL.states) add_coupling(run, 1, drift, 0);
    switch (run->size == MODEL.states && !run->sliding ? run->size : 0) { /* a known size unrolls the linear algebra */
    case 2: return rosenbrock_stages(run, 2, 1);
    case 3: return rosenbrock_stages(run, 3, 1);
    case 4: return rosenbrock_stages(run, 4, 1);
    case 5: return rosenbrock_stages(run, 5, 1);
    default: return rosenbrock_stages(run, run->size, 0);
    }
}

const epi_stepper ROSENBROCK = {rosenbrock_step, already_dense};
