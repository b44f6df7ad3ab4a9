/* The error analyzer's backward pass. wigsim/dem/analyzer.py explains the algorithm, with an example.
 *
 * Each digit of a shot's state has a sensitivity: what adding 1 to it, at the current time, would add to the wanted
 * columns. Where an op does x += k y, undoing it does sensitivity[y] += k sensitivity[x]. Where it overwrites x,
 * undoing it clears sensitivity[x]. */
#include "dem/analyzer.h"

#define WORK_PER_CANCEL_CHECK (1 << 22) /* ops and terms between cancellation checks */

/* `FaultGenerator`, in kernels/fault_effects.py */
enum { OUTCOME = 1, RANDOM = 2, PAULI = 4 };

typedef struct { uint32_t column, value; } term;
/* An entry of `FaultEffects`. */
typedef struct { uint64_t executions_after; uint32_t op_index, generator, records_after, size; } event;
typedef buffer sensitivity; /* a sparse vector: its non-zero terms, with descending columns */

typedef struct {
    analysis_job *work;
    uint32_t d;
    sensitivity *z, *x;             /* for each qudit: to a Z error, and to an X error */
    sensitivity *slots, *recent;    /* for each slot, and for the latest records, in a ring */
    sensitivity acc;                /* for the program's running sum */
    sensitivity effect, spare;      /* scratch space. `add` overwrites `spare`, and `scale` overwrites `effect` */
    size_t recent_mask;
    size_t columns_left, wanted_left; /* how many columns, and how many wanted ones, are still to be reached */
    size_t held_bytes, added_terms; /* the memory and the work, for the budget */
    uint32_t records;               /* how many records a shot makes after the current op */
    size_t newest;                  /* the position of rec[-1] in the ring. Unlike `records`, it skips no period */
    uint64_t *executions;           /* how often each noise op, and the body of each REPEAT, has been passed */
    uint64_t steps;                 /* how many ops have been undone */
    bool is_in_chain;               /* whether a later correlated error continues an earlier one */
    int64_t until_cancel_check;
    bool failed;                    /* out of memory, over the budget or stopped. Then nothing is added or emitted */
    bool is_stopped;                /* by the cancellation check */
    bool has_unknown_op;
    bool too_many_columns;          /* the program outputs more columns than it declares */
} analyzer;

static bool over_budget(const analyzer *s) {
    return s->held_bytes > s->work->max_bytes || s->added_terms > s->work->max_terms;
}

static bool make_room(analyzer *s, buffer *b, size_t more) {
    size_t before = b->room;
    s->failed = s->failed || over_budget(s) || !reserve(b, more);
    s->held_bytes += b->room - before;
    return !s->failed;
}

static void exchange(sensitivity *a, sensitivity *b) {
    sensitivity old = *a;
    *a = *b;
    *b = old;
}

/* to += k from. This merges the two lists, which must be different ones. k need not be reduced mod d. */
static void add(analyzer *s, sensitivity *to, const sensitivity *from, uint64_t k) {
    const uint32_t d = s->d;
    if (!from->size || !(k %= d)) return;
    s->spare.size = 0;
    if (!make_room(s, &s->spare, to->size + from->size)) return;
    const term *a = (const term *)to->data, *b = (const term *)from->data;
    size_t i = 0, count = to->size / sizeof(term), others = from->size / sizeof(term);
    term *out = (term *)s->spare.data;
    for (size_t j = 0; j < others; j++) {
        while (i < count && a[i].column > b[j].column) *out++ = a[i++];
        uint32_t value = k == 1 ? b[j].value : (uint32_t)(k * b[j].value % d);
        if (i < count && a[i].column == b[j].column) value += a[i++].value;
        if (value >= d) value -= d;
        if (value) *out++ = (term){b[j].column, value};
    }
    while (i < count) *out++ = a[i++];
    s->spare.size = (size_t)((char *)out - s->spare.data);
    s->until_cancel_check -= (int64_t)(count + others), s->added_terms += count + others;
    exchange(to, &s->spare);
}

static void scale(analyzer *s, sensitivity *vector, uint64_t k) {
    s->effect.size = 0;
    add(s, &s->effect, vector, k);
    exchange(vector, &s->effect);
}

static uint64_t minus(const analyzer *s, uint32_t k) { return s->d - k % s->d; }

/* Records the effect of a fault of op `o`, or of a random draw if that is NULL. */
static void emit(analyzer *s, const op *o, uint32_t generator, const sensitivity *effect) {
    buffer *events = &s->work->events, *terms = &s->work->terms;
    size_t op_index = o ? (size_t)(o - s->work->program.ops) : 0;
    bool in_a_chain = o && o->code == CORRELATED_ERROR; /* even with no effect, it excludes later ones */
    if (!effect->size && !in_a_chain) return;
    if (!make_room(s, events, sizeof(event)) || !make_room(s, terms, effect->size)) return;
    const uint32_t size = (uint32_t)(effect->size / sizeof(term));
    event found = {o ? s->executions[op_index] : 0, (uint32_t)op_index, generator, s->records, size};
    memcpy(events->data + events->size, &found, sizeof found);
    events->size += sizeof found;
    if (effect->size) memcpy(terms->data + terms->size, effect->data, effect->size);
    terms->size += effect->size;
}

/* The effect of a Pauli product. Each of the `count` ops stands for X^x Z^z on its qudit. */
static const sensitivity *effect_of(analyzer *s, const op *factors, size_t count) {
    s->effect.size = 0;
    for (const op *o = factors; o < factors + count; o++) {
        add(s, &s->effect, s->z + o->qudit, o->z);
        add(s, &s->effect, s->x + o->qudit, o->x);
    }
    return &s->effect;
}

/* Undoes acc += z q - x p, which reads the value of X^x Z^z. */
static void undo_read(analyzer *s, const op *o) {
    add(s, s->x + o->qudit, &s->acc, o->z);
    add(s, s->z + o->qudit, &s->acc, minus(s, o->x));
}

/* The sensitivity of rec[-back]. */
static sensitivity *recent(analyzer *s, size_t back) { return s->recent + ((s->newest + back - 1) & s->recent_mask); }

/* Here acc is output as the last column not yet reached. If that is wanted, acc affects it. It is lower than every
 * column seen so far, so appending it keeps the terms in order. */
static void start_column(analyzer *s) {
    s->too_many_columns = s->too_many_columns || !s->columns_left--;
    if (!s->wanted_left || (s->work->wanted && s->work->wanted[s->wanted_left - 1] != s->columns_left)) return;
    if (!make_room(s, &s->acc, sizeof(term))) return;
    term own = {(uint32_t)--s->wanted_left, 1};
    memcpy(s->acc.data + s->acc.size, &own, sizeof own);
    s->acc.size += sizeof own;
}

/* Here acc is stored as a record, so it takes over that record's sensitivity. */
static void undo_record(analyzer *s, bool is_column) {
    s->acc.size = 0;
    exchange(&s->acc, recent(s, 1));
    s->records++, s->newest++;
    if (is_column && !s->work->program.outputs_detectors) start_column(s);
}

/* Emits a channel's herald and then its Paulis, from last to first. A listed Pauli includes the herald. */
static void emit_channel(analyzer *s, const op *o) {
    const program *code = &s->work->program;
    const channel *c = code->channels + o->probability;
    const bool is_listed = c->draw == DRAW_LISTED, with_herald = is_listed && c->is_heralded;
    for (size_t at = c->pauli_count; at--; s->until_cancel_check--) {
        if (is_listed && !code->cases[c->first_case + at].probability) continue;
        const channel_pauli *pauli = code->paulis + c->first_pauli + at;
        s->effect.size = 0;
        for (uint32_t i = 0; i < c->qudits; i++) {
            if (pauli->on[i].x) add(s, &s->effect, s->x + channel_qudit(o, i), pauli->on[i].x);
            if (pauli->on[i].z) add(s, &s->effect, s->z + channel_qudit(o, i), pauli->on[i].z);
        }
        if (with_herald) add(s, &s->effect, &s->acc, 1);
        emit(s, o, (uint32_t)(at + 1) * PAULI | (with_herald ? OUTCOME : 0), &s->effect);
    }
    if (c->is_heralded) emit(s, o, OUTCOME, &s->acc);
}

static void undo(analyzer *s, const op *o) {
    sensitivity *const z = s->z, *const x = s->x;
    const uint32_t a = o->qudit, b = o->second;
    switch (o->code) {
    case FOURIER:
        for (uint32_t turns = o->turns; turns; turns--) exchange(z + a, x + a), scale(s, z + a, s->d - 1);
        break;
    case SHEAR: add(s, x + a, z + a, o->amount); break;
    case SCALE: scale(s, x + a, o->amount), scale(s, z + a, o->inverse); break;
    case SUM: add(s, x + a, x + b, o->amount), add(s, z + b, z + a, minus(s, o->amount)); break;
    case CZ: add(s, x + b, z + a, o->amount), add(s, x + a, z + b, o->amount); break;
    case SWAP: exchange(z + a, z + b), exchange(x + a, x + b); break;
    case MEASURE: case RESET: /* a Z error is harmless after both, so a column that is sensitive to it is random */
        emit(s, NULL, RANDOM, z + a);
        z[a].size = 0;
        if (o->code == RESET || o->then_reset) x[a].size = 0;
        if (o->code == MEASURE) undo_record(s, true), add(s, x + a, &s->acc, 1);
        break;
    case MEASURE_PRODUCT:
        emit(s, NULL, RANDOM, effect_of(s, o + 1, o->factors));
        undo_record(s, true);
        for (size_t i = 1; i <= o->factors; i++) undo_read(s, o + i);
        break;
    case ADD_RECORD: add(s, recent(s, o->lookback), &s->acc, o->amount); break;
    case ADD_SLOT: add(s, s->slots + o->slot, &s->acc, o->amount); break;
    case ADD_PAULI: undo_read(s, o); break;
    case ADD_RANDOM: emit(s, NULL, RANDOM, &s->acc); break;
    case SAVE_RECORD: add(s, recent(s, 1), s->slots + o->slot, 1), s->slots[o->slot].size = 0; break;
    case RECORD: undo_record(s, !o->is_hidden); break;
    case FEED_FORWARD: effect_of(s, o, 1), exchange(&s->acc, &s->effect); break;
    case ACCUMULATE: s->acc.size = 0, add(s, &s->acc, s->slots + o->slot, 1); break;
    case DETECT: s->acc.size = 0, start_column(s); break;
    case PAULI_CHANNEL1: case PAULI_CHANNEL2: case PAULI_CHANNEL3: emit_channel(s, o); break;
    case MEASUREMENT_ERROR: emit(s, o, OUTCOME, &s->acc); break;
    case CORRELATED_ERROR: emit(s, o, 0, effect_of(s, o + 1, o->factors)), s->is_in_chain = o->continues_chain; break;
    case SHIFT: case ADD_CONSTANT: break; /* adding a constant changes no sensitivity */
    case FACTOR: case END_INSTRUCTION: break;
    default: s->has_unknown_op = s->failed = true;
    }
    if (has_flag(o, OP_NOISE)) s->executions[o - s->work->program.ops]++;
}

#include "dem/periods.h"

static void check_cancel(analyzer *s) {
    s->until_cancel_check = WORK_PER_CANCEL_CHECK;
    if (s->work->cancel_check.call(s->work->cancel_check.context)) s->is_stopped = s->failed = true;
}

static void undo_ops(analyzer *s, size_t start, size_t end);

static void undo_loop(analyzer *s, size_t end) {
    period_search loop = {0};
    begin_search(s, &loop, end - s->work->program.ops[end].length, end);
    for (look_for_period(s, &loop); loop.left && !s->failed; look_for_period(s, &loop)) {
        undo_ops(s, loop.start + 1, end);
        loop.done++, loop.left--, s->executions[loop.start]++;
    }
    s->held_bytes -= loop.sensitivities.room + loop.executions.room;
    free(loop.sensitivities.data), free(loop.executions.data);
}

/* Undoes the ops from `end` - 1 down to `start`. */
static void undo_ops(analyzer *s, size_t start, size_t end) {
    const op *ops = s->work->program.ops;
    s->steps++; /* so that an empty loop takes steps too */
    if (--s->until_cancel_check <= 0) check_cancel(s);
    for (size_t at = end; at-- > start && !s->failed; s->steps++) {
        if (--s->until_cancel_check <= 0) check_cancel(s);
        if (ops[at].code == END_REPEAT) undo_loop(s, at), at -= ops[at].length;
        else undo(s, ops + at);
    }
}

static status run_backwards(analyzer *s) {
    const program *code = &s->work->program;
    undo_ops(s, 0, code->length);
    if (s->is_stopped) return STOPPED;
    if (s->has_unknown_op) return UNKNOWN_OP;
    for (size_t i = code->qudits; i--;) emit(s, NULL, RANDOM, s->z + i); /* and likewise on |0> */
    if (s->failed) return over_budget(s) ? OVER_BUDGET : NO_MEMORY;
    return s->too_many_columns || s->columns_left || s->wanted_left ? WRONG_COLUMNS : DONE;
}

status run_error_analyzer(analysis_job *work) {
    const program *code = &work->program;
    const size_t ring = ring_size(code), state = 2 * code->qudits + code->slots;
    sensitivity *all = calloc(state + ring, sizeof(sensitivity));
    analyzer s = {.work = work, .d = code->d, .recent_mask = ring - 1, .columns_left = code->columns,
                  .wanted_left = work->wanted_count, .executions = calloc(code->length + 1, sizeof(uint64_t)),
                  .until_cancel_check = WORK_PER_CANCEL_CHECK};
    status result = NO_MEMORY;
    if (all && s.executions) {
        s.z = all, s.x = all + code->qudits, s.slots = all + 2 * code->qudits, s.recent = all + state;
        result = run_backwards(&s);
    }
    for (size_t i = 0; all && i < state + ring; i++) free(all[i].data);
    free(s.acc.data), free(s.effect.data), free(s.spare.data), free(s.executions), free(all);
    return result;
}
