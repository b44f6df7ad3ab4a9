/* Lists the non-zero digits of each row of a table. The NumPy version is `sparse_rows` in kernels/numpy/backend.py. */
#ifndef WIGSIM_SPARSE_ROWS_H
#define WIGSIM_SPARSE_ROWS_H

#include "decoders/decoders.h"

#if defined(__SSE2__)
#include <emmintrin.h>
#endif

#define STRIP 64 /* the bytes that are tested at a time */

/* A digit takes `size` bytes, and `stride` bytes lie between the starts of two rows. */
typedef struct { const uint8_t *digits; size_t count, width, size, stride; } dense_rows;

typedef struct { buffer bounds, columns, values; } nonzero_digits; /* of uint32, as in `sparse_shots` */

/* Bit i is set if byte i of the strip is not 0. */
INLINE uint64_t nonzero_bytes(const uint8_t *strip) {
    uint64_t mask = 0;
#if defined(__SSE2__)
    for (int i = 0; i < STRIP; i += 16) {
        const __m128i is_zero = _mm_cmpeq_epi8(_mm_loadu_si128((const __m128i *)(strip + i)), _mm_setzero_si128());
        mask |= (uint64_t)(_mm_movemask_epi8(is_zero) ^ 0xFFFF) << i;
    }
#else
    for (int i = 0; i < STRIP; i += 8) {
        const uint64_t low_bits = 0x7F7F7F7F7F7F7F7Fu;
        uint64_t word = 0;
        for (int k = 0; k < 8; k++) word |= (uint64_t)strip[i + k] << 8 * k;
        const uint64_t top_bits = (((word & low_bits) + low_bits) | word) & ~low_bits; /* of the non-zero bytes */
        mask |= ((top_bits >> 7) * 0x0102040810204080u >> 56) << i;                    /* gathered into one byte */
    }
#endif
    return mask;
}

/* The same for the last `length` bytes of a row. It reads on into later rows, but not past `end`. */
INLINE uint64_t nonzero_last_bytes(const uint8_t *strip, size_t length, const uint8_t *end) {
    if (end - strip >= STRIP) return nonzero_bytes(strip) & (((uint64_t)1 << length) - 1);
    uint8_t padded[STRIP] = {0};
    memcpy(padded, strip, length);
    return nonzero_bytes(padded);
}

INLINE status scan_rows(const dense_rows *rows, size_t size, nonzero_digits *found, work_meter *meter) {
    const size_t length = rows->width * size;
    /* Growing the lists costs page faults, so each step makes room for a 16th of all the digits. */
    const size_t step = (STRIP + rows->count * rows->width / 16) * sizeof(uint32_t);
    const uint8_t *end = rows->digits + (rows->count - 1) * rows->stride + length;
    uint32_t *bounds = (uint32_t *)found->bounds.data, *columns = NULL, *values = NULL;
    size_t count = 0, room = 0;
    for (size_t i = 0; i < rows->count; i++) {
        const uint8_t *row = rows->digits + i * rows->stride;
        for (size_t first = 0; first < length; first += STRIP) {
            if (RARELY(room - count < STRIP)) {
                found->columns.size = found->values.size = count * sizeof(uint32_t);
                if (!reserve(&found->columns, step) || !reserve(&found->values, step)) return NO_MEMORY;
                columns = (uint32_t *)found->columns.data, values = (uint32_t *)found->values.data;
                room = found->columns.room / sizeof(uint32_t); /* the two grow alike */
            }
            const size_t left = length - first;
            uint64_t mask = left >= STRIP ? nonzero_bytes(row + first) : nonzero_last_bytes(row + first, left, end);
            if (size >= 2) mask = (mask | mask >> 1) & 0x5555555555555555u; /* one bit for each digit */
            if (size == 4) mask = (mask | mask >> 2) & 0x1111111111111111u;
            for (; mask; mask &= mask - 1) {
                const size_t column = (first + lowest_one(mask)) / size;
                columns[count] = (uint32_t)column, values[count++] = digit_at(row, size, column);
            }
        }
        if (count > UINT32_MAX) return OVER_BUDGET;
        bounds[i + 1] = (uint32_t)count;
        if (is_cancelled_after(meter, 1 + length / 16)) return STOPPED;
    }
    found->columns.size = found->values.size = count * sizeof(uint32_t);
    return DONE;
}

INLINE status find_nonzero_digits(const dense_rows *rows, nonzero_digits *found, work_meter *meter) {
    if (!reserve(&found->bounds, (rows->count + 1) * sizeof(uint32_t))) return NO_MEMORY;
    found->bounds.size = (rows->count + 1) * sizeof(uint32_t);
    *(uint32_t *)found->bounds.data = 0;
    if (!rows->count) return DONE;
    if (rows->size == 1) return scan_rows(rows, 1, found, meter); /* a constant size needs no division */
    return rows->size == 2 ? scan_rows(rows, 2, found, meter) : scan_rows(rows, 4, found, meter);
}
PER_INSTRUCTION_SET(status, find_nonzero_digits, (const dense_rows *rows, nonzero_digits *found, work_meter *meter),
                    (rows, found, meter))

#endif
