/* Exact covers of hyperedges by edges: a depth-first search with branch and bound. */
#include "dem/decomposition.h"

#include <float.h>
#include <math.h>

/* It adds a to detector u and b to detector v. An edge on one detector repeats it as its second. */
typedef struct { uint32_t u, v, a, b; int64_t index; double cost; } edge;

typedef struct {
    covers_job *job;
    edge *edges;
    size_t *starts;   /* (detectors + 1): divides the edges by their first detector */
    uint32_t *rest;   /* for each column, what remains to be covered */
    size_t uncovered; /* the detectors at which `rest` is not 0 */
    size_t unmatched; /* the same for observables */
    size_t steps_left, work;
    bool stopped;
    int64_t *parts, *best; /* each has room for `max_steps`, since every part takes a step */
    size_t best_count;     /* SIZE_MAX until a cover is found */
    double best_cost;
} search;

/* Adds k times a vector to `rest`, for k from 0 to d. */
static void add_multiple(search *s, int64_t vector, int64_t k) {
    const sparse_vectors *v = &s->job->vectors;
    for (int64_t t = v->bounds[vector]; t < v->bounds[vector + 1]; t++) {
        size_t column = (size_t)v->columns[t];
        uint32_t before = s->rest[column];
        uint32_t after = (uint32_t)(v->d == 2 ? (before + k) & 1 : (before + k * v->values[t]) % v->d);
        size_t *nonzero = column < s->job->detectors ? &s->uncovered : &s->unmatched;
        *nonzero = *nonzero + (after != 0) - (before != 0);
        s->rest[column] = after;
    }
    s->work += (size_t)(v->bounds[vector + 1] - v->bounds[vector]);
}

/* The k for which k times the edge equals `rest` on the edge's detectors, where that is not 0. Or else 0. */
static int64_t fitting_multiple(const search *s, const edge *e) {
    int64_t at_u = s->rest[e->u], at_v = s->rest[e->v], d = s->job->vectors.d;
    if (!at_v) return 0;
    if (d == 2) return 1;
    int64_t k = e->a == 1 ? at_u : e->b == 1 ? at_v : 1;
    return k * e->a % d == at_u && k * e->b % d == at_v ? k : 0;
}

/* Extends a cover of `count` parts. `column` points into the wanted vector, whose earlier detectors are covered. */
static void extend(search *s, const int64_t *column, size_t count, double cost) {
    s->steps_left--;
    size_t fewest = count + (s->uncovered + 1) / 2;
    if (fewest > s->best_count || (fewest == s->best_count && cost >= s->best_cost)) return;
    if (!s->uncovered) {
        if (s->unmatched) return;
        memcpy(s->best, s->parts, count * sizeof *s->best);
        s->best_count = count, s->best_cost = cost;
        return;
    }
    while (!s->rest[*column]) column++;
    const edge *e = s->edges + s->starts[*column], *end = s->edges + s->starts[*column + 1];
    if (is_cancelled(s->job->cancel_check, &s->work, 1 + (size_t)(end - e))) s->stopped = true;
    for (; e < end && s->steps_left && !s->stopped; e++) {
        int64_t k = fitting_multiple(s, e);
        if (!k) continue;
        s->parts[count] = e->index;
        add_multiple(s, e->index, s->job->vectors.d - k);
        extend(s, column, count + 1, cost + e->cost);
        add_multiple(s, e->index, k);
    }
}

/* False unless each edge has one or two detectors, and they are sorted by their first. */
static bool read_edges(search *s) {
    const covers_job *job = s->job;
    const sparse_vectors *v = &job->vectors;
    for (size_t i = 0; i < job->edge_count; i++) {
        int64_t index = job->edges[i], first = v->bounds[index], end = first;
        while (end < v->bounds[index + 1] && (size_t)v->columns[end] < job->detectors) end++;
        if (end == first || end > first + 2 || (i && v->columns[first] < s->edges[i - 1].u)) return false;
        double probability = job->probabilities[index];
        s->edges[i] = (edge){(uint32_t)v->columns[first], (uint32_t)v->columns[end - 1], (uint32_t)v->values[first],
                             (uint32_t)v->values[end - 1], index, -log(probability ? probability : DBL_MIN)};
        s->starts[v->columns[first] + 1]++;
    }
    for (size_t u = 0; u < job->detectors; u++) s->starts[u + 1] += s->starts[u];
    return true;
}

static status cover_all(search *s) {
    covers_job *job = s->job;
    if (!read_edges(s)) return BAD_INDEX;
    for (size_t i = 0; i < job->wanted_count; i++) {
        int64_t vector = job->wanted[i];
        s->steps_left = job->max_steps, s->best_count = SIZE_MAX;
        add_multiple(s, vector, 1);
        extend(s, job->vectors.columns + job->vectors.bounds[vector], 0, 0);
        add_multiple(s, vector, job->vectors.d - 1);
        if (s->stopped) return STOPPED;
        int64_t count = s->best_count == SIZE_MAX ? 0 : (int64_t)s->best_count;
        if (!append_integers(&job->counts, &count, 1) || !append_integers(&job->parts, s->best, (size_t)count))
            return NO_MEMORY;
    }
    return DONE;
}

status find_exact_covers(covers_job *job) {
    search s = {
        .job = job,
        .edges = calloc(job->edge_count + 1, sizeof *s.edges),
        .starts = calloc(job->detectors + 1, sizeof *s.starts),
        .rest = calloc(job->vectors.width + 1, sizeof *s.rest),
        .parts = calloc(job->max_steps, sizeof *s.parts),
        .best = calloc(job->max_steps, sizeof *s.best),
    };
    status result = s.edges && s.starts && s.rest && s.parts && s.best ? cover_all(&s) : NO_MEMORY;
    free(s.edges), free(s.starts), free(s.rest), free(s.parts), free(s.best);
    return result;
}
