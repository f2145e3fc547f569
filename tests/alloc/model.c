/* SPDX-License-Identifier: MIT */
/* Random calls, checked against a list of held objects. TEST_SEED picks another run. */
#include "support/test.h"

#include <inttypes.h>

#define CAPACITY 2000
#define MAX_BULK 300
#define WORKERS 3
#define TURNS 60
#define STEPS_PER_TURN 60

/* Each held object is filled with one byte, which is a function of its address. */
struct model {
    uint64_t seed;
    struct kmem_cache *cache;
    size_t size, limit, reserve, count;
    bool may_zero, growing;
    int nodes;
    void *held[CAPACITY + MAX_BULK];
};

static size_t below(struct model *model, size_t bound)
{
    return random_below(&model->seed, bound);
}

static int stamp_of(const void *object)
{
    return (int)((uintptr_t)object / 8 % 251) + 1;
}

static bool has_room(const struct model *model, size_t count)
{
    return !model->limit || model->count + count <= model->limit;
}

/* Takes in the objects that a call has put at the end of the list. */
static void admit(struct model *model, size_t count, gfp_t gfp)
{
    require(has_room(model, count));
    for (; count; count--) {
        void *const object = model->held[model->count];

        for (size_t i = 0; i < model->count; i++)
            require(model->held[i] != object);
        require(!(gfp & __GFP_ZERO) || is_filled(object, 0, model->size));
        memset(object, stamp_of(object), model->size);
        model->count++;
    }
}

/* Moves random objects just past the end of the list, and returns them. */
static void **dismiss(struct model *model, size_t count)
{
    for (; count; count--) {
        const size_t index = below(model, model->count--);
        void *const object = model->held[index];

        require(is_filled(object, stamp_of(object), model->size));
        model->held[index] = model->held[model->count];
        model->held[model->count] = object;
    }
    return model->held + model->count;
}

static void alloc_surely(struct model *model)
{
    const gfp_t gfp = model->may_zero && below(model, 4) == 0 ? __GFP_ZERO : GFP_KERNEL;
    const int node = (int)below(model, (size_t)model->nodes);
    void **const next = model->held + model->count;
    size_t count = 1;
    bool succeeded;

    switch (below(model, 4)) {
    case 0:
        count += below(model, below(model, 4) ? 8 : MAX_BULK);
        succeeded = kmem_cache_alloc_bulk(model->cache, gfp, count, next) == count;
        break;
    case 1:
        succeeded = (*next = kmem_cache_alloc_node(model->cache, gfp, node));
        require(!succeeded || kmem_object_node(*next) == node);
        break;
    default:
        succeeded = (*next = kmem_cache_alloc(model->cache, gfp));
    }
    require(succeeded == has_room(model, count));
    if (succeeded)
        admit(model, count, gfp);
    else
        require(errno == ENOMEM);
}

static void alloc_perhaps(struct model *model)
{
    const bool atomic = below(model, 2);
    const struct kmem_cache_stats before = stats_of(model->cache);
    void *const object =
        atomic ? kmem_cache_alloc(model->cache, GFP_ATOMIC) : kmem_cache_alloc_nolock(model->cache);

    require(object || !atomic || !before.reserved_objects || !has_room(model, 1));
    require(counter_of(model->cache, KMEM_COUNT_SLAB_ALLOC) ==
            before.counters[KMEM_COUNT_SLAB_ALLOC]);
    model->held[model->count] = object;
    if (object)
        admit(model, 1, GFP_ATOMIC);
}

static void free_some(struct model *model)
{
    const size_t kind = below(model, 4);
    const size_t wanted = kind ? 1 : 1 + below(model, below(model, 4) ? 8 : MAX_BULK);
    const size_t count = wanted < model->count ? wanted : model->count;
    void **const objects = dismiss(model, count);

    if (kind == 0)
        kmem_cache_free_bulk(model->cache, count, objects);
    else if (count && kind == 1)
        kmem_cache_free_nolock(model->cache, *objects);
    else
        free_each(model->cache, objects, count);
}

static void disturb(struct model *model)
{
    struct kmem_cache *const cache = model->cache;

    switch (below(model, 8)) {
    case 0:
        kmem_cache_shrink(cache);
        require(stats_of(cache).cached_objects + stats_of(cache).empty_slabs == 0);
        break;
    case 1:
        kmem_set_decay(below(model, 2) ? 0 : KMEM_DECAY_NEVER);
        kmem_reap();
        break;
    case 2:
        model->limit = below(model, 2) ? 0 : below(model, model->count + 100);
        require(kmem_cache_set_limit(cache, model->limit) == 0);
        break;
    case 3:
        model->reserve = below(model, 2) * below(model, 40);
        require(kmem_cache_reserve(cache, model->reserve) == 0);
        require(stats_of(cache).reserved_objects == model->reserve);
        break;
    case 4:
        tune(cache, below(model, 2) ? KMEM_TUNE_MIN_PARTIAL : KMEM_TUNE_CPU_PARTIAL,
             below(model, 4));
        break;
    case 5:
        tune(cache, KMEM_TUNE_ORDER, 1 + below(model, 4));
        tune(cache, KMEM_TUNE_REMOTE_NODE_DEFRAG_RATIO, below(model, 101));
        break;
    case 6:
        require(kmem_thread_bind((int)below(model, (size_t)model->nodes)) == 0);
        break;
    default:
        require(!model->count || kmem_cache_destroy(cache) == -EBUSY);
    }
}

static void check_counts(const struct model *model)
{
    const struct kmem_cache_stats stats = stats_of(model->cache);

    require(stats.active_objects == model->count);
    require(stats.reserved_objects <= model->reserve);
    require(model->count + stats.cached_objects + stats.reserved_objects <= stats.total_objects);
    require(stats.cpu_slabs + stats.partial_slabs + stats.empty_slabs <= stats.slabs);
}

static void take_turn(void *context)
{
    struct model *const model = context;

    model->growing ^= below(model, 6) == 0;
    for (int step = 0; step < STEPS_PER_TURN; step++) {
        if (below(model, 25) == 0)
            disturb(model);
        else if (model->count >= CAPACITY || below(model, 10) >= (model->growing ? 7U : 3U))
            free_some(model);
        else if (below(model, 5))
            alloc_surely(model);
        else
            alloc_perhaps(model);
        check_counts(model);
    }
    require(kmem_cache_validate(model->cache) == 0);
}

static void run_model(uint64_t seed, size_t size, slab_flags_t flags)
{
    struct model model = {
        .seed = seed,
        .cache = make_cache(size, flags),
        .size = size,
        .may_zero = !(flags & SLAB_TYPESAFE_BY_RCU),
        .growing = true,
        .nodes = (int)kmem_nodes(NULL, 0),
    };
    struct worker *workers[WORKERS] = {NULL};

    for (int turn = 0; turn < TURNS; turn++) {
        struct worker **const worker = &workers[below(&model, WORKERS)];

        if (*worker && below(&model, 8) == 0) {
            worker_stop(*worker);
            *worker = NULL;
        }
        if (!*worker) {
            *worker = worker_start();
            worker_bind(*worker, turn % model.nodes);
        }
        worker_run(*worker, take_turn, &model);
    }
    const size_t count = model.count;
    kmem_cache_free_bulk(model.cache, count, dismiss(&model, count));
    destroy_cache(model.cache);
    for (size_t i = 0; i < WORKERS; i++) {
        if (workers[i])
            worker_stop(workers[i]);
    }
    assert_count(totals_of(NUMA_NO_NODE).unreclaimable_bytes, ==, 0);
}

TEST_MODES_AND_NODES(model, agrees_with_the_cache)
{
    const slab_flags_t variants[] = {0, SLAB_TYPESAFE_BY_RCU, SLAB_MEM_SPREAD | SLAB_ACCOUNT,
                                     SLAB_FREELIST_RANDOM,
                                     SLAB_RED_ZONE | SLAB_POISON | SLAB_CONSISTENCY_CHECKS};
    const size_t sizes[] = {5, 96, 1000};
    const char *const chosen = getenv("TEST_SEED");
    uint64_t seed = chosen ? strtoull(chosen, NULL, 0) : 1;

    note("TEST_SEED=%" PRIu64, seed);
    log_capture();
    for (size_t variant = 0; variant < ARRAY_SIZE(variants); variant++) {
        for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
            run_model(random_next(&seed), sizes[i], mode | variants[variant]);
    }
}
