/* SPDX-License-Identifier: MIT */
#include "object/layout.h"

#include "base/sanitizer.h"
#include "os/process.h"

#include <string.h>

static size_t choose_align(size_t size, size_t align, slab_flags_t flags)
{
    align = max_size(align ? align : size % 16 == 0 ? 16 : 8, sizeof(void *));
    return flags & SLAB_HWCACHE_ALIGN ? max_size(align, CACHE_LINE) : align;
}

/* Returns the end of what it has placed. */
static size_t place_inspection(struct layout *layout)
{
    const bool red_zones = (layout->flags & SLAB_RED_ZONE) || sanitizer_checks_memory();
    const size_t tracks = layout->flags & SLAB_STORE_USER ? EVENTS : 0;

    layout->left_red = red_zones ? RED_ZONE_BYTES : 0;
    layout->red_end += layout->left_red;
    layout->freeptr.offset = layout->red_end;
    layout->record = layout->freeptr.offset + sizeof(void *);
    layout->record_end = layout->record + sizeof(struct record) + tracks * sizeof(struct track);
    return layout->record_end;
}

void layout_init(struct layout *layout, const char *name, size_t size,
                 const struct kmem_cache_args *args, slab_flags_t flags, bool constructed)
{
    const bool keeps_contents = constructed || (flags & SLAB_TYPESAFE_BY_RCU);
    size_t end = align_up(size, sizeof(void *));

    *layout = (struct layout){
        .freeptr.secret = os_random(),
        .size = size,
        .align = choose_align(size, args->align, flags),
        .red_end = end,
        .flags = flags,
        .keeps_contents = keeps_contents,
    };
    memcpy(layout->name, name, strlen(name) + 1);
    if ((flags & INSPECT_FLAGS) || sanitizer_checks_memory()) {
        end = place_inspection(layout);
    } else if (args->use_freeptr_offset) {
        layout->freeptr.offset = args->freeptr_offset;
    } else if (keeps_contents) {
        layout->freeptr.offset = end;
        end += sizeof(void *);
    }
    if (flags & SLAB_STAND_INS) {
        layout->flags &= ~SLAB_STAND_INS;
        layout->note = end;
        end += NOTE_BYTES;
    }
    if (keeps_contents)
        layout->flags &= ~SLAB_POISON;
    layout->first = align_up(layout->left_red, layout->align);
    layout->stride = align_up(end + layout->left_red, layout->align);
    layout->reciprocal = UINT64_MAX / layout->stride + 1;
}

bool layout_init_large(struct layout *layout, const char *name, size_t size, slab_flags_t flags)
{
    flags &= INSPECT_FLAGS & ~SLAB_POISON;
    if (!flags && !sanitizer_checks_memory())
        return false;
    *layout =
        (struct layout){.size = size, .red_end = align_up(size, sizeof(void *)), .flags = flags};
    memcpy(layout->name, name, strlen(name) + 1);
    layout->stride = place_inspection(layout);
    layout->left_red = 0;
    return true;
}
