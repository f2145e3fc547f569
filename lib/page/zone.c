/* SPDX-License-Identifier: MIT */
#include "page/zone.h"

#include "base/sanitizer.h"
#include "options/options.h"
#include "os/memory.h"
#include "os/process.h"
#include "os/protect.h"
#include "os/topology.h"
#include "page/map.h"

#define GIB ((uintptr_t)1 << 30)
#define ZONE_BYTES (1024 * GIB)

struct zone away_zone;

static uintptr_t zones_end; /* 0 if the nodes have no zones */
static struct zone only_home = {1, UINTPTR_MAX};
static atomic_size_t used[MAX_NODES], used_away, mapped[MAX_NODES];

/* Takes a random place in the first half of a range, if the kernel will map there. */
static bool try_away(uintptr_t start, uintptr_t span)
{
    const uintptr_t first = align_up(start + os_random() % (span / 2), CHUNK_BYTES);
    void *const probe = os_reserve(page_size, first);

    if (probe)
        os_unmap(probe, page_size);
    if ((uintptr_t)probe != first)
        return false;
    away_zone = (struct zone){first, start + span - first};
    return true;
}

/*
 * Mappings grow downward from the shared libraries, so the away zone lies far below those, and home
 * is above it. ThreadSanitizer allows that only in the lowest 512 GiB. Under Valgrind mappings grow
 * upward from a low address, and the two change places.
 */
static void place_away_zone(uintptr_t libraries)
{
    if (libraries < 256 * GIB) {
        if (try_away(64 * GIB, 32 * GIB))
            only_home = (struct zone){1, away_zone.start - 1};
    } else if (try_away(libraries / 4, libraries / 8) ||
               (libraries > ZONE_BYTES && try_away(128 * GIB, 256 * GIB))) {
        only_home.start = away_zone.start + away_zone.span;
        only_home.span = -only_home.start;
    }
}

/* The nodes' zones lie below the shared libraries, past the reach of ordinary mappings. */
void zones_init(void)
{
    const uintptr_t libraries = (uintptr_t)pthread_self() & ~(ZONE_BYTES - 1);

    os_use_huge_pages(map_root, sizeof(map_root), false);
    place_away_zone((uintptr_t)pthread_self());
    if (node_count > 1 &&
        libraries > away_zone.start + away_zone.span + (node_count + 2) * ZONE_BYTES)
        zones_end = libraries - ZONE_BYTES - os_random() % (ZONE_BYTES / CHUNK_BYTES) * CHUNK_BYTES;
}

struct zone zone_of(unsigned node)
{
    if (node_count == 1)
        return only_home;
    if (!zones_end)
        return (struct zone){0, 0};
    return (struct zone){zones_end - (node + 1) * ZONE_BYTES, ZONE_BYTES};
}

/* A claim on the next addresses of a zone. Its `hint` is 0 if there are none. */
struct claim {
    atomic_size_t *used;
    size_t offset, bytes;
    uintptr_t hint;
};

static struct claim claim_next(struct zone zone, atomic_size_t *zone_used, size_t bytes)
{
    bytes = align_up(bytes, CHUNK_BYTES);
    const size_t offset = atomic_fetch_add(zone_used, bytes);

    return (struct claim){zone_used, offset, bytes,
                          offset + bytes <= zone.span ? zone.start + offset : 0};
}

/* Undoes a claim if no other has followed it, so that failed mappings do not use the zone up. */
static void withdraw(struct claim claim)
{
    size_t after = claim.offset + claim.bytes;

    if (claim.used)
        atomic_compare_exchange_strong(claim.used, &after, claim.offset);
}

char *zone_map(unsigned node, size_t bytes, size_t align, enum placement placement)
{
    struct claim claim = {0};

    if (placement == PLACE_AWAY)
        claim = claim_next(away_zone, &used_away, bytes);
    else if (placement == PLACE_AT_HOME && zones_end)
        claim = claim_next(zone_of(node), &used[node], bytes);
    const bool may_be_huge = placement == PLACE_EXTENT && options.huge_pages;
    char *const start =
        may_be_huge ? os_map_unadvised(bytes, align) : os_map(bytes, align, claim.hint);
    if (!start) {
        withdraw(claim);
        return NULL;
    }
    if (!map_prepare(start, bytes)) {
        os_unmap(start, bytes);
        return NULL;
    }
    if (may_be_huge && options.huge_pages_always)
        os_use_huge_pages(start, bytes, true);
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

char *zone_reserve_away(size_t bytes)
{
    const struct claim claim = claim_next(away_zone, &used_away, bytes);
    char *const start = claim.hint ? os_reserve(bytes, claim.hint) : NULL;

    if (start && (uintptr_t)start == claim.hint && map_prepare(start, bytes))
        return start;
    if (start)
        os_unmap(start, bytes);
    else
        withdraw(claim);
    return NULL;
}

static void note_resize(unsigned node, const char *start, size_t bytes, size_t new_bytes)
{
    tally(&mapped[node], new_bytes - bytes);
    sanitizer_set_roots(start, bytes, false);
    if (new_bytes)
        sanitizer_set_roots(start, new_bytes, true);
}

/* The kernel counts the growth of a move against RLIMIT_AS while the target is still mapped. */
static bool has_space_for(unsigned node, size_t bytes)
{
    char *const probe = bytes ? zone_map(node, bytes, page_size, PLACE_EXTENT) : NULL;

    if (probe)
        zone_unmap(node, probe, bytes);
    return probe || !bytes;
}

/*
 * A move that fails may have unmapped its target, which another thread may own by then. The target
 * must then be abandoned, so a move is tried only if it is all but sure to succeed. The attempt to
 * grow in place finds that out: it fails with another error than ENOMEM if the host refuses
 * mremap(), or if the extent was cut from several of the kernel's mappings.
 */
char *zone_remap(unsigned node, char *start, size_t bytes, size_t new_bytes, size_t align)
{
    const bool may_stay = (uintptr_t)start % align == 0 && !sanitizer_tracks_accesses() &&
                          map_prepare(start, new_bytes);
    const int error = os_remap(start, bytes, may_stay ? new_bytes : bytes + page_size, NULL);

    if (may_stay && !error) {
        note_resize(node, start, bytes, new_bytes);
        return start;
    }
    if (!error)
        os_unmap(start + bytes, page_size);
    else if (error != -ENOMEM)
        return NULL;
    char *const target = zone_map(node, new_bytes, (size_t)1 << ceil_log2(new_bytes), PLACE_EXTENT)
                             ?: zone_map(node, new_bytes, align, PLACE_EXTENT);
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
