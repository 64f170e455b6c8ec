/* One run in progress, and the solver's parts as they call each other. */
#pragma once
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/filippov.h"
#include "core/sounding.h"
#include "ode/control.h"

#define NONE SIZE_MAX
#define POLL_EFFORT 3e7  /* operations between two looks for Ctrl-C */
#define STEP_OVERHEAD 20 /* operations of a stage beside the right-hand side */
#define STIFF_PAYBACK 60 /* implicit steps that a change of method must save the cost of */
#define FEWEST_SLIDING_STEPS 64
#define STAGES_COST 3        /* of an implicit step, in explicit steps */
#define PRODUCT_COST 0.3     /* the same of one product with J, with its share of the preconditioner and of GMRES */
#define EXPECTED_PRODUCTS 60 /* in a step, until they have been counted */
#define MANY_CROSSINGS 200 /* beyond two for each switch; so many within a sliver of a step are chatter */
#define SWINGS 16       /* crossings between two looks at whether a switch's oscillation has died down; even */
#define OVERSHOOT 1e-12  /* how far a located crossing may lie past its edge, relative to the state */

typedef struct linear_system linear_system;
typedef struct sparse_system sparse_system;

/* The attempts at a run, each made only if the one before calls for it. See troughs.c. */
enum { AS_ASKED, ALL_RELATIVE, SOME_RELATIVE, AS_ASKED_AGAIN };

/* A switch's oscillation: the crossings since the last look at it, and the time of the latest. Then, as of that look:
   its time, the guard's speed, and the mean time between crossings. */
typedef struct {
    double crossings, latest, looked, speed, gap;
} epi_swing;

struct epi_run {
    epi_trial trial; /* first, so that a stepper finds its run */
    const epi_job *job;
    epi_outcome outcome;
    int method, explicit_method;
    const epi_stepper *stepper;
    size_t block, size, row_size;

    double t, stop;           /* no step passes the stop: the next timed switch, or the end */
    double h, longest_step, stable_step; /* the step that the controller wants, and its caps */
    double step, error, stiffness, share; /* of the attempt under way */
    double log_error;              /* of the attempt before: see step_factor */
    int dense_ready;
    double review, review_gap, stiff_worth; /* when the method is next chosen, and the steps that make stiffness matter */
    double effort;

    double *work, *c, *dc, *zeros, *scratch, *buffer, *rates, *columns;
    double *rows;
    size_t next_row;
    double *peaks; /* height and time of each */
    double scale, slack; /* the size of the state, and how far rounding may take it outside its range */
    double atol, common_atol; /* the job's, and the same for the size of the state */
    int attempt, forced;
    double *chosen;           /* the states that SOME_RELATIVE follows */
    double looked, next_look; /* for growth: what it has cost, and when it is due in any case */
    double next_check;        /* the step after which a trough is next checked for cancellation */
    double *lift, *level, *part, *pinned; /* see scales.c; `level` is log2 of the state when its lift was set */
    int lifted;
    double patience;
    double most_steps;

    double *guards, *ahead, *probed; /* guards and their slopes: now, at the step's end, and within it */
    double *low, *high;              /* the cell in which each guard keeps its mode */
    double window_start, crowded_window; /* of the crossings being counted; the length of the last such, if it was a sliver */
    size_t crossings;
    int blind; /* take the next step without locating its crossings */

    epi_slide *slide;
    int sliding;
    epi_slid *slid;
    epi_swing *swings;

    double *firings; /* of each event: the last time, the longest gap, and the last gap */
    double *armed, *triggers, *due;
    double *lag, *new_lag, *event_lags; /* how the time of this instant moves along each direction */

    linear_system *linear;
    sparse_system *sparse;
    void *memory_block;
};

static inline double *row_of(const epi_run *run, int row) { return run->work + row * run->size; }
static inline double *modes_in(double *c) { return c + MODEL.parameters + 1; }

#define EACH_SWITCH(kind, s)                                                                      \
    for (const epi_switch *kind = MODEL.switches; kind != MODEL.switches + MODEL.switch_count; kind++) \
        for (size_t s = kind->first; s < kind->first + kind->count; s++)

/* A loop over states: plain for a few of them, and in vectors for many. */
#define EACH(i, count, statement)                                               \
    do {                                                                        \
        if ((count) < 8) for (size_t i = 0; i < (count); i++) statement;        \
        else _Pragma("omp simd") for (size_t i = 0; i < (count); i++) statement; \
    } while (0)

/* A loop, since these arrays are mostly too short to pay for a call of memcpy. */
static inline void copy(double *restrict to, const double *restrict from, size_t count)
{
    if (count > 8) memcpy(to, from, count * sizeof *to);
    else for (size_t i = 0; i < 8 && i < count; i++) to[i] = from[i];
}

static inline double sum_over(const double *z, epi_span span)
{
    double sum = 0;
    for (int64_t i = 0; i < span.count; i++) sum += z[span.first + i];
    return sum;
}

static inline void sum_totals(const epi_run *run, double *out)
{
    for (size_t q = 0; q < run->job->total_count; q++) out[q] = sum_over(run->rates, run->job->totals[q]);
}

static inline void fail(epi_run *run, int status, size_t culprit)
{
    if (run->outcome.status != EPI_RUNNING) return;
    run->outcome.status = status;
    run->outcome.time = run->t;
    run->outcome.culprit = culprit;
}

static inline void already_dense(epi_trial *trial) { (void)trial; }

static inline int running(const epi_run *run) { return run->outcome.status == EPI_RUNNING; }

static inline int is_strict(const epi_run *run) { return run->attempt == ALL_RELATIVE || run->attempt == SOME_RELATIVE; }
static inline int slides(const epi_run *run, size_t s) { return run->sliding && run->slide->followers[s].leader != NONE; }

typedef struct {
    double **array;
    size_t count;
} epi_part;

/* The runs of a sweep that have yet to begin. */
typedef struct {
    const size_t *next, *end;
} epi_queue;

/* run.c */
void *epi_allocate(size_t head, const epi_part *parts, size_t count);
void epi_step(epi_run *run);
void epi_conclude_step(epi_run *run);
void epi_use_method(epi_run *run, int method);
/* troughs.c */
void epi_set_tolerances(epi_run *run);
int epi_watch(epi_run *run, const double *y, double fraction, int last);
void epi_watch_event(epi_run *run, const epi_function *assign, const double *after);
void epi_tolerate_sensitivities(epi_run *run);
void epi_look_for_cancellation(epi_run *run);
int epi_keep_relative(epi_run *run, int at_instant);
double epi_forced_step(const epi_run *run);
void epi_force_step(epi_run *run);
/* scales.c */
int epi_rescale(epi_run *run, int at_instant);
void epi_unlift(const epi_run *run, double *z, size_t count);
void epi_unlift_assigned(epi_run *run, const epi_function *assign, double *after);
/* sliding.c and arrival.c, which are linked only where MODEL.watched is set, and MODEL.lean is not */
EPI_OPTIONAL void epi_sliding_slope(epi_run *run, double t, const double *z, double *out);
EPI_OPTIONAL void epi_sliding_tangent(epi_run *run, epi_point at, double dt, const double *dy, double *out);
EPI_OPTIONAL void epi_sliding_observe(epi_run *run, size_t which, epi_point at, const double *slope, double *out);
EPI_OPTIONAL void epi_project(epi_run *run, double t, double *z, int totals_too);
EPI_OPTIONAL void epi_project_sensitivities(epi_run *run);
EPI_OPTIONAL void epi_hold_members(epi_run *run);
EPI_OPTIONAL void epi_release_moved(epi_run *run);
EPI_OPTIONAL void epi_review_slide(epi_run *run, size_t crossed, int order);
EPI_OPTIONAL int epi_find_exit(epi_run *run, double *fraction);
EPI_OPTIONAL void epi_note_slide(epi_run *run, double reached);
EPI_OPTIONAL void epi_end_slide(epi_run *run);
/* system.c */
void epi_tangent(epi_run *run, epi_point at, double dt, const double *dy, double *out);
void epi_hoist(epi_run *run);
double epi_norm(const epi_run *run, const double *v, size_t count);
void epi_diagnose(epi_run *run);
/* dense.c */
typedef double epi_curve(epi_run *run, double fraction, const void *about);
void epi_interpolate(epi_run *run, double fraction, double *z, double *slope);
double epi_first_negative(epi_run *run, epi_curve *curve, const void *about, double before, double end, double after);
/* record.c */
void epi_record_instant(epi_run *run, int rows_too);
/* switches.c */
void epi_settle(epi_run *run, int side, size_t on_edge, int starting);
void epi_plan(epi_run *run);
int epi_order_to_try(epi_run *run, size_t crossed);
size_t epi_first_crossing(epi_run *run, double reached, double *fraction);
/* events.c */
void epi_first_instant(epi_run *run);
void epi_pass_instant(epi_run *run, size_t crossed);
void epi_follow_switch(epi_run *run, size_t which, double slope);
void epi_note_lags(epi_run *run);
/* choice.c */
extern const epi_stepper TAYLOR;
double epi_dense_cost(void);
double epi_linear_cost(void);
int epi_explicit_method(const epi_job *job);
long epi_taylor_order(const epi_job *job);
void epi_review_method(epi_run *run);
void epi_leave_taylor(epi_run *run);
/* general.c, rosenbrock.c and linear.c, which are linked unless MODEL.lean is set, as are all that follow */
EPI_OPTIONAL extern const epi_stepper *const GENERAL_STEPPERS;
EPI_OPTIONAL extern const epi_stepper ROSENBROCK;
EPI_OPTIONAL void epi_close_linear(epi_run *run);
EPI_OPTIONAL void epi_reset_linear(epi_run *run);
int epi_factor(epi_run *run, double diagonal, int moved);
void epi_linear_solve(epi_run *run, double *b);
/* gmres.c, which is linked only where MODEL.sparse is set */
EPI_OPTIONAL int epi_open_sparse(epi_run *run);
EPI_OPTIONAL void epi_close_sparse(epi_run *run);
EPI_OPTIONAL int epi_factor_sparse(epi_run *run, double diagonal, int moved);
EPI_OPTIONAL void epi_gmres(epi_run *run, double *b);
/* sweep.c */
int epi_next_run(epi_run *run, const epi_sweep *sweep, size_t *current, epi_queue *queue);
/* lanes.c, which is linked only where VECTOR_MODEL.batches is not 0 */
EPI_OPTIONAL int epi_sweep_lanes(const epi_job *job, const epi_sweep *sweep, epi_queue queue);
