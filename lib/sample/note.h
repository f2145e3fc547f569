/* SPDX-License-Identifier: MIT */
/*
 * The program never gets a sampled object itself. It gets a substitute that lives away from home,
 * so that its free leaves the inline path: a stand-in, or a guarded object. The real object is put
 * by until then. Limits, statistics and kmem_cache_destroy() go on counting the real one, and need
 * to know nothing of sampling.
 */
#ifndef SAMPLE_NOTE_H
#define SAMPLE_NOTE_H

#include "object/layout.h"

/* What is kept with a substitute. */
struct note {
    void *real;
    struct sample sample; /* a guarded object need not be one */
    uint32_t epoch;       /* of the profile's rate, when the sample was taken */
    uint32_t seal;        /* for stand-ins, whose notes lie where an overflow can reach them */
};

_Static_assert(sizeof(struct note) == NOTE_BYTES, "the layout of a stand-in has room for it");

#endif
