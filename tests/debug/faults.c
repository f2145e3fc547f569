/* SPDX-License-Identifier: MIT */
/*
 * Each fault, for its exact message. The objects are made here and the fault is committed in a
 * child, so the message can name their addresses.
 */
#include "debug/flags.h"

#include <signal.h>

#define SIZE 40
#define COUNT 5000
#define TEST_CACHE "slub: cache \"test\": "
#define OBJECT_LINE "  object %p, 40 bytes\n"

#define assert_aborts(commit, ...) check_abort(commit, formatted(__VA_ARGS__))

static struct kmem_cache *cache;
static char *object, *neighbour;

static void check_abort(void (*commit)(void *), const char *message)
{
    const struct outcome *const outcome = run_child(commit, object);

    assert_matches(outcome->output, "%s  detected at:\n    #0 /* 0x*\n", message);
    cr_assert(outcome->status == 128 + SIGABRT, "status %d", outcome->status);
}

static void prepare(slab_flags_t flags)
{
    cache = make_cache(SIZE, flags);
    neighbour = alloc_one(cache);
    object = alloc_one(cache);
}

static void prepare_freed(slab_flags_t flags)
{
    prepare(flags);
    kmem_cache_free(cache, object);
}

static void free_it(void *pointer)
{
    kmem_cache_free(cache, pointer);
}

static void free_it_out_of_line(void *pointer)
{
    (kmem_cache_free)(cache, pointer);
}

static void free_it_in_bulk(void *pointer)
{
    kmem_cache_free_bulk(cache, 1, &pointer);
}

static void free_it_without_locks(void *pointer)
{
    kmem_cache_free_nolock(cache, pointer);
    kmem_cache_shrink(cache);
}

static void kfree_it(void *pointer)
{
    kfree(pointer);
}

static void kfree_it_sensitively(void *pointer)
{
    kfree_sensitive(pointer);
}

static void krealloc_it(void *pointer)
{
    require(krealloc(pointer, 5000, GFP_KERNEL));
}

static void allocate_all(void *unused)
{
    (void)unused;
    alloc_many(cache, 100000);
}

static void destroy(void *unused)
{
    (void)unused;
    kmem_cache_free(cache, neighbour);
    kmem_cache_destroy(cache);
}

static void (*const ways_to_free[])(void *) = {
    free_it,  free_it_out_of_line,  free_it_in_bulk, free_it_without_locks,
    kfree_it, kfree_it_sensitively, krealloc_it};

#define assert_every_free_aborts(...)                                                              \
    for (size_t way = 0; way < ARRAY_SIZE(ways_to_free); way++)                                    \
    assert_aborts(ways_to_free[way], __VA_ARGS__)

TEST(faults, overflow)
{
    prepare(Z);
    damage(object, SIZE);
    damage(object, SIZE + 2);
    assert_every_free_aborts(TEST_CACHE
                             "right red zone overwritten\n" OBJECT_LINE
                             "  offset 40: expected 0xcc, found 0x11 (3 bytes damaged)\n",
                             object);
}

TEST(faults, underflow)
{
    prepare(Z);
    damage(object, -1);
    assert_aborts(free_it,
                  TEST_CACHE "left red zone overwritten\n" OBJECT_LINE
                             "  offset -1: expected 0xcc, found 0x11 (1 byte damaged)\n",
                  object);
}

TEST(faults, overflow_of_a_free_object)
{
    prepare_freed(Z);
    damage(object, SIZE);
    assert_aborts(allocate_all,
                  TEST_CACHE "right red zone overwritten\n" OBJECT_LINE
                             "  offset 40: expected 0xbb, found 0x11 (1 byte damaged)\n",
                  object);
}

TEST(faults, long_overflow)
{
    prepare(Z | U);
    memset(object, 0x11, stats_of(cache).stride - 16);
    assert_aborts(free_it,
                  TEST_CACHE "right red zone overwritten\n" OBJECT_LINE "*" TEST_CACHE
                             "debugging record overwritten\n" OBJECT_LINE "*",
                  object, object);
}

TEST(faults, write_after_free)
{
    prepare_freed(P);
    damage(object, 7);
    for (int i = 0; i < 2; i++) {
        assert_aborts(i ? destroy : allocate_all,
                      TEST_CACHE "write after free\n" OBJECT_LINE
                                 "  offset 7: expected 0x6b, found 0x11 (1 byte damaged)\n",
                      object);
    }
}

TEST(faults, write_after_free_to_the_last_byte)
{
    prepare_freed(P);
    damage(object, SIZE - 1);
    assert_aborts(allocate_all,
                  TEST_CACHE "write after free\n" OBJECT_LINE
                             "  offset 39: expected 0xa5, found 0x11 (1 byte damaged)\n",
                  object);
}

TEST(faults, padding)
{
    prepare(Z | SLAB_HWCACHE_ALIGN);
    const char *const padding = memmem(object, stats_of(cache).stride, "\x5a\x5a\x5a\x5a\x5a", 5);
    cr_assert_not_null(padding);
    damage(object, padding + 4 - object);
    assert_aborts(free_it,
                  TEST_CACHE "padding overwritten\n" OBJECT_LINE
                             "  offset %td: expected 0x5a, found 0x11 (1 byte damaged)\n",
                  object, padding + 4 - object);
}

TEST(faults, write_past_the_size_asked_for)
{
    setenv("SLUB_DEBUG", "Z", 1);
    object = kmalloc(70, GFP_KERNEL);
    damage(object, 80);
    assert_aborts(kfree_it,
                  "slub: cache \"kmalloc-96\": write past the size asked for\n"
                  "  object %p, 96 bytes\n"
                  "  offset 80: expected 0xcc, found 0x11 (1 byte damaged)\n",
                  object);
}

TEST(faults, overflow_of_a_large_block)
{
    setenv("SLUB_DEBUG", "Z,kmalloc-large", 1);
    for (size_t size = 16 * KIB - 1; size <= 16 * KIB; size++) {
        object = kmalloc(size, GFP_KERNEL);
        damage(object, (ptrdiff_t)size);
        assert_aborts(kfree_it,
                      "slub: cache \"kmalloc-large\": right red zone overwritten\n"
                      "  object %p, %zu bytes\n"
                      "  offset %zu: expected 0xcc, found 0x11 (1 byte damaged)\n",
                      object, size, size);
    }
}

TEST(faults, double_free_long_after_the_first)
{
    prepare(F);
    void **const others = alloc_many(cache, 20);
    kmem_cache_free(cache, object);
    free_many(cache, others, 20);
    assert_every_free_aborts(TEST_CACHE "double free\n" OBJECT_LINE, object);
}

static void defer_twice(void *pointer)
{
    resume_grace_periods();
    kfree_rcu(pointer);
    kfree_rcu(pointer);
    kmem_rcu_barrier();
}

TEST(faults, double_kfree_rcu)
{
    prepare(F);
    assert_aborts(defer_twice, TEST_CACHE "double free\n" OBJECT_LINE, object);
}

TEST(faults, wrong_cache)
{
    prepare(F);
    object = alloc_one(kmem_cache_create("other", SIZE, 0, 0, NULL));
    assert_aborts(free_it,
                  TEST_CACHE "free to the wrong cache: the object belongs to \"other\"\n*%p*\n",
                  object);
    object = kmalloc(MIB, GFP_KERNEL);
    assert_aborts(free_it_in_bulk,
                  TEST_CACHE "free to the wrong cache: the object belongs to \"kmalloc-large\"\n"
                             "  pointer %p\n",
                  object);
}

TEST(faults, interior_pointer)
{
    prepare(F);
    object += 8;
    assert_every_free_aborts(TEST_CACHE "free of an interior pointer\n" OBJECT_LINE
                                        "  pointer %p, at offset 8\n",
                             object - 8, object);
}

TEST(faults, foreign_pointer)
{
    char local;
    char *const strangers[] = {&local, malloc(8), (char *)4096, (char *)-8, (char *)(1UL << 50)};

    prepare(F);
    for (size_t i = 0; i < ARRAY_SIZE(strangers); i++) {
        object = strangers[i];
        assert_every_free_aborts("slub: *free of a pointer that the library does not own\n"
                                 "  pointer %p\n",
                                 object);
    }
    object = NULL;
    free(strangers[1]);
}

TEST(faults, misuse_of_a_large_block)
{
    char *const block = kmalloc(MIB, GFP_KERNEL);

    object = block + 8192;
    assert_aborts(kfree_it, "slub: free of an interior pointer of a large block\n  pointer %p\n",
                  object);
    kfree(object = block);
    assert_aborts(kfree_it, "slub: free of a pointer that the library does not own\n  pointer %p\n",
                  object);
}

/* Without red zones, the link of a debugged object lies right behind it. */
TEST(faults, damaged_free_pointer)
{
    prepare_freed(F);
    memset(object + SIZE, 0x11, sizeof(void *));
    assert_aborts(allocate_all,
                  TEST_CACHE "free pointer damaged\n" OBJECT_LINE
                             "  offset 40: expected an object of the same slab, found 0x*\n",
                  object);
}

TEST_MODES(unchecked, immediate_double_free)
{
    prepare_freed(mode);
    for (size_t way = 0; ways_to_free[way] != kfree_it_sensitively; way++)
        assert_aborts(ways_to_free[way], TEST_CACHE "double free\n" OBJECT_LINE, object);
}

static void free_twice(void *pointer)
{
    kmem_cache_free(cache, pointer);
    kmem_cache_free(cache, pointer);
}

static void free_twice_in_a_new_thread(void *pointer)
{
    run_threads(1, free_twice, pointer);
}

TEST_MODES(unchecked, immediate_double_free_in_another_thread)
{
    prepare(mode);
    assert_aborts(free_twice_in_a_new_thread, TEST_CACHE "double free\n" OBJECT_LINE, object);
}

/* The second free may be the one that finds a sheaf full, or a slab empty. */
static void check_double_free_at_every_point(struct kmem_cache *chosen, int node)
{
    void **const objects = make_array(COUNT);

    cache = chosen;
    for (size_t i = 0; i < COUNT; i++)
        objects[i] = kmem_cache_alloc_node(cache, GFP_KERNEL, node);
    for (size_t i = 0; i < COUNT; i++) {
        log_capture();
        free_twice(objects[i]);
        cr_assert(log_count() == 1, "object %zu: %zu reports", i, log_count());
    }
    assert_count(stats_of(cache).active_objects, ==, 0);
    cr_assert(are_disjoint(alloc_many(cache, COUNT), COUNT, kmem_cache_size(cache)));
}

TEST_MODES(unchecked, immediate_double_free_at_every_point)
{
    continue_after_faults();
    check_double_free_at_every_point(make_cache(SIZE, mode), NUMA_NO_NODE);
    check_double_free_at_every_point(make_cache(4000, mode), NUMA_NO_NODE);
    check_double_free_at_every_point(make_cache(SIZE, mode | SLAB_TYPESAFE_BY_RCU), NUMA_NO_NODE);
}

/* Neighbours that are freed together are not linked, so the free list does not show the last. */
TEST_MODES(unchecked, immediate_double_free_at_every_point_of_a_row)
{
    enum {
        ROW = 40
    };

    continue_after_faults();
    for (size_t repeated = 0; repeated <= ROW; repeated++) {
        cache = make_cache(SIZE, mode);
        void **const objects = alloc_many(cache, COUNT), *row[ROW + 1];

        cr_assert(are_disjoint(objects, COUNT, SIZE)); /* which sorts them */
        kmem_cache_shrink(cache);
        for (size_t i = 0; i <= ROW; i++)
            row[i] = objects[100 + i - (i > repeated || i == ROW)];
        log_capture();
        kmem_cache_free_bulk(cache, ROW + (repeated < ROW), row);
        if (repeated == ROW)
            kmem_cache_free(cache, row[ROW]);
        cr_assert(log_count() == 1, "place %zu: %zu reports", repeated, log_count());
        assert_logged("double free");
    }
}

TEST_MODES(unchecked, immediate_double_free_under_a_limit_and_with_a_reserve)
{
    continue_after_faults();
    struct kmem_cache *const limited = make_cache(SIZE, mode);
    cr_assert(kmem_cache_set_limit(limited, COUNT) == 0);
    check_double_free_at_every_point(limited, NUMA_NO_NODE);
    cache = make_cache(SIZE, mode);
    cr_assert(kmem_cache_reserve(cache, 10) == 0);
    void **const objects = make_array(COUNT);
    assert_count(alloc_until_failure(cache, GFP_ATOMIC, objects, COUNT), <, COUNT);
    log_capture();
    free_twice(objects[0]);
    assert_logged("double free");
}

TEST_MODES(unchecked, immediate_double_free_on_another_node)
{
    continue_after_faults();
    use_nodes(2);
    check_double_free_at_every_point(make_cache(SIZE, mode), 1);
}

TEST(unchecked, free_pointer_that_leaves_its_slab)
{
    prepare_freed(SLAB_NO_SHEAVES);
    kmem_cache_shrink(cache);
    memset(object, 0x11, SIZE);
    assert_aborts(allocate_all,
                  TEST_CACHE "free pointer damaged\n" OBJECT_LINE
                             "  offset *: expected an object of the same slab, found 0x*\n",
                  object);
}

TEST(unchecked, free_pointer_replaced_by_a_plain_address)
{
    prepare_freed(SLAB_NO_SHEAVES);
    kmem_cache_shrink(cache);
    for (size_t offset = 0; offset < SIZE; offset += sizeof(neighbour))
        memcpy(object + offset, &neighbour, sizeof(neighbour));
    assert_aborts(allocate_all, TEST_CACHE "free pointer damaged\n*");
}

/* The word of a zeroed object that its free has changed. */
static uintptr_t *link_of(void *freed)
{
    uintptr_t *word = freed;

    while (!*word)
        word++;
    return word;
}

/* Returns where the link of `object` now leads: 8 bytes off its neighbour, and to a sound link. */
static void *bend_free_pointer(void)
{
    prepare(SLAB_NO_SHEAVES);
    kmem_cache_free(cache, neighbour);
    kmem_cache_free(cache, memset(object, 0, SIZE));

    uintptr_t *const link = link_of(object);
    const uintptr_t secret = *link ^ (uintptr_t)neighbour ^ __builtin_bswap64((uintptr_t)link);
    const uintptr_t middle = (uintptr_t)neighbour ^ 8;
    const uintptr_t next_link = middle + ((uintptr_t)link - (uintptr_t)object);

    *link ^= 8;
    *(uintptr_t *)next_link = secret ^ __builtin_bswap64(next_link); /* NULL */
    return (void *)middle;
}

static void allocate_one(void *unused)
{
    (void)unused;
    alloc_one(cache);
}

static void allocate_one_in_bulk(void *pointer)
{
    require(kmem_cache_alloc_bulk(cache, GFP_KERNEL, 1, &pointer));
}

static void allocate_one_without_locks(void *unused)
{
    (void)unused;
    require(kmem_cache_alloc_nolock(cache));
}

static void shrink(void *unused)
{
    (void)unused;
    kmem_cache_shrink(cache);
}

TEST(unchecked, free_pointer_into_the_middle_of_an_object)
{
    void (*const next_calls[])(void *) = {allocate_one, allocate_one_in_bulk,
                                          allocate_one_without_locks, shrink};
    void *const middle = bend_free_pointer();

    cr_assert_eq(alloc_one(cache), object);
    for (size_t i = 0; i < ARRAY_SIZE(next_calls); i++)
        assert_aborts(next_calls[i], TEST_CACHE "free pointer damaged\n  pointer %p\n", middle);
}

TEST(unchecked, the_middle_of_an_object_is_not_handed_out_after_the_report)
{
    continue_after_faults();
    const void *const middle = bend_free_pointer();

    for (size_t i = 0; i < COUNT; i++)
        require(alloc_one(cache) != middle);
    assert_logged("free pointer damaged");
    assert_count(log_count(), ==, 1);
}

TEST(faults, a_hostile_name_stays_on_its_line)
{
    cache = kmem_cache_create("a\nb\x1b", SIZE, 0, F, NULL);
    object = alloc_one(cache);
    assert_aborts(free_twice, "slub: cache \"a\\x0ab\\x1b\": double free\n" OBJECT_LINE, object);
}
