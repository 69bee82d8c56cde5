/* A bouncing ball that also counts seconds, as another tool might export it: FMI 2 and 3, with
 * state events, time events, and plain Euler steps on its co-simulation side. */
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

#define UNWRITTEN 0
enum { TIME, H, V, DER_H, DER_V, G, THRUST, TICKS, WEIGHTS };
typedef struct { double at[WEIGHTS + 2]; bool started; } Ball;
typedef struct { int again, terminate, nominals, values, planned; double when; } Info;

static Ball *create(void) {
    Ball *b = calloc(1, sizeof *b);
    b->at[H] = 1, b->at[G] = 10, b->at[WEIGHTS] = 3, b->at[WEIGHTS + 1] = 4;
    return b;
}

static double *now(Ball *b) {
    b->at[DER_H] = b->at[V];
    b->at[DER_V] = b->at[THRUST] - b->at[G];
    return b->at;
}

static int get(Ball *b, const unsigned *vr, size_t n, double *values) {
    for (size_t i = 0; i < n; ++i) {
        *values++ = now(b)[vr[i]];
        if (vr[i] == WEIGHTS) *values++ = b->at[WEIGHTS + 1];
    }
    return 0;
}

static int set(Ball *b, const unsigned *vr, size_t n, const double *values) {
    for (size_t i = 0; i < n; ++i) {
        if (b->started && vr[i] != THRUST) return 3;
        b->at[vr[i]] = *values++;
        if (vr[i] == WEIGHTS) b->at[WEIGHTS + 1] = *values++;
    }
    return 0;
}

static double settle(Ball *b) {
    if (b->at[H] <= 0 && b->at[V] < 0) b->at[H] = 1e-300, b->at[V] *= -0.5;
    if (b->at[TIME] >= b->at[TICKS] + 1) ++b->at[TICKS];
    return b->at[TICKS] + 1;
}

static int step(Ball *b, double time, double h) {
    now(b);
    b->at[H] += h * b->at[DER_H], b->at[V] += h * b->at[DER_V], b->at[TIME] = time + h;
    return b->at[H] < -100 ? 3 : 0;
}

static int pair(double *to, const double *from) { return memcpy(to, from, 2 * sizeof *to), 0; }
static const double ONES[] = {1, 1};

EXPORT void *fmi2Instantiate(void) { return create(); }
EXPORT void fmi2FreeInstance(Ball *b) { free(b); }
EXPORT int fmi2ExitInitializationMode(Ball *b) { return b->started = true, 0; }
EXPORT int fmi2GetReal(Ball *b, unsigned *vr, size_t n, double *v) { return get(b, vr, n, v); }
EXPORT int fmi2SetReal(Ball *b, unsigned *vr, size_t n, double *v) { return set(b, vr, n, v); }
EXPORT int fmi2GetInteger(Ball *b, unsigned *vr, size_t n, int *v) { return *v = b->at[TICKS], 0; }
EXPORT int fmi2SetTime(Ball *b, double time) { return b->at[TIME] = time, 0; }
EXPORT int fmi2SetContinuousStates(Ball *b, double *x) { return pair(b->at + H, x); }
EXPORT int fmi2GetContinuousStates(Ball *b, double *x) { return pair(x, b->at + H); }
EXPORT int fmi2GetNominalsOfContinuousStates(Ball *b, double *x) { return pair(x, ONES); }
EXPORT int fmi2GetDerivatives(Ball *b, double *rates) { return pair(rates, now(b) + DER_H); }
EXPORT int fmi2GetEventIndicators(Ball *b, double *z) { return *z = b->at[H], 0; }
EXPORT int fmi2DoStep(Ball *b, double time, double h) { return step(b, time, h); }
EXPORT int fmi2NewDiscreteStates(Ball *b, Info *info) {
    return *info = (Info){.values = 1, .planned = 1, .when = settle(b)}, 0;
}

EXPORT void *fmi3InstantiateModelExchange(void) { return create(); }
EXPORT void *fmi3InstantiateCoSimulation(void) { return create(); }
EXPORT void fmi3FreeInstance(Ball *b) { free(b); }
EXPORT int fmi3ExitInitializationMode(Ball *b) { return b->started = true, 0; }
EXPORT int fmi3GetFloat64(Ball *b, unsigned *vr, size_t n, double *v) { return get(b, vr, n, v); }
EXPORT int fmi3SetFloat64(Ball *b, unsigned *vr, size_t n, double *v) { return set(b, vr, n, v); }
EXPORT int fmi3GetUInt8(Ball *b, unsigned *vr, size_t n, char *v) { return *v = b->at[TICKS], 0; }
EXPORT int fmi3SetTime(Ball *b, double time) { return b->at[TIME] = time, 0; }
EXPORT int fmi3GetNumberOfContinuousStates(Ball *b, size_t *n) { return *n = 2, 0; }
EXPORT int fmi3GetNumberOfEventIndicators(Ball *b, size_t *n) { return *n = 1, 0; }
EXPORT int fmi3SetContinuousStates(Ball *b, double *x) { return pair(b->at + H, x); }
EXPORT int fmi3GetContinuousStates(Ball *b, double *x) { return pair(x, b->at + H); }
EXPORT int fmi3GetNominalsOfContinuousStates(Ball *b, double *x) { return pair(x, ONES); }
EXPORT int fmi3GetContinuousStateDerivatives(Ball *b, double *r) { return pair(r, now(b) + DER_H); }
EXPORT int fmi3GetEventIndicators(Ball *b, double *z) { return *z = b->at[H], 0; }
EXPORT int fmi3DoStep(Ball *b, double time, double h) { return step(b, time, h); }
EXPORT int fmi3UpdateDiscreteStates(Ball *b, bool *again, bool *terminate, bool *nominals,
                                    bool *values, bool *planned, double *when) {
    return *values = *planned = true, *when = settle(b), 0;
}
