/* SPDX-License-Identifier: MIT */
/* Caches come and go under threads that have used them, that exit, and that walk all caches. */
#include "scenarios/scenarios.h"

#include <pthread.h>

static struct place {
    pthread_rwlock_t lock; /* read to use the pool, write to replace it */
    struct pool pool;
} places[6];

/*
 * A shrink of all caches, a thread's exit and any allocation that grows have objects and slabs in
 * transit, in caches that they were not given. So a step holds this to read, and an audit to write.
 * A destroy needs no rest.
 */
static pthread_rwlock_t transit = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;

static const struct shape shapes[] = {
    {"plain", 48, .flags = 0},
    {"cramped", 320, .cramped = true},
    {"constructed", 128, .constructed = true},
    {"typesafe", 256, SLAB_TYPESAFE_BY_RCU, .constructed = true, .cramped = true},
    {"merged", 96, .flags = SLAB_MERGEABLE},
    {"merged-too", 96, .flags = SLAB_MERGEABLE},
};

static void open_places(void)
{
    pool_add((struct shape){"lasting", 64, .flags = 0});
    for (size_t each = 0; each < LENGTH(places); each++) {
        must(pthread_rwlock_init(&places[each].lock, NULL));
        pool_open(&places[each].pool, shapes[each % LENGTH(shapes)]);
    }
}

static void prepare(void)
{
    kmem_set_decay(KMEM_DECAY_NEVER); /* or any slow path might reap */
    open_places();
}

static void prepare_reaping(void)
{
    kmem_set_decay(0);
    must(kmem_set_background(true));
    open_places();
}

static void *use(void *argument)
{
    struct worker *const worker = argument;
    struct place *const place = &places[pick(worker, LENGTH(places))];
    struct hand hand = {.pool = &place->pool, .capacity = HAND_SIZE / 8};

    must(pthread_rwlock_rdlock(&place->lock));
    for (size_t moves = pick(worker, 16); moves > 0; moves--)
        hand_churn(worker, &hand, &single_calls);
    hand_trade(worker, &hand);
    hand_empty(worker, &hand);
    must(pthread_rwlock_unlock(&place->lock));
    return NULL;
}

static void replace(struct worker *worker, void (*close)(struct pool *pool))
{
    struct place *const place = &places[pick(worker, LENGTH(places))];

    must(pthread_rwlock_wrlock(&place->lock));
    close(&place->pool);
    pool_open(&place->pool, shapes[pick(worker, LENGTH(shapes))]);
    must(pthread_rwlock_unlock(&place->lock));
}

/* With no audit, which would empty the sheaves first. */
static void close_abruptly(struct pool *pool)
{
    pool_free_mail(pool, MAILBOXES);
    pool_destroy(pool);
}

static void replace_after_audit(struct worker *worker)
{
    must(pthread_rwlock_wrlock(&transit));
    replace(worker, pool_close);
    must(pthread_rwlock_unlock(&transit));
}

static int check_stats(const struct kmem_cache_stats *stats, void *context)
{
    (void)context;
    expect(stats->active_objects + stats->cached_objects <= stats->total_objects,
           "%s reports more objects than it has", stats->name);
    return 0;
}

static void reach_all_caches(struct worker *worker)
{
    pthread_t thread;

    if (one_in(worker, 2)) {
        must(pthread_create(&thread, NULL, use, worker));
        must(pthread_join(thread, NULL));
    } else if (one_in(worker, 2)) {
        must(kmem_for_each_cache(check_stats, NULL));
    } else {
        kmem_cache_shrink(NULL);
    }
}

static void use_and_replace(struct worker *worker)
{
    use(worker);
    worker_mingle(worker);
    if (one_in(worker, 8))
        reach_all_caches(worker);
    if (one_in(worker, 16))
        replace(worker, close_abruptly);
}

static void step(struct worker *worker)
{
    must(pthread_rwlock_rdlock(&transit));
    use_and_replace(worker);
    must(pthread_rwlock_unlock(&transit));
    if (one_in(worker, 128))
        replace_after_audit(worker);
}

/* No cache is ever at rest here, so the audits wait for the end. Each destroy makes its checks. */
static void step_reaping(struct worker *worker)
{
    use_and_replace(worker);
    if (one_in(worker, 2))
        kmem_reap();
}

static void finish(void)
{
    for (size_t each = 0; each < LENGTH(places); each++)
        pool_close(&places[each].pool);
}

const struct scenario caches_scenario = {
    .name = "caches",
    .summary = "caches are destroyed and made again while their threads live on",
    .prepare = prepare,
    .step = step,
    .finish = finish,
};

const struct scenario reaped_caches_scenario = {
    .name = "reaped-caches",
    .summary = "caches are destroyed while other threads reap them",
    .prepare = prepare_reaping,
    .step = step_reaping,
    .leave = stop_background,
    .finish = finish,
};
