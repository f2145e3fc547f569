/* SPDX-License-Identifier: MIT */
#include "debug/fault.h"

#include "base/log.h"
#include "debug/stack.h"
#include "debug/track.h"
#include "debug/unwind.h"
#include "options/options.h"

#include <string.h>

/* A fault, with copies of what it needs from memory that may be gone when it is reported. */
struct finding {
    struct fault fault;
    const void *first_frame; /* of the stack that found it */
    size_t object_size;      /* 0 if there is no object */
    struct track tracks[EVENTS];
    char cache[KMEM_MAX_NAME + 1], other_cache[KMEM_MAX_NAME + 1];
};

static __thread bool tolerant;

static void print_details(struct text *text, const struct fault *fault, size_t object_size)
{
    const char *const pointer = fault->is_access ? "address" : "pointer";

    if (object_size)
        text_printf(text, "  object %p, %zu bytes\n", fault->object, object_size);
    if (fault->pointer && fault->object)
        text_printf(text, "  %s %p, at offset %td\n", pointer, fault->pointer, fault->offset);
    else if (fault->pointer)
        text_printf(text, "  %s %p\n", pointer, fault->pointer);
    if (fault->damaged)
        text_printf(text, "  offset %td: expected 0x%02x, found 0x%02x (%zu byte%s damaged)\n",
                    fault->offset, fault->expected, fault->found, fault->damaged,
                    fault->damaged == 1 ? "" : "s");
    if (fault->in_freeptr)
        text_printf(text, "  offset %td: expected an object of the same slab, found %p\n",
                    fault->offset, fault->decoded);
}

static void send(const struct finding *finding, struct text message)
{
    const struct fault *const fault = &finding->fault;
    uintptr_t frames[STACK_FRAMES];

    log_begin(&message, finding->cache[0] ? finding->cache : NULL);
    text_add(&message, fault->what);
    if (finding->other_cache[0]) {
        text_add(&message, " \"");
        text_quote(&message, finding->other_cache, QUOTE_PLAIN);
        text_add(&message, "\"");
    }
    text_add(&message, "\n");
    print_details(&message, fault, finding->object_size);
    tracks_print_these(&message, finding->tracks);
    text_add(&message, fault->is_access ? "  accessed at:\n" : "  detected at:\n");
    const size_t depth = unwind(frames, STACK_FRAMES, finding->first_frame);
    stack_print(&message, (struct stack){frames, depth});
    log_send(&message, KMEM_LOG_FAULT);
}

NOINLINE static void send_from_stack(const struct finding *finding)
{
    char buffer[8 * KIB];

    send(finding, text_open(buffer, sizeof(buffer), -1));
}

/* A signal handler's stack may be small, so the message is kept off it when that is possible. */
static void deliver(const void *finding)
{
    static char buffer[16 * KIB];
    static struct claim claim;

    if (!claim_try(&claim)) {
        send_from_stack(finding);
        return;
    }
    send(finding, text_open(buffer, sizeof(buffer), -1));
    claim_release(&claim);
}

static void copy_name(char *copy, const char *name)
{
    if (name)
        memcpy(copy, name, strnlen(name, KMEM_MAX_NAME));
}

void fault_report(struct layout *layout, const struct fault *fault)
{
    const struct layout *const owner = fault->owner ? fault->owner : layout;
    const struct track *tracks = fault->tracks;
    struct finding finding = {.fault = *fault,
                              .first_frame = fault->is_access ? UNWIND_FROM_SIGNAL : CALLER()};

    if (layout)
        tally(&layout->faults, 1);
    copy_name(finding.cache, layout ? layout->name : NULL);
    copy_name(finding.other_cache, fault->other_cache);
    if (owner && fault->object) {
        finding.object_size = owner->size;
        tracks = tracks ? tracks : tracks_of(owner, fault->object);
    }
    if (tracks)
        memcpy(finding.tracks, tracks, sizeof(finding.tracks));
    if (!lock_put_off(deliver, &finding, sizeof(finding)))
        deliver(&finding);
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
