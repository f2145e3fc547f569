/* SPDX-License-Identifier: MIT */
#include "check/sites.h"

#include "base/log.h"
#include "cache/copies.h"
#include "check/walk.h"
#include "debug/stack.h"

#include <errno.h>

struct site {
    size_t objects, bytes;
    const void *example;
};

struct tally {
    const struct layout *layout;
    enum event event;
    size_t used; /* no site from here on has objects */
    struct site sites[MAX_STACKS];
};

static void count_slab(const struct slab *slab, void *context)
{
    struct tally *const tally = context;

    for (size_t index = 0; index < slab->objects; index++) {
        const void *const object = slab_object(slab, index);
        const struct record *const record = record_of(tally->layout, object);
        const struct track *const track = &record->tracks[tally->event];
        const size_t number = track->stack % MAX_STACKS;

        if (tally->event == EVENT_ALLOC ? record->state != OBJECT_LIVE : !track->thread)
            continue;
        tally->sites[number].objects++;
        tally->sites[number].bytes += record->requested;
        tally->sites[number].example = object;
        tally->used = max_size(tally->used, number + 1);
    }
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
    char buffer[4 * KIB];
    struct text text = text_open(buffer, sizeof(buffer), fd);

    if (fd < 0)
        log_begin(&text, tally->layout->name);
    text_printf(&text, "%zu object%s, %zu bytes, such as %p, %s at:\n", site->objects,
                site->objects == 1 ? "" : "s", site->bytes, site->example,
                tally->event == EVENT_ALLOC ? "allocated" : "freed");
    stack_print(&text, stack_find((uint32_t)number));
    if (fd >= 0)
        return text_close(&text);
    log_send(&text, KMEM_LOG_ERROR);
    return 0;
}

static int print_sites(struct cache *cache, enum event event, int fd)
{
    struct tally *const tally = os_map(sizeof(*tally), page_size, 0);
    int error = 0;

    if (!tally)
        return -ENOMEM;
    tally->layout = layout_of(cache);
    tally->event = event;
    cache_each_slab(cache, count_slab, tally);
    for (size_t number; !error && tally->sites[number = busiest(tally)].objects;) {
        error = print_site(tally, number, fd);
        tally->sites[number].objects = 0;
    }
    os_unmap(tally, sizeof(*tally));
    return error;
}

void sites_log_leaks(struct cache *cache, const char *name)
{
    if (cache_has(cache, SLAB_STORE_USER))
        print_sites(cache, EVENT_ALLOC, -1);
    else
        log_line(KMEM_LOG_ERROR, name, "run with SLUB_DEBUG=U to see where they were allocated");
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
