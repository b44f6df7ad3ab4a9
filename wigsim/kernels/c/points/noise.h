/* The noise ops of the point engine. The NumPy version is kernels/numpy/points/noise.py.
 *
 * Each pair of a noise op and a lane is a Bernoulli trial. Faults are rare, so `next_faults` jumps from one fault to
 * the next, and the time grows with the faults and not with the trials. A fault adds a Pauli to its lane's frame. */

INLINE uint32_t draw_power(generator *g, uint32_t d) { return d == 2 ? 1 : 1 + draw_below(g, d - 1); }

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

/* Adds to p and q of a qudit, in one lane. */
INLINE void displace(machine *s, uint32_t qudit, unsigned lane, const uint32_t shift[2], uint32_t d) {
    lane_add(s->p + qudit, lane, shift[0], d);
    lane_add(s->q + qudit, lane, shift[1], d);
}

INLINE const row *heralded(machine *s, const op *o) { return (o->absence == ABSENCE_LOST ? s->lost : s->leaked) + o->qudit; }

INLINE void change_absence(machine *s, uint32_t code, uint32_t qudit, unsigned lane, uint32_t d) {
    if (code == RELAX && lane_get(s->leaked + qudit, lane)) {
        lane_add(s->p + qudit, lane, draw_below(&s->random, d), d);
        lane_add(s->q + qudit, lane, draw_below(&s->random, d), d);
    }
    if (code == LOSE) mask_lane(s->lost + qudit, lane, true);
    mask_lane(s->leaked + qudit, lane, code == LEAK && !lane_get(s->lost + qudit, lane));
}

/* Applies one fault of the noise op `site`, in one lane. */
INLINE void apply_fault(machine *s, uint32_t code, const op *site, unsigned lane, uint32_t d) {
    generator *g = &s->random;
    uint32_t shift[4]; /* of p and q, on qudit a and then on qudit b */
    if (code == NOISE1 && site->channel == CHANNEL_ANY) {
        draw_nonzero(g, shift, 2, d);
        displace(s, site->qudit, lane, shift, d);
    } else if (code == NOISE1) {
        uint32_t power = draw_power(g, d);
        if (site->channel != CHANNEL_X) lane_add(s->p + site->qudit, lane, power, d);
        if (site->channel != CHANNEL_Z) lane_add(s->q + site->qudit, lane, power, d);
    } else if (code == NOISE2 || code == PAULI_CHANNEL2) {
        if (code == NOISE2) {
            draw_nonzero(g, shift, 4, d);
        } else {
            unsigned part = draw_part(g, s->work->program.probabilities + site->probability + 1, 15);
            case_as_shift(part / 4, shift);
            case_as_shift(part % 4, shift + 2);
        }
        displace(s, site->qudit, lane, shift, d);
        displace(s, site->second, lane, shift + 2, d);
    } else if (code == CORRELATED_ERROR) {
        if (lane_get(&s->fired, lane)) return;
        mask_lane(&s->fired, lane, true);
        for (const op *factor = site + 1; factor <= site + site->factors; factor++, s->until_cancel_check--)
            displace(s, factor->qudit, lane, (uint32_t[]){reduced(factor->z, d), reduced(factor->x, d)}, d);
    } else if (code == MEASUREMENT_ERROR) {
        lane_add(&s->acc, lane, draw_power(g, d), d), s->summing = true;
    } else if (code == LOSE || code == LEAK || code == RELAX) {
        change_absence(s, code, site->qudit, lane, d);
    } else if (code == HERALD) { /* add_noise has added 1 where the qudit is absent, and a fault takes that back */
        if (lane_get(heralded(s, site), lane)) lane_add(&s->acc, lane, d - 1, d);
    } else {
        if (code == ERASE) shift[0] = draw_below(g, d), shift[1] = draw_below(g, d);
        else case_as_shift(draw_part(g, s->work->program.probabilities + site->probability + 1, 3), shift);
        if (code == ERASE || site->herald) lane_add(&s->acc, lane, 1, d), s->summing = true;
        displace(s, site->qudit, lane, shift, d);
    }
}

/* Runs a noise op, with the others of its run. Faults are drawn at the probability of the first op, which is the
 * highest, and thinned: each is kept with the ratio of its own op's probability to that. */
INLINE status add_noise(machine *s, const op *o) {
    const uint32_t d = MODULUS(s->work->program.d), code = o->code;
    const double *rates = s->work->program.probabilities, highest = rates[o->probability];
    const bool masked = s->masked;
    trials left = {s->bernoullis[o->probability], 0, (uint64_t)(has_flag(o, OP_IN_RUNS) ? o->run : 1) * LANES};
    if (code == CORRELATED_ERROR && !o->continues_chain) row_outside(&s->fired, &s->fired, &s->active);
    if (code == HERALD) {
        row ones;
        row_clear(&ones), row_add_constant(&ones, 1, d), row_within(&ones, &ones, heralded(s, o));
        add_to_sum(s, &ones, 1, d);
    }
    while (left.next < left.end) {
        uint64_t faults[WAITS];
        const size_t count = next_faults(&s->random, &left, faults);
        for (size_t i = 0; i < count; i++) {
            const op *site = o + faults[i] / LANES;
            if (RARELY(masked) && !lane_get(&s->active, faults[i] % LANES)) continue;
            if (site->probability == o->probability || draw_fraction(&s->random) * highest < rates[site->probability])
                apply_fault(s, code, site, faults[i] % LANES, d);
        }
        if (must_stop(s, count)) return STOPPED;
    }
    return DONE;
}
PER_INSTRUCTION_SET(status, add_noise, (machine *s, const op *o), (s, o))
