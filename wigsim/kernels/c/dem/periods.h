/* Finds the period of a loop during the error analyzer's backward pass, and skips the periods that repeat it. It is
 * part of analyzer.c. kernels/numpy/dem/periods.py explains the method, and gives the same folds. */

#define TERMS_PER_OP 16 /* how much of the state may be compared for each op that is run */

typedef struct { /* `Fold`, in kernels/fault_effects.py */
    uint64_t op_index, period, periods, inner_folds, events_after, events_from, detectors, records, runs_after;
} fold;

typedef struct {
    size_t start, end;       /* the indices of the loop's REPEAT and END_REPEAT */
    uint64_t done, left;     /* iterations, of which the last ones are done first */
    uint64_t interval;       /* the iterations from one comparison to the next, or 0 for no more comparisons */
    size_t end_column;       /* the first column after the loop */
    /* The saved state, and the analyzer's counters at that time. */
    bool has_saved;
    buffer sensitivities;    /* for each: its size in bytes as a size_t, and then its terms */
    buffer executions;       /* of the loop's ops */
    struct { uint64_t done, steps; size_t events, terms, folds, wanted_left; uint32_t records; } saved;
} period_search;

static size_t state_count(const analyzer *s) { return (size_t)(s->recent - s->z) + s->work->program.lookback; }

/* The qudits and the slots, and then the records from the newest. */
static sensitivity *state_at(analyzer *s, size_t i) {
    const size_t registers = (size_t)(s->recent - s->z);
    return i < registers ? s->z + i : recent(s, i - registers + 1);
}

static void append(analyzer *s, buffer *to, const void *data, size_t size) {
    if (size && make_room(s, to, size)) memcpy(to->data + to->size, data, size), to->size += size;
}

static void save_state(analyzer *s, period_search *loop) {
    loop->sensitivities.size = loop->executions.size = 0;
    for (size_t i = 0; i < state_count(s); i++) {
        const sensitivity *vector = state_at(s, i);
        append(s, &loop->sensitivities, &vector->size, sizeof vector->size);
        append(s, &loop->sensitivities, vector->data, vector->size);
    }
    append(s, &loop->executions, s->executions + loop->start, (loop->end - loop->start) * sizeof(uint64_t));
    loop->has_saved = !s->failed;
    loop->saved.done = loop->done, loop->saved.steps = s->steps, loop->saved.records = s->records;
    loop->saved.events = s->work->events.size, loop->saved.terms = s->work->terms.size;
    loop->saved.folds = s->work->folds.size, loop->saved.wanted_left = s->wanted_left;
}

/* Whether the state is the saved one, with the loop's own detectors lower by `shift`. */
static bool repeats_saved_state(analyzer *s, const period_search *loop, size_t shift) {
    const char *saved = loop->sensitivities.data;
    for (size_t i = 0; i < state_count(s); i++) {
        const sensitivity *vector = state_at(s, i);
        if (memcmp(saved, &vector->size, sizeof vector->size)) return false;
        const term *old = (const term *)(saved + sizeof vector->size), *now = (const term *)vector->data;
        for (size_t t = 0; t < vector->size / sizeof(term); t++) {
            const size_t expected = old[t].column - (old[t].column < loop->end_column ? shift : 0);
            if (now[t].column != expected || now[t].value != old[t].value) return false;
        }
        saved += sizeof vector->size + vector->size;
    }
    return true;
}

/* Whether a fault since the saved state changes a detector that comes after the loop. */
static bool changes_later_detector(const analyzer *s, const period_search *loop) {
    const term *terms = (const term *)s->work->terms.data;
    for (size_t t = loop->saved.terms / sizeof(term); t < s->work->terms.size / sizeof(term); t++)
        if (terms[t].column >= loop->end_column && terms[t].column < (size_t)s->work->fold_detectors) return true;
    return false;
}

/* Puts the analyzer where it would be after `skipped` more periods, each like the one since the saved state. */
static void skip_periods(analyzer *s, period_search *loop, uint64_t skipped) {
    const size_t shift = loop->saved.wanted_left - s->wanted_left;
    const uint64_t *saved_executions = (const uint64_t *)loop->executions.data;
    const uint32_t records = s->records - loop->saved.records;
    const fold found = {loop->start, loop->done - loop->saved.done, skipped + 1,
                        (s->work->folds.size - loop->saved.folds) / sizeof(fold), loop->saved.events / sizeof(event),
                        s->work->events.size / sizeof(event), shift, records, saved_executions[0]};
    if (shift && skipped > s->wanted_left / shift) {
        s->too_many_columns = true, loop->left = 0;
        return;
    }
    append(s, &s->work->folds, &found, sizeof found);
    for (size_t i = 0; i < state_count(s); i++) {
        const sensitivity *vector = state_at(s, i);
        term *terms = (term *)vector->data;
        for (size_t t = 0; t < vector->size / sizeof(term); t++)
            if (terms[t].column < loop->end_column) terms[t].column -= (uint32_t)(skipped * shift);
    }
    for (size_t i = loop->start; i < loop->end; i++)
        s->executions[i] += skipped * (s->executions[i] - saved_executions[i - loop->start]);
    s->wanted_left -= skipped * shift, s->columns_left -= skipped * shift;
    s->records += (uint32_t)(skipped * records);
    loop->left -= skipped * found.period;
}

/* Called before each iteration. It may lower `loop->left`. */
static void look_for_period(analyzer *s, period_search *loop) {
    if (!loop->interval || loop->done % loop->interval || s->is_in_chain) return;
    const size_t shift = loop->saved.wanted_left - s->wanted_left;
    if (loop->has_saved && repeats_saved_state(s, loop, shift)) {
        const uint64_t skipped = loop->left / (loop->done - loop->saved.done);
        const double saved_steps = (double)skipped * (double)(s->steps - loop->saved.steps);
        const bool is_worthwhile = saved_steps > (double)(s->work->folds.size / sizeof(fold));
        if (is_worthwhile && !(shift && changes_later_detector(s, loop))) skip_periods(s, loop, skipped);
        loop->interval = 0;
    } else if (!loop->has_saved || loop->done >= 2 * loop->saved.done) {
        save_state(s, loop);
    }
}

static void begin_search(analyzer *s, period_search *loop, size_t start, size_t end) {
    const size_t per_iteration = TERMS_PER_OP * (end - start);
    loop->start = start, loop->end = end, loop->end_column = s->wanted_left;
    loop->done = 0, loop->left = loop_count(s->work->program.ops + start);
    loop->has_saved = false, loop->interval = 0;
    size_t size = state_count(s);
    if (s->work->fold_detectors < 0 || loop->left / 2 <= size / per_iteration) return;
    for (size_t i = 0; i < state_count(s); i++) size += state_at(s, i)->size / sizeof(term);
    if (loop->left / 2 > size / per_iteration) loop->interval = 1 + size / per_iteration;
}
