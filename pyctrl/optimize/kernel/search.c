/* The trial points of a line search. */
#include "chains.c"

static void keep(double *kept, const double *start, const double *step, size_t n) {
    memcpy(kept, start, sizeof(double) * n);
    memcpy(kept + n, step, sizeof(double) * n);
}

static void go_along(double *point, const double *kept, double length, size_t n) {
    for (size_t i = 0; i < n; i++) point[i] = kept[i] + length * kept[n + i];
}

/* Set the point and its step aside, since a second-order correction overwrites both. */
EXPORT void keep_step(Chains *c) {
    const Elements *e = c->elements;
    const int costates = ELEMENTS(c) * NX;
    recover_costates(c);
    keep(c->kept_points, e->points, c->point_step, (size_t)ELEMENTS(c) * NP * NW);
    keep(c->kept_v, e->v, c->step, c->size);
    keep(c->kept_costate, e->costate, c->next_costate, costates);
    add_scaled(c->kept_costate + costates, -1, e->costate, costates);
    c->figures[DEFECT_COST] = 0;
    for (int i = 0; i < costates; i++) c->figures[DEFECT_COST] += c->start_costate[i] * gap(c, i / NX, i % NX);
}

/* Go a share of the kept step, and assess the point. */
EXPORT int try_step(Chains *c, double length) {
    const Elements *e = c->elements;
    go_along(e->points, c->kept_points, length, (size_t)ELEMENTS(c) * NP * NW);
    go_along(e->v, c->kept_v, length, c->size);
    go_along(e->costate, c->kept_costate, length, ELEMENTS(c) * NX);
    return assess(c);
}
