/* SPDX-License-Identifier: MIT */
#include "sample/stand_in.h"

#include "base/text.h"
#include "cache/create.h"
#include "debug/fault.h"

/* SLAB_ACCOUNT is left out, because the budget counts the real objects. */
#define INHERITED_FLAGS                                                                            \
    (SLAB_TYPESAFE_BY_RCU | SLAB_NO_SHEAVES | SLAB_MEM_SPREAD | SLAB_RECLAIM_ACCOUNT |             \
     SLAB_DESTRUCT_ANYWHERE)

NOINLINE static void create_stand_ins(struct cache *cache)
{
    const struct slab_cache *const slabs = slabs_of(cache);
    const struct layout *const layout = layout_of(cache);
    char buffer[KMEM_MAX_NAME + 1];
    struct text name = text_open(buffer, sizeof(buffer), -1);
    struct kmem_cache *handle;

    text_add(&name, "sampled-");
    text_add(&name, layout->name);
    text_close(&name);
    const struct cache_spec spec = {
        .name = buffer,
        .size = layout->size,
        .flags = (layout->flags & INHERITED_FLAGS) | SLAB_NOLEAKTRACE,
        /* A type that merges later may need all the alignment that the stride gives. */
        .args = {.align = layout->flags & SLAB_MERGEABLE
                              ? min_size(layout->stride & -layout->stride, KMEM_MAX_ALIGN)
                              : layout->align,
                 .ctor = slabs->ctor,
                 .try_ctor = slabs->try_ctor,
                 .dtor = slabs->dtor,
                 .context = slabs->context,
                 .useroffset = cache->useroffset,
                 .usersize = cache->usersize},
        .plain_ctor = slabs->plain_ctor,
        .original = cache,
        .purpose = FOR_TUNING,
    };
    QUIETLY(cache_create(&spec, &handle)); /* another thread may have been first */
}

struct cache *stand_ins_for(struct cache *cache, bool may_map)
{
    if (unlikely(!cache->depot.watch.stand_ins) && may_map)
        create_stand_ins(cache);
    struct cache *const stand_ins = cache->depot.watch.stand_ins;
    if (stand_ins)
        sanitizer_acquire(stand_ins);
    return stand_ins;
}

static struct note *note_of(const struct layout *layout, void *object)
{
    return (struct note *)(void *)((char *)object + layout->note);
}

static uint32_t seal_for(const struct layout *layout, const struct note *place)
{
    const uint64_t sample = (uint64_t)place->sample.weight << 32 | place->sample.stack;
    const uint64_t bits = mix_bits(layout->freeptr.secret ^ (uintptr_t)place->real ^ sample);

    return (uint32_t)(bits >> 32) ^ (uint32_t)(uintptr_t)place;
}

void stand_in_write(struct cache *stand_ins, void *object, const struct note *note)
{
    struct note *const place = note_of(layout_of(stand_ins), object);

    *place = *note;
    place->seal = seal_for(layout_of(stand_ins), place);
}

bool stand_in_is_freed_block(const struct slab *slab, const void *address)
{
    struct cache *const original = cache_of(slab)->depot.watch.original;

    if (likely(!original) || !slabs_of(original)->large)
        return false;
    void *const object = slab_object_around(slab, address);
    return object && !note_of(&slab->cache->layout, object)->real;
}

bool stand_in_read(struct cache *stand_ins, void *object, struct note *note)
{
    struct layout *const layout = layout_of(stand_ins);
    struct note *const place = note_of(layout, object);

    if (likely(place->real && place->seal == seal_for(layout, place))) {
        *note = *place;
        *place = (struct note){0};
        return true;
    }
    const bool is_blank = !place->real && !place->seal;
    fault_raise(
        layout_of(stand_ins->depot.watch.original),
        &(struct fault){.what = is_blank ? "double free" : "write past the end", .object = object});
    return false;
}
