/* Measurement on the tableau, by the two cases of Kocia, Huang and Love (arXiv:1703.04630). This follows
 * `PhiR.measure` in engine/tableau/phi_r.py, which explains it.
 *
 * The symplectic bracket [Phi[k], f] says whether row k commutes with the observable f. If a stabilizer row does not,
 * the outcome is random and `eliminate` updates the tableau. If all do, `find_value` computes the outcome. At a
 * composite d there is a third case, a partly random outcome, which is left to Python. */
#include "tableau/columns.h"

/* A Pauli product, as a range of FACTOR ops. It measures the sum of their z q - x p. */
typedef struct { const op *first, *end; } pauli_product;

/* What an op measures. `z` is memory for the one factor of MEASURE or RESET. RECORD has the empty product. */
INLINE pauli_product measured_pauli(const op *o, op *z) {
    *z = (op){.code = FACTOR, .qudit = o->qudit, .z = 1};
    if (o->code == MEASURE || o->code == RESET) return (pauli_product){z, z + 1};
    return (pauli_product){o + 1, next_op(o)};
}

/* [Phi[k], f] for each row k */
INLINE void find_bracket(const tableau *t, pauli_product f, row *bracket) {
    const uint32_t m = MODULUS(t->modulus);
    const size_t rows = height(t);
    for (size_t i = 0; i < rows; i++) row_clear(bracket + i);
    for (const op *o = f.first; o < f.end; o++) {
        const row *phi_p = column(t, o->qudit), *phi_q = column(t, t->n + o->qudit);
        for (size_t i = 0; i < rows; i++)
            row_add(bracket + i, phi_p + i, o->z, m), row_add(bracket + i, phi_q + i, o->x, m);
    }
}
PER_INSTRUCTION_SET_VOID(find_bracket, (const tableau *t, pauli_product f, row *bracket), (t, f, bracket))

/* The first j from `from` on where half of a column is not 0 mod d, or n. */
INLINE size_t next_nonzero(const tableau *t, const row *half, size_t from, uint32_t d) {
    for (size_t j = from; j < t->n; j = (j | 63) + 1) {
        if (j % LANES == 0 && row_is_zero(half + j / LANES)) {
            j += LANES - 1;
        } else {
            uint64_t marks = nonzero_lanes(half + j / LANES, j % LANES / 64, d) >> j % 64;
            if (marks) return j + lowest_one(marks);
        }
    }
    return t->n;
}

/* The first j where row n+j has weight 1 and an invertible bracket, or n. */
INLINE size_t find_pivot(const tableau *t, const row *bracket, const uint64_t *weights, uint32_t d) {
    const row *lower = bracket + t->half;
    size_t j = next_nonzero(t, lower, 0, d);
    while (weights && j < t->n && (weights[t->n + j] != 1 || !inverse_mod(digit_at(lower, j), t->modulus)))
        j = next_nonzero(t, lower, j + 1, d);
    return j;
}
PER_INSTRUCTION_SET(size_t, find_pivot, (const tableau *t, const row *bracket, const uint64_t *weights, uint32_t d),
                    (t, bracket, weights, d))

/* With no pivot and a composite d: does f fail to commute with some equation? */
INLINE bool is_partly_random(const tableau *t, const row *bracket, const uint64_t *weights, uint32_t d) {
    for (size_t side = 0; weights && side < 2; side++) {
        const row *half = bracket + side * t->half;
        const uint64_t *weight = weights + side * t->n;
        for (size_t j = 0; (j = next_nonzero(t, half, j, d)) < t->n; j++)
            if (weight[j] != d && digit_at(half, j) * weight[j] % d) return true;
    }
    return false;
}
PER_INSTRUCTION_SET(bool, is_partly_random, (const tableau *t, const row *bracket, const uint64_t *weights, uint32_t d),
                    (t, bracket, weights, d))

/* Case 2, by Lemma 1: the outcome is the sum of w[k] r[k], for w[n+j] = [Phi[j], f] and w[j] = -[Phi[n+j], f].
 * For even d, the order of the operators adds half the sum of w[j] w[n+j] to the constant. */
INLINE void find_value(const tableau *t, const row *bracket, size_t width, uint32_t d, uint32_t *outcome) {
    const uint32_t m = MODULUS(t->modulus);
    const row *lower = bracket + t->half;
    const row_span above = nonzero_span(bracket, t->half), below = nonzero_span(lower, t->half);
    for (size_t c = 0; c < width; c++) {
        const row *r = column(t, 2 * t->n + c);
        uint64_t total = (uint64_t)product_over(bracket, r + t->half, above, m) + m - product_over(lower, r, below, m);
        if (!c && m != d) total += opposite(product_over(bracket, lower, below, m), m) / 2;
        outcome[c] = (uint32_t)(total % d);
    }
}
PER_INSTRUCTION_SET_VOID(find_value,
                         (const tableau *t, const row *bracket, size_t width, uint32_t d, uint32_t *outcome),
                         (t, bracket, width, d, outcome))

/* Case 1, a random outcome, on the first `columns` columns. Multiples of the pivot row n+j are added to the other
 * rows, to make their brackets 0. The pivot row, divided by its bracket, moves to row j. Row n+j becomes the equation
 * f = 0. Every other call goes `backwards`, so that on a large tableau it starts with the columns still in cache. */
INLINE void eliminate(const tableau *t, size_t columns, pauli_product f, row *bracket, size_t j, bool backwards) {
    const uint32_t m = MODULUS(t->modulus);
    const size_t pivot = t->half * LANES + j, batches = (columns + BATCH - 1) / BATCH;
    const uint32_t inverse = inverse_mod(digit_at(bracket, pivot), m);
    for (size_t i = 0; i < height(t); i++) row_scale(bracket + i, opposite(inverse, m), m);
    set_digit(bracket, j, inverse);
    const row_span s = with_multiples(t, bracket);
    for (size_t batch = 0; batch < batches; batch++) {
        const size_t first = (backwards ? batches - 1 - batch : batch) * BATCH, count = batch_at(first, columns);
        uint64_t factors[BATCH];
        for (size_t c = 0; c < count; c++) {
            factors[c] = digit_at(column(t, first + c), pivot);
            set_digit(column(t, first + c), j, 0);
        }
        add_multiples(t, first, count, bracket, s, factors);
    }
    for (const op *o = f.first; o < f.end; o++) {
        set_digit(column(t, o->qudit), pivot, opposite(o->x, m));
        set_digit(column(t, t->n + o->qudit), pivot, o->z);
    }
}
PER_INSTRUCTION_SET_VOID(eliminate,
                         (const tableau *t, size_t columns, pauli_product f, row *bracket, size_t j, bool backwards),
                         (t, columns, f, bracket, j, backwards))

static status measure_once(const tableau *t, measurement_job *work) {
    const op *o = work->o;
    op z;
    const pauli_product f = measured_pauli(o, &z);
    CALL(t->set, find_bracket)(t, f, work->bracket);
    const size_t j = CALL(t->set, find_pivot)(t, work->bracket, work->weights, work->d);
    if (j < t->n) CALL(t->set, eliminate)(t, 2 * t->n + 1, f, work->bracket, j, false);
    else if (CALL(t->set, is_partly_random)(t, work->bracket, work->weights, work->d)) work->is_partly_random = true;
    else CALL(t->set, find_value)(t, work->bracket, 1, work->d, &work->outcome);
    const op to_zero = {.code = SHIFT, .qudit = o->qudit, .x = t->modulus - work->outcome};
    if (work->outcome && (o->code == RESET || (o->code == MEASURE && o->then_reset)))
        CALL(t->set, apply_gate_to_columns)(t, &to_zero);
    return DONE;
}
