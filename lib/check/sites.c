/* SPDX-License-Identifier: MIT */
#include "check/sites.h"

#include "base/log.h"
#include "cache/copies.h"
#include "cache/set.h"
#include "check/walk.h"
#include "debug/stack.h"
#include "options/options.h"
#include "page/extent.h"

struct site {
    size_t objects, bytes;
    const void *example;
};

struct tally {
    const char *name;
    const struct cache_set *set; /* whose extents count; NULL for those of kmalloc */
    enum event event;
    size_t used; /* no site from here on has objects */
    struct site sites[MAX_STACKS];
};

static void count(struct tally *tally, uint32_t stack, const void *object, size_t bytes)
{
    const size_t number = stack % MAX_STACKS;

    tally->sites[number].objects++;
    tally->sites[number].bytes += bytes;
    tally->sites[number].example = object;
    tally->used = max_size(tally->used, number + 1);
}

static void count_extent(const struct extent *extent, void *context)
{
    struct tally *const tally = context;

    if (tally->set ? extent->set == tally->set : extent->of_kmalloc)
        count(tally, extent->stack, extent_start(extent), extent->usable);
}

static void count_object(struct layout *layout, void *object, void *context)
{
    struct tally *const tally = context;
    const struct record *const record = record_of(layout, object);
    const struct track *const track = &record->tracks[tally->event];

    if (tally->event == EVENT_ALLOC ? record->state == OBJECT_LIVE : track->thread != 0)
        count(tally, track->stack, object, record->requested);
}

static size_t busiest(const struct tally *tally)
{
    size_t best = 0;

    for (size_t number = 1; number < tally->used; number++) {
        if (tally->sites[number].objects > tally->sites[best].objects)
            best = number;
    }
    return best;
}

/* To the log if `fd` is -1. */
static int print_site(const struct tally *tally, size_t number, int fd)
{
    const struct site *const site = &tally->sites[number];
    char buffer[8 * KIB];
    struct text text = text_open(buffer, sizeof(buffer), fd);

    if (fd < 0)
        log_begin(&text, tally->name);
    text_printf(&text, "%zu object%s, %zu bytes, such as %p, %s at:\n", site->objects,
                site->objects == 1 ? "" : "s", site->bytes, site->example,
                tally->event == EVENT_ALLOC ? "allocated" : "freed");
    stack_print(&text, stack_find((uint32_t)number));
    if (fd >= 0)
        return text_close(&text);
    log_send(&text, KMEM_LOG_ERROR);
    return 0;
}

/* Of a cache, of the whole set if it is in one, or with NULL of kmalloc's large blocks. */
static int print_sites(struct cache *cache, enum event event, int fd)
{
    struct tally *const tally = os_map(sizeof(*tally), page_size, 0);
    int error = 0;

    if (!tally)
        return -ENOMEM;
    tally->name = cache ? layout_of(cache)->name : LARGE_NAME;
    tally->set = cache ? cache->set : NULL;
    tally->event = event;
    if (tally->set) {
        set_for_each (member, tally->set)
            cache_each_object(member, count_object, tally);
    } else if (cache) {
        cache_each_object(cache, count_object, tally);
    }
    if (tally->set || !cache)
        extent_each_tracked(count_extent, tally);
    for (size_t number; !error && tally->sites[number = busiest(tally)].objects;) {
        error = print_site(tally, number, fd);
        tally->sites[number].objects = 0;
    }
    os_unmap(tally, sizeof(*tally));
    return error;
}

void sites_log_leaks(struct cache *cache, const char *name)
{
    if ((cache ? layout_of(cache)->flags : options_debug_flags(&options, name)) & SLAB_STORE_USER)
        print_sites(cache, EVENT_ALLOC, -1);
    else
        log_line(KMEM_LOG_ERROR, name, "run with SLUB_DEBUG=U to see where they were allocated");
}

void sites_log_large_leaks(void)
{
    sites_log_leaks(NULL, LARGE_NAME);
}

int kmem_cache_report_sites(struct kmem_cache *handle, int fd, enum kmem_sites sites)
{
    handle_check(handle);
    if (!cache_has(handle->cache, SLAB_STORE_USER))
        return refuse(EINVAL, handle->name, "sites need SLAB_STORE_USER, or SLUB_DEBUG=U");
    if (sites != KMEM_SITES_ALLOC && sites != KMEM_SITES_FREE)
        return refuse(EINVAL, handle->name, "unknown kind of sites %d", (int)sites);
    if (fd < 0)
        return -EBADF;
    return print_sites(handle->cache, sites == KMEM_SITES_ALLOC ? EVENT_ALLOC : EVENT_FREE, fd);
}
