/* What the Python binding and the kernels share.
 *
 * A kernel works on rows: LANES digits side by side. The lanes are shots for the point engine and
 * rows of Phi for the tableau. Each of the small .c files defines a `row` and its arithmetic, then
 * includes the bodies that are written once for all of them: moves.h, point_loop.h and columns.h. */
#ifndef WIGSIM_KERNELS_H
#define WIGSIM_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define LANES 256
#define MAX_NESTING 128

/* The ops of wigsim/core/program.py, which says what each does. */
typedef enum {
    FOURIER, SHEAR, SCALE, SUM, CZ, SWAP, SHIFT,
    MEASURE, RESET, PRODUCT, FACTOR,
    CONSTANT, TAKE, RECALL, PEEK, DRAW, KEEP, RECORD, FEED, ACCUMULATE, DETECT,
    NOISE1, NOISE2, CASES1, CASES2, MISREAD, ERASE, FAULT,
    REPEAT, END, MARK
} op_code;
enum { CHANNEL_X, CHANNEL_Y, CHANNEL_Z, CHANNEL_ANY };
enum { TIMES_SAME, TIMES_ANY, TIMES_NONZERO };

typedef struct { uint32_t code, a, b, k, n; } op;

typedef struct {
    const op *ops;
    size_t length;
    const double *probabilities;
    size_t probability_count;
    size_t qudits, slots, lookback, columns;
    uint32_t d;
    bool detectors;
} program;

/* Called now and then during a long kernel; a true result stops it. */
typedef struct { bool (*call)(void *); void *context; } watch;

enum { WITH_CONSTANTS = 1, WITH_DRAWS = 2, WITH_NOISE = 4 };

typedef struct {
    program program;
    unsigned parts;          /* the WITH_ flags */
    const uint32_t *offsets; /* NULL, or a digit to add to each column */
    uint64_t key[4];
    uint64_t first_shot;
    size_t shots;
    void *out; /* shots x columns, in the smallest type that holds a digit */
    watch watch;
} job;

/* Columns of the matrix (Phi | r), each `height` rows of lanes long. */
typedef struct { void *data; size_t columns, height; uint32_t modulus; } table;

typedef enum { DONE, STOPPED, NO_MEMORY, WRONG_COLUMNS } status;

/* Every entry point is compiled once for each instruction set, and chosen at run time. */
enum { PLAIN, AVX2, INSTRUCTION_SETS };

/* A chunk is some 64-bit words that operators act on side by side. The compiler splits it into the
 * registers that the instruction set has. No result depends on its size. */
#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#pragma GCC diagnostic ignored "-Wpsabi" /* chunks are passed only to functions that are inlined */
typedef uint64_t chunk __attribute__((vector_size(32), aligned(1), may_alias));
#else
#define INLINE static inline
typedef uint64_t chunk;
#endif
#define CHUNKS ((int)(LANES / 8 / sizeof(chunk))) /* that hold one bit for each lane */
#define EACH_CHUNK for (int i = 0; i < CHUNKS; i++)

INLINE bool any_bit(chunk bits) {
    uint64_t words[sizeof(chunk) / 8], any = 0;
    memcpy(words, &bits, sizeof bits);
    for (size_t i = 0; i < sizeof(chunk) / 8; i++) any |= words[i];
    return any;
}

#if defined(__GNUC__) && defined(__x86_64__)
#define HAVE_AVX2 1
#define FOR_AVX2 __attribute__((target("avx2,bmi2")))
#else
#define HAVE_AVX2 0
#define FOR_AVX2
#endif

/* Defines the array `name`, of `body` compiled for each instruction set. */
#define ENTRY(name, body, parameters, arguments)                          \
    static status body##_plain parameters { return body arguments; }      \
    FOR_AVX2 static status body##_avx2 parameters { return body arguments; } \
    status (*const name[INSTRUCTION_SETS]) parameters = {body##_plain, body##_avx2};

typedef status (*const sample_kernel[INSTRUCTION_SETS])(const job *);
typedef status (*const move_kernel[INSTRUCTION_SETS])(const table *, const program *);
typedef status (*const outer_kernel[INSTRUCTION_SETS])(const table *, const void *, const void *);
typedef status (*const dot_kernel[INSTRUCTION_SETS])(const table *, const void *, uint64_t *);

extern sample_kernel sample_bits, sample_trits, sample_u8, sample_u16, sample_u32, reference_qubits;
extern move_kernel move_u8, move_u16, move_u32;
extern outer_kernel add_outer_u8, add_outer_u16, add_outer_u32;
extern dot_kernel dot_u8, dot_u16, dot_u32;

/* NULL if a kernel can run the program without leaving its arrays, and otherwise what is wrong. */
const char *check_program(const program *, uint64_t modulus);

/* The loops that are open, and how many passes each has left. */
typedef struct { const op *start[MAX_NESTING]; uint64_t left[MAX_NESTING]; int depth; } loops;

INLINE uint64_t loop_count(const op *o) { return o->b | (uint64_t)o->k << 32; }

/* Takes a REPEAT or an END, and returns the op before the next one to run. */
INLINE const op *follow_loop(loops *open, const op *o) {
    if (o->code == REPEAT) {
        open->start[open->depth] = o;
        open->left[open->depth++] = loop_count(o);
    } else if (--open->left[open->depth - 1]) {
        return open->start[open->depth - 1];
    } else {
        open->depth--;
    }
    return o;
}

/* Zeroed memory on a cache line. Free `*block`, and not the result. */
INLINE void *allocate(size_t count, size_t size, void **block) {
    *block = calloc(count + 64 / size + 1, size);
    return *block ? (char *)*block + (-(uintptr_t)*block & 63) : NULL;
}

#endif
