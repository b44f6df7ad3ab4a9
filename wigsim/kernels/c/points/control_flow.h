/* Loops and branches in the point engine: which op runs next, and in which lanes.
 *
 * All lanes go through the program together, as on a GPU. A branch narrows the mask `active`, and a block that no
 * lane enters is jumped over. The NumPy version is kernels/numpy/points/control_flow.py. */

/* A REPEAT or an IF that is open. */
typedef struct {
    row entered; /* the lanes that were active at its start */
    row rest;    /* IF: the lanes that no block of its ELSE chain has taken. REPEAT: those in the outer loop. */
    const op *start;
    uint64_t iterations; /* that are left */
    size_t records;      /* how many the shot will have at the end of this iteration */
} block;

struct flow {
    row looping; /* the lanes that are alive, and have not left the innermost loop by a BREAK */
    row all[MAX_BRACKETS], any[MAX_BRACKETS]; /* the condition so far, for each depth of brackets: see Op.TEST */
    block open[MAX_NESTING + 1];              /* by depth; an ELSE finds there what its IF left */
    int depth;
};

/* Puts in `holds` the lanes where the condition at this depth is true, and starts a new condition. */
INLINE void take_condition(flow *f, size_t depth, row *holds) {
    row_copy(holds, f->all + depth);
    mask_add(holds, f->any + depth);
    mask_fill(f->all + depth), row_clear(f->any + depth);
}

/* Appends `count` records of 0, for ops that every lane skips. False if that makes too many columns.
 * In a program of detectors, the time does not grow with `count`. */
INLINE bool skip_records(machine *s, uint64_t count) {
    for (uint64_t i = 0; i < count && i <= s->recent_mask; i++)
        row_clear(s->recent + ((s->records + i) & s->recent_mask));
    s->records += count;
    for (; count && !s->work->program.outputs_detectors; count--) {
        row_clear(s->stage + s->staged++);
        if (s->staged == STAGED && !CALL(s->set, flush)(s)) return false;
    }
    return true;
}

INLINE block *enter(machine *s, const op *o) {
    block *b = s->flow->open + ++s->flow->depth;
    row_copy(&b->entered, &s->active);
    b->start = o, b->records = s->records + o->records;
    return b;
}

/* Runs a TEST, an OR or a CLOSE_BRACKET. */
INLINE void evaluate_condition(machine *s, const op *o) {
    flow *f = s->flow;
    row lanes;
    if (o->code == TEST) {
        mask_nonzero(&lanes, &s->acc), clear_sum(s);
        if (o->is_negated) row_within(f->all + o->depth, f->all + o->depth, &lanes);
        else row_outside(f->all + o->depth, f->all + o->depth, &lanes);
        return;
    }
    const size_t depth = o->code == OR ? o->depth : o->inner_depth;
    take_condition(f, depth, &lanes);
    if (o->code == OR) row_copy(f->any + depth, &lanes);
    else row_within(f->all + depth - 1, f->all + depth - 1, &lanes);
}

/* Runs a control flow op. Returns the next op that some lane runs, or NULL on too many columns. */
INLINE const op *follow_branch(machine *s, const op *o) {
    flow *f = s->flow;
    block *b = f->open + f->depth;
    row lanes;
    if (o->code == TEST || o->code == OR || o->code == CLOSE_BRACKET) return evaluate_condition(s, o), o + 1;
    if (o->code == REPEAT) {
        b = enter(s, o), b->iterations = loop_count(o);
        row_copy(&b->rest, &f->looping), row_copy(&f->looping, &s->active);
    } else if (o->code == END_REPEAT && --b->iterations && !row_is_zero(&f->looping)) {
        o = b->start, b->records += o->records;
    } else if (o->code == END_REPEAT) {
        if (!skip_records(s, b->iterations * b->start->records)) return NULL;
        row_within(&f->looping, &b->rest, &s->alive), row_within(&s->active, &b->entered, &s->alive);
        f->depth--;
    } else if (o->code == IF) {
        b = enter(s, o), take_condition(f, 0, &lanes);
        if (!o->is_else) row_copy(&b->rest, &s->active);
        row_within(&s->active, &b->rest, &lanes), row_outside(&b->rest, &b->rest, &lanes);
    } else if (o->code == END_IF) {
        row_within(&s->active, &b->entered, &f->looping);
        f->depth--;
    } else if (o->code == BREAK || o->code == DISCARD) {
        if (o->code == DISCARD) row_outside(&s->alive, &s->alive, &s->active);
        row_outside(&f->looping, &f->looping, &s->active), row_clear(&s->active);
    } else {
        return refuse_op(s);
    }
    row_outside(&lanes, &s->alive, &s->active);
    s->masked = !row_is_zero(&lanes);
    if (!row_is_zero(&s->active)) return o + 1;
    if (!s->masked || !f->depth) return s->work->program.ops + s->work->program.length; /* all are discarded */
    b = f->open + f->depth;
    return skip_records(s, b->records > s->records ? b->records - s->records : 0) ? block_end(b->start) : NULL;
}
PER_INSTRUCTION_SET(const op *, follow_branch, (machine *s, const op *o), (s, o))
