/* Checks a program once, so that the kernels need no bounds checks of their own. The op table gives each operand a
 * kind, and each kind has a range. */
#include "kernels.h"

typedef struct { uint64_t lowest, count; } range;

static bool operands_fit(const op *o, const range ranges[KIND_COUNT]) {
    uint32_t fields[1 + OPERAND_COUNT];
    memcpy(fields, o, sizeof fields);
    const uint32_t *operands = fields + 1;
    const uint8_t *kinds = OP_TABLE[o->code].kinds;
    bool fit = true;
    for (int i = 0; i < OPERAND_COUNT; i++) {
        fit &= operands[i] - ranges[kinds[i]].lowest < ranges[kinds[i]].count;
        for (int j = 0; j < i; j++)
            if (RARELY(operands[i] == operands[j]) && kinds[i] == KIND_QUDIT && kinds[j] == KIND_QUDIT) return false;
    }
    return fit;
}

static bool followed_by(const op *o, const op *end, size_t count, uint32_t code) {
    if (count >= (size_t)(end - o)) return false;
    for (size_t i = 1; i <= count; i++)
        if (o[i].code != code) return false;
    return true;
}

static bool is_one_block(const op *opening, const op *closing) {
    return (opening->code == IF) == (closing->code == END_IF) && opening->length == (size_t)(closing - opening) &&
           closing->length == opening->length;
}

const char *check_program(program *code, uint64_t modulus) {
    for (size_t i = 0; i < code->probability_count; i++)
        if (!(code->probabilities[i] >= 0 && code->probabilities[i] <= 1)) return "a probability is not in [0, 1]";
    const range ranges[KIND_COUNT] = { /* a kind that is missing here has no valid value */
        [KIND_UNUSED] = {0, 1},
        [KIND_NUMBER] = {0, (uint64_t)1 << 32},
        [KIND_BIT] = {0, 2},
        [KIND_QUDIT] = {0, code->qudits},
        [KIND_AMOUNT] = {0, modulus},
        [KIND_TURNS] = {0, 4},
        [KIND_LOOKBACK] = {1, code->lookback},
        [KIND_SLOT] = {0, code->slots},
        [KIND_PROBABILITY] = {0, code->probability_count},
        [KIND_DEPTH] = {0, MAX_BRACKETS},
        [KIND_INNER_DEPTH] = {1, MAX_BRACKETS - 1},
    };
    const op *end = code->ops + code->length, *run_end = code->ops;
    const op *open[MAX_NESTING];
    int depth = 0;
    uint32_t flags = 0; /* of all the ops */
    code->has_transitions = false;
    for (const op *o = code->ops; o < end; o++) {
        if (o->code >= OP_COUNT || !operands_fit(o, ranges)) return "an op or an operand is out of range";
        flags |= OP_TABLE[o->code].flags;
        if (has_flag(o, OP_WITH_FACTORS) && !followed_by(o, end, o->factors, FACTOR))
            return "a product lacks its factors";
        if (has_flag(o, OP_IN_RUNS) && o >= run_end) {
            if (!o->run || !followed_by(o, end, o->run - 1, o->code)) return "a run of noise has the wrong length";
            run_end = o + o->run;
        }
        if (o->code == PAULI_CHANNEL1 || o->code == PAULI_CHANNEL2)
            if ((uint64_t)o->probability + (o->code == PAULI_CHANNEL1 ? 3 : 15) >= code->probability_count)
                return "a channel lacks its cases";
        if (o->code == TRANSITION) {
            const size_t back = o->guard_distance;
            if (back && (back > (size_t)(o - code->ops) || (o - back)->code != LOSS_GUARD))
                return "a TRANSITION lacks its LOSS_GUARD";
            code->has_transitions = true;
        }
        if (has_flag(o, OP_OPENING)) {
            if (depth == MAX_NESTING) return "blocks are too deep";
            if (o->code == REPEAT && !loop_count(o)) return "a loop has no iterations";
            open[depth++] = o;
        } else if (has_flag(o, OP_CLOSING) && !(depth && is_one_block(open[--depth], o))) {
            return "the two ends of a block do not match";
        }
    }
    code->branches = flags & OP_BRANCHING, code->tracks_absence = flags & OP_ABSENCE;
    return depth ? "a block has no end" : NULL;
}
