/* The noise ops of the point engine. The NumPy version is kernels/numpy/points/noise.py.
 *
 * Each pair of a noise op and a lane is a Bernoulli trial. Faults are rare, so `next_faults` jumps from one fault to
 * the next, and the time grows with the faults and not with the trials. A fault adds a Pauli to its lane's frame. */

INLINE uint32_t draw_power(generator *g, uint32_t d) { return d == 2 ? 1 : 1 + draw_below(g, d - 1); }

/* Adds to p and q of a qudit, in one lane. */
INLINE void displace(machine *s, uint32_t qudit, unsigned lane, uint32_t z, uint32_t x, uint32_t d) {
    lane_add(s->p + qudit, lane, z, d);
    lane_add(s->q + qudit, lane, x, d);
}

/* The first case whose cut is above a uniform number, by binary search. */
INLINE size_t draw_case(generator *g, const channel_case *cases, size_t count) {
    const double u = draw_fraction(g);
    size_t first = 0;
    for (; count > 1; count -= count / 2) first += cases[first + count / 2 - 1].cut <= u ? count / 2 : 0;
    return first;
}

/* Draws the power of each generator of a channel on this many qudits. */
INLINE void draw_digits(generator *g, const channel *c, uint32_t qudits, uint32_t *digits, uint32_t d) {
    if (c->draw == DRAW_NONZERO && c->pauli_count == 1) {
        digits[0] = draw_power(g, d);
    } else if (c->draw == DRAW_NONZERO && c->nonzero_products) { /* one draw will do */
        uint32_t number = 1 + draw_below(g, c->nonzero_products);
        for (uint32_t i = 0; i < 2 * qudits; i++, number /= d) digits[i] = number % d;
    } else {
        uint32_t any = c->draw == DRAW_ANY;
        do UNROLLED_BY(1) for (uint32_t i = 0; i < c->pauli_count; i++) any |= digits[i] = draw_below(g, d);
        while (!any);
    }
}

/* Applies one fault of a Pauli channel, in one lane. `qudits` is a constant, so that the loops are unrolled. */
INLINE void apply_channel(machine *s, const op *site, uint32_t qudits, unsigned lane, uint32_t d) {
    const program *code = &s->work->program;
    const channel *c = code->channels + site->probability;
    channel_pauli fault;
    if (c->draw == DRAW_LISTED) {
        fault = code->paulis[c->first_pauli + draw_case(&s->random, code->cases + c->first_case, c->pauli_count)];
    } else {
        uint32_t digits[8] = {0}; /* the last is NO_DIGIT, and stays 0 */
        draw_digits(&s->random, c, qudits, digits, d);
        for (uint32_t i = 0, indices = c->digit_indices; i < qudits; i++, indices >>= 8)
            fault.on[i].z = digits[indices & 7], fault.on[i].x = digits[indices >> 4 & 7];
    }
    if (c->is_heralded) lane_add(&s->acc, lane, 1, d), s->summing = true;
    for (uint32_t i = 0; i < qudits; i++) displace(s, channel_qudit(site, i), lane, fault.on[i].z, fault.on[i].x, d);
}

INLINE const row *heralded(machine *s, const op *o) {
    return (o->absence == ABSENCE_LOST ? s->lost : s->leaked) + o->qudit;
}

INLINE void change_absence(machine *s, uint32_t code, uint32_t qudit, unsigned lane, uint32_t d) {
    if (code == RELAX && lane_get(s->leaked + qudit, lane)) {
        lane_add(s->p + qudit, lane, draw_below(&s->random, d), d);
        lane_add(s->q + qudit, lane, draw_below(&s->random, d), d);
    }
    if (code == LOSE) mask_lane(s->lost + qudit, lane, true);
    mask_lane(s->leaked + qudit, lane, code == LEAK && !lane_get(s->lost + qudit, lane));
}

/* Applies one fault of the noise op `site`, in one lane. False if the op is an unknown one. */
INLINE bool apply_fault(machine *s, uint32_t code, const op *site, unsigned lane, uint32_t d) {
    if (code == PAULI_CHANNEL1) {
        apply_channel(s, site, 1, lane, d);
    } else if (code == PAULI_CHANNEL2) {
        apply_channel(s, site, 2, lane, d);
    } else if (code == MEASUREMENT_ERROR) {
        lane_add(&s->acc, lane, draw_power(&s->random, d), d), s->summing = true;
    } else if (code == PAULI_CHANNEL3) {
        apply_channel(s, site, 3, lane, d);
    } else if (code == CORRELATED_ERROR) {
        if (lane_get(&s->fired, lane)) return true;
        mask_lane(&s->fired, lane, true);
        for (const op *factor = site + 1; factor <= site + site->factors; factor++, s->until_cancel_check--)
            displace(s, factor->qudit, lane, reduced(factor->z, d), reduced(factor->x, d), d);
    } else if (code == LOSE || code == LEAK || code == RELAX) {
        change_absence(s, code, site->qudit, lane, d);
    } else if (code == HERALD) { /* add_noise has added 1 where the qudit is absent, and a fault takes that back */
        if (lane_get(heralded(s, site), lane)) lane_add(&s->acc, lane, d - 1, d);
    } else {
        return false;
    }
    return true;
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
            if (site->probability != o->probability && draw_fraction(&s->random) * highest >= rates[site->probability])
                continue;
            if (!apply_fault(s, code, site, faults[i] % LANES, d)) return UNKNOWN_OP;
        }
        if (must_stop(s, count)) return STOPPED;
    }
    return DONE;
}
PER_INSTRUCTION_SET(status, add_noise, (machine *s, const op *o), (s, o))
