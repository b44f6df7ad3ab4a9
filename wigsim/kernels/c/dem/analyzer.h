/* The error analyzer's backward pass, which finds what each fault of a program adds to its columns.
 * wigsim/dem/analyzer.py explains the algorithm, and kernels/fault_effects.py describes the result.
 * kernels/numpy/dem/analyzer.py is the reference implementation. */
#ifndef WIGSIM_DEM_ANALYZER_H
#define WIGSIM_DEM_ANALYZER_H

#include <stddef.h>

#include "buffer.h"

typedef struct {
    program program;
    const uint32_t *wanted; /* the columns to include, ascending; NULL for all of them */
    size_t wanted_count;
    size_t max_bytes, max_terms; /* limits on the bytes held and the terms added up; past either, OVER_BUDGET */
    ptrdiff_t fold_detectors;    /* how many columns are detectors, if loops are to be folded, and else -1 */
    cancel_check cancel_check;
    buffer events, terms, folds; /* the result, from last to first; the caller frees it whatever the status */
} analysis_job;

status run_error_analyzer(analysis_job *);

#endif
