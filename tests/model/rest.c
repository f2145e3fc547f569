/* SPDX-License-Identifier: MIT */
/* What is checked and changed between rounds, while the threads are at rest. */
#include "model/model.h"

static atomic_bool expects_errors;

static void take_message(enum kmem_log_level level, const char *message, void *unused)
{
    const bool is_wrong = level == KMEM_LOG_FAULT || (level == KMEM_LOG_ERROR && !expects_errors);

    (void)unused;
    if (is_wrong)
        dprintf(2, "%s", message);
    require(!is_wrong);
}

void watch_log(void)
{
    kmem_set_log(take_message, NULL);
}

/* Merged caches have their statistics in common. */
static size_t items_in_line(const struct kmem_cache_stats *stats)
{
    size_t items = 0;

    for (const struct source *source = sources; source < sources + source_count; source++)
        items +=
            source->kind != KMALLOC && source_stats(source).id == stats->id ? source->items : 0;
    return items;
}

static void compare_source(const struct source *source)
{
    const struct kmem_cache_stats stats = source_stats(source);
    const size_t items = source->flags & SLAB_MERGEABLE ? items_in_line(&stats) : source->items;

    cr_assert(stats.active_objects == items, "%s has %zu objects, and the program holds %zu",
              source->name, stats.active_objects, items);
    require(stats.active_objects + stats.cached_objects <= stats.total_objects);
    require(stats.resident_bytes <= stats.bytes && stats.counters[KMEM_COUNT_FAULT] == 0);
    if (source->kind == SET) {
        require(stats.limit_bytes == source->limit && stats.active_bytes >= source->surely_held);
        require(stats.active_bytes <= source->ledger.begun - source->ledger.ended);
    } else if (is_fixed_pool(source)) {
        require(stats.total_objects == source->limit);
    } else {
        require(stats.limit == source->limit);
    }
}

void compare_statistics(void)
{
    settle_grace_periods();
    for (const struct source *source = sources; source < sources + source_count; source++) {
        if (source->kind != KMALLOC)
            compare_source(source);
    }
    require(totals_of(NUMA_NO_NODE).accounted_bytes <= BUDGET);
}

static void change_limit(struct source *source)
{
    const size_t held = source->surely_held, step = source->kind == SET ? 256 * KIB : 16;

    if (source->kind == KMALLOC || is_fixed_pool(source) || (source->flags & SLAB_MERGEABLE))
        return;
    source->limit = below(4) ? 1 + held / 2 + below(held / 2 + step) : 0;
    require((source->kind == SET ? kmem_buckets_set_limit(source->set, source->limit)
                                 : kmem_cache_set_limit(source->cache, source->limit)) == 0);
}

/* Frees all the source's items, or all but about one in `one_in`. */
static void free_items(const struct source *source, size_t one_in)
{
    for (size_t index = 0; index < ITEMS; index++) {
        struct item *const item = &run.items[index];

        if (item->held.source == source && (!one_in || below(one_in)))
            item_free(item);
    }
}

static void close_source(struct source *source)
{
    if (source->kind != KMALLOC && source->items && !(source->flags & SLAB_MERGEABLE)) {
        expects_errors = true;
        require(source_close(source) == -EBUSY);
        expects_errors = false;
    }
    free_items(source, 0);
    require(source_close(source) == 0 && source->constructions == 0);
}

static void shrink_everything(void)
{
    size_t in_use = 0;

    kmem_cache_shrink(NULL);
    for (const struct source *source = sources; source < sources + source_count; source++) {
        require(source->kind == KMALLOC || source_stats(source).cached_objects == 0);
        in_use += source->flags & SLAB_ACCOUNT ? source_stats(source).resident_bytes : 0;
    }
    /* A sample takes its size twice, and a debugged block has a trailer. */
    if (!run.profiles && !run.guards && !run.debugged)
        require(totals_of(NUMA_NO_NODE).accounted_bytes <= in_use);
}

static void read_report(void)
{
    static char text[MIB];
    size_t length;

    const int error = kmem_report_buffer(text, sizeof(text), (enum kmem_format)below(5), &length);
    if (length < sizeof(text))
        require(!error && strlen(text) == length && strstr(text, "unsheaved-set"));
    else
        require(error == -ENOSPC && strlen(text) == sizeof(text) - 1);
}

void change_something(void)
{
    static const uint64_t decays[] = {1, 20, 5000, KMEM_DECAY_NEVER};
    struct source *const source = &sources[below(source_count)];

    change_limit(&sources[below(source_count)]);
    switch (below(12)) {
    case 0:
        close_source(source);
        source_open(source);
        break;
    case 1:
        shrink_everything();
        break;
    case 2:
        free_items(source, 8);
        break;
    case 3:
        kmem_set_decay(decays[below(ARRAY_SIZE(decays))]);
        break;
    case 4:
        if (source->cache)
            tune(source->cache, below(2) ? KMEM_TUNE_MIN_PARTIAL : KMEM_TUNE_CPU_PARTIAL, below(4));
        break;
    case 5:
        read_report();
        break;
    default:
        if (run.profiles)
            require(kmem_set_profile(below(8) ? KIB << below(8) : 0) == 0);
    }
}

void close_everything(void)
{
    require(kmem_set_background(false) == 0);
    for (struct source *source = sources; source < sources + source_count; source++)
        close_source(source);
    kmem_cache_shrink(NULL);
    const struct kmem_totals totals = totals_of(NUMA_NO_NODE);
    assert_count(totals.large_blocks, ==, 0);
    assert_count(totals.accounted_bytes, ==, 0);
    assert_count(totals.reclaimable_bytes + totals.unreclaimable_bytes, ==, 0);
}
