/* The tableau engine's inner loops, on columns of (Phi | r). Their twins are in
 * kernels/numpy_backend.py, and the algorithm that calls them is engine/tableau/phi_r.py. */
#include "moves.h"

INLINE status move(const table *t, const program *gates) {
    for (const op *o = gates->ops; o < gates->ops + gates->length; o++)
        move_columns(o, t->data, gates->qudits, t->height, t->modulus);
    return DONE;
}

INLINE bool row_is_zero(const row *r) {
    lane any = 0;
    EACH_LANE any |= r->at[i];
    return !any;
}

/* The rows first..last-1 hold all of a vector that is not zero. */
typedef struct { size_t first, last; } span;

INLINE span nonzero_span(const row *vector, size_t height) {
    span s = {0, height};
    while (s.first < s.last && row_is_zero(vector + s.first)) s.first++;
    while (s.first < s.last && row_is_zero(vector + s.last - 1)) s.last--;
    return s;
}

/* column c += factors[c] vector */
INLINE status add_outer(const table *t, const row *vector, const lane *factors) {
    span s = nonzero_span(vector, t->height);
    row *column = t->data;
    for (size_t c = 0; c < t->columns; c++, column += t->height) {
        uint32_t k = factors[c];
        for (size_t i = s.first; k && i < s.last; i++) row_add(column + i, vector + i, k, t->modulus);
    }
    return DONE;
}

/* A sum over LANES products, each below 2^64, as its two 32-bit halves. Narrow lanes need only one. */
INLINE uint64_t row_dot(const row *a, const row *b, uint64_t m) {
    if (LANE_BITS == 8) {
        uint32_t total = 0;
        EACH_LANE total += (uint32_t)(a->at[i] * b->at[i]);
        return total;
    }
    uint64_t low = 0, high = 0;
    EACH_LANE {
        uint64_t product = (uint64_t)a->at[i] * b->at[i];
        low += product & 0xFFFFFFFF;
        high += product >> 32;
    }
    return ((high % m) << 32) % m + low % m;
}

/* out[c] = column c . vector */
INLINE status dot(const table *t, const row *vector, uint64_t *out) {
    span s = nonzero_span(vector, t->height);
    const row *column = t->data;
    for (size_t c = 0; c < t->columns; c++, column += t->height) {
        uint64_t total = 0; /* each part is below 2^33 */
        for (size_t i = s.first; i < s.last; i++) total += row_dot(column + i, vector + i, t->modulus);
        out[c] = total % t->modulus;
    }
    return DONE;
}

#define DIGIT_ENTRIES(width)                                                                       \
    ENTRY(sample_##width, sample, (const job *work), (work))                                       \
    ENTRY(move_##width, move, (const table *t, const program *gates), (t, gates))                  \
    ENTRY(add_outer_##width, add_outer, (const table *t, const void *v, const void *k), (t, v, k)) \
    ENTRY(dot_##width, dot, (const table *t, const void *v, uint64_t *out), (t, v, out))
