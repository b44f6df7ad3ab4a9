/* Samples an error model. A shot starts as 0, and each mechanism that fires adds the terms of one of its cases,
 * so the work follows the faults and not the gates. `Faults`, in kernels/interface.py, describes the arrays.
 *
 * They are too large to check for each batch, so an index is checked where it is used. */
#include "kernels.h"

typedef uint32_t lane;
typedef uint64_t wide;
typedef uint32_t word;
#include "digits.h"

#define PATIENCE (1 << 22) /* terms and bytes between calls of the watch */
#define DRAWS_ANY ((uint32_t)1 << 31)
#define DRAWS_NONZERO ((uint32_t)1 << 30)

/* How digits lie in a shot. */
typedef enum { PACKED, BITS, BYTES, WORDS } layout;

typedef struct {
    const fault_job *work;
    generator random;
    row multiples; /* uniform digits, drawn many at a time */
    size_t multiples_used;
    uint8_t *shots[LANES]; /* a lane that is not wanted goes to a spare shot */
    int64_t patience;
} scatterer;

INLINE void draw_multiples(scatterer *s) { row_draw(&s->multiples, &s->random, s->work->d); }
APART(void, draw_multiples, (scatterer *s), (s))

INLINE void add_term(uint8_t *shot, uint32_t column, uint32_t times, uint32_t value, uint32_t d, uint64_t ratio, layout kind) {
    if (kind == PACKED) {
        shot[column / 8] ^= (uint8_t)(times << column % 8);
    } else if (kind == BITS) {
        shot[column] ^= (uint8_t)times;
    } else if (kind == BYTES) { /* the sum is below 2^16, where this quotient is exact */
        const uint32_t sum = shot[column] + times * value;
        shot[column] = (uint8_t)(sum - (uint32_t)(sum * ratio >> 32) * d);
    } else if (digit_size(d) == 2) {
        ((uint16_t *)shot)[column] = (uint16_t)((((uint16_t *)shot)[column] + times * value) % d);
    } else {
        ((uint32_t *)shot)[column] = (uint32_t)((((uint32_t *)shot)[column] + (uint64_t)times * value) % d);
    }
}

/* The first of `count` ascending cuts that is above u, or `count`. */
INLINE size_t first_above(const double *cuts, size_t count, double u) {
    size_t low = 0;
    for (; count > 1; count -= count / 2) low += cuts[low + count / 2 - 1] <= u ? count / 2 : 0;
    return low + (cuts[low] <= u);
}

/* Takes some trials that fired, each a mechanism and a lane. Gives the number of terms, or -1 for a bad index. */
INLINE int64_t strike(scatterer *s, const uint64_t *fired, size_t count, layout kind) {
    const fault_job work = *s->work;
    const uint64_t ratio = ((uint64_t)1 << 32) / work.d + 1;
    size_t used = s->multiples_used;
    int64_t total = 0;
    for (size_t i = 0; i < count; i++) {
        size_t chosen = work.case_bounds[fired[i] / LANES];
        if (chosen >= work.cases) return -1;
        if (work.cuts[chosen] < 1) {
            const size_t end = work.case_bounds[fired[i] / LANES + 1];
            if (end <= chosen || end > work.cases) return -1;
            chosen += first_above(work.cuts + chosen, end - chosen, draw_fraction(&s->random));
            if (chosen == end) continue;
        }
        const size_t first = work.term_bounds[chosen], end = work.term_bounds[chosen + 1];
        if (end > work.term_count) return -1;
        uint8_t *shot = s->shots[fired[i] % LANES];
        uint32_t times = 1;
        for (const fault_term *t = work.terms + first; t < work.terms + end; t++) {
            const uint32_t draws = t->column / DRAWS_ANY, mask = 0 - draws;
            uint32_t column = t->column & ~DRAWS_ANY;
            if (used == LANES) CALL(work.order.set, draw_multiples)(s), used = 0;
            times = (s->multiples.at[used] & mask) | (times & ~mask), used += draws;
            if (column >= work.columns) {
                if ((column ^= DRAWS_NONZERO) >= work.columns) return -1;
                times = 1 + draw_below(&s->random, work.d - 1);
            }
            add_term(shot, column, times, t->value, work.d, ratio, kind);
        }
        total += (int64_t)(end - first);
    }
    s->multiples_used = used;
    return total;
}

INLINE int64_t strike_all(scatterer *s, const uint64_t *fired, size_t count) {
    const uint32_t d = s->work->d;
    if (d == 2) return s->work->order.packed ? strike(s, fired, count, PACKED) : strike(s, fired, count, BITS);
    return digit_size(d) == 1 ? strike(s, fired, count, BYTES) : strike(s, fired, count, WORDS);
}
APART(int64_t, strike_all, (scatterer *s, const uint64_t *fired, size_t count), (s, fired, count))

INLINE bool must_stop(scatterer *s, size_t work) {
    if ((s->patience -= (int64_t)work) > 0) return false;
    s->patience = PATIENCE;
    return s->work->order.watch.call(s->work->order.watch.context);
}

INLINE status scatter_blocks(const fault_job *work, const chance *chances, uint8_t *spare) {
    const order *wanted = &work->order;
    scatterer s = {.work = work, .patience = PATIENCE};
    block_part part;
    for (size_t done = 0; done < wanted->shots; done += part.shots) {
        part = part_at(wanted, done);
        memset(part.out, 0, part.shots * wanted->stride);
        for (size_t i = 0; i < LANES; i++)
            s.shots[i] = i - part.first < part.shots ? part.out + (i - part.first) * wanted->stride : spare;
        seed_block(&s.random, wanted->key, part.number);
        s.multiples_used = LANES;
        if (must_stop(&s, LANES + part.shots * wanted->stride / 16)) return STOPPED;
        for (size_t band = 0; band < work->bands; band++) {
            const uint64_t first = work->band_bounds[band], end = work->band_bounds[band + 1];
            for (trials left = {chances[band], first * LANES, end * LANES}; left.next < left.end;) {
                uint64_t fired[WAITS];
                const size_t count = next_faults(&s.random, &left, fired);
                const int64_t terms = count ? CALL(wanted->set, strike_all)(&s, fired, count) : 0;
                if (terms < 0) return BAD_INDEX;
                if (must_stop(&s, (size_t)terms + count + 1)) return STOPPED;
            }
        }
    }
    return DONE;
}

INLINE status scatter(const fault_job *work) {
    chance *chances = calloc(work->bands + 1, sizeof(chance));
    uint8_t *spare = calloc(work->order.stride + 1, 1);
    for (size_t i = 0; chances && i < work->bands; i++) chances[i] = chance_of(work->chances[i]);
    const status result = chances && spare ? scatter_blocks(work, chances, spare) : NO_MEMORY;
    free(chances), free(spare);
    return result;
}

ENTRY(sample_faults, scatter, (const fault_job *work), (work))
