/* SPDX-License-Identifier: MIT */
/* Two places that allocate, and what the profile says of each. */
#ifndef SAMPLE_SITES_H
#define SAMPLE_SITES_H

#include "support/output.h"

/* A function that is a frame of its own: not inlined, not merged with another, not left by a jump.
 */
#define SITE __attribute__((noinline))
#define STAY() __asm__ volatile("" : : "r"(__func__) : "memory")

enum site {
    LARGER,
    SMALLER
};

/* One way to call the library. It must not be a frame, so that the site is the innermost. */
enum way {
    BY_CACHE,
    BY_FUNCTION,
    BY_NODE,
    IN_BULK,
    ZEROED,
    BY_KMALLOC
};

extern struct kmem_cache *site_cache;
extern size_t site_size; /* for BY_KMALLOC */
extern enum way site_way;

void *larger_site(void);
void *smaller_site(void);

const char *profile_text(void);

/* The bytes that a profile gives to a site. */
size_t bytes_in(const char *profile, enum site site);

#endif
