/* The Newton step of a quadratic over the chains, in time linear in their number and length.
 *
 * The cost to go is a quadratic in q = [x, v], where v is what the interval before has used. So a
 * held input and the price of a move need no special case. Variables that several chains share,
 * and the unknowns, are not eliminated on the way back. They meet in one dense system, the root.
 */
#include "chains.c"

typedef struct {
    Chains *chains;
    int controls;
    int root_size;
    int row_count;
    int defects_open;      /* whether the step must also close the defects */
    double damping;        /* on each element's q, counted from where the QP began */
    int *root_place;       /* [size], or -1 */
    int *row_limit;        /* [row_count]: the limits at points that are finite, in order */
    int *first_row;        /* [element + 1] */
    double *gradient;      /* [element][NS], without the terms */
    double *slope;         /* [term]: the rows, then a move and then the value of each variable */
    double *curvature;     /* [term] */
    double *gains;         /* [size][NS] */
    double *root;          /* [root_size][root_size + 1] */
    double *retired;       /* [locals][NS]: a root variable's row in the cost to go */
    int *retired_place;    /* [locals] */
    double *work;          /* [2 * NQ + NX][NS] */
    double *step;          /* [size] */
    double *element_step;  /* [element][NS] */
    double *travelled;     /* [element][NS]: the sum of those steps */
    double *term_step;     /* [term] */
} Recursion;

#define MOVE_TERM(r, i) ((r)->row_count + (i))
#define VALUE_TERM(r, i) ((r)->row_count + (r)->chains->size + (i))
#define TERMS(r) ((r)->row_count + 2 * (r)->chains->size)
#define ROOT(r, i, j) (r)->root[(i) * ((r)->root_size + 1) + (j)]
#define ROUNDING 1e-14 /* a pivot below this share of its first value is noise */

static inline const double *row_slopes(const Recursion *r, int row, double *value) {
    return point_limit(r->chains->elements, r->row_limit[row] / NR, r->row_limit[row] % NR, value);
}

static inline int starts_block(const Chains *c, int k) {
    return k == 0 || c->local[k * NV] != c->local[(k - 1) * NV];
}

/* A row along the q at an element's end, written along the q at its start. */
static inline void carry_back(double *to, const double *row, const double *end) {
    double sum[NS];
    for (int j = 0; j < NS; j++) sum[j] = j < NX ? 0 : row[j];
    for (int m = 0; m < NX; m++) add_scaled(sum, row[m], end + m * NS, NS);
    memcpy(to, sum, sizeof sum);
}

/* The same for a column of rows. Here the zeros between groups can be skipped. */
static inline void add_carried(double *restrict row, int i, const double *restrict rows, const double *restrict end) {
    if (i >= NX) add_scaled(row, 1, rows + i * NS, NS);
    for (int m = 0; m < NX; m++)
        if (GROUPS == 1 || end[m * NS + i] != 0) add_scaled(row, end[m * NS + i], rows + m * NS, NS);
}

static inline double damping_of(const Recursion *r, int element) {
    return r->damping * r->chains->chain_weight[element / r->chains->intervals];
}

static inline double gradient_of(const Recursion *r, int element, int i, double damping) {
    return r->gradient[element * NS + i] + damping * r->travelled[element * NS + i];
}

/* The defect before an element moves its start. Inside the recursion the feedback gains take it up,
 * where a simulation of an unstable plant would lose every digit. */
static void cross_defect(Recursion *r, int element, int retired) {
    for (int m = 0; m < NX; m++) {
        const double defect = gap(r->chains, element, m);
        for (int i = 0; i < NQ; i++) r->work[i * NS + VALUE] += defect * r->work[m * NS + i];
        for (int i = 0; i < retired; i++) r->retired[i * NS + VALUE] += defect * r->retired[i * NS + m];
    }
}

static void cross_element(Recursion *r, int element, int retired) {
    const Elements *e = r->chains->elements;
    double *to_go = r->work, *carried = to_go + NQ * NS, *end = carried + NQ * NS, row[NS], value;
    const double *slopes = AT(e->slopes, element * NP * NW + END, NS);
    for (int m = 0; m < NX; m++)
        for (int j = 0; j < NS; j++) end[m * NS + j] = j == VALUE ? 0 : slopes[m * NS + j];
    for (int i = 0; i < NQ; i++) {
        if (!FEW_COLUMNS) carry_back(carried + i * NS, to_go + i * NS, end);
        else { /* by symmetry */
            add_carried(memset(row, 0, sizeof row), i, to_go, end);
            for (int j = 0; j < NQ; j++) carried[j * NS + i] = row[j];
            carried[i * NS + VALUE] = to_go[i * NS + VALUE];
        }
    }
    for (int i = 0; i < retired; i++) carry_back(r->retired + i * NS, r->retired + i * NS, end);
    const double damping = damping_of(r, element);
    for (int i = 0; i < NQ; i++) {
        const double *hessian = AT(e->hessian, element * NQ + i, NS), gradient = gradient_of(r, element, i, damping);
        for (int j = 0; j < NS; j++) row[j] = j == VALUE ? gradient : hessian[j];
        add_carried(row, i, carried, end);
        memcpy(to_go + i * NS, row, sizeof row);
        to_go[i * NS + i] += damping;
    }
    /* No gain acts on the part that rounding leaves unsymmetric, so an unstable plant would grow it. */
    for (int i = 1; i < NQ && element % 4 == 0; i++)
        for (int j = 0; j < i; j++) to_go[i * NS + j] = to_go[j * NS + i] = (to_go[i * NS + j] + to_go[j * NS + i]) / 2;
    for (int term = r->first_row[element]; term < r->first_row[element + 1]; term++) {
        if (r->curvature[term] == 0 && r->slope[term] == 0) continue;
        slopes = row_slopes(r, term, &value);
        for (int j = 0; j < NS; j++) row[j] = j == VALUE ? r->slope[term] : r->curvature[term] * slopes[j];
        for (int i = 0; i < NQ; i++)
            if (slopes[i] != 0) add_scaled(to_go + i * NS, slopes[i], row, NS);
    }
}

static inline void clear_place(double *to_go, int place) {
    memset(to_go + place * NS, 0, sizeof(double) * NS);
    for (int i = 0; i < NQ; i++) to_go[i * NS + place] = 0;
}

/* Choose a control for the least cost. Its place in q goes to the control that it moves from. */
static int eliminate(Recursion *r, int variable, int place, double first_pivot) {
    double *to_go = r->work, *gain = AT(r->gains, variable, NS), row[NS];
    const int moved = MOVE_TERM(r, variable), own = VALUE_TERM(r, variable);
    const double alone = to_go[place * NS + place] + r->curvature[own], pivot = alone + r->curvature[moved];
    if (!(pivot > ROUNDING * fabs(first_pivot))) return 0;
    memcpy(row, to_go + place * NS, sizeof row);
    row[place] = -r->curvature[moved];
    row[VALUE] += r->slope[own] + r->slope[moved];
    clear_place(to_go, place);
    to_go[place * NS + VALUE] = -r->slope[moved];
    for (int j = 0; j < NS; j++) gain[j] = row[j] * (-1 / pivot);
    for (int i = 0; i < NQ; i++)
        if (GROUPS == 1 || row[i] != 0) add_scaled(to_go + i * NS, row[i], gain, NS);
    to_go[place * NS + place] = alone * r->curvature[moved] / pivot;
    return 1;
}

static inline void add_to_root(Recursion *r, int i, int j, double entry) {
    ROOT(r, i, j) += entry;
    if (i != j) ROOT(r, j, i) += entry;
}

/* Take a root variable out of q. Its row is carried on, since the start still affects it. */
static void retire(Recursion *r, int variable, int place, int retired) {
    const int at = r->retired_place[retired] = r->root_place[variable];
    memcpy(r->retired + retired * NS, r->work + place * NS, sizeof(double) * NS);
    clear_place(r->work, place);
    for (int i = 0; i <= retired; i++) {
        add_to_root(r, at, r->retired_place[i], r->retired[i * NS + place]);
        r->retired[i * NS + place] = 0;
    }
}

static int sweep_back(Recursion *r, int chain) {
    const Chains *c = r->chains;
    int retired = 0;
    memset(r->work, 0, sizeof(double) * NQ * NS);
    for (int k = c->intervals - 1; k >= 0; k--) {
        const int element = chain * c->intervals + k, *variable = c->elements->variable + element * NV;
        cross_element(r, element, retired);
        double diagonal[NV];
        for (int j = 0; j < NV; j++) diagonal[j] = r->work[(NX + j) * NS + NX + j];
        for (int j = 0; j < (k ? r->controls : NV) && starts_block(c, k); j++)
            if (r->root_place[variable[j]] >= 0) retire(r, variable[j], NX + j, retired++);
            else if (!eliminate(r, variable[j], NX + j, diagonal[j])) return 0;
        if (r->defects_open) cross_defect(r, element, retired);
    }
    for (int i = 0; i < retired; i++) ROOT(r, r->retired_place[i], r->root_size) += r->retired[i * NS + VALUE];
    return 1;
}

static int solve_root(Recursion *r) {
    const Chains *c = r->chains;
    const int n = r->root_size;
    for (int i = 0; i < c->size && n; i++) {
        const int at = r->root_place[i], moved = MOVE_TERM(r, i), own = VALUE_TERM(r, i);
        if (at < 0) continue;
        ROOT(r, at, at) += r->curvature[own] + r->curvature[moved];
        ROOT(r, at, n) += r->slope[own] + r->slope[moved];
        if (c->before[i] < 0) continue;
        const int from = r->root_place[c->before[i]];
        ROOT(r, from, from) += r->curvature[moved];
        ROOT(r, from, n) -= r->slope[moved];
        add_to_root(r, at, from, -r->curvature[moved]);
    }
    double *found = r->term_step; /* free until the sweep forward */
    for (int k = 0; k < n; k++) found[k] = fabs(ROOT(r, k, k));
    for (int k = n - 1; k >= 0; k--) {
        if (!(ROOT(r, k, k) > ROUNDING * found[k])) return 0;
        for (int i = 0; i < k; i++) {
            const double by = -ROOT(r, k, i) / ROOT(r, k, k);
            if (by == 0) continue;
            add_scaled(&ROOT(r, i, 0), by, &ROOT(r, k, 0), i + 1);
            ROOT(r, i, n) += by * ROOT(r, k, n);
        }
    }
    for (int k = 0; k < n; k++) found[k] = -(ROOT(r, k, n) + dot(&ROOT(r, k, 0), found, k)) / ROOT(r, k, k);
    for (int i = 0; i < c->size && n; i++)
        if (r->root_place[i] >= 0) r->step[i] = found[r->root_place[i]];
    return 1;
}

static void sweep_forward(Recursion *r) {
    const Chains *c = r->chains;
    const Elements *e = c->elements;
    double q[NS], value;
    for (int element = 0; element < ELEMENTS(c); element++) {
        const int k = element % c->intervals, *variable = e->variable + element * NV;
        if (k == 0) memset(q, 0, sizeof q);
        for (int i = 0; i < NX && r->defects_open; i++) q[i] += gap(c, element, i);
        if (starts_block(c, k))
            for (int j = (k ? r->controls : NV) - 1; j >= 0; j--) {
                const double *gain = AT(r->gains, variable[j], NS);
                if (r->root_place[variable[j]] < 0) r->step[variable[j]] = gain[VALUE] + along(gain, q);
                q[NX + j] = r->step[variable[j]];
            }
        const double *start = memcpy(AT(r->element_step, element, NS), q, sizeof q);
        for (int term = r->first_row[element]; term < r->first_row[element + 1]; term++)
            r->term_step[term] = along(row_slopes(r, term, &value), start);
        for (int i = 0; i < NX; i++) q[i] = entry_along(AT(e->slopes, element * NP * NW + END + i, NS), i, start);
    }
    for (int i = 0; i < c->size; i++) {
        r->term_step[MOVE_TERM(r, i)] = r->step[i] - (c->before[i] < 0 ? 0 : r->step[c->before[i]]);
        r->term_step[VALUE_TERM(r, i)] = r->step[i];
    }
}

/* 0 if the quadratic is not strictly convex. */
static int newton_step(Recursion *r) {
    memset(r->root, 0, sizeof(double) * r->root_size * (r->root_size + 1));
    for (int chain = 0; chain < r->chains->chains; chain++)
        if (!sweep_back(r, chain)) return 0;
    if (!solve_root(r)) return 0;
    sweep_forward(r);
    return 1;
}

/* The costates at the QP's solution, given its terms' slopes there. What is left of a control's
 * gradient is rounding, and passing it through the gains keeps it from growing. */
static void closed_loop_costates(const Recursion *r) {
    const Chains *c = r->chains;
    double later[NS], now[NS], value;
    for (int element = ELEMENTS(c) - 1; element >= 0; element--) {
        const int k = element % c->intervals, *variable = c->elements->variable + element * NV;
        if (k == c->intervals - 1) memset(later, 0, sizeof later);
        memcpy(AT(c->next_costate, element, NX), later, sizeof(double) * NX);
        carry_back(now, later, AT(c->elements->slopes, element * NP * NW + END, NS));
        const double damping = damping_of(r, element);
        for (int i = 0; i < NQ; i++) now[i] += gradient_of(r, element, i, damping);
        for (int term = r->first_row[element]; term < r->first_row[element + 1]; term++)
            if (r->slope[term] != 0) add_scaled(now, r->slope[term], row_slopes(r, term, &value), NS);
        for (int j = 0; j < r->controls && starts_block(c, k); j++) {
            const double moved = r->slope[MOVE_TERM(r, variable[j])];
            const double left = now[NX + j] + r->slope[VALUE_TERM(r, variable[j])] + moved;
            now[NX + j] = -moved;
            if (r->root_place[variable[j]] < 0) add_scaled(now, left, AT(r->gains, variable[j], NS), NS);
        }
        memcpy(later, now, sizeof now);
    }
}
