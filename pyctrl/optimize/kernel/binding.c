/* Find which limits bind in SQP's quadratic subproblem, by Riccati recursions.
 *
 * A limit enters through its augmented Lagrangian, which is quadratic in each of five pieces. The
 * pieces of the last solution are tried first, and nearly always one recursion confirms them. Else
 * the limits start soft and are stiffened, with a line search, as in the method of multipliers.
 */
#include "riccati.c"

typedef struct {
    Recursion *recursion;
    double tolerance;     /* by how much a limit may be missed */
    int passes;           /* recursions that the last solve took */
    double stiffness;     /* of a limit that binds */
    double last_damping;  /* that made a QP convex */
    double *lower;        /* [size] */
    double *upper;
    double *bound_duals;
    double *low;          /* [term], as are the rest */
    double *high;
    double *price;        /* infinite for a hard limit */
    double *squared_price;
    double *weight;       /* the curvature of a move's own cost */
    double *level;
    double *dual;
    int *piece;
    int *changing;
    double *gradient_step; /* [element][NS] */
} Binding;

/* With the sign of the side. */
enum { SLACK, PINNED, BEYOND };
enum { GAVE_UP, DAMPED, EXACT };

#define SOFTEST 1
#define STIFFEST 1e8
#define STIFFENING 30
#define USUAL_DUAL_CHANGE 1e-2 /* from one solve to the next; over the stiffness, it is the miss */
#define GUESSES 10
#define LEAST_DAMPING 1e-10   /* too little to matter, but a variable without effect stays put */
#define FIRST_DAMPING 1e-8
#define DAMPING_RISE 8
#define MOST_PASSES 150
#define MOST_STIFF_ROUNDS 8

static inline int piece_at(const Binding *b, int term, double level) {
    const double shifted = level + b->dual[term] / b->stiffness;
    const int side = shifted > b->high[term] ? 1 : shifted < b->low[term] ? -1 : 0;
    const double over = side > 0 ? shifted - b->high[term] : b->low[term] - shifted;
    if (side && over * b->stiffness > b->price[term]) return side * BEYOND;
    return b->low[term] == b->high[term] ? PINNED : side * PINNED;
}

/* The multiplier at a level, and its slope. */
static inline double pull(const Binding *b, int term, int piece, double level, double *slope) {
    if (piece == SLACK) return *slope = 0;
    const double force = b->dual[term] + b->stiffness * (level - (piece > 0 ? b->high : b->low)[term]);
    *slope = b->stiffness;
    if (piece == PINNED || piece == -PINNED) return force;
    const double price = piece > 0 ? b->price[term] : -b->price[term];
    const double share = 2 * b->squared_price[term] / (b->stiffness + 2 * b->squared_price[term]);
    *slope *= share;
    return price + share * (force - price);
}

static inline double own_curvature(const Binding *b, int term) {
    return term < VALUE_TERM(b->recursion, 0) ? b->weight[term] : LEAST_DAMPING;
}

static void find_gradient_step(Binding *b) {
    const Recursion *r = b->recursion;
    for (int element = 0; element < ELEMENTS(r->chains); element++) {
        double sum[NS] = {0};
        for (int i = 0; i < NQ; i++)
            add_scaled(sum, r->element_step[element * NS + i], AT(r->chains->elements->hessian, element * NQ + i, NS), NS);
        memcpy(AT(b->gradient_step, element, NS), sum, sizeof sum);
    }
}

static void take(Binding *b, double length) {
    Recursion *r = b->recursion;
    add_scaled(r->gradient, length, b->gradient_step, ELEMENTS(r->chains) * NS);
    add_scaled(r->travelled, length, r->element_step, ELEMENTS(r->chains) * NS);
    r->defects_open = 0;
    add_scaled(b->level, length, r->term_step, TERMS(r));
}

static void set_term(Binding *b, int term, double level, double low, double high, double dual) {
    b->level[term] = level;
    b->low[term] = low;
    b->high[term] = high;
    b->dual[term] = dual = isfinite(dual > 0 ? high : low) ? dual : 0;
    const int side = dual > 0 ? 1 : dual < 0 ? -1 : 0;
    b->piece[term] = side && fabs(dual) >= b->price[term] ? side * BEYOND : low == high ? PINNED : side * PINNED;
}

/* Start at no step, with the duals that the chains have. A variable's level is its step. */
static void begin(Binding *b, double elastic_price) {
    Recursion *r = b->recursion;
    const Chains *c = r->chains;
    const Elements *e = c->elements;
    double value;
    for (int element = 0; element < ELEMENTS(c); element++) {
        const double weight = c->chain_weight[element / c->intervals];
        for (int i = 0; i < NQ; i++)
            r->gradient[element * NS + i] = weight * e->cost[element * NS + i] + e->hessian[(element * NQ + i) * NS + VALUE];
        for (int term = r->first_row[element]; term < r->first_row[element + 1]; term++) {
            const int limit = r->row_limit[term];
            b->price[term] = is_soft(c, limit) ? weight * c->price[limit] : elastic_price ? elastic_price : INFINITY;
            b->squared_price[term] = weight * c->squared_price[limit];
            row_slopes(r, term, &value);
            set_term(b, term, value, c->low[limit], c->high[limit], c->duals[limit]);
        }
    }
    for (int i = 0; i < c->size; i++) {
        const int moved = MOVE_TERM(r, i), limit = FIRST_MOVE(c) + i, control = c->control[i];
        b->weight[moved] = control < 0 ? 0 : 2 * c->share[i] * c->move_weight[control];
        set_term(b, moved, control < 0 ? 0 : move(c, e->v, i), c->low[limit], c->high[limit], c->duals[limit]);
        set_term(b, VALUE_TERM(r, i), 0, b->lower[i] - e->v[i], b->upper[i] - e->v[i], b->bound_duals[i]);
    }
    memset(r->travelled, 0, sizeof(double) * ELEMENTS(c) * NS);
    r->defects_open = 1;
}

static int find_direction(Binding *b) {
    Recursion *r = b->recursion;
    for (int term = 0; term < TERMS(r); term++) {
        r->slope[term] = pull(b, term, b->piece[term], b->level[term], r->curvature + term);
        r->slope[term] += own_curvature(b, term) * b->level[term];
        r->curvature[term] += own_curvature(b, term);
    }
    b->passes++;
    if (!newton_step(r)) return 0;
    find_gradient_step(b);
    return 1;
}

/* List the terms that a full step takes to another piece by more than the tolerance. */
static int list_changes(Binding *b) {
    const Recursion *r = b->recursion;
    int count = 0;
    for (int term = 0; term < TERMS(r); term++) {
        double level = b->level[term] + r->term_step[term], slope;
        const int piece = piece_at(b, term, level);
        if (piece == b->piece[term]) continue;
        const double jump = pull(b, term, piece, level, &slope) - pull(b, term, b->piece[term], level, &slope);
        const double over = larger(level - b->high[term], b->low[term] - level);
        if (!(b->piece[term] == SLACK ? over <= b->tolerance : fabs(jump) <= 10 * b->tolerance)) b->changing[count++] = term;
    }
    return count;
}

/* Where along the Newton step the augmented Lagrangian is least. */
static double best_length(const Binding *b, int changes) {
    const Recursion *r = b->recursion;
    double curvature = dot(r->element_step, b->gradient_step, ELEMENTS(r->chains) * NS);
    for (int element = 0; element < ELEMENTS(r->chains) && r->damping; element++)
        curvature += damping_of(r, element) * along(AT(r->element_step, element, NS), AT(r->element_step, element, NS));
    for (int term = 0; term < TERMS(r); term++) curvature += r->curvature[term] * r->term_step[term] * r->term_step[term];
    double shortest = 0, longest = 1, length = 1;
    for (int trial = 0; trial < 60; trial++) {
        double slope = curvature * (length - 1), rate = curvature, before, after;
        for (int k = 0; k < changes; k++) {
            const int term = b->changing[k];
            const double step = r->term_step[term], level = b->level[term] + length * step;
            slope += step * (pull(b, term, piece_at(b, term, level), level, &after) - pull(b, term, b->piece[term], level, &before));
            rate += step * step * (after - before);
        }
        if (fabs(slope) <= 1e-6 * curvature || (slope < 0 && length == 1)) break;
        *(slope < 0 ? &shortest : &longest) = length;
        length -= slope / rate;
        if (!(length > shortest && length < longest)) length = (shortest + longest) / 2;
    }
    return length;
}

/* Returns by how much the limits that bind are missed. */
static double update_duals(Binding *b) {
    double largest = 0, slope;
    for (int term = 0; term < TERMS(b->recursion); term++) {
        double dual = pull(b, term, b->piece[term], b->level[term], &slope);
        if (dual * b->piece[term] < 0 && b->low[term] != b->high[term]) dual = 0;
        largest = larger(fabs(dual - b->dual[term]), largest);
        b->dual[term] = dual;
    }
    return largest / b->stiffness;
}

static void sort_into_pieces(Binding *b) {
    for (int term = 0; term < TERMS(b->recursion); term++) b->piece[term] = piece_at(b, term, b->level[term]);
}

static inline void stiffen(Binding *b) { b->stiffness = fmin(STIFFENING * b->stiffness, STIFFEST); }

/* Full steps from the guessed pieces, with this damping. */
static int confirm(Binding *b, double damping) {
    b->stiffness = fmin(USUAL_DUAL_CHANGE / b->tolerance, STIFFEST);
    b->recursion->damping = damping;
    for (int guess = 0, before = TERMS(b->recursion), setbacks = 0; guess < GUESSES && find_direction(b); guess++) {
        const int changes = list_changes(b);
        if (before && changes >= before && ++setbacks > 1) break;
        before = changes;
        take(b, 1);
        if (!changes && update_duals(b) <= b->tolerance) return 1;
        if (!changes) stiffen(b);
        for (int k = 0; k < changes; k++) {
            const int term = b->changing[k], piece = piece_at(b, term, b->level[term]);
            /* The narrow piece in between would otherwise be jumped over, back and forth. */
            const int jumps = abs(piece - b->piece[term]) > 1;
            b->piece[term] = !jumps ? piece : (b->piece[term] ? b->piece[term] : piece) > 0 ? PINNED : -PINNED;
        }
    }
    return 0;
}

static int stiffen_gradually(Binding *b) {
    Recursion *r = b->recursion;
    b->stiffness = SOFTEST;
    for (int stiff_rounds = 0, keeping = 0; b->passes < MOST_PASSES && stiff_rounds < MOST_STIFF_ROUNDS;) {
        if (!keeping) sort_into_pieces(b);
        if (!find_direction(b)) {
            /* Inertia correction. It acts on the states too, as the inputs alone would need a huge one
             * to outweigh an unstable plant. */
            r->damping = r->damping ? DAMPING_RISE * r->damping : larger(b->last_damping / (3 * DAMPING_RISE), FIRST_DAMPING);
            b->last_damping = fmin(r->damping, 1);
            continue;
        }
        const int changes = list_changes(b);
        take(b, changes && !keeping && !r->defects_open ? best_length(b, changes) : 1);
        /* Stiffer limits seldom bind elsewhere, though the first level would say so. */
        if (!(keeping = !changes)) continue;
        if (update_duals(b) <= b->tolerance) return 1;
        stiff_rounds += b->stiffness == STIFFEST;
        stiffen(b);
    }
    return 0;
}

static void hand_over(const Binding *b) {
    const Recursion *r = b->recursion;
    Chains *c = r->chains;
    for (int term = 0; term < TERMS(r); term++) r->slope[term] = b->dual[term] + own_curvature(b, term) * b->level[term];
    closed_loop_costates(r);
    for (int element = 0; element < ELEMENTS(c); element++)
        memcpy(AT(c->point_step, element, NP * NW), AT(r->travelled, element, NS), sizeof(double) * NX);
    memset(c->duals, 0, sizeof(double) * FIRST_MOVE(c));
    for (int term = 0; term < r->row_count; term++) c->duals[r->row_limit[term]] = b->dual[term];
    for (int i = 0; i < c->size; i++) {
        const int own = VALUE_TERM(r, i);
        c->duals[FIRST_MOVE(c) + i] = b->dual[MOVE_TERM(r, i)];
        b->bound_duals[i] = b->dual[own];
        /* An input that rests on a bound does so exactly, and none passes one. */
        const double level = b->dual[own] == 0 ? b->level[own] : b->dual[own] * INFINITY;
        c->step[i] = -larger(-larger(level, b->low[own]), -b->high[own]);
    }
}

/* Soft constraints need more damping than stiff ones. Along the active set that was found, the QP
 * may be convex as it is, or with much less. */
static int with_less_damping(Binding *b, double elastic_price) {
    const double enough = b->recursion->damping;
    for (double damping = 0; damping < enough / 2; damping = damping ? 4 * damping : enough / 256) {
        begin(b, elastic_price);
        if (!confirm(b, damping)) continue;
        hand_over(b);
        return damping ? DAMPED : EXACT;
    }
    return DAMPED;
}

/* Leave the step and its duals in the chains. With a price, hard limits at points turn soft. */
EXPORT int find_step(Binding *b, double elastic_price) {
    b->passes = 0;
    begin(b, elastic_price);
    if (!confirm(b, 0)) {
        begin(b, elastic_price);
        if (!stiffen_gradually(b)) return GAVE_UP;
    }
    hand_over(b);
    const int found = b->recursion->damping ? with_less_damping(b, elastic_price) : EXACT;
    predict(b->recursion->chains, 1);
    return found;
}
