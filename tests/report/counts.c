/* SPDX-License-Identifier: MIT */
/* The statistics: exact at rest, and sane under load. */
#include "support/output.h"

#include <fcntl.h>
#include <stdatomic.h>

#define SIZE 200
#define COUNT 4000

static void move_some(struct worker *worker, struct kmem_cache *cache, void **objects, size_t *held,
                      uint64_t *seed)
{
    const size_t count = random_below(seed, 400);

    if (count <= *held && (*held + count > COUNT || random_below(seed, 2))) {
        shuffle(seed, objects, *held);
        *held -= count;
        worker_free(worker, cache, objects + *held, count);
    } else {
        memcpy(objects + *held, worker_alloc(worker, cache, count), count * sizeof(*objects));
        *held += count;
    }
}

static void check_exact_at_rest(struct kmem_cache *cache)
{
    struct worker *workers[] = {worker_start(), worker_start(), worker_start()};
    void **const objects = make_array(COUNT);
    uint64_t seed = 11;
    size_t held = 0;

    for (size_t round = 1; round <= 200; round++) {
        struct worker **const worker = &workers[random_below(&seed, ARRAY_SIZE(workers))];

        move_some(*worker, cache, objects, &held, &seed);
        if (round % 23 == 0) {
            worker_stop(*worker);
            *worker = worker_start();
        }
        if (round % 37 == 0)
            kmem_cache_shrink(cache);
        const struct kmem_cache_stats stats = stats_of(cache);
        assert_count(stats.active_objects, ==, held);
        assert_count(held + stats.cached_objects + stats.reserved_objects, <=, stats.total_objects);
        assert_count(stats.counters[KMEM_COUNT_SLAB_ALLOC] - stats.counters[KMEM_COUNT_SLAB_FREE],
                     ==, stats.slabs);
        assert_count(stats.cpu_slabs + stats.partial_slabs + stats.empty_slabs, <=, stats.slabs);
    }
}

TEST_MODES(counts, active_objects_are_exact_at_rest)
{
    check_exact_at_rest(make_cache(SIZE, mode));
}

TEST_MODES(counts, they_are_with_a_limit_and_a_reserve)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);

    cr_assert(kmem_cache_set_limit(cache, COUNT) == 0 && kmem_cache_reserve(cache, 50) == 0);
    check_exact_at_rest(cache);
}

TEST(counts, they_are_under_debugging_and_on_several_nodes)
{
    use_nodes(3);
    check_exact_at_rest(make_cache(SIZE, SLAB_RED_ZONE | SLAB_POISON));
    check_exact_at_rest(make_cache(SIZE, SLAB_MEM_SPREAD));
}

TEST(counts, parked_objects_are_cached_and_a_report_leaves_them_there)
{
    struct kmem_cache *const cache = make_cache(SIZE, 0);

    worker_warm(worker_start(), cache, 10);
    const struct kmem_cache_stats before = stats_of(cache);
    if (before.sheaf_capacity == 0)
        cr_skip_test("this host has no sheaves");
    cr_assert(before.active_objects == 0 && before.cached_objects >= 10);
    cr_assert(kmem_report(output_open(), KMEM_FORMAT_JSON) == 0);
    assert_count(stats_of(cache).cached_objects, ==, before.cached_objects);
    cr_assert_arr_eq(stats_of(cache).counters, before.counters, sizeof(before.counters));
}

TEST(counts, totals_add_up_over_kinds_and_nodes)
{
    use_nodes(2);
    struct kmem_cache *const reclaimable = make_cache(SIZE, SLAB_RECLAIM_ACCOUNT);
    struct kmem_cache *const other = make_cache(SIZE, SLAB_ACCOUNT);

    alloc_many(reclaimable, COUNT);
    cr_assert_not_null(kmem_cache_alloc_node(other, GFP_KERNEL, 1));
    const struct kmem_totals all = totals_of(NUMA_NO_NODE), first = totals_of(0),
                             second = totals_of(1);
    assert_count(all.reclaimable_bytes, ==, stats_of(reclaimable).bytes);
    assert_count(all.unreclaimable_bytes, ==, stats_of(other).bytes);
    assert_count(all.accounted_bytes, ==, stats_of(other).bytes);
    cr_assert(first.reclaimable_bytes == all.reclaimable_bytes && first.unreclaimable_bytes == 0);
    cr_assert(second.unreclaimable_bytes == all.unreclaimable_bytes &&
              second.reclaimable_bytes == 0);
    assert_count(first.mapped_bytes + second.mapped_bytes, ==, all.mapped_bytes);
    log_capture();
    cr_assert(kmem_get_totals(2, &(struct kmem_totals){0}) == -EINVAL);
    assert_logged("unknown node 2");
}

TEST(counts, every_counter_has_a_name_of_its_own)
{
    enum kmem_counter end = 0;

    for (; kmem_counter_name(end); end++) {
        for (enum kmem_counter earlier = 0; earlier < end; earlier++)
            require(strcmp(kmem_counter_name(earlier), kmem_counter_name(end)) != 0);
    }
    cr_assert(end > KMEM_COUNT_FAULT && end <= KMEM_MAX_COUNTERS);
    cr_assert_str_eq(kmem_counter_name(KMEM_COUNT_BARN_GET), "barn_get");
}

static int list_until_small(const struct kmem_cache_stats *stats, void *fd)
{
    dprintf(*(int *)fd, "%s=%s ", stats->name, stats->alias_count ? stats->aliases[0] : "");
    destroy_cache(make_cache(8, 0)); /* no lock is held */
    return strcmp(stats->name, "small") == 0 ? 7 : 0;
}

TEST(counts, a_visit_goes_from_the_largest_until_it_is_stopped)
{
    int fd = output_open();

    make_cache(SIZE, 0);
    alloc_one(kmem_cache_create("small", SIZE, 0, SLAB_MERGEABLE, NULL));
    alloc_one(kmem_cache_create("alias", SIZE, 0, SLAB_MERGEABLE, NULL));
    alloc_many(kmem_cache_create("big", 4000, 0, 0, NULL), COUNT);
    cr_assert(kmem_for_each_cache(list_until_small, &fd) == 7);
    assert_equals(output_close(fd), "big= small=alias ");
}

static atomic_bool stopping;
static atomic_size_t rounds;

static void make_load(void *shared)
{
    for (; !stopping; rounds++) {
        static const slab_flags_t kinds[] = {0, SLAB_MERGEABLE, SLAB_TYPESAFE_BY_RCU,
                                             SLAB_STORE_USER};
        struct kmem_cache *const own = make_cache(SIZE, kinds[rounds % ARRAY_SIZE(kinds)]);

        free_many(shared, alloc_many(shared, 500), 500);
        free_many(own, alloc_many(own, 20), 20);
        kfree(kmalloc(20000, GFP_KERNEL));
        require(kmem_cache_destroy(own) == 0);
    }
}

static int check_sane(const struct kmem_cache_stats *stats, void *unused)
{
    (void)unused;
    require(strcmp(stats->name, "test") == 0 && stats->object_size == SIZE);
    require(stats->active_objects + stats->cached_objects <= stats->total_objects);
    require(stats->bytes < 1024 * MIB && stats->slabs < MIB);
    return 0;
}

/* Prometheus would take a step back for a restart. */
static void check_counters_only_rise(struct kmem_cache *cache)
{
    static struct kmem_cache_stats last;
    const struct kmem_cache_stats stats = stats_of(cache);

    for (enum kmem_counter counter = 0; kmem_counter_name(counter); counter++) {
        if (stats.counters[counter] < last.counters[counter])
            cr_assert_fail("%s fell", kmem_counter_name(counter));
    }
    last = stats;
}

static void use_once(void *cache)
{
    free_many(cache, alloc_many(cache, 300), 300);
}

static void run_short_lives(void *cache)
{
    for (int i = 0; i < 500; i++)
        run_threads(2, use_once, cache);
}

TEST_MODES(counts, counters_never_fall_as_threads_exit)
{
    struct kmem_cache *const cache = make_cache(SIZE, mode);
    struct worker *const parent = worker_start();

    worker_begin(parent, run_short_lives, cache);
    while (worker_is_busy(parent))
        check_counters_only_rise(cache);
    assert_count(counter_of(cache, KMEM_COUNT_ALLOC_SLOWPATH), >, 0);
}

TEST_MODES(counts, reports_are_safe_while_objects_threads_and_caches_come_and_go)
{
    struct kmem_cache *const shared = make_cache(SIZE, mode);
    const int fd = open("/dev/null", O_WRONLY | O_CLOEXEC);

    for (int generation = 0; generation < 10; generation++) {
        rounds = 0;
        stopping = false;
        struct worker **const crew = crew_start(3, make_load, shared);
        for (unsigned turn = 0; turn < 50 || rounds < 100; turn++) {
            require(kmem_report(fd, turn % (KMEM_FORMAT_PROMETHEUS + 1)) == 0);
            require(kmem_for_each_cache(check_sane, NULL) == 0);
        }
        stopping = true;
        crew_stop(crew);
        assert_count(stats_of(shared).active_objects, ==, 0);
    }
}
