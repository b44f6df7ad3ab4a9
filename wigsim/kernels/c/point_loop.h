/* The point engine's loop: one phase-space point in each lane, for blocks of LANES shots.
 * Its twin is kernels/numpy/point_loop.py. */
#include "moves.h"

#define STAGED (131072 / sizeof(row)) /* columns that are gathered, in cache, before they are written */
#define PATIENCE ((int64_t)((1 << 26) / sizeof(row))) /* ops and faults between calls of the watch */

typedef struct {
    _Alignas(64) row acc; /* zero unless `summing` */
    generator random;
    const job *work;
    const chance *chances;
    row *p, *q, *slots, *recent, *stage;
    size_t recent_mask, records, staged, written;
    block_part part;
    uint64_t fired[LANES / 64]; /* in the present chain of FAULTs */
    int64_t patience;
    bool summing, overflowed;
} machine;

INLINE void flush(machine *s, uint32_t d) {
    size_t size = digit_size(d), columns = s->work->program.columns;
    if (s->written + s->staged > columns) {
        s->overflowed = true;
    } else {
        for (size_t i = 0; s->work->offsets && i < s->staged; i++)
            if (s->work->offsets[s->written + i]) row_add_constant(s->stage + i, s->work->offsets[s->written + i], d);
        write_shots(s->stage, s->staged, s->part.first, s->part.shots, s->part.out + s->written * size, columns * size, d);
        s->written += s->staged;
    }
    s->staged = 0;
}

INLINE void clear_sum(machine *s) {
    row_clear(&s->acc);
    s->summing = false;
}

INLINE void add_to_sum(machine *s, const row *from, uint32_t k, uint32_t d) {
    row_add(&s->acc, from, reduced(k, d), d);
    s->summing = true;
}

/* Adds the outcome of X^k Z^b on qudit a to the sum. */
INLINE void read_factor(machine *s, const op *o, uint32_t d) {
    add_to_sum(s, s->q + o->a, o->b, d);
    add_to_sum(s, s->p + o->a, opposite(reduced(o->k, d), d), d);
}

/* Applies X^k Z^b to qudit a, as often as each lane of `times` says. */
INLINE void apply_factor(machine *s, const op *o, const row *times, uint32_t d) {
    row_add(s->p + o->a, times, reduced(o->b, d), d);
    row_add(s->q + o->a, times, reduced(o->k, d), d);
}

INLINE row *recent(machine *s, size_t back) { return s->recent + ((s->records - back) & s->recent_mask); }

INLINE void record(machine *s, const row *value, bool is_column) {
    s->records++;
    row_copy(recent(s, 1), value);
    if (is_column && !s->work->program.detectors) row_copy(s->stage + s->staged++, value);
    if (s->summing) clear_sum(s);
}

/* Fills two or four `digits` with a uniform vector that is not zero. */
INLINE void draw_nonzero(generator *g, uint32_t *digits, int count, uint32_t d) {
    if (d < 1 << 8) { /* then d^4 fits 32 bits, and one draw will do */
        uint32_t number = 1 + draw_below(g, (count == 2 ? d * d : d * d * d * d) - 1);
        for (int i = 0; i < count; i++, number /= d) digits[i] = number % d;
        return;
    }
    for (uint32_t any = 0; !any;)
        for (int i = 0; i < count; i++) any |= digits[i] = draw_below(g, d);
}

/* Case 0, 1, 2 or 3 is I, X, Y or Z. The last two shift p, and the middle two shift q. */
INLINE void case_as_shift(unsigned part, uint32_t *shift) {
    shift[0] = part >> 1;
    shift[1] = (part ^ part >> 1) & 1;
}

/* One fault of a noise op. `site` is the op's row that it falls on. */
INLINE void strike(machine *s, const op *site, unsigned lane, uint32_t d) {
    generator *g = &s->random;
    uint32_t shift[4] = {0}; /* of p and q, on qudit a and then on qudit b */
    if (site->code == FAULT) {
        uint64_t *fired = &s->fired[lane / 64], bit = (uint64_t)1 << lane % 64;
        if (*fired & bit) return;
        *fired |= bit;
        uint64_t times = 1;
        for (const op *factor = site + 1; factor <= site + site->n; factor++, s->patience--) {
            if (factor->n) times = factor->n == TIMES_ANY ? draw_below(g, d) : 1 + draw_below(g, d - 1);
            if (factor->b) lane_add(s->p + factor->a, lane, (uint32_t)(times * factor->b % d), d);
            if (factor->k) lane_add(s->q + factor->a, lane, (uint32_t)(times * factor->k % d), d);
        }
        return;
    }
    if (site->code == MISREAD) {
        lane_add(&s->acc, lane, 1 + draw_below(g, d - 1), d), s->summing = true;
        return;
    }
    if (site->code == ERASE) {
        shift[0] = draw_below(g, d);
        shift[1] = draw_below(g, d);
        lane_add(&s->acc, lane, 1, d), s->summing = true;
    } else if (site->code == CASES1) {
        case_as_shift(draw_part(g, s->work->program.probabilities + site->k + 1, 3), shift);
        if (site->b) lane_add(&s->acc, lane, 1, d), s->summing = true;
    } else if (site->code == NOISE2 || site->code == CASES2) {
        if (site->code == NOISE2) {
            draw_nonzero(g, shift, 4, d);
        } else {
            unsigned part = draw_part(g, s->work->program.probabilities + site->k + 1, 15);
            case_as_shift(part / 4, shift);
            case_as_shift(part % 4, shift + 2);
        }
        lane_add(s->p + site->b, lane, shift[2], d);
        lane_add(s->q + site->b, lane, shift[3], d);
    } else if (site->b == CHANNEL_ANY) {
        draw_nonzero(g, shift, 2, d);
    } else {
        uint32_t power = 1 + draw_below(g, d - 1);
        shift[0] = site->b == CHANNEL_X ? 0 : power;
        shift[1] = site->b == CHANNEL_Z ? 0 : power;
    }
    lane_add(s->p + site->a, lane, shift[0], d);
    lane_add(s->q + site->a, lane, shift[1], d);
}

INLINE bool must_stop(machine *s) {
    if (--s->patience > 0) return false;
    s->patience = PATIENCE;
    return s->work->order.watch.call(s->work->order.watch.context);
}

/* Visits only the faults among the trials of `sites` rows of noise. They are drawn at the probability of
 * the first row, which is the highest, and thinned to each row's own. False if it was stopped. */
INLINE bool add_noise(machine *s, const op *o, size_t sites, uint32_t d) {
    const chance *c = s->chances + o->k;
    const double *rates = s->work->program.probabilities, highest = rates[o->k];
    uint64_t trials = (uint64_t)sites * LANES;
    if (o->code == FAULT && !o->b) memset(s->fired, 0, sizeof s->fired);
    for (uint64_t at = 0; (at = next_fault(&s->random, c, at, trials)) < trials; at++) {
        const op *site = o + at / LANES;
        if (rates[site->k] == highest || draw_fraction(&s->random) * highest < rates[site->k])
            strike(s, site, at % LANES, d);
        if (must_stop(s)) return false;
    }
    return true;
}

INLINE status run_block(machine *s) {
    const program *code = &s->work->program;
    const uint32_t d = MODULUS(code->d);
    const unsigned parts = s->work->parts;
    row *const p = s->p, *const q = s->q, spin;
    loops open;
    open.depth = 0;

    memset(p, 0, (2 * code->qudits + code->slots) * sizeof(row)); /* q and the slots follow p */
    for (size_t i = 0; parts & WITH_DRAWS && i < code->qudits; i++) {
        row_draw(p + i, &s->random, d);
        if (must_stop(s)) return STOPPED;
    }
    for (const op *o = code->ops, *end = o + code->length; o < end; o++) {
        if (must_stop(s)) return STOPPED;
        switch (o->code) {
        /* A case of its own for each gate lets the compiler drop the second switch. */
        case FOURIER: move_rows(FOURIER, o, p, q, 1, d, false); continue;
        case SHEAR: move_rows(SHEAR, o, p, q, 1, d, false); continue;
        case SUM: move_rows(SUM, o, p, q, 1, d, false); continue;
        case SCALE: case CZ: case SWAP: move_rows(o->code, o, p, q, 1, d, false); continue;
        case SHIFT:
            if (parts & WITH_CONSTANTS && o->b) row_add_constant(p + o->a, reduced(o->b, d), d);
            if (parts & WITH_CONSTANTS && o->k) row_add_constant(q + o->a, reduced(o->k, d), d);
            continue;
        case MEASURE: case RESET:
            if (o->code == MEASURE) {
                if (s->summing) add_to_sum(s, q + o->a, 1, d);
                record(s, s->summing ? &s->acc : q + o->a, true);
            }
            if (o->code == RESET || o->k) row_clear(q + o->a);
            if (parts & WITH_DRAWS) row_draw(p + o->a, &s->random, d);
            break;
        case PRODUCT:
            for (size_t i = 1; i <= o->n; i++) read_factor(s, o + i, d);
            record(s, &s->acc, true);
            if (parts & WITH_DRAWS) row_draw(&spin, &s->random, d);
            for (size_t i = 1; parts & WITH_DRAWS && i <= o->n; i++) apply_factor(s, o + i, &spin, d);
            s->patience -= o->n;
            o += o->n;
            break;
        case CONSTANT:
            if (parts & WITH_CONSTANTS) row_add_constant(&s->acc, reduced(o->k, d), d), s->summing = true;
            continue;
        case TAKE: add_to_sum(s, recent(s, o->a), o->k, d); continue;
        case RECALL: add_to_sum(s, s->slots + o->a, o->k, d); continue;
        case PEEK: read_factor(s, o, d); continue;
        case DRAW: row_draw(&spin, &s->random, d); add_to_sum(s, &spin, 1, d); continue;
        case KEEP: row_copy(s->slots + o->a, recent(s, 1)); continue;
        case FEED: apply_factor(s, o, &s->acc, d); clear_sum(s); continue;
        case ACCUMULATE: row_add(s->slots + o->a, &s->acc, 1, d); clear_sum(s); continue;
        case RECORD: record(s, &s->acc, !o->k); break;
        case DETECT: row_copy(s->stage + s->staged++, &s->acc); clear_sum(s); break;
        case NOISE1: case NOISE2: case CASES1: case CASES2: case MISREAD: case ERASE: case FAULT: {
            size_t sites = o->code <= CASES2 ? o->n : 1;
            if (parts & WITH_NOISE && !add_noise(s, o, sites, d)) return STOPPED;
            o += o->code == FAULT ? o->n : sites - 1;
            continue;
        }
        case REPEAT: case END: o = follow_loop(&open, o); continue;
        default: continue;
        }
        if (s->staged == STAGED) flush(s, d); /* reached only by the ops that can add a column */
    }
    flush(s, d);
    return s->overflowed || s->written != code->columns ? WRONG_COLUMNS : DONE;
}

INLINE status run_blocks(machine *s) {
    const job *work = s->work;
    for (size_t done = 0; done < work->order.shots; done += s->part.shots) {
        s->part = part_at(&work->order, done);
        s->records = s->written = 0;
        memset(s->fired, 0, sizeof s->fired);
        clear_sum(s);
        seed_block(&s->random, work->order.key, s->part.number);
        if (work->parts & WITH_NOISE) renew_wait(&s->random);
        s->patience -= LANES; /* what a block costs, however few its ops */
        status result = must_stop(s) ? STOPPED : run_block(s);
        if (result != DONE) return result;
    }
    return DONE;
}

INLINE status sample(const job *work) {
    const program *code = &work->program;
    const size_t kept = ring_size(code), state = 2 * code->qudits + code->slots;
    void *block;
    row *rows = allocate(state + kept + STAGED, sizeof(row), &block);
    chance *chances = calloc(code->probability_count + 1, sizeof(chance));
    status result = NO_MEMORY;
    if (rows && chances) {
        for (size_t i = 0; work->parts & WITH_NOISE && i < code->probability_count; i++)
            chances[i] = chance_of(code->probabilities[i]);
        machine s = {.work = work, .chances = chances, .p = rows, .q = rows + code->qudits,
                     .slots = rows + 2 * code->qudits, .recent = rows + state, .stage = rows + state + kept,
                     .recent_mask = kept - 1, .patience = PATIENCE};
        result = run_blocks(&s);
    }
    free(chances);
    free(block);
    return result;
}
