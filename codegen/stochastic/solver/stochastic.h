/* What a generated model gives the stochastic simulator, and what the simulator gives Python.

   run.c holds what every method needs: a run's start, its rows, the spec's events, and the windows of time over which
   rates are bounded. Gillespie's direct method is in lanes.h for small models and in network.c for large ones, and
   leaps.c has the two approximate methods. */
#pragma once
#include "core/functions.h"

/* It reads the time t, the state y and the constants c, and uses w as scratch. */
typedef void function(double t, const double *y, const double *c, double *w, double *out);

typedef struct network network;
typedef struct run run;
typedef struct worker worker;

/* Cells that one formula computes: a stratified let, a sum for each group, or the rates of a flow. */
typedef struct {
    long first, size, terms; /* terms: of each cell's sum, or 0 if it is no sum */
    /* Compute the term j of some cells, or the cells themselves, and say whether any has changed. */
    int (*update)(double *cells, const double *c, double *terms, double *nonzero, long from, long to, long j);
    void (*link)(network *, const double *c); /* calls `sim_link` for each cell that one of these reads */
    const long *readers; /* the families that read it, ending with -1; NULL if one of them is a sum */
} family;

typedef struct {
    function *assign; /* writes into a copy of [parameters, state] */
    int scheduled;
} event;

typedef struct {
    long states, parameters, flows, event_count, observed, integrands, blocks, scratch;
    /* c holds the parameters, the slack of roots, and from `hoisted` the terms that depend on parameters alone. At
       `window` follow the two ends of a window of time, and the bounds there of terms that depend on time. */
    long constants, hoisted, window;
    /* `bound` gives for each event the least and greatest truth of its condition over the window; then the measures,
       unless they depend on time; the flows' least rates, if those do; and last their greatest. */
    long measures_at, lows_at, highs_at;
    int timed, timed_rates, timed_measures, has_jumps;
    double span; /* of the spec's `time` */
    function *hoist, *hoist_window, *bound, *rate;
    function *trigger; /* for each event its truth and 0, or its time and period */
    function *measure; /* the number of infected, the observed expressions, and the integrands */
    function *jump;    /* what the firings y[states + flow] add to each integral */
    void (*ends)(worker *); /* calls `sim_end` for each end of each flow, in order */
    const event *events;
    const long *block_sizes;  /* of the compartments */
    const int *block_matters; /* whether a flow or an event reads it, or takes from it */
    long family_count, outputs_at; /* the cells are the state, the lets and sums, and then what `bound` gives */
    const family *families;
    void (*lanes)(worker *); /* NULL for a large model */
} process;
extern const process PROCESS;

/* runtime/_simulator.py mirrors these four. */
typedef enum { EXACT, TAU, BINOMIAL, EXACT_BY_NETWORK /* even for a small model, to compare the two */ } method;
typedef enum {
    DONE, RUNNING, STOPPED, NO_MEMORY, BAD_RATE, NEGATIVE_RATE, EMPTY_SOURCE, NO_BOUND, UNDECIDED, TOO_MANY, TOO_LARGE,
    BAD_TRIGGER, BAD_ASSIGNMENT, NEGATIVE_ASSIGNMENT, EVENT_LOOP
} status;
typedef struct {
    long status, run, culprit, compartment;
    double time, value;
} outcome;
typedef struct {
    long method, first, next, end, done; /* threads take the runs `first + next` up to `first + end` in turn */
    uint64_t key[2];
    double start, dt, most_events;
    long time_count, x_stride, total_count, peak_count, held_count, extinction, log_size;
    const double *times, *x;           /* x: [parameters, initial state] of each run */
    const long *totals, *peaks, *held; /* the first two are pairs of a first position and a count */
    double *rows;                      /* (run, time, [state, held parameters, totals]) */
    double *summaries;                 /* (run, [events, extinction time, height and time of each peak]) */
    double *log;                       /* the time of each event, and its flow or -1 minus the spec's event */
    int (*may_go_on)(long run);        /* asked once about a run that might have too many events */
} job;

/* A flow takes `need` from a compartment, and changes it by `change` in all. */
typedef struct {
    long state;
    double need, change;
} end;

/* One thread's share of a job. */
struct worker {
    job *job;
    outcome *outcome; /* of the first run that has failed */
    end *ends;
    long *first_end, end_count, kept;
    void *memory;
    int watchful; /* every event passes through `sim_attend` */
};

typedef struct {
    uint64_t a, b, c, counter;
} generator;

/* The places in `kept`. Then come each flow's firings, the integrals, and the height and time of each peak. */
enum { EXTINCTION, INFECTED, FIRINGS };

struct run {
    worker *worker;
    status status;
    long number, row, logged, slivers, alarms, version; /* the version changes with the parameters */
    generator random;
    double t, events, scheduled, window_end, window; /* scheduled: the next time of an `at` */
    double limit;                                    /* an event before this time needs no attention */
    double alarmed_after;                            /* the events up to the last spent proposal */
    double paced_at, paced_events;                   /* the time and the events when its pace was last taken */
    double *y, *c, *kept, *armed, *rates, *out, *scratch, *spare;
    long *due;
};

#define NEGLIGIBLE 1e-9 /* events over the spec's time; a rate that is negative by less is a rounded 0 */
#define POLL_EVERY 0x3fff /* steps, less one, between looks at the job */

void *sim_allocate(worker *, long doubles);
int sim_prepare(worker *, run *);
int sim_begin(run *);
void sim_fail(run *, status, long culprit, double value);
void sim_fail_empty(run *, long flow);
void sim_end(worker *, long flow, long state, double need, double change);
void sim_link(network *, long cell, long family, long at, long j);
int sim_attend(run *, double next, int alarm, long flow, double offset, double low);

/* A rate as the direct method takes it. NaN sounds the alarm. */
INLINE real usable_above(real rate, double lowest) { return choose(rate < lowest, R(NOT_A_NUMBER), larger(R(0), rate)); }

INLINE real is_nonzero(real x) { return choose(x == 0, R(0), R(1)); }

/* Unlike `smaller` and `larger`, these keep any NaN. */
INLINE real least(real a, real b) { return choose((a < b) | (a != a), a, b); }
INLINE real greatest(real a, real b) { return choose((a > b) | (a != a), a, b); }

/* The greatest value of `side` times an input over a window. Between its ends, that is at one of the input's times. */
static inline __attribute__((unused)) double series_extreme(double side, double from, double to, const double *times,
                                                            const double *values, double count)
{
    double extreme = -UNBOUNDED;
    for (long i = series_row(from, times, count); i < count && times[i] <= to; i++)
        if (times[i] > from && side * values[i] > extreme) extreme = side * values[i];
    return side * extreme;
}
