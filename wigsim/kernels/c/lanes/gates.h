/* The linear gates, for every kind of row. The point engine and the tableau both use them. */
#ifndef WIGSIM_GATES_H
#define WIGSIM_GATES_H

/* A program holds amounts mod 2d when d is even, and points need them mod d. */
INLINE uint32_t reduced(uint32_t k, uint32_t m) { return k >= m ? k - m : k; }

INLINE uint32_t opposite(uint32_t k, uint32_t m) { return k ? m - k : 0; }

/* Calls a PER_INSTRUCTION_SET function, or inlines it if rows are bit planes. There its code is short, and its
 * work can be as little as that of a call. */
#define INLINE_IF_PLANES(set, body, ...) (sizeof(row) < LANES ? body(__VA_ARGS__) : CALL(set, body)(__VA_ARGS__))

#define EACH_PART for (size_t i = 0; i < sizeof(row) / sizeof(chunk); i++)
#define PART_OF(r) ((chunk *)(r))[i]

/* These work in whole chunks. The compiler's own copy is often narrower, which stalls the next load. */
INLINE void row_copy(row *to, const row *from) { EACH_PART PART_OF(to) = PART_OF(from); }
INLINE void row_clear(row *r) { EACH_PART PART_OF(r) = (chunk){0}; }

INLINE bool row_is_zero(const row *r) {
    chunk any = {0};
    EACH_PART any |= PART_OF(r);
    return !any_bit(any);
}

INLINE void row_scale(row *r, uint32_t k, uint32_t m) {
    row old;
    row_copy(&old, r);
    row_clear(r);
    row_add(r, &old, k, m);
}

INLINE void row_swap(row *a, row *b) {
    row old;
    row_copy(&old, a);
    row_copy(a, b);
    row_copy(b, &old);
}

/* Applies a linear gate, or returns false if `code` is none that it knows. Qudit a has the rows p[a * stride] and
 * q[a * stride].
 *
 * A row of Phi transforms as the point (p, q) = (-Phi_q, Phi_p). With `mirrored`, p holds Phi_q itself,
 * which reverses the sign of whatever passes between p and q. */
INLINE bool apply_linear_gate(uint32_t code, const op *o, row *p, row *q, size_t stride, uint32_t m, bool mirrored) {
    size_t a = o->qudit * stride, b = o->second * stride;
    uint32_t k = reduced(o->amount, m), across = mirrored ? opposite(k, m) : k;
    switch (code) {
    case FOURIER:
        if (o->turns == (mirrored ? 1 : 3)) row_fourier(q + a, p + a, m);
        else for (uint32_t turns = o->turns == 2 ? 2 : o->turns & 1; turns; turns--) row_fourier(p + a, q + a, m);
        return true;
    case SHEAR:
        row_add(p + a, q + a, across, m);
        return true;
    case SCALE:
        row_scale(q + a, k, m);
        row_scale(p + a, reduced(o->inverse, m), m);
        return true;
    case SUM:
        row_add(q + b, q + a, k, m);
        row_add(p + a, p + b, opposite(k, m), m);
        return true;
    case CZ:
        row_add(p + a, q + b, across, m);
        row_add(p + b, q + a, across, m);
        return true;
    case SWAP:
        row_swap(p + a, p + b);
        row_swap(q + a, q + b);
        return true;
    }
    return false;
}

#endif
