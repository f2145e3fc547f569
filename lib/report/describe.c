/* SPDX-License-Identifier: MIT */
/* What lies at an address. */
#include "base/text.h"
#include "cache/registry.h"
#include "check/walk.h"
#include "debug/track.h"
#include "kmalloc/extents.h"
#include "kmalloc/large.h"
#include "sample/guard.h"

#include <errno.h>
#include <slub/debug.h>
#include <string.h>

struct search {
    const char *address;
    struct text text;
    struct track tracks[EVENTS];
};

/* Stacks are printed later, when no lock is held. */
static const char *read_record(const struct layout *layout, const void *object,
                               struct search *search)
{
    if (!inspect_try_claim(layout, object))
        return ", changing hands";
    const struct record *const record = record_of(layout, object);
    const uint32_t state = record->state;
    if (tracks_of(layout, object))
        memcpy(search->tracks, record->tracks, sizeof(search->tracks));
    inspect_release(layout, object);
    return state == OBJECT_LIVE ? ", in use" : state == OBJECT_FREE ? ", free" : ", damaged";
}

static void describe_if_inside(const struct slab *slab, void *context)
{
    struct search *const search = context;
    const struct layout *const layout = &slab->cache->layout;
    const char *const object = slab_object_around(slab, search->address);

    if (!object || search->text.used)
        return;
    text_printf(&search->text, "%p is at offset %td of object %p of cache \"",
                (const void *)search->address, search->address - object, (const void *)object);
    text_quote(&search->text, layout->name, QUOTE_PLAIN);
    text_printf(&search->text, "\": %zu bytes, node %d%s\n", layout->size,
                topology_os_node(slab->node),
                layout->record ? read_record(layout, object, search) : "");
}

static void describe_large(struct search *search, const char *start, size_t bytes, unsigned node)
{
    text_printf(&search->text,
                "%p is at offset %td of large block %p: %zu bytes, node %d, in use\n",
                (const void *)search->address, search->address - start, (const void *)start, bytes,
                topology_os_node(node));
}

int kmem_describe(int fd, const void *address)
{
    char buffer[12 * KIB];
    struct search search = {.address = address, .text = text_open(buffer, sizeof(buffer), -1)};
    const uint64_t entry = map_get(address);
    const size_t slot = entry & MAP_LARGE ? 0 : map_slot(entry);
    struct extent extent;
    struct large_place place;

    /* Another thread may be releasing the slab, so it is found by a walk that holds the locks. */
    struct cache *const cache = slot && !guard_pool_has(address) ? cache_pin(slot) : NULL;
    if (guard_pool_has(address)) {
        guard_describe(&search.text, address);
    } else if (cache) {
        cache_each_slab(cache, describe_if_inside, &search);
        cache_unpin(cache);
        tracks_print_these(&search.text, search.tracks);
    } else if (extent_copy(address, &extent)) {
        describe_large(&search, extent_start(&extent), extent.usable, extent.node);
        extents_print_tracks(&search.text, &extent);
    } else if (large_find(address, &place)) {
        describe_large(&search, place.start, place.bytes, place.node);
    }
    return search.text.used ? write_all(fd, buffer, search.text.used) : -ENOENT;
}
