/* What the files of the extension share: checks of the arguments from Python, and calls back to Python. */
#ifndef WIGSIM_BINDING_H
#define WIGSIM_BINDING_H

#include <Python.h>

#include "buffer.h"

#define MAX_COUNT ((size_t)1 << 30) /* of qudits, slots or kept records: no size can overflow */

static inline int usable_sets(void) {
#if HAVE_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") &&
        __builtin_cpu_supports("popcnt"))
        return AVX2 + 1;
#endif
    return PLAIN + 1;
}

static inline bool require(bool condition, const char *problem) {
    if (!condition) PyErr_SetString(PyExc_ValueError, problem);
    return condition;
}

static inline bool known_set(int set) {
    return require(set >= 0 && set < usable_sets(), "no such instruction set here");
}

/* Does the buffer hold exactly `count` aligned items of this size? */
static inline bool holds(const Py_buffer *view, size_t count, size_t size, const char *problem) {
    size_t length = (size_t)view->len, alignment = size & (0 - size) & 15 ? size & (0 - size) : 4;
    bool aligned = !length || (uintptr_t)view->buf % alignment == 0;
    return require(aligned && length % size == 0 && length / size == count, problem);
}

static inline bool valid_program(program *code, const Py_buffer *ops, uint64_t modulus) {
    code->ops = ops->buf;
    code->length = (size_t)ops->len / sizeof(op);
    if (!holds(ops, code->length, sizeof(op), "ops must be rows of five uint32")) return false;
    if (!require(code->qudits <= MAX_COUNT && code->slots <= MAX_COUNT && code->lookback <= MAX_COUNT,
                 "a count is out of range"))
        return false;
    const char *problem = check_program(code, modulus);
    return require(!problem, problem);
}

static inline uint64_t weyl_modulus(uint64_t d) { return d % 2 ? d : 2 * d; }

/* A program as Python passes it. Its counts go straight to `code`. */
typedef struct {
    Py_buffer ops, probabilities, channels, paulis, cases;
    long long d;
    int outputs_detectors;
} program_fields;

#define PROGRAM_FORMAT "y*y*y*y*y*Lnnnnp"
#define PROGRAM_FIELDS(given, code)                                                                         \
    &given.ops, &given.probabilities, &given.channels, &given.paulis, &given.cases, &given.d, &code.qudits, \
        &code.slots, &code.lookback, &code.columns, &given.outputs_detectors

static inline bool valid_fields(program *code, const program_fields *given) {
    if (!require(given->d >= 2 && given->d <= INT32_MAX, "d is out of range")) return false;
    code->d = (uint32_t)given->d;
    code->outputs_detectors = given->outputs_detectors;
    code->probabilities = given->probabilities.buf;
    code->probability_count = (size_t)given->probabilities.len / sizeof(double);
    code->channels = given->channels.buf, code->channel_count = (size_t)given->channels.len / sizeof(channel);
    code->paulis = given->paulis.buf, code->pauli_count = (size_t)given->paulis.len / sizeof(channel_pauli);
    code->cases = given->cases.buf, code->case_count = (size_t)given->cases.len / sizeof(channel_case);
    const char *problem = "the table of channels has the wrong shape";
    return holds(&given->probabilities, code->probability_count, sizeof(double), "probabilities must be float64") &&
           holds(&given->channels, code->channel_count, sizeof(channel), problem) &&
           holds(&given->paulis, code->pauli_count * 2 * MAX_CHANNEL_QUDITS, sizeof(uint32_t), problem) &&
           holds(&given->cases, code->case_count * 2, sizeof(double), problem) &&
           valid_program(code, &given->ops, weyl_modulus(code->d));
}

static inline void release_fields(program_fields *given) {
    PyBuffer_Release(&given->ops), PyBuffer_Release(&given->probabilities);
    PyBuffer_Release(&given->channels), PyBuffer_Release(&given->paulis), PyBuffer_Release(&given->cases);
}

/* 0, 1 or 2, for lanes of 8, 16 or 32 bits. */
static inline int lane_class(uint64_t modulus) { return modulus <= 128 ? 0 : modulus <= 32768 ? 1 : 2; }

/* Takes the GIL back to run signal handlers and a callback, either of which may raise. */
typedef struct { PyThreadState *thread; PyObject *callback; } cancel_state;

static inline bool call_cancel_check(void *context) {
    cancel_state *w = context;
    PyEval_RestoreThread(w->thread);
    PyObject *result = PyErr_CheckSignals() ? NULL : PyObject_CallNoArgs(w->callback);
    Py_XDECREF(result);
    w->thread = PyEval_SaveThread();
    return !result;
}

/* Any other callback. It takes the GIL back through the thread state that its kernel's `cancel_state` saved. */
typedef struct { cancel_state *w; PyObject *callback; } python_callback;

/* None, or NULL with the error set. */
static inline PyObject *none_unless_failed(status result) {
    if (result == NO_MEMORY) PyErr_NoMemory();
    if (result == OVER_BUDGET) PyErr_SetString(PyExc_OverflowError, "the work is over its budget");
    require(result != WRONG_COLUMNS, "the program does not fill its columns");
    require(result != UNKNOWN_OP, "the kernel does not know an op of this program");
    require(result != BAD_INDEX, "the model has an index that is out of range");
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

/* The result of a kernel that fills buffers, or NULL with the error set. */
static inline PyObject *as_list(status result, const buffer *const *parts, int count) {
    if (result != DONE) return none_unless_failed(result);
    PyObject *list = PyList_New(count);
    for (int i = 0; list && i < count; i++) {
        PyObject *bytes = PyBytes_FromStringAndSize(parts[i]->data, (Py_ssize_t)parts[i]->size);
        if (bytes) PyList_SetItem(list, i, bytes);
        else Py_CLEAR(list);
    }
    return list;
}

/* In tableau/binding.c. */
PyObject *tableau_copy(PyObject *, PyObject *), *tableau_apply_gates(PyObject *, PyObject *);
PyObject *tableau_interpret(PyObject *, PyObject *);
PyObject *tableau_add_outer(PyObject *, PyObject *), *tableau_dot(PyObject *, PyObject *);

#endif
