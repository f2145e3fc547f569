/* SPDX-License-Identifier: MIT */
/* Who last allocated and freed an object, for SLAB_STORE_USER. */
#ifndef DEBUG_TRACK_H
#define DEBUG_TRACK_H

#include "base/text.h"
#include "object/layout.h"

/* With a NULL `caller` it takes no stack, and is async-signal-safe. */
struct track track_now(const struct layout *layout, const void *caller);

void track_store(const struct layout *layout, void *object, enum event event,
                 const struct track *track);
void tracks_print(struct text *text, const struct layout *layout, const void *object);

#endif
