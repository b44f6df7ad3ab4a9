/* Random numbers: xoshiro256++ (Blackman and Vigna), seeded for each block of shots by SplitMix64.
 * Four streams in step fill rows, whatever the vector width, and a fifth serves single draws. */
#include <math.h>

#define STREAMS (LANES / 64)
#define WAITS 32

typedef struct {
    union { uint64_t words[STREAMS]; chunk chunks[CHUNKS]; } wide[4];
    uint64_t single[4];
    double waits[WAITS]; /* exponential, of mean 1 */
    int waits_left;
    double wait; /* the hazard that is left before the next fault */
} generator;

INLINE uint64_t split_mix(uint64_t x) {
    x += 0x9E3779B97F4A7C15u;
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9u;
    x = (x ^ x >> 27) * 0x94D049BB133111EBu;
    return x ^ x >> 31;
}

/* Block numbers stay below 2^56, so no two words of any two blocks share a counter. */
INLINE void seed_block(generator *g, const uint64_t key[4], uint64_t block) {
    uint64_t counter = block << 5;
    for (int word = 0; word < 4; word++) {
        g->single[word] = split_mix(key[word] ^ split_mix(counter++));
        for (int i = 0; i < STREAMS; i++) g->wide[word].words[i] = split_mix(key[word] ^ split_mix(counter++));
    }
    g->waits_left = 0;
}

#define ROTATED(x, by) ((x) << (by) | (x) >> (64 - (by)))

/* One step of the state s0..s3, which is of words or of chunks. */
#define XOSHIRO(type, s0, s1, s2, s3)                              \
    type a = s0, b = s1, c = s2 ^ a, d = s3 ^ b;                   \
    type result = ROTATED(a + s3, 23) + a;                         \
    s0 = a ^ d, s1 = b ^ c, s2 = c ^ b << 17, s3 = ROTATED(d, 45); \
    return result

INLINE uint64_t draw_word(generator *g) {
    XOSHIRO(uint64_t, g->single[0], g->single[1], g->single[2], g->single[3]);
}

INLINE chunk draw_chunk(generator *g, int i) {
    XOSHIRO(chunk, g->wide[0].chunks[i], g->wide[1].chunks[i], g->wide[2].chunks[i], g->wide[3].chunks[i]);
}

/* Uniform on 0..bound-1, without bias (Lemire): 2^32 mod bound of the 32-bit words are rejected. */
INLINE uint32_t draw_below(generator *g, uint32_t bound) {
    for (;;) {
        uint64_t product = (draw_word(g) >> 32) * bound;
        if ((uint32_t)product >= bound || (uint32_t)product >= (0 - bound) % bound) return (uint32_t)(product >> 32);
    }
}

/* Logarithms are taken several at a time, so that no fault has to wait for its own. */
static void draw_waits(generator *g) {
    for (int i = 0; i < WAITS; i++) {
        /* Near 0, u is spaced by 2^-63, so that a tiny p is not rounded to 2^-53. */
        double u = ((double)(int64_t)(draw_word(g) >> 1) + 0.5) * 0x1p-63;
        g->waits[i] = u < 0x1p-10 ? -log1p(-u) : -log(1 - u);
    }
    g->waits_left = WAITS;
}

INLINE void renew_wait(generator *g) {
    if (!g->waits_left) draw_waits(g);
    g->wait = g->waits[--g->waits_left];
}

/* A trial of probability p has the hazard -log(1 - p), and `mean_gap` is 1 / hazard. */
typedef struct { double hazard, mean_gap; } chance;

INLINE chance chance_of(double p) {
    double hazard = -log1p(-p);
    return (chance){hazard, 1 / hazard};
}

/* The first of the independent trials from..end-1 that fails, or `end`. The wait has no memory, so what
 * is left of it serves the next channel, whatever its probability: only a fault costs a draw. */
INLINE uint64_t next_fault(generator *g, const chance *c, uint64_t from, uint64_t end) {
    if (c->mean_gap == 0) return from; /* p is 1 */
    double gap = g->wait * c->mean_gap, trials = (double)(int64_t)(end - from);
    if (gap < trials) {
        renew_wait(g);
        return from + (uint64_t)(int64_t)gap;
    }
    double left = g->wait - trials * c->hazard;
    g->wait = left > 0 ? left : 0;
    return end;
}

/* Uniform on [0, 1). */
INLINE double draw_fraction(generator *g) { return (double)(int64_t)(draw_word(g) >> 11) * 0x1p-53; }

/* Which of the `count` + 1 parts of [0, 1) a uniform number falls in. The cuts ascend. */
INLINE unsigned draw_part(generator *g, const double *cuts, int count) {
    double u = draw_fraction(g);
    unsigned part = 0;
    for (int i = 0; i < count; i++) part += cuts[i] <= u;
    return part;
}
