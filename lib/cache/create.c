/* SPDX-License-Identifier: MIT */
#include "cache/create.h"

#include "base/log.h"
#include "base/options.h"
#include "cache/find.h"
#include "cache/registry.h"
#include "cache/set.h"
#include "cache/settings.h"
#include "cache/spec.h"
#include "os/topology.h"
#include "slab/life.h"

#include <errno.h>
#include <string.h>

/* These make no difference to what a slab holds, once the stride is the same. */
#define MERGE_IGNORES (SLAB_PANIC | SLAB_HWCACHE_ALIGN)

/* The two arrays of nodes follow the cache. */
static size_t cache_bytes(void)
{
    return sizeof(struct cache) +
           node_count * (sizeof(struct depot_node) + sizeof(struct kmem_cache_node));
}

static size_t handle_bytes(const char *name)
{
    return sizeof(struct kmem_cache) + strlen(name) + 1;
}

void handle_discard(struct kmem_cache *handle)
{
    meta_free(handle, handle_bytes(handle->name));
}

void cache_discard(struct cache *cache)
{
    meta_free(cache, cache_bytes());
}

static unsigned permanent_bypass(struct cache *cache)
{
    const bool hooks = cache_has(cache, SLAB_FAILSLAB) || sanitizer;

    return (cache_has(cache, SLAB_NO_SHEAVES) ? BYPASS_NO_SHEAVES : 0) | (hooks ? BYPASS_HOOKS : 0);
}

static void init_cache(struct cache *cache, const struct cache_spec *spec)
{
    const slab_flags_t flags =
        spec->flags | (spec->original ? SLAB_STAND_INS : options_debug_flags(&options, spec->name));
    struct depot_node *const nodes = (struct depot_node *)(cache + 1);
    struct slab_cache *const slabs = slabs_of(cache);

    layout_init(&slabs->layout, spec->name, spec->size, &spec->args, flags,
                spec_is_constructed(spec));
    slabs->plain_ctor = spec->plain_ctor;
    slabs->ctor = spec->args.ctor;
    slabs->try_ctor = spec->args.try_ctor;
    slabs->dtor = spec->args.dtor;
    slabs->context = spec->args.context;
    slabs->large = spec->large;
    slab_cache_init(slabs, (struct kmem_cache_node *)(nodes + node_count));
    depot_init(&cache->depot, nodes, spec->args.sheaf_capacity, permanent_bypass(cache));

    cache->depot.watch.original = spec->original;
    cache->set = spec->set;
    cache->purpose = spec->purpose;
    if (spec->set && !spec->set->of_kmalloc)
        cache->depot.quota = &spec->set->quota;
    cache->useroffset = spec->args.useroffset;
    cache->usersize = spec->args.usersize;
    cache->permanent = spec->fixed_slot != 0;
    const bool has_settings = settings_apply(cache, spec->name);
    cache->mergeable = (flags & SLAB_MERGEABLE) && !has_settings && !spec->common &&
                       !slabs->layout.keeps_contents && !slabs->layout.record &&
                       !(flags & SLAB_FAILSLAB) && !cache->usersize;
    if (cache->mergeable) /* a larger type may join */
        slabs->layout.size = slabs->layout.stride;
    list_init(&cache->handles);
    lock_init(&cache->walk_lock, RANK_WALK);
    lock_init(&cache->inspect_lock, RANK_INSPECT);
    lock_init(&cache->lock, RANK_CACHE);
    failslab_set(&cache->failslab, options.fail_probability, options.fail_nth, options.fail_seed);
    if (flags & SLAB_TYPESAFE_BY_RCU)
        rcu_use();
}

/* Slabs are aligned to their size, so equal strides give equal alignment. */
static struct cache *find_partner(struct cache *cache)
{
    if (!cache->mergeable)
        return NULL;
    registry_for_each (other) {
        if (other->mergeable && layout_of(other)->stride == layout_of(cache)->stride &&
            !((layout_of(other)->flags ^ layout_of(cache)->flags) & ~MERGE_IGNORES) &&
            other->depot.sheaf_capacity == cache->depot.sheaf_capacity)
            return other;
    }
    return NULL;
}

/* With the registry's lock held. False if the set has this class already, or there is no slot. */
static bool join_set(struct cache *cache)
{
    cache->next_in_set = cache->set->members;
    if (set_find(cache->set, layout_of(cache)->size) || !registry_add(cache, 0))
        return false;
    set_join(cache->set, cache);
    return true;
}

/* An allocation makes these, and reports its own failure. */
static bool is_made_on_demand(const struct cache_spec *spec)
{
    return spec->fixed_slot || spec->purpose != FOR_PROGRAM;
}

/*
 * Gives the handle, or its common twin, or NULL if there is no slot. Unless the result's cache is
 * `cache`, that was not needed.
 */
static struct kmem_cache *enlist(struct kmem_cache *handle, struct cache *cache, size_t slot)
{
    lock_acquire(&registry_lock);
    struct kmem_cache *const twin = find_twin(handle, layout_of(cache)->flags);
    if (twin) {
        lock_release(&registry_lock);
        return twin;
    }
    struct cache *const partner = find_partner(cache);
    handle->cache = partner ? partner : cache;
    if (partner) /* otherwise registry_add() chooses the slot */
        handle->head.slot_offset = slabs_of(partner)->slot * sizeof(struct kmem_slot);
    list_add_tail(&handle->cache->handles, &handle->link);
    struct cache *const original = cache->depot.watch.original;
    const bool listed = partner || (!(original && original->depot.watch.stand_ins) &&
                                    (cache->set ? join_set(cache) : registry_add(cache, slot)));
    if (listed && original)
        original->depot.watch.stand_ins = cache;
    lock_release(&registry_lock);
    return listed ? handle : NULL;
}

int cache_create(const struct cache_spec *spec, struct kmem_cache **created)
{
    const int error = spec_check(spec);

    if (error)
        return error;
    struct kmem_cache *const handle = meta_alloc(handle_bytes(spec->name), true);
    struct cache *const cache = handle ? meta_zalloc(cache_bytes(), true) : NULL;
    if (!cache) {
        if (handle)
            meta_free(handle, handle_bytes(spec->name));
        return is_made_on_demand(spec) ? -ENOMEM : refuse(ENOMEM, spec->name, "out of memory");
    }
    handle->size = spec->size;
    handle->common = spec->common;
    handle->misfit_noted = false;
    memcpy(handle->name, spec->name, strlen(spec->name) + 1);
    init_cache(cache, spec);
    handle->align = layout_of(cache)->align;
    handle->head.zeroed_size = layout_of(cache)->keeps_contents ? 0 : spec->size;

    struct kmem_cache *const listed = enlist(handle, cache, spec->fixed_slot);
    if (!listed || listed->cache != cache)
        cache_discard(cache);
    if (listed != handle)
        handle_discard(handle);
    if (listed) {
        *created = listed;
        return 0;
    }
    if (is_made_on_demand(spec))
        return -EEXIST;
    return refuse(ENOSPC, spec->name, "there are %d caches already", MAX_PROGRAM_CACHES);
}

int cache_keep_apart(struct kmem_cache *handle, const char *wanted)
{
    struct cache *const cache = handle->cache;

    lock_acquire(&registry_lock);
    const bool alone = !cache_is_merged(cache);
    if (alone)
        cache->mergeable = false;
    lock_release(&registry_lock);
    return alone ? 0
                 : refuse(EBUSY, handle->name, "merged with another, it cannot have %s", wanted);
}
