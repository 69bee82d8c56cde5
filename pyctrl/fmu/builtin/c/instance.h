/* One instance of the model. Functions that can fail log the cause and return 0. */
#ifndef INSTANCE_H
#define INSTANCE_H

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"
#include "model.h"

#define INPUT_ORDER 3 /* derivatives kept for each input */

typedef enum { STARTING, RUNNING, TERMINATED, FAILED } Mode;

/* How much of `data` is up to date. Each stage includes those before it. */
typedef enum { NOTHING, CONSTANTS, START, LOOPS, VALUES } Stage;

/* All that a run depends on, with no pointers, so that it can be saved by copying. */
typedef struct {
    char guid[64];
    Mode mode;
    Stage fresh;
    double time, tolerance;
    double last_switch, next_switch, stop_time;
    int event_due;      /* something was set since the last event */
    int quick_events;   /* in a row, with next to no time between them */
    double last_event;
    int remembered;     /* rows in the delays' history */
    double step_size, step_error; /* the step-size controller's memory; 0 at first */
    int straightened;             /* the last stretch ended with roots at zero */
    double data[];                /* followed by the history, and the flags `given` and `warned` */
} State;

/* The slots of `flags`. */
enum { FROZEN, AT_EVENT, INITIAL, HAS_HISTORY, EVENT_TIME };
#define FLAG(m, which) ((m)->data[model.at.flags + (which)])

typedef struct Solver Solver;

typedef struct {
    State *state;
    size_t state_size;
    double *data;
    double *history; /* rows of a time and the delays' inputs */
    char *given;  /* by slot, up to the last input: the start value was set from outside */
    char *warned; /* by assertion */

    /* Scratch space */
    double *scratch, *work, *list, *guess;
    double *radicands, *allowances, *widths, *undisturbed;
    double *updates, *start_point;
    int reinitialized; /* by the last event */
    int muted;         /* a failure is not reported, since there is more to try */
    int straightened; /* some roots of the dynamics are, within their `widths` */
    double *residual, *nudged, *step, *trial_step, *origin, *row_scale;
    double *matrix, *left, *right, *beta, *column;
    Solver *solver; /* co-simulation only */

    char *name;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
} Instance;

/* Times that differ by less than this are the same instant. */
static inline double time_slack(double time) { return 8 * DBL_EPSILON * fmax(fabs(time), 1e-3); }

static inline Index entries(const Index *pattern) { return pattern[2 + pattern[1]]; }

static inline void copy(double *to, const double *from, size_t n) {
    memcpy(to, from, n * sizeof *to);
}

static inline int all_finite(const double *values, Index n) {
    for (Index i = 0; i < n; ++i)
        if (!isfinite(values[i])) return 0;
    return 1;
}

static inline void outdate(Instance *m, Stage kept) {
    if (m->state->fresh > kept) m->state->fresh = kept;
}

/* instance.c */
INTERNAL Instance *create_instance(const char *name, const fmi2CallbackFunctions *callbacks,
                                   int stepping);
INTERNAL void free_instance(Instance *m);
INTERNAL void reset_instance(Instance *m);
INTERNAL void report(Instance *m, fmi2Status status, const char *format, ...);
INTERNAL int report_not_finite(Instance *m, fmi2Status status, double time);
INTERNAL int reference_at(int slot);
INTERNAL int set_variable(Instance *m, fmi2ValueReference reference, double value);
INTERNAL int update(Instance *m, Stage wanted);
INTERNAL void set_time(Instance *m, double time);
INTERNAL void pass_switches(Instance *m);
INTERNAL int broken_assertion(Instance *m);
INTERNAL int check_assertions(Instance *m, double time);

/* events.c */
INTERNAL int settle_start(Instance *m);
INTERNAL int handle_event(Instance *m);
INTERNAL int crossed_margin(Instance *m);
INTERNAL const char *nearest_condition(Instance *m);
INTERNAL void evaluate_or_thaw(Instance *m, Function *function, double *result, int size);

/* history.c */
INTERNAL size_t history_size(void);
INTERNAL void remember(Instance *m, double time);
INTERNAL void recall(Instance *m);
INTERNAL double shortest_delay(Instance *m);
INTERNAL double next_delayed_jump(Instance *m, double after);

/* roots.c */
INTERNAL void straighten_roots(Instance *m);
INTERNAL void evaluate(Instance *m, Function *function, double *result, int size);

/* algebra.c */
INTERNAL void differentiate(Instance *m, const System *system, double *matrix);
INTERNAL void equilibrate(Instance *m, const System *system, const double *matrix, int first,
                          double *rows);
INTERNAL void scale(Instance *m, const System *system, const double *rows, double *matrix);
INTERNAL int factorize(Instance *m, const System *system);
INTERNAL void solve(Instance *m, const System *system, double *vector);
INTERNAL int find_root(Instance *m, const System *system);
INTERNAL void lu_factorize(const Index *pattern, const double *matrix, double *work,
                           const Index *lower, double *l, const Index *upper, double *u,
                           double *unused, const Index *row_place, const Index *column_order);
INTERNAL void lu_solve(double *vector, Index count, Index transposed, const Index *lower,
                       const double *l, const Index *upper, const double *u, const double *unused,
                       const Index *row_place, const Index *column_order, double *work);

/* stepper.c */
INTERNAL Solver *create_solver(void);
INTERNAL void free_solver(Solver *solver);
INTERNAL int advance(Instance *m, double until);

#endif
