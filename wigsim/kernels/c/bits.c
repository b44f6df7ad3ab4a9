/* Points at d = 2: one bit a lane. */
#include "kernels.h"

#define PLANES 1
#include "twos.h"
#include "point_loop.h"

ENTRY(sample_bits, sample, (const job *work), (work))
