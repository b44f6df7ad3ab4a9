/* Runs a program on a tableau. This is the compiled version of engine/tableau/interpreter.py, in its two modes:
 *
 *   one shot   each random outcome gets its value at once, as in one_shot.py
 *   symbolic   each random outcome stays a variable, and the result is the affine form, as in affine_form.py
 *
 * It calls back to Python for noise, for random digits, and for the partly random measurements of a composite d. */
#include "tableau/measure.h"

#define ROWS_PER_CANCEL_CHECK ((int64_t)((1 << 28) / sizeof(row)))
#define MAX_VALUES ((uint32_t)1 << 30)
#define NO_VALUE UINT32_MAX
#define SPARE 32 /* r is compacted at twice its last compact width, plus this. affine_form.py sizes r by it. */

/* The digit constant + times * x, where x is the value of the affine form with the index `value`. */
typedef struct { uint32_t constant, times, value; } symbolic_digit;

typedef struct {
    tableau t;
    interpreter_job *work;
    uint32_t d;
    row *bracket;            /* scratch memory */
    size_t width;            /* the columns of r in use. The first is constant, and in one shot there is no other. */
    size_t compact_at;       /* the width at which r is next compacted */
    uint32_t *column_values; /* for each column of r after the first, the value of the form that it multiplies */
    uint32_t *outcome;       /* the latest outcome, as a coefficient for each column of r */
    uint32_t values;         /* how many the form has so far */
    symbolic_digit acc, *recent, *slots; /* the running sum, the ring buffer of records, and the slots */
    size_t recent_mask, records;
    size_t sweeps; /* the calls of `eliminate` so far */
    int64_t until_cancel_check;
    status result;
} interpreter;

static void append(interpreter *w, const void *item, size_t size) {
    buffer *result = &w->work->result;
    if (result->size > w->work->budget || !reserve(result, size)) {
        w->result = NO_MEMORY;
        return;
    }
    memcpy(result->data + result->size, item, size);
    result->size += size;
}

static uint32_t call_back(interpreter *w, op_callback q, const op *o) {
    int64_t answer = q.call ? q.call(q.context, (size_t)(o - w->work->program.ops)) : 0;
    if (answer < 0) w->result = STOPPED;
    return answer < 0 ? 0 : (uint32_t)(answer % w->d);
}

/* Appends a value to the affine form, and returns its index. With ADD_RANDOM it is a uniform digit. With ADD_CONSTANT
 * it is the constant, plus terms[c] times the value of column c, for the columns of r after the first. */
static uint32_t add_value(interpreter *w, uint32_t code, uint32_t constant, const uint32_t *terms, bool is_record) {
    append(w, &(op){.code = code, .amount = constant}, sizeof(op));
    for (size_t c = 1; terms && c < w->width; c++) {
        const op term = {.code = ADD_RECORD, .lookback = w->values - w->column_values[c], .amount = terms[c]};
        if (terms[c]) append(w, &term, sizeof(op));
    }
    append(w, &(op){.code = RECORD, .is_hidden = !is_record}, sizeof(op));
    if (w->values == MAX_VALUES) w->result = NO_MEMORY;
    return w->values++;
}

INLINE row *r_column(const interpreter *w, size_t c) { return column(&w->t, 2 * w->t.n + c); }

/* Appends to r a column of zeros for this value of the form, and returns its index. */
INLINE size_t new_column(interpreter *w, uint32_t value) {
    if (2 * w->t.n + w->width == w->t.columns) return w->result = WRONG_COLUMNS, 0;
    memset(r_column(w, w->width), 0, height(&w->t) * sizeof(row));
    w->column_values[w->width] = value;
    return w->width++;
}

/* The state depends on r[k] only mod this number, which is d / weight[k]. */
INLINE uint32_t slack(const interpreter *w, size_t k) {
    const uint64_t *weights = w->work->weights;
    return !weights ? (k < w->t.n ? 1 : w->d) : weights[k] - 1 < w->d ? w->d / (uint32_t)weights[k] : 1;
}

/* Does the state depend on this column of r? For a composite d, this also reduces each digit mod its slack. */
INLINE bool affects_state(const interpreter *w, row *r) {
    const tableau *t = &w->t;
    if (!w->work->weights) return next_nonzero(t, r + t->half, 0, w->d) < t->n;
    uint32_t any = 0;
    for (size_t k = 0; k < 2 * t->n; k++) {
        const uint32_t digit = digit_at(r, lane_of(t, k)) % slack(w, k);
        set_digit(r, lane_of(t, k), digit), any |= digit;
    }
    return any;
}

/* Keeps r narrow in a long circuit. It drops the columns that the state does not depend on. If more than two for each
 * equation are left, the right-hand side of each equation becomes one new value of the form. */
INLINE void compact_r(interpreter *w) {
    const tableau *t = &w->t;
    size_t kept = 1, equations = 0;
    for (size_t c = 1; c < w->width; c++)
        if (affects_state(w, r_column(w, c))) {
            memmove(r_column(w, kept), r_column(w, c), height(t) * sizeof(row));
            w->column_values[kept++] = w->column_values[c];
        }
    w->width = kept;
    for (size_t k = 0; k < 2 * t->n; k++) equations += slack(w, k) > 1;
    if (kept - 1 > 2 * equations) {
        uint32_t value = w->values;
        for (size_t k = 0; k < 2 * t->n; k++) {
            if (slack(w, k) == 1) continue;
            for (size_t c = 1; c < w->width; c++) w->outcome[c] = digit_at(r_column(w, c), lane_of(t, k)) % w->d;
            add_value(w, ADD_CONSTANT, 0, w->outcome, false);
        }
        w->width = 1;
        for (size_t k = 0; k < 2 * t->n; k++)
            if (slack(w, k) > 1) set_digit(r_column(w, new_column(w, value++)), lane_of(t, k), 1);
    }
    w->compact_at = 2 * w->width + SPARE;
}
PER_INSTRUCTION_SET_VOID(compact_r, (interpreter *w), (w))

/* A partly random measurement in symbolic mode. Python puts the coefficients of a new random digit in the tableau's
 * last column, and f is then determined. True if the outcome is that digit alone. */
INLINE bool collapse_symbolic(interpreter *w, const op *o, pauli_product f, bool draw_is_record) {
    const tableau *t = &w->t;
    const size_t c = new_column(w, w->values);
    if (w->result == DONE) call_back(w, w->work->collapse, o);
    if (w->result != DONE) return false;
    memmove(r_column(w, c), column(t, t->columns - 1), height(t) * sizeof(row));
    CALL(t->set, find_bracket)(t, f, w->bracket);
    CALL(t->set, find_value)(t, w->bracket, w->width, w->d, w->outcome);
    bool is_draw = w->outcome[c] == 1;
    for (size_t other = 0; other < c; other++) is_draw &= !w->outcome[other];
    add_value(w, ADD_RANDOM, 0, NULL, is_draw && draw_is_record);
    return is_draw;
}

/* Measures f for the op `o`, and sets `outcome`. True if the outcome is a new random value of the form. */
INLINE bool measure(interpreter *w, const op *o, pauli_product f, bool draw_is_record) {
    const tableau *t = &w->t;
    const uint64_t *weights = w->work->weights;
    INLINE_IF_PLANES(t->set, find_bracket, t, f, w->bracket);
    const size_t j = INLINE_IF_PLANES(t->set, find_pivot, t, w->bracket, weights, w->d);
    w->until_cancel_check -= (int64_t)(height(t) * ((size_t)(f.end - f.first) + w->width + (j < t->n ? 2 * t->n : 0)));
    if (j == t->n) {
        const bool is_determined = !weights || !CALL(t->set, is_partly_random)(t, w->bracket, weights, w->d);
        if (is_determined) CALL(t->set, find_value)(t, w->bracket, w->width, w->d, w->outcome);
        else if (w->work->symbolic) return collapse_symbolic(w, o, f, draw_is_record);
        else w->outcome[0] = call_back(w, w->work->collapse, o);
        return false;
    }
    const uint32_t digit = call_back(w, w->work->draw, o);
    if (w->result != DONE) return false;
    CALL(t->set, eliminate)(t, 2 * t->n + w->width, f, w->bracket, j, w->sweeps++ & 1);
    memset(w->outcome, 0, w->width * sizeof(uint32_t));
    const bool symbolic = w->work->symbolic;
    const size_t c = symbolic ? new_column(w, add_value(w, ADD_RANDOM, 0, NULL, draw_is_record)) : 0;
    set_digit(r_column(w, c) + t->half, j, w->outcome[c] = symbolic ? 1 : digit);
    return symbolic;
}

/* Applies the Pauli gate (p, q) to a qudit, to the power that `outcome` holds. */
INLINE void apply_pauli(interpreter *w, uint32_t qudit, uint32_t p, uint32_t q) {
    const op factor = {.code = FACTOR, .qudit = qudit, .z = p, .x = q};
    const size_t rows = height(&w->t);
    INLINE_IF_PLANES(w->t.set, find_bracket, &w->t, (pauli_product){&factor, &factor + 1}, w->bracket);
    for (size_t c = 0; c < w->width; c++)
        for (size_t i = 0; w->outcome[c] && i < rows; i++)
            row_add(r_column(w, c) + i, w->bracket + i, w->outcome[c], MODULUS(w->t.modulus));
}
PER_INSTRUCTION_SET_VOID(apply_pauli, (interpreter *w, uint32_t qudit, uint32_t p, uint32_t q), (w, qudit, p, q))

INLINE symbolic_digit *recent_record(interpreter *w, size_t back) {
    return w->recent + ((w->records - back) & w->recent_mask);
}

/* Runs a MEASURE, a RESET, a MEASURE_PRODUCT, or a RECORD, which measures the empty product. */
INLINE void take_measurement(interpreter *w, const op *o) {
    op z;
    const pauli_product f = measured_pauli(o, &z);
    const bool is_plain = o->code != RESET && !w->acc.constant, is_draw = measure(w, o, f, is_plain);
    if (o->code != RESET) {
        symbolic_digit record = {(uint32_t)(((uint64_t)w->outcome[0] + w->acc.constant) % w->d), 0, NO_VALUE};
        if (!w->work->symbolic) append(w, &record.constant, sizeof(uint32_t));
        else if (is_draw && is_plain) record = (symbolic_digit){0, 1, w->values - 1};
        else record = (symbolic_digit){0, 1, add_value(w, ADD_CONSTANT, record.constant, w->outcome, true)};
        if (w->acc.times) w->result = WRONG_COLUMNS; /* the compiler adds only constants to a record */
        w->records++;
        *recent_record(w, 1) = record;
        w->acc = (symbolic_digit){0};
    }
    if (o->code == RESET || (o->code == MEASURE && o->then_reset))
        CALL(w->t.set, apply_pauli)(w, o->qudit, 0, w->t.modulus - 1);
}

INLINE void feed_forward(interpreter *w, const op *o) {
    size_t c = 1;
    while (c < w->width && w->column_values[c] != w->acc.value) c++;
    if (w->acc.times && c == w->width) new_column(w, w->acc.value);
    memset(w->outcome, 0, w->width * sizeof(uint32_t));
    w->outcome[0] = w->acc.constant;
    if (w->acc.times && c < w->width) w->outcome[c] = w->acc.times;
    CALL(w->t.set, apply_pauli)(w, o->qudit, o->z, o->x);
    w->acc = (symbolic_digit){0};
}

/* acc += k x. A gate is controlled by one record, so acc never holds two values. */
static void add_to_acc(interpreter *w, symbolic_digit x, uint64_t k) {
    w->acc.constant = (uint32_t)((w->acc.constant + k * x.constant) % w->d);
    if (x.times && w->acc.times) w->result = WRONG_COLUMNS;
    if (x.times) w->acc.times = (uint32_t)(k * x.times % w->d), w->acc.value = x.value;
}

/* These have nothing to do here, where no qudit is absent. */
#define IDLE_OPS \
    (ONLY(LOSS_GUARD) | ONLY(END_LOSS_GUARD) | ONLY(DEPOLARIZE_IF_ABSENT) | ONLY(SET_PRESENT) | ONLY(END_INSTRUCTION))

/* Runs an op, and returns the next one. */
INLINE const op *run_op(interpreter *w, const op *o, loops *open) {
    const symbolic_digit one = {1, 0, NO_VALUE};
    const uint32_t code = o->code;
    if (has_flag(o, OP_GATE)) {
        w->result = INLINE_IF_PLANES(w->t.set, apply_gate_to_columns, &w->t, o);
        return o + 1;
    }
    if (code == MEASURE || code == RESET || code == MEASURE_PRODUCT || code == RECORD || code == FEED_FORWARD) {
        if (w->width >= w->compact_at) CALL(w->t.set, compact_r)(w);
        if (code == FEED_FORWARD) feed_forward(w, o);
        else take_measurement(w, o);
    } else if (code == ADD_CONSTANT) {
        add_to_acc(w, one, o->amount);
    } else if (code == ADD_RECORD || code == ADD_SLOT) {
        add_to_acc(w, code == ADD_RECORD ? *recent_record(w, o->lookback) : w->slots[o->slot], o->amount);
    } else if (code == SAVE_RECORD) {
        w->slots[o->slot] = *recent_record(w, 1);
    } else if (code == REPEAT || code == END_REPEAT) {
        return follow_loop(open, o);
    } else if (has_flag(o, OP_ABSENCE) && w->work->noise.call) { /* only the Python interpreter tracks absence */
        w->result = UNKNOWN_OP;
    } else if (has_flag(o, OP_NOISE)) {
        add_to_acc(w, one, call_back(w, w->work->noise, o));
    } else if (!has_flag(o, IDLE_OPS)) {
        w->result = UNKNOWN_OP;
    }
    return next_op(o);
}

INLINE void run_program(interpreter *w) {
    const program *code = &w->work->program;
    loops open;
    open.depth = 0;
    for (const op *o = code->ops, *end = o + code->length; o < end && w->result == DONE;) {
        o = run_op(w, o, &open);
        if ((w->until_cancel_check -= (int64_t)height(&w->t) + 2) < 0 && w->result == DONE) {
            w->until_cancel_check = ROWS_PER_CANCEL_CHECK;
            if (w->work->cancel_check.call(w->work->cancel_check.context)) w->result = STOPPED;
        }
    }
}

INLINE status interpret(const tableau *t, interpreter_job *work) {
    const program *code = &work->program;
    const size_t kept = ring_size(code), room = t->columns - 2 * t->n;
    void *block;
    interpreter w = {.t = *t, .work = work, .d = code->d, .bracket = allocate_vector(t, &block), .width = 1,
                     .compact_at = SPARE, .column_values = calloc(2 * room, sizeof(uint32_t)),
                     .recent = calloc(kept + code->slots, sizeof(symbolic_digit)), .recent_mask = kept - 1,
                     .until_cancel_check = ROWS_PER_CANCEL_CHECK};
    if (w.bracket && w.column_values && w.recent) {
        w.outcome = w.column_values + room, w.slots = w.recent + kept;
        run_program(&w);
    } else {
        w.result = NO_MEMORY;
    }
    free(block), free(w.column_values), free(w.recent);
    return w.result == DONE && w.records != code->columns ? WRONG_COLUMNS : w.result;
}
PER_INSTRUCTION_SET(status, interpret, (const tableau *t, interpreter_job *work), (t, work))
