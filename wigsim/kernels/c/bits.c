/* Points at d = 2: one bit a lane. */
#include "kernels.h"

#define PLANES 1
#define FIXED 2
#include "planes.h"

INLINE digits sum(digits a, digits b) { return (digits){{a.bits[0] ^ b.bits[0]}}; }
INLINE digits negative(digits a) { return a; }

INLINE void row_draw(row *restrict to, generator *restrict g, uint32_t m) {
    (void)m;
    EACH_CHUNK to->bits[0][i] = draw_chunk(g, i);
}

#include "point_loop.h"
ENTRY(sample_bits, sample, (const job *work), (work))
