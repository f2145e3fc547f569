/* SPDX-License-Identifier: MIT */
/*
 * The small sizes of a set start out in wide classes, eight for each doubling. Tighter classes
 * waste less of each block, but every class has slabs and sheaves that are partly empty. So a step
 * of sizes gets a class of its own only when rounding up to the wide class has come to cost more
 * than that.
 */
#include "kmalloc/buckets.h"

#include "cache/create.h"
#include "cache/registry.h"

#include <string.h>

/*
 * How much a tighter class must save, reckoned as if all blocks of the wide class had its size.
 * That is nearly true of a size that dominates the class. For any other size the estimate is far
 * too high, so much more is demanded.
 */
#define DOMINANT_SAVING (64 * KIB)
#define SHARED_SAVING (4 * MIB)
#define DOMINANT_STREAK 16

static int create_class(struct cache_set *set, size_t size, bool large, enum purpose purpose)
{
    const struct cache_spec spec = {
        .name = set->name,
        .size = size,
        .flags = set->flags,
        .args = {.align = bucket_align(size), .usersize = size},
        .set = set,
        .large = large,
        .purpose = purpose,
    };
    struct kmem_cache *handle;

    return cache_create(&spec, &handle);
}

int buckets_init(struct kmem_buckets *buckets, const char *name, slab_flags_t flags)
{
    buckets->set.name = name;
    buckets->set.flags = flags;
    const int error = create_class(&buckets->set, SMALLEST_BUCKET, false, FOR_PROGRAM);
    if (error)
        return error;
    buckets->set.name = memcpy(buckets->name, name, strlen(name) + 1);
    return 0;
}

static struct cache *find_or_create(struct cache_set *set, size_t size, bool large)
{
    const enum purpose purpose = !large && size == small_class_size(size) ? FOR_SIZES : FOR_TUNING;

    if (registry_has_room(purpose) && !set_find(set, size))
        create_class(set, size, large, purpose); /* another thread may have been first */
    return set_find(set, size);
}

static size_t step_size(size_t size)
{
    return align_up(size, max_size(((size_t)1 << ceil_log2(size)) / 64, SMALLEST_BUCKET));
}

/* Whether the last misses of the class have all been for this step. A lost count does no harm. */
static bool dominates(struct kmem_buckets *buckets, struct cache *wider, size_t step)
{
    _Atomic uint16_t *const place = &buckets->streaks[kmem_buckets_step(layout_of(wider)->size)];
    const size_t seen = peek(place);
    const size_t streak = seen % 256 == step ? min_size(seen / 256 + 1, DOMINANT_STREAK) : 1;

    poke(place, (uint16_t)(streak * 256 + step));
    return streak == DOMINANT_STREAK;
}

static bool deserves_own_class(struct kmem_buckets *buckets, struct cache *wider, size_t size)
{
    const size_t objects = (size_t)peek(&wider->depot.objects.charged);
    const size_t saving = layout_of(wider)->size - step_size(size);

    if (objects * (layout_of(wider)->size / 8) < DOMINANT_SAVING) /* no step could save as much */
        return false;
    const bool is_dominant = dominates(buckets, wider, kmem_buckets_step(size));
    return objects * saving >= (is_dominant ? DOMINANT_SAVING : SHARED_SAVING);
}

static uint32_t slot_offset(struct cache *cache)
{
    return (uint32_t)(slabs_of(cache)->slot * sizeof(struct kmem_slot));
}

/* If two threads store different caches here, either will do: a later call refines the choice. */
static void publish(struct kmem_buckets *buckets, size_t step, struct cache *cache)
{
    buckets->small[step] = cache;
    /* Pairs with kmem_buckets_alloc_inline(). */
    __atomic_store_n(&buckets->head.slot_offsets[step], slot_offset(cache), __ATOMIC_RELEASE);
}

struct cache *buckets_small_cache(struct kmem_buckets *buckets, size_t size)
{
    const size_t step = kmem_buckets_step(size);
    struct cache *cache = buckets->small[step], *better = NULL;

    if (!cache)
        better = find_or_create(&buckets->set, small_class_size(size), false);
    else if (deserves_own_class(buckets, cache, size))
        better = find_or_create(&buckets->set, step_size(size), false);
    if (better)
        publish(buckets, step, cache = better);
    return class_acquire(cache);
}

struct cache *buckets_tightest_cache(struct kmem_buckets *buckets, size_t size)
{
    return class_acquire(find_or_create(&buckets->set, step_size(size), false));
}

struct cache *buckets_large_cache(struct kmem_buckets *buckets, size_t size)
{
    struct cache *_Atomic *const place = &buckets->large[large_class(size)];
    struct cache *cache = *place;

    if (!cache && (cache = find_or_create(&buckets->set, large_class_size(size), true))) {
        buckets->large_offsets[large_class(size)] = slot_offset(cache);
        *place = cache;
    }
    return class_acquire(cache);
}
