/* SPDX-License-Identifier: MIT */
#include "sample/sites.h"

struct kmem_cache *site_cache;
size_t site_size;
enum way site_way;

/* The linker gives the bounds of each site's section. */
extern const char __start_larger[], __stop_larger[], __start_smaller[], __stop_smaller[];

/*
 * google-pprof shows no inlined frames if another symbol has the address of _fini, which follows
 * these sections. An odd byte at the end of each keeps its bound away from there.
 */
#define END_ODDLY(section)                                                                         \
    __asm__(".pushsection " section ", \"ax\"\n.subsection 1\n.balign 4\n.byte 0\n.popsection")
END_ODDLY("larger");
END_ODDLY("smaller");

__attribute__((always_inline)) static inline void *allocate(void)
{
    void *object = NULL;

    if (site_way == BY_CACHE)
        object = kmem_cache_alloc(site_cache, GFP_KERNEL);
    else if (site_way == BY_FUNCTION)
        object = (kmem_cache_alloc)(site_cache, GFP_KERNEL);
    else if (site_way == BY_NODE)
        object = kmem_cache_alloc_node(site_cache, GFP_KERNEL, kmem_thread_node());
    else if (site_way == ZEROED)
        object = kmem_cache_zalloc(site_cache, GFP_KERNEL);
    else if (site_way == BY_KMALLOC)
        object = kmalloc(site_size, GFP_KERNEL);
    else if (!kmem_cache_alloc_bulk(site_cache, GFP_KERNEL, 1, &object))
        object = NULL;
    require(object);
    return object;
}

SITE __attribute__((section("larger"))) void *larger_site(void)
{
    void *const object = allocate();

    STAY();
    return object;
}

SITE __attribute__((section("smaller"))) void *smaller_site(void)
{
    void *const object = allocate();

    STAY();
    return object;
}

const char *profile_text(void)
{
    const int fd = output_open();

    require(kmem_profile_write(fd) == 0);
    return output_close(fd);
}

size_t bytes_in(const char *profile, enum site site)
{
    const uintptr_t start = (uintptr_t)(site == LARGER ? __start_larger : __start_smaller);
    const uintptr_t end = (uintptr_t)(site == LARGER ? __stop_larger : __stop_smaller);
    size_t bytes = 0;

    for (const char *line = strchr(profile, '\n') + 1; *line != '\n';
         line = strchr(line, '\n') + 1) {
        const uintptr_t innermost = strtoul(strchr(line, '@') + 1, NULL, 16);

        if (innermost > start && innermost <= end)
            bytes += strtoul(strchr(line, ':') + 1, NULL, 10);
    }
    return bytes;
}
