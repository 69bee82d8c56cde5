/* Eliminate the states, and hand a QP solver only the part of the problem that is in play.
 *
 * Limits that are far from binding are left out, and variables that rested on a bound are held
 * there. `expand` checks both guesses against the whole problem, so the answer is exact.
 */
#include "chains.c"

typedef struct {
    Chains *chains;
    int columns;          /* of the whole QP: the variables, and the worst case's cost */
    int free_count;
    int working_count;
    int rows_known;       /* how many of the working limits have their row in `rows` */
    double *lower;        /* [size] */
    double *upper;
    double *bound_duals;  /* [columns] */
    double *reach;        /* [element][NX][1 + locals]: a constant, then the slopes of its start */
    double *scratch;      /* [NQ + NX + locals][1 + locals] */
    double *hessian;      /* [columns][columns] */
    double *gradient;
    int *free;            /* [free_count] */
    int *held;            /* [columns]: -1 on its lower bound, 1 on its upper, 2 on both */
    int *working;         /* [working_count] */
    int *is_working;      /* [limit] */
    double *rows;         /* [working_count][columns + 1]: slopes, then the value with no step */
    double *qp_hessian;   /* the reduced QP; its bounds are the variables', then the rows' */
    double *qp_gradient;
    double *qp_matrix;
    double *qp_lower;
    double *qp_upper;
    double *qp_price;
    double *qp_squared_price;
    double *qp_duals;
    double *qp_step;
} Condenser;

#define NEAR 1e-3       /* a limit this close is taken in from the start */
#define FEASIBLE 1e-9
#define STATIONARY 1e-9
#define WORST_CURVATURE 1e-4 /* keeps the QP strictly convex; it acts on the step, so not on the answer */

/* An interval depends on the chain's variables up to its own last control. */
static inline int width(const Chains *c, int k) {
    int last = 0;
    for (int j = 0; j < NV; j++)
        if (c->local[k * NV + j] > last) last = c->local[k * NV + j];
    return last + 2;
}

/* Add a function of the element's q to a row over [1, the chain's variables]. */
static inline void add_through(const Condenser *s, double *row, const double *slopes, int element, int n) {
    const Chains *c = s->chains;
    const int stride = 1 + c->locals, *local = c->local + element % c->intervals * NV;
    const double *reach = AT(s->reach, element, NX * stride);
    for (int i = 0; i < NX; i++)
        if (slopes[i] != 0) add_scaled(row, slopes[i], reach + i * stride, n);
    for (int j = 0; j < NV; j++) row[1 + local[j]] += slopes[NX + j];
}

static void condense_chain(Condenser *s, int chain) {
    const Chains *c = s->chains;
    const Elements *e = c->elements;
    const int stride = 1 + c->locals, first = chain * c->intervals;
    for (int k = 0; k < c->intervals; k++)
        for (int i = 0; i < NX; i++) {
            double *row = memset(AT(s->reach, (first + k) * NX + i, stride), 0, sizeof(double) * width(c, k));
            row[0] = gap(c, first + k, i);
            if (k) add_through(s, row, AT(e->slopes, (first + k - 1) * NP * NW + END + i, NS), first + k - 1, width(c, k - 1));
        }

    /* Backwards, `later` is how the gradient along the next start depends on the variables. */
    double *now = s->scratch, *later = now + NQ * stride, *own = later + NX * stride;
    memset(later, 0, sizeof(double) * (NX + c->locals) * stride);
    for (int k = c->intervals - 1; k >= 0; k--) {
        const int element = first + k, n = width(c, k);
        const double *end = AT(e->slopes, element * NP * NW + END, NS);
        for (int i = 0; i < NQ; i++) {
            double *row = memset(now + i * stride, 0, sizeof(double) * n);
            row[0] = e->hessian[(element * NQ + i) * NS + VALUE];
            if (!c->worst_case) row[0] += c->chain_weight[chain] * e->cost[element * NS + i];
            add_through(s, row, AT(e->hessian, element * NQ + i, NS), element, n);
            for (int m = 0; m < NX; m++)
                if (end[m * NS + i] != 0) add_scaled(row, end[m * NS + i], later + m * stride, n);
        }
        for (int i = 0; i < NX; i++) memcpy(later + i * stride, now + i * stride, sizeof(double) * n);
        for (int j = 0; j < NV; j++) add_scaled(own + c->local[k * NV + j] * stride, 1, now + (NX + j) * stride, n);
    }

    const int *shared = c->shared + chain * c->locals;
    for (int i = 0; i < c->locals; i++) {
        s->gradient[shared[i]] += own[i * stride];
        for (int j = 0; j <= i; j++) {
            s->hessian[shared[i] * s->columns + shared[j]] += own[i * stride + 1 + j];
            if (j < i) s->hessian[shared[j] * s->columns + shared[i]] += own[i * stride + 1 + j];
        }
    }
}

static void add_moves(Condenser *s) {
    const Chains *c = s->chains;
    for (int i = 0; i < c->size; i++) {
        if (c->control[i] < 0) continue;
        const int j = c->before[i], n = s->columns;
        const double curvature = 2 * c->share[i] * c->move_weight[c->control[i]];
        const double slope = curvature * move(c, c->elements->v, i);
        s->gradient[i] += slope;
        s->hessian[i * n + i] += curvature;
        if (j < 0) continue;
        s->gradient[j] -= slope;
        s->hessian[j * n + j] += curvature;
        s->hessian[i * n + j] -= curvature;
        s->hessian[j * n + i] -= curvature;
    }
}

static void take_in(Condenser *s, int limit) {
    s->is_working[limit] = 1;
    s->working[s->working_count++] = limit;
}

EXPORT void condense(Condenser *s) {
    Chains *c = s->chains;
    curve_chains(c);
    memset(s->hessian, 0, sizeof(double) * s->columns * s->columns);
    memset(s->gradient, 0, sizeof(double) * s->columns);
    for (int chain = 0; chain < c->chains; chain++) condense_chain(s, chain);
    add_moves(s);
    if (c->worst_case) {
        s->gradient[c->size] = 1;
        s->hessian[s->columns * s->columns - 1] = WORST_CURVATURE;
    }
    for (int i = 0; i < c->size; i++)
        s->held[i] = s->lower[i] >= s->upper[i] ? 2
                   : s->bound_duals[i] > 0 && isfinite(s->upper[i]) ? 1
                   : s->bound_duals[i] < 0 && isfinite(s->lower[i]) ? -1 : 0;
    s->working_count = s->rows_known = 0;
    for (int limit = 0; limit < LIMITS(c); limit++) {
        s->is_working[limit] = 0;
        if (!isfinite(c->low[limit]) && !isfinite(c->high[limit])) c->duals[limit] = 0;
        else if (c->duals[limit] != 0 || limit >= FIRST_WORST(c) || excess(c, limit) > -NEAR) take_in(s, limit);
    }
}

static void fill_row(const Condenser *s, int limit, double *row) {
    const Chains *c = s->chains;
    const Elements *e = c->elements;
    double *value = row + s->columns, *own = memset(s->scratch, 0, sizeof(double) * (1 + c->locals));
    int chain = limit - FIRST_WORST(c);
    memset(row, 0, sizeof(double) * (s->columns + 1));
    if (limit < FIRST_MOVE(c)) {
        const int element = limit / (NP * NR);
        chain = element / c->intervals;
        add_through(s, own, point_limit(e, limit / NR, limit % NR, value), element, width(c, element % c->intervals));
    } else if (limit < FIRST_WORST(c)) {
        const int i = limit - FIRST_MOVE(c);
        row[i] = 1;
        row[c->before[i]] = -1;
        *value = move(c, e->v, i);
        return;
    } else {
        for (int k = 0, element = chain * c->intervals; k < c->intervals; k++, element++) {
            add_through(s, own, AT(e->cost, element, NS), element, width(c, k));
            *value += e->cost[element * NS + VALUE];
        }
        *value -= c->figures[WORST_COST];
        row[c->size] = -1;
    }
    *value += own[0];
    for (int j = 0; j < c->locals; j++) row[c->shared[chain * c->locals + j]] = own[1 + j];
}

/* Write the reduced QP. With a price for them, hard limits at points turn soft. 0 if not finite. */
EXPORT int reduce(Condenser *s, double elastic_price) {
    const Chains *c = s->chains;
    const double *v = c->elements->v;
    int n = 0;
    double check = 0;
    for (int i = 0; i < s->columns; i++) {
        c->step[i] = s->held[i] ? (s->held[i] < 0 ? s->lower[i] : s->upper[i]) - v[i] : 0;
        if (!s->held[i]) s->free[n++] = i;
    }
    s->free_count = n;
    for (int a = 0; a < n; a++) {
        const int i = s->free[a];
        for (int b = 0; b < n; b++) s->qp_hessian[a * n + b] = s->hessian[i * s->columns + s->free[b]];
        check += s->qp_gradient[a] = s->gradient[i] + dot(s->hessian + i * s->columns, c->step, s->columns);
        s->qp_lower[a] = i < c->size ? s->lower[i] - v[i] : -INFINITY;
        s->qp_upper[a] = i < c->size ? s->upper[i] - v[i] : INFINITY;
        s->qp_duals[a] = s->bound_duals[i];
        s->qp_price[a] = s->qp_squared_price[a] = 0;
    }
    for (int r = 0; r < s->working_count; r++) {
        const int limit = s->working[r], soft = is_soft(c, limit);
        double *row = AT(s->rows, r, s->columns + 1);
        if (r >= s->rows_known) fill_row(s, limit, row);
        const double value = row[s->columns] + dot(row, c->step, s->columns);
        check += value;
        for (int b = 0; b < n; b++) s->qp_matrix[(size_t)r * n + b] = row[s->free[b]];
        s->qp_lower[n + r] = c->low[limit] - value;
        s->qp_upper[n + r] = c->high[limit] - value;
        s->qp_duals[n + r] = c->duals[limit];
        s->qp_price[n + r] = soft ? weight_of(c, limit) * c->price[limit] : limit < FIRST_MOVE(c) ? elastic_price : 0;
        s->qp_squared_price[n + r] = soft ? weight_of(c, limit) * c->squared_price[limit] : 0;
    }
    s->rows_known = s->working_count;
    return isfinite(check);
}

/* Take the reduced QP's answer, and count the limits and variables that it shows to be in play. */
EXPORT int expand(Condenser *s) {
    Chains *c = s->chains;
    const int n = s->free_count, rows = s->working_count;
    int changes = 0;
    for (int a = 0; a < n; a++) {
        c->step[s->free[a]] = s->qp_step[a];
        s->bound_duals[s->free[a]] = s->qp_duals[a];
    }
    for (int r = 0; r < rows; r++) {
        /* A soft row that only held variables act on is empty in the QP, but still pulls on those. */
        double *dual = s->qp_duals + n + r;
        const double value = *dual ? 0 : dot(s->qp_matrix + (size_t)r * n, s->qp_step, n);
        const double above = value - s->qp_upper[n + r], over = larger(above, s->qp_lower[n + r] - value);
        if (*dual == 0 && over > 100 * FEASIBLE) *dual = copysign(s->qp_price[n + r] + 2 * s->qp_squared_price[n + r] * over, above);
        c->duals[s->working[r]] = *dual;
    }
    for (int i = 0; i < c->size; i++) {
        if (!s->held[i]) continue;
        double slope = s->gradient[i] + dot(s->hessian + i * s->columns, c->step, s->columns);
        for (int r = 0; r < rows; r++) slope += s->qp_duals[n + r] * AT(s->rows, r, s->columns + 1)[i];
        s->bound_duals[i] = -slope;
        if (s->held[i] != 2 && s->held[i] * slope > STATIONARY) {
            s->held[i] = 0;
            s->bound_duals[i] = 0;
            changes++;
        }
    }
    predict(c, 0);
    for (int limit = 0; limit < LIMITS(c); limit++)
        if (!s->is_working[limit] && excess(c, limit) > FEASIBLE) take_in(s, limit);
    return changes + s->working_count - rows;
}
