/* SPDX-License-Identifier: MIT */
#include "cache/create.h"

#include "base/log.h"
#include "cache/registry.h"
#include "cache/set.h"
#include "cache/tunables.h"
#include "options/options.h"
#include "page/meta.h"
#include "slab/life.h"

#include <stdio.h>
#include <string.h>

/* Caches with the same stride may merge even if they differ in these flags. */
#define MERGE_IGNORES (SLAB_PANIC | SLAB_HWCACHE_ALIGN)

#define KNOWN_FLAGS                                                                                \
    (SLAB_HWCACHE_ALIGN | SLAB_TYPESAFE_BY_RCU | SLAB_NO_SHEAVES | SLAB_PANIC | SLAB_MEM_SPREAD |  \
     SLAB_RECLAIM_ACCOUNT | SLAB_ACCOUNT | SLAB_CACHE_DMA | SLAB_MERGEABLE |                       \
     SLAB_FREELIST_RANDOM | SLAB_DESTRUCT_ANYWHERE | INSPECT_FLAGS | SLAB_FAILSLAB |               \
     SLAB_NOLEAKTRACE)

static bool spec_is_constructed(const struct cache_spec *spec)
{
    return spec->plain_ctor || spec->args.ctor || spec->args.try_ctor || spec->args.dtor;
}

static int check_shape(const struct cache_spec *spec)
{
    const size_t align = spec->args.align;

    if (!spec->name || !spec->name[0])
        return refuse(EINVAL, NULL, "a cache needs a name");
    if (strnlen(spec->name, KMEM_MAX_NAME + 1) > KMEM_MAX_NAME)
        return refuse(EINVAL, NULL, "a cache's name is longer than %u bytes", KMEM_MAX_NAME);
    if (spec->size == 0 || spec->size > KMEM_MAX_SIZE)
        return refuse(EINVAL, spec->name, "size %zu is not between 1 and %u", spec->size,
                      KMEM_MAX_SIZE);
    if (align && !is_power_of_two(align))
        return refuse(EINVAL, spec->name, "alignment %zu is not a power of two", align);
    if (align > KMEM_MAX_ALIGN)
        return refuse(EINVAL, spec->name, "alignment %zu is over %u", align, KMEM_MAX_ALIGN);
    return 0;
}

static int check_flags(const struct cache_spec *spec)
{
    const slab_flags_t flags = spec->flags;

    if (flags & ~KNOWN_FLAGS)
        return refuse(EINVAL, spec->name, "unknown flags %#x", flags & ~KNOWN_FLAGS);
    if ((flags & SLAB_CACHE_DMA) && (flags & SLAB_RECLAIM_ACCOUNT))
        return refuse(EINVAL, spec->name, "SLAB_CACHE_DMA conflicts with SLAB_RECLAIM_ACCOUNT");
    if ((flags & SLAB_NO_SHEAVES) && spec->args.sheaf_capacity)
        return refuse(EINVAL, spec->name, "SLAB_NO_SHEAVES conflicts with sheaf_capacity");
    return 0;
}

static int check_freeptr(const struct cache_spec *spec)
{
    const size_t offset = spec->args.freeptr_offset;

    if (!spec->args.use_freeptr_offset)
        return offset ? refuse(EINVAL, spec->name, "freeptr_offset needs use_freeptr_offset") : 0;
    if (!spec_is_constructed(spec) && !(spec->flags & SLAB_TYPESAFE_BY_RCU))
        return refuse(EINVAL, spec->name,
                      "freeptr_offset needs a constructor or SLAB_TYPESAFE_BY_RCU");
    if (offset % sizeof(void *) || offset >= spec->size || spec->size - offset < sizeof(void *))
        return refuse(EINVAL, spec->name,
                      "freeptr_offset %zu is not an aligned pointer inside the object", offset);
    return 0;
}

static int check_other_args(const struct cache_spec *spec)
{
    const struct kmem_cache_args *const args = &spec->args;

    if (args->useroffset > spec->size || args->usersize > spec->size - args->useroffset ||
        (args->useroffset && !args->usersize))
        return refuse(EINVAL, spec->name,
                      "the usercopy region of %zu bytes at %zu is not a part of the object",
                      args->usersize, args->useroffset);
    if (args->ctor && args->try_ctor)
        return refuse(EINVAL, spec->name, "ctor conflicts with try_ctor");
    if (args->sheaf_capacity > KMEM_MAX_SHEAF_CAPACITY)
        return refuse(EINVAL, spec->name, "sheaf_capacity %zu is over %u", args->sheaf_capacity,
                      KMEM_MAX_SHEAF_CAPACITY);
    for (size_t i = 1; i < ARRAY_SIZE(args->reserved); i++) { /* the first is try_ctor */
        if (args->reserved[i])
            return refuse(EINVAL, spec->name,
                          "reserved arguments are not zero: uninitialised, or of a later version");
    }
    return 0;
}

/* Its nodes and its barns follow the cache. */
static size_t cache_bytes(void)
{
    return sizeof(struct cache) +
           node_count * (barns_per_node() * sizeof(struct barn) + sizeof(struct kmem_cache_node));
}

static size_t handle_bytes(const char *name)
{
    return sizeof(struct kmem_cache) + strlen(name) + 1;
}

static void discard_handles(struct list *handles)
{
    for (struct kmem_cache *handle; (handle = list_first(handles, struct kmem_cache, link));) {
        list_remove(&handle->link);
        meta_free(handle, handle_bytes(handle->name));
    }
}

void cache_discard(struct cache *cache)
{
    discard_handles(&cache->handles);
    discard_handles(&cache->old_handles);
    meta_free(cache, cache_bytes());
}

static unsigned permanent_bypass(struct cache *cache)
{
    const bool hooks = cache_has(cache, SLAB_FAILSLAB) || sanitizer;

    return (cache_has(cache, SLAB_NO_SHEAVES) ? BYPASS_NO_SHEAVES : 0) | (hooks ? BYPASS_TOOLS : 0);
}

static slab_flags_t added_flags(const struct cache_spec *spec)
{
    if (spec->original)
        return SLAB_STAND_INS;
    return options_debug_flags(&options, spec->name) |
           (spec->given_name ? options_debug_flags(&options, spec->given_name) : 0);
}

static void init_cache(struct cache *cache, const struct cache_spec *spec)
{
    const slab_flags_t flags = spec->flags | added_flags(spec);
    struct kmem_cache_node *const nodes = (struct kmem_cache_node *)(cache + 1);
    struct slab_cache *const slabs = slabs_of(cache);

    layout_init(&slabs->layout, spec->name, spec->size, &spec->args, flags,
                spec_is_constructed(spec));
    slabs->plain_ctor = spec->plain_ctor;
    slabs->ctor = spec->args.ctor;
    slabs->try_ctor = spec->args.try_ctor;
    slabs->dtor = spec->args.dtor;
    slabs->context = spec->args.context;
    slabs->large = spec->large;
    slab_cache_init(slabs, nodes);
    depot_init(&cache->depot, (struct barn *)(nodes + node_count), spec->args.sheaf_capacity,
               permanent_bypass(cache));

    cache->depot.watch.original = spec->original;
    cache->set = spec->set;
    cache->purpose = spec->purpose;
    if (spec->set && !spec->set->of_kmalloc)
        cache->depot.quota = &spec->set->quota;
    cache->useroffset = spec->args.useroffset;
    cache->usersize = spec->args.usersize;
    cache->permanent = spec->fixed_slot != 0;
    if (spec->given_name)
        settings_apply(cache, spec->given_name);
    const bool has_settings = settings_apply(cache, spec->name);
    cache->mergeable = (flags & SLAB_MERGEABLE) && !has_settings && !spec->common &&
                       !slabs->layout.keeps_contents && !slabs->layout.record &&
                       !(flags & SLAB_FAILSLAB) && !cache->usersize;
    if (cache->mergeable) /* a larger type may join */
        slabs->layout.size = slabs->layout.stride;
    list_init(&cache->handles);
    list_init(&cache->old_handles);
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
            other->depot.first_capacity == cache->depot.first_capacity &&
            other->depot.largest_capacity == cache->depot.largest_capacity)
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

/* Leaves the handle's cache and slot alone, since a free through an old handle may read them. */
static void describe_handle(struct kmem_cache *handle, const struct cache_spec *spec,
                            const struct layout *layout)
{
    handle->head.zeroed_size = layout->keeps_contents ? 0 : spec->size;
    handle->size = spec->size;
    handle->align = layout->align;
    handle->common = spec->common;
    handle->misfit_noted = false;
    memcpy(handle->name, spec->name, strlen(spec->name) + 1);
    handle->given_name = spec->given_name ?: handle->name;
    list_init(&handle->name_link);
}

/* Returns a cache with one handle, which no other thread can reach yet. NULL if out of memory. */
static struct cache *make_cache(const struct cache_spec *spec)
{
    struct kmem_cache *const handle = meta_alloc(handle_bytes(spec->name), true);
    struct cache *const cache = handle ? meta_zalloc(cache_bytes(), true) : NULL;

    if (!cache) {
        if (handle)
            meta_free(handle, handle_bytes(spec->name));
        return NULL;
    }
    init_cache(cache, spec);
    describe_handle(handle, spec, layout_of(cache));
    handle->cache = cache;
    list_add(&cache->handles, &handle->link);
    return cache;
}

/* Reusing old handles keeps their number bounded when merged caches come and go. */
static struct kmem_cache *old_handle_for(struct cache *cache, const char *name)
{
    list_for_each (handle, &cache->old_handles, struct kmem_cache, link) {
        if (handle_bytes(handle->name) == handle_bytes(name))
            return handle;
    }
    return NULL;
}

static struct kmem_cache *merge(struct cache *partner, struct cache *cache,
                                const struct cache_spec *spec)
{
    struct kmem_cache *handle = old_handle_for(partner, spec->name);

    if (handle) {
        describe_handle(handle, spec, layout_of(cache));
    } else {
        handle = cache_first_handle(cache);
        handle->cache = partner;
        handle->head.slot_offset = slabs_of(partner)->slot * sizeof(struct kmem_slot);
    }
    list_remove(&handle->link);
    list_add_tail(&partner->handles, &handle->link);
    return handle;
}

/* With the registry's lock held: registers or merges the cache. NULL if that is not possible. */
static struct kmem_cache *enlist(struct cache *cache, const struct cache_spec *spec)
{
    struct cache *const partner = find_partner(cache);
    struct kmem_cache *const handle =
        partner ? merge(partner, cache, spec) : cache_first_handle(cache);

    if (spec->set)
        return join_set(cache) ? handle : NULL;
    if (spec->original) {
        if (spec->original->depot.watch.stand_ins || !registry_add(cache, 0))
            return NULL;
        spec->original->depot.watch.stand_ins = cache;
        return handle;
    }
    if (!partner && !registry_add(cache, spec->fixed_slot))
        return NULL;
    find_add(handle);
    return handle;
}

/* If a different common cache has the name, this returns -EEXIST and gives that cache's handle. */
static int create_named(const struct cache_spec *spec, struct kmem_cache **created)
{
    struct cache *const cache = make_cache(spec);

    if (!cache)
        return is_made_on_demand(spec) ? -ENOMEM : refuse(ENOMEM, spec->name, "out of memory");
    lock_acquire(&registry_lock);
    struct kmem_cache *const namesake = spec->common ? find_common(spec->name) : NULL;
    struct kmem_cache *const handle = namesake ?: enlist(cache, spec);
    const bool is_listed = handle && handle->cache == cache;
    lock_release(&registry_lock);
    const bool differs =
        namesake && (namesake->size != spec->size || namesake->align != layout_of(cache)->align ||
                     layout_of(namesake->cache)->flags != layout_of(cache)->flags);
    if (!is_listed)
        cache_discard(cache);
    if (handle) {
        *created = handle;
        return differs ? -EEXIST : 0;
    }
    if (is_made_on_demand(spec))
        return -EEXIST;
    return refuse(ENOSPC, spec->name, "there are %d caches already", MAX_PROGRAM_CACHES);
}

/*
 * Tries the names NAME-SIZE, NAME-SIZE-2 and so on. Common caches are never destroyed, so every
 * call with the same arguments stops at the same name.
 */
static int create_renamed(struct cache_spec spec, const char *given_name,
                          struct kmem_cache **created)
{
    char name[KMEM_MAX_NAME + 1];
    int error = -EEXIST;

    spec.name = name;
    spec.given_name = given_name;
    for (unsigned number = 1; error == -EEXIST; number++) {
        const int length = snprintf(name, sizeof(name), "%.230s-%zu", given_name, spec.size);

        if (number > 1)
            snprintf(name + length, sizeof(name) - (size_t)length, "-%u", number);
        error = create_named(&spec, created);
    }
    return error;
}

int cache_create(const struct cache_spec *spec, struct kmem_cache **created)
{
    int error = check_shape(spec) ?: check_flags(spec) ?: check_freeptr(spec) ?: check_other_args(spec);

    if (!error)
        error = create_named(spec, created);
    if (error == -EEXIST && spec->common)
        return create_renamed(*spec, (*created)->name, created);
    return error;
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
