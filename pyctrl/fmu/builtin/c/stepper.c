/* Co-simulation: drives CasADi's Rosenbrock method, and keeps it from stepping over switches.
 *
 * The method sees [x; z] divided by their nominals, and a time that starts from 0 in each stretch
 * between switches and communication points. It always lands on the end of a stretch, because
 * its interpolation is not under error control. Its step size is carried over.
 */
#include "instance.h"

#include <stdio.h>

#define FACTORIZE (model.dynamics.orthogonal ? casadi_qr : lu_factorize)
#define SOLVE (model.dynamics.orthogonal ? casadi_qr_solve : lu_solve)
#include "casadi_rosenbrock.h"

#define MOST_STEPS 20000000 /* in one stretch */
#define PATIENCE 30         /* steps in one stretch between looks at the roots */
#define MOST_STALLS 20000   /* tries in a row in which neither time nor the states get anywhere */

/* Where crossings are sampled in a step. Uneven, so that no period fits; the outer pairs give the
 * slopes at the ends. */
enum { SAMPLES = 6 };
static const double SAMPLED_AT[SAMPLES] = {0, 1e-6, 0.382, 0.707, 1 - 1e-6, 1};

struct Solver {
    struct casadi_ivp_prob problem;
    struct casadi_rosenbrock_prob method;
    struct casadi_ivp_data run;
    struct casadi_rosenbrock_data stages;
    Index *entry_map, *drift_pattern;
    double *memory, *row_scale, *point, *inputs, *suspect, *samples, *noise;
    double origin, length, reached;
    int stalls, at_crossing;
    int suspicious; /* `suspect` holds a point where the equations failed */
    int reduced;    /* z is solved for at every stage of this step, and not integrated */
};

/* The whole Jacobian is handed over as the method's first block: it only ever adds them up. */
static void describe_problem(Solver *s) {
    static const Index empty[] = {0, 0, 0};
    const System *system = &model.dynamics;
    const Index *starts = system->pattern + 2, *rows = starts + system->size + 1;
    Index count = entries(system->pattern), head[] = {system->size, 1, 0, system->size};
    for (Index k = 0; k < count; ++k) s->entry_map[k] = k;
    for (Index j = 0; j < model.nx; ++j)
        for (Index k = starts[j]; k < starts[j + 1]; ++k)
            if (rows[k] == j) s->entry_map[count + j] = k;
    memcpy(s->drift_pattern, head, sizeof head);
    for (Index i = 0; i < system->size; ++i) s->drift_pattern[4 + i] = i;

    choose_method(&s->problem, &s->method);
    s->problem.nx1 = s->problem.nx_err = model.nx;
    s->problem.nz1 = model.nz;
    for (int i = 0; i < IVP_NUM_JAC; ++i) s->problem.sp_jac[i] = empty;
    s->problem.sp_jac[IVP_ODE_X] = system->pattern;
    s->problem.sp_jac[IVP_ODE_T] = s->drift_pattern;
    s->problem.max_num_steps = MOST_STEPS;
    if (model.n_crossings) s->problem.fac_max = 3;
    casadi_ivp_setup(&s->problem);

    s->method.ivp = &s->problem;
    s->method.sp_iter = system->pattern;
    s->method.iter_map = s->entry_map;
    s->method.sp_iter_v = system->left;
    s->method.sp_iter_r = system->right;
    s->method.iter_prinv = system->row_place;
    s->method.iter_pc = system->column_order;
    s->method.sp_alg_v = s->method.sp_alg_r = empty;
    casadi_rosenbrock_setup(&s->method);
    s->run.prob = &s->problem;
    s->stages.prob = &s->method;
}

Solver *create_solver(void) {
    Index n = model.dynamics.size, mapped = entries(model.dynamics.pattern) + model.nx;
    Index unused = 0, size = 2 * n + model.nu + model.at.rates + (SAMPLES + 1) * model.n_crossings;
    Solver *s = calloc(1, sizeof *s);
    if (s && (s->entry_map = calloc(mapped + n + 4, sizeof(Index)))) {
        s->drift_pattern = s->entry_map + mapped;
        describe_problem(s);
        casadi_ivp_work(&s->problem, &unused, &unused, &unused, &size);
        casadi_rosenbrock_work(&s->method, &unused, &unused, &unused, &size);
        s->memory = calloc(size, sizeof(double));
    }
    if (!s || !s->memory) {
        free_solver(s);
        return NULL;
    }
    s->row_scale = s->memory;
    s->point = s->row_scale + n;
    s->inputs = s->point + n;
    s->suspect = s->inputs + model.nu;
    s->samples = s->suspect + model.at.rates;
    s->noise = s->samples + SAMPLES * model.n_crossings;
    double *rest = s->noise + model.n_crossings;
    casadi_ivp_set_work(&s->run, NULL, NULL, NULL, &rest);
    casadi_rosenbrock_set_work(&s->stages, NULL, NULL, NULL, &rest);
    s->run.pause = 1; /* come back after every step */
    return s;
}

void free_solver(Solver *s) {
    if (!s) return;
    free(s->memory);
    free(s->entry_map);
    free(s);
}

/* Puts a point of the method into `data`. The ends of the stretch are seen from inside. */
static void place(Instance *m, double t, const double *y) {
    const Solver *s = m->solver;
    const double *nominals = m->data + model.dynamics.nominals;
    double slack = model.n_switches || model.n_delays ? time_slack(s->origin + t) : 0;
    m->data[0] = s->origin + (t < slack ? slack : t > s->length - slack ? s->length - slack : t);
    for (int i = 0; i < model.dynamics.size; ++i) m->data[model.at.x + i] = y[i] * nominals[i];
    const double *d1 = m->data + model.at.slopes, *d2 = d1 + model.nu, *d3 = d2 + model.nu;
    for (int i = 0; i < model.nu; ++i) {
        m->data[model.at.u + i] = s->inputs[i] + t * (d1[i] + t * (d2[i] / 2 + t * d3[i] / 6));
        m->data[model.at.rates + i] = d1[i] + t * (d2[i] + t * d3[i] / 2);
    }
    recall(m);
}

static void place_within_step(Instance *m, double t) {
    casadi_ivp_interpolate(&m->solver->run, t, m->solver->point);
    place(m, t, m->solver->point);
}

static void evaluate_rates(Instance *m) {
    Solver *s = m->solver;
    place(m, s->run.t_arg, s->run.y_arg);
    int solved = !s->reduced || find_root(m, &model.loops);
    evaluate_or_thaw(m, model.dynamics.residual, s->run.res, model.dynamics.size);
    for (int i = 0; i < model.dynamics.size; ++i) s->run.res[i] *= s->row_scale[i];
    if (solved && all_finite(s->run.res, model.dynamics.size)) return;
    copy(s->suspect, m->data, model.at.rates);
    s->suspicious = s->run.fail = 1;
}

static void evaluate_jacobian(Instance *m) {
    Solver *s = m->solver;
    double *drift = s->run.jac + entries(model.dynamics.pattern);
    /* z may jump at a switch. No step is short enough to follow that, so short ones do not try. */
    s->reduced = model.nz && s->run.h <= s->problem.reltol * s->length;
    s->problem.nz_err = s->reduced ? 0 : model.nz;
    ++s->stalls;
    place(m, s->run.t_arg, s->run.y_arg);
    differentiate(m, &model.dynamics, s->run.jac);
    if (model.nz) equilibrate(m, &model.dynamics, s->run.jac, model.nx, s->row_scale);
    scale(m, &model.dynamics, s->row_scale, s->run.jac);
    model.drift(m->data, drift, m->work);
    for (int i = 0; i < model.dynamics.size; ++i)
        drift[i] = isfinite(drift[i]) ? drift[i] * s->row_scale[i] : 0;
}

/* One step that passes the error test, ending at `stop` or before. */
static int take_step(Instance *m, double stop) {
    Solver *s = m->solver;
    struct casadi_ivp_data *run = &s->run;
    s->problem.h_min = fmax(2 * DBL_EPSILON * run->t, 1e-30);
    casadi_ivp_advance(run, stop, stop, 0);
    while (casadi_rosenbrock(run, &s->stages)) {
        if (run->task == IVP_EVAL_RHS) evaluate_rates(m);
        if (run->task == IVP_EVAL_JAC) evaluate_jacobian(m);
        if (run->task == IVP_STEP_CONTROL) casadi_ivp_control(run);
    }
    int moved = run->h > 1e-5 * s->length;
    for (int i = 0; i < model.nx && !moved; ++i)
        moved = fabs(run->y[i] - run->y0[i]) > 0.1 * sqrt(s->problem.reltol);
    if (moved && run->status == IVP_SUCCESS) s->stalls = s->suspicious = 0;
    return run->status == IVP_SUCCESS && s->stalls < MOST_STALLS && run->n_steps < MOST_STEPS;
}

static void sample_crossings(Instance *m, int sample) {
    Solver *s = m->solver;
    place_within_step(m, s->run.t0 + SAMPLED_AT[sample] * s->run.h);
    evaluate(m, model.crossings, s->samples + sample * model.n_crossings, model.n_crossings);
}

/* How much of each crossing is lost in the tolerance, at the start of the step. */
static void measure_noise(Instance *m, double instant) {
    Solver *s = m->solver;
    for (int i = 0; i < model.dynamics.size; ++i) {
        double uneven = 1 + fmod(0.618034 * i, 1); /* so that it does not cancel in differences */
        s->point[i] = s->run.y0[i] + uneven * s->problem.reltol * (1 + fabs(s->run.y0[i]));
    }
    place(m, s->run.t0 + instant, s->point);
    evaluate(m, model.crossings, s->noise, model.n_crossings);
    for (int i = 0; i < model.n_crossings; ++i) s->noise[i] = fabs(s->noise[i] - s->samples[i]);
}

/* The last time before a crossing changes sign, which it does before `after`. */
static double locate(Instance *m, int crossing, double after, double instant) {
    Solver *s = m->solver;
    double before = s->run.t0;
    while (after - before > instant) {
        double middle = (before + after) / 2;
        place_within_step(m, middle);
        evaluate(m, model.crossings, m->list, model.n_crossings);
        *((m->list[crossing] > 0) == (s->samples[crossing] > 0) ? &before : &after) = middle;
    }
    return before;
}

/* Where the last step should have ended: at a switch within it, or half way if a crossing turned
 * so near to zero that it may have switched and switched back. */
static double proper_end(Instance *m) {
    Solver *s = m->solver;
    const struct casadi_ivp_data *run = &s->run;
    int n = model.n_crossings, closer_look = 0;
    double end = run->t, instant = 8 * time_slack(fabs(s->origin) + run->t);
    if (!n || run->h <= 3 * instant) return end;
    sample_crossings(m, 0);
    sample_crossings(m, 2);
    sample_crossings(m, 3);
    sample_crossings(m, 5);
    for (int i = 0; i < n; ++i) {
        const double *g = s->samples + i;
        double low = fmin(fmin(g[0], g[2 * n]), fmin(g[3 * n], g[5 * n]));
        double high = fmax(fmax(g[0], g[2 * n]), fmax(g[3 * n], g[5 * n]));
        if (!(fmin(fabs(low), fabs(high)) < high - low)) continue;
        if (!closer_look++) {
            sample_crossings(m, 1);
            sample_crossings(m, 4);
            measure_noise(m, instant);
        }
        if (high - low <= 2 * s->noise[i]) continue;
        int rises = 0, falls = 0;
        for (int k = 1; k < SAMPLES; ++k) {
            rises |= g[k * n] > g[(k - 1) * n];
            falls |= g[k * n] < g[(k - 1) * n];
        }
        if (rises && falls)
            end = fmin(end, run->t0 + run->h / 2);
        else if (low < -s->noise[i] && high > s->noise[i])
            end = fmin(end, fmax(locate(m, i, run->t, instant), run->t0 + 2 * instant));
    }
    return end;
}

/* Checks the end of the last step, and dates a failure within it. */
static int step_is_valid(Instance *m) {
    Solver *s = m->solver;
    double before = s->run.t0, after = s->run.t;
    if (!model.n_assertions) return 1;
    place(m, after, s->run.y);
    while (broken_assertion(m) >= 0) {
        for (int halvings = 0; halvings < 50; ++halvings) {
            double middle = (before + after) / 2;
            place_within_step(m, middle);
            *(broken_assertion(m) < 0 ? &before : &after) = middle;
        }
        if (after < s->run.t) place_within_step(m, after);
        else place(m, after, s->run.y);
        if (!check_assertions(m, s->origin + after)) return 0;
        place(m, after = s->run.t, s->run.y);
    }
    return 1;
}

static int explain_failure(Instance *m) {
    Solver *s = m->solver;
    double time = s->origin + s->run.t;
    if (s->suspicious) {
        copy(m->data, s->suspect, model.at.rates);
        /* An assert that guards a formula says more than the NaN behind it. */
        if (!check_assertions(m, time) || report_not_finite(m, fmi2Error, time)) return 0;
    }
    int fastest = 0;
    place(m, s->run.t, s->run.y);
    if (report_not_finite(m, fmi2Error, time)) return 0;
    evaluate(m, model.dynamics.residual, s->point, model.dynamics.size);
    for (int i = 0; i < model.nx; ++i) {
        s->point[i] = fabs(s->point[i] * s->row_scale[i]);
        if (s->point[i] > s->point[fastest]) fastest = i;
    }
    char cause[1000] = "the solution grows without bound or ceases to exist";
    if (s->run.n_steps >= MOST_STEPS) strcpy(cause, "it took too many steps");
    else if (s->stalls >= MOST_STALLS)
        snprintf(cause, sizeof cause, "%.800s switches back and forth without end; smooth it",
                 nearest_condition(m));
    if (model.n_states)
        report(m, fmi2Error, "At time %.9g s: the solver cannot go on: %s. The fastest state is "
               "#r%d# = %g.", time, cause, reference_at(model.at.x + fastest),
               m->data[model.at.x + fastest]);
    else
        report(m, fmi2Error, "At time %.9g s: the solver cannot go on: %s.", time, cause);
    return 0;
}

static int has_crossed(Instance *m, double t) {
    const Solver *s = m->solver;
    if (t < s->run.t) place_within_step(m, t);
    else place(m, t, s->run.y);
    find_root(m, &model.loops); /* as the event will see them */
    return crossed_margin(m) >= 0;
}

/* Cuts the last step short just after a frozen relation has ceased to hold, if one has. */
static int ends_at_event(Instance *m) {
    Solver *s = m->solver;
    struct casadi_ivp_data *run = &s->run;
    double before = run->t0, after = INFINITY;
    for (int k = 2; model.n_margins && k < SAMPLES && after == INFINITY; ++k) {
        double t = k < SAMPLES - 1 ? run->t0 + SAMPLED_AT[k] * run->h : run->t;
        if (k != SAMPLES - 2) *(has_crossed(m, t) ? &after : &before) = t;
    }
    if (after == INFINITY) return 0;
    while (after - before > 2 * time_slack(fabs(s->origin) + after)) {
        double middle = (before + after) / 2;
        *(has_crossed(m, middle) ? &after : &before) = middle;
    }
    s->reached = after;
    return 1;
}

/* Keeps the delays' inputs along the last step, up to where it is valid. */
static void remember_step(Instance *m, double end) {
    enum { ROWS = 8 };
    const Solver *s = m->solver;
    for (int k = 1; model.n_delays && k <= ROWS; ++k) {
        double t = s->run.t0 + (end - s->run.t0) * k / ROWS;
        has_crossed(m, t);
        remember(m, s->origin + t);
    }
}

/* Integrates from the consistent point in `data` over a stretch with no switch in time, or else
 * to an event within it. `reached` tells how far. */
static int integrate(Instance *m, double length) {
    Solver *s = m->solver;
    struct casadi_ivp_data *run = &s->run;
    const double *nominals = m->data + model.dynamics.nominals;
    s->origin = m->state->time;
    s->length = s->reached = length;
    s->stalls = s->suspicious = 0;
    s->problem.abstol = s->problem.reltol = m->state->tolerance;
    copy(s->inputs, m->data + model.at.u, model.nu);
    for (int i = 0; i < model.dynamics.size; ++i) {
        s->row_scale[i] = 1 / nominals[i];
        run->y[i] = m->data[model.at.x + i] / nominals[i];
    }
    casadi_ivp_reset(run, 0, NULL, 1);
    run->reset = 0; /* z is consistent already */
    run->h_next = m->state->step_size > 0 ? m->state->step_size : 1e-6 * length;
    if (m->state->step_size > 0) run->err_prev = m->state->step_error;

    if (m->state->straightened) straighten_roots(m);
    int steps = 0;
    for (double stop = length; run->t < length;) {
        if (model.n_roots && ++steps % (m->straightened ? 3 : PATIENCE) == 0) {
            place(m, run->t, run->y);
            straighten_roots(m);
        }
        if (run->t >= stop) stop = length;
        if (model.n_delays) stop = fmin(stop, run->t + shortest_delay(m) / 2);
        if (!take_step(m, stop)) return explain_failure(m);
        double end = proper_end(m);
        if (end < run->t) {
            copy(run->y, run->y0, model.dynamics.size);
            run->t = run->t0;
            run->h_next = fmax(run->h / 2, end - run->t0);
            stop = end;
            continue;
        }
        if (model.has_memory && ends_at_event(m)) {
            remember_step(m, s->reached);
            has_crossed(m, s->reached);
            for (int i = 0; i < model.dynamics.size; ++i)
                run->y[i] = m->data[model.at.x + i] / nominals[i];
            s->at_crossing = 1;
            break;
        }
        remember_step(m, run->t);
        if (s->reduced) {
            place(m, run->t, run->y);
            if (find_root(m, &model.loops))
                for (int i = model.nx; i < model.dynamics.size; ++i)
                    run->y[i] = m->data[model.at.x + i] / nominals[i];
        }
        if (!step_is_valid(m)) return 0;
    }
    if (!s->at_crossing) place(m, length, run->y);
    double *d1 = m->data + model.at.slopes, *d2 = d1 + model.nu, *d3 = d2 + model.nu;
    for (int i = 0; i < model.nu; ++i) {
        d1[i] = m->data[model.at.rates + i];
        d2[i] += s->reached * d3[i];
    }
    m->state->step_size = run->h_next;
    m->state->step_error = run->err_prev;
    return 1;
}

int advance(Instance *m, double until) {
    State *s = m->state;
    if (model.has_memory && s->event_due && !handle_event(m)) return 0;
    if (!update(m, START)) return 0;
    pass_switches(m);
    while (s->time < until) {
        double slack = time_slack(until);
        double end = s->next_switch < until - slack ? s->next_switch : until;
        if (!update(m, LOOPS) || !check_assertions(m, s->time)) return 0;
        m->solver->at_crossing = 0;
        int reached = end - s->time <= 2 * time_slack(end) || integrate(m, end - s->time);
        s->straightened = m->straightened;
        m->straightened = 0;
        if (!reached) return 0;
        if (m->solver->at_crossing) end = fmin(end, s->time + m->solver->reached);
        set_time(m, end);
        int is_event = m->solver->at_crossing || s->next_switch <= end + slack;
        if (!model.has_memory || !is_event) pass_switches(m);
        else if (!handle_event(m)) return 0;
    }
    return 1;
}
