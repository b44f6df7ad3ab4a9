/* The TRANSITION op of points/loop.h. It applies one step of the magic plan (kernels/plan.py) to each lane's amplitude
 * vector and Pauli frame. Lanes that took different branches are at different nodes of the plan, so they are kept in
 * groups, one for each node. The NumPy version is kernels/numpy/magic/transitions.py.
 *
 * The rows of p, q and the slots are contiguous, so `s->p + i` is row i in the plan's numbering. */

/* The lanes at one node, and the transition that they are taking, if any. Groups are disjoint and never empty, so
 * there are at most LANES of them. */
struct lane_group { row lanes; size_t node; const transition *transition; };

/* One draw serves all groups, so that no shot depends on how the lanes are grouped. */
typedef struct {
    row digits; /* for uniform outcomes */
    union { chunk chunks[LANES / STREAMS][CHUNKS]; uint64_t at[LANES]; } words; /* for those that amplitudes decide */
} transition_draws;

/* Updates the vectors of the lanes in `mask`. `drawn` starts as 0, and gets the part that each lane keeps. */
INLINE void update_lane_vectors(machine *s, const transition *t, const row *mask, const uint64_t *words, row *drawn) {
    vector_cache *cache = s->work->plan->vector_cache;
    lane_set_bits bits;
    uint8_t lanes[LANES];
    double uniforms[LANES];
    uint32_t parts[LANES];
    size_t count = 0, stride;
    mask_bits(mask, bits);
    for (unsigned word = 0; word < LANES / 64; word++)
        for (uint64_t left = bits[word]; left; left &= left - 1)
            lanes[count++] = (uint8_t)(64 * word + lowest_one(left));

    uint16_t *shifts = shift_buffer(cache, t, count, &stride);
    for (size_t k = 0; shifts && k < t->shift_count; k++) {
        const row *source = s->p + t->shift_registers[k];
        if (!masks_meet(source, mask)) continue; /* 0 in all of these lanes, as the buffer already is */
        for (size_t i = 0; i < count; i++) shifts[i * stride + k] = (uint16_t)lane_get(source, lanes[i]);
    }
    for (size_t i = 0; t->parts > 1 && i < count; i++) uniforms[i] = as_fraction(words[lanes[i]]);

    const vector_context context = {s->set, s->work->request.cancel_check};
    s->result = shifts ? advance_vectors(cache, t, lanes, count, uniforms, parts, &context) : NO_MEMORY;
    for (size_t i = 0; s->result == DONE && i < count; i++) lane_set(drawn, lanes[i], parts[i]);
    s->until_cancel_check -= (int64_t)(count * (t->shift_count + 1));
}

INLINE void take_transition(machine *s, const transition *t, const row *lanes, const transition_draws *draws,
                            uint32_t d) {
    const size_t acc_row = 2 * s->work->program.qudits + s->work->program.slots;
    row drawn, value; /* `drawn` is the measurement's digit in these lanes, and 0 in the others */
    row_clear(&drawn);
    if (t->op_count || t->parts > 1) update_lane_vectors(s, t, lanes, draws->words.at, &drawn);
    if (t->outcomes > t->parts) row_within(&drawn, &draws->digits, lanes);

    for (const frame_update *update = t->frame_updates; update < t->frame_updates + t->frame_update_count; update++) {
        row *to = update->row < acc_row ? s->p + update->row : &s->acc;
        row_add(to, &drawn, update->amount, d);
        if (!update->constant) continue;
        row_clear(&value);
        row_add_constant(&value, update->constant, d);
        row_within(&value, &value, lanes);
        row_add(to, &value, 1, d);
        s->summing |= update->row == acc_row;
    }
    for (const slot_write *write = t->slot_writes; write < t->slot_writes + t->slot_write_count; write++) {
        row_clear(&value);
        row_add(&value, s->q + write->qudit, write->z, d);
        row_add(&value, s->p + write->qudit, opposite(write->x, d), d);
        row_blend(s->p + write->row, &value, lanes);
    }
    s->until_cancel_check -= (int64_t)t->frame_update_count;
}

/* Finds the transition of each group that has some of these lanes. The group's other lanes skip this basic block. So
 * they become a new group at the same node, unless all of them have been discarded. */
INLINE void assign_transitions(machine *s, const row *lanes, size_t basic_block) {
    for (lane_group *g = s->groups, *end = g + s->group_count; g < end; g++) {
        row others;
        g->transition = NULL;
        if (!masks_meet(&g->lanes, lanes) || s->result != DONE) continue;
        row_outside(&others, &g->lanes, lanes);
        row_within(&g->lanes, &g->lanes, lanes);
        if (masks_meet(&others, &s->alive)) s->groups[s->group_count++] = (lane_group){others, g->node, NULL};
        g->transition = find_transition(s->work->plan, g->node, basic_block);
        if (!g->transition) s->result = STOPPED;
    }
}

/* Merges the groups that are at the same node. Each node holds the index of its group. That index is never cleared,
 * so it counts only if the group that it names is at that node. */
INLINE void join_groups(machine *s) {
    size_t kept = 0;
    for (lane_group *g = s->groups; g < s->groups + s->group_count; g++) {
        size_t *index = &s->work->plan->nodes[g->node].lane_group;
        if (*index < kept && s->groups[*index].node == g->node) {
            mask_add(&s->groups[*index].lanes, &g->lanes);
        } else {
            *index = kept++;
            if (s->groups + *index != g) s->groups[*index] = *g;
        }
    }
    s->group_count = kept;
}

/* Runs a TRANSITION. Inside a LOSS_GUARD, the lanes that have lost one of that guard's qudits skip it. */
INLINE const op *follow_plan(machine *s, const op *o) {
    transition_draws draws;
    row lanes;
    row_copy(&lanes, &s->active);
    const op *guard = o - o->guard_distance;
    for (size_t i = 1; guard != o && i <= guard->factors; i++) row_outside(&lanes, &lanes, s->lost + guard[i].qudit);
    assign_transitions(s, &lanes, o->basic_block);

    bool needs_digits = false, needs_words = false;
    for (const lane_group *g = s->groups; g < s->groups + s->group_count; g++) {
        if (!g->transition) continue;
        needs_digits |= g->transition->outcomes > g->transition->parts;
        needs_words |= g->transition->parts > 1;
    }
    if (needs_digits) CALL(s->set, draw)(s, &draws.digits);
    for (size_t part = 0; needs_words && part * STREAMS < s->work->lanes; part++)
        EACH_CHUNK draws.words.chunks[part][i] = draw_chunk(&s->random, i);

    for (lane_group *g = s->groups; g < s->groups + s->group_count && s->result == DONE; g++) {
        if (!g->transition) continue;
        take_transition(s, g->transition, &g->lanes, &draws, MODULUS(s->work->program.d));
        g->node = g->transition->to;
    }
    join_groups(s);
    return o + 1;
}
PER_INSTRUCTION_SET(const op *, follow_plan, (machine *s, const op *o), (s, o))
