/* The life of an instance, and the evaluation of its variables on demand. */
#include "instance.h"

#include <stdarg.h>
#include <stdio.h>

static size_t larger(size_t a, size_t b) { return a > b ? a : b; }

/* Hands out consecutive pieces of one allocation, and returns their total length. */
static size_t divide_scratch(Instance *m, double *block) {
    const System *systems[] = {&model.dynamics, &model.loops, &model.initial};
    size_t n = 0, matrix = 0, left = 0, right = 0;
    size_t used = 1 + 3 * model.n_roots; /* what lies before `work` */
    for (int i = 0; i < 3; ++i) {
        n = larger(n, systems[i]->left[0]);
        matrix = larger(matrix, entries(systems[i]->pattern));
        left = larger(left, entries(systems[i]->left));
        right = larger(right, entries(systems[i]->right));
    }
    size_t list = model.n_switches + model.n_crossings + model.n_assertions + n + model.n_outputs;
    size_t updates = larger(model.n_margins + model.n_pre, model.nx);
    list += 2 * model.n_delays;
    struct {
        double **piece;
        size_t length;
    } pieces[] = {{&m->work, model.n_work}, {&m->list, list},      {&m->guess, n},
                  {&m->residual, n},        {&m->nudged, n},       {&m->step, n},
                  {&m->trial_step, n},      {&m->origin, n},       {&m->row_scale, n},
                  {&m->matrix, matrix},     {&m->left, left},      {&m->right, right},
                  {&m->beta, n},            {&m->column, 2 * n},
                  {&m->radicands, model.n_roots},
                  {&m->allowances, model.n_roots},
                  {&m->widths, model.n_roots},
                  {&m->updates, updates},
                  {&m->start_point, model.n_pre},
                  {&m->undisturbed, n + model.nu}};
    for (size_t i = 0; i < sizeof pieces / sizeof *pieces; ++i) {
        if (block) *pieces[i].piece = block + used;
        used += pieces[i].length;
    }
    return used;
}

Instance *create_instance(const char *name, const fmi2CallbackFunctions *callbacks, int stepping) {
    Instance *m = calloc(1, sizeof *m);
    if (!m) return NULL;
    m->logger = callbacks ? callbacks->logger : NULL;
    m->environment = callbacks ? callbacks->componentEnvironment : NULL;
    size_t numbers = model.at.size + history_size();
    m->state_size = sizeof(State) + numbers * sizeof(double) + model.at.rates + model.n_assertions;
    m->state = malloc(m->state_size);
    m->name = malloc(strlen(name) + 1);
    m->scratch = calloc(divide_scratch(m, NULL), sizeof(double));
    m->solver = stepping ? create_solver() : NULL;
    if (!m->state || !m->name || !m->scratch || (stepping && !m->solver)) {
        free_instance(m);
        return NULL;
    }
    strcpy(m->name, name);
    divide_scratch(m, m->scratch);
    m->data = m->state->data;
    m->history = m->data + model.at.size;
    m->given = (char *)(m->data + numbers);
    m->warned = m->given + model.at.rates;
    reset_instance(m);
    return m;
}

void free_instance(Instance *m) {
    if (!m) return;
    free_solver(m->solver);
    free(m->scratch);
    free(m->name);
    free(m->state);
    free(m);
}

void reset_instance(Instance *m) {
    memset(m->state, 0, m->state_size);
    strncpy(m->state->guid, model.guid, sizeof m->state->guid - 1);
    m->state->tolerance = 1e-8;
    m->state->last_switch = -INFINITY;
    m->state->next_switch = m->state->stop_time = INFINITY;
    m->state->last_event = -INFINITY;
    copy(m->data + model.at.p, model.defaults, model.np);
    for (int i = 0; i < model.n_presets; ++i)
        set_variable(m, model.preset_references[i], model.preset_values[i]);
}

/* The importer reads the message as a format, and puts names in place of #r<reference>#. */
void report(Instance *m, fmi2Status status, const char *format, ...) {
    char message[4096];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    const char *category = status == fmi2Warning   ? "logStatusWarning"
                           : status == fmi2Discard ? "logStatusDiscard"
                                                   : "logStatusError";
    if (m->logger && !m->muted) m->logger(m->environment, m->name, status, category, message);
}

static void find_values(Instance *m) {
    evaluate_or_thaw(m, model.values, m->data + model.at.values, model.at.size - model.at.values);
}

/* Names the variables that are not finite at the point in `data`. Returns whether there are any. */
int report_not_finite(Instance *m, fmi2Status status, double time) {
    enum { MOST = 4 };
    char names[MOST * 20] = "";
    int count = 0;
    find_values(m);
    for (int i = 0; i < model.n_variables; ++i) {
        const Variable *variable = &model.variables[i];
        double value = m->data[variable->slot];
        int constant = variable->role == PARAMETER || variable->role == COMPUTED;
        if (constant ? !isnan(value) : isfinite(value)) continue;
        if (++count <= MOST) sprintf(names + strlen(names), count > 1 ? ", #r%d#" : "#r%d#", i);
    }
    if (count)
        report(m, status, "At time %.9g s: %s%s became NaN or infinite.", time, names,
               count > MOST ? " and more" : "");
    return count > 0;
}

/* The first variable that is kept in a slot. */
int reference_at(int slot) {
    int i = 0;
    while (i < model.n_variables - 1 && model.variables[i].slot != slot) ++i;
    return i;
}

int set_variable(Instance *m, fmi2ValueReference reference, double value) {
    const Variable *variable = &model.variables[reference];
    if (variable->role == COMPUTED || variable->role == VARYING) {
        report(m, fmi2Error, "#r%u# is computed and cannot be set.", reference);
        return 0;
    }
    m->data[variable->slot] = value;
    if (variable->role != PARAMETER) m->given[variable->slot] = 1;
    int starting = m->state->mode == STARTING;
    m->state->event_due = !starting;
    outdate(m, variable->role == PARAMETER ? NOTHING : starting ? CONSTANTS : START);
    return 1;
}

/* A state that was given a value keeps it, whatever the initial equations say. */
static int find_start(Instance *m) {
    double *data = m->data, *x = data + model.at.x;
    const char *given = m->given + model.at.x;
    int all_given = model.n_states > 0;
    for (int i = 0; i < model.nu; ++i)
        if (!m->given[model.at.u + i]) data[model.at.u + i] = data[model.at.default_u + i];
    for (int i = 0; i < model.nx; ++i) {
        data[model.at.x_start + i] = given[i] ? x[i] : data[model.at.default_x + i];
        all_given &= given[i];
    }
    model.initial_guess(data, data + model.initial.unknowns, m->work);
    if (!find_root(m, &model.initial) && !all_given) {
        report(m, fmi2Error,
               "At time %.9g s: no solution of the initial equations was found. "
               "Give their unknowns better start values.", m->state->time);
        return 0;
    }
    model.initial_point(data, x, m->work);
    for (int i = 0; i < model.nx; ++i)
        if (given[i]) x[i] = data[model.at.x_start + i];
    return 1;
}

static int solve_loops(Instance *m) {
    if (find_root(m, &model.loops)) return 1;
    /* An importer that integrates may have tried too long a step, and can try a shorter one. */
    fmi2Status status = m->solver || m->state->mode == STARTING ? fmi2Error : fmi2Discard;
    if (report_not_finite(m, status, m->state->time)) return 0;
    report(m, status, "At time %.9g s: no solution of the algebraic loops (#r%d#%s) was found.",
           m->state->time, reference_at(model.loops.unknowns), model.nz > 1 ? " and more" : "");
    return 0;
}

int update(Instance *m, Stage wanted) {
    State *s = m->state;
    for (; s->fresh < wanted; ++s->fresh) {
        Stage next = s->fresh + 1;
        if (next == CONSTANTS) model.constants(m->data, m->data + model.at.constants, m->work);
        if (next == START && s->mode == STARTING && !find_start(m)) return 0;
        if (next == LOOPS) recall(m);
        if (next == LOOPS && !solve_loops(m)) return 0;
        if (next == VALUES) find_values(m);
    }
    return 1;
}

/* At a switch the equations see a time just before it, and once it is passed just after it. */
void set_time(Instance *m, double time) {
    State *s = m->state;
    double slack = time_slack(time);
    s->time = m->data[0] = time;
    if (fabs(time - s->next_switch) <= slack) m->data[0] = s->next_switch - slack;
    if (fabs(time - s->last_switch) <= slack) m->data[0] = s->last_switch + slack;
    outdate(m, s->mode == STARTING ? CONSTANTS : START);
}

/* Passes a switch in time that is due, and finds the next. Needs the constants. */
void pass_switches(Instance *m) {
    State *s = m->state;
    if (!model.n_switches && !model.n_delays) return;
    double after = s->time + time_slack(s->time);
    if (s->next_switch <= after) s->last_switch = s->next_switch;
    m->data[0] = after;
    model.switch_times(m->data, m->list, m->work);
    s->next_switch = INFINITY;
    for (int i = 0; i < model.n_switches; ++i)
        if (m->list[i] > after && m->list[i] < s->next_switch) s->next_switch = m->list[i];
    s->next_switch = fmin(s->next_switch, next_delayed_jump(m, after));
    set_time(m, s->time);
}

/* The first assertion that needs a report at the point in `data`, fatal ones first; else -1. */
int broken_assertion(Instance *m) {
    int found = -1;
    evaluate(m, model.holds, m->list, 0);
    for (int i = 0; i < model.n_assertions; ++i) {
        const Assertion *assertion = &model.assertions[i];
        if (m->list[i] != 0 || m->warned[i]) continue;
        if (assertion->initial_only && m->state->mode != STARTING) continue;
        if (assertion->fatal) return i;
        if (found < 0) found = i;
    }
    return found;
}

int check_assertions(Instance *m, double time) {
    for (int i; (i = broken_assertion(m)) >= 0; m->warned[i] = 1) {
        const Assertion *assertion = &model.assertions[i];
        report(m, assertion->fatal ? fmi2Error : fmi2Warning, "At time %.9g s: %s", time,
               assertion->message);
        if (assertion->fatal) return 0;
    }
    return 1;
}
