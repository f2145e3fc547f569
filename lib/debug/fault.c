/* SPDX-License-Identifier: MIT */
#include "debug/fault.h"

#include "base/log.h"
#include "base/options.h"
#include "debug/stack.h"
#include "debug/track.h"
#include "object/freeptr.h"

static __thread bool tolerant;

static void print_details(struct text *text, const struct layout *layout, const struct fault *fault)
{
    if (layout && fault->object)
        text_printf(text, "  object %p, %zu bytes\n", fault->object, layout->size);
    if (fault->pointer && fault->object)
        text_printf(text, "  pointer %p, at offset %td\n", fault->pointer, fault->offset);
    else if (fault->pointer)
        text_printf(text, "  pointer %p\n", fault->pointer);
    if (fault->damaged)
        text_printf(text, "  offset %td: expected 0x%02x, found 0x%02x (%zu byte%s damaged)\n",
                    fault->offset, fault->expected, fault->found, fault->damaged,
                    fault->damaged == 1 ? "" : "s");
    if (fault->in_freeptr)
        text_printf(text, "  offset %td: expected an object of the same slab, found %p\n",
                    fault->offset, fault->decoded);
    if (layout && fault->object)
        tracks_print(text, layout, fault->object);
}

void fault_report(struct layout *layout, const struct fault *fault)
{
    char buffer[8 * KIB];
    struct text message = text_open(buffer, sizeof(buffer), -1);
    struct stack here;

    if (layout)
        tally(&layout->faults, 1);
    log_begin(&message, layout ? layout->name : NULL);
    text_add(&message, fault->what);
    if (fault->other_cache) {
        text_add(&message, " \"");
        text_quote(&message, fault->other_cache, QUOTE_PLAIN);
        text_add(&message, "\"");
    }
    text_add(&message, "\n");
    print_details(&message, fault->owner ? fault->owner : layout, fault);
    text_add(&message, "  detected at:\n");
    stack_capture(&here, CALLER());
    stack_print(&message, &here);
    log_send(&message, KMEM_LOG_FAULT);
}

void fault_tolerate(bool tolerate)
{
    tolerant = tolerate;
}

void fault_stop(void)
{
    if (!options.continue_on_error && !tolerant)
        log_abort();
}

void fault_raise(struct layout *layout, const struct fault *fault)
{
    fault_report(layout, fault);
    fault_stop();
}

void fault_double_free(struct layout *layout, const void *object)
{
    fault_raise(layout, &(struct fault){.what = "double free", .object = object});
}

struct fault fault_in_freeptr(const struct layout *layout, const void *object)
{
    return (struct fault){
        .what = "free pointer damaged",
        .object = object,
        .offset = (ptrdiff_t)layout->freeptr.offset,
        .in_freeptr = true,
        .decoded = freeptr_get(&layout->freeptr, object),
    };
}
