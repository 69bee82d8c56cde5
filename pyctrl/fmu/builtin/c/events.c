/* Events, as in appendix B of the Modelica specification.
 *
 * Between events the relations are frozen: the equations read `kept`. At an event the relations
 * and the algebraic loops are solved together, `reinit` is applied, and `pre` takes the present
 * values. That repeats until no discrete value changes.
 */
#include "instance.h"

#define MOST_PASSES 200        /* of one event */
#define PASSES_WHILE_FROZEN 20 /* before the relations are solved where they stand */
#define MOST_QUICK_EVENTS 2000

/* Takes over the new values, and says whether one of the first `counted` differs. */
static int take(double *kept, const double *found, int count, int counted) {
    int changed = 0;
    for (int i = 0; i < counted; ++i)
        changed |= kept[i] != found[i] && !(isnan(kept[i]) && isnan(found[i]));
    if (count) copy(kept, found, count);
    return changed;
}

static int solve_again(Instance *m) {
    outdate(m, m->state->mode == STARTING ? CONSTANTS : START);
    return update(m, LOOPS);
}

static int keep_relations(Instance *m) {
    evaluate(m, model.relations, m->updates, model.n_relations);
    return take(m->data + model.at.kept, m->updates, model.n_relations, model.n_relations);
}

/* The first relation whose kept value no longer holds at the point in `data`; else -1. */
int crossed_margin(Instance *m) {
    evaluate(m, model.margins, m->updates, model.n_margins);
    for (int i = 0; i < model.n_margins; ++i)
        if (m->updates[i] <= 0) return i;
    return -1;
}

/* The condition that is closest to its switch. */
const char *nearest_condition(Instance *m) {
    int nearest = -1;
    if (!FLAG(m, FROZEN)) keep_relations(m);
    evaluate(m, model.margins, m->updates, model.n_margins);
    for (int i = 0; i < model.n_margins; ++i)
        if (nearest < 0 || fabs(m->updates[i]) < fabs(m->updates[nearest])) nearest = i;
    return nearest < 0 ? "a condition" : model.conditions[nearest];
}

static int solve_frozen(Instance *m) {
    FLAG(m, FROZEN) = 1;
    for (int pass = 0; pass < PASSES_WHILE_FROZEN && solve_again(m); ++pass) {
        /* A relation that rounding alone turns back and forth is as right one way as the other. */
        if (pass >= PASSES_WHILE_FROZEN / 2 && crossed_margin(m) < 0) return 1;
        if (!keep_relations(m)) return 1;
    }
    return 0;
}

static int solve_live(Instance *m) {
    FLAG(m, FROZEN) = 0;
    if (!solve_again(m)) return 0;
    keep_relations(m);
    return 1;
}

/* With frozen relations the loops are smooth, but at the start nothing is known of these. */
static int solve_relations(Instance *m) {
    int starting = m->state->mode == STARTING;
    if (!model.n_relations) return solve_again(m);
    m->muted = 1;
    int solved = starting ? solve_live(m) || solve_frozen(m) : solve_frozen(m);
    m->muted = 0;
    solved = solved || solve_live(m);
    FLAG(m, FROZEN) = !starting;
    return solved;
}

static int does_not_settle(Instance *m) {
    report(m, fmi2Error, "At time %.9g s: the discrete variables never settle. Look at %s.",
           m->state->time, nearest_condition(m));
    return 0;
}

static int apply_reinit(Instance *m) {
    if (!model.has_reinit) return 0;
    evaluate(m, model.reinit, m->updates, model.n_states);
    int changed = take(m->data + model.at.x, m->updates, model.n_states, model.n_states);
    m->reinitialized |= changed;
    return changed;
}

/* Solves the initial equations together with the discrete variables' starts. */
int settle_start(Instance *m) {
    if (!model.has_memory) return update(m, LOOPS);
    FLAG(m, AT_EVENT) = FLAG(m, INITIAL) = 1;
    FLAG(m, EVENT_TIME) = m->state->time;
    if (!update(m, CONSTANTS)) return 0;
    for (int pass = 0; pass < MOST_PASSES; ++pass) {
        evaluate(m, model.initial_pre, m->updates, 0);
        for (int i = 0; !pass && i < model.n_pre; ++i) /* it may depend on what is not solved yet */
            if (!isfinite(m->updates[i])) m->updates[i] = 0;
        int changed = take(m->data + model.at.pre, m->updates, model.n_pre, model.n_pre);
        if (pass && !changed) return 1;
        if (!solve_relations(m)) return 0;
    }
    return does_not_settle(m);
}

/* Ends a step of an event, and says whether another is needed. */
static int step_event(Instance *m) {
    evaluate(m, model.present, m->start_point, model.n_pre);
    int moved = apply_reinit(m);
    return take(m->data + model.at.pre, m->start_point, model.n_pre, model.n_discrete) | moved;
}

static int chatters(Instance *m) {
    State *s = m->state;
    int quick = s->time - s->last_event <= 1e-7 * (1 + fabs(s->time)) && !s->event_due;
    s->quick_events = quick ? s->quick_events + 1 : 0;
    s->last_event = s->time;
    if (s->quick_events < MOST_QUICK_EVENTS) return 0;
    report(m, fmi2Error, "At time %.9g s: %s switches back and forth without end. Smooth it, or "
           "give it some hysteresis.", s->time, nearest_condition(m));
    return 1;
}

/* Brings all that is discrete up to date at the present time, and finds the next switch. */
int handle_event(Instance *m) {
    State *s = m->state;
    m->reinitialized = 0;
    if (!update(m, START) || chatters(m)) return 0;
    if (FLAG(m, INITIAL)) { /* the initial event ends as any other */
        step_event(m);
        FLAG(m, INITIAL) = 0;
    } else if (model.n_pre > model.n_discrete) { /* a continuous variable's `pre` is its left limit */
        if (!update(m, LOOPS)) return 0;
        evaluate(m, model.present, m->updates, model.n_pre);
        int first = model.n_discrete;
        copy(m->data + model.at.pre + first, m->updates + first, model.n_pre - first);
    }
    s->event_due = 0;
    s->last_switch = s->time;
    s->next_switch = INFINITY;
    set_time(m, s->time);
    FLAG(m, EVENT_TIME) = s->time;
    FLAG(m, AT_EVENT) = 1;
    for (int pass = 0;; ++pass) {
        if (pass == MOST_PASSES) return does_not_settle(m);
        if (!solve_relations(m) || !check_assertions(m, s->time)) return 0;
        if (!step_event(m)) break;
    }
    FLAG(m, AT_EVENT) = 0;
    remember(m, s->time);
    pass_switches(m);
    return 1;
}

/* A frozen branch may be undefined past its condition, as a logarithm is past x > 0. */
void evaluate_or_thaw(Instance *m, Function *function, double *result, int size) {
    evaluate(m, function, result, size);
    if (!FLAG(m, FROZEN) || all_finite(result, size)) return;
    FLAG(m, FROZEN) = 0;
    evaluate(m, function, result, size);
    FLAG(m, FROZEN) = 1;
}
