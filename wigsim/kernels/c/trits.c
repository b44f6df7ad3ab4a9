/* Points and tableaux at d = 3: one plane marks the lanes that hold 1, and the other those that hold 2. */
#include "kernels.h"

#define PLANES 2
#define FIXED 3
#include "planes.h"

INLINE digits sum(digits a, digits b) {
    chunk differ = (a.bits[0] | b.bits[1]) ^ (a.bits[1] | b.bits[0]); /* exactly where a != b */
    return (digits){{differ ^ (a.bits[1] | b.bits[1]), differ ^ (a.bits[0] | b.bits[0])}};
}

INLINE digits negative(digits a) { return (digits){{a.bits[1], a.bits[0]}}; }

/* Every lane starts as 3, and gets two random bits for as long as it is. Asking whether any still
 * is would mostly be in vain, and mispredicted, before the sixth round. */
INLINE void row_draw(row *restrict to, generator *restrict g, uint32_t m) {
    chunk low[CHUNKS], high[CHUNKS], unsettled = ~(chunk){0};
    (void)m;
    EACH_CHUNK low[i] = high[i] = unsettled;
    for (int round = 0; round < 6 || any_bit(unsettled); round++) {
        unsettled = (chunk){0};
        EACH_CHUNK {
            chunk again = low[i] & high[i];
            low[i] ^= again & draw_chunk(g, i);
            high[i] ^= again & draw_chunk(g, i);
            unsettled |= low[i] & high[i];
        }
    }
    EACH_CHUNK store(to, i, (digits){{low[i], high[i]}});
}

#include "point_loop.h"
#include "walk.h"

ENTRY(sample_trits, sample, (const job *work), (work))
TABLE_ENTRY(table_trits)
