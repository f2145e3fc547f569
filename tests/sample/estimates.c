/* SPDX-License-Identifier: MIT */
/*
 * The profile's estimates. Each test has so many samples that chance cannot explain a miss: its
 * margin is at least six standard deviations.
 */
#include "sample/sites.h"
#include "support/programs.h"

#include <unistd.h>

#define SIZE 64
#define COUNT 160000
#define MEAN ((size_t)16 * SIZE) /* the smaller site has 2,500 samples */

static void **objects;
static size_t count, size;
static uint64_t seed = 1;

static void *allocate_for(size_t index)
{
    return index % 4 ? larger_site() : smaller_site();
}

static void fill(size_t new_count, size_t new_size)
{
    objects = make_array(count = new_count);
    size = new_size;
    for (size_t i = 0; i < count; i++)
        objects[i] = allocate_for(i);
}

static void release(void *object)
{
    if (site_way == BY_KMALLOC)
        kfree(object);
    else if (site_way == IN_BULK)
        kmem_cache_free_bulk(site_cache, 1, &object);
    else
        kmem_cache_free(site_cache, object);
}

/* Three at a time change places, and a short-lived one comes between. None leaves the sheaf. */
static void replace(size_t times)
{
    for (size_t turn = 0; turn < times * count / 3; turn++) {
        const size_t first = random_next(&seed) % (count - 2);

        for (size_t i = first; i < first + 3; i++)
            release(objects[i]);
        release(smaller_site());
        for (size_t i = first; i < first + 3; i++)
            objects[i] = allocate_for(i);
    }
}

static void check_estimates(void)
{
    const char *const profile = profile_text();

    for (enum site site = LARGER; site <= SMALLER; site++) {
        const size_t held = count / 4 * size * (site == LARGER ? 3 : 1);

        assert_count(bytes_in(profile, site), >, held / 100 * 85);
        assert_count(bytes_in(profile, site), <, held / 100 * 115);
    }
}

static void check_nothing_is_left(void)
{
    for (size_t i = 0; i < count; i++)
        release(objects[i]);
    assert_matches(profile_text(), "heap profile: 0: 0 [[]0: 0] @ heapprofile\n\nMAPPED*");
    if (site_cache)
        destroy_cache(site_cache);
}

static void check_throughout(size_t new_count, size_t new_size, size_t mean)
{
    cr_assert(kmem_set_profile(mean) == 0);
    fill(new_count, new_size);
    check_estimates();
    replace(6);
    check_estimates();
    check_nothing_is_left();
}

TEST_MODES_AND_NODES(estimates, hold_while_objects_are_replaced)
{
    site_cache = make_cache(SIZE, mode);
    check_throughout(COUNT, SIZE, MEAN);
}

TEST(estimates, hold_for_every_way_to_allocate)
{
    use_nodes(2);
    for (site_way = BY_FUNCTION; site_way <= ZEROED; site_way++) {
        site_cache = make_cache(SIZE, 0);
        check_throughout(COUNT / 4, SIZE, MEAN / 4);
    }
}

TEST(estimates, hold_for_every_kind_of_cache)
{
    static const slab_flags_t kinds[] = {SLAB_TYPESAFE_BY_RCU, SLAB_MERGEABLE, SLAB_RED_ZONE,
                                         SLAB_FAILSLAB};

    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
        site_cache = make_cache(SIZE, kinds[i]);
        check_throughout(COUNT / 4, SIZE, MEAN / 4);
    }
}

TEST(estimates, hold_for_kmalloc)
{
    site_way = BY_KMALLOC;
    check_throughout(COUNT, site_size = SIZE, MEAN);
}

TEST(estimates, are_exact_for_blocks_above_the_mean)
{
    site_way = BY_KMALLOC;
    cr_assert(kmem_set_profile(8 * KIB) == 0);
    for (site_size = 8 * KIB; site_size <= 32 * MIB; site_size *= 8) {
        fill(8, site_size);
        replace(3);
        assert_count(bytes_in(profile_text(), LARGER), ==, 6 * site_size);
        assert_count(bytes_in(profile_text(), SMALLER), ==, 2 * site_size);
        check_nothing_is_left();
    }
}

TEST(estimates, follow_a_block_that_is_resized)
{
    cr_assert(kmem_set_profile(1) == 0);
    void *block = NULL;
    for (size_t bytes = 4 * KIB; bytes < 20 * MIB; bytes += bytes / 2) {
        block = krealloc(block, bytes, GFP_KERNEL);
        assert_matches(profile_text(), "heap profile: 1: %zu *", ksize(block));
    }
    kfree(block);
    assert_matches(profile_text(), "heap profile: 0: 0 *");
}

TEST_MODES(estimates, hold_when_the_profile_starts_late)
{
    site_cache = make_cache(SIZE, mode);
    fill(COUNT, SIZE);
    cr_assert(kmem_set_profile(MEAN) == 0);
    assert_count(bytes_in(profile_text(), LARGER), ==, 0);
    replace(8);
    check_estimates();
    check_nothing_is_left();
}

TEST(estimates, hold_when_the_rate_changes)
{
    site_cache = make_cache(SIZE, 0);
    cr_assert(kmem_set_profile(1000 * MEAN) == 0);
    fill(COUNT, SIZE);
    cr_assert(kmem_set_profile(MEAN) == 0);
    replace(12);
    check_estimates();
    check_nothing_is_left();
}

/* Each leaked object has been the top of the sheaf for many allocations before. */
TEST(estimates, hold_for_a_slow_leak)
{
    site_cache = make_cache(SIZE, 0);
    cr_assert(kmem_set_profile(MEAN) == 0);
    count = COUNT;
    size = SIZE;
    for (size_t i = 0; i < count; i++) {
        for (size_t uses = random_next(&seed) % 20; uses; uses--)
            release(larger_site());
        allocate_for(i);
    }
    check_estimates();
}

static void replace_a_part(void *first)
{
    for (void **object = first; object < (void **)first + count / 2; object += 100) {
        kmem_cache_free_bulk(site_cache, 100, object);
        for (size_t i = 0; i < 100; i++)
            object[i] = allocate_for(i);
    }
}

TEST(estimates, hold_when_other_threads_free_in_batches)
{
    struct worker *const workers[] = {worker_start(), worker_start()};

    site_cache = make_cache(SIZE, 0);
    cr_assert(kmem_set_profile(MEAN) == 0);
    fill(COUNT, SIZE);
    for (size_t round = 0; round < 10; round++) {
        worker_begin(workers[round % 2], replace_a_part, objects);
        worker_run(workers[1 - round % 2], replace_a_part, objects + count / 2);
        worker_wait(workers[round % 2]);
    }
    check_estimates();
    check_nothing_is_left();
}

static size_t bytes_in_listing(const char *listing, const char *function)
{
    const char *line = strstr(listing, function);

    cr_assert(line, "%s is not in: %s", function, listing);
    while (line[-1] != '\n')
        line--;
    /* The fourth column counts what was inlined into the function too. */
    return strtoul(strchr(strchr(line, '%') + 1, '%') + 1, NULL, 10);
}

/* The pages of the objects are never touched, so this needs little memory. */
TEST(readers, google_pprof_finds_300_and_100_mib)
{
    need_program("google-pprof");
    site_cache = make_cache(8 * KIB, 0);
    cr_assert(kmem_set_profile(32 * KIB) == 0);
    fill(400 * MIB / (8 * KIB), 8 * KIB);
    replace(10);
    FILE *const file = fopen(scratch_path(), "w");
    cr_assert(file && kmem_profile_write(fileno(file)) == 0 && fclose(file) == 0);
    const char *const listing =
        output_of(run_shell("google-pprof --text --show_bytes \"$(readlink /proc/%d/exe)\" '%s'",
                            getpid(), scratch_path()));
    check_estimates();
    assert_count(bytes_in_listing(listing, " larger_site"), ==, bytes_in(profile_text(), LARGER));
    assert_count(bytes_in_listing(listing, " smaller_site"), ==, bytes_in(profile_text(), SMALLER));
}
