/* Roots whose radicands are zero but for the error of integration.
 *
 * The level of an empty tank is left a little below zero, where its square root is NaN. Such a
 * radicand counts as zero, and one that is truly negative still gives NaN. Between two tanks of
 * equal level, the infinite slope makes the solver chatter. There a straight line stands in.
 */
#include "instance.h"

#define MARGIN 100 /* tolerances, since a state's error builds up over the steps */
#define STRAIGHT 2.0 /* tolerances. The line moves a radicand by at most a quarter of that */

double small_root(double *work, int k, double x, double y) {
    double *root = ROOT(work, k);
    if (y == floor(y)) return pow(x, y);
    root[RADICAND] = x;
    int straight = 0 < y && y < 1 && root[WIDTH] < INFINITY;
    if (x >= 0) return straight ? x * pow(root[WIDTH], y - 1) : pow(x, y);
    work[UNDEFINED] = 1;
    return -x <= root[ALLOWED] ? pow(0, y) : NAN;
}

/* Sets one number of every root, from `values` or else to `all`. */
static void fill(Instance *m, int field, const double *values, double all) {
    for (int k = 0; k < model.n_roots; ++k) ROOT(m->work, k)[field] = values ? values[k] : all;
}

/* Moves x, z and u by about their errors. Unevenly, so that it does not cancel in differences. */
static void disturb(Instance *m, double sign) {
    int n = model.dynamics.size;
    double share = sign * fmin(MARGIN * m->state->tolerance, 1e-2);
    for (int i = 0; i < n + model.nu; ++i) {
        double kept = m->undisturbed[i];
        double size = i < n ? m->data[model.dynamics.nominals + i] + fabs(kept) : 1.0 / MARGIN;
        m->data[model.at.x + i] = kept + share * size * (1 + fmod(0.618034 * i, 1));
    }
}

/* Finds a function's radicands, and how much of each is lost in the tolerance. */
static void measure(Instance *m, Function *function, double *scratch, double *noise) {
    static const int SIGNS[] = {0, -1, 1};
    fill(m, ALLOWED, NULL, INFINITY);
    fill(m, WIDTH, NULL, INFINITY);
    copy(m->undisturbed, m->data + model.at.x, model.dynamics.size + model.nu);
    for (int i = 0; i < 3; ++i) {
        disturb(m, SIGNS[i]);
        fill(m, RADICAND, NULL, 0);
        function(m->data, scratch, m->work);
        for (int k = 0; k < model.n_roots; ++k) {
            double found = ROOT(m->work, k)[RADICAND];
            if (!i) m->radicands[k] = found, noise[k] = 0;
            noise[k] = fmax(noise[k], fabs(found - m->radicands[k]));
        }
    }
    copy(m->data + model.at.x, m->undisturbed, model.dynamics.size + model.nu);
    fill(m, ALLOWED, NULL, 0);
    fill(m, WIDTH, NULL, 0);
}

/* Decides, at the point in `data`, which roots of the dynamics are straightened from now on. */
void straighten_roots(Instance *m) {
    m->straightened = 0;
    if (!model.n_roots) return;
    measure(m, model.dynamics.residual, m->residual, m->widths);
    for (int k = 0; k < model.n_roots; ++k) {
        if (!(fabs(m->radicands[k]) < m->widths[k] && m->widths[k] < INFINITY)) m->widths[k] = 0;
        m->widths[k] *= STRAIGHT / MARGIN;
        m->straightened |= m->widths[k] > 0;
    }
}

static void call(Instance *m, Function *function, double *result) {
    int straightened = m->straightened && function == model.dynamics.residual;
    if (straightened) fill(m, WIDTH, m->widths, 0);
    function(m->data, result, m->work);
    if (straightened) fill(m, WIDTH, NULL, 0);
}

void evaluate(Instance *m, Function *function, double *result, int size) {
    m->work[UNDEFINED] = 0;
    call(m, function, result);
    /* A branch that is not taken may hold any root. A condition hides a NaN, so it has no size. */
    if (!m->work[UNDEFINED] || (size && all_finite(result, size))) return;
    measure(m, function, result, m->allowances);
    fill(m, ALLOWED, m->allowances, 0);
    call(m, function, result);
    fill(m, ALLOWED, NULL, 0);
}
