/* Rows of one bit a lane in each of PLANES planes, for the fixed modulus FIXED: a digit is the
 * number that its bits spell. The includer defines both, and then `sum` and `negative`. */
#include "random.h"
#include "transpose.h"

#define MODULUS(m) FIXED
#define EACH_PLANE for (int plane = 0; plane < PLANES; plane++)

typedef union { chunk bits[PLANES][CHUNKS]; uint64_t words[PLANES][LANES / 64]; } row;
typedef struct { chunk bits[PLANES]; } digits; /* the lanes of one chunk */

INLINE digits sum(digits a, digits b);
INLINE digits negative(digits a);

INLINE digits load(const row *from, int i) {
    digits value;
    EACH_PLANE value.bits[plane] = from->bits[plane][i];
    return value;
}

INLINE void store(row *to, int i, digits value) { EACH_PLANE to->bits[plane][i] = value.bits[plane]; }

/* to += k from */
INLINE void row_add(row *restrict to, const row *restrict from, uint32_t k, uint32_t m) {
    (void)m;
    if (k == 1) EACH_CHUNK store(to, i, sum(load(to, i), load(from, i)));
    else if (k == FIXED - 1) EACH_CHUNK store(to, i, sum(load(to, i), negative(load(from, i))));
    else for (; FIXED > 3 && k; k--) EACH_CHUNK store(to, i, sum(load(to, i), load(from, i)));
}

/* (a, b) = (b, -a) */
INLINE void row_turn(row *restrict a, row *restrict b, uint32_t m) {
    (void)m;
    EACH_CHUNK {
        digits old = load(a, i);
        store(a, i, load(b, i));
        store(b, i, negative(old));
    }
}

INLINE void row_add_constant(row *to, uint32_t k, uint32_t m) {
    digits constant;
    (void)m;
    EACH_PLANE constant.bits[plane] = (chunk){0} - (uint64_t)(k >> plane & 1);
    EACH_CHUNK store(to, i, sum(load(to, i), constant));
}

INLINE uint32_t lane_get(const row *from, unsigned lane) {
    uint32_t digit = 0;
    EACH_PLANE digit |= (uint32_t)(from->words[plane][lane / 64] >> lane % 64 & 1) << plane;
    return digit;
}

INLINE void lane_flip(row *to, unsigned lane, uint32_t bits) {
    EACH_PLANE to->words[plane][lane / 64] ^= (uint64_t)(bits >> plane & 1) << lane % 64;
}

INLINE void lane_set(row *to, unsigned lane, uint32_t digit) { lane_flip(to, lane, lane_get(to, lane) ^ digit); }

INLINE void lane_add(row *to, unsigned lane, uint32_t k, uint32_t m) {
    uint32_t old = lane_get(to, lane), total = old + k;
    (void)m;
    lane_flip(to, lane, PLANES == 1 ? k : old ^ (total < FIXED ? total : total - FIXED));
}

/* A bit for each of 64 lanes that is not 0 mod d. In a tableau, an even modulus is 2d. */
INLINE uint64_t nonzero_lanes(const row *from, size_t word, uint32_t d) {
    uint64_t marks = 0;
    (void)d;
    for (int plane = 0; plane < PLANES - (FIXED % 2 == 0); plane++) marks |= from->words[plane][word];
    return marks;
}

/* The sum of the lanes' products, up to a multiple of m. */
INLINE uint64_t row_dot(const row *a, const row *b, uint32_t m) {
    uint64_t total = 0;
    (void)m;
    EACH_PLANE for (int other = 0; other < PLANES && (1 << (plane + other)) % FIXED; other++)
        for (int i = 0; i < LANES / 64; i++)
            total += count_ones(a->words[plane][i] & b->words[other][i]) << (plane + other);
    return total;
}

/* Writes lanes first..first+shots-1 of `count` rows as shots, `stride` bytes apart. The rows are
 * transposed while they are still packed, eight shots to a byte. */
INLINE void write_shots(const row *rows, size_t count, size_t first, size_t shots, uint8_t *out,
                        size_t stride, uint32_t d) {
    enum { PART = 512, STEP = 32 };
    const union { uint16_t number; uint8_t big_endian_flip; } order = {0x0700};
    uint8_t packed[sizeof(row)][PART];
    (void)d;
    for (size_t done = 0; done < count; done += PART) {
        size_t part = count - done < PART ? count - done : PART;
        transpose((const uint8_t *)(rows + done), sizeof(row), part, sizeof(row), packed[0], PART);
        for (size_t shot = 0; shot < shots; shot++) {
            size_t byte = (first + shot) / 8 ^ order.big_endian_flip;
            const uint8_t mask = (uint8_t)(1 << (first + shot) % 8);
            const uint8_t *low = packed[byte], *high = packed[(PLANES - 1) * LANES / 8 + byte];
            uint8_t *restrict to = out + shot * stride + done;
#define UNPACK(i) to[i] = (uint8_t)((low[i] & mask ? 1 : 0) | (high[i] & mask ? 2 * (PLANES - 1) : 0))
            if (part < STEP) {
                for (size_t i = 0; i < part; i++) UNPACK(i);
            } else { /* in whole vectors, the last of which overlaps the one before it */
                for (size_t i = 0; i < part / STEP * STEP; i++) UNPACK(i);
                for (size_t i = 0; i < STEP; i++) UNPACK(part - STEP + i);
            }
        }
    }
}
