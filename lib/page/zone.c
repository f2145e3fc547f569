/* SPDX-License-Identifier: MIT */
#include "page/zone.h"

#include "base/sanitizer.h"
#include "os/memory.h"
#include "os/process.h"
#include "os/topology.h"
#include "page/map.h"

#define ZONE_BYTES ((uintptr_t)1 << 40)

static uintptr_t zones_end; /* 0 if there are no zones */
static atomic_size_t used[MAX_NODES], mapped[MAX_NODES];

/* The zones lie below the shared libraries, past the reach of ordinary mappings. */
void zones_init(void)
{
    const uintptr_t libraries = (uintptr_t)pthread_self() & ~(ZONE_BYTES - 1);

    os_use_huge_pages(map_root, sizeof(map_root), false);
    if (node_count > 1 && libraries > (node_count + 2) * ZONE_BYTES)
        zones_end = libraries - ZONE_BYTES - os_random() % (ZONE_BYTES / CHUNK_BYTES) * CHUNK_BYTES;
}

struct zone zone_of(unsigned node)
{
    if (node_count == 1)
        return (struct zone){1, UINTPTR_MAX};
    if (!zones_end)
        return (struct zone){0, 0};
    return (struct zone){zones_end - (node + 1) * ZONE_BYTES, ZONE_BYTES};
}

static uintptr_t next_address(unsigned node, size_t bytes)
{
    if (!zones_end)
        return 0;
    const size_t offset = atomic_fetch_add(&used[node], bytes);
    return offset + bytes <= ZONE_BYTES ? zone_of(node).start + offset : 0;
}

char *zone_map(unsigned node, size_t bytes, size_t align, bool for_slabs)
{
    const uintptr_t hint = for_slabs ? next_address(node, bytes) : 0;
    char *const start = os_map(bytes, align, hint);

    if (!start) {
        size_t after = hint - zone_of(node).start + bytes;

        if (hint) /* failures must not use the zone up */
            atomic_compare_exchange_strong(&used[node], &after, after - bytes);
        return NULL;
    }
    if (!map_prepare(start, bytes)) {
        os_unmap(start, bytes);
        return NULL;
    }
    topology_bind_memory(start, bytes, node);
    sanitizer_set_roots(start, bytes, true);
    sanitizer_forbid(start, bytes);
    tally(&mapped[node], bytes);
    return start;
}

void zone_unmap(unsigned node, char *start, size_t bytes)
{
    untally(&mapped[node], bytes);
    sanitizer_allow(start, bytes);
    sanitizer_set_roots(start, bytes, false);
    map_purge(start, bytes);
    os_unmap(start, bytes);
}

static void note_resize(unsigned node, const char *start, size_t bytes, size_t new_bytes)
{
    tally(&mapped[node], new_bytes - bytes);
    sanitizer_set_roots(start, bytes, false);
    if (new_bytes)
        sanitizer_set_roots(start, new_bytes, true);
}

/* A move is charged for its growth while its target is still mapped. */
static bool has_space_for(unsigned node, size_t bytes)
{
    char *const probe = bytes ? zone_map(node, bytes, page_size, false) : NULL;

    if (probe)
        zone_unmap(node, probe, bytes);
    return probe || !bytes;
}

/*
 * A move that fails may have unmapped its target, which another thread may own by then. So the
 * target is then left alone, and a move is tried only if it is all but sure to succeed.
 */
char *zone_remap(unsigned node, char *start, size_t bytes, size_t new_bytes, size_t align)
{
    const bool may_stay = (uintptr_t)start % align == 0 && !sanitizer_tracks_accesses() &&
                          map_prepare(start, new_bytes);
    const int error = os_remap(start, bytes, may_stay ? new_bytes : bytes, NULL);

    if (may_stay && !error) {
        note_resize(node, start, bytes, new_bytes);
        return start;
    }
    if (error && error != -ENOMEM)
        return NULL;
    char *const target = zone_map(node, new_bytes, (size_t)1 << ceil_log2(new_bytes), false)
                             ?: zone_map(node, new_bytes, align, false);
    if (!target)
        return NULL;
    if (!has_space_for(node, new_bytes - bytes)) {
        zone_unmap(node, target, new_bytes);
        return NULL;
    }
    map_purge(start, bytes);
    const bool moved = os_remap(start, bytes, new_bytes, target) == 0;
    note_resize(node, moved ? start : target, moved ? bytes : new_bytes, 0);
    return moved ? target : NULL;
}

void zone_trim(unsigned node, char *start, size_t bytes, size_t new_bytes)
{
    note_resize(node, start, bytes, new_bytes);
    map_purge(start + new_bytes, bytes - new_bytes);
    os_unmap(start + new_bytes, bytes - new_bytes);
}

size_t zone_mapped_bytes(unsigned node)
{
    return peek(&mapped[node]);
}
