/* Points and tableaux for a modulus below 2^32. */
#include "kernels.h"

typedef uint32_t lane;
typedef uint64_t wide;
typedef uint32_t word;
#include "digits.h"
#include "point_loop.h"
#include "columns.h"

DIGIT_ENTRIES(u32)
