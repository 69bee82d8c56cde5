/* Collocation elements, with their inner variables eliminated.
 *
 * An element is a function of q = [x at its start, v]. Its derivatives are kept as rows of NS
 * numbers: the slopes along q, then the value. "stage.h" is generated: sizes, the grid's tables,
 * the model at one point, and the tables of groups.py.
 */
typedef int (*Generated)(const double **, double **, long long *, double *, int);

/* Outputs of [x, z, v], their Jacobian, and the Hessian of their weighted sum, both by entries. */
typedef struct {
    Generated first, second;
    int jacobian_size, hessian_size;
    const int *jacobian_row, *jacobian_column, *hessian_row, *hessian_column;
} PointModel;

#include "stage.h"

#include "linear.c"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

#define NW (NX + NZ)
#define NQ (NX + NV)
#define VALUE NQ
#define NR (NG + NX) /* what can be limited at a point: the rows, then the states */
#define FIRST_POINT (START_EVALUATED ? 0 : 1)
#define GIVEN (START_EVALUATED ? NX : NW) /* leading entries of the points that are no unknowns */
#define NU (NP * NW - GIVEN)
#define END ((NP - 1) * NW)

/* The outputs of `path` are ode, alg, cost, node cost, rows; of `terminal` they are cost, rows. */
#define PATH_COST NW
#define PATH_ROWS (NW + 2)
#define NF (PATH_ROWS + NG_PATH)
#define NT (1 + NG - NG_PATH)

typedef struct {
    double step;
    double tolerance;     /* of Newton's last step */
    int passes;           /* of Newton's method; with 0 the points are taken as they are */
    double *points;       /* [element][NP][NW] */
    double *v;
    int *variable;        /* [element][NV], into v */
    double *data;         /* [][NP][ND] */
    int *data_row;        /* [element] */
    double *coefficients; /* [scenario][NC] */
    int *scenario;        /* [element] */
    int *last;            /* [element]: whether it ends the horizon */
    double *factors;      /* [element][group][its unknowns][its unknowns] */
    int *pivots;          /* [element][NU] */
    double *jacobians;    /* [element][NP + 1][NJ] */
    double *slopes;       /* [element][NP][NW][NS] */
    double *cost;         /* [element][NS] */
    double *rows;         /* [element][NP][NG][NS] */
    double *unsolved;     /* [element]: Newton's last step, if that was not small */
    double *weight;       /* [element], of the cost */
    double *costate;      /* [element][NX], at the end */
    double *duals;        /* [element][NP][NR] */
    double *hessian;      /* [element][NQ][NS] */
} Elements;

#define AT(array, element, size) ((array) + (size_t)(element) * (size))

#define GROUP(w) (GROUPS == 1 ? 0 : group_of[w])
#define SIZE(group) (GROUPS == 1 ? NU : first_unknown[(group) + 1] - first_unknown[group])
#define PLACE(entry) (GROUPS == 1 ? (entry) - GIVEN : place_in_group[entry])
#define COLUMN(group, q) (GROUPS == 1 ? (q) : column_in_group[(group) * (NQ + 1) + (q)])
#define FACTORS(e, element, group) (AT((e)->factors, element, NFACTORS) + first_factor[group])
#define PIVOTS(e, element, group) (AT((e)->pivots, element, NU) + first_unknown[group])
/* A group's columns of q, the value among them. */
#define EACH_COLUMN(q, group) \
    for (int at_ = first_column[group], q; at_ < first_column[(group) + 1] && (q = columns_of_groups[at_], 1); at_++)
#define FEW_COLUMNS (4 * NB < NS) /* then picking them out beats vector instructions on all */

static void call(Generated function, const Elements *e, int element, int point, const double *weights,
                 double *first_result, double *second_result) {
    double v[NV];
    for (int j = 0; j < NV; j++) v[j] = e->v[e->variable[element * NV + j]];
    const double *arguments[] = {
        AT(e->points, element, NP * NW) + point * NW, v,
        AT(e->data, e->data_row[element], NP * ND) + point * ND,
        AT(e->coefficients, e->scenario[element], NC), weights,
    };
    double *results[] = {first_result, second_result};
    function(arguments, results, 0, 0, 0);
}

/* Add `by` times the slopes of one of a point's [x, z, v] to a row. */
static inline void add_slopes(double *row, double by, const double *point_slopes, int column) {
    if (column >= NW) row[column - NZ] += by;
    else if (!FEW_COLUMNS) add_scaled(row, by, point_slopes + column * NS, NS);
    else EACH_COLUMN(q, GROUP(column)) row[q] += by * point_slopes[column * NS + q];
}

/* Fill in the Newton matrices and, in the slopes' place, the right sides. Returns the residual. */
static double assemble(const Elements *e, int element, double outputs[NP][NF]) {
    const double *points = AT(e->points, element, NP * NW);
    double *right = AT(e->slopes, element, NP * NW * NS);
#define MATRIX(g, row, entry) FACTORS(e, element, g)[PLACE(row) * SIZE(g) + PLACE(entry)]
#define RIGHT(g, row, q) right[(row) * NS + COLUMN(g, q)]
    memset(FACTORS(e, element, 0), 0, sizeof(double) * NFACTORS);
    for (int row = GIVEN; row < NP * NW; row++) memset(right + row * NS, 0, sizeof(double) * NB);
    for (int i = 0; i < NX; i++) right[i * NS + i] = 1;
    for (int j = 1; j < NP; j++)
        for (int i = 0; i < NX; i++) {
            const int row = j * NW + i, g = GROUP(i);
            RIGHT(g, row, i) = -coupling[j][0];
            for (int m = 0; m < NP; m++) RIGHT(g, row, VALUE) -= coupling[j][m] * points[m * NW + i];
            for (int m = 1; m < NP; m++) MATRIX(g, row, m * NW + i) = coupling[j][m];
        }
    for (int j = FIRST_POINT; j < NP; j++) {
        double *jacobian = AT(e->jacobians, element, (NP + 1) * NJ) + j * NJ;
        call(path.first, e, element, j, 0, outputs[j], jacobian);
        for (int i = 0; i < NX && drives[j]; i++) RIGHT(GROUP(i), drives[j] * NW + i, VALUE) += e->step * outputs[j][i];
        for (int i = NX; i < NW; i++) RIGHT(GROUP(i), j * NW + i, VALUE) = -outputs[j][i];
        for (int k = 0; k < path.jacobian_size; k++) {
            int output = path.jacobian_row[k], column = path.jacobian_column[k];
            if (output >= NW || (output < NX && !drives[j])) continue;
            const int row = (output < NX ? drives[j] : j) * NW + output, g = GROUP(output);
            double entry = output < NX ? -e->step * jacobian[k] : jacobian[k];
            if (column >= NW) RIGHT(g, row, column - NZ) -= entry;
            else if (j == 0 && column < NX) RIGHT(g, row, column) -= entry;
            else MATRIX(g, row, j * NW + column) += entry;
        }
    }
    double residual = 0;
    for (int row = GIVEN; row < NP * NW; row++) residual += fabs(RIGHT(GROUP(row % NW), row, VALUE));
    return residual;
}

/* Turn the right sides into slopes. Those outside a group's columns are zero, and stay so. */
static void solve_groups(const Elements *e, int element) {
    double *slopes = AT(e->slopes, element, NP * NW * NS), packed[NB];
    for (int g = 0; g < GROUPS && !EXPLICIT; g++) {
        factorize(FACTORS(e, element, g), PIVOTS(e, element, g), SIZE(g));
        solve(FACTORS(e, element, g), PIVOTS(e, element, g), SIZE(g), slopes, entry_of_unknown + first_unknown[g]);
    }
    for (int row = GIVEN; row < NP * NW && GROUPS > 1; row++) {
        const double *next = memcpy(packed, slopes + row * NS, sizeof packed);
        memset(slopes + row * NS, 0, sizeof packed);
        EACH_COLUMN(q, GROUP(row % NW)) slopes[row * NS + q] = *next++;
    }
}

/* Newton's method on the points. The slopes' last column ends as its last step. */
static void solve_points(Elements *e, int element, double outputs[NP][NF]) {
    double *points = AT(e->points, element, NP * NW), *slopes = AT(e->slopes, element, NP * NW * NS);
    double step[NP * NW] = {0}, residual_before = INFINITY, size = 0;
    for (int pass = 1, halvings = 0;;) {
        double residual = assemble(e, element, outputs);
        if (pass > 1 && !(residual < residual_before) && halvings++ < 8) {
            for (int i = GIVEN; i < NP * NW; i++) points[i] -= (step[i] /= 2);
            continue;
        }
        solve_groups(e, element);
        size = 0;
        for (int i = GIVEN; i < NP * NW; i++) {
            if (!e->passes) slopes[i * NS + VALUE] = 0;
            step[i] = slopes[i * NS + VALUE];
            if (!(fabs(step[i]) <= size)) size = isnan(step[i]) ? INFINITY : fabs(step[i]);
        }
        if (size == INFINITY) break;
        for (int i = GIVEN; i < NP * NW; i++) points[i] += step[i];
        /* Where a slope is huge, as that of a root near zero, a short step is no sign of a solution. */
        if (e->passes > 1 && size < 1e-3 * residual) size = 1e-3 * residual;
        if (size <= e->tolerance || pass++ >= e->passes) break;
        residual_before = residual;
        halvings = 0;
    }
    e->unsolved[element] = size <= e->tolerance ? 0 : size;
}

static inline double cost_weight(const Elements *e, int point, int output) {
    return output == PATH_COST ? e->step * quadrature[point] : point == NP - 1;
}

static void linearize_element(Elements *e, int element) {
    double outputs[NP][NF];
    solve_points(e, element, outputs);
    double *cost = AT(e->cost, element, NS), *rows = AT(e->rows, element, NP * NG * NS);
    double *jacobians = AT(e->jacobians, element, (NP + 1) * NJ);
    const double *slopes = AT(e->slopes, element, NP * NW * NS);
    memset(cost, 0, sizeof(double) * NS);
    memset(rows, 0, sizeof(double) * NP * NG * NS);
    for (int j = FIRST_POINT; j < NP; j++) {
        for (int i = PATH_COST; i < PATH_ROWS; i++) cost[VALUE] += cost_weight(e, j, i) * outputs[j][i];
        for (int i = 0; i < NG_PATH; i++) rows[(j * NG + i) * NS + VALUE] = outputs[j][PATH_ROWS + i];
        for (int k = 0; k < path.jacobian_size; k++) {
            int output = path.jacobian_row[k];
            if (output < PATH_COST) continue;
            double by = jacobians[j * NJ + k] * (output < PATH_ROWS ? cost_weight(e, j, output) : 1);
            double *row = output < PATH_ROWS ? cost : rows + (j * NG + output - PATH_ROWS) * NS;
            add_slopes(row, by, slopes + j * NW * NS, path.jacobian_column[k]);
        }
    }
    if (!e->last[element]) return;
    double ends[NT], *jacobian = jacobians + NP * NJ, *end_rows = rows + ((NP - 1) * NG + NG_PATH) * NS;
    call(terminal.first, e, element, NP - 1, 0, ends, jacobian);
    /* These are taken after Newton's last step, which the slopes would add once more. */
    for (int k = 0; k < terminal.jacobian_size; k++) {
        int output = terminal.jacobian_row[k];
        double *row = output ? end_rows + (output - 1) * NS : cost, value = row[VALUE];
        add_slopes(row, jacobian[k], slopes + END * NS, terminal.jacobian_column[k]);
        row[VALUE] = value;
    }
    cost[VALUE] += ends[0];
    for (int i = 1; i < NT; i++) end_rows[(i - 1) * NS + VALUE] = ends[i];
}

EXPORT void linearize(Elements *e, int first, int stop) {
    for (int element = first; element < stop; element++) linearize_element(e, element);
}

static void add_gradient(const PointModel *model, const double *jacobian, const double *weights,
                         double *gradient) {
    for (int k = 0; k < model->jacobian_size; k++)
        if (model->jacobian_column[k] < NW)
            gradient[model->jacobian_column[k]] += weights[model->jacobian_row[k]] * jacobian[k];
}

static inline int depends_on(int group, int q) {
    return COLUMN(group, q) > (q ? COLUMN(group, q - 1) : -1);
}

static void add_hessian(const PointModel *model, Elements *e, int element, int point,
                        const double *weights) {
    if (!model->hessian_size) return;
    const double *slopes = AT(e->slopes, element, NP * NW * NS) + point * NW * NS;
    double *hessian = AT(e->hessian, element, NQ * NS), entries[NH], row[NS];
    call(model->second, e, element, point, weights, entries, 0);
    /* The entries come column by column, and the matrix is symmetric. */
    for (int k = 0; k < model->hessian_size;) {
        int column = model->hessian_column[k];
        int within_group = FEW_COLUMNS && column < NW;
        memset(row, 0, sizeof row);
        for (; k < model->hessian_size && model->hessian_column[k] == column; k++) {
            const int other = model->hessian_row[k];
            add_slopes(row, entries[k], slopes, other);
            within_group = within_group && (other < NW ? GROUP(other) == GROUP(column) : depends_on(GROUP(column), other - NZ));
        }
        if (model == &terminal) row[VALUE] = 0;
        if (column >= NW) add_scaled(hessian + (column - NZ) * NS, 1, row, NS);
        else EACH_COLUMN(i, GROUP(column)) {
            const double by = slopes[column * NS + i];
            if (i == VALUE || by == 0) continue;
            if (!within_group) add_scaled(hessian + i * NS, by, row, NS);
            else EACH_COLUMN(q, GROUP(column)) hessian[i * NS + q] += by * row[q];
        }
    }
}

/* The Hessian along q of: weight * cost + costate . end state + duals . rows and states.
 * Its last column is what Newton's last step has added to the gradient. */
static void curve_element(Elements *e, int element, int with_duals) {
    static const double none[NP * NR];
    const double *jacobians = AT(e->jacobians, element, (NP + 1) * NJ);
    const double *duals = with_duals ? AT(e->duals, element, NP * NR) : none;
    double weights[NP][NF] = {{0}}, end_weights[NT], adjoint[NP * NW] = {0};
    for (int j = FIRST_POINT; j < NP; j++) {
        for (int i = PATH_COST; i < PATH_ROWS; i++) weights[j][i] = e->weight[element] * cost_weight(e, j, i);
        for (int i = 0; i < NG_PATH; i++) weights[j][PATH_ROWS + i] = duals[j * NR + i];
        add_gradient(&path, jacobians + j * NJ, weights[j], adjoint + j * NW);
        add_scaled(adjoint + j * NW, 1, duals + j * NR + NG, NX);
    }
    add_scaled(adjoint + END, with_duals, AT(e->costate, element, NX), NX);
    if (e->last[element]) {
        end_weights[0] = e->weight[element];
        for (int i = 1; i < NT; i++) end_weights[i] = duals[(NP - 1) * NR + NG_PATH + i - 1];
        add_gradient(&terminal, jacobians + NP * NJ, end_weights, adjoint + END);
    }
    for (int g = 0; g < GROUPS && !EXPLICIT; g++) {
        const int *entries = entry_of_unknown + first_unknown[g];
        double own[NU];
        for (int k = 0; k < SIZE(g); k++) own[k] = adjoint[entries[k]];
        solve_transposed(FACTORS(e, element, g), PIVOTS(e, element, g), SIZE(g), own);
        for (int k = 0; k < SIZE(g); k++) adjoint[entries[k]] = own[k];
    }

    memset(AT(e->hessian, element, NQ * NS), 0, sizeof(double) * NQ * NS);
    for (int j = FIRST_POINT; j < NP; j++) {
        for (int i = 0; i < NX && drives[j]; i++) weights[j][i] = e->step * adjoint[drives[j] * NW + i];
        for (int i = NX; i < NW; i++) weights[j][i] = -adjoint[j * NW + i];
        int matters = 0;
        for (int i = 0; i < NF; i++) matters |= weights[j][i] != 0;
        if (matters) add_hessian(&path, e, element, j, weights[j]);
    }
    if (e->last[element]) add_hessian(&terminal, e, element, NP - 1, end_weights);
}

EXPORT void curve(Elements *e, int first, int stop) {
    for (int element = first; element < stop; element++) curve_element(e, element, 1);
}
