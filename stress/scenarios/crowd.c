/* SPDX-License-Identifier: MIT */
/*
 * More threads than get slabs of their own, so that most share them. Each also takes to a cache
 * that lies beyond its first table of slots, while others drain it.
 */
#include "scenarios/scenarios.h"

#include <pthread.h>
#include <semaphore.h>

#define SLEEPERS 9
#define FILLERS 200

static struct kmem_cache *fillers[FILLERS];
static pthread_t sleepers[SLEEPERS];
static sem_t attached, released;

static void *use_and_sleep(void *unused)
{
    for (size_t each = 0; each < pool_count; each++)
        kmem_cache_free(pools[each].cache, kmem_cache_alloc(pools[each].cache, GFP_KERNEL));
    must(sem_post(&attached));
    must(sem_wait(&released));
    return unused;
}

static void prepare(void)
{
    prepare_assortment();
    for (size_t each = 0; each < FILLERS; each++)
        expect((fillers[each] = kmem_cache_create("filler", 8, 0, 0, NULL)), "no cache");
    pool_add((struct shape){"late", 88, .flags = 0});
    must(sem_init(&attached, 0, 0));
    must(sem_init(&released, 0, 0));
    for (size_t each = 0; each < SLEEPERS; each++) {
        must(pthread_create(&sleepers[each], NULL, use_and_sleep, NULL));
        must(sem_wait(&attached));
    }
}

static void *live_briefly(void *worker)
{
    for (size_t moves = pick(worker, 48); moves > 0; moves--)
        worker_mingle(worker);
    return NULL;
}

static void step(struct worker *worker)
{
    pthread_t thread;

    if (one_in(worker, 16)) {
        must(pthread_create(&thread, NULL, live_briefly, worker));
        must(pthread_join(thread, NULL));
    } else if (one_in(worker, 8)) {
        kmem_cache_shrink(any_hand(worker)->pool->cache);
    } else {
        hand_churn(worker, any_hand(worker), one_in(worker, 8) ? &nolock_calls : &single_calls);
    }
}

static void finish(void)
{
    for (size_t each = 0; each < SLEEPERS; each++)
        must(sem_post(&released));
    for (size_t each = 0; each < SLEEPERS; each++)
        must(pthread_join(sleepers[each], NULL));
    for (size_t each = 0; each < FILLERS; each++)
        must(kmem_cache_destroy(fillers[each]));
}

const struct scenario crowd_scenario = {
    .name = "crowd",
    .summary = "many threads share slabs, and move to larger tables",
    .prepare = prepare,
    .step = step,
    .finish = finish,
};
