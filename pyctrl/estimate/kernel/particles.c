/* The passes of the particle filter over its cloud, in which a particle is a column. */
#include "filters.c"

typedef struct {
    Filter *filter;
    double *weights; /* [count], which add up to 1 */
    double *logs;    /* [count]: their logarithms, apart from a constant */
    double *scratch; /* [n + 1][count] */
    int *parents;    /* [count + 1] */
} Particles;

/* Weights that are as good as zero would be subnormal numbers, which are very slow. */
#define LEAST_LOG -300.0

/* Separate sums let the compiler use vectors. */
static double dot(const double *a, const double *b, int count) {
    enum { SUMS = 16 };
    double sums[SUMS] = {0}, sum = 0;
    int j = 0;
    for (; j + SUMS <= count; j += SUMS)
        for (int l = 0; l < SUMS; l++) sums[l] += a[j + l] * b[j + l];
    for (; j < count; j++) sum += a[j] * b[j];
    for (int l = 0; l < SUMS; l++) sum += sums[l];
    return sum;
}

/* Systematic resampling: each gets its share of copies, rounded up or down by one lot. */
EXPORT void resample(Particles *p, double lot) {
    const int count = p->filter->count;
    int *parents = memset(p->parents, 0, sizeof(int) * (count + 1));
    for (int j = 0; j < count - 1; j++) {
        int first_copy = (int)(lot += count * p->weights[j]);
        parents[first_copy < count ? first_copy : count] = j + 1;
    }
    for (int j = 0, parent = 0; j < count; j++) parents[j] = parent = parents[j] > parent ? parents[j] : parent;
    for (int i = 0; i < p->filter->n; i++) {
        double *row = ROW(p->filter->states, i, count);
        memcpy(p->scratch, row, sizeof(double) * count);
        for (int j = 0; j < count; j++) row[j] = p->scratch[parents[j]];
    }
    for (int j = 0; j < count; j++) p->weights[j] = 1.0 / count, p->logs[j] = 0;
}

/* Adds process noise from standard normal numbers, keeps the bounds, and takes the mean. */
EXPORT void disturb(Particles *p, const float *normal) {
    const Filter *f = p->filter;
    const int count = f->count;
    for (int i = 0; i < f->n; i++, normal += count) {
        double *row = ROW(f->states, i, count), size = f->process_noise[i];
        double lower = f->lower[i], upper = f->upper[i];
        for (int j = 0; j < count; j++) {
            double value = row[j] + size * normal[j];
            value = value < lower ? lower : value;
            row[j] = value > upper ? upper : value;
        }
        f->mean[i] = dot(row, p->weights, count);
    }
}

/* Adds the measurements' likelihood to the logarithms. Outputs that are NaN have none. */
EXPORT void weigh(Particles *p) {
    const Filter *f = p->filter;
    const int count = f->count;
    double *restrict logs = p->logs;
    for (int i = 0; i < f->m; i++) {
        const double *row = ROW(f->outputs, i, count), y = f->y[i];
        const double by = 0.5 / (f->measurement_noise[i] * f->measurement_noise[i]);
        if (isfinite(y))
            for (int j = 0; j < count; j++) logs[j] -= by * (row[j] - y) * (row[j] - y);
    }
    for (int j = 0; j < count; j++) logs[j] = logs[j] == logs[j] ? logs[j] : -INFINITY;
}

/* Shifts the logarithms so that the largest is 0. */
EXPORT void level(Particles *p, int heaviest) {
    const int count = p->filter->count;
    double *restrict logs = p->logs, largest = logs[heaviest];
    for (int j = 0; j < count; j++) logs[j] = logs[j] - largest < LEAST_LOG ? LEAST_LOG : logs[j] - largest;
}

/* Scales the weights to add up to 1, and takes the mean and the covariance. */
EXPORT void take_moments(Particles *p) {
    const Filter *f = p->filter;
    const int count = f->count, n = f->n;
    double *restrict weights = p->weights, *restrict weighted = ROW(p->scratch, n, count);
    for (int j = 0; j < count; j++) weighted[j] = 1;
    double share = 1 / dot(weights, weighted, count);
    for (int j = 0; j < count; j++) weights[j] *= share;
    for (int i = 0; i < n; i++) {
        const double *row = ROW(f->states, i, count);
        double *offsets = ROW(p->scratch, i, count), mean = f->mean[i] = dot(row, weights, count);
        for (int j = 0; j < count; j++) weighted[j] = weights[j] * (offsets[j] = row[j] - mean);
        for (int k = 0; k <= i; k++)
            f->covariance[i * n + k] = f->covariance[k * n + i] = dot(weighted, ROW(p->scratch, k, count), count);
    }
}
