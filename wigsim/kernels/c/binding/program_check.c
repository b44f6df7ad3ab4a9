/* Checks a program once, so that the kernels need no bounds checks of their own. The op table gives each operand a
 * kind, and each kind has a range. */
#include "kernels.h"

typedef struct { uint64_t lowest, count; } range;

/* What the operands of one code may be. */
typedef struct { uint32_t lowest[OPERAND_COUNT], span[OPERAND_COUNT], qudit_count; } operand_bounds;

/* False if some operand has no valid value at all. */
static bool find_bounds(operand_bounds *bounds, uint32_t code, const range ranges[KIND_COUNT]) {
    bounds->qudit_count = 0;
    for (int i = 0; i < OPERAND_COUNT; i++) {
        const range of_kind = ranges[OPERAND_KINDS[code][i]];
        if (!of_kind.count) return false;
        bounds->lowest[i] = (uint32_t)of_kind.lowest, bounds->span[i] = (uint32_t)(of_kind.count - 1);
        bounds->qudit_count += OPERAND_KINDS[code][i] == KIND_QUDIT;
    }
    return true;
}

static bool operands_fit(const op *o, const operand_bounds *bounds) {
    uint32_t operands[OPERAND_COUNT], is_outside = 0;
    memcpy(operands, (const char *)o + sizeof o->code, sizeof operands);
    for (int i = 0; i < OPERAND_COUNT; i++) is_outside |= operands[i] - bounds->lowest[i] > bounds->span[i];
    is_outside |= (bounds->qudit_count > 1) & (o->second == o->qudit);
    is_outside |= (bounds->qudit_count > 2) & ((o->third == o->qudit) | (o->third == o->second));
    return !is_outside;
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

static bool channel_fits(const channel *c, const program *code) {
    const uint64_t count = c->pauli_count;
    if (!count || c->first_pauli + count > code->pauli_count) return false;
    if (c->draw == DRAW_LISTED) return c->first_case + count <= code->case_count;
    if (c->draw != DRAW_NONZERO && c->draw != DRAW_ANY) return false;
    uint64_t products = 1; /* it stops growing past 2^32 */
    for (uint64_t i = 0; i < count && products <= (uint64_t)1 << 32; i++) products *= code->d;
    return count <= 2 * (uint64_t)c->qudits && c->nonzero_products == (products - 1 <= UINT32_MAX ? products - 1 : 0);
}

static bool channels_fit(const program *code) {
    for (const channel *c = code->channels; c < code->channels + code->channel_count; c++)
        if (c->qudits && !channel_fits(c, code)) return false;
    for (const channel_pauli *pauli = code->paulis; pauli < code->paulis + code->pauli_count; pauli++)
        for (int i = 0; i < MAX_CHANNEL_QUDITS; i++)
            if (pauli->on[i].z >= code->d || pauli->on[i].x >= code->d) return false;
    return true;
}

static bool has_its_channel(const op *o, const program *code, uint32_t qudits) {
    return o->probability < code->channel_count && code->channels[o->probability].qudits == qudits;
}

const char *check_program(program *code, uint64_t modulus) {
    for (size_t i = 0; i < code->probability_count; i++)
        if (!(code->probabilities[i] >= 0 && code->probabilities[i] <= 1)) return "a probability is not in [0, 1]";
    if (!channels_fit(code)) return "a Pauli channel is out of range";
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
    operand_bounds bounds[OP_COUNT];
    op_set seen = 0; /* the codes so far, whose bounds have been found */
    for (const op *o = code->ops; o < end; o++) {
        const char *const out_of_range = "an op or an operand is out of range";
        if (o->code >= OP_COUNT) return out_of_range;
        if (RARELY(!has_flag(o, seen)) && !find_bounds(bounds + o->code, o->code, ranges)) return out_of_range;
        if (!operands_fit(o, bounds + o->code)) return out_of_range;
        seen |= ONLY(o->code);
        if (!has_flag(o, OP_WITH_FACTORS | OP_IN_RUNS | OP_PAULI_CHANNEL | OP_OPENING | OP_CLOSING | ONLY(TRANSITION)))
            continue;
        if (has_flag(o, OP_WITH_FACTORS) && !followed_by(o, end, o->factors, FACTOR))
            return "a product lacks its factors";
        if (has_flag(o, OP_IN_RUNS) && o >= run_end) {
            if (!o->run || !followed_by(o, end, o->run - 1, o->code)) return "a run of noise has the wrong length";
            run_end = o + o->run;
        }
        if (has_flag(o, OP_PAULI_CHANNEL) && !has_its_channel(o, code, bounds[o->code].qudit_count))
            return "an op lacks its Pauli channel";
        if (o->code == TRANSITION) {
            const size_t back = o->guard_distance;
            if (back && (back > (size_t)(o - code->ops) || (o - back)->code != LOSS_GUARD))
                return "a TRANSITION lacks its LOSS_GUARD";
        }
        if (has_flag(o, OP_OPENING)) {
            if (depth == MAX_NESTING) return "blocks are too deep";
            if (o->code == REPEAT && !loop_count(o)) return "a loop has no iterations";
            open[depth++] = o;
        } else if (has_flag(o, OP_CLOSING) && !(depth && is_one_block(open[--depth], o))) {
            return "the two ends of a block do not match";
        }
    }
    code->branches = seen & OP_BRANCHING, code->tracks_absence = seen & OP_ABSENCE;
    code->has_transitions = seen & ONLY(TRANSITION);
    return depth ? "a block has no end" : NULL;
}
