/* What the generated code tells the wrapper about one model.
 *
 * Every number of an instance lives in one array, `data`. A slot is an index into it.
 */
#ifndef MODEL_H
#define MODEL_H

#include <math.h>

#ifdef FMI2_FUNCTION_PREFIX
#include "names.h"
#endif

typedef long long Index; /* as in CasADi's generated code */
typedef void Function(const double *data, double *result, double *work);

/* Equations with as many unknowns, and how to factorise their Jacobian.
 * Patterns are compressed by column: rows, columns, column starts, row of each entry. */
typedef struct {
    int size;
    int unknowns, nominals; /* first slots */
    Function *residual, *jacobian;
    const Index *pattern;
    int orthogonal; /* QR, else LU with fixed pivots */
    const Index *left, *right, *row_place, *column_order;
} System;

typedef struct {
    const char *message; /* escaped for the FMI logger */
    int fatal, initial_only;
} Assertion;

typedef enum { STATE, INPUT, PARAMETER, COMPUTED, VARYING } Role;

typedef struct {
    int slot;
    Role role;
    int tangent; /* its row in the result of `tangent`, or -1 */
} Variable;

/* The first slot of each block. Time is in slot 0, and z follows x. */
typedef struct {
    int x, u, p, x_start, constants, values, seeds, size;
    int rates, slopes;        /* of the inputs: der(u) now; derivatives of order 1 to 3 */
    int default_x, default_u; /* start values as the parameters have them */
    int flags, kept, pre;     /* see events.c */
    int delayed;              /* the delays' outputs, then the rates of these */
} Layout;

typedef struct {
    const char *guid;
    int nx, nz, nu, np; /* nx counts a dummy state where the model has none */
    int n_states, n_variables, n_outputs, n_switches, n_crossings, n_assertions, n_work, n_roots;
    int n_relations, n_margins, n_pre, n_discrete, n_delays, has_reinit;
    int has_memory; /* of more than relations, so that co-simulation needs events too */
    Layout at;

    const Variable *variables; /* by value reference */
    const double *defaults;    /* of the parameters */
    int n_presets;             /* start values of states and inputs that replace the source's */
    const int *preset_references;
    const double *preset_values;
    const Assertion *assertions;
    const char *const *conditions; /* by margin, for messages */

    System dynamics; /* [der(x); algebraic residuals] in [x; z] */
    System loops;    /* algebraic residuals in z */
    System initial;  /* initial equations in their own unknowns */

    Function *constants;     /* whatever depends on parameters alone */
    Function *initial_guess; /* unknowns of `initial`, then their nominals */
    Function *initial_point; /* x, and a guess of z */
    Function *values;        /* variables that have no slot in another block */
    Function *drift;         /* derivative of the dynamics in time, inputs moving at their rates */
    Function *tangent;       /* of [algebraic residuals; der(x); outputs] along [x; z; u] seeds */
    Function *switch_times, *crossings, *holds;
    Function *relations, *margins, *present, *initial_pre, *reinit; /* as in Python's Events */
    Function *delays; /* their inputs, then their times */
} Model;

/* However an importer compiles these sources, no name may bind to another library's. */
#if defined(__GNUC__) && !defined(_WIN32)
#define INTERNAL extern __attribute__((visibility("hidden")))
#else
#define INTERNAL extern
#endif

INTERNAL const Model model;

/* Before `work` lie a flag, and three numbers for each root in the function: see roots.c. */
enum { UNDEFINED = -1, RADICAND = 0, ALLOWED, WIDTH };
#define ROOT(work, k) ((work) - 4 - 3 * (k))

INTERNAL double small_root(double *work, int k, double x, double y);

static inline double noted_sqrt(double *work, int k, double x) {
    return x < ROOT(work, k)[WIDTH] ? small_root(work, k, x, 0.5) : sqrt(x);
}

static inline double noted_pow(double *work, int k, double x, double y) {
    return x < ROOT(work, k)[WIDTH] ? small_root(work, k, x, y) : pow(x, y);
}

#endif
