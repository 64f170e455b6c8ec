/* The explicit Runge-Kutta steps, written once for doubles and vectors, and for any right-hand side.
   The includer defines SIZE, BATCHES, SLOPE(trial, batch, t, y, out) and STATES_READ, after which no state affects a
   slope; and UNROLLED, where SIZE is a small constant. The batches are independent, so their latencies overlap. */
#include "core/real.h"
#include "ode/tableaux.h"

#define ROW(row) (work + (b * EPI_ROWS + (row)) * SIZE)
#define EACH_BATCH _Pragma("GCC unroll 1") for (size_t b = 0; b < BATCHES; b++)
#ifdef UNROLLED
#define STATES_BELOW(end) _Pragma("GCC unroll 16") for (size_t i = 0; i < (end); i++)
#define EACH_STATE_SUMMING(...) EACH_STATE
#elif defined EPI_LANES
#define STATES_BELOW(end) for (size_t i = 0; i < (end); i++)
#define EACH_STATE_SUMMING(...) EACH_STATE
#else
#define STATES_BELOW(end) _Pragma("omp simd") for (size_t i = 0; i < (end); i++)
#define SUMMING(...) _Pragma(#__VA_ARGS__)
#define EACH_STATE_SUMMING(...) SUMMING(omp simd reduction(+ : __VA_ARGS__)) for (size_t i = 0; i < SIZE; i++)
#endif
#define EACH_STATE STATES_BELOW(SIZE)

/* The slopes of state i, weighted. The first weight, which is never 0, goes with the step: that spares each state a
   product. Zero weights, and those from `count` on, fold away when this is compiled. */
#define TERM(weights, count, j) \
    ((j) < (count) && (weights)[j] != 0 ? (weights)[j] / (weights)[0] * ROW(EPI_SLOPES + (j))[i] : R(-0.0))
#define RELATIVE(w, n)                                                                                    \
    (ROW(EPI_SLOPES)[i] + TERM(w, n, 1) + TERM(w, n, 2) + TERM(w, n, 3) + TERM(w, n, 4) + TERM(w, n, 5) + \
     TERM(w, n, 6) + TERM(w, n, 7) + TERM(w, n, 8) + TERM(w, n, 9) + TERM(w, n, 10) + TERM(w, n, 11) +    \
     TERM(w, n, 12) + TERM(w, n, 13) + TERM(w, n, 14) + TERM(w, n, 15))
#define INCREMENT(weights, count) ((weights)[0] * h[b] * RELATIVE(weights, count))

#define THROUGH(weights, count) (ROW(EPI_NOW)[i] + (weights)[0] * step * RELATIVE(weights, count))
#ifdef EPI_LANES
#define STAGE_STATE(a, s) THROUGH(a, s)
#else /* The newest slope comes last and alone: all else is ready while it is being computed. */
#define STAGE_STATE(a, s) ((s > 1 ? THROUGH(a, s - 1) : ROW(EPI_NOW)[i]) + (a[s - 1] * step) * ROW(EPI_SLOPES + s - 1)[i])
#endif
#ifdef UNROLLED /* A state that only its slope reads can stay in registers. */
#define PLACE(row, kept) ((kept) ? ROW(row) : (real[SIZE]){0})
#else
#define PLACE(row, kept) ROW(row)
#endif
#define STAGE(method, s, row)                                                               \
    EACH_BATCH {                                                                            \
        const int at_end = method##_C[s] == 1;                                              \
        real step = h[b], *state = PLACE(row, at_end);                                      \
        STATES_BELOW(at_end ? SIZE : STATES_READ) state[i] = STAGE_STATE(method##_A[s], s); \
        SLOPE(trial, b, t[b] + method##_C[s] * step, state, ROW(EPI_SLOPES + s));           \
    }

#define UNPACK                          \
    real *restrict work = trial->work;  \
    const real *restrict t = trial->t, *restrict h = trial->h; \
    (void)t

/* A state that is not finite makes the tolerance, and so the error, NaN. */
#define STATE_SIZE larger(magnitude(ROW(EPI_NOW)[i]), magnitude(ROW(EPI_NEXT)[i]))
#define INVERSE_TOLERANCE (rough_inverse(ROW(EPI_ATOL)[i] + trial->rtol * STATE_SIZE) + 0 * ROW(EPI_NEXT)[i])

/* The first four rows of dense output are the cubic through both ends' states and slopes. */
#define HERMITE(last)                                                 \
    const real rise = ROW(EPI_NEXT)[i] - ROW(EPI_NOW)[i];             \
    const real bend = h[b] * ROW(EPI_SLOPES)[i] - rise;               \
    ROW(EPI_DENSE)[i] = ROW(EPI_NOW)[i];                              \
    ROW(EPI_DENSE + 1)[i] = rise;                                     \
    ROW(EPI_DENSE + 2)[i] = bend;                                     \
    ROW(EPI_DENSE + 3)[i] = rise - h[b] * ROW(EPI_SLOPES + last)[i] - bend

/* The last two stages are at the same time. Their slopes differ by about lambda times their states, where lambda
   belongs to the fastest mode that is present (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.2). */
#define COMPARE_LAST_STAGES(last)                                                                     \
    const real gap = (ROW(EPI_NEXT)[i] - ROW(EPI_STAGE)[i]) * inverse;                                \
    const real turn = (ROW(EPI_SLOPES + last)[i] - ROW(EPI_SLOPES + last - 1)[i]) * (h[b] * inverse); \
    apart += gap * gap, decay -= turn * gap

static void tsit5_step(epi_trial *restrict trial)
{
    UNPACK;
    STAGE(TSIT5, 1, EPI_STAGE) STAGE(TSIT5, 2, EPI_STAGE) STAGE(TSIT5, 3, EPI_STAGE)
    STAGE(TSIT5, 4, EPI_STAGE) STAGE(TSIT5, 5, EPI_STAGE) STAGE(TSIT5, 6, EPI_NEXT)
    EACH_BATCH {
        real sum = R(0), apart = R(TINY), decay = R(0);
        EACH_STATE_SUMMING(sum, apart, decay) {
            const real inverse = INVERSE_TOLERANCE, error = RELATIVE(TSIT5_ERROR, 7) * (h[b] * inverse);
            sum += error * error;
            COMPARE_LAST_STAGES(6);
        }
        ((real *)trial->stiffness)[b] = decay / apart;
        ((real *)trial->error)[b] = sum * (TSIT5_ERROR[0] * TSIT5_ERROR[0] / SIZE);
    }
}

static void tsit5_dense(epi_trial *restrict trial)
{
    UNPACK;
    EACH_BATCH EACH_STATE {
        HERMITE(6);
        ROW(EPI_DENSE + 4)[i] = INCREMENT(TSIT5_DENSE[0], 7);
    }
}

static void dp8_step(epi_trial *restrict trial)
{
    UNPACK;
    STAGE(DP8, 1, EPI_STAGE) STAGE(DP8, 2, EPI_STAGE) STAGE(DP8, 3, EPI_STAGE) STAGE(DP8, 4, EPI_STAGE)
    STAGE(DP8, 5, EPI_STAGE) STAGE(DP8, 6, EPI_STAGE) STAGE(DP8, 7, EPI_STAGE) STAGE(DP8, 8, EPI_STAGE)
    STAGE(DP8, 9, EPI_STAGE) STAGE(DP8, 10, EPI_STAGE) STAGE(DP8, 11, EPI_STAGE) STAGE(DP8, 12, EPI_NEXT)
    EACH_BATCH {
        real fine = R(0), coarse = R(0), apart = R(TINY), decay = R(0), turned = R(0);
        EACH_STATE_SUMMING(fine, coarse, apart, decay, turned) {
            const real inverse = INVERSE_TOLERANCE, scale = h[b] * inverse;
            const real fifth = RELATIVE(DP8_ERROR5, 12) * scale;
            const real third = (ROW(EPI_NEXT)[i] - ROW(EPI_NOW)[i] - INCREMENT(DP8_THIRD, 12)) * inverse;
            COMPARE_LAST_STAGES(12);
            fine += fifth * fifth, coarse += third * third, turned += turn * turn;
        }
        fine *= DP8_ERROR5[0] * DP8_ERROR5[0];
        ((real *)trial->stiffness)[b] = decay * (1 / apart);
        /* Hairer's discount of the fifth-order estimate is too generous to a fast mode beside a slow one: the output
           between steps can be off by thousands of tolerances. The last two stages measure z = (h lambda)^2 for that
           mode, and `least` fits the true ratio of that output's error to the estimate for y' = lambda y. */
        const double stable_z = 40, fit_linear = 0.03, fit_quintic = 1.1e-6, third_weight = 0.01;
        const real z = smaller(R(stable_z), turned * (1 / apart)), least = z * (fit_linear + fit_quintic * (z * z) * (z * z));
        const real discount = fine * rough_inverse(smaller(fine + third_weight * coarse + TINY, R(1 / TINY)));
        ((real *)trial->error)[b] = fine * (1.0 / SIZE) * larger(least * least, discount);
    }
}

static void dp8_dense(epi_trial *restrict trial)
{
    UNPACK;
    STAGE(DP8, 13, EPI_STAGE) STAGE(DP8, 14, EPI_STAGE) STAGE(DP8, 15, EPI_STAGE)
    EACH_BATCH EACH_STATE {
        HERMITE(12);
        /* These stages have passed no error test. Where one is NaN, the cubic has to do. */
        const real sound = ROW(EPI_SLOPES + 13)[i] + ROW(EPI_SLOPES + 14)[i] + ROW(EPI_SLOPES + 15)[i];
        ROW(EPI_DENSE + 4)[i] = choose(sound == sound, INCREMENT(DP8_DENSE[0], 16), R(0));
        ROW(EPI_DENSE + 5)[i] = choose(sound == sound, INCREMENT(DP8_DENSE[1], 16), R(0));
        ROW(EPI_DENSE + 6)[i] = choose(sound == sound, INCREMENT(DP8_DENSE[2], 16), R(0));
        ROW(EPI_DENSE + 7)[i] = choose(sound == sound, INCREMENT(DP8_DENSE[3], 16), R(0));
    }
}

static const epi_stepper STEPPERS[] __attribute__((unused)) = {[EPI_TSIT5] = {tsit5_step, tsit5_dense}, [EPI_DP8] = {dp8_step, dp8_dense}};
