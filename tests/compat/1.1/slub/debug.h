/* SPDX-License-Identifier: MIT */
/* Finding memory bugs. */
#ifndef SLUB_DEBUG_H
#define SLUB_DEBUG_H

#include <slub/base.h>

SLUB_BEGIN_DECLS

enum kmem_log_level {
    KMEM_LOG_FAULT,   /* corruption or an invalid free */
    KMEM_LOG_ERROR,   /* a call was refused, or objects leaked */
    KMEM_LOG_WARNING, /* a failed allocation, or a bad option */
    KMEM_LOG_TRACE    /* SLAB_TRACE */
};

/* Takes one message of whole lines, with no library lock held. It must not call the library. */
typedef void kmem_log_fn(enum kmem_log_level level, const char *message, void *context);

/* NULL sends messages to stderr again. Call it while no other thread is using the library. */
SLUB_API void kmem_set_log(kmem_log_fn *log, void *context);

/* Checks every slab, logs each fault and returns their number. It never aborts. */
SLUB_API int kmem_cache_validate(struct kmem_cache *cache);

enum kmem_sites {
    KMEM_SITES_ALLOC, /* live objects, by where they were allocated */
    KMEM_SITES_FREE   /* objects, by where they were last freed */
};

/* Writes the sites of a SLAB_STORE_USER cache, the most frequent first. */
SLUB_API int kmem_cache_report_sites(struct kmem_cache *cache, int fd, enum kmem_sites sites);

/* Writes what is known of the object at or around any address; -ENOENT if there is none. */
SLUB_API int kmem_describe(int fd, const void *address);

/*
 * Makes a SLAB_FAILSLAB cache fail each call with `probability`, and the `nth` call from now (0
 * for none). The same seed fails the same calls.
 */
SLUB_API int kmem_cache_set_failures(struct kmem_cache *cache, double probability, uint64_t nth,
                                     uint64_t seed);

/*
 * Samples about one allocation in each `mean_bytes` for the profile of live memory. 0 stops that;
 * objects that were sampled stay in the profile until they are freed.
 */
SLUB_API int kmem_set_profile(size_t mean_bytes);

/* Writes the profile in the text format that pprof and jeprof read. */
SLUB_API int kmem_profile_write(int fd);

/*
 * Puts one object between inaccessible pages every `milliseconds`, so that a use after its free or
 * past its end is caught at the access. Installs a handler for SIGSEGV. 0 stops the sampling.
 */
SLUB_API int kmem_set_guard(uint64_t milliseconds);

SLUB_END_DECLS

#endif
