/* The matrix algebra of the Kalman filters, for any model.
 *
 * On matrices of a few rows a call of NumPy takes longer than all of this. Matrices are stored by
 * rows. Measurements are divided by their noise, and one that is missing counts as zero.
 */
#include <math.h>
#include <string.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

typedef struct {
    int n;                     /* states */
    int m;                     /* outputs */
    int count;                 /* columns of `states` and `outputs` */
    double squared_reach;      /* of the sigma points */
    double centre_weight;
    double log_likelihood;
    double *mean;
    double *covariance;
    double *lower;
    double *upper;
    double *scale;
    double *process_noise;
    double *measurement_noise;
    double *y;
    double *states;            /* the arrays of a cloud */
    double *outputs;
    double *transition;        /* [n][n] */
    double *white;             /* [m][n + 1]: the slopes, then the innovation, over their spread */
    double *report;            /* values, deviations, innovations */
    double *work;              /* 6 (n + m + 1)^2 */
} Filter;

#define ROW(matrix, i, width) ((matrix) + (size_t)(i) * (width))

static double *take(double **work, int rows, int columns) {
    return (*work += (size_t)rows * columns) - (size_t)rows * columns;
}

/* to += a b, where a's entry (i, k) is at i * down + k * across, so that it may be transposed. */
static void add_product(double *restrict to, const double *a, int down, int across,
                        const double *restrict b, int b_width, int rows, int inner, int columns) {
    for (int i = 0; i < rows; i++)
        for (int k = 0; k < inner; k++) {
            double by = a[i * down + k * across];
            if (by != 0)
                for (int j = 0; j < columns; j++) to[i * columns + j] += by * b[k * b_width + j];
        }
}

static double *zeroed(double *matrix, int rows, int columns) {
    return memset(matrix, 0, sizeof(double) * rows * columns);
}

/* A symmetric p becomes a p a'. */
static void transform(double *p, const double *a, int n, double *work) {
    add_product(zeroed(work, n, n), a, n, 1, p, n, n, n, n);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < i; j++) {
            double kept = work[i * n + j];
            work[i * n + j] = work[j * n + i];
            work[j * n + i] = kept;
        }
    add_product(zeroed(p, n, n), a, n, 1, work, n, n, n, n);
}

static int cholesky(const double *a, double *root, int n) {
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++) {
            double rest = a[i * n + j];
            for (int k = 0; k < j; k++) rest -= root[i * n + k] * root[j * n + k];
            if (i == j && !(rest > 1e-15 * a[i * n + i] && rest < INFINITY)) return 0;
            root[i * n + j] = i == j ? sqrt(rest) : rest / root[j * n + j];
        }
    return 1;
}

/* Makes a matrix symmetric, and gives the lower triangle of its root. If rounding has spoilt it,
 * the diagonal is raised until there is one. */
static int factorize(double *a, double *root, int n) {
    double largest = 1e-20;
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < i; j++) a[i * n + j] = a[j * n + i] = (a[i * n + j] + a[j * n + i]) / 2;
        if (fabs(a[i * n + i]) > largest) largest = fabs(a[i * n + i]);
    }
    for (double share = 1e-13; !cholesky(a, root, n); share *= 10) {
        if (share > 10) return 0;
        for (int i = 0; i < n; i++) a[i * n + i] += share * largest;
    }
    return 1;
}

/* b becomes the inverse of a root, or of its transpose, times b. */
static void divide(double *b, int width, const double *root, int n, int transposed) {
    for (int step = 0; step < n; step++) {
        int i = transposed ? n - 1 - step : step;
        for (int k = transposed ? i + 1 : 0; k < (transposed ? n : i); k++) {
            double by = transposed ? root[k * n + i] : root[i * n + k];
            for (int j = 0; j < width; j++) b[i * width + j] -= by * b[k * width + j];
        }
        for (int j = 0; j < width; j++) b[i * width + j] /= root[i * n + i];
    }
}

static void add_process_noise(Filter *f) {
    for (int i = 0; i < f->n; i++) f->covariance[i * f->n + i] += f->process_noise[i] * f->process_noise[i];
}

static double weighed(const Filter *f, int i, double value) {
    return isfinite(f->y[i]) ? value / f->measurement_noise[i] : 0;
}

static void report_innovations(Filter *f) {
    for (int i = 0; i < f->m; i++) f->report[2 * f->n + i] = f->y[i] - f->outputs[i * f->count];
}

/* Ends a step: the estimate is kept within its bounds, and reported. Says whether it is sound. */
EXPORT int settle(Filter *f) {
    int sound = factorize(f->covariance, f->work, f->n);
    for (int i = 0; i < f->n; i++) {
        if (f->mean[i] < f->lower[i]) f->mean[i] = f->lower[i];
        if (f->mean[i] > f->upper[i]) f->mean[i] = f->upper[i];
        sound &= isfinite(f->mean[i]) != 0;
        f->report[i] = f->mean[i] * f->scale[i];
        f->report[f->n + i] = sqrt(f->covariance[i * f->n + i]) * f->scale[i];
    }
    return sound;
}

/* Every column of the cloud becomes the mean. */
EXPORT void place_mean(Filter *f) {
    for (int i = 0; i < f->n; i++)
        for (int j = 0; j < f->count; j++) f->states[i * f->count + j] = f->mean[i];
}

/* The extended filter. Its cloud is the mean with each unit direction. */

EXPORT void place_directions(Filter *f) {
    place_mean(f);
    double *directions = zeroed(ROW(f->states, f->n, f->n), f->n, f->n);
    for (int i = 0; i < f->n; i++) directions[i * f->n + i] = 1;
}

EXPORT void predict_extended(Filter *f) {
    int n = f->n;
    for (int i = 0; i < n; i++) f->mean[i] = f->states[i * n];
    memcpy(f->transition, ROW(f->states, n, n), sizeof(double) * n * n);
    transform(f->covariance, f->transition, n, f->work);
    add_process_noise(f);
}

EXPORT int correct_extended(Filter *f) {
    int n = f->n, m = f->m;
    double *work = f->work, *gain = take(&work, m, n), *spread = take(&work, m, m);
    double *root = take(&work, m, m), *kept = take(&work, n, n), *white = f->white;
    report_innovations(f);
    for (int i = 0; i < m; i++) {
        for (int j = 0; j < n; j++) white[i * (n + 1) + j] = weighed(f, i, f->outputs[(m + i) * n + j]);
        white[i * (n + 1) + n] = weighed(f, i, f->report[2 * n + i]);
    }
    add_product(zeroed(gain, m, n), white, n + 1, 1, f->covariance, n, m, n, n);
    for (int i = 0; i < m; i++)
        for (int j = 0; j < m; j++) {
            double sum = i == j;
            for (int k = 0; k < n; k++) sum += gain[i * n + k] * white[j * (n + 1) + k];
            spread[i * m + j] = sum;
        }
    if (!factorize(spread, root, m)) return 0;
    divide(gain, n, root, m, 0);
    divide(gain, n, root, m, 1); /* now the gain, transposed */
    add_product(f->mean, white + n, 0, n + 1, gain, n, 1, m, n);

    /* Joseph's form stays positive however the gain is rounded. Here `kept` has the other sign. */
    add_product(zeroed(kept, n, n), gain, 1, n, white, n + 1, n, m, n);
    for (int i = 0; i < n; i++) kept[i * n + i] -= 1;
    transform(f->covariance, kept, n, work);
    add_product(f->covariance, gain, 1, n, gain, n, n, m, n);

    divide(white, n + 1, root, m, 0);
    f->log_likelihood = 0;
    for (int i = 0; i < m; i++)
        f->log_likelihood -= white[i * (n + 1) + n] * white[i * (n + 1) + n] / 2 + log(root[i * m + i]);
    return 1;
}

/* The unscented filter. Its cloud is the mean, and then the sigma points on either side. */

EXPORT int place_sigma_points(Filter *f) {
    int n = f->n;
    double reach = sqrt(f->squared_reach);
    if (!factorize(f->covariance, f->work, n)) return 0;
    place_mean(f);
    for (int i = 0; i < n; i++)
        for (int j = 0; j <= i; j++) {
            f->states[i * f->count + 1 + j] += reach * f->work[i * n + j];
            f->states[i * f->count + 1 + n + j] -= reach * f->work[i * n + j];
        }
    return 1;
}

/* Each row's offsets from the centre point, whose large negative weight then cancels exactly.
 * They are stored transposed, and after them comes the shift of the mean. */
static void take_offsets(const Filter *f, const double *points, int rows, double *offsets) {
    for (int i = 0; i < rows; i++) {
        const double *row = ROW(points, i, f->count);
        double sum = 0;
        for (int j = 1; j < f->count; j++) sum += offsets[(j - 1) * rows + i] = row[j] - row[0];
        offsets[2 * f->n * rows + i] = sum / (2 * f->squared_reach);
    }
}

static void covary(const Filter *f, const double *a, int rows, const double *b, int columns, double *to) {
    int points = 2 * f->n;
    add_product(zeroed(to, rows, columns), a, 1, rows, b, columns, rows, points, columns);
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++)
            to[i * columns + j] = to[i * columns + j] / (2 * f->squared_reach) +
                                  f->centre_weight * a[points * rows + i] * b[points * columns + j];
}

EXPORT void predict_unscented(Filter *f) {
    int n = f->n;
    take_offsets(f, f->states, n, f->work);
    for (int i = 0; i < n; i++) f->mean[i] = f->states[i * f->count] + f->work[2 * n * n + i];
    covary(f, f->work, n, f->work, n, f->covariance);
    add_process_noise(f);
}

EXPORT int correct_unscented(Filter *f) {
    int n = f->n, m = f->m;
    double *work = f->work, *states = take(&work, f->count, n), *outputs = take(&work, f->count, m);
    double *cross = take(&work, m, n), *spread = take(&work, m, m), *root = take(&work, m, m);
    double *miss = take(&work, m, 1);
    report_innovations(f);
    take_offsets(f, f->states, n, states);
    take_offsets(f, f->outputs, m, outputs);
    for (int i = 0; i < m; i++) {
        miss[i] = weighed(f, i, f->report[2 * n + i] - outputs[2 * n * m + i]);
        for (int j = 0; j < f->count; j++) outputs[j * m + i] = weighed(f, i, outputs[j * m + i]);
    }
    covary(f, outputs, m, states, n, cross);
    covary(f, outputs, m, outputs, m, spread);
    for (int i = 0; i < m; i++) spread[i * m + i] += 1;
    if (!factorize(spread, root, m)) return 0;
    divide(cross, n, root, m, 0);
    divide(miss, 1, root, m, 0);
    add_product(f->mean, miss, 0, 1, cross, n, 1, m, n);
    add_product(zeroed(work, n, n), cross, 1, n, cross, n, n, m, n);
    for (int i = 0; i < n * n; i++) f->covariance[i] -= work[i];
    return 1;
}
