/* The extension's functions for decomposition.h. They check what Python hands them, and release the GIL. */
#include "binding/binding.h"

#include "dem/decomposition.h"

#define MAX_STEPS 4096 /* the search for a cover recurses up to once for each step */

static size_t length_of(const Py_buffer *view) { return (size_t)view->len / sizeof(int64_t); }

/* Is it an array of int64, each from `least` up to but not including `limit`? */
static bool all_within(const Py_buffer *view, int64_t least, int64_t limit, const char *problem) {
    if (!holds(view, length_of(view), sizeof(int64_t), "the arrays must be int64")) return false;
    const int64_t *integers = view->buf;
    bool is_within = true;
    for (size_t i = 0; i < length_of(view); i++) is_within &= integers[i] >= least && integers[i] < limit;
    return require(is_within, problem);
}

/* Does it divide `items` into lists, none of which is empty? */
static bool valid_bounds(const Py_buffer *view, size_t items) {
    const char *problem = "bounds must rise from 0 to the number of items";
    if (!all_within(view, 0, (int64_t)items + 1, problem) || !require(view->len > 0, problem)) return false;
    const int64_t *bounds = view->buf;
    bool rises = bounds[0] == 0 && (size_t)bounds[length_of(view) - 1] == items;
    for (size_t i = 1; i < length_of(view); i++) rises &= bounds[i - 1] < bounds[i];
    return require(rises, problem);
}

/* `given` has the bounds, the columns and the values. */
static bool valid_vectors(sparse_vectors *v, const Py_buffer *given, long long d) {
    size_t terms = length_of(&given[1]);
    if (!require(d >= 2 && d <= INT32_MAX, "d is out of range") || !valid_bounds(&given[0], terms) ||
        !all_within(&given[1], 0, UINT32_MAX, "a column is out of range") ||
        !require(length_of(&given[2]) == terms, "each column needs a value") ||
        !all_within(&given[2], 1, d, "a value is out of range"))
        return false;
    *v = (sparse_vectors){given[0].buf, given[1].buf, given[2].buf, length_of(&given[0]) - 1, 0, d};
    bool ascends = true;
    for (size_t i = 0; i < v->count; i++) {
        int64_t last = v->bounds[i + 1] - 1;
        for (int64_t t = v->bounds[i]; t < last; t++) ascends &= v->columns[t] < v->columns[t + 1];
        if ((size_t)v->columns[last] >= v->width) v->width = (size_t)v->columns[last] + 1;
    }
    return require(ascends, "the columns of a vector must ascend");
}

PyObject *call_distinct_directions(PyObject *self, PyObject *args) {
    PyObject *list = NULL;
    directions_job job = {0};
    cancel_state w;
    long long d;
    Py_buffer given[5], *cases = &given[3], *has_lead = &given[4];
    (void)self;
    if (!PyArg_ParseTuple(args, "Ly*y*y*y*y*O", &d, &given[0], &given[1], &given[2], cases, has_lead, &w.callback))
        return NULL;
    if (valid_vectors(&job.vectors, given, d) && valid_bounds(cases, job.vectors.count) &&
        holds(has_lead, length_of(cases) - 1, sizeof(int64_t), "each case needs a lead")) {
        job.case_bounds = cases->buf, job.has_lead = has_lead->buf, job.cases = length_of(has_lead);
        job.cancel_check = (cancel_check){call_cancel_check, &w};
        w.thread = PyEval_SaveThread();
        status result = find_distinct_directions(&job);
        PyEval_RestoreThread(w.thread);
        const buffer *parts[] = {&job.sizes, &job.columns, &job.values, &job.indices, &job.counts};
        list = as_list(result, parts, 5);
        for (int i = 0; i < 5; i++) free(parts[i]->data);
    }
    for (int i = 0; i < 5; i++) PyBuffer_Release(&given[i]);
    return list;
}

PyObject *call_exact_covers(PyObject *self, PyObject *args) {
    PyObject *list = NULL;
    covers_job job = {0};
    cancel_state w;
    long long d;
    Py_buffer given[6], *edges = &given[3], *wanted = &given[4], *probabilities = &given[5];
    (void)self;
    if (!PyArg_ParseTuple(args, "Ly*y*y*y*y*y*nnO", &d, &given[0], &given[1], &given[2], edges, wanted, probabilities,
                          &job.detectors, &job.max_steps, &w.callback))
        return NULL;
    if (valid_vectors(&job.vectors, given, d) &&
        all_within(edges, 0, (int64_t)job.vectors.count, "an edge is out of range") &&
        all_within(wanted, 0, (int64_t)job.vectors.count, "a wanted vector is out of range") &&
        holds(probabilities, job.vectors.count, sizeof(double), "each vector needs a probability") &&
        require(job.detectors <= MAX_COUNT && job.max_steps >= 1 && job.max_steps <= MAX_STEPS,
                "a count is out of range")) {
        job.edges = edges->buf, job.edge_count = length_of(edges);
        job.wanted = wanted->buf, job.wanted_count = length_of(wanted);
        job.probabilities = probabilities->buf;
        job.cancel_check = (cancel_check){call_cancel_check, &w};
        w.thread = PyEval_SaveThread();
        status result = find_exact_covers(&job);
        PyEval_RestoreThread(w.thread);
        list = as_list(result, (const buffer *[]){&job.counts, &job.parts}, 2);
        free(job.counts.data), free(job.parts.data);
    }
    for (int i = 0; i < 6; i++) PyBuffer_Release(&given[i]);
    return list;
}
