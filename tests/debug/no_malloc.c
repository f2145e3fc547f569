/* SPDX-License-Identifier: MIT */
/* Runs into faults, the first of the process, while any call of malloc would end it. */
#include <slub/slub.h>
#include <stdlib.h>
#include <unistd.h>

#define CALLED_MALLOC 42

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);

static volatile bool forbidden;
static volatile size_t calls;

static void *checked(void *block)
{
    if (forbidden)
        _exit(CALLED_MALLOC);
    calls++;
    return block;
}

void *malloc(size_t size)
{
    return checked(__libc_malloc(size));
}

void *calloc(size_t nmemb, size_t size)
{
    return checked(__libc_calloc(nmemb, size));
}

void *realloc(void *ptr, size_t size)
{
    return checked(__libc_realloc(ptr, size));
}

int main(void)
{
    setenv("SLUB_OPTIONS", "on_error=continue", 1);
    struct kmem_cache *const cache =
        kmem_cache_create("test", 40, 0, SLAB_RED_ZONE | SLAB_STORE_USER | SLAB_TRACE, NULL);
    char *const overflowed = kmem_cache_alloc(cache, GFP_KERNEL);

    forbidden = true;
    char *const freed = kmem_cache_alloc(cache, GFP_KERNEL);
    const char *const leaked = kmem_cache_alloc(cache, GFP_KERNEL);
    overflowed[40] = 1;
    kmem_cache_free(cache, overflowed);
    kmem_cache_free(cache, freed);
    kmem_cache_free(cache, freed);
    kmem_describe(STDERR_FILENO, leaked + 3);
    kmem_cache_report_sites(cache, STDERR_FILENO, KMEM_SITES_ALLOC);
    kmem_cache_validate(cache);
    kmem_cache_destroy(cache);
    forbidden = false;
    return calls ? EXIT_SUCCESS : EXIT_FAILURE; /* start-up shows that these are the ones in use */
}
