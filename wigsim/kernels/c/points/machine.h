/* The state of the point engine for one block of shots, and the small steps that its ops share.
 * core/ops.py describes this machine: the coordinates p and q, a running sum, the latest records, and slots. */
#include "lanes/masks.h"
#include "magic/plan.h"
#include "points/references.h"

/* Columns are gathered in the stage, which fits in cache, and are transposed into shots when it is full. */
#define STAGED (131072 / sizeof(row))
#define WORK_PER_CANCEL_CHECK ((int64_t)((1 << 26) / sizeof(row))) /* counted in ops and faults */

typedef struct flow flow;             /* in points/control_flow.h */
typedef struct lane_group lane_group; /* in magic/transitions.h */

/* Random digits for `depolarize`. The mask `spent` has the lanes whose digits have been used. */
typedef struct { row p, q, spent; } spare_digits;

typedef struct {
    _Alignas(64) row acc; /* the running sum; all 0 unless `summing` */
    row alive;            /* the mask of the shots that are not discarded */
    row active;           /* those of them that run the current op */
    row fired;            /* the shots in which an op of the current chain of CORRELATED_ERRORs has fired */
    spare_digits spares[2];
    generator random;
    const point_job *work;
    const bernoulli *bernoullis; /* one for each of the program's probabilities */
    const uint8_t *methods;      /* a `channel_method` for each of its channels */
    row *p, *q;                  /* the Pauli frames: a row of each for every qudit */
    row *slots, *recent, *stage; /* `recent` is the ring buffer of records */
    row *lost, *leaked;          /* a mask for each qudit, if the program tracks absence */
    flow *flow;                  /* NULL unless the program branches */
    references *references;      /* NULL unless shots need reference samples of their own */
    lane_group *groups;          /* NULL unless the program has magic */
    size_t group_count;
    size_t recent_mask;          /* the size of the ring buffer, less 1 */
    size_t records;              /* made so far; the same in every lane, since a skipped record counts as 0 */
    size_t staged, written;      /* the columns in the stage, at most STAGED, and those already in the result */
    block_part part;
    int64_t until_cancel_check;
    int set; /* the instruction set */
    status result;
    bool summing;
    bool masked; /* is some lane alive and not active? If not, ops run in all lanes, the discarded ones too. */
} machine;

/* Writes the staged columns to the result. False if the program has made more columns than it declared. */
INLINE bool flush(machine *s) {
    const uint32_t d = MODULUS(s->work->program.d);
    const shot_request *wanted = &s->work->request;
    block_part part = s->part;
    if (s->written + s->staged > s->work->program.columns) return false;
    part.out += wanted->packed ? s->written / 8 : s->written * digit_size(d);
    for (size_t i = 0; s->work->offsets && i < s->staged; i++)
        if (s->work->offsets[s->written + i]) row_add_constant(s->stage + i, s->work->offsets[s->written + i], d);
#if defined(PLANES) && PLANES == 1
    if (wanted->packed) write_bits(s->stage, s->staged, part, wanted->stride);
#endif
    if (!wanted->packed) write_shots(s->stage, s->staged, part, wanted->stride, d);
    s->written += s->staged;
    s->staged = 0;
    return true;
}
PER_INSTRUCTION_SET(bool, flush, (machine *s), (s))

/* Ends the block of shots with an error. The caller returns the result as its next op. */
INLINE const op *refuse_op(machine *s) {
    s->result = UNKNOWN_OP;
    return s->work->program.ops + s->work->program.length;
}

INLINE void clear_sum(machine *s) {
    row_clear(&s->acc);
    s->summing = false;
}

INLINE void add_to_sum(machine *s, const row *from, uint32_t k, uint32_t d) {
    row_add(&s->acc, from, reduced(k, d), d);
    s->summing = true;
}

/* Adds the outcome of X^x Z^z on its qudit to the sum. */
INLINE void read_factor(machine *s, const op *o, uint32_t d) {
    add_to_sum(s, s->q + o->qudit, o->z, d);
    add_to_sum(s, s->p + o->qudit, opposite(reduced(o->x, d), d), d);
}

/* Applies X^x Z^z to its qudit, as often as each lane of `times` says. */
INLINE void apply_factor(machine *s, const op *o, const row *times, uint32_t d) {
    row_add(s->p + o->qudit, times, reduced(o->z, d), d);
    row_add(s->q + o->qudit, times, reduced(o->x, d), d);
}

INLINE row *recent(machine *s, size_t back) { return s->recent + ((s->records - back) & s->recent_mask); }

/* Appends a record, and clears the sum. */
INLINE void record(machine *s, const row *value, bool is_column) {
    s->records++;
    row_copy(recent(s, 1), value);
    if (is_column && !s->work->program.outputs_detectors) row_copy(s->stage + s->staged++, value);
    if (s->summing) clear_sum(s);
}

/* Counts work towards the next cancellation check, and makes that check when it is due. */
INLINE bool must_stop(machine *s, size_t work) {
    if ((s->until_cancel_check -= (int64_t)work) > 0) return false;
    s->until_cancel_check = WORK_PER_CANCEL_CHECK;
    return s->work->request.cancel_check.call(s->work->request.cancel_check.context);
}
