/* `draw_waits` of lanes/random.h, as a function. It is large and does not depend on the kind of row, so the point
 * engines share one copy for each instruction set. */
#include "kernels.h"

#include "lanes/random.h"

PER_INSTRUCTION_SET_VOID(draw_waits, (generator *g), (g))
void (*const draw_waits_kernel[INSTRUCTION_SETS])(generator *) = {draw_waits_plain, draw_waits_avx2};
