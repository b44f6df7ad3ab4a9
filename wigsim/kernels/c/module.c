/* The private extension wigsim.kernels._native. It checks what Python hands it, picks the kernel
 * for the modulus and the instruction set, and runs it without the GIL. */
#include <Python.h>

#include "backward.h"
#include "kernels.h"
#include "scan.h"

#define MAX_COUNT ((size_t)1 << 30) /* of qudits, slots or kept records: no size can overflow */

static int usable_sets(void) {
#if HAVE_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) return AVX2 + 1;
#endif
    return PLAIN + 1;
}

static bool require(bool condition, const char *problem) {
    if (!condition) PyErr_SetString(PyExc_ValueError, problem);
    return condition;
}

static bool known_set(int set) { return require(set >= 0 && set < usable_sets(), "no such instruction set here"); }

/* Does the buffer hold exactly `count` aligned items of this size? */
static bool holds(const Py_buffer *view, size_t count, size_t size, const char *problem) {
    size_t length = (size_t)view->len, alignment = size & (0 - size) & 15 ? size & (0 - size) : 4;
    bool aligned = !length || (uintptr_t)view->buf % alignment == 0;
    return require(aligned && length % size == 0 && length / size == count, problem);
}

static bool valid_program(program *code, const Py_buffer *ops, uint64_t modulus) {
    code->ops = ops->buf;
    code->length = (size_t)ops->len / sizeof(op);
    if (!holds(ops, code->length, sizeof(op), "ops must be rows of five uint32")) return false;
    if (!require(code->qudits <= MAX_COUNT && code->slots <= MAX_COUNT && code->lookback <= MAX_COUNT,
                 "a count is out of range"))
        return false;
    const char *problem = check_program(code, modulus);
    return require(!problem, problem);
}

static bool valid_noisy_program(program *code, const Py_buffer *ops, const Py_buffer *probabilities, long long d) {
    if (!require(d >= 2 && d <= INT32_MAX, "d is out of range")) return false;
    code->d = (uint32_t)d;
    code->probabilities = probabilities->buf;
    code->probability_count = (size_t)probabilities->len / sizeof(double);
    return holds(probabilities, code->probability_count, sizeof(double), "probabilities must be float64") &&
           valid_program(code, ops, d % 2 ? d : 2 * d);
}

static int lane_class(uint64_t modulus) { return modulus <= 128 ? 0 : modulus <= 32768 ? 1 : 2; }

/* Takes the GIL back to run signal handlers and a callback, either of which may raise. */
typedef struct { PyThreadState *thread; PyObject *callback; } watcher;

static bool ask_python(void *context) {
    watcher *w = context;
    PyEval_RestoreThread(w->thread);
    PyObject *result = PyErr_CheckSignals() ? NULL : PyObject_CallNoArgs(w->callback);
    Py_XDECREF(result);
    w->thread = PyEval_SaveThread();
    return !result;
}

static PyObject *none_unless_failed(void) { return PyErr_Occurred() ? NULL : Py_NewRef(Py_None); }

static bool valid_job(job *work, const Py_buffer *ops, const Py_buffer *probabilities, const Py_buffer *offsets,
                      const Py_buffer *key, const Py_buffer *out, long long d) {
    program *code = &work->program;
    if (!valid_noisy_program(code, ops, probabilities, d)) return false;
    work->offsets = offsets->len ? offsets->buf : NULL;
    work->out = out->buf;
    size_t size = d <= 1 << 8 ? 1 : d <= 1 << 16 ? 2 : 4;
    if (!holds(key, sizeof work->key, 1, "the key must be 32 bytes") ||
        !holds(offsets, offsets->len ? code->columns : 0, sizeof(uint32_t), "offsets must be one uint32 a column") ||
        !require(work->first_shot < (uint64_t)1 << 63 && work->shots <= PY_SSIZE_T_MAX, "too many shots") ||
        !require(!work->shots || code->columns <= SIZE_MAX / work->shots, "too many columns") ||
        !holds(out, work->shots * code->columns, size, "out must be shots x columns digits"))
        return false;
    for (size_t i = 0; work->offsets && i < code->columns; i++)
        if (!require(work->offsets[i] < code->d, "an offset is not a digit")) return false;
    memcpy(work->key, key->buf, sizeof work->key);
    return true;
}

static PyObject *run_job(PyObject *args, bool reference) {
    job work = {0};
    program *code = &work.program;
    watcher w;
    Py_buffer ops, probabilities, offsets, key, out;
    int set, detectors;
    long long d;
    unsigned long long first_shot;
    if (!PyArg_ParseTuple(args, "iy*y*LnnnnpIy*y*Knw*O", &set, &ops, &probabilities, &d, &code->qudits,
                          &code->slots, &code->lookback, &code->columns, &detectors, &work.parts, &offsets,
                          &key, &first_shot, &work.shots, &out, &w.callback))
        return NULL;
    code->detectors = detectors;
    work.first_shot = first_shot;
    work.watch = (watch){ask_python, &w};
    if (known_set(set) && valid_job(&work, &ops, &probabilities, &offsets, &key, &out, d) &&
        require(!reference || (d == 2 && work.shots == 1), "a reference is one shot at d = 2")) {
        sample_kernel *by_width[] = {&sample_u8, &sample_u16, &sample_u32};
        sample_kernel *kernel = reference ? &reference_qubits : d == 2 ? &sample_bits : d == 3 ? &sample_trits
                                                                      : by_width[lane_class(code->d)];
        w.thread = PyEval_SaveThread();
        status result = (*kernel)[set](&work);
        PyEval_RestoreThread(w.thread);
        if (result == NO_MEMORY) PyErr_NoMemory();
        require(result != WRONG_COLUMNS, "the program does not fill its columns");
    }
    Py_buffer *views[] = {&ops, &probabilities, &offsets, &key, &out};
    for (int i = 0; i < 5; i++) PyBuffer_Release(views[i]);
    return none_unless_failed();
}

static PyObject *sample(PyObject *self, PyObject *args) { return (void)self, run_job(args, false); }
static PyObject *reference(PyObject *self, PyObject *args) { return (void)self, run_job(args, true); }

/* Fills in a table from a buffer of columns that are `lanes` digits long. */
static bool valid_table(table *t, const Py_buffer *data, Py_ssize_t lanes, long long modulus, int set) {
    if (!known_set(set) || !require(modulus >= 2 && modulus <= UINT32_MAX, "the modulus is out of range") ||
        !require(lanes > 0 && (size_t)lanes <= MAX_COUNT && lanes % LANES == 0, "a column must be whole rows"))
        return false;
    size_t size = (size_t)1 << lane_class((uint64_t)modulus);
    *t = (table){data->buf, (size_t)data->len / size / (size_t)lanes, (size_t)lanes / LANES, (uint32_t)modulus};
    return holds(data, t->columns * (size_t)lanes, size, "the table must be whole columns");
}

static PyObject *move(PyObject *self, PyObject *args) {
    move_kernel *kernels[] = {&move_u8, &move_u16, &move_u32};
    table t;
    program gates = {0};
    Py_buffer data, ops;
    Py_ssize_t lanes;
    long long modulus;
    int set;
    (void)self;
    if (!PyArg_ParseTuple(args, "iw*nLy*n", &set, &data, &lanes, &modulus, &ops, &gates.qudits)) return NULL;
    if (valid_table(&t, &data, lanes, modulus, set) && valid_program(&gates, &ops, t.modulus) &&
        require(t.columns > 2 * gates.qudits, "the table must hold Phi and r")) {
        Py_BEGIN_ALLOW_THREADS
        (*kernels[lane_class(t.modulus)])[set](&t, &gates);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&data);
    PyBuffer_Release(&ops);
    return none_unless_failed();
}

/* add_outer and dot both take a vector as long as a column, and one number for each column. */
static PyObject *with_vector(PyObject *args, bool outer) {
    outer_kernel *outers[] = {&add_outer_u8, &add_outer_u16, &add_outer_u32};
    dot_kernel *dots[] = {&dot_u8, &dot_u16, &dot_u32};
    table t;
    Py_buffer data, vector, numbers;
    Py_ssize_t lanes;
    long long modulus;
    int set;
    if (!PyArg_ParseTuple(args, "iw*nLy*w*", &set, &data, &lanes, &modulus, &vector, &numbers)) return NULL;
    int width = lane_class((uint64_t)modulus);
    if (valid_table(&t, &data, lanes, modulus, set) &&
        holds(&vector, (size_t)lanes, (size_t)1 << width, "the vector must be as long as a column") &&
        holds(&numbers, t.columns, outer ? (size_t)1 << width : 8, "there must be one number a column")) {
        Py_BEGIN_ALLOW_THREADS
        if (outer) (*outers[width])[set](&t, vector.buf, numbers.buf);
        else (*dots[width])[set](&t, vector.buf, numbers.buf);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&data);
    PyBuffer_Release(&vector);
    PyBuffer_Release(&numbers);
    return none_unless_failed();
}

static PyObject *add_outer(PyObject *self, PyObject *args) { return (void)self, with_vector(args, true); }
static PyObject *dot(PyObject *self, PyObject *args) { return (void)self, with_vector(args, false); }

/* The result of a kernel that fills buffers, or NULL with the error set. */
static PyObject *as_list(status result, const buffer *const *parts, int count) {
    if (result == NO_MEMORY) return PyErr_NoMemory();
    if (result == STOPPED || !require(result == DONE, "the program does not fill its columns")) return NULL;
    PyObject *list = PyList_New(count);
    for (int i = 0; list && i < count; i++) {
        PyObject *bytes = PyBytes_FromStringAndSize(parts[i]->data, (Py_ssize_t)parts[i]->size);
        if (bytes) PyList_SetItem(list, i, bytes);
        else Py_CLEAR(list);
    }
    return list;
}

static PyObject *scan_bytes(PyObject *self, PyObject *args) {
    PyObject *list = NULL;
    watcher w;
    Py_buffer text;
    (void)self;
    if (!PyArg_ParseTuple(args, "y*O", &text, &w.callback)) return NULL;
    const char *bytes = text.buf;
    if (require(text.len > 0 && (size_t)text.len <= MAX_COUNT && bytes[text.len - 1] == '\n',
                "the text must end in a newline, and be at most 1 GiB")) {
        scan found = {0};
        w.thread = PyEval_SaveThread();
        status result = scan_text(bytes, (size_t)text.len, (watch){ask_python, &w}, &found);
        PyEval_RestoreThread(w.thread);
        const buffer *parts[] = {&found.shapes.text, &found.shapes.origins, &found.words.text,
                                 &found.words.origins, &found.heads, &found.tails, &found.values};
        list = as_list(result, parts, 7);
        free_scan(&found);
    }
    PyBuffer_Release(&text);
    return list;
}

static PyObject *effects(PyObject *self, PyObject *args) {
    PyObject *list = NULL;
    tracing work = {0};
    program *code = &work.program;
    watcher w;
    Py_buffer ops, probabilities, wanted;
    int detectors;
    long long d;
    (void)self;
    if (!PyArg_ParseTuple(args, "y*y*Lnnnnpy*nO", &ops, &probabilities, &d, &code->qudits, &code->slots,
                          &code->lookback, &code->columns, &detectors, &wanted, &work.budget, &w.callback))
        return NULL;
    code->detectors = detectors;
    work.wanted = wanted.buf;
    work.wanted_count = (size_t)wanted.len / sizeof(uint32_t);
    work.watch = (watch){ask_python, &w};
    if (holds(&wanted, work.wanted_count, sizeof(uint32_t), "the wanted columns must be uint32") &&
        valid_noisy_program(code, &ops, &probabilities, d)) {
        w.thread = PyEval_SaveThread();
        status result = trace_back(&work);
        PyEval_RestoreThread(w.thread);
        list = as_list(result, (const buffer *[]){&work.events, &work.terms}, 2);
        free(work.events.data), free(work.terms.data);
    }
    Py_buffer *views[] = {&ops, &probabilities, &wanted};
    for (int i = 0; i < 3; i++) PyBuffer_Release(views[i]);
    return list;
}

static PyObject *instruction_sets(PyObject *self, PyObject *unused) {
    (void)self, (void)unused;
    return usable_sets() > AVX2 ? Py_BuildValue("(ss)", "plain", "avx2") : Py_BuildValue("(s)", "plain");
}

static PyMethodDef methods[] = {
    {"instruction_sets", instruction_sets, METH_NOARGS, "Those that this machine can run, slowest first."},
    {"scan", scan_bytes, METH_VARARGS, "Cut a circuit's text into shapes and values."},
    {"sample", sample, METH_VARARGS, "Run a program on points."},
    {"reference", reference, METH_VARARGS, "One noiseless shot at d = 2, from the tableau."},
    {"effects", effects, METH_VARARGS, "What each fault of a program does to its columns."},
    {"move", move, METH_VARARGS, "Apply gates to a tableau."},
    {"add_outer", add_outer, METH_VARARGS, "Add a multiple of a vector to each column."},
    {"dot", dot, METH_VARARGS, "Multiply each column with a vector."},
    {NULL, NULL, 0, NULL},
};

/* Calls share no state, so free-threaded Python need not turn the GIL back on. */
static PyModuleDef_Slot slots[] = {
#ifdef Py_GIL_DISABLED
    {Py_mod_gil, Py_MOD_GIL_NOT_USED},
#endif
    {0, NULL},
};

static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_methods = methods, .m_slots = slots};

PyMODINIT_FUNC PyInit__native(void) { return PyModuleDef_Init(&module); }
