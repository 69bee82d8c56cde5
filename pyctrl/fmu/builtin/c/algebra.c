/* Sparse Jacobians, their factors, and Newton's method. All work in units of the nominals. */
#include "instance.h"

#include "casadi_qr.h"

#define STARTS(pattern) ((pattern) + 2)
#define ROWS(pattern) ((pattern) + 3 + (pattern)[1])
#define EACH_ENTRY(k, pattern, j) \
    for (Index k = STARTS(pattern)[j]; k < STARTS(pattern)[j + 1]; ++k)

/* Where a formula has no derivative, as sqrt(max(0, x)) below 0, a difference stands in. */
void differentiate(Instance *m, const System *system, double *matrix) {
    const Index *pattern = system->pattern;
    int evaluated = 0;
    system->jacobian(m->data, matrix, m->work);
    if (m->straightened && system == &model.dynamics)
        for (Index k = 0; k < entries(pattern); ++k) matrix[k] = NAN;
    if (all_finite(matrix, entries(pattern))) return;
    for (int j = 0; j < system->size; ++j) {
        Index first = STARTS(pattern)[j];
        if (all_finite(matrix + first, STARTS(pattern)[j + 1] - first)) continue;
        if (!evaluated++) evaluate_or_thaw(m, system->residual, m->residual, system->size);
        double *unknown = m->data + system->unknowns + j, kept = *unknown;
        double share = m->straightened ? fmax(fmin(m->state->tolerance, 1e-8), 1e-12) : 1e-8;
        double nudge = share * (fabs(kept) + m->data[system->nominals + j]);
        for (int side = 0; side < 2; ++side, nudge = -nudge) {
            *unknown = kept + nudge;
            evaluate_or_thaw(m, system->residual, m->nudged, system->size);
            EACH_ENTRY(k, pattern, j) {
                Index i = ROWS(pattern)[k];
                if (!isfinite(matrix[k])) matrix[k] = (m->nudged[i] - m->residual[i]) / nudge;
            }
            if (all_finite(m->nudged, system->size)) break;
        }
        *unknown = kept;
    }
}

/* Factors for the rows from `first` on that bring the largest entry of each to 1. */
void equilibrate(Instance *m, const System *system, const double *matrix, int first, double *rows) {
    for (int i = first; i < system->size; ++i) rows[i] = 0;
    for (int j = 0; j < system->size; ++j) EACH_ENTRY(k, system->pattern, j) {
        Index i = ROWS(system->pattern)[k];
        if (i >= first) rows[i] = fmax(rows[i], fabs(matrix[k]) * m->data[system->nominals + j]);
    }
    for (int i = first; i < system->size; ++i) rows[i] = rows[i] > 1e-300 ? 1 / rows[i] : 1;
}

void scale(Instance *m, const System *system, const double *rows, double *matrix) {
    for (int j = 0; j < system->size; ++j) EACH_ENTRY(k, system->pattern, j) {
        matrix[k] *= rows[ROWS(system->pattern)[k]] * m->data[system->nominals + j];
    }
}

/* One dense row fills the factors of a QR decomposition, so large networks need LU. These two
 * take the same arguments as CasADi's QR routines. L has a unit diagonal that is not stored. */
void lu_factorize(const Index *pattern, const double *matrix, double *work, const Index *lower,
                  double *l, const Index *upper, double *u, double *unused, const Index *row_place,
                  const Index *column_order) {
    (void)unused;
    memset(work, 0, pattern[1] * sizeof *work);
    for (Index j = 0; j < pattern[1]; ++j) {
        EACH_ENTRY(k, pattern, column_order[j]) work[row_place[ROWS(pattern)[k]]] = matrix[k];
        EACH_ENTRY(k, upper, j) {
            Index i = ROWS(upper)[k];
            u[k] = work[i];
            work[i] = 0;
            if (i < j) EACH_ENTRY(e, lower, i) work[ROWS(lower)[e]] -= l[e] * u[k];
        }
        EACH_ENTRY(k, lower, j) {
            l[k] = work[ROWS(lower)[k]] / u[STARTS(upper)[j + 1] - 1];
            work[ROWS(lower)[k]] = 0;
        }
    }
}

void lu_solve(double *vector, Index count, Index transposed, const Index *lower, const double *l,
              const Index *upper, const double *u, const double *unused, const Index *row_place,
              const Index *column_order, double *work) {
    Index n = upper[1];
    (void)count, (void)transposed, (void)unused; /* always one vector, not transposed */
    for (Index i = 0; i < n; ++i) work[row_place[i]] = vector[i];
    for (Index j = 0; j < n; ++j) EACH_ENTRY(k, lower, j) work[ROWS(lower)[k]] -= l[k] * work[j];
    for (Index j = n - 1; j >= 0; --j) {
        double solved = vector[column_order[j]] = work[j] / u[STARTS(upper)[j + 1] - 1];
        EACH_ENTRY(k, upper, j) work[ROWS(upper)[k]] -= u[k] * solved;
    }
}

/* Factorises the Jacobian at the point in `data`. Fails in silence if it is singular. */
int factorize(Instance *m, const System *system) {
    double least = 0;
    differentiate(m, system, m->matrix);
    equilibrate(m, system, m->matrix, 0, m->row_scale);
    scale(m, system, m->row_scale, m->matrix);
    (system->orthogonal ? casadi_qr : lu_factorize)(
        system->pattern, m->matrix, m->column, system->left, m->left, system->right, m->right,
        m->beta, system->row_place, system->column_order);
    casadi_qr_singular(&least, NULL, m->right, system->right, system->column_order, 0);
    return least > 0 && all_finite(m->right, entries(system->right));
}

/* Multiplies a vector by the inverse of the factorised Jacobian. */
void solve(Instance *m, const System *system, double *vector) {
    for (int i = 0; i < system->size; ++i) vector[i] *= m->row_scale[i];
    (system->orthogonal ? casadi_qr_solve : lu_solve)(
        vector, 1, 0, system->left, m->left, system->right, m->right, m->beta, system->row_place,
        system->column_order, m->column);
    for (int i = 0; i < system->size; ++i) vector[i] *= m->data[system->nominals + i];
}

/* Newton's step from the point in `data` with the present factors, and its relative length. */
static double newton_step(Instance *m, const System *system, double *step) {
    double sum = 0;
    evaluate(m, system->residual, step, system->size);
    solve(m, system, step);
    for (int i = 0; i < system->size; ++i) {
        double relative = step[i] / (m->data[system->nominals + i] + fabs(m->origin[i]));
        sum += relative * relative;
    }
    return sqrt(sum / system->size);
}

/* Steps are shortened until the step that would follow is shorter, a test that no scaling of the
 * equations can upset. */
static int converge(Instance *m, const System *system) {
    double *unknowns = m->data + system->unknowns;
    double enough = fmax(1e-3 * fmin(m->state->tolerance, 1e-8), 1e-14);
    for (int iteration = 0; iteration < 100; ++iteration) {
        copy(m->origin, unknowns, system->size);
        if (!factorize(m, system)) {
            int solved = 1;
            evaluate(m, system->residual, m->step, system->size);
            for (int i = 0; i < system->size; ++i) solved &= m->step[i] == 0;
            if (solved || iteration > 2) return solved;
            /* A guess of 0 often sits on a flat spot, as in w*abs(w). */
            for (int i = 0; i < system->size; ++i)
                unknowns[i] += 1e-3 * (1 + 0.1 * sin(i)) * m->data[system->nominals + i];
            continue;
        }
        double length = newton_step(m, system, m->step), share = 1;
        if (!isfinite(length)) return 0;
        for (;; share /= 2) {
            for (int i = 0; i < system->size; ++i) unknowns[i] = m->origin[i] - share * m->step[i];
            if (length <= enough) return 1;
            if (newton_step(m, system, m->trial_step) <= (1 - share / 4) * length) break;
            if (share * fmax(length, 1) > 1e-9) continue;
            copy(unknowns, m->origin, system->size);
            return length <= m->state->tolerance; /* rounding may allow no better */
        }
    }
    return 0;
}

/* Solves a system from the guess in `data`, which a failure leaves as it was. */
int find_root(Instance *m, const System *system) {
    if (!system->size) return 1;
    copy(m->guess, m->data + system->unknowns, system->size);
    if (converge(m, system)) return 1;
    copy(m->data + system->unknowns, m->guess, system->size);
    return 0;
}
