/* The FMI 2.0 interface, for model exchange and co-simulation. */
#include "instance.h"

static fmi2Status refuse(Instance *m, const char *why) {
    report(m, fmi2Error, "%s", why);
    return fmi2Error;
}

static fmi2Status fail(Instance *m) {
    m->state->mode = FAILED;
    return fmi2Error;
}

/* Under model exchange a point that cannot be evaluated asks for a shorter step. */
static fmi2Status unevaluated(Instance *m) {
    return m->solver || m->state->mode == STARTING ? fmi2Error : fmi2Discard;
}

static int are_known(Instance *m, const fmi2ValueReference *references, size_t n) {
    for (size_t i = 0; i < n; ++i)
        if (references[i] >= (fmi2ValueReference)model.n_variables) {
            report(m, fmi2Error, "No variable has the value reference %u.", references[i]);
            return 0;
        }
    return 1;
}

static int is_running(Instance *m) {
    if (m->state->mode != RUNNING) refuse(m, "The instance is not initialised, or has stopped.");
    return m->state->mode == RUNNING;
}

static int has_length(Instance *m, size_t given, int expected) {
    if (given != (size_t)expected) report(m, fmi2Error, "Expected %d values.", expected);
    return given == (size_t)expected;
}

static int is_past_stop(Instance *m, double time) {
    int past = time > m->state->stop_time + 1e-9 * fabs(time);
    if (past) report(m, fmi2Error, "The step ends after the stop time, %.9g s.", m->state->stop_time);
    return past;
}

/* Life cycle */

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n,
                               const fmi2String categories[]) {
    return fmi2OK; /* only warnings and errors are logged, and those always */
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid,
                              fmi2String resources, const fmi2CallbackFunctions *callbacks,
                              fmi2Boolean visible, fmi2Boolean logging) {
    Instance *m = create_instance(name ? name : "", callbacks, type == fmi2CoSimulation);
    if (!m || (guid && strcmp(guid, model.guid) == 0)) return m;
    refuse(m, "The binary does not belong to this modelDescription.xml.");
    free_instance(m);
    return NULL;
}

void fmi2FreeInstance(fmi2Component c) { free_instance(c); }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    Instance *m = c;
    if (has_tolerance && tolerance > 0) m->state->tolerance = fmax(tolerance, 1e-14);
    if (has_stop) m->state->stop_time = stop;
    set_time(m, start);
    return fmi2OK;
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    Instance *m = c;
    if (!settle_start(m) || !check_assertions(m, m->state->time)) return fail(m);
    m->state->mode = RUNNING;
    remember(m, m->state->time);
    return !m->solver || !model.has_memory || handle_event(m) ? fmi2OK : fail(m);
}

fmi2Status fmi2Terminate(fmi2Component c) {
    ((Instance *)c)->state->mode = TERMINATED;
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component c) {
    reset_instance(c);
    return fmi2OK;
}

/* Variables. Integers and Booleans are kept as doubles too. */

static int prepare_reading(Instance *m, const fmi2ValueReference *references, size_t n) {
    static const Stage needs[] = {
        [STATE] = START, [INPUT] = START, [PARAMETER] = NOTHING, [COMPUTED] = CONSTANTS,
        [VARYING] = VALUES};
    Stage wanted = NOTHING;
    for (size_t i = 0; i < n && wanted < VALUES; ++i)
        if (needs[model.variables[references[i]].role] > wanted)
            wanted = needs[model.variables[references[i]].role];
    if (model.has_memory && wanted >= START) {
        if (m->state->mode == STARTING && m->state->fresh < LOOPS && !settle_start(m)) return 0;
        if (m->solver && m->state->event_due && !handle_event(m)) return 0;
    }
    return update(m, wanted);
}

static int whole(double value) { return fabs(value) < 2147483647.0 ? (int)lround(value) : 0; }
static int truth(double value) { return value != 0; }

#define ACCESSORS(Type, convert)                                                           \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n,     \
                             fmi2##Type values[]) {                                        \
        Instance *m = c;                                                                   \
        if (!are_known(m, vr, n)) return fmi2Error;                                        \
        if (!prepare_reading(m, vr, n)) return unevaluated(m);                             \
        for (size_t i = 0; i < n; ++i)                                                     \
            values[i] = convert(m->data[model.variables[vr[i]].slot]);                     \
        return fmi2OK;                                                                     \
    }                                                                                      \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference vr[], size_t n,     \
                             const fmi2##Type values[]) {                                  \
        if (!are_known(c, vr, n)) return fmi2Error;                                        \
        for (size_t i = 0; i < n; ++i)                                                     \
            if (!set_variable(c, vr[i], convert(values[i]))) return fmi2Error;             \
        return fmi2OK;                                                                     \
    }

ACCESSORS(Real, (double))
ACCESSORS(Integer, whole)
ACCESSORS(Boolean, truth)

fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                         fmi2String values[]) {
    return n ? refuse(c, "The model has no strings.") : fmi2OK;
}

fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                         const fmi2String values[]) {
    return n ? refuse(c, "The model has no strings.") : fmi2OK;
}

fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknowns[],
                                        size_t n_unknowns, const fmi2ValueReference knowns[],
                                        size_t n_knowns, const fmi2Real seeds[],
                                        fmi2Real results[]) {
    Instance *m = c;
    double *dx = m->data + model.at.seeds, *dz = dx + model.nx, *du = dz + model.nz;
    if (!are_known(m, unknowns, n_unknowns) || !are_known(m, knowns, n_knowns)) return fmi2Error;
    if (!update(m, LOOPS)) return unevaluated(m);
    memset(dx, 0, (model.nx + model.nz + model.nu) * sizeof *dx);
    for (size_t i = 0; i < n_knowns; ++i) {
        const Variable *known = &model.variables[knowns[i]];
        if (known->role == STATE) dx[known->slot - model.at.x] += seeds[i];
        else if (known->role == INPUT) du[known->slot - model.at.u] += seeds[i];
        else return refuse(m, "Derivatives are taken with respect to states and inputs only.");
    }
    model.tangent(m->data, m->list, m->work);
    if (model.nz) { /* z moves so that the loops stay solved */
        if (!factorize(m, &model.loops)) return refuse(m, "The algebraic loops are singular.");
        for (int i = 0; i < model.nz; ++i) dz[i] = -m->list[i];
        solve(m, &model.loops, dz);
        model.tangent(m->data, m->list, m->work);
    }
    for (size_t i = 0; i < n_unknowns; ++i) {
        int row = model.variables[unknowns[i]].tangent;
        if (row < 0) return refuse(m, "Only outputs and the states' rates have derivatives.");
        results[i] = m->list[row];
    }
    return fmi2OK;
}

/* Saved states */

static fmi2Status save(Instance *m, const void *state, fmi2FMUstate *saved) {
    if (!*saved && !(*saved = malloc(m->state_size))) return refuse(m, "Out of memory.");
    memcpy(*saved, state, m->state_size);
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved) {
    return save(c, ((Instance *)c)->state, saved);
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved) {
    Instance *m = c;
    if (!saved) return refuse(m, "No state was given.");
    memcpy(m->state, saved, m->state_size);
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved) {
    if (!saved) return fmi2OK;
    free(*saved);
    *saved = NULL;
    return fmi2OK;
}

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size) {
    *size = ((Instance *)c)->state_size;
    return fmi2OK;
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[],
                                 size_t size) {
    Instance *m = c;
    if (!saved || size < m->state_size) return refuse(m, "No state, or too little room for it.");
    memcpy(bytes, saved, m->state_size);
    return fmi2OK;
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                   fmi2FMUstate *saved) {
    Instance *m = c;
    if (size < m->state_size || memcmp(bytes, m->state->guid, sizeof m->state->guid) != 0)
        return refuse(m, "These bytes are not a state of this FMU.");
    *saved = NULL; /* importers need not initialise it */
    return save(m, bytes, saved);
}

/* Model exchange */

fmi2Status fmi2EnterEventMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *info) {
    Instance *m = c;
    if (!is_running(m)) return fmi2Error;
    if (!handle_event(m) || !update(m, LOOPS)) return fail(m);
    /* Only a time event keeps the importer's steps shorter than a delay. */
    double next = fmin(m->state->next_switch, m->state->time + shortest_delay(m) / 2);
    memset(info, 0, sizeof *info);
    info->valuesOfContinuousStatesChanged = m->reinitialized;
    info->nextEventTimeDefined = isfinite(next) != 0;
    if (info->nextEventTimeDefined) info->nextEventTime = next;
    return fmi2OK;
}

fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean final, fmi2Boolean *event,
                                       fmi2Boolean *terminate) {
    Instance *m = c;
    *event = *terminate = fmi2False;
    if (is_past_stop(m, m->state->time)) return fail(m);
    if (!update(m, LOOPS)) return fail(m);
    /* Past a crossing the frozen values are stale, and the event checks the asserts. */
    *event = crossed_margin(m) >= 0;
    if (!*event && !check_assertions(m, m->state->time)) return fail(m);
    remember(m, m->state->time);
    return fmi2OK;
}

fmi2Status fmi2SetTime(fmi2Component c, fmi2Real time) {
    set_time(c, time);
    return fmi2OK;
}

fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) {
    Instance *m = c;
    if (!has_length(m, n, model.n_states)) return fmi2Error;
    if (n) copy(m->data + model.at.x, x, n);
    memset(m->given + model.at.x, 1, n);
    outdate(m, m->state->mode == STARTING ? CONSTANTS : START);
    return fmi2OK;
}

static fmi2Status get_block(Instance *m, Stage needed, int slot, fmi2Real values[], size_t n) {
    if (!has_length(m, n, model.n_states) || !update(m, needed)) return fmi2Error;
    if (n) copy(values, m->data + slot, n);
    return fmi2OK;
}

fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) {
    return get_block(c, START, model.at.x, x, n);
}

fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real nominals[], size_t n) {
    return get_block(c, CONSTANTS, model.dynamics.nominals, nominals, n);
}

fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real rates[], size_t n) {
    Instance *m = c;
    if (!has_length(m, n, model.n_states)) return fmi2Error;
    if (!update(m, LOOPS)) return unevaluated(m);
    evaluate_or_thaw(m, model.dynamics.residual, m->residual, model.dynamics.size);
    if (n) copy(rates, m->residual, n);
    if (all_finite(rates, n)) return fmi2OK;
    report_not_finite(m, unevaluated(m), m->state->time);
    return unevaluated(m);
}

fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real indicators[], size_t n) {
    Instance *m = c;
    if (!has_length(m, n, model.n_margins + model.n_crossings)) return fmi2Error;
    if (!update(m, LOOPS)) return unevaluated(m);
    evaluate(m, model.margins, indicators, model.n_margins);
    evaluate(m, model.crossings, indicators + model.n_margins, model.n_crossings);
    for (size_t i = 0; i < n; ++i) {
        if (!isfinite(indicators[i])) indicators[i] = 1; /* in a branch that is not taken */
        if (indicators[i] == 0) indicators[i] = -DBL_MIN / DBL_EPSILON;
    }
    return fmi2OK;
}

/* Co-simulation. An input follows its Taylor polynomial until its derivatives are set again. */

fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                       const fmi2Integer orders[], const fmi2Real values[]) {
    Instance *m = c;
    if (!are_known(m, vr, n)) return fmi2Error;
    for (size_t i = 0; i < n; ++i) {
        const Variable *input = &model.variables[vr[i]];
        if (input->role != INPUT || orders[i] < 1 || orders[i] > INPUT_ORDER)
            return refuse(m, "Only inputs take derivatives, of order 1 to 3.");
        double *slopes = m->data + model.at.slopes + (orders[i] - 1) * model.nu;
        slopes[input->slot - model.at.u] = values[i];
    }
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean final) {
    Instance *m = c;
    if (!m->solver) return refuse(m, "The instance was made for model exchange.");
    if (!is_running(m)) return fmi2Error;
    if (!(step >= 0) || !isfinite(time + step)) return refuse(m, "The step size is invalid.");
    if (fabs(time - m->state->time) > 1e-6 * (fabs(time) + step))
        return refuse(m, "The step does not start where the last one ended.");
    if (is_past_stop(m, time + step)) return fail(m);
    return advance(m, time + step) ? fmi2OK : fail(m);
}

fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
                                        const fmi2Integer orders[], fmi2Real values[]) {
    return refuse(c, "Output derivatives are not provided.");
}

fmi2Status fmi2CancelStep(fmi2Component c) { return refuse(c, "Steps are never pending."); }

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) {
    *value = ((Instance *)c)->state->time;
    return kind == fmi2LastSuccessfulTime ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) {
    *value = fmi2False;
    return kind == fmi2Terminated ? fmi2OK : fmi2Discard;
}

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) {
    return fmi2Discard;
}

fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) {
    return fmi2Discard;
}

fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) {
    return fmi2Discard;
}
