/* The optimality conditions at the present point, with the multipliers of its QP.
 *
 * They use the problem's own derivatives alone, so no damping or change of the Hessian can make a
 * point look better than it is.
 */
#include "chains.c"

static inline double clipped(double value, double low, double high) {
    return value < low ? low : value > high ? high : value;
}

/* How far a multiplier is from one that its constraint could have at this value. */
static double misfit(const Chains *c, int limit, double value, double elastic_price) {
    const double dual = c->duals[limit];
    const int above = dual > 0 || (dual == 0 && value > c->high[limit]);
    const double over = above ? value - c->high[limit] : c->low[limit] - value;
    double most = elastic_price && limit < FIRST_MOVE(c) ? elastic_price : INFINITY;
    if (is_soft(c, limit)) most = weight_of(c, limit) * (c->price[limit] + 2 * c->squared_price[limit] * larger(over, 0));
    return fabs(fabs(dual) - clipped(fabs(dual) + over, 0, most));
}

static double complementarity(const Chains *c, double elastic_price) {
    double largest = 0, value;
    for (int k = 0; k < c->finite_count; k++) {
        const int limit = c->finite[k];
        if (limit < FIRST_MOVE(c)) point_limit(c->elements, limit / NR, limit % NR, &value);
        else value = move(c, c->elements->v, limit - FIRST_MOVE(c));
        if (c->duals[limit] != 0 || value > c->high[limit] || value < c->low[limit])
            largest = larger(misfit(c, limit, value, elastic_price), largest);
    }
    for (int chain = 0; chain < c->chains && c->worst_case; chain++) {
        double room = c->figures[WORST_COST];
        for (int k = 0; k < c->intervals; k++) room -= c->elements->cost[(chain * c->intervals + k) * NS + VALUE];
        largest = larger(fmin(room, c->duals[FIRST_WORST(c) + chain]), largest);
    }
    return largest;
}

/* Fill in the figures of the step that the chains hold. */
EXPORT void measure_optimality(Chains *c, double elastic_price) {
    const Elements *e = c->elements;
    double gradient[NS], residual = 0, multiplier = 0, unused = 0;
    recover_costates(c);
    memset(c->gradient, 0, sizeof(double) * c->size);
    for (int element = 0; element < ELEMENTS(c); element++) {
        lagrangian_gradient(c, element, gradient);
        for (int j = 0; j < NV; j++) c->gradient[e->variable[element * NV + j]] += gradient[NX + j];
        const double *at_start = element % c->intervals ? AT(c->next_costate, element - 1, NX) : gradient;
        memcpy(AT(c->start_costate, element, NX), at_start, sizeof(double) * NX);
        for (int i = 0; i < NX; i++) {
            residual = larger(fabs(gradient[i] - at_start[i]), residual);
            multiplier = larger(fabs(at_start[i]), multiplier);
        }
    }
    for (int i = 0; i < c->size; i++) {
        if (c->control[i] < 0) continue;
        const double slope = 2 * c->share[i] * c->move_weight[c->control[i]] * move(c, e->v, i) + c->duals[FIRST_MOVE(c) + i];
        c->gradient[i] += slope;
        if (c->before[i] >= 0) c->gradient[c->before[i]] -= slope;
    }
    for (int i = 0; i < c->size; i++)
        residual = larger(fabs(clipped(c->gradient[i], e->v[i] - c->upper[i], e->v[i] - c->lower[i])), residual);
    c->figures[STATIONARITY] = residual;
    c->figures[LARGEST_MULTIPLIER] = multiplier;
    c->figures[COMPLEMENTARITY] = complementarity(c, elastic_price);
    c->figures[LINEAR_OBJECTIVE] = expected_or_worst_cost(c) + penalties(c, c->step, c->figures + LINEAR_VIOLATION, &unused);
}
