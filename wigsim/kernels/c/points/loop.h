/* Pauli frame simulation: the point engine's loop, for blocks of LANES shots. engine/points/ describes the method,
 * and kernels/numpy/points/loop.py is the NumPy version.
 *
 * Each lane holds one point (p, q) of phase space, which is also the Pauli frame X^q Z^p. A gate is a linear map of
 * the points, a measurement records q and draws a new p, and noise adds to p and q in the lanes where it fires.
 * The first lanes of `H 0`, `CNOT 0 1` at d = 3 might go:
 *
 *                p0       q0       q1
 *     start      2 0 1    0 0 0    0 0 0     |0> has q = 0 and a uniform p
 *     FOURIER    0 0 0    1 0 2    0 0 0     (p, q) -> (q, -p)
 *     SUM        ...      1 0 2    1 0 2     q1 += q0, so the two records agree in every shot
 *
 * `sample` allocates the machine, `run_blocks` takes the blocks in turn, and `run_block` dispatches the ops. */
#include "points/machine.h"

#define OPS_PER_CANCEL_CHECK 4096 /* the longest run of ops that one call takes */

#include "points/noise.h"

/* Ops of one code mostly come together. A loop of their own spares them the switch, and its indirect jump. */
#define EACH_OP_IN_RUN(kind) for (; o < stop && o->code == kind; o++)

/* Runs the ops from `o` on, up to the first that is no gate, or `stop`. */
INLINE const op *run_gates(machine *s, const op *o, const op *stop) {
    const uint32_t d = MODULUS(s->work->program.d);
    const bool constants = s->work->include & WITH_CONSTANTS;
    row *const p = s->p, *const q = s->q;
    while (o < stop && has_flag(o, OP_GATE)) {
        const op *const first = o;
        EACH_OP_IN_RUN(SUM) apply_linear_gate(SUM, o, p, q, 1, d, false);
        EACH_OP_IN_RUN(FOURIER) apply_linear_gate(FOURIER, o, p, q, 1, d, false);
        EACH_OP_IN_RUN(CZ) apply_linear_gate(CZ, o, p, q, 1, d, false);
        EACH_OP_IN_RUN(SWAP) apply_linear_gate(SWAP, o, p, q, 1, d, false);
        EACH_OP_IN_RUN(SCALE) apply_linear_gate(SCALE, o, p, q, 1, d, false);
        while (o < stop && (o->code == SHEAR || o->code == SHIFT)) { /* these alternate in a layer of S */
            if (o->code == SHEAR) apply_linear_gate(SHEAR, o, p, q, 1, d, false);
            if (o->code == SHIFT && constants && o->z) row_add_constant(p + o->qudit, reduced(o->z, d), d);
            if (o->code == SHIFT && constants && o->x) row_add_constant(q + o->qudit, reduced(o->x, d), d);
            o++;
        }
        if (RARELY(o == first)) return refuse_op(s);
    }
    return o;
}
PER_INSTRUCTION_SET(const op *, run_gates, (machine *s, const op *o, const op *stop), (s, o, stop))

/* Fills a row with uniform digits. */
INLINE row *draw(machine *s, row *to) { return row_draw(to, &s->random, MODULUS(s->work->program.d)), to; }
PER_INSTRUCTION_SET(row *, draw, (machine *s, row *to), (s, to))

/* Runs the measurements and resets from `o` on, up to another op, `stop` or a full stage. */
INLINE const op *run_measurements(machine *s, const op *o, const op *stop) {
    const uint32_t d = MODULUS(s->work->program.d);
    const bool draws = s->work->include & WITH_DRAWS;
    if ((size_t)(stop - o) > STAGED - s->staged) stop = o + (STAGED - s->staged);
    for (; o < stop && (o->code == MEASURE || o->code == RESET); o++) {
        row *q = s->q + o->qudit;
        if (o->code == MEASURE) {
            if (s->summing) add_to_sum(s, q, 1, d);
            record(s, s->summing ? &s->acc : q, true);
        }
        if (o->code == RESET || o->then_reset) row_clear(q);
        if (draws) row_draw(s->p + o->qudit, &s->random, d);
    }
    return o;
}
PER_INSTRUCTION_SET(const op *, run_measurements, (machine *s, const op *o, const op *stop), (s, o, stop))

/* Runs an op that reads or writes the running sum, MEASURE_PRODUCT among them. Returns the next op. */
INLINE const op *run_classical_op(machine *s, const op *o, uint32_t d) {
    const unsigned include = s->work->include;
    row power;
    if (o->code == ADD_RECORD || o->code == ADD_SLOT) {
        add_to_sum(s, o->code == ADD_RECORD ? recent(s, o->lookback) : s->slots + o->slot, o->amount, d);
    } else if (o->code == DETECT) {
        row_copy(s->stage + s->staged++, &s->acc), clear_sum(s);
    } else if (o->code == RECORD) {
        record(s, &s->acc, !o->is_hidden);
    } else if (o->code == ADD_CONSTANT) {
        if (include & WITH_CONSTANTS && o->amount)
            row_add_constant(&s->acc, reduced(o->amount, d), d), s->summing = true;
    } else if (o->code == MEASURE_PRODUCT) {
        for (size_t i = 1; i <= o->factors; i++) read_factor(s, o + i, d);
        record(s, &s->acc, true);
        if (include & WITH_DRAWS) CALL(s->set, draw)(s, &power);
        for (size_t i = 1; include & WITH_DRAWS && i <= o->factors; i++) apply_factor(s, o + i, &power, d);
        o += o->factors;
    } else if (o->code == ADD_RANDOM) {
        add_to_sum(s, CALL(s->set, draw)(s, &power), 1, d);
    } else if (o->code == ADD_PAULI) {
        read_factor(s, o, d);
    } else if (o->code == SAVE_RECORD) {
        row_copy(s->slots + o->slot, recent(s, 1));
    } else if (o->code == FEED_FORWARD) {
        apply_factor(s, o, &s->acc, d), clear_sum(s);
    } else if (o->code == ACCUMULATE) {
        row_add(s->slots + o->slot, &s->acc, 1, d), clear_sum(s);
    } else {
        return refuse_op(s);
    }
    return o + 1;
}

/* Runs the op at `o`, and then those of its kind that follow it, up to `stop` or a full stage. */
INLINE const op *run_classical_ops(machine *s, const op *o, const op *stop) {
    const uint32_t d = MODULUS(s->work->program.d);
    do o = run_classical_op(s, o, d);
    while (o < stop && has_flag(o, OP_CLASSICAL | ONLY(MEASURE_PRODUCT)) && s->staged < STAGED);
    return o;
}
PER_INSTRUCTION_SET(const op *, run_classical_ops, (machine *s, const op *o, const op *stop), (s, o, stop))

#include "points/control_flow.h"
#include "magic/transitions.h"
#include "points/masked.h"

INLINE size_t state_rows(const program *code) { return (code->tracks_absence ? 4 : 2) * code->qudits + code->slots; }

/* Runs the whole program on one block. Each function that it calls refuses the ops that it does not know. */
INLINE status run_block(machine *s) {
    const program *code = &s->work->program;
    const unsigned include = s->work->include;
    const bool with_reference = s->work->reference || s->references;
    loops open;
    open.depth = 0;

    memset(s->p, 0, state_rows(code) * sizeof(row)); /* q, the slots and the masks follow p */
    for (size_t i = 0; include & WITH_DRAWS && i < code->qudits; i++) {
        CALL(s->set, draw)(s, s->p + i);
        if (must_stop(s, 1)) return STOPPED;
    }
    for (const op *o = code->ops, *end = o + code->length; o < end;) {
        const op *from = o, *stop = end - o > OPS_PER_CANCEL_CHECK ? o + OPS_PER_CANCEL_CHECK : end;
        if (RARELY(s->masked | with_reference) && has_flag(o, MASKED_OPS)) {
            o = CALL(s->set, run_masked)(s, o, stop);
        } else if (has_flag(o, OP_GATE)) {
            o = CALL(s->set, run_gates)(s, o, stop);
        } else if (o->code == MEASURE || o->code == RESET) {
            o = CALL(s->set, run_measurements)(s, o, stop);
        } else if (has_flag(o, OP_CLASSICAL | ONLY(MEASURE_PRODUCT))) {
            o = INLINE_IF_PLANES(s->set, run_classical_ops, s, o, stop);
        } else if (has_flag(o, OP_NOISE)) {
            if (include & WITH_NOISE) s->result = add_noise(s, o);
            from = o = next_op(o);
        } else if (s->flow && has_flag(o, OP_CONTROL_FLOW)) {
            from = o = CALL(s->set, follow_branch)(s, o);
            if (!o) return WRONG_COLUMNS;
        } else if (o->code == REPEAT || o->code == END_REPEAT) {
            from = o = follow_loop(&open, o);
        } else if (has_flag(o, OP_ABSENCE)) {
            o = CALL(s->set, run_absence_ops)(s, o, stop);
        } else if (o->code == TRANSITION) {
            o = CALL(s->set, follow_plan)(s, o);
        } else {
            o = o->code == END_INSTRUCTION ? o + 1 : refuse_op(s);
        }
        if (RARELY(s->result != DONE)) return s->result;
        if (s->staged == STAGED && !CALL(s->set, flush)(s)) return WRONG_COLUMNS;
        if (must_stop(s, (size_t)(o - from) + 1)) return STOPPED;
    }
    if (s->flow && row_is_zero(&s->alive)) return DONE;
    return CALL(s->set, flush)(s) && s->written == code->columns ? DONE : WRONG_COLUMNS;
}

/* Seeds a block and resets the machine: every lane that holds a shot is alive and active. */
INLINE status start_block(machine *s) {
    s->records = s->written = s->staged = 0;
    clear_sum(s), row_clear(&s->fired), mask_fill(&s->alive), mask_fill(&s->active);
    seed_block(&s->random, s->work->request.key, s->part.number);
    if (!s->flow && !s->references && !s->groups && !s->work->program.tracks_absence) return DONE;
    for (size_t lane = s->work->lanes; lane < LANES; lane++) mask_lane(&s->alive, (unsigned)lane, false);
    row_copy(&s->active, &s->alive), s->masked = false;
    mask_fill(&s->spares[0].spent), mask_fill(&s->spares[1].spent);
    if (s->flow) s->flow->depth = 0, row_copy(&s->flow->looping, &s->alive);
    if (s->groups) {
        s->groups[0] = (lane_group){s->alive, 0, NULL}, s->group_count = 1;
        reset_lane_vectors(s->work->plan->vector_cache);
    }
    if (!s->references) return DONE;
    lane_set_bits lanes;
    mask_bits(&s->alive, lanes);
    return restart_references(s->references, lanes);
}

INLINE status run_blocks(machine *s) {
    const point_job *work = s->work;
    for (size_t i = 0; s->flow && i < MAX_BRACKETS; i++) mask_fill(s->flow->all + i);
    for (size_t done = 0; done < work->request.shots; done += s->part.shots) {
        if (work->lanes == LANES) s->part = part_at(&work->request, done, LANES); /* a constant spares a division */
        else s->part = part_at(&work->request, done, work->lanes);
        status result = must_stop(s, LANES) ? STOPPED : start_block(s); /* even an empty block takes time */
        if (result != DONE || (result = run_block(s)) != DONE) return result;
        for (size_t i = 0; work->kept && i < s->part.shots; i++)
            work->kept[done + i] = lane_get(&s->alive, (unsigned)(s->part.first + i)) != 0;
    }
    return DONE;
}

INLINE status sample(const point_job *work) {
    const program *code = &work->program;
    const size_t kept = ring_size(code), state = state_rows(code), points = 2 * code->qudits + code->slots;
    void *block, *flow_block = NULL, *group_block = NULL;
    row *rows = allocate(state + kept + STAGED, sizeof(row), &block);
    bernoulli *bernoullis = calloc(code->probability_count + 1, sizeof(bernoulli));
    uint8_t *methods = calloc(code->channel_count + 1, 1);
    flow *branches = code->branches ? allocate(1, sizeof(flow), &flow_block) : NULL;
    references *tableaux = work->python_tableau ? new_references(work->python_tableau, code) : NULL;
    lane_group *groups = work->plan ? allocate(LANES, sizeof(lane_group), &group_block) : NULL;
    status result = NO_MEMORY;
    const bool allocated = rows && bernoullis && methods && (branches || !code->branches) &&
                           (tableaux || !work->python_tableau) && (groups || !work->plan);
    if (allocated) {
        for (size_t i = 0; work->include & WITH_NOISE && i < code->probability_count; i++)
            bernoullis[i] = bernoulli_of(code->probabilities[i]);
        for (size_t i = 0; i < code->channel_count; i++) methods[i] = (uint8_t)method_of(code->channels + i);
        machine s = {.work = work, .bernoullis = bernoullis, .methods = methods, .p = rows, .q = rows + code->qudits,
                     .slots = rows + 2 * code->qudits, .recent = rows + state, .stage = rows + state + kept,
                     .lost = rows + points, .leaked = rows + (points + state) / 2, .flow = branches,
                     .references = tableaux, .groups = groups, .recent_mask = kept - 1,
                     .until_cancel_check = WORK_PER_CANCEL_CHECK, .set = work->request.set};
        result = run_blocks(&s);
    }
    free(bernoullis), free(methods), free(block), free(flow_block), free(group_block), free_references(tableaux);
    return result;
}
