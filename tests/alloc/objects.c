/* SPDX-License-Identifier: MIT */
/* Allocating and freeing, singly and in bulk. */
#include "support/test.h"

static void check_shape(size_t size, size_t align, slab_flags_t flags, size_t expected_align)
{
    struct kmem_cache *const cache = kmem_cache_create("shape", size, align, flags, NULL);

    cr_assert(cache, "size %zu, alignment %zu", size, align);
    const size_t count = 2 * stats_of(cache).objects_per_slab + 1;
    void **const objects = alloc_touched(cache, count);
    uintptr_t address_bits = 0;

    for (size_t i = 0; i < count; i++)
        address_bits |= (uintptr_t)objects[i];
    assert_count(address_bits % expected_align, ==, 0);
    assert_count(kmem_cache_align(cache), ==, expected_align);
    assert_count(kmem_cache_size(cache), ==, size);
    cr_assert(are_disjoint(objects, count, size), "size %zu, alignment %zu", size, align);
    free_many(cache, objects, count);
    destroy_cache(cache);
}

TEST_MODES(objects, every_size_is_aligned_and_apart)
{
    for (size_t size = 1; size < KMEM_MAX_SIZE; size += size < 72 ? 1 : size / 3)
        check_shape(size, 0, mode, size % 16 ? 8 : 16);
    check_shape(KMEM_MAX_SIZE - 1, 0, mode, 8);
    check_shape(KMEM_MAX_SIZE, 0, mode, 16);
}

TEST_MODES(objects, every_alignment_is_kept)
{
    for (size_t align = 1; align <= KMEM_MAX_ALIGN; align *= 2) {
        check_shape(24, align, mode, align < 8 ? 8 : align);
        check_shape(align + 1, align, mode, align < 8 ? 8 : align);
    }
}

TEST_MODES(objects, the_largest_fits_with_a_free_pointer_or_red_zones)
{
    check_shape(KMEM_MAX_SIZE, KMEM_MAX_ALIGN, mode | SLAB_TYPESAFE_BY_RCU, KMEM_MAX_ALIGN);
    check_shape(KMEM_MAX_SIZE, KMEM_MAX_ALIGN, mode | SLAB_RED_ZONE, KMEM_MAX_ALIGN);
}

TEST_MODES(objects, hwcache_align_gives_whole_lines)
{
    check_shape(1, 0, mode | SLAB_HWCACHE_ALIGN, 64);
    check_shape(65, 8, mode | SLAB_HWCACHE_ALIGN, 64);
    check_shape(65, 256, mode | SLAB_HWCACHE_ALIGN, 256);
}

TEST(objects, slabs_waste_little)
{
    for (size_t size = 8; size <= 16 * KIB; size += 8) {
        struct kmem_cache *const cache = make_cache(size, 0);
        const struct kmem_cache_stats stats = stats_of(cache);
        const size_t bytes = stats.pages_per_slab * page_size();

        cr_assert((bytes - stats.objects_per_slab * size) * 32 <= bytes, "size %zu", size);
        destroy_cache(cache);
    }
}

TEST_MODES(objects, a_freed_object_is_the_next_one_out)
{
    struct kmem_cache *const cache = make_cache(64, mode);
    void *const object = alloc_one(cache);

    kmem_cache_free(cache, object);
    cr_assert_eq(alloc_one(cache), object);
    assert_count(stats_of(cache).active_objects, ==, 1);
}

TEST_MODES(objects, the_exported_calls_mix_with_the_inline_ones)
{
    struct kmem_cache *const cache = make_cache(64, mode);
    void **const objects = make_array(5000);

    for (size_t i = 0; i < 5000; i++)
        require((objects[i] = i % 2 ? (kmem_cache_alloc)(cache, GFP_KERNEL) : alloc_one(cache)));
    cr_assert(are_disjoint(objects, 5000, 64));
    for (size_t i = 0; i < 2500; i++)
        (kmem_cache_free)(cache, objects[i]);
    free_each(cache, objects + 2500, 2500);
    destroy_cache(cache);
}

struct routine {
    struct kmem_cache *cache;
    gfp_t gfp;
    size_t count; /* held at once */
    bool by_kmalloc;
};

static void repeat(struct routine routine, size_t rounds)
{
    void *objects[512];

    while (rounds--) {
        for (size_t i = 0; i < routine.count; i++) {
            objects[i] = routine.by_kmalloc ? kmalloc(kmem_cache_size(routine.cache), routine.gfp)
                                            : kmem_cache_alloc(routine.cache, routine.gfp);
            require(objects[i]);
        }
        free_each(routine.cache, objects, routine.count);
    }
}

/* With no delay, a slow path that has no counter of its own shows too: it reaps the cache. */
static void check_fast(struct routine routine, size_t rounds)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    repeat(routine, 500);
    const struct kmem_cache_stats before = stats_of(routine.cache);
    kmem_set_decay(0);
    repeat(routine, rounds);
    const struct kmem_cache_stats after = stats_of(routine.cache);
    cr_assert_arr_eq(before.counters, after.counters, sizeof(before.counters),
                     "%s took a slow path with flags %#x and %zu objects", after.name, routine.gfp,
                     routine.count);
}

TEST_MODES(objects, pairs_stay_on_the_fast_path)
{
    check_fast((struct routine){make_cache(64, mode), GFP_KERNEL, .count = 1}, 100000);
}

TEST_MODES(objects, so_do_they_with_flags_that_any_object_at_hand_meets)
{
    const gfp_t flags[] = {__GFP_NOFAIL, __GFP_NOFAIL | __GFP_NOWARN, __GFP_NOFAIL | __GFP_ZERO,
                           __GFP_RECLAIMABLE};
    struct kmem_cache *const cache = make_cache(64, mode | SLAB_RECLAIM_ACCOUNT);

    for (size_t i = 0; i < ARRAY_SIZE(flags); i++) {
        check_fast((struct routine){cache, flags[i], .count = 1}, 100);
        check_fast((struct routine){kmalloc_cache(64, flags[i]), flags[i], 1, true}, 100);
    }
}

TEST_MODES(objects, so_do_they_with_gfp_dma)
{
    struct kmem_cache *const cache = make_cache(64, mode | SLAB_CACHE_DMA);

    if (!kmem_cache_alloc(cache, __GFP_NOWARN))
        cr_skip_test("no memory can be locked here");
    check_fast((struct routine){cache, GFP_DMA, .count = 1}, 100);
}

TEST(objects, a_sheaf_grows_until_it_holds_the_working_set)
{
    for (size_t count = 2; count <= 512; count++) {
        struct kmem_cache *const cache = make_cache(64, 0);

        check_fast((struct routine){cache, GFP_KERNEL, .count = count}, 10);
        destroy_cache(cache);
    }
}

TEST_MODES(objects, zalloc_clears_used_objects)
{
    struct kmem_cache *const cache = make_cache(100, mode);
    void **const objects = alloc_touched(cache, 3000);

    free_each(cache, objects, 3000);
    for (size_t i = 0; i < 1000; i++) {
        objects[i] = kmem_cache_zalloc(cache, GFP_KERNEL);
        objects[1000 + i] = kmem_cache_alloc(cache, GFP_KERNEL | __GFP_ZERO);
    }
    assert_count(kmem_cache_alloc_bulk(cache, __GFP_ZERO, 1000, objects + 2000), ==, 1000);
    for (size_t i = 0; i < 3000; i++)
        require(is_filled(objects[i], 0, 100));
}

TEST_MODES(objects, freeing_null_does_nothing)
{
    struct kmem_cache *const cache = make_cache(64, mode);

    log_capture();
    for (size_t held = 0; held < 2; held++) {
        kmem_cache_free(cache, NULL);
        (kmem_cache_free)(cache, NULL);
        kmem_cache_free_nolock(cache, NULL);
        kmem_cache_free_bulk(cache, 0, NULL);
        kmem_cache_free_bulk(cache, 2, (void *[]){NULL, NULL});
        assert_count(stats_of(cache).active_objects, ==, held);
        alloc_one(cache);
    }
    cr_assert_eq(kmem_cache_destroy(NULL), 0);
    assert_quiet();
}

TEST_MODES_AND_NODES(objects, a_free_leaves_errno_alone)
{
    struct kmem_cache *const cache = make_cache(4096, mode | SLAB_TYPESAFE_BY_RCU);
    void **const objects = alloc_many(cache, 3000);

    kmem_set_decay(0);
    errno = EDOM;
    free_each(cache, objects, 1000);
    kmem_cache_free_bulk(cache, 1000, objects + 1000);
    for (size_t i = 2000; i < 3000; i++)
        kmem_cache_free_nolock(cache, objects[i]);
    cr_assert_eq(errno, EDOM);
}

TEST(objects, the_name_is_copied)
{
    char name[KMEM_MAX_NAME + 1] = "";

    memset(name, 'n', KMEM_MAX_NAME);
    struct kmem_cache *const cache = kmem_cache_create(name, 8, 0, 0, NULL);
    memset(name, 'x', KMEM_MAX_NAME);
    assert_count(strlen(kmem_cache_name(cache)), ==, KMEM_MAX_NAME);
    cr_assert(is_filled(kmem_cache_name(cache), 'n', KMEM_MAX_NAME));
}

/* What is left of a free pointer once its target and its own place are taken out. */
static uintptr_t secret_behind(struct kmem_cache *cache)
{
    void **const objects = alloc_many(cache, 2);
    void *const next = objects[0], *const place = objects[1];
    uintptr_t stored;

    free_many(cache, objects, 2);
    memcpy(&stored, place, sizeof(stored));
    return stored ^ (uintptr_t)next ^ __builtin_bswap64((uintptr_t)place);
}

TEST(objects, free_pointers_hide_behind_a_secret_and_their_address)
{
    struct kmem_cache *const cache = make_cache(8, SLAB_NO_SHEAVES);
    const uintptr_t secret = secret_behind(cache);

    alloc_many(cache, 10);
    assert_count(secret, !=, 0);
    assert_count(secret_behind(cache), ==, secret);
    assert_count(secret_behind(make_cache(8, SLAB_NO_SHEAVES)), !=, secret);
}

TEST_MODES_AND_NODES(bulk, any_count_is_whole_and_apart)
{
    struct kmem_cache *const cache = make_cache(72, mode);
    void **const objects = make_array(20000);

    assert_count(kmem_cache_alloc_bulk(cache, GFP_KERNEL, 0, NULL), ==, 0);
    for (size_t count = 1; count < 20000; count += 1 + count / 4) {
        objects[count] = objects;
        assert_count(kmem_cache_alloc_bulk(cache, GFP_KERNEL, count, objects), ==, count);
        cr_assert_eq(objects[count], objects, "wrote past %zu entries", count);
        cr_assert(are_disjoint(objects, count, 72));
        assert_count(stats_of(cache).active_objects, ==, count);
        kmem_cache_free_bulk(cache, count, objects);
        assert_count(stats_of(cache).active_objects, ==, 0);
    }
    destroy_cache(cache);
}

TEST_MODES_AND_NODES(bulk, free_skips_null_and_keeps_the_array)
{
    struct kmem_cache *const cache = make_cache(512, mode);
    void **const objects = make_array(4000), **const copy = make_array(4000);
    uint64_t seed = 1;

    assert_count(kmem_cache_alloc_bulk(cache, GFP_KERNEL, 3000, objects), ==, 3000);
    shuffle(&seed, objects, 4000);
    memcpy(copy, objects, 4000 * sizeof(void *));
    kmem_cache_free_bulk(cache, 4000, objects);
    cr_assert_arr_eq(objects, copy, 4000 * sizeof(void *));
    destroy_cache(cache);
}
