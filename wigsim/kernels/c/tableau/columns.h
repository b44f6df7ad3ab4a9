/* The tableau's inner loops, on the columns of (Phi | r). The NumPy version is kernels/numpy/tableau/columns.py. */
#include "lanes/gates.h"
#include "tableau/tableau.h"

#define BATCH 64 /* columns that are read and then changed while they are in cache */

INLINE size_t height(const tableau *t) { return 2 * t->half; }
INLINE row *column(const tableau *t, size_t c) { return (row *)t->data + c * height(t); }

/* The position in a column of the digit for row k of the matrix. */
INLINE size_t lane_of(const tableau *t, size_t k) { return k < t->n ? k : k - t->n + t->half * LANES; }
INLINE uint32_t digit_at(const row *rows, size_t at) { return lane_get(rows + at / LANES, at % LANES); }
INLINE void set_digit(row *rows, size_t at, uint32_t digit) { lane_set(rows + at / LANES, at % LANES, digit); }

static status copy(const tableau *t, const row_range *part) {
    uint64_t *digit = part->digits;
    for (size_t c = 0; c < t->columns; c++)
        for (size_t k = part->first; k < part->first + part->count; k++, digit++) {
            if (part->writes) set_digit(column(t, c), lane_of(t, k), (uint32_t)*digit);
            else *digit = digit_at(column(t, c), lane_of(t, k));
        }
    return DONE;
}

/* For the gate x -> Mx + alpha: Phi -> Phi M^-1 and r -> r + Phi alpha. */
INLINE status apply_gate_to_columns(const tableau *t, const op *o) {
    const uint32_t m = MODULUS(t->modulus);
    const op gate = *o;
    const size_t rows = height(t);
    row *phi_p = column(t, 0), *phi_q = column(t, t->n), *r = column(t, 2 * t->n);
    for (size_t i = 0; i < rows; i++) {
        if (gate.code == SHIFT) {
            row_add(r + i, phi_p + gate.qudit * rows + i, gate.z, m);
            row_add(r + i, phi_q + gate.qudit * rows + i, gate.x, m);
        } else if (!apply_linear_gate(gate.code, &gate, phi_q + i, phi_p + i, rows, m, true)) {
            return UNKNOWN_OP;
        }
    }
    return DONE;
}
PER_INSTRUCTION_SET(status, apply_gate_to_columns, (const tableau *t, const op *o), (t, o))

static status apply_gates(const tableau *t, const program *gates) {
    for (const op *o = gates->ops; o < gates->ops + gates->length; o++)
        if (CALL(t->set, apply_gate_to_columns)(t, o) != DONE) return UNKNOWN_OP;
    return DONE;
}

/* A vector is 0 outside the rows first..last-1. */
typedef struct { size_t first, last; } row_span;

INLINE row_span nonzero_span(const row *vector, size_t rows) {
    row_span s = {0, rows};
    while (s.first < s.last && row_is_zero(vector + s.first)) s.first++;
    while (s.first < s.last && row_is_zero(vector + s.last - 1)) s.last--;
    return s;
}

/* Zeroed memory for a vector as long as a column, followed by its multiples. */
INLINE row *allocate_vector(const tableau *t, void **block) {
    return allocate((MODULUS(t->modulus) <= MAX_TABULATED ? MAX_TABULATED : 1) * height(t), sizeof(row), block);
}

INLINE row *packed_vector(const tableau *t, const uint64_t *digits, void **block) {
    row *vector = allocate_vector(t, block);
    for (size_t k = 0; vector && k < 2 * t->n; k++) set_digit(vector, lane_of(t, k), (uint32_t)digits[k]);
    return vector;
}

/* Prepares a vector for `add_multiples`: finds its span, and tabulates its multiples if the modulus is small. */
INLINE row_span with_multiples(const tableau *t, row *vector) {
    const uint32_t m = MODULUS(t->modulus);
    const row_span s = nonzero_span(vector, height(t));
    for (uint32_t k = 2; m <= MAX_TABULATED && k < m; k++)
        for (size_t i = s.first; i < s.last; i++) {
            row *multiple = vector + (k - 1) * height(t) + i;
            row_copy(multiple, multiple - height(t));
            row_add(multiple, vector + i, 1, m);
        }
    return s;
}

/* Adds factors[c] times the vector to column `first` + c, for at most BATCH of them. The columns that change
 * are listed first, because the processor cannot predict a branch on a factor. */
INLINE void add_multiples(const tableau *t, size_t first, size_t count, const row *vector, row_span s,
                          const uint64_t *factors) {
    const uint32_t m = MODULUS(t->modulus);
    const size_t rows = height(t);
    row *const columns = column(t, first);
    size_t changing[BATCH], found = 0;
    for (size_t c = 0; c < count; c++) changing[found] = c, found += factors[c] != 0;
    for (size_t at = 0; at < found; at++) {
        const uint32_t k = (uint32_t)factors[changing[at]];
        row *to = columns + changing[at] * rows;
        if (m <= MAX_TABULATED) {
            const row *multiple = vector + (k - 1) % MAX_TABULATED * rows;
            for (size_t i = s.first; i < s.last; i++) row_add(to + i, multiple + i, 1, m);
        } else {
            for (size_t i = s.first; i < s.last; i++) row_add(to + i, vector + i, k, m);
        }
    }
}

INLINE size_t batch_at(size_t first, size_t end) { return end - first < BATCH ? end - first : BATCH; }

/* column c += factors[c] vector */
INLINE status add_outer(const tableau *t, const uint64_t *digits, const uint64_t *factors) {
    void *block;
    row *vector = packed_vector(t, digits, &block);
    if (!vector) return NO_MEMORY;
    const row_span s = with_multiples(t, vector);
    for (size_t c = 0; c < t->columns; c += BATCH) add_multiples(t, c, batch_at(c, t->columns), vector, s, factors + c);
    free(block);
    return DONE;
}
PER_INSTRUCTION_SET(status, add_outer, (const tableau *t, const uint64_t *digits, const uint64_t *factors),
                    (t, digits, factors))

INLINE uint32_t product_over(const row *a, const row *b, row_span s, uint32_t m) {
    uint64_t total = 0; /* each part is below 2^33 */
    for (size_t i = s.first; i < s.last; i++) total += row_dot(a + i, b + i, m);
    return (uint32_t)(total % m);
}

/* out[c] = column c . vector */
INLINE status dot(const tableau *t, const uint64_t *digits, uint64_t *out) {
    void *block;
    const row *vector = packed_vector(t, digits, &block);
    if (!vector) return NO_MEMORY;
    const row_span s = nonzero_span(vector, height(t));
    for (size_t c = 0; c < t->columns; c++) out[c] = product_over(column(t, c), vector, s, MODULUS(t->modulus));
    free(block);
    return DONE;
}
PER_INSTRUCTION_SET(status, dot, (const tableau *t, const uint64_t *digits, uint64_t *out), (t, digits, out))
