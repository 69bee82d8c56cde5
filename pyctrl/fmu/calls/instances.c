/* Instances of a model-exchange FMU, placed at any point that an optimizer asks for.
 *
 * A point is [starting, time, states, inputs, parameters]. With `starting`, the FMU's own initial
 * equations give the states. `plant.h` describes the FMU.
 */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#include <windows.h>
#define SYMBOL(name) ((void *)GetProcAddress(library, name))
#else
#include <dlfcn.h>
#define SYMBOL(name) dlsym(library, name)
#endif

enum { REAL, INTEGER, BOOLEAN };
enum { STARTING, TIME, STATES };
typedef struct {
    int type;
    unsigned reference;
    int size, place; /* the element that is read, or the first entry of what is written */
    int flag;        /* read: it has directional derivatives. Written: it is discrete */
} Address;

#include "plant.h"

#define INPUTS (STATES + NX)
#define PARAMETERS (INPUTS + NU)
#define WIDTH (PARAMETERS + NP)
#define WARNING 1
#define MOST_PASSES 100

typedef struct {
    void *component;
    bool running, switched;
    double point[WIDTH], signs[INDICATORS + 1], last_event, next_event;
    unsigned long used;
} Instance;

static void *library;
static Instance instances[MOST_INSTANCES];
static unsigned long uses;

/* Each place remembers its function. FMI 2 and 3 pass most arguments alike. */
#define CALL(name2, name3, types, ...) ({                                 \
    static int (*function) types;                                         \
    if (!function) function = SYMBOL(FMI3 ? "fmi3" name3 : "fmi2" name2); \
    function && function(__VA_ARGS__) <= WARNING;                         \
})
#define PLAIN(name, m) CALL(name, name, (void *), (m)->component)
#define ARRAY(name2, name3, m, array, n) \
    CALL(name2, name3, (void *, double *, size_t), (m)->component, (double *)(array), n)
#define ACCESS(name2, name3, m, references, n, values, size)                     \
    CALL(name2, name3, (void *, const unsigned *, size_t, const void *, size_t), \
         (m)->component, references, n, values, size)

static void silence(void) {}

static bool load(void) {
    if (library) return true;
#ifdef _WIN32
    wchar_t path[32768];
    MultiByteToWideChar(CP_UTF8, 0, binary, -1, path, 32768);
    library = LoadLibraryExW(path, NULL, LOAD_WITH_ALTERED_SEARCH_PATH);
#else
    library = dlopen(binary, RTLD_NOW | RTLD_LOCAL);
#endif
    if (!library) return false;
    /* OpenModelica would print at each trial point that fails, and crash at `terminate`. */
    void **print = SYMBOL("messageFunction"), **terminate = SYMBOL("omc_terminate");
    if (print) *print = (void *)silence;
    if (terminate) *terminate = (void *)silence;
    return true;
}

static bool instantiate(Instance *m) {
    static void *callbacks[] = {(void *)silence, (void *)calloc, (void *)free, NULL, NULL};
    if (!load()) return false;
    if (m->component) (void)PLAIN("FreeInstance", m); /* many FMUs do not reset all their state */
    void *(*make2)(const char *, int, const char *, const char *, void *, int, int) =
        SYMBOL("fmi2Instantiate");
    void *(*make3)(const char *, const char *, const char *, bool, bool, void *, void *) =
        SYMBOL("fmi3InstantiateModelExchange");
    m->component = FMI3 ? make3("model", token, resources, false, false, NULL, (void *)silence)
                        : make2("model", 0, token, resources, callbacks, 0, 0);
    return m->component;
}

static bool write_all(Instance *m, const Address *list, int count, const double *from, int flag) {
    for (const Address *a = list; a < list + count; ++a) {
        int whole = (int)lround(from[a->place]);
        const unsigned *at = &a->reference;
        bool written = flag >= 0 && a->flag != flag ? true
            : a->type == REAL ? ACCESS("SetReal", "SetFloat64", m, at, 1, from + a->place, a->size)
            : a->type == INTEGER ? ACCESS("SetInteger", "SetInt32", m, at, 1, &whole, 1)
            : ACCESS("SetBoolean", "SetBoolean", m, at, 1, &whole, 1);
        if (!written) return false;
    }
    return true;
}

static bool read_one(Instance *m, const Address *a, double *value) {
    double array[a->size];
    int whole = 0;
    const unsigned *at = &a->reference;
    bool done = a->type == REAL ? ACCESS("GetReal", "GetFloat64", m, at, 1, array, a->size)
        : a->type == INTEGER ? ACCESS("GetInteger", "GetInt32", m, at, 1, &whole, 1)
        : ACCESS("GetBoolean", "GetBoolean", m, at, 1, &whole, 1);
    *value = a->type == REAL ? array[a->place] : whole;
    return done;
}

/* For its indicators OpenModelica updates only what the rates need. Any reading updates all. */
static bool read_indicators(Instance *m, double *signs) {
    return (FMI3 || ACCESS("GetReal", "", m, known_references, 0, signs, 0)) &&
           ARRAY("GetEventIndicators", "GetEventIndicators", m, signs, INDICATORS);
}

/* Ends event mode. */
static bool settle(Instance *m, double time) {
    struct { int again, ends, nominals, states, timed; double next; } two = {1};
    bool three[5] = {true};
    if (m->next_event <= time) m->next_event = INFINITY;
    for (int pass = 0; FMI3 ? three[0] : two.again; ++pass) {
        two.again = three[0] = false;
        bool done = FMI3
            ? CALL("", "UpdateDiscreteStates",
                   (void *, bool *, bool *, bool *, bool *, bool *, double *), m->component,
                   three, three + 1, three + 2, three + 3, three + 4, &two.next)
            : CALL("NewDiscreteStates", "", (void *, void *), m->component, &two);
        if (!done || pass == MOST_PASSES || (FMI3 ? three[1] : two.ends)) return false;
        /* OpenModelica names a clock's next tick in one call only, and an extra event is harmless. */
        if ((FMI3 ? three[4] : two.timed) && two.next > time)
            m->next_event = fmin(m->next_event, two.next);
    }
    m->last_event = time;
    return PLAIN("EnterContinuousTimeMode", m) && (!INDICATORS || read_indicators(m, m->signs));
}

static bool start(Instance *m, const double *point) {
    const double *first = point[STARTING] ? point : first_point;
    double time = point[STARTING] ? point[TIME] : fmin(point[TIME], 0);
    memcpy(m->point, first, sizeof m->point);
    memcpy(m->point + PARAMETERS, point + PARAMETERS, NP * sizeof(double));
    m->switched = false, m->next_event = INFINITY;
    if (!instantiate(m) || !write_all(m, fixed, N_FIXED, fixed_values, -1)) return false;
    if (!write_all(m, parameters, N_PARAMETERS, point, -1)) return false;
    bool entered = FMI3
        ? CALL("", "EnterInitializationMode", (void *, bool, double, double, bool, double),
               m->component, true, TOLERANCE, time, false, 0)
        : CALL("SetupExperiment", "", (void *, int, double, double, int, double),
               m->component, 1, TOLERANCE, time, 0, 0) && PLAIN("EnterInitializationMode", m);
    return entered && write_all(m, inputs, N_INPUTS, first, -1) &&
           PLAIN("ExitInitializationMode", m) && settle(m, time);
}

static bool set_time(Instance *m, double time) {
    return CALL("SetTime", "SetTime", (void *, double), m->component, time);
}

static bool set_continuous(Instance *m, const double *point) {
    return set_time(m, point[TIME]) && write_all(m, inputs, N_INPUTS, point, 0) &&
           (!NX || ARRAY("SetContinuousStates", "SetContinuousStates", m, point + STATES, NX));
}

static bool has_crossed(Instance *m, const double *point) {
    double signs[INDICATORS + 1];
    for (const Address *a = inputs; a < inputs + N_INPUTS; ++a)
        if (a->flag && memcmp(point + a->place, m->point + a->place, a->size * sizeof(double)))
            return true;
    if (!INDICATORS || !read_indicators(m, signs)) return false;
    for (int i = 0; i < INDICATORS; ++i)
        if ((signs[i] > 0) != (m->signs[i] > 0)) return true;
    return false;
}

/* An FMU that can remember its events starts anew for each, so that no trial point leaves a trace. */
static bool move(Instance *m, const double *point) {
    if (point[STARTING]) return start(m, point);
    bool usable = m->running && !m->point[STARTING] && point[TIME] >= m->last_event;
    if (!usable && !start(m, point)) return false;
    for (double time; (time = m->next_event) <= point[TIME];)
        if (!set_time(m, time) || !PLAIN("EnterEventMode", m) || !settle(m, time)) return false;
    if (!set_continuous(m, point)) return false;
    if (!has_crossed(m, point)) return true;
    if (REMEMBERS && m->switched) return start(m, point) && (m->running = true) && move(m, point);
    m->switched = true;
    memcpy(m->point, point, sizeof m->point);
    return PLAIN("EnterEventMode", m) && write_all(m, inputs, N_INPUTS, point, 1) &&
           settle(m, point[TIME]) && set_continuous(m, point);
}

/* Parameters are fixed at the start, so each set of them has an instance while there is room. */
static Instance *instance_for(const double *point) {
    Instance *found = instances;
    for (Instance *m = instances; m < instances + MOST_INSTANCES; ++m) {
        if (m->used && !memcmp(m->point + PARAMETERS, point + PARAMETERS, NP * sizeof(double)))
            return m->used = ++uses, m;
        if (m->used < found->used) found = m;
    }
    found->running = false, found->used = ++uses;
    return found;
}

/* The values of these variables at a point, or NaN. Gives the instance, if it stands there. */
static Instance *read_at(const double *point, const int *chosen, int count, double *values) {
    unsigned references[count];
    bool together = true, finite = true;
    for (int i = 0; i < WIDTH; ++i) finite &= isfinite(point[i]) != 0;
    for (int i = 0; i < count; ++i) {
        const Address *a = variables + chosen[i];
        references[i] = a->reference, together &= a->type == REAL && a->size == 1;
    }
    if (finite) {
        Instance *m = instance_for(point);
        bool done = move(m, point);
        if (done && together) done = ACCESS("GetReal", "GetFloat64", m, references, count, values, count);
        for (int i = 0; done && !together && i < count; ++i)
            done = read_one(m, variables + chosen[i], values + i);
        if ((m->running = done)) return m;
    }
    for (int i = 0; i < count; ++i) values[i] = NAN;
    return NULL;
}

/* The FMU's own derivatives along one state or input. */
static bool read_slopes(Instance *m, const unsigned *rows, int count, int entry, double *slopes) {
    const unsigned *known = known_references + entry - STATES;
    double seed = 1;
    if (FMI3)
        return CALL("", "GetDirectionalDerivative",
                    (void *, const unsigned *, size_t, const unsigned *, size_t, double *, size_t,
                     double *, size_t), m->component, rows, count, known, 1, &seed, 1, slopes, count);
    return CALL("GetDirectionalDerivative", "",
                (void *, const unsigned *, size_t, const unsigned *, size_t, double *, double *),
                m->component, rows, count, known, 1, &seed, slopes);
}
