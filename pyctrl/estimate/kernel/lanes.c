/* Many states of one model side by side, each in a lane of the processor's vectors.
 *
 * "model.h" is generated: the sizes, and the functions `rates` and `readings`. A state has ROWS
 * numbers. Those after the first STATES, if any, are a direction that is carried along with it.
 */
#include <math.h>
#include <string.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

#if defined(__GLIBC__) && defined(__x86_64__) && __GNUC__ >= 8 && !defined(__clang__)
#pragma GCC target("prefer-vector-width=512")
/* The C library has these for vectors, but says so only to code that gives up NaN. */
__attribute__((simd("notinbranch"))) double exp(double), log(double), sin(double), cos(double),
    pow(double, double);
#endif

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8)));
typedef long long Mask __attribute__((vector_size(8 * LANES)));

#define EACH_LANE(name, value) \
    Lanes name;                \
    _Pragma("GCC unroll 1") for (int l = 0; l < LANES; l++) name[l] = value

static inline double larger(double a, double b) { return a > b || b != b ? a : b; }
static inline double smaller(double a, double b) { return a < b || b != b ? a : b; }

/* Where it can, this refines the processor's estimates to full precision, in a quarter of the time
 * that its divider takes. A divisor of 0 or infinity then gives NaN, which `advance` reports. */
#ifdef __AVX512F__
static inline Lanes quick_inverse(Lanes x) {
    Lanes y = __builtin_ia32_rcp14pd512_mask(x, x, -1), e = 1 - x * y;
    y += y * e;
    return y + y * (e * e);
}

static inline Lanes quick_root(Lanes x) {
    Lanes y = __builtin_ia32_rsqrt14pd512_mask(x + 1e-300, x, -1), root = x * y, e = 1 - root * y;
    return root + root * e * (0.5 + e * (0.375 + e * 0.3125));
}
#define QUOTIENT(a, b) ((a) * quick_inverse(b))
#else
static inline Lanes quick_root(Lanes x) {
    EACH_LANE(root, sqrt(x[l]));
    return root;
}
#define QUOTIENT(a, b) ((a) / (b))
#endif

/* Only a whole exponent can take a negative base. Any other is faster by way of the logarithm. */
static inline Lanes quick_power(Lanes x, double exponent) {
    if (exponent == floor(exponent)) {
        EACH_LANE(power, pow(x[l], exponent));
        return power;
    }
    EACH_LANE(logarithm, log(x[l]));
    EACH_LANE(power, exp(exponent * logarithm[l]));
    return power;
}

#include "model.h"

typedef struct {
    double sample;
    double accuracy;
    int count;
    int together;         /* so many states take the same steps; a multiple of LANES, or all */
    int steps;            /* to begin with */
    int most_steps;
    double *states;       /* [ROWS][count] */
    double *outputs;      /* [OUTPUTS][count] */
    double *given;        /* the time, then the inputs */
    double *coefficients;
    int *unsolved;        /* [count] */
    double *work;         /* [5][ROWS][together, rounded up], and room to align it */
} Cloud;

/* Lanes beyond the last state repeat it. */
static inline void load(const Cloud *c, int first, Lanes *to) {
    for (int i = 0; i < ROWS; i++) {
        const double *row = c->states + (size_t)i * c->count;
        if (first + LANES <= c->count) memcpy(to + i, row + first, sizeof *to);
        else
            for (int l = 0; l < LANES; l++) to[i][l] = row[first + l < c->count ? first + l : c->count - 1];
    }
}

static inline void store(const Lanes *from, int rows, double *to, int count, int first) {
    for (int i = 0; i < rows; i++) {
        double *row = to + (size_t)i * count + first;
        if (first + LANES <= count) memcpy(row, from + i, sizeof *from);
        else
            for (int l = 0; first + l < count; l++) row[l] = from[i][l];
    }
}

EXPORT void observe(Cloud *c) {
    Lanes state[ROWS], outputs[OUTPUTS + 1];
    for (int first = 0; first < c->count; first += LANES) {
        load(c, first, state);
        readings(1, state, c->given, c->coefficients, outputs);
        store(outputs, OUTPUTS, c->outputs, c->count, first);
    }
}

/* The ends of the sample are seen from inside, in case the equations switch there. */
static void all_rates(const Cloud *c, int vectors, double share, const Lanes *at, Lanes *found) {
    double given[GIVEN];
    memcpy(given, c->given, sizeof given);
    given[0] += c->sample * smaller(larger(share, 1e-9), 1 - 1e-9);
    rates(vectors, at, given, c->coefficients, found);
}

/* Equal steps of Kutta's 3/8 rule. They are given up where its embedded estimate of the error is
 * too large, which is also how stiffness and NaN show. Errors in fast modes die out, so early steps
 * are allowed more, and a direction is judged at the end alone. */
static int take_steps(const Cloud *c, int vectors, int steps, Lanes *y) {
    const int size = vectors * ROWS;
    const double h = c->sample / steps, allowed = 24 * c->accuracy / h;
    Lanes *at = y + size, *k = at + size, *sum = k + size, *error = sum + size;
    all_rates(c, vectors, 0, y, k);
    for (int step = 0; step < steps; step++) {
        for (int i = 0; i < size; i++) sum[i] = k[i], at[i] = y[i] + h / 3 * k[i];
        all_rates(c, vectors, (step + 1 / 3.) / steps, at, k);
        for (int i = 0; i < size; i++) error[i] = k[i], at[i] = y[i] + h * k[i] - h / 3 * sum[i];
        all_rates(c, vectors, (step + 2 / 3.) / steps, at, k);
        for (int i = 0; i < size; i++) {
            Lanes k1 = sum[i], k2 = error[i];
            at[i] = y[i] + h * (k1 - k2 + k[i]);
            sum[i] = k1 + 3 * (k2 + k[i]);
            error[i] = k1 + 3 * (k[i] - k2);
        }
        all_rates(c, vectors, (step + 1.) / steps, at, k);
        for (int i = 0; i < size; i++) y[i] += h / 8 * (sum[i] + k[i]), error[i] += 3 * k[i];
        all_rates(c, vectors, (step + 1.) / steps, y, k);
        Mask within = ~(Mask){0};
        for (int v = 0; v < size; v += ROWS)
            for (int i = 0; i < (step == steps - 1 ? ROWS : STATES); i++) {
                Lanes miss = (error[v + i] - 4 * k[v + i]) * (i < STATES ? 10.0 / (steps - step) : 0.1);
                within &= (Mask)(miss * miss <= allowed * allowed * (1 + y[v + i] * y[v + i]));
            }
        for (int l = 0; l < LANES; l++)
            if (!within[l]) return 0;
    }
    return 1;
}

/* One sample on. Returns how many states are marked as unsolved, and left as they were. */
EXPORT int advance(Cloud *c) {
    Lanes *y = (Lanes *)(((size_t)c->work + 63) & ~(size_t)63);
    int unsolved = 0;
    for (int first = 0; first < c->count; first += c->together) {
        int count = c->count - first < c->together ? c->count - first : c->together;
        int vectors = (count + LANES - 1) / LANES, solved = 0;
        for (int steps = c->steps; !solved && steps <= c->most_steps; steps += (steps + 1) / 2) {
            for (int v = 0; v < vectors; v++) load(c, first + v * LANES, y + v * ROWS);
            solved = take_steps(c, vectors, steps, y);
        }
        for (int v = 0; v < vectors && solved; v++)
            store(y + v * ROWS, ROWS, c->states, c->count, first + v * LANES);
        for (int j = first; j < first + count; j++) c->unsolved[j] = !solved;
        unsolved += solved ? 0 : count;
    }
    return unsolved;
}
