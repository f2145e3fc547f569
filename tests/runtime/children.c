/* SPDX-License-Identifier: MIT */
/* What the child of a fork copies of its parent's memory, and what it takes back. */
#include "support/test.h"

#include <sys/resource.h>

#define SIZE 256
#define COUNT (64 * MIB / SIZE)
#define THREADS 100
#define TYPES 30

static size_t private_bytes(void)
{
    return proc_number("/proc/self/smaps_rollup", "Private_Dirty:") * KIB;
}

/* Lets the background thread go round, which shows in the release of a new cache's slab. */
static void only_read(void *store)
{
    void **const objects = store;
    const size_t before = private_bytes();
    struct kmem_cache *const witness = make_cache(SIZE, 0);

    kmem_set_decay(1);
    for (int round = 0; round < 10; round++) {
        kmem_cache_free(witness, alloc_one(witness));
        require(eventually(stats_of(witness).slabs == 0));
    }
    for (size_t i = COUNT / 5; i < COUNT; i++)
        require(*(const char *)objects[i] == 1);
    require(private_bytes() < before + 2 * MIB);
}

TEST(children, that_only_read_copy_nothing_though_keys_have_expired)
{
    struct kmem_cache *const cache = make_cache(SIZE, 0);
    void **const objects = alloc_many(cache, COUNT);
    uint64_t seed = 1;

    for (size_t i = 0; i < COUNT; i++)
        *(char *)objects[i] = 1;
    shuffle(&seed, objects, COUNT);
    free_each(cache, objects, COUNT / 5);
    cr_assert_eq(kmem_set_background(true), 0);
    assert_silent_success(run_child(only_read, objects));
}

static struct kmem_cache *types[TYPES];

static void use_every_type(void *unused)
{
    (void)unused;
    for (size_t type = 0; type < TYPES; type++)
        kmem_cache_free(types[type], alloc_one(types[type]));
}

static void take_back_late(void *in_parent)
{
    const struct kmem_cache_stats *const before = in_parent;
    struct rusage usage;

    require(getrusage(RUSAGE_SELF, &usage) == 0 && usage.ru_minflt < THREADS * TYPES / 6);
    require(stats_of(types[0]).thread_bytes == before->thread_bytes);
    alloc_many(types[0], before->total_objects);
    require(stats_of(types[0]).slabs == before->slabs);
}

TEST(children, take_back_what_vanished_threads_had_only_when_they_need_it)
{
    kmem_set_decay(KMEM_DECAY_NEVER);
    for (size_t type = 0; type < TYPES; type++)
        types[type] = make_cache(SIZE, 0);
    crew_wait(crew_start(THREADS, use_every_type, NULL));
    struct kmem_cache_stats before = stats_of(types[0]);
    if (!before.sheaf_capacity)
        cr_skip_test("this host has no sheaves");
    assert_count(before.thread_bytes, >, 0);
    assert_silent_success(run_child(take_back_late, &before));
}
