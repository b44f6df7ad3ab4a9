/* The extension's calls on a tableau. */
#include "tableau/binding.h"

#define MIN_ROWS_WITHOUT_GIL 4096 /* for less work than this, releasing the GIL costs more than it gains */

static PyObject *finish(tableau_call *c, status result, Py_buffer *first, Py_buffer *second) {
    PyBuffer_Release(&c->data);
    PyBuffer_Release(first);
    if (second) PyBuffer_Release(second);
    return none_unless_failed(result);
}

PyObject *tableau_copy(PyObject *self, PyObject *args) {
    tableau_call c;
    row_range part;
    Py_buffer digits;
    int writes;
    (void)self;
    if (!PyArg_ParseTuple(args, TABLEAU_FORMAT "nnw*p", TABLEAU_FIELDS(c), &part.first, &part.count, &digits, &writes))
        return NULL;
    part.digits = digits.buf, part.writes = writes;
    if (valid_tableau(&c) && require(part.first <= 2 * c.t.n && part.count <= 2 * c.t.n - part.first, "no such rows") &&
        holds(&digits, c.t.columns * part.count, 8, "there must be one uint64 a digit"))
        c.kernels->copy(&c.t, &part);
    return finish(&c, DONE, &digits, NULL);
}

PyObject *tableau_apply_gates(PyObject *self, PyObject *args) {
    tableau_call c;
    Py_buffer ops;
    (void)self;
    if (!PyArg_ParseTuple(args, TABLEAU_FORMAT "y*", TABLEAU_FIELDS(c), &ops)) return NULL;
    status result = DONE;
    program gates = {.qudits = (size_t)c.n};
    if (valid_tableau(&c) && holds_phi_and_r(&c) && valid_program(&gates, &ops, c.t.modulus)) {
        PyThreadState *thread = gates.length * c.t.half > MIN_ROWS_WITHOUT_GIL ? PyEval_SaveThread() : NULL;
        result = c.kernels->apply_gates(&c.t, &gates);
        if (thread) PyEval_RestoreThread(thread);
    }
    return finish(&c, result, &ops, NULL);
}

/* add_outer and dot both take a vector as long as a column, and one number for each column. */
static PyObject *with_vector(PyObject *args, bool outer) {
    tableau_call c;
    status result = DONE;
    Py_buffer vector, numbers;
    if (!PyArg_ParseTuple(args, TABLEAU_FORMAT "y*w*", TABLEAU_FIELDS(c), &vector, &numbers)) return NULL;
    if (valid_tableau(&c) && holds(&vector, 2 * c.t.n, 8, "the vector must be one uint64 a row") &&
        holds(&numbers, c.t.columns, 8, "there must be one uint64 a column")) {
        Py_BEGIN_ALLOW_THREADS
        if (outer) result = c.kernels->add_outer(&c.t, vector.buf, numbers.buf);
        else result = c.kernels->dot(&c.t, vector.buf, numbers.buf);
        Py_END_ALLOW_THREADS
    }
    return finish(&c, result, &vector, &numbers);
}

PyObject *tableau_add_outer(PyObject *self, PyObject *args) { return (void)self, with_vector(args, true); }
PyObject *tableau_dot(PyObject *self, PyObject *args) { return (void)self, with_vector(args, false); }

PyObject *tableau_interpret(PyObject *self, PyObject *args) {
    PyObject *list = NULL;
    tableau_call c;
    interpreter_job work = {0};
    cancel_state w;
    python_callback draw = {&w, NULL}, noise = draw, collapse = draw;
    program_fields given;
    Py_buffer weights;
    int symbolic;
    (void)self;
    if (!PyArg_ParseTuple(args, TABLEAU_FORMAT PROGRAM_FORMAT "y*pnOOOO", TABLEAU_FIELDS(c),
                          PROGRAM_FIELDS(given, work.program), &weights, &symbolic, &work.budget,
                          &draw.callback, &noise.callback, &collapse.callback, &w.callback))
        return NULL;
    work.weights = weights.len ? weights.buf : NULL, work.symbolic = symbolic;
    work.draw = op_callback_of(&draw), work.noise = op_callback_of(&noise), work.collapse = op_callback_of(&collapse);
    work.cancel_check = (cancel_check){call_cancel_check, &w};
    if (valid_tableau(&c) && holds_phi_and_r(&c) && valid_fields(&work.program, &given) &&
        fits_program(&c, &work.program, &weights)) {
        w.thread = PyEval_SaveThread();
        status result = c.kernels->interpret(&c.t, &work);
        PyEval_RestoreThread(w.thread);
        list = as_list(result, (const buffer *[]){&work.result}, 1);
        free(work.result.data);
    }
    PyBuffer_Release(&c.data), PyBuffer_Release(&weights), release_fields(&given);
    return list;
}
