/* The noise ops of the point engine. The NumPy version is kernels/numpy/points/noise.py.
 *
 * Each pair of a noise op and a lane is a Bernoulli trial. Faults are rare, so `take_faults` jumps from one fault to
 * the next, and the time grows with the faults and not with the trials. A fault adds a Pauli to its lane's frame. */

extern void (*const draw_waits_kernel[INSTRUCTION_SETS])(generator *); /* in points/waits.c */

INLINE uint32_t draw_power(generator *g, uint32_t d) { return d == 2 ? 1 : 1 + draw_below(g, d - 1); }

/* Adds to p and q of a qudit, in one lane. */
INLINE void displace(machine *s, uint32_t qudit, unsigned lane, uint32_t z, uint32_t x, uint32_t d) {
    lane_add(s->p + qudit, lane, z, d);
    lane_add(s->q + qudit, lane, x, d);
}

/* The Pauli of the first case whose cut is above a uniform number, by binary search. */
INLINE const channel_pauli *draw_listed(machine *s, const channel *c) {
    const channel_case *cases = s->work->program.cases + c->first_case;
    const double u = draw_fraction(&s->random);
    size_t first = 0;
    for (size_t count = c->pauli_count; count > 1; count -= count / 2)
        first += cases[first + count / 2 - 1].cut <= u ? count / 2 : 0;
    return s->work->program.paulis + c->first_pauli + first;
}

/* Fills `digits` with a uniform vector that is not zero, in one draw. `nonzero_count` is d^count - 1. */
INLINE void draw_at_once(generator *g, uint32_t nonzero_count, uint32_t count, uint32_t *digits, uint32_t d) {
    uint32_t number = 1 + draw_below(g, nonzero_count);
    for (uint32_t i = 0; i < count; i++, number /= d) digits[i] = number % d;
}

/* The same with a draw for each digit, and perhaps with the zero vector. */
INLINE void draw_one_by_one(generator *g, bool may_be_zero, uint32_t count, uint32_t *digits, uint32_t d) {
    uint32_t any = may_be_zero;
    do for (uint32_t i = 0; i < count; i++) any |= digits[i] = draw_below(g, d);
    while (!any);
}

INLINE bool takes_one_draw(const channel *c) { return c->draw == DRAW_NONZERO && c->nonzero_products; }

/* Which digit is the power of Z, or of X, on qudit i. */
INLINE uint32_t z_digit(const channel *c, uint32_t i) { return c->digit_indices >> 8 * i & NO_DIGIT; }
INLINE uint32_t x_digit(const channel *c, uint32_t i) { return c->digit_indices >> (8 * i + 4) & NO_DIGIT; }

/* Applies one fault of a Pauli channel, in one lane. Common channels take a quicker way, so this is compiled once. */
NOT_INLINE static void apply_any_channel(machine *s, const op *site, unsigned lane) {
    const program *code = &s->work->program;
    const uint32_t d = MODULUS(code->d);
    const channel *c = code->channels + site->probability;
    channel_pauli fault;
    if (c->draw == DRAW_LISTED) {
        fault = *draw_listed(s, c);
    } else {
        uint32_t digits[NO_DIGIT + 1] = {0};
        if (takes_one_draw(c)) draw_at_once(&s->random, c->nonzero_products, c->pauli_count, digits, d);
        else draw_one_by_one(&s->random, c->draw == DRAW_ANY, c->pauli_count, digits, d);
        for (uint32_t i = 0; i < MAX_CHANNEL_QUDITS; i++)
            fault.on[i].z = digits[z_digit(c, i)], fault.on[i].x = digits[x_digit(c, i)];
    }
    UNROLLED_BY(1) for (uint32_t i = 0; i < c->qudits; i++)
        displace(s, channel_qudit(site, i), lane, fault.on[i].z, fault.on[i].x, d);
    if (c->is_heralded) lane_add(&s->acc, lane, 1, d), s->summing = true;
}

/* The quicker ways to apply a channel on one or two qudits: for listed Paulis, for one generator on one qudit, and
 * for generators of all the Paulis, whose digits are z0, x0, z1 and x1 themselves. */
typedef enum { ANY_CHANNEL, LISTED, ONE_GENERATOR, ALL_AT_ONCE, ALL_ONE_BY_ONE } channel_method;

/* Inlined, it would be vectorised, which takes seconds to compile. */
NOT_INLINE static channel_method method_of(const channel *c) {
    if (c->draw == DRAW_LISTED) return LISTED;
    const bool is_plain = takes_one_draw(c) && !c->is_heralded;
    if (c->pauli_count == 2 * c->qudits) return is_plain ? ALL_AT_ONCE : ALL_ONE_BY_ONE;
    return c->qudits == 1 && is_plain ? ONE_GENERATOR : ANY_CHANNEL;
}

/* The same as `apply_any_channel`, by one of those methods. */
INLINE void apply_channel(machine *s, const channel *c, channel_method method, uint32_t qudits, const op *site,
                          unsigned lane, uint32_t d) {
    if (method == LISTED) {
        const channel_pauli *fault = draw_listed(s, c);
        for (uint32_t i = 0; i < qudits; i++)
            displace(s, channel_qudit(site, i), lane, fault->on[i].z, fault->on[i].x, d);
    } else if (method == ALL_AT_ONCE || method == ALL_ONE_BY_ONE) {
        uint32_t digits[2 * MAX_CHANNEL_QUDITS];
        const uint32_t paulis = qudits == 1 ? d * d : d * d * d * d; /* a constant, if d is one */
        if (method == ALL_AT_ONCE) draw_at_once(&s->random, paulis - 1, 2 * qudits, digits, d);
        else draw_one_by_one(&s->random, c->draw == DRAW_ANY, 2 * qudits, digits, d);
        for (uint32_t i = 0; i < qudits; i++)
            displace(s, channel_qudit(site, i), lane, digits[2 * i], digits[2 * i + 1], d);
    } else if (method == ONE_GENERATOR) {
        const uint32_t power = draw_power(&s->random, d);
        if (z_digit(c, 0) != NO_DIGIT) lane_add(s->p + site->qudit, lane, power, d);
        if (x_digit(c, 0) != NO_DIGIT) lane_add(s->q + site->qudit, lane, power, d);
    }
    if ((method == LISTED || method == ALL_ONE_BY_ONE) && c->is_heralded)
        lane_add(&s->acc, lane, 1, d), s->summing = true;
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

/* Applies one fault of any noise op, in one lane. False if the op is an unknown one. */
INLINE bool apply_fault(machine *s, uint32_t code, const op *site, unsigned lane, uint32_t d) {
    if (code == MEASUREMENT_ERROR) {
        lane_add(&s->acc, lane, draw_power(&s->random, d), d), s->summing = true;
    } else if (code == PAULI_CHANNEL1 || code == PAULI_CHANNEL2 || code == PAULI_CHANNEL3) {
        apply_any_channel(s, site, lane);
    } else if (code == CORRELATED_ERROR) {
        if (lane_get(&s->fired, lane)) return true;
        mask_lane(&s->fired, lane, true);
        for (const op *factor = site + 1; factor <= site + site->factors; factor++, s->until_cancel_check--)
            displace(s, factor->qudit, lane, reduced(factor->z, d), reduced(factor->x, d), d);
    } else if (code == LOSE || code == LEAK || code == RELAX) {
        change_absence(s, code, site->qudit, lane, d);
    } else if (code == HERALD) { /* 1 was added where the qudit is absent, and a fault takes that back */
        if (lane_get(heralded(s, site), lane)) lane_add(&s->acc, lane, d - 1, d);
    } else {
        return false;
    }
    return true;
}

/* The faults of a run are drawn at the probability of its first op, which is the highest, and then thinned: each is
 * kept with the ratio of its own op's probability to that. A fault is numbered by its op in the run, and its lane. */
INLINE bool is_kept(machine *s, const op *run, uint32_t probability) {
    const double *rates = s->work->program.probabilities;
    return draw_fraction(&s->random) * rates[run->probability] < rates[probability];
}

/* Applies the faults from `fault` on, up to `end` or one that needs another method. Returns that one.
 * `method` and `qudits` are constants, so each kind of channel gets a short loop of its own. */
INLINE const uint64_t *apply_faults(machine *s, const op *run, const uint64_t *fault, const uint64_t *end,
                                    channel_method method, uint32_t qudits) {
    const op *site = run + *fault / LANES;
    const uint32_t d = MODULUS(s->work->program.d), highest = run->probability;
    const channel *channels = s->work->program.channels;
    const bool masked = s->masked;
    do {
        const unsigned lane = *fault % LANES;
        if (RARELY(masked) && !lane_get(&s->active, lane)) continue;
        if (site->probability == highest || is_kept(s, run, site->probability))
            apply_channel(s, channels + site->probability, method, qudits, site, lane, d);
    } while (++fault < end && s->methods[(site = run + *fault / LANES)->probability] == method);
    return fault;
}

/* Runs a noise op, with the others of its run. `qudits` is 1 for PAULI_CHANNEL1, 2 for PAULI_CHANNEL2, or else 0. */
INLINE status add_faults(machine *s, const op *o, uint32_t qudits) {
    const uint64_t sites = qudits || has_flag(o, OP_IN_RUNS) ? o->run : 1;
    trials left = {s->bernoullis[o->probability], 0, sites * LANES};
    while (left.next < left.end) {
        uint64_t faults[WAITS];
        if (needs_waits(&s->random, &left)) draw_waits_kernel[s->set](&s->random);
        const size_t count = take_faults(&s->random, &left, faults);
        for (const uint64_t *fault = faults, *end = faults + count; fault < end;) {
            const op *site = o + *fault / LANES;
            const channel_method method = qudits ? s->methods[site->probability] : ANY_CHANNEL;
            if (method == ALL_AT_ONCE) {
                fault = apply_faults(s, o, fault, end, ALL_AT_ONCE, qudits);
            } else if (method == ONE_GENERATOR && qudits == 1) {
                fault = apply_faults(s, o, fault, end, ONE_GENERATOR, qudits);
            } else if (method == LISTED) {
                fault = apply_faults(s, o, fault, end, LISTED, qudits);
            } else if (method == ALL_ONE_BY_ONE && (qudits == 1 || sizeof(row) > LANES)) { /* erasure, or a large d */
                fault = apply_faults(s, o, fault, end, ALL_ONE_BY_ONE, qudits);
            } else {
                const unsigned lane = *fault++ % LANES;
                const uint32_t code = qudits == 1 ? PAULI_CHANNEL1 : qudits == 2 ? PAULI_CHANNEL2 : o->code;
                if (RARELY(s->masked) && !lane_get(&s->active, lane)) continue;
                if (site->probability != o->probability && !is_kept(s, o, site->probability)) continue;
                if (!apply_fault(s, code, site, lane, MODULUS(s->work->program.d))) return UNKNOWN_OP;
            }
        }
        if (must_stop(s, count)) return STOPPED;
    }
    return DONE;
}

INLINE status add_channel1(machine *s, const op *o) { return add_faults(s, o, 1); }
INLINE status add_channel2(machine *s, const op *o) { return add_faults(s, o, 2); }

INLINE status add_other_noise(machine *s, const op *o) {
    const uint32_t d = MODULUS(s->work->program.d);
    if (o->code == CORRELATED_ERROR && !o->continues_chain) row_outside(&s->fired, &s->fired, &s->active);
    if (o->code == HERALD) {
        row ones;
        row_clear(&ones), row_add_constant(&ones, 1, d), row_within(&ones, &ones, heralded(s, o));
        add_to_sum(s, &ones, 1, d);
    }
    return add_faults(s, o, 0);
}
PER_INSTRUCTION_SET(status, add_channel1, (machine *s, const op *o), (s, o))
PER_INSTRUCTION_SET(status, add_channel2, (machine *s, const op *o), (s, o))
PER_INSTRUCTION_SET(status, add_other_noise, (machine *s, const op *o), (s, o))

INLINE status add_noise(machine *s, const op *o) {
    if (o->code == PAULI_CHANNEL1) return CALL(s->set, add_channel1)(s, o);
    if (o->code == PAULI_CHANNEL2) return CALL(s->set, add_channel2)(s, o);
    return CALL(s->set, add_other_noise)(s, o);
}
