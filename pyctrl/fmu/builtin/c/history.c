/* The history of what is delayed. A jump is two rows with the same time. */
#include "instance.h"

#define MOST_ROWS 8192
#define WIDTH_OF_ROW (1 + model.n_delays)
#define ROW(m, k) ((m)->history + (k) * WIDTH_OF_ROW)

size_t history_size(void) { return model.n_delays ? MOST_ROWS * WIDTH_OF_ROW : 0; }

/* The inputs at the point in `data`. The delay times follow them. */
static const double *delays_now(Instance *m) {
    evaluate(m, model.delays, m->list, 0);
    return m->list;
}

static int is_jump(const Instance *m, int k) { return ROW(m, k)[0] == ROW(m, k + 1)[0]; }

/* The last row that is not after a time, or else the first. */
static int row_at(const Instance *m, double time) {
    int low = 0, high = m->state->remembered;
    while (high - low > 1) {
        int middle = (low + high) / 2;
        *(ROW(m, middle)[0] <= time ? &low : &high) = middle;
    }
    return low;
}

/* Drops what no delay reaches, and if that frees too little, every other row that is no jump. */
static void make_room(Instance *m, double oldest) {
    int count = m->state->remembered, first = row_at(m, oldest), kept = 0;
    first = first > 2 ? first - 2 : 0;
    int thin = first < MOST_ROWS / 4, with_jumps = 1;
    for (int k = 1, jumps = 0; thin && k < count; ++k)
        with_jumps = (jumps += is_jump(m, k - 1)) < MOST_ROWS / 4;
    for (int k = first; k < count; ++k) {
        int inner = k > first && k < count - 1;
        if (thin && inner && k % 2 && !(with_jumps && (is_jump(m, k - 1) || is_jump(m, k)))) continue;
        memmove(ROW(m, kept++), ROW(m, k), WIDTH_OF_ROW * sizeof(double));
    }
    m->state->remembered = kept;
}

void remember(Instance *m, double time) {
    State *s = m->state;
    if (!model.n_delays) return;
    const double *now = delays_now(m);
    int last = s->remembered - 1;
    if (last >= 0 && time <= ROW(m, last)[0] + time_slack(time)) {
        int same = 1;
        for (int i = 0; i < model.n_delays; ++i)
            same &= fabs(now[i] - ROW(m, last)[1 + i]) <= s->tolerance * (1e-3 + fabs(now[i]));
        if (same) return;
        time = ROW(m, last)[0];
        if (last > 0 && is_jump(m, last - 1)) --s->remembered;
    }
    if (s->remembered == MOST_ROWS) {
        double longest = 0;
        for (int i = 0; i < model.n_delays; ++i) longest = fmax(longest, now[model.n_delays + i]);
        make_room(m, time - 2 * longest); /* a delay may grow */
    }
    ROW(m, s->remembered)[0] = time;
    copy(ROW(m, s->remembered++) + 1, now, model.n_delays);
    FLAG(m, HAS_HISTORY) = 1;
}

/* By the polynomial through up to four rows around a time, with no jump among them. */
static void interpolate(const Instance *m, int column, double time, double *value, double *rate) {
    int count = m->state->remembered, first = row_at(m, time), last = first;
    if (time >= ROW(m, 0)[0] && first < count - 1) {
        double least = 0.05 * (ROW(m, ++last)[0] - ROW(m, first)[0]); /* closer rows magnify noise */
        if (first > 0 && ROW(m, first)[0] - ROW(m, first - 1)[0] > least) --first;
        if (last < count - 1 && ROW(m, last + 1)[0] - ROW(m, last)[0] > least) ++last;
    }
    double differences[4];
    int order = last - first;
    for (int k = 0; k <= order; ++k) differences[k] = ROW(m, first + k)[column];
    for (int level = 1; level <= order; ++level)
        for (int k = order; k >= level; --k)
            differences[k] = (differences[k] - differences[k - 1]) /
                             (ROW(m, first + k)[0] - ROW(m, first + k - level)[0]);
    *value = differences[order], *rate = 0;
    for (int k = order - 1; k >= 0; --k) {
        double offset = time - ROW(m, first + k)[0];
        *rate = *rate * offset + *value;
        *value = *value * offset + differences[k];
    }
}

/* Sets the delays' outputs for the time and the states in `data`. */
void recall(Instance *m) {
    if (!FLAG(m, HAS_HISTORY)) return;
    const double *times = delays_now(m) + model.n_delays;
    double *outputs = m->data + model.at.delayed;
    for (int i = 0; i < model.n_delays; ++i)
        interpolate(m, 1 + i, m->data[0] - times[i], outputs + i, outputs + model.n_delays + i);
}

/* No step may be longer, or it would need a history that it has not made yet. */
double shortest_delay(Instance *m) {
    double shortest = INFINITY;
    for (int i = 0; i < model.n_delays; ++i) {
        double time = delays_now(m)[model.n_delays + i];
        if (time > 0) shortest = fmin(shortest, time);
    }
    return shortest;
}

/* When a jump next comes out of a delay. The start counts as one, since the slope jumps there. */
double next_delayed_jump(Instance *m, double after) {
    double next = INFINITY;
    for (int i = 0; FLAG(m, HAS_HISTORY) && i < model.n_delays; ++i) {
        double time = delays_now(m)[model.n_delays + i];
        for (int k = row_at(m, after - time); k < m->state->remembered; ++k) {
            int jumps = k < m->state->remembered - 1 && is_jump(m, k) &&
                        ROW(m, k)[1 + i] != ROW(m, k + 1)[1 + i];
            if ((jumps || !k) && ROW(m, k)[0] + time > after) {
                next = fmin(next, ROW(m, k)[0] + time);
                break;
            }
        }
    }
    return next;
}
