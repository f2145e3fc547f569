/* SPDX-License-Identifier: MIT */
/* At the last moment of a grace period, which a flavour of the test's own makes a pause point. */
#include "pauses/tests.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <urcu/flavor.h>

extern const struct rcu_flavor_struct urcu_memb_flavor;

static action *at_end;
static atomic_uint periods;
static struct kmem_cache *watched;

static void synchronize(void)
{
    if (periods++ == 0)
        at_end();
}

static void *watch_an_object(slab_flags_t flags, action *check)
{
    static struct rcu_flavor_struct flavor;

    flavor = urcu_memb_flavor;
    flavor.update_synchronize_rcu = synchronize;
    at_end = check;
    must(kmem_rcu_set_flavor(&flavor));
    watched = kmem_cache_create("watched", 64, 0, flags, NULL);
    expect(watched, "cannot create a cache");
    return kmem_cache_alloc(watched, GFP_KERNEL);
}

static void expect_grace_period(void)
{
    kmem_rcu_barrier();
    expect(periods > 0, "no grace period has passed");
    audit_empty(watched);
    must(kmem_cache_destroy(watched));
}

static void expect_slab_kept(void)
{
    expect(audit_stats(watched).slabs == 1, "a slab was released under its readers");
}

static void expect_object_kept(void)
{
    audit_held(watched, 1);
}

static void typesafe_slab(void)
{
    kfree(watch_an_object(SLAB_TYPESAFE_BY_RCU, expect_slab_kept));
    kmem_cache_shrink(watched);
    expect_grace_period();
}

static void deferred_free(void)
{
    must(kfree_rcu(watch_an_object(0, expect_object_kept)));
    expect_grace_period();
}

static atomic_bool may_end;

static void stay_in_period(void)
{
    while (!may_end)
        sched_yield();
}

static void pause_and_resume(void)
{
    must(kmem_rcu_pause());
    must(kmem_rcu_resume());
}

static void pause_in_period(void)
{
    must(kfree_rcu(watch_an_object(0, stay_in_period)));
    while (periods == 0)
        sched_yield();
    pause_at(PAUSE_IN_CALLBACK, PARTNER, pause_and_resume);
    PAUSE(PAUSE_IN_CALLBACK);
    may_end = true;
    expect_outcome(BLOCKED);
    expect_grace_period();
}

static void set_default_stack(size_t bytes)
{
    pthread_attr_t attributes;

    must(pthread_attr_init(&attributes));
    must(pthread_attr_setstacksize(&attributes, bytes));
    must(pthread_setattr_default_np(&attributes));
}

static void meet_a_pause(void)
{
    set_default_stack((size_t)8 << 20);
    pause_at(PAUSE_IN_CALLBACK, PARTNER, pause_and_resume);
    PAUSE(PAUSE_IN_CALLBACK);
}

static void pause_in_reap(void)
{
    void *const object = watch_an_object(0, meet_a_pause);

    set_default_stack((size_t)1 << 60); /* no thread can start */
    must(kfree_rcu(object));
    kmem_reap();
    expect_outcome(BLOCKED);
    expect_grace_period();
}

const struct test grace_tests[] = {
    {"a TYPESAFE slab outlasts a grace period", SLAB_NO_SHEAVES, typesafe_slab},
    {"kfree_rcu outlasts a grace period", SLAB_NO_SHEAVES, deferred_free},
    {"kmem_rcu_pause against a grace period", SLAB_NO_SHEAVES, pause_in_period},
    {"a reap that ends a grace period against a pause", SLAB_NO_SHEAVES, pause_in_reap},
    {0},
};
