/* The extension's functions that build error models. They check what Python hands them, and release the GIL. */
#include "binding/binding.h"

#include "dem/analyzer.h"

static PyObject *fault_effects(PyObject *self, PyObject *args) {
    PyObject *list = NULL;
    analysis_job work = {0};
    cancel_state w;
    program_fields given;
    Py_buffer wanted;
    (void)self;
    if (!PyArg_ParseTuple(args, PROGRAM_FORMAT "y*nnnO", PROGRAM_FIELDS(given, work.program), &wanted,
                          &work.fold_detectors, &work.max_bytes, &work.max_terms, &w.callback))
        return NULL;
    work.wanted = wanted.buf;
    work.wanted_count = (size_t)wanted.len / sizeof(uint32_t);
    work.cancel_check = (cancel_check){call_cancel_check, &w};
    if (holds(&wanted, work.wanted_count, sizeof(uint32_t), "the wanted columns must be uint32") &&
        valid_fields(&work.program, &given)) {
        if (work.fold_detectors >= 0) work.wanted = NULL, work.wanted_count = work.program.columns;
        w.thread = PyEval_SaveThread();
        status result = run_error_analyzer(&work);
        PyEval_RestoreThread(w.thread);
        list = as_list(result, (const buffer *[]){&work.events, &work.terms, &work.folds}, 3);
        free(work.events.data), free(work.terms.data), free(work.folds.data);
    }
    release_fields(&given), PyBuffer_Release(&wanted);
    return list;
}

/* In decomposition_binding.c. */
PyObject *call_distinct_directions(PyObject *, PyObject *), *call_exact_covers(PyObject *, PyObject *);

PyMethodDef dem_methods[] = {
    {"distinct_directions", call_distinct_directions, METH_VARARGS, "Expand the cases of a model into faults."},
    {"exact_covers", call_exact_covers, METH_VARARGS, "Write hyperedges as sums of disjoint edges."},
    {"fault_effects", fault_effects, METH_VARARGS, "What each fault of a program does to its columns."},
    {NULL, NULL, 0, NULL},
};
