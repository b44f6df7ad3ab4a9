/* Three bits a lane: tableaux at d = 4. */
#include "kernels.h"

#define PLANES 3
#include "twos.h"
#include "walk.h"

TABLE_ENTRY(table_eights)
