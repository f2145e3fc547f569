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

size_t zone_mapped_bytes(unsigned node)
{
    return peek(&mapped[node]);
}
