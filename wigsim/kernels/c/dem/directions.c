/* Lists the directions of each case, and numbers the distinct ones with a hash table.
 *
 * The coefficients count up like the digits of a number in base d. Whenever a digit changes, from d - 1 to 0 as well,
 * its vector is added once to the current combination. */
#include "dem/decomposition.h"

#define MAX_RANK 64 /* a case with more vectors has over 2^63 directions */

typedef struct { uint32_t hash, number; } table_entry; /* the number of a distinct vector, from 1; 0 if unused */

typedef struct {
    directions_job *job;
    table_entry *table;
    size_t table_size; /* a power of two, at least twice `distinct` */
    size_t distinct, work;
    buffer starts; /* the first term of each distinct vector */
    /* The current case. Each array has room for all of its terms. */
    size_t width;                 /* the number of its columns */
    int64_t first_term;           /* its first term among all the vectors */
    int64_t *columns, *sum;       /* its columns in order, and the current combination on each */
    int64_t *places;              /* for each of its terms, the place of its column in those two */
    int64_t *nonzero, *scaled;    /* the columns and values of the combination, as they are stored */
} expansion;

/* Merges the columns of the vectors from `first` up to `end`, and sets the combination to zero. */
static void start_case(expansion *e, int64_t first, int64_t end) {
    const sparse_vectors *v = &e->job->vectors;
    int64_t next[MAX_RANK];
    const int64_t rank = end - first, *ends = v->bounds + first + 1;
    memcpy(next, v->bounds + first, (size_t)rank * sizeof *next);
    e->first_term = v->bounds[first];
    for (e->width = 0;; e->width++) {
        int64_t least = INT64_MAX;
        for (int64_t i = 0; i < rank; i++)
            if (next[i] < ends[i] && v->columns[next[i]] < least) least = v->columns[next[i]];
        if (least == INT64_MAX) return;
        for (int64_t i = 0; i < rank; i++)
            if (next[i] < ends[i] && v->columns[next[i]] == least)
                e->places[next[i]++ - e->first_term] = (int64_t)e->width;
        e->columns[e->width] = least, e->sum[e->width] = 0;
    }
}

static void add_vector(expansion *e, int64_t vector) {
    const sparse_vectors *v = &e->job->vectors;
    for (int64_t t = v->bounds[vector], end = v->bounds[vector + 1], d = v->d; t < end; t++) {
        int64_t *entry = &e->sum[e->places[t - e->first_term]], total = *entry + v->values[t];
        *entry = total >= d ? total - d : total;
    }
}

/* By Fermat's little theorem. d < 2^31, so a product fits. */
static int64_t inverse(int64_t value, int64_t d) {
    int64_t result = 1;
    for (int64_t power = d - 2; power; power >>= 1, value = value * value % d)
        if (power & 1) result = result * value % d;
    return result;
}

/* Writes the combination to `nonzero` and `scaled`, with a first value of 1. Returns the number of its terms. */
static size_t gather_terms(expansion *e) {
    size_t size = 0;
    for (size_t i = 0, width = e->width; i < width; i++) {
        e->nonzero[size] = e->columns[i], e->scaled[size] = e->sum[i];
        size += e->sum[i] != 0;
    }
    if (size && e->scaled[0] != 1) {
        int64_t d = e->job->vectors.d, factor = inverse(e->scaled[0], d);
        for (size_t i = 0; i < size; i++) e->scaled[i] = e->scaled[i] * factor % d;
    }
    return size;
}

static bool grow_table(expansion *e) {
    size_t size = e->table_size ? 4 * e->table_size : 1024;
    table_entry *table = e->distinct < INT32_MAX / 4 ? calloc(size, sizeof *table) : NULL;
    if (!table) return false;
    for (size_t i = 0; i < e->table_size; i++) {
        if (!e->table[i].number) continue;
        size_t slot = e->table[i].hash & (size - 1);
        while (table[slot].number) slot = (slot + 1) & (size - 1);
        table[slot] = e->table[i];
    }
    free(e->table);
    e->table = table, e->table_size = size;
    return true;
}

static bool equals_stored(const expansion *e, size_t size, size_t index) {
    const directions_job *job = e->job;
    if ((size_t)((const int64_t *)job->sizes.data)[index] != size) return false;
    int64_t start = ((const int64_t *)e->starts.data)[index];
    const int64_t *columns = (const int64_t *)job->columns.data + start;
    const int64_t *values = (const int64_t *)job->values.data + start;
    for (size_t i = 0; i < size; i++)
        if (columns[i] != e->nonzero[i] || values[i] != e->scaled[i]) return false;
    return true;
}

/* The index of the gathered terms among the distinct vectors, to which they are added if new. -1 for no memory. */
static int64_t index_of_terms(expansion *e, size_t size) {
    directions_job *job = e->job;
    if (2 * e->distinct >= e->table_size && !grow_table(e)) return -1;
    uint64_t mixed = 0;
    for (size_t i = 0; i < size; i++) {
        mixed = (mixed + ((uint64_t)e->nonzero[i] << 31) + (uint64_t)e->scaled[i]) * 0x6C8E944D1F5AA3B7u;
        mixed ^= mixed >> 32;
    }
    uint32_t hash = (uint32_t)(mixed * 0x3D4F8B27C6E1A595u >> 32);
    size_t slot = hash & (e->table_size - 1);
    for (; e->table[slot].number; slot = (slot + 1) & (e->table_size - 1), e->work++)
        if (e->table[slot].hash == hash && equals_stored(e, size, e->table[slot].number - 1))
            return e->table[slot].number - 1;
    int64_t start = (int64_t)(job->columns.size / sizeof start), terms = (int64_t)size;
    if (!append_integers(&e->starts, &start, 1) || !append_integers(&job->sizes, &terms, 1) ||
        !append_integers(&job->columns, e->nonzero, size) || !append_integers(&job->values, e->scaled, size))
        return -1;
    e->table[slot] = (table_entry){hash, (uint32_t)++e->distinct};
    return (int64_t)e->distinct - 1;
}

static status expand_case(expansion *e, int64_t first, int64_t end, bool has_lead) {
    directions_job *job = e->job;
    int64_t digits[MAX_RANK], count = 0;
    start_case(e, first, end);
    /* Vector `top` has the coefficient 1, those before it have 0, and those after it count through all values. */
    for (int64_t top = has_lead ? first : end - 1; top >= first; top--) {
        memset(e->sum, 0, e->width * sizeof *e->sum), memset(digits, 0, (size_t)(end - first) * sizeof *digits);
        add_vector(e, top);
        for (int64_t changed = end; changed > top;) {
            if (is_cancelled(job->cancel_check, &e->work, 1 + e->width)) return STOPPED;
            size_t size = gather_terms(e);
            if (size) {
                int64_t index = index_of_terms(e, size);
                if (index < 0 || !append_integers(&job->indices, &index, 1)) return NO_MEMORY;
                count++;
            }
            for (changed = end - 1; changed > top; changed--) {
                add_vector(e, changed);
                if (++digits[changed - first] < job->vectors.d) break;
                digits[changed - first] = 0;
            }
        }
    }
    return append_integers(&job->counts, &count, 1) ? DONE : NO_MEMORY;
}

status find_distinct_directions(directions_job *job) {
    const int64_t *bounds = job->vectors.bounds, *cases = job->case_bounds;
    size_t room = 1;
    for (size_t c = 0; c < job->cases; c++) {
        if (cases[c + 1] - cases[c] > MAX_RANK) return NO_MEMORY;
        size_t terms = (size_t)(bounds[cases[c + 1]] - bounds[cases[c]]);
        if (terms > room) room = terms;
    }
    int64_t *scratch = calloc(room, 5 * sizeof *scratch);
    if (!scratch) return NO_MEMORY;
    expansion e = {.job = job, .columns = scratch, .sum = scratch + room, .places = scratch + 2 * room,
                   .nonzero = scratch + 3 * room, .scaled = scratch + 4 * room};
    status result = DONE;
    for (size_t c = 0; c < job->cases && result == DONE; c++)
        result = expand_case(&e, cases[c], cases[c + 1], job->has_lead[c]);
    free(scratch), free(e.table), free(e.starts.data);
    return result;
}
