/* One variable of an FMU with its gradient and Hessian, as external functions of CasADi.
 *
 * Each takes [the variable's number, a point]. All variables that have ever been asked for are
 * worked out together, and kept for the last few points.
 */
#include <stdatomic.h>

#include "instances.c"

/* As shares of an entry's size. They are short for the noise, since a valve that closes bends the
 * rates within a small part of a state's range. */
#define SLOPE_STEP (0.04 * cbrt(NOISE))
#define CURVATURE_STEP (0.04 * sqrt(sqrt(NOISE)))
#define KEPT 8
#define EACH_ROW(r) for (int r = 0; r < n_asked; ++r)

typedef struct {
    double point[WIDTH], *parts[3]; /* values, gradients and Hessians, a variable after another */
    int known;                      /* how many of the parts */
} Memo;

static const int part_size[3] = {1, N_FREE, N_FREE * N_FREE};
static int asked[N_VARIABLES], n_asked, row_of[N_VARIABLES]; /* rows count from 1 */
static Memo memos[KEPT];
static int newest;
static atomic_flag busy = ATOMIC_FLAG_INIT;

static double step_of(const double *point, int j, double share) {
    return share * fmax(fabs(point[free_entries[j]]), sizes[j]);
}

/* Returns false, and reads nothing, where a step would cross a bound. */
static bool read_moved(const double *point, int i, double by_i, int j, double by_j, double *values) {
    double moved[WIDTH];
    memcpy(moved, point, sizeof moved);
    moved[free_entries[i]] += by_i, moved[free_entries[j]] += by_j;
    double was = point[free_entries[i]], is = moved[free_entries[i]];
    bool inside = (is >= lowest[i] || was < lowest[i]) && (is <= highest[i] || was > highest[i]);
    if (inside && read_at(moved, asked, n_asked, values)) return true;
    EACH_ROW(r) values[r] = NAN;
    return false;
}

static void take_directional_derivatives(const Memo *memo, double *scratch) {
    unsigned references[n_asked];
    int rows[n_asked], count = 0;
    EACH_ROW(r) if (variables[asked[r]].flag)
        references[count] = variables[asked[r]].reference, rows[count++] = r;
    if (!count || memo->point[STARTING]) return;
    Instance *m = read_at(memo->point, asked, n_asked, scratch);
    for (int j = 0; m && j < N_FREE; ++j) {
        if (free_entries[j] < STATES || free_entries[j] >= PARAMETERS) continue;
        if (!(m->running = read_slopes(m, references, count, free_entries[j], scratch))) return;
        for (int k = 0; k < count; ++k) memo->parts[1][rows[k] * N_FREE + j] = scratch[k];
    }
}

/* Central differences for what the FMU does not give. At a bound or a failure, one side serves. */
static void find_gradients(const Memo *memo, double *above, double *below) {
    const double *at = memo->parts[0];
    double *gradients = memo->parts[1];
    for (int k = 0; k < n_asked * N_FREE; ++k) gradients[k] = NAN;
    take_directional_derivatives(memo, above);
    for (int j = 0; j < N_FREE; ++j) {
        bool complete = true;
        EACH_ROW(r) complete &= isfinite(gradients[r * N_FREE + j]) != 0;
        if (complete) continue;
        double h = step_of(memo->point, j, SLOPE_STEP);
        read_moved(memo->point, j, h, j, 0, above);
        read_moved(memo->point, j, -h, j, 0, below);
        EACH_ROW(r) if (!isfinite(gradients[r * N_FREE + j]))
            gradients[r * N_FREE + j] = !isfinite(below[r]) ? (above[r] - at[r]) / h
                : !isfinite(above[r]) ? (at[r] - below[r]) / h : (above[r] - below[r]) / (2 * h);
    }
}

/* The central second difference along a step, times the square of its length. */
static void bend(const double *centre, const double *at, int i, double by_i, int j, double by_j,
                 double *result, double *scratch) {
    read_moved(centre, i, by_i, j, by_j, result);
    read_moved(centre, i, -by_i, j, -by_j, scratch);
    EACH_ROW(r) result[r] = (result[r] - at[r]) + (scratch[r] - at[r]);
}

/* One-sided differences are too coarse for an ill-conditioned problem, so at a bound the centre
 * moves inside. The Hessian only steers the iterations, and an entry that fails counts as zero. */
static void find_hessians(const Memo *memo, double *scratch) {
    double h[N_FREE], centre[WIDTH];
    double *at = scratch + n_asked, *both = at + n_asked, *singles = both + n_asked;
    memcpy(centre, memo->point, sizeof centre);
    for (int i = 0; i < N_FREE; ++i) {
        double *entry = centre + free_entries[i];
        h[i] = step_of(memo->point, i, CURVATURE_STEP);
        if (fabs(*entry - lowest[i]) < h[i]) *entry = lowest[i] + 1.01 * h[i];
        if (fabs(*entry - highest[i]) < h[i]) *entry = highest[i] - 1.01 * h[i];
    }
    read_at(centre, asked, n_asked, at);
    for (int i = 0; i < N_FREE; ++i) {
        bend(centre, at, i, h[i], i, 0, singles + i * n_asked, scratch);
        for (int j = 0; j <= i; ++j) {
            if (j < i && coupled[i][j]) bend(centre, at, i, h[i], j, h[j], both, scratch);
            EACH_ROW(r) {
                double own = singles[i * n_asked + r], other = singles[j * n_asked + r];
                double found = j == i ? own : coupled[i][j] ? (both[r] - own - other) / 2 : 0;
                double *hessian = memo->parts[2] + r * part_size[2];
                found = isfinite(found) ? found / (h[i] * h[j]) : 0;
                hessian[i * N_FREE + j] = hessian[j * N_FREE + i] = found;
            }
        }
    }
}

static Memo *memo_of(const double *point) {
    for (int age = 0; age < KEPT; ++age) {
        Memo *memo = memos + (newest + KEPT - age) % KEPT;
        if (memo->known && !memcmp(memo->point, point, sizeof memo->point)) return memo;
    }
    Memo *memo = memos + (newest = (newest + 1) % KEPT);
    memcpy(memo->point, point, sizeof memo->point);
    memo->known = 0;
    return memo;
}

static void ask_for(int variable) {
    asked[n_asked++] = variable, row_of[variable] = n_asked;
    for (Memo *memo = memos; memo < memos + KEPT; ++memo) {
        memo->known = 0;
        for (int part = 0; part < 3; ++part) free(memo->parts[part]), memo->parts[part] = NULL;
    }
}

static bool work_out(Memo *memo, int part) {
    static double scratch[(N_FREE + 3) * N_VARIABLES];
    for (int next; (next = memo->known) <= part; ++memo->known) {
        if (!memo->parts[next]) memo->parts[next] = malloc(sizeof(double) * n_asked * part_size[next]);
        if (!memo->parts[next]) return false;
        if (next == 0) read_at(memo->point, asked, n_asked, memo->parts[0]);
        if (next == 1) find_gradients(memo, scratch, scratch + n_asked);
        if (next == 2) find_hessians(memo, scratch);
    }
    return true;
}

static int answer(const double *given, double *result, int part) {
    if (!given || !result) return 0;
    int variable = (int)given[0], size = part_size[part];
    while (atomic_flag_test_and_set_explicit(&busy, memory_order_acquire)) {}
    if (!row_of[variable]) ask_for(variable);
    Memo *memo = memo_of(given + 1);
    bool done = work_out(memo, part);
    if (done) memcpy(result, memo->parts[part] + (row_of[variable] - 1) * size, size * sizeof(double));
    atomic_flag_clear_explicit(&busy, memory_order_release);
    return !done;
}

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif
#define PASTED(prefix, name) prefix##name
#define NAMED(prefix, name) PASTED(prefix, name)
#define EXTERNAL(name, part, rows, columns)                                             \
    EXPORT int NAMED(PREFIX, name)(const double **given, double **results, long long *iw, \
                                   double *w, int memory) {                             \
        return answer(given[0], results[0], part);                                      \
    }                                                                                   \
    EXPORT const long long *NAMED(PREFIX, name##_sparsity_in)(long long k) {            \
        static const long long dense[] = {1 + WIDTH, 1, 1};                             \
        return dense;                                                                   \
    }                                                                                   \
    EXPORT const long long *NAMED(PREFIX, name##_sparsity_out)(long long k) {           \
        static const long long dense[] = {rows, columns, 1};                            \
        return dense;                                                                   \
    }

EXTERNAL(value, 0, 1, 1)
EXTERNAL(gradient, 1, N_FREE, 1)
EXTERNAL(hessian, 2, N_FREE, N_FREE)
