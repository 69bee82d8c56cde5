/* Small dense linear algebra. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

static inline void add_scaled(double *restrict to, double by, const double *restrict from, int n) {
    for (int i = 0; i < n; i++) to[i] += by * from[i];
}

static inline double dot(const double *a, const double *b, int n) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
}

static inline void swap(double *restrict a, double *restrict b, int n) {
    for (int i = 0; i < n; i++) {
        double kept = a[i];
        a[i] = b[i];
        b[i] = kept;
    }
}

/* LU with row pivoting, and the diagonal inverted. Skipping zeros uses most of the sparsity. */
static inline void factorize(double *a, int *pivots, int n) {
    for (int k = 0; k < n; k++) {
        int best = k;
        for (int i = k + 1; i < n; i++)
            if (fabs(a[i * n + k]) > 4 * fabs(a[best * n + k])) best = i;
        pivots[k] = best;
        if (best != k) swap(a + k * n, a + best * n, n);
        double inverse = a[k * n + k] = 1 / a[k * n + k];
        for (int i = k + 1; i < n; i++)
            if (a[i * n + k] != 0)
                add_scaled(a + i * n + k + 1, -(a[i * n + k] *= inverse), a + k * n + k + 1, n - k - 1);
    }
}

/* The right sides are the first NB numbers of the listed rows of b. */
static inline void solve(const double *a, const int *pivots, int n, double *b, const int *rows) {
    double row[NB];
    for (int k = 0; k < n; k++)
        if (pivots[k] != k) swap(b + rows[k] * NS, b + rows[pivots[k]] * NS, NB);
    for (int i = 1; i < n; i++) {
        memcpy(row, b + rows[i] * NS, sizeof row);
        for (int k = 0; k < i; k++)
            if (a[i * n + k] != 0) add_scaled(row, -a[i * n + k], b + rows[k] * NS, NB);
        memcpy(b + rows[i] * NS, row, sizeof row);
    }
    for (int i = n - 1; i >= 0; i--) {
        memcpy(row, b + rows[i] * NS, sizeof row);
        for (int k = i + 1; k < n; k++)
            if (a[i * n + k] != 0) add_scaled(row, -a[i * n + k], b + rows[k] * NS, NB);
        for (int j = 0; j < NB; j++) b[rows[i] * NS + j] = row[j] * a[i * n + i];
    }
}

static inline void solve_transposed(const double *a, const int *pivots, int n, double *b) {
    for (int k = 0; k < n; k++) add_scaled(b + k + 1, -(b[k] *= a[k * n + k]), a + k * n + k + 1, n - k - 1);
    for (int k = n - 1; k > 0; k--) add_scaled(b, -b[k], a + k * n, k);
    for (int k = n - 1; k >= 0; k--)
        if (pivots[k] != k) swap(b + k, b + pivots[k], 1);
}
