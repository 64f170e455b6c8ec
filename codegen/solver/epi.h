/* What a generated model gives the solver, and what the solver gives Python.

   core/ holds what every method needs: a run, its switches, events and output. ode/ holds the methods and their step
   control, and simd/ takes the runs of a sweep in the lanes of vectors. */
#pragma once
#include <stddef.h>
#include <stdint.h>

#define EPI_OPTIONAL __attribute__((weak)) /* in a part that is linked only with the models that call it */

#if defined __AVX512F__
#define EPI_WIDTH 8
#elif defined __AVX__
#define EPI_WIDTH 4
#else
#define EPI_WIDTH 2
#endif
typedef double epi_vector __attribute__((vector_size(8 * EPI_WIDTH)));

/* A generated function reads the time t, the state y and the constants c, and uses w as scratch.
   c holds the parameters, the slack of roots, the switches' modes, the inputs' segments and the hoisted terms. */
typedef struct {
    void (*value)(double t, const double *y, const double *c, double *w, double *out);
    void (*tangent)(double t, const double *y, const double *c, double dt, const double *dy, const double *dc,
                    double *w, double *out);
} epi_function;

/* A switch holds one branch of a comparison, min, max, abs, floor or input fixed during a step. Its mode is the sign
   of its guard, the guard's floor, or the number of an input's times that have passed. */
typedef enum { EPI_SIGN, EPI_FLOOR, EPI_STEP_INPUT, EPI_LINEAR_INPUT } epi_switch_kind;
typedef struct {
    epi_switch_kind kind;
    size_t first, count;
    int timed; /* the guard is linear in t and free of the state, so its crossings are known in advance */
    size_t knots, segment;
    const double *times, *values;
} epi_switch;

typedef struct {
    epi_function assign; /* writes into a copy of [parameters, state] */
    int scheduled;
} epi_event;

/* One attempted step of one run, or of `batches` vectors of runs. The pointers are to doubles or to vectors. */
typedef struct {
    void *work, *c, *scratch, *t, *h, *error; /* error: the square of its norm, where 1 is the tolerance */
    void *stiffness;                          /* about -h lambda of the fastest decay, for an explicit method */
    size_t size, batches;
    double rtol;
    void *share; /* of the step that Taylor's method was offered, the part that it took */
    long order;  /* of that method */
} epi_trial;

/* The rows of a trial's work. Dense output is D0 + s (D1 + (1 - s)(D2 + s (D3 + ...))) at the fraction s of a step.
   Taylor's is T0 + u (T1 + u (T2 + ...)), where u is s times the share, and its terms are in the scratch. */
enum { EPI_LEAST_ORDER = 12, EPI_MOST_ORDER = 20 }; /* of Taylor's method, in steps of 4 */
enum { EPI_NOW, EPI_NEXT, EPI_STAGE, EPI_SLOPES, EPI_DENSE = EPI_SLOPES + 16, EPI_ATOL = EPI_DENSE + 8 };
enum { EPI_PEAK = EPI_ATOL + 1, EPI_DIP, EPI_LOWER, EPI_UPPER, EPI_ROWS }; /* see core/watch.h */

typedef struct {
    void (*step)(epi_trial *), (*dense)(epi_trial *);
} epi_stepper;

enum { EPI_MOST_LANDMARKS = 16 };

typedef struct {
    size_t states, parameters, modes, rates, columns, constants, hoisted, scratch, switch_count, event_count;
    int watched, nested; /* some switch is not timed; some guard reads a mode */
    int taylor_pays;     /* EPI_AUTO may choose it */
    int sparse;          /* it has too many states for dense LU to be quick */
    int magnifies;       /* a let may magnify the error of a small state, as its logarithm does */
    int lean;            /* only solver.c is linked, and a run that needs more ends with EPI_NEEDS_MORE */
    double cost;         /* operations in one right-hand side */
    double fewest_steps; /* so that no narrow pulse in t is stepped over */
    size_t landmarks, centres; /* the same by times at which steps end: see lower/_pulses.py */
    epi_function defaults, hoist, rhs, rate, column, guard, trigger, landmark;
    /* The guards, then their slopes along dy. */
    void (*watch)(double t, const double *y, const double *c, const double *dy, double *w, double *out);
    /* One of the `observed` expressions, then its slope along dy. */
    size_t observed;
    void (*observe)(size_t which, double t, const double *y, const double *c, const double *dy, double *w, double *out);
    const epi_switch *switches;
    const epi_event *events;
    const epi_function *scenarios;
    const epi_stepper *steppers; /* of tsit5 and dp8, or NULL where they are seldom used and the general ones will do */
    void (*taylor)(epi_trial *); /* a step, or NULL */
    size_t terms, term_stride;   /* where in the scratch its series is, in padded rows */
} epi_model;

/* The same model on vectors of runs. A model too large to gain from that has no batches. */
typedef struct {
    size_t batches;
    void (*rhs)(epi_vector t, const epi_vector *y, const epi_vector *c, epi_vector *w, epi_vector *out);
    void (*rate)(epi_vector t, const epi_vector *y, const epi_vector *c, epi_vector *w, epi_vector *out);
    void (*watch)(epi_vector t, const epi_vector *y, const epi_vector *c, const epi_vector *dy, epi_vector *w,
                  epi_vector *out);
    void (*observe)(size_t which, epi_vector t, const epi_vector *y, const epi_vector *c, const epi_vector *dy,
                    epi_vector *w, epi_vector *out);
    const epi_stepper *steppers;
    void (*taylor)(epi_trial *);
    size_t scratch, term_stride;
} epi_vector_model;

extern const epi_model MODEL;
extern const epi_vector_model VECTOR_MODEL;

/* These two lists are mirrored in runtime/_status.py and runtime/_methods.py. */
enum {
    EPI_DONE, EPI_RUNNING, EPI_INTERRUPTED, EPI_NO_MEMORY, EPI_BAD_VALUE, EPI_BAD_RATE, EPI_BLOW_UP, EPI_STALLED,
    EPI_TOO_MANY_STEPS, EPI_CHATTER, EPI_BAD_TRIGGER, EPI_BAD_ASSIGNMENT, EPI_EVENT_LOOP, EPI_NOT_UNIQUE, EPI_PILE_UP,
    EPI_BAD_SLOPE, EPI_BAD_SEED, EPI_AGAIN, EPI_NEEDS_MORE
};
enum { EPI_TSIT5, EPI_DP8, EPI_ROSENBROCK, EPI_AUTO, EPI_EXTERNAL, EPI_TAYLOR };

typedef struct {
    int64_t first, count;
} epi_span;

/* What all runs of a solve or sweep share. A run integrates [state, totals], and one more such block for each
   direction of sensitivity. A row of output is the first `kept` of these, then the held parameters of each block. */
typedef struct {
    double start, end, rtol, atol, max_step;
    int method;
    size_t time_count, directions, total_count, peak_count, held_count, kept;
    const double *times, *low, *high;
    const epi_span *totals, *peaks; /* sums of rates to integrate; sums of states, or past them an observed
                                       expression, whose maximum is wanted */
    const int64_t *held;            /* the parameters that events set */
    int (*interrupted)(void *);
    void *context;
    double most_steps;
    int scaled; /* atol shrinks to fit a state whose unit makes it small */
} epi_job;

/* All doubles, so that NumPy sees a row. `left` is the first state to leave its range and `lost` one that grew from a
   trough which could not be followed, or -1. `others` has a bit for each further event that a pile-up blames; in
   a run that ends, it is 1 where no state grew, but a let magnifies one. */
typedef struct {
    double status, time, culprit, left, left_time, steps, stiff_steps, lost, lost_time, others, slid;
} epi_outcome;

/* When a run slid along a switch: first from, last until, in so many stretches. */
typedef struct {
    double stretches, from, until, order;
} epi_slid;

/* Run i starts from `given` with values[k][i] in slots[k]. Its summary is the final [state, totals], then each
   peak's height and time. */
typedef struct {
    size_t runs, varied;
    const double *given, *values;
    const int64_t *slots;
    double *rows, *summaries;
    epi_outcome *outcomes;
} epi_sweep;

typedef struct epi_run epi_run;
typedef struct epi_slide epi_slide;

epi_run *epi_open(const epi_job *job);
void epi_close(epi_run *run);
/* x is [parameters, initial state], and seeds holds such a vector for each direction. */
void epi_begin(epi_run *run, const double *x, const double *seeds, double *rows);
void epi_finish(epi_run *run);
/* Whether a run that has ended must begin again, with tolerances that this sets. */
int epi_retry(epi_run *run);
const epi_outcome *epi_outcome_of(const epi_run *run);
const epi_slid *epi_slides_of(const epi_run *run); /* one for each mode */
EPI_OPTIONAL int epi_run_sweep(const epi_job *job, const epi_sweep *sweep);

/* For a method that is stepped from Python. epi_take_step returns whether the method must start afresh. */
typedef struct {
    double t, stop, longest_step;
    double forced_step, forced_atol; /* where atol is strict, a first step to take with a looser one; else 0 */
    const double *y, *c, *atol;
    int sliding;
} epi_position;
epi_position epi_position_of(const epi_run *run);
void epi_slope(epi_run *run, double t, const double *z, double *out);
int epi_give_up(epi_run *run); /* returns whether another attempt remains */
int epi_take_step(epi_run *run, double reached, const double *dense);

/* Outside a run: fill in c's modes, as given or else as they are at (t, y). `guards` is scratch for the watch. */
void epi_set_modes(double t, const double *y, double *c, const double *modes, double *guards, double *w);
/* The columns, or with dy and dc their changes. At a point that slides they are the means of that motion. */
EPI_OPTIONAL epi_slide *epi_open_slide(double *c, double *scratch); /* to be freed with `free` */
EPI_OPTIONAL void epi_set_instant(epi_slide *slide, double t, double time_scale);
EPI_OPTIONAL void epi_columns(epi_slide *slide, double t, const double *y, const double *dy, const double *dc, double *out);
size_t epi_first_not_finite(const double *values, size_t count);
