/* SPDX-License-Identifier: MIT */
/* Inside the steps that the profile, guard pages and debugging add to a call. */
#include "debug/fault.h"
#include "pauses/tests.h"

#include <string.h>
#include <unistd.h>

#define STOCK 3U
#define CHECKS (SLAB_RED_ZONE | SLAB_POISON)

static void *objects[PER_SLAB];
static size_t faults;

/* Leaves the caller's sheaf with some objects and some room, and objects[0] held. */
static void stock(void)
{
    take_each(objects, PER_SLAB);
    give_each(objects + 1, STOCK);
}

/* Every entry of the sheaf gets a mark. Without the background thread nothing else moves. */
static void stock_with_marks(void)
{
    must(kmem_set_profile(1));
    must(kmem_set_background(false));
    stock();
}

static void drain(void)
{
    shrink();
    expect(counter(KMEM_COUNT_SHEAF_STEAL) == 1, "the drain did not reach the sheaf");
}

static void pop(void)
{
    take();
}

static void push(void)
{
    give(objects[0]);
}

/* If the slot were open again, the next pops would take what the drain has taken. */
static void interrupt(action *call, enum pause_point point, enum actor actor, action *act)
{
    void *more[PER_SLAB];

    pause_at(point, actor, act);
    call();
    expect_outcome(RAN_THROUGH);
    take_each(more, LENGTH(more));
}

static void taking_a_mark_against_drain(void)
{
    stock_with_marks();
    interrupt(pop, PAUSE_MARK_MOVE, PARTNER, drain);
}

static void putting_a_mark_against_drain(void)
{
    stock_with_marks();
    interrupt(push, PAUSE_MARK_MOVE, PARTNER, drain);
}

static void empty_in_handler(void)
{
    while (take_nolock())
        continue;
}

static void taking_a_mark_against_handler(void)
{
    stock_with_marks();
    interrupt(pop, PAUSE_MARK_MOVE, HANDLER, empty_in_handler);
}

static void debugged_pop_against_drain(void)
{
    stock();
    interrupt(pop, PAUSE_WATCHED_POP_READ, PARTNER, drain);
}

static void debugged_push_against_drain(void)
{
    stock();
    interrupt(push, PAUSE_SHEAF_PUSH_CHECKED, PARTNER, drain);
}

static void validate(void)
{
    expect(kmem_cache_validate(cache) == 0, "an object was judged while it was half painted");
}

static void painting_against_validation(void)
{
    stock();
    interrupt(push, PAUSE_INSPECT_REPAINT, PARTNER, validate);
    interrupt(pop, PAUSE_INSPECT_REPAINT, PARTNER, validate);
}

static bool is_guarded(const void *object)
{
    char text[256] = "";
    int ends[2];

    must(pipe(ends));
    must(kmem_describe(ends[1], object));
    expect(read(ends[0], text, sizeof(text) - 1) > 0, "cannot read a description");
    must(close(ends[0]) | close(ends[1]));
    return strstr(text, "guarded");
}

static void count_fault(enum kmem_log_level level, const char *message, void *context)
{
    (void)context;
    faults += level == KMEM_LOG_FAULT && strstr(message, "double free");
}

static void free_again(void)
{
    fault_tolerate(true);
    kmem_cache_free(cache, objects[0]);
}

/* If both frees went through, the object that was put by for it would be freed twice. */
static void guarded_free_against_another(void)
{
    must(kmem_set_guard(1));
    while (!is_guarded(objects[0] = take()))
        give(objects[0]);
    must(kmem_set_guard(0));
    must(kmem_set_background(false));
    kmem_set_log(count_fault, NULL);
    interrupt(push, PAUSE_GUARD_FREE, PARTNER, free_again);
    expect(faults == 1, "%zu double frees were reported", faults);
    audit_held(cache, PER_SLAB);
    _exit(0); /* the ledger would take the fault for corruption */
}

const struct test watched_tests[] = {
    {"taking a mark against a drain", 0, taking_a_mark_against_drain},
    {"putting a mark against a drain", 0, putting_a_mark_against_drain},
    {"taking a mark against a handler", 0, taking_a_mark_against_handler},
    {"debugged pop against a drain", CHECKS, debugged_pop_against_drain},
    {"debugged push against a drain", CHECKS, debugged_push_against_drain},
    {"painting against a validation", CHECKS, painting_against_validation},
    {"guarded free against another", 0, guarded_free_against_another},
    {0},
};
