/* der(x) = u - x + pulse, y = x + u, as an FMU of FMI 2 and 3 that refuses every call which the
 * standard's state machines forbid, and says which. Its parameters choose what else it does:
 *
 *   step     if above zero, the only communication step that it takes; below, any constant one
 *   inner    if above zero, its internal step: it ignores the rest of a communication step
 *   ends     when it ends the simulation;  gives_up: when it discards a step
 *   from, to the pulse, with one event indicator for both ends and no time event
 *   tick     when it counts `ticks` twice, by two time events at one instant
 *   drains   if above zero, x runs out by its square root and not in proportion
 *   prints   when it fails an assert the way OpenModelica does, on standard output
 */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

enum { OK, WARNING, DISCARD, ERROR };
enum { X, DER_X, U, Y, TICKS, STEPS, LONGEST, DISCRETE, GAIN, FIXED };
enum { STEP = FIXED, INNER, DRAINS, ENDS, GIVES_UP, FROM, TO, TICK, PRINTS, COUNT };
enum { NEW = 1, INIT = 2, EVENT = 4, FLOW = 8, STEPPING = 16, STEP_FAILED = 32, ENDED = 64 };
#define UNWRITTEN ERROR
#define STARTED (EVENT | FLOW | STEPPING | STEP_FAILED)

typedef void Log2(void *, const char *, int, const char *, const char *, ...);
typedef void Log3(void *, int, const char *, const char *);
typedef struct { int again, terminate, nominals, values, planned; double when; } Info;
typedef struct {
    double at[COUNT], time, settled, last_step, slope;
    int mode;
    bool stepping, was_set, pulse, ended, updated, warned;
    char name[64];
    Log2 *log2;
    Log3 *log3;
} Fmu;

static int refuse(Fmu *m, const char *why) {
    if (m->log2) m->log2(NULL, m->name, ERROR, "logStatusError", why);
    if (m->log3) m->log3(NULL, ERROR, "logStatusError", why);
    m->mode = 0;
    return ERROR;
}
#define NEED(holds, why) if (!(holds)) return refuse(m, why)
#define IN(modes) NEED(m->mode & (modes), __func__)

static Fmu *create(const char *name, bool stepping, Log2 *log2, Log3 *log3) {
    Fmu *m = calloc(1, sizeof *m);
    *m = (Fmu){.mode = NEW, .stepping = stepping, .log2 = log2, .log3 = log3};
    strncpy(m->name, name, sizeof m->name - 1);
    m->at[GAIN] = 1;
    for (int i = ENDS; i < COUNT; ++i) m->at[i] = 1e99;
    return m;
}

static bool in_pulse(Fmu *m) { return m->time > m->at[FROM] && m->time < m->at[TO]; }
static double drive(Fmu *m) { return m->at[GAIN] * m->at[U] + m->at[DISCRETE] + m->pulse; }

static double *now(Fmu *m) {
    m->at[DER_X] = drive(m) - (m->at[DRAINS] > 0 ? sqrt(m->at[X]) : m->at[X]);
    m->at[Y] = m->at[X] + m->at[U];
    return m->at;
}

static int get(Fmu *m, const unsigned *vr, size_t n, double *values) {
    IN(INIT | STARTED | ENDED);
    NEED(!m->was_set, "get after set with no step between");
    for (size_t i = 0; i < n; ++i) values[i] = now(m)[vr[i]];
    return OK;
}

static int set(Fmu *m, const unsigned *vr, size_t n, const double *values) {
    for (size_t i = 0; i < n; ++i) {
        bool tunable = vr[i] == DISCRETE || vr[i] == GAIN;
        IN(NEW | INIT | (vr[i] == U ? EVENT | FLOW | STEPPING : tunable ? EVENT | STEPPING : 0));
        m->at[vr[i]] = values[i];
    }
    m->was_set = m->mode == STEPPING;
    return OK;
}

static int start(Fmu *m) { IN(NEW); return m->mode = INIT, OK; }
static int begin(Fmu *m) { IN(INIT); return m->mode = m->stepping ? STEPPING : EVENT, OK; }
static int terminate(Fmu *m) { IN(STARTED); return m->mode = ENDED, OK; }

/* The pulse is looked at only at the end of a step, as OpenModelica's solver does. */
static int do_step(Fmu *m, double time, double h, bool varies) {
    IN(STEPPING);
    NEED(!m->ended, "a step after the end");
    NEED(h > 0 && fabs(time - m->settled) < 1e-9 * (1 + fabs(time)), "not the communication point");
    NEED(varies || !m->last_step || h == m->last_step, "a step of another length");
    NEED(!(m->at[STEP] > 0) || h == m->at[STEP], "not its own step");
    double end = fmin(time + h, fmin(m->at[ENDS], m->at[GIVES_UP])), span = end - time;
    if (m->at[INNER] > 0) span = m->at[INNER] * floor(span / m->at[INNER] + 1e-6);
    double rest = drive(m) - m->slope;
    m->at[X] = rest + m->slope * span + (m->at[X] - rest) * exp(-span);
    m->at[U] += m->slope * span;
    m->at[STEPS] += 1, m->at[LONGEST] = fmax(m->at[LONGEST], h);
    m->time = m->settled = end, m->last_step = h, m->was_set = false, m->pulse = in_pulse(m);
    m->ended = end >= m->at[ENDS] - 1e-9;
    return end >= m->at[GIVES_UP] ? DISCARD : OK;
}

static int update(Fmu *m, bool *terminate, double *when) {
    IN(EVENT);
    if (!m->updated && m->time >= m->at[TICK] && m->at[TICKS] < 2) m->at[TICKS] += 1;
    *when = m->at[TICKS] < 2 ? m->at[TICK] : m->at[ENDS];
    *when = fmin(*when, m->at[ENDS]);
    *terminate = m->ended = m->time >= m->at[ENDS];
    m->updated = true, m->pulse = in_pulse(m);
    return OK;
}

static int enter_event(Fmu *m) {
    IN(FLOW);
    return m->mode = EVENT, m->updated = false, m->settled = m->time, OK;
}

static int enter_flow(Fmu *m) {
    IN(EVENT);
    NEED(m->updated && !m->ended, "continuous time before the update, or after the end");
    return m->mode = FLOW, OK;
}

static int set_time(Fmu *m, double time) {
    IN(FLOW);
    NEED(time >= m->settled, "back in time");
    return m->time = time, OK;
}

static int complete(Fmu *m) {
    IN(FLOW);
    m->at[STEPS] += 1, m->at[LONGEST] = fmax(m->at[LONGEST], m->time - m->settled);
    m->settled = m->time;
    if (m->time > m->at[PRINTS] / 2 && !m->warned++)
        printf("LOG_SOLVER        | info    | CVODE is at work\nA line of the user's own\n"
               "LOG_ASSERT        | warning | [/home/Tank.mo:6:3-6:60:writable]\n"
               "|                 | |       | The following assertion has been violated at time 1\n"
               "|                 | |       | ((x < 1)) --> \"Getting full\"\n");
    if (m->time < m->at[PRINTS]) return OK;
    printf("LOG_ASSERT        | error   | [/home/Tank.mo:7:3-7:40:writable]\n"
           "|                 | |       | The following assertion has been violated at time 2\n"
           "|                 | |       | ((x < 2)) --> \"Over 100 %% \"full\"\n"
           "|                 | |       | Open the valve\"\n");
    return ERROR;
}

static int give(Fmu *m, double *to, double value) { IN(EVENT | FLOW | ENDED); return *to = value, OK; }
static int set_x(Fmu *m, const double *x) { IN(FLOW); return m->at[X] = *x, OK; }

#define BOTH(name, parameters, body) \
    EXPORT int fmi2##name parameters { return body; } \
    EXPORT int fmi3##name parameters { return body; }

BOTH(ExitInitializationMode, (Fmu *m), begin(m))
BOTH(Terminate, (Fmu *m), terminate(m))
BOTH(EnterEventMode, (Fmu *m), enter_event(m))
BOTH(EnterContinuousTimeMode, (Fmu *m), enter_flow(m))
BOTH(SetTime, (Fmu *m, double time), set_time(m, time))
BOTH(CompletedIntegratorStep, (Fmu *m), complete(m))
BOTH(SetContinuousStates, (Fmu *m, double *x), set_x(m, x))
BOTH(GetContinuousStates, (Fmu *m, double *x), give(m, x, m->at[X]))
BOTH(GetNominalsOfContinuousStates, (Fmu *m, double *x), give(m, x, 1))
BOTH(GetEventIndicators, (Fmu *m, double *z), give(m, z, in_pulse(m) ? 1 : -1))
BOTH(FreeInstance, (Fmu *m), (free(m), OK))

EXPORT void *fmi2Instantiate(char *name, int kind, char *guid, char *resources, Log2 **callbacks) {
    return create(name, kind == 1, *callbacks, NULL);
}
EXPORT int fmi2SetupExperiment(Fmu *m, int has, double tolerance, double time) {
    IN(NEW);
    return m->time = m->settled = time, OK;
}
EXPORT int fmi2SetDebugLogging(Fmu *m) { return OK; }
EXPORT int fmi2EnterInitializationMode(Fmu *m) { return start(m); }
EXPORT int fmi2GetReal(Fmu *m, unsigned *vr, size_t n, double *v) { return get(m, vr, n, v); }
EXPORT int fmi2SetReal(Fmu *m, unsigned *vr, size_t n, double *v) { return set(m, vr, n, v); }
EXPORT int fmi2GetDerivatives(Fmu *m, double *rate) { return give(m, rate, now(m)[DER_X]); }
EXPORT int fmi2SetRealInputDerivatives(Fmu *m, unsigned *vr, size_t n, int *order, double *v) {
    IN(STEPPING);
    return m->slope = *v, m->was_set = true, OK;
}
EXPORT int fmi2NewDiscreteStates(Fmu *m, Info *info) {
    bool terminate = false;
    int status = update(m, &terminate, &info->when);
    return info->planned = 1, info->terminate = terminate, status;
}
EXPORT int fmi2DoStep(Fmu *m, double time, double h) {
    int status = do_step(m, time, h, m->at[STEP] == 0);
    if (status == DISCARD || (status == OK && m->ended)) return m->mode = STEP_FAILED, DISCARD;
    return status;
}
EXPORT int fmi2GetBooleanStatus(Fmu *m, int kind, int *v) {
    IN(STEP_FAILED);
    return *v = m->ended, kind == 3 ? OK : DISCARD;
}
EXPORT int fmi2GetRealStatus(Fmu *m, int kind, double *v) {
    IN(STEP_FAILED);
    return *v = m->time, kind == 2 ? OK : DISCARD;
}

EXPORT void *fmi3InstantiateModelExchange(char *name, char *token, char *resources, bool visible,
                                          bool logging, void *environment, Log3 *log) {
    return create(name, false, NULL, log);
}
EXPORT void *fmi3InstantiateCoSimulation(char *name, char *token, char *resources, bool visible,
                                         bool logging, bool events, bool early, void *required,
                                         size_t n, void *environment, Log3 *log) {
    return create(name, true, NULL, log);
}
EXPORT int fmi3EnterInitializationMode(Fmu *m, bool has, double tolerance, double time) {
    return m->time = m->settled = time, start(m);
}
EXPORT int fmi3GetFloat64(Fmu *m, unsigned *vr, size_t n, double *v) { return get(m, vr, n, v); }
EXPORT int fmi3SetFloat64(Fmu *m, unsigned *vr, size_t n, double *v) { return set(m, vr, n, v); }
EXPORT int fmi3GetNumberOfContinuousStates(Fmu *m, size_t *n) { IN(NEW | EVENT); return *n = 1, OK; }
EXPORT int fmi3GetNumberOfEventIndicators(Fmu *m, size_t *n) { IN(NEW | EVENT); return *n = 1, OK; }
EXPORT int fmi3GetContinuousStateDerivatives(Fmu *m, double *r) { return give(m, r, now(m)[DER_X]); }
EXPORT int fmi3UpdateDiscreteStates(Fmu *m, bool *again, bool *terminate, bool *nominals,
                                    bool *values, bool *planned, double *when) {
    return *planned = true, update(m, terminate, when);
}
EXPORT int fmi3DoStep(Fmu *m, double time, double h, bool keep, bool *event, bool *terminate,
                      bool *early, double *reached) {
    int status = do_step(m, time, h, m->at[STEP] == 0);
    return *terminate = m->ended, *reached = m->time, status;
}
