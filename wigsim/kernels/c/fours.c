/* Two bits a lane: points at d = 4, and tableaux at d = 2. */
#include "kernels.h"

#define PLANES 2
#include "twos.h"
#include "point_loop.h"
#include "walk.h"

ENTRY(sample_fours, sample, (const job *work), (work))
TABLE_ENTRY(table_fours)
