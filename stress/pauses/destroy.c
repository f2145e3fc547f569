/* SPDX-License-Identifier: MIT */
/* Each count that delays a destroy: the test's thread stops where only that count protects it. */
#include "pauses/tests.h"

static struct kmem_cache *doomed;

static void destroy(void)
{
    must(kmem_cache_destroy(doomed));
}

static void stop_in_destructor(void *object, void *context)
{
    (void)object;
    (void)context;
    PAUSE(PAUSE_IN_CALLBACK);
}

static void *first_object(slab_flags_t flags, void (*destructor)(void *object, void *context))
{
    const struct kmem_cache_args args = {.dtor = destructor};

    doomed = kmem_cache_create_args("doomed", page_bytes() / 64, &args, flags);
    expect(doomed, "cannot create a cache");
    return kmem_cache_alloc(doomed, GFP_KERNEL);
}

/* With the RCU thread paused, the barrier does its work in the test's thread. */
static void against_kfree_rcu(void)
{
    must(kmem_rcu_pause());
    must(kfree_rcu(first_object(0, NULL)));
    pause_at(PAUSE_RCU_FREED, PARTNER, destroy);
    kmem_rcu_barrier();
    expect_outcome(BLOCKED);
}

static void against_retired_slab(void)
{
    must(kmem_rcu_pause());
    kfree(first_object(SLAB_TYPESAFE_BY_RCU, stop_in_destructor));
    kmem_cache_shrink(doomed);
    pause_at(PAUSE_IN_CALLBACK, PARTNER, destroy);
    kmem_rcu_barrier();
    expect_outcome(BLOCKED);
}

static void *survivor;

static void free_and_destroy(void)
{
    kfree(survivor);
    destroy();
}

static void queue_trim(void)
{
    void *objects[256];

    must(kmem_rcu_pause());
    survivor = first_object(SLAB_TYPESAFE_BY_RCU, NULL);
    expect(kmem_cache_alloc_bulk(doomed, GFP_KERNEL, LENGTH(objects), objects), "no memory");
    kmem_cache_free_bulk(doomed, LENGTH(objects), objects);
    kmem_cache_shrink(doomed);
}

static void against_trim(void)
{
    queue_trim();
    pause_at(PAUSE_TRIM_CHOSEN, PARTNER, free_and_destroy);
    kmem_rcu_barrier();
    expect_outcome(BLOCKED);
}

static void do_nothing(void)
{
}

/* The trim has not begun, so the destroy must carry it out. */
static void after_queued_trim(void)
{
    queue_trim();
    pause_at(PAUSE_TRIM_CHOSEN, HANDLER, do_nothing);
    free_and_destroy();
    expect_outcome(RAN_THROUGH);
}

static void against_walk(void)
{
    kfree(first_object(0, stop_in_destructor));
    pause_at(PAUSE_IN_CALLBACK, PARTNER, destroy);
    kmem_cache_shrink(NULL);
    expect_outcome(BLOCKED);
}

static size_t stop_in_shrinker(size_t wanted, void *context)
{
    (void)wanted;
    (void)context;
    PAUSE(PAUSE_IN_CALLBACK);
    return 0;
}

static void remove_shrinker(void)
{
    must(kmem_cache_remove_shrinker(doomed, stop_in_shrinker, NULL));
}

/* A destroy removes shrinkers in the same way, but would be held by the walk's pin as well. */
static void against_shrinker(void)
{
    void *const object = first_object(SLAB_RECLAIM_ACCOUNT, NULL);

    must(kmem_cache_set_limit(doomed, 1));
    must(kmem_cache_add_shrinker(doomed, stop_in_shrinker, NULL));
    pause_at(PAUSE_IN_CALLBACK, PARTNER, remove_shrinker);
    expect(!kmem_cache_alloc(doomed, GFP_KERNEL | __GFP_NOWARN), "the limit was passed");
    expect_outcome(BLOCKED);
    kfree(object);
    destroy();
}

const struct test destroy_tests[] = {
    {"a destroy against the end of a kfree_rcu", SLAB_NO_SHEAVES, against_kfree_rcu},
    {"a destroy against the release of a retired slab", SLAB_NO_SHEAVES, against_retired_slab},
    {"a destroy against a trim", SLAB_NO_SHEAVES, against_trim},
    {"a destroy after a trim was queued", SLAB_NO_SHEAVES, after_queued_trim},
    {"a destroy against a walk over all caches", SLAB_NO_SHEAVES, against_walk},
    {"removing a shrinker against its call", SLAB_NO_SHEAVES, against_shrinker},
    {0},
};
