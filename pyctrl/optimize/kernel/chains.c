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
    int keeping_costates;
    double damping;       /* added to each element's Hessian, to keep the step short */
    double trusting_below; /* with more damping, the duals are too rough to enter the Hessian */
    int *local;           /* [interval][NV] */
    int *shared;          /* [chain][locals] */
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
    double *gap_duals;    /* [element][NX]: the costate at its start */
    double *level;        /* [limit]: the value, now or after the step */
    double *share;        /* [size]: the weight of the chains that use it */
    double *chain_cost;
    double *step;         /* [size + 1] */
    double *point_step;   /* [element][NP][NW] */
    double *floor_excess; /* [NFLOORS]: the largest, over the ends of the intervals */
    double *figures;      /* see below */
} Chains;

/* GAP_COST is what closing the gaps between elements would add to the objective. */
enum { OBJECTIVE, GAP_COST, GAPS, VIOLATION, LARGEST_MULTIPLIER, WORST_COST, STEP_SIZE };

#define ELEMENTS(c) ((c)->chains * (c)->intervals)
#define FIRST_MOVE(c) (ELEMENTS(c) * NP * NR)
#define FIRST_WORST(c) (FIRST_MOVE(c) + (c)->size)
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

static void price_gaps(Chains *c) {
    double sum = 0;
    for (int element = 0; element < ELEMENTS(c); element++)
        for (int i = 0; i < NX; i++) sum += c->gap_duals[element * NX + i] * gap(c, element, i);
    c->figures[GAP_COST] = sum;
}

/* Linearize every element, and fill in the figures of the present point. 0 if not finite. */
EXPORT int assess(Chains *c) {
    Elements *e = c->elements;
    linearize(e, 0, ELEMENTS(c));
    double *figures = c->figures, objective = 0;
    figures[GAPS] = figures[VIOLATION] = 0;
    figures[WORST_COST] = -INFINITY;
    memset(c->share, 0, sizeof(double) * c->size);
    for (int chain = 0, element = 0; chain < c->chains; chain++) {
        c->chain_cost[chain] = 0;
        for (int k = 0; k < c->intervals; k++, element++) {
            c->chain_cost[chain] += e->cost[element * NS + VALUE];
            figures[GAPS] += e->unsolved[element];
            for (int i = 0; i < NX; i++) figures[GAPS] += fabs(gap(c, element, i));
            for (int point = element * NP; point < (element + 1) * NP; point++)
                for (int row = 0; row < NR; row++) point_limit(e, point, row, c->level + point * NR + row);
        }
        for (int j = 0; j < c->locals; j++) c->share[c->shared[chain * c->locals + j]] += c->chain_weight[chain];
        objective += c->chain_weight[chain] * c->chain_cost[chain];
        figures[WORST_COST] = larger(c->chain_cost[chain], figures[WORST_COST]);
    }
    if (c->worst_case) objective = figures[WORST_COST];
    level_moves(c, 0);
    for (int i = 0; i < c->size; i++)
        if (c->control[i] >= 0)
            objective += c->share[i] * c->move_weight[c->control[i]] * move(c, e->v, i) * move(c, e->v, i);
    for (int limit = 0; limit < FIRST_WORST(c); limit++) {
        double over = excess(c, limit);
        if (over <= 0) continue;
        if (!is_soft(c, limit)) figures[VIOLATION] += over;
        else objective += weight_of(c, limit) * over * (c->price[limit] + c->squared_price[limit] * over);
    }
    figures[OBJECTIVE] = objective;
    price_gaps(c);
    return isfinite(objective + figures[GAPS] + figures[VIOLATION]);
}

/* From the costate at an element's end to that at its start, with the model as it is linearized. */
static void carry_costate(const Chains *c, int element, double *costate) {
    const Elements *e = c->elements;
    double value, *at_end = memcpy(AT(e->costate, element, NX), costate, sizeof(double) * NX);
    memset(costate, 0, sizeof(double) * NS);
    add_scaled(costate, e->weight[element], AT(e->cost, element, NS), NS);
    for (int i = 0; i < NX; i++) add_scaled(costate, at_end[i], AT(e->slopes, element * NP * NW + END + i, NS), NS);
    for (int limit = element * NP * NR; limit < (element + 1) * NP * NR; limit++)
        if (c->duals[limit] != 0) add_scaled(costate, c->duals[limit], point_limit(e, limit / NR, limit % NR, &value), NS);
}

static inline double cost_share(const Chains *c, int chain) {
    return c->worst_case ? c->duals[FIRST_WORST(c) + chain] : c->chain_weight[chain];
}

/* The costates that go with the duals, unless they are kept, and with them every Hessian. */
EXPORT void curve_chains(Chains *c) {
    Elements *e = c->elements;
    double largest = 0;
    for (int chain = 0; chain < c->chains; chain++) {
        double costate[NS] = {0};
        for (int element = (chain + 1) * c->intervals - 1; element >= chain * c->intervals; element--) {
            e->weight[element] = cost_share(c, chain);
            if (!c->keeping_costates) carry_costate(c, element, costate);
            curve_element(e, element, c->damping < c->trusting_below);
            for (int i = 0; i < NQ; i++) e->hessian[(element * NQ + i) * NS + i] += c->damping * c->chain_weight[chain];
            memcpy(AT(c->gap_duals, element, NX), costate, sizeof(double) * NX);
            for (int i = 0; i < NX; i++) largest = larger(fabs(costate[i]), largest);
        }
    }
    c->figures[LARGEST_MULTIPLIER] = largest;
    price_gaps(c);
}

/* The costates after the step. Unlike new ones, they do not jump when a setpoint does. */
EXPORT void foresee_costates(Chains *c) {
    Elements *e = c->elements;
    for (int chain = 0; chain < c->chains; chain++) {
        double costate[NS] = {0};
        for (int element = (chain + 1) * c->intervals - 1; element >= chain * c->intervals; element--) {
            e->weight[element] = cost_share(c, chain);
            carry_costate(c, element, costate);
            for (int i = 0; i < NQ; i++) {
                const double step = i < NX ? c->point_step[(size_t)element * NP * NW + i] : c->step[e->variable[element * NV + i - NX]];
                add_scaled(costate, step, AT(e->hessian, element * NQ + i, NS), NS);
            }
        }
    }
}

/* Carry the step of the variables through the chains, to the points, the costs and the limits. */
EXPORT void predict(Chains *c) {
    const Elements *e = c->elements;
    double size = 0;
    for (int chain = 0, element = 0; chain < c->chains; chain++) {
        c->chain_cost[chain] = 0;
        for (int k = 0; k < c->intervals; k++, element++) {
            double change[NQ], *point_step = AT(c->point_step, element, NP * NW);
            for (int i = 0; i < NX; i++) change[i] = gap(c, element, i) + (k ? point_step[i - NW] : 0);
            for (int j = 0; j < NV; j++) change[NX + j] = c->step[e->variable[element * NV + j]];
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
}

/* Take the whole step, and see how far that breaks the floors that are only watched. */
EXPORT void finish(Chains *c) {
    Elements *e = c->elements;
    double excesses[NFLOORS + 1];
    add_scaled(e->points, 1, c->point_step, ELEMENTS(c) * NP * NW);
    add_scaled(e->v, 1, c->step, c->size);
    memset(c->floor_excess, 0, sizeof(double) * NFLOORS);
    for (int element = 0; element < ELEMENTS(c) && NFLOORS; element++) {
        call(floors, e, element, NP - 1, 0, excesses, 0);
        for (int i = 0; i < NFLOORS; i++)
            if (excesses[i] > c->floor_excess[i]) c->floor_excess[i] = excesses[i];
    }
}
