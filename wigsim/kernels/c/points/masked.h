/* The slower versions of the ops in points/loop.h, for when lanes differ in more than their points: some lanes skip
 * an op, a qudit may be absent, or a reference sample is added to each record. An op is computed in every lane, and
 * its result is kept in the lanes of a mask. */

INLINE void select_references(machine *s, const row *lanes) {
    lane_set_bits wanted, alive;
    mask_bits(lanes, wanted), mask_bits(&s->alive, alive);
    if (s->result == DONE) s->result = select_reference_groups(s->references, wanted, alive);
}

/* The gate acts on copies of its qudits' rows. False if it is an unknown one. */
INLINE bool masked_gate(machine *s, const op *o, const row *lanes, uint32_t d) {
    const bool is_pair = has_flag(o, OP_SEVERAL_QUDITS);
    const uint32_t a = o->qudit, b = is_pair ? o->second : a;
    op here = *o;
    here.qudit = 0;
    if (is_pair) here.second = 1;
    row p[2], q[2];
    row_copy(p, s->p + a), row_copy(q, s->q + a), row_copy(p + 1, s->p + b), row_copy(q + 1, s->q + b);
    if (o->code != SHIFT && !apply_linear_gate(o->code, &here, p, q, 1, d, false)) return false;
    if (o->code == SHIFT && s->work->include & WITH_CONSTANTS)
        row_add_constant(p, reduced(o->z, d), d), row_add_constant(q, reduced(o->x, d), d);
    row_blend(s->p + a, p, lanes), row_blend(s->q + a, q, lanes);
    if (is_pair) row_blend(s->p + b, p + 1, lanes), row_blend(s->q + b, q + 1, lanes);
    if (s->references && o->code != SHIFT) {
        select_references(s, lanes);
        s->until_cancel_check -= apply_gate_to_references(s->references, o);
    }
    return true;
}

/* Runs the ops from `o` on in these lanes, up to the first that is no gate, or `stop`. */
INLINE const op *masked_gates(machine *s, const op *o, const op *stop, const row *lanes) {
    for (; o < stop && has_flag(o, OP_GATE); o++)
        if (!masked_gate(s, o, lanes, MODULUS(s->work->program.d))) return refuse_op(s);
    return o;
}
PER_INSTRUCTION_SET(const op *, masked_gates, (machine *s, const op *o, const op *stop, const row *lanes),
                    (s, o, stop, lanes))

/* Adds to the sum this op's outcome in the reference sample: the job's, or that of each lane's own tableau. */
INLINE void add_references(machine *s, const op *o, uint32_t d) {
    const point_job *work = s->work;
    if (work->reference && o->code != RESET && s->records < work->reference_count)
        row_add_constant(&s->acc, work->reference[s->records], d);
    if (!s->references || o->code == RECORD) return;
    uint32_t outcomes[LANES] = {0};
    select_references(s, &s->active);
    if (s->result == DONE) s->result = measure_references(s->references, o, outcomes, &s->until_cancel_check);
    for (unsigned lane = 0; o->code != RESET && lane < work->lanes; lane++)
        if (outcomes[lane]) lane_add(&s->acc, lane, outcomes[lane], d);
}

/* Runs a MEASURE, a RESET, a MEASURE_PRODUCT or a RECORD. An inactive lane records 0. */
INLINE void masked_measurement(machine *s, const op *o, uint32_t d) {
    const size_t factors = o->code == MEASURE_PRODUCT ? o->factors : 0;
    row power;
    add_references(s, o, d);
    if (o->code == MEASURE) add_to_sum(s, s->q + o->qudit, 1, d);
    for (size_t i = 1; i <= factors; i++) read_factor(s, o + i, d);
    if (o->code != RESET) {
        row_within(&s->acc, &s->acc, &s->active), s->summing = true;
        record(s, &s->acc, o->code != RECORD || !o->is_hidden);
    }
    if (o->code == RESET || (o->code == MEASURE && o->then_reset))
        row_outside(s->q + o->qudit, s->q + o->qudit, &s->active);
    if (o->code == RECORD || !(s->work->include & WITH_DRAWS)) return;
    row_within(&power, CALL(s->set, draw)(s, &power), &s->active);
    if (o->code != MEASURE_PRODUCT) row_add(s->p + o->qudit, &power, 1, d);
    for (size_t i = 1; i <= factors; i++) apply_factor(s, o + i, &power, d);
}

#define MASKED_OPS (OP_GATE | OP_COLLAPSING | OP_CLASSICAL)

/* Runs the ops from `o` on in the active lanes, up to `stop` or an op that is not among the MASKED_OPS. */
INLINE const op *run_masked(machine *s, const op *o, const op *stop) {
    const uint32_t d = MODULUS(s->work->program.d);
    while (o < stop && has_flag(o, MASKED_OPS) && s->staged < STAGED && s->until_cancel_check > 0 &&
           s->result == DONE) {
        if (has_flag(o, OP_GATE) && (s->masked || s->references)) {
            o = CALL(s->set, masked_gates)(s, o, s->references ? o + 1 : stop, &s->active);
        } else if (has_flag(o, OP_GATE)) {
            o = CALL(s->set, run_gates)(s, o, stop);
        } else if (o->code == MEASURE || o->code == RESET || o->code == MEASURE_PRODUCT || o->code == RECORD) {
            masked_measurement(s, o, d);
            o = next_op(o);
        } else if (o->code == SAVE_RECORD) {
            row_blend(s->slots + o++->slot, recent(s, 1), &s->active);
        } else {
            if (o->code == FEED_FORWARD) row_within(&s->acc, &s->acc, &s->active);
            o = INLINE_IF_PLANES(s->set, run_classical_ops, s, o, o + 1);
        }
    }
    return o;
}
PER_INSTRUCTION_SET(const op *, run_masked, (machine *s, const op *o, const op *stop), (s, o, stop))

/* Fully depolarizes a qudit in these lanes, by giving it a uniform p and q. The lanes are mostly few, so one row of
 * random digits is kept until one of its lanes is needed a second time. */
INLINE void depolarize(machine *s, uint32_t qudit, const row *lanes, spare_digits *spare) {
    if (masks_meet(lanes, &spare->spent))
        CALL(s->set, draw)(s, &spare->p), CALL(s->set, draw)(s, &spare->q), row_clear(&spare->spent);
    row_blend(s->p + qudit, &spare->p, lanes), row_blend(s->q + qudit, &spare->q, lanes);
    mask_add(&spare->spent, lanes);
}

/* Runs a LOSS_GUARD and its gates. Lanes with a lost qudit skip them, and a leaked qudit depolarizes the others. */
INLINE const op *run_loss_guard(machine *s, const op *o) {
    const op *gates = next_op(o), *end = s->work->program.ops + s->work->program.length;
    row lost, leaked;
    row_clear(&lost), row_clear(&leaked);
    for (const op *factor = o + 1; factor < gates; factor++)
        mask_add(&lost, s->lost + factor->qudit), mask_add(&leaked, s->leaked + factor->qudit);
    row_within(&leaked, &leaked, &s->active);
    if (!row_is_zero(&leaked))
        for (size_t i = 1; i <= o->factors; i++) depolarize(s, o[i].qudit, &leaked, s->spares + i % 2);
    if (!s->masked && !s->references && !masks_meet(&lost, &s->active)) return CALL(s->set, run_gates)(s, gates, end);
    row_outside(&lost, &s->active, &lost);
    return CALL(s->set, masked_gates)(s, gates, end, &lost);
}

/* Runs the ops from `o` on, up to the first that is noise or has nothing to do with absence, or `stop`. */
INLINE const op *run_absence_ops(machine *s, const op *o, const op *stop) {
    while (o < stop && has_flag(o, OP_ABSENCE & ~OP_NOISE) && s->until_cancel_check > 0) {
        row absent;
        if (o->code == LOSS_GUARD) {
            o = run_loss_guard(s, o);
            continue;
        }
        if (o->code == DEPOLARIZE_IF_ABSENT) {
            row_copy(&absent, s->lost + o->qudit), mask_add(&absent, s->leaked + o->qudit);
            row_within(&absent, &absent, &s->active);
            if (!row_is_zero(&absent)) depolarize(s, o->qudit, &absent, s->spares);
        } else if (o->code == SET_PRESENT) {
            row_outside(s->lost + o->qudit, s->lost + o->qudit, &s->active);
            row_outside(s->leaked + o->qudit, s->leaked + o->qudit, &s->active);
        } else if (o->code != END_LOSS_GUARD) {
            return refuse_op(s);
        }
        o++;
    }
    return o;
}
PER_INSTRUCTION_SET(const op *, run_absence_ops, (machine *s, const op *o, const op *stop), (s, o, stop))
