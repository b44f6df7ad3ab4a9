/* One noiseless shot at d = 2, with every random outcome 0: the reference of the point engine.
 *
 * This is engine/tableau/phi_r.py for the one dimension where a large circuit waits for it, with Phi
 * mod 4 in two bit planes. A column holds the upper half of the rows, then the lower half, each
 * padded to `half` rows of lanes. */
#include "kernels.h"

#define PLANES 2
#define FIXED 4
#include "planes.h"

INLINE digits sum(digits a, digits b) {
    return (digits){{a.bits[0] ^ b.bits[0], a.bits[1] ^ b.bits[1] ^ (a.bits[0] & b.bits[0])}};
}

INLINE digits negative(digits a) { return (digits){{a.bits[0], a.bits[1] ^ a.bits[0]}}; }

#include "moves.h"

typedef struct {
    row *columns; /* Phi_p, Phi_q, r, and then scratch for the bracket */
    size_t n, half;
} tableau;

INLINE row *column(const tableau *t, size_t c) { return t->columns + c * 2 * t->half; }

INLINE uint32_t get(const row *rows, size_t lane) { return lane_get(rows + lane / LANES, lane % LANES); }

INLINE void clear(row *rows, size_t lane) {
    EACH_PLANE rows[lane / LANES].words[plane][lane % LANES / 64] &= ~((uint64_t)1 << lane % 64);
}

INLINE void set(row *rows, size_t lane, uint32_t k) {
    clear(rows, lane);
    lane_add(rows + lane / LANES, lane % LANES, k, 4);
}

/* Lemma 1, with the sign of Aaronson and Gottesman: the lower half of the bracket is 0 or 2. */
INLINE uint32_t determined(const tableau *t, const row *bracket) {
    const row *r = column(t, 2 * t->n);
    uint64_t x = 0;
    for (size_t j = 0, k = t->half; j < t->half; j++, k++)
        for (int i = 0; i < LANES / 64; i++)
            x ^= bracket[j].words[0][i] & (r[k].words[0][i] ^ bracket[k].words[1][i]);
    for (int by = 32; by; by /= 2) x ^= x >> by;
    return x & 1;
}

/* The first lower row where the bracket is odd, or 0 if there is none. */
INLINE size_t find_pivot(const tableau *t, const row *bracket) {
    for (size_t lane = t->half * LANES; lane < 2 * t->half * LANES; lane += 64)
        if (bracket[lane / LANES].words[0][lane % LANES / 64]) {
            while (!(get(bracket, lane) & 1)) lane++;
            return lane;
        }
    return 0;
}

/* Clears the bracket with the pivot row, moves that row to its partner, and leaves it zero. */
INLINE void eliminate(const tableau *t, row *factors, size_t pivot) {
    const size_t height = 2 * t->half, partner = pivot - t->half * LANES;
    const uint32_t inverse = get(factors, pivot); /* 1 and 3 are their own inverses */
    for (size_t i = 0; i < height; i++) row_scale(factors + i, 4 - inverse, 4);
    set(factors, partner, inverse);
    /* The columns are sorted by their digit in the pivot row, as a branch on it cannot be predicted. */
    for (size_t start = 0; start <= 2 * t->n; start += LANES) {
        row *sorted[4][LANES];
        size_t count[4] = {0};
        for (size_t c = start; c <= 2 * t->n && c < start + LANES; c++) {
            uint32_t k = get(column(t, c), pivot);
            sorted[k][count[k]++] = column(t, c);
            clear(column(t, c), partner);
        }
        for (uint32_t k = 1; k < 4; k++)
            for (size_t c = 0; c < count[k]; c++)
                for (size_t i = 0; i < height; i++) row_add(sorted[k][c] + i, factors + i, k, 4);
    }
}

/* Measures the product of `count` FACTOR rows: the sum of b q_a - k p_a. */
INLINE uint32_t measure(const tableau *t, const op *factors, size_t count) {
    row *bracket = column(t, 2 * t->n + 1);
    memset(bracket, 0, 2 * t->half * sizeof(row));
    for (const op *f = factors; f < factors + count; f++)
        for (size_t i = 0; i < 2 * t->half; i++) {
            row_add(bracket + i, column(t, f->a) + i, f->b, 4);
            row_add(bracket + i, column(t, t->n + f->a) + i, f->k, 4);
        }
    size_t pivot = find_pivot(t, bracket);
    if (!pivot) return determined(t, bracket);
    eliminate(t, bracket, pivot);
    for (const op *f = factors; f < factors + count; f++) {
        set(column(t, f->a), pivot, opposite(f->k, 4));
        set(column(t, t->n + f->a), pivot, f->b);
    }
    return 0;
}

INLINE status run(const tableau *t, const job *work, uint8_t *slots) {
    const program *code = &work->program;
    uint8_t *out = work->out;
    size_t records = 0, effort = 0;
    uint32_t acc = 0;
    loops open;
    open.depth = 0;
    for (const op *o = code->ops; o < code->ops + code->length; o++) {
        op shift = {SHIFT, o->a, 0, 0, 0};
        const op z = {FACTOR, o->a, 1, 0, 0};
        if ((effort += t->half * (o->code >= MEASURE && o->code <= PRODUCT ? t->n : 1)) > 1 << 21) {
            if (effort = 0, work->watch.call(work->watch.context)) return STOPPED;
        }
        switch (o->code) {
        case MEASURE: case RESET: case PRODUCT: case RECORD: {
            bool product = o->code == PRODUCT;
            uint32_t outcome = o->code == RECORD ? 0 : measure(t, product ? o + 1 : &z, product ? o->n : 1);
            if (o->code == RESET || (o->code == MEASURE && o->k)) shift.k = outcome;
            if (o->code == RESET) break;
            if (records == code->columns) return WRONG_COLUMNS;
            out[records++] = (acc + outcome) & 1;
            acc = 0;
            break;
        }
        case CONSTANT: acc += o->k; break;
        case TAKE: acc += o->a <= records ? o->k * out[records - o->a] : 0; break;
        case RECALL: acc += o->k * slots[o->a]; break;
        case KEEP: slots[o->a] = records ? out[records - 1] : 0; break;
        case FEED: shift.b = o->b * acc & 3, shift.k = o->k * acc & 3, acc = 0; break;
        case REPEAT: case END: o = follow_loop(&open, o); break;
        default: if (o->code <= SHIFT) move_columns(o, t->columns, t->n, 2 * t->half, 4);
        }
        if (shift.b || shift.k) move_columns(&shift, t->columns, t->n, 2 * t->half, 4);
    }
    return records == code->columns ? DONE : WRONG_COLUMNS;
}

INLINE status reference(const job *work) {
    size_t n = work->program.qudits;
    tableau t = {.n = n, .half = n / LANES + 1};
    void *block;
    t.columns = allocate((2 * n + 2) * 2 * t.half, sizeof(row), &block);
    uint8_t *slots = calloc(work->program.slots + 1, 1);
    status result = NO_MEMORY;
    if (t.columns && slots) {
        for (size_t j = 0; j < n; j++) {
            set(column(&t, j), j, 1);
            set(column(&t, n + j), t.half * LANES + j, 1);
        }
        result = run(&t, work, slots);
    }
    free(slots);
    free(block);
    return result;
}

ENTRY(reference_qubits, reference, (const job *work), (work))
