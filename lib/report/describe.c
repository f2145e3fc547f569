/* SPDX-License-Identifier: MIT */
/* What lies at an address. */
#include "base/text.h"
#include "cache/registry.h"
#include "check/walk.h"
#include "debug/track.h"
#include "kmalloc/extents.h"
#include "kmalloc/large.h"

#include <errno.h>
#include <slub/debug.h>

struct search {
    const char *address;
    struct text text;
};

static const char *state_name(const struct layout *layout, const void *object)
{
    if (!layout->record)
        return "";
    switch (record_of(layout, object)->state) {
    case OBJECT_LIVE:
        return ", in use";
    case OBJECT_FREE:
        return ", free";
    default:
        return ", damaged";
    }
}

static void describe_if_inside(const struct slab *slab, void *context)
{
    struct search *const search = context;
    const struct layout *const layout = &slab->cache->layout;
    const char *const object = slab_object_around(slab, search->address);

    if (!object)
        return;
    text_printf(&search->text, "%p is at offset %td of object %p of cache \"",
                (const void *)search->address, search->address - object, (const void *)object);
    text_quote(&search->text, layout->name, QUOTE_PLAIN);
    text_printf(&search->text, "\": %zu bytes, node %d%s\n", layout->size,
                topology_os_node(slab->node), state_name(layout, object));
    tracks_print(&search->text, layout, object);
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
    char buffer[8 * KIB];
    struct search search = {address, text_open(buffer, sizeof(buffer), -1)};
    const uint64_t entry = map_get(address);
    const size_t slot = entry & MAP_LARGE ? 0 : map_slot(entry);
    struct extent extent;
    struct large_place place;

    /* Any address may be asked about, so its descriptor may be going away: search under locks. */
    struct cache *const cache = slot ? cache_pin(slot) : NULL;
    if (cache) {
        cache_each_slab(cache, describe_if_inside, &search);
        cache_unpin(cache);
    } else if (extent_copy(address, &extent)) {
        describe_large(&search, extent_start(&extent), extent.usable, extent.node);
        extents_print_tracks(&search.text, &extent);
    } else if (large_find(address, &place)) {
        describe_large(&search, place.start, place.bytes, place.node);
    }
    return search.text.used ? write_all(fd, buffer, search.text.used) : -ENOENT;
}
