/* Elements joined into chains: what a step does to them, and how good the present point is.
 *
 * Limits are numbered in one sequence: NR for each point of each element, then one move limit for
 * each variable, then one for each chain's cost, which bounds the worst case.
 */
#pragma once
#include "elements.c"

typedef struct {
    Elements *elements;
    int chains;
    int intervals;
    int locals;           /* variables of one chain */
    int size;             /* variables of the tree; the worst case's cost comes after them */
    int worst_case;
    int with_multipliers; /* whether the constraints' curvature enters the Hessian */
    int costates_known;   /* whether `next_costate` belongs to the step */
    int finite_count;
    double damping;       /* added to each element's Hessian, to keep the step short */
    int *finite;          /* [finite_count]: the limits at points and on moves that have a bound */
    int *local;           /* [interval][NV] */
    int *shared;          /* [chain][locals] */
    int *successor;       /* [chain][locals]: the variable that takes its place a sample later */
    int *before;          /* [size]: the variable that it moves from, or -1 for the last input */
    int *control;         /* [size], or -1 for an unknown */
    double *x;            /* the state now */
    double *previous;     /* the last input */
    double *chain_weight;
    double *move_weight;  /* [control] */
    double *low;          /* [limit] */
    double *high;
    double *price;        /* [limit]: of a soft one, before its chain's weight */
    double *squared_price;
    double *duals;        /* [limit]; it begins with the elements' own */
    double *bound_duals;  /* [size] */
    double *next_costate; /* [element][NX]: the QP's, at its end */
    double *start_costate; /* [element][NX]: those that price the defects in a line search */
    double *kept_points;  /* [2][element][NP][NW]: where a line search began, and its step */
    double *kept_v;       /* [2][size] */
    double *kept_costate; /* [2][element][NX] */
    double *lower;        /* [size] */
    double *upper;
    double *gradient;     /* [size]: of the Lagrangian */
    double *level;        /* [limit]: the value, now or after the step */
    double *share;        /* [size]: the weight of the chains that use it */
    double *chain_cost;
    double *step;         /* [size + 1] */
    double *point_step;   /* [element][NP][NW] */
    double *floor_excess; /* [NFLOORS]: the largest, over the ends of the intervals */
    double *figures;      /* see below */
} Chains;

/* See `Figure` in chains.py. */
enum {
    OBJECTIVE, DEFECTS, VIOLATION, INFEASIBILITY, LEADING_DEFECT, INHERITED_DEFECT, DEFECT_COST, WORST_COST,
    STEP_SIZE, LEADING_STEP, STEP_SQUARED, LINEAR_OBJECTIVE, LINEAR_VIOLATION,
    STATIONARITY, COMPLEMENTARITY, LARGEST_MULTIPLIER
};

#define ELEMENTS(c) ((c)->chains * (c)->intervals)
#define FIRST_MOVE(c) (ELEMENTS(c) * NP * NR)
#define FIRST_WORST(c) (FIRST_MOVE(c) + (c)->size)
#define IS_LEADING(c, k) (4 * (k) < 3 * (c)->intervals)
#define LIMITS(c) (FIRST_WORST(c) + (c)->chains)

static inline double larger(double a, double b) { return a > b || isnan(a) ? a : b; }

static inline int is_soft(const Chains *c, int limit) {
    return c->price[limit] > 0 || c->squared_price[limit] > 0;
}

static inline double weight_of(const Chains *c, int limit) {
    return c->chain_weight[limit / (c->intervals * NP * NR)];
}

static inline double excess(const Chains *c, int limit) {
    return larger(c->level[limit] - c->high[limit], c->low[limit] - c->level[limit]);
}

/* A limit at a point: its slopes along the element's q, and its value. */
static inline const double *point_limit(const Elements *e, int point, int row, double *value) {
    if (row < NG) {
        const double *slopes = AT(e->rows, point * NG + row, NS);
        *value = slopes[VALUE];
        return slopes;
    }
    *value = e->points[(size_t)point * NW + row - NG];
    return AT(e->slopes, point * NW + row - NG, NS);
}

/* What the element's start must change by to meet the end of the one before. */
static inline double gap(const Chains *c, int element, int i) {
    const double *start = AT(c->elements->points, element, NP * NW);
    return (element % c->intervals ? start[i - NW] : c->x[i]) - start[i];
}

static inline double move(const Chains *c, const double *v, int i) {
    return v[i] - (c->before[i] < 0 ? c->previous[c->control[i]] : v[c->before[i]]);
}

static inline double along(const double *slopes, const double *change) {
    if (NQ >= 16) return dot(slopes, change, NQ);
    double sum = 0;
    for (int i = 0; i < NQ; i++) sum += slopes[i] * change[i];
    return sum;
}

/* The same for the slopes of one of a point's [x, z]. */
static inline double entry_along(const double *slopes, int w, const double *change) {
    if (!FEW_COLUMNS) return along(slopes, change);
    double sum = 0;
    EACH_COLUMN(q, GROUP(w)) sum += q == VALUE ? 0 : slopes[q] * change[q];
    return sum;
}

static void level_moves(Chains *c, const double *step) {
    for (int i = 0; i < c->size; i++) {
        double *level = c->level + FIRST_MOVE(c) + i;
        *level = c->before[i] < 0 ? 0 : move(c, c->elements->v, i) + (step ? move(c, step, i) : 0);
    }
}

/* The penalties of moves and soft constraints at the levels, after a step if one is given. */
static double penalties(const Chains *c, const double *step, double *violation, double *largest) {
    double sum = *violation = 0;
    for (int i = 0; i < c->size; i++) {
        if (c->control[i] < 0) continue;
        const double moved = move(c, c->elements->v, i) + (!step ? 0 : step[i] - (c->before[i] < 0 ? 0 : step[c->before[i]]));
        sum += c->share[i] * c->move_weight[c->control[i]] * moved * moved;
    }
    for (int k = 0; k < c->finite_count; k++) {
        const int limit = c->finite[k];
        const double over = excess(c, limit);
        if (over <= 0) continue;
        if (is_soft(c, limit)) sum += weight_of(c, limit) * over * (c->price[limit] + c->squared_price[limit] * over);
        else *violation += over, *largest = larger(over, *largest);
    }
    return sum;
}

static double expected_or_worst_cost(const Chains *c) {
    double cost = c->worst_case ? -INFINITY : 0;
    for (int chain = 0; chain < c->chains; chain++)
        cost = c->worst_case ? larger(c->chain_cost[chain], cost) : cost + c->chain_weight[chain] * c->chain_cost[chain];
    return cost;
}

/* Linearize every element, and fill in the figures of the present point. 0 if not finite. */
EXPORT int assess(Chains *c) {
    Elements *e = c->elements;
    linearize(e, 0, ELEMENTS(c));
    double *figures = c->figures, largest = 0;
    figures[DEFECTS] = figures[LEADING_DEFECT] = figures[INHERITED_DEFECT] = figures[DEFECT_COST] = 0;
    memset(c->share, 0, sizeof(double) * c->size);
    for (int chain = 0, element = 0; chain < c->chains; chain++) {
        c->chain_cost[chain] = 0;
        for (int k = 0; k < c->intervals; k++, element++) {
            double defect = e->unsolved[element];
            c->chain_cost[chain] += e->cost[element * NS + VALUE];
            figures[DEFECTS] += defect;
            for (int i = 0; i < NX; i++) {
                const double own = gap(c, element, i);
                figures[DEFECTS] += fabs(own);
                figures[DEFECT_COST] += c->start_costate[element * NX + i] * own;
                defect = larger(fabs(own), defect);
            }
            largest = larger(defect, largest);
            if (IS_LEADING(c, k)) figures[LEADING_DEFECT] = larger(defect, figures[LEADING_DEFECT]);
            if (k > 1 && IS_LEADING(c, k + 1)) figures[INHERITED_DEFECT] = larger(defect, figures[INHERITED_DEFECT]);
            for (int point = element * NP; point < (element + 1) * NP; point++)
                for (int row = 0; row < NR; row++) point_limit(e, point, row, c->level + point * NR + row);
        }
        for (int j = 0; j < c->locals; j++) c->share[c->shared[chain * c->locals + j]] += c->chain_weight[chain];
    }
    level_moves(c, 0);
    figures[WORST_COST] = expected_or_worst_cost(c);
    for (int chain = 0; chain < c->chains; chain++) c->level[FIRST_WORST(c) + chain] = c->chain_cost[chain] - figures[WORST_COST];
    figures[OBJECTIVE] = figures[WORST_COST] + penalties(c, 0, figures + VIOLATION, &largest);
    figures[INFEASIBILITY] = largest;
    return isfinite(figures[OBJECTIVE] + figures[DEFECTS] + figures[VIOLATION]);
}

static inline double cost_share(const Chains *c, int chain) {
    return c->worst_case ? c->duals[FIRST_WORST(c) + chain] : c->chain_weight[chain];
}

/* The gradient along an element's q of its cost, its constraints, and the costate at its end. */
static void lagrangian_gradient(const Chains *c, int element, double *gradient) {
    const Elements *e = c->elements;
    double value;
    for (int i = 0; i < NS; i++) gradient[i] = i < NQ ? e->hessian[(element * NQ + i) * NS + VALUE] : 0;
    add_scaled(gradient, cost_share(c, element / c->intervals), AT(e->cost, element, NS), NS);
    for (int i = 0; i < NX; i++)
        add_scaled(gradient, c->next_costate[element * NX + i], AT(e->slopes, element * NP * NW + END + i, NS), NS);
    for (int limit = element * NP * NR; limit < (element + 1) * NP * NR; limit++)
        if (c->duals[limit] != 0) add_scaled(gradient, c->duals[limit], point_limit(e, limit / NR, limit % NR, &value), NS);
}

/* Every element's Hessian, with the multipliers that the chains have. */
EXPORT void curve_chains(Chains *c) {
    Elements *e = c->elements;
    for (int element = 0; element < ELEMENTS(c); element++) {
        const int chain = element / c->intervals;
        e->weight[element] = cost_share(c, chain);
        curve_element(e, element, c->with_multipliers);
        for (int i = 0; i < NQ; i++) e->hessian[(element * NQ + i) * NS + i] += c->damping * c->chain_weight[chain];
    }
}

/* The QP's costates, for a form that has no states in its QP. */
EXPORT void recover_costates(Chains *c) {
    const Elements *e = c->elements;
    double gradient[NS] = {0};
    if (c->costates_known) return;
    c->costates_known = 1;
    for (int element = ELEMENTS(c) - 1; element >= 0; element--) {
        double *costate = AT(c->next_costate, element, NX);
        for (int i = 0; i < NX; i++) costate[i] = (element + 1) % c->intervals ? gradient[i] : 0;
        lagrangian_gradient(c, element, gradient);
        for (int i = 0; i < NQ; i++) {
            const double step = i < NX ? c->point_step[(size_t)element * NP * NW + i] : c->step[e->variable[element * NV + i - NX]];
            add_scaled(gradient, step, AT(e->hessian, element * NQ + i, NS), NS);
        }
    }
}

/* Carry the step of the variables to the points, the costs and the limits.
 *
 * A form that has the states in its QP leaves each start's step in `point_step`, and the costates.
 * Carried along an unstable plant instead, their rounding errors grow as its disturbances do. */
EXPORT void predict(Chains *c, int starts_known) {
    const Elements *e = c->elements;
    double size = 0, leading = 0, squared = 0;
    c->costates_known = starts_known;
    for (int chain = 0, element = 0; chain < c->chains; chain++) {
        c->chain_cost[chain] = 0;
        for (int k = 0; k < c->intervals; k++, element++) {
            double change[NQ], *point_step = AT(c->point_step, element, NP * NW);
            for (int i = 0; i < NX; i++) change[i] = starts_known ? point_step[i] : gap(c, element, i) + (k ? point_step[i - NW] : 0);
            for (int j = 0; j < NV; j++) change[NX + j] = c->step[e->variable[element * NV + j]];
            squared += c->chain_weight[chain] * along(change, change);
            for (int i = 0; i < NQ && IS_LEADING(c, k); i++) leading = larger(fabs(change[i]), leading);
            for (int i = 0; i < NP * NW; i++) {
                point_step[i] = entry_along(AT(e->slopes, element * NP * NW + i, NS), i % NW, change);
                size = larger(fabs(point_step[i]), size);
            }
            c->chain_cost[chain] += e->cost[element * NS + VALUE] + along(AT(e->cost, element, NS), change);
            for (int point = element * NP; point < (element + 1) * NP; point++) {
                double *level = c->level + point * NR;
                for (int row = 0; row < NG; row++) {
                    const double *slopes = point_limit(e, point, row, level + row);
                    level[row] += along(slopes, change);
                }
                for (int i = 0; i < NX; i++)
                    level[NG + i] = e->points[(size_t)point * NW + i] + c->point_step[(size_t)point * NW + i];
            }
        }
        c->level[FIRST_WORST(c) + chain] = c->chain_cost[chain] - c->figures[WORST_COST] - c->step[c->size];
    }
    level_moves(c, c->step);
    for (int i = 0; i < c->size; i++) size = larger(fabs(c->step[i]), size);
    c->figures[STEP_SIZE] = size;
    c->figures[LEADING_STEP] = leading;
    c->figures[STEP_SQUARED] = squared;
}

EXPORT void add_step(Chains *c) {
    add_scaled(c->elements->points, 1, c->point_step, ELEMENTS(c) * NP * NW);
    add_scaled(c->elements->v, 1, c->step, c->size);
}

/* Take the whole step, and see how far that breaks the floors that are only watched. */
EXPORT void finish(Chains *c) {
    Elements *e = c->elements;
    double excesses[NFLOORS + 1];
    add_step(c);
    memcpy(e->costate, c->next_costate, sizeof(double) * ELEMENTS(c) * NX);
    memset(c->floor_excess, 0, sizeof(double) * NFLOORS);
    for (int element = 0; element < ELEMENTS(c) && NFLOORS; element++) {
        call(floors, e, element, NP - 1, 0, excesses, 0);
        for (int i = 0; i < NFLOORS; i++)
            if (excesses[i] > c->floor_excess[i]) c->floor_excess[i] = excesses[i];
    }
}

/* As Layout.shifted does. */
static void shift_variables(const Chains *c, double *values) {
    double *sums = memset(c->kept_v, 0, sizeof(double) * 2 * c->size), *users = sums + c->size;
    for (int j = 0; j < c->chains * c->locals; j++) {
        sums[c->shared[j]] += values[c->successor[j]];
        users[c->shared[j]]++;
    }
    for (int i = 0; i < c->size; i++) values[i] = sums[i] / users[i];
}

/* The multipliers move on with the trajectory. Those of the last interval stay as they are. */
EXPORT void shift_multipliers(Chains *c) {
    for (int chain = 0; chain < c->chains && c->intervals > 1; chain++) {
        double *duals = AT(c->duals, chain * c->intervals, NP * NR);
        double *costate = AT(c->elements->costate, chain * c->intervals, NX);
        memmove(duals, duals + NP * NR, sizeof(double) * (c->intervals - 1) * NP * NR);
        memmove(costate, costate + NX, sizeof(double) * (c->intervals - 2) * NX);
    }
    shift_variables(c, c->bound_duals);
    shift_variables(c, c->duals + FIRST_MOVE(c));
}
