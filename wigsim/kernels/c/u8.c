/* Points and tableaux for a modulus of at most 128. */
#include "kernels.h"

typedef uint8_t lane;
typedef uint16_t wide;
typedef uint16_t word;
#include "digits.h"
#include "point_loop.h"
#include "walk.h"

ENTRY(sample_u8, sample, (const job *work), (work))
TABLE_ENTRY(table_u8)
