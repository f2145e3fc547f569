/* SPDX-License-Identifier: MIT */
/* A fork while another thread has the dynamic loader's lock, or has pages in hand. */
#include "os/loader.h"
#include "pauses/tests.h"

#include <errno.h>
#include <unistd.h>

#define MAX_BLOCKS 256

static int take_first(struct dl_phdr_info *module, size_t size, void *context)
{
    (void)module, (void)size, (void)context;
    PAUSE(PAUSE_IN_CALLBACK);
    return 1;
}

static void ask_loader(void)
{
    expect(loader_find(take_first, NULL), "the loader knows no module");
}

static void fork_and_ask(void)
{
    const pid_t child = child_start();

    if (child == 0) {
        alarm(2);
        ask_loader();
        _exit(0);
    }
    expect(child_passed(child), "the child hangs in the loader");
}

static void question_against_fork(void)
{
    pause_at(PAUSE_IN_CALLBACK, PARTNER, fork_and_ask);
    ask_loader();
    expect_outcome(BLOCKED);
}

static void fork_against_question(void)
{
    pause_at(PAUSE_FORK, PARTNER, ask_loader);
    fork_and_ask();
    expect_outcome(BLOCKED);
}

static void *objects[WIDE];

/* A large block is not cleared if its pages are thought to be fresh from the system. */
static void expect_slab_comes_back_clear(void)
{
    const size_t bytes = 16 * page_bytes();

    for (size_t blocks = 0; blocks < MAX_BLOCKS; blocks++) {
        const uint64_t *const block = kzalloc(bytes, GFP_KERNEL);

        expect(block, "the child has no memory");
        if ((uintptr_t)objects[0] - (uintptr_t)block >= bytes)
            continue;
        for (size_t word = 0; word < bytes / sizeof(*block); word++)
            expect(block[word] == 0, "kzalloc() gave bytes that are not zero");
        return;
    }
    expect(false, "the slab's pages were not used again");
}

/* The ledger's lock may have gone with the other thread, and so may the object that it took. */
static void destroy_in_child(const void *unused)
{
    (void)unused;
    library_log_only_faults();
    kmem_cache_free_bulk(cache, PER_SLAB, objects);
    shrink();
    const int error = kmem_cache_destroy(cache);
    expect(!error || error == -EBUSY, "the destroy failed with error %d", -error);
    kmem_cache_shrink(NULL);
    if (!error)
        expect_slab_comes_back_clear();
    _exit(0); /* LeakSanitizer would look for the threads that are gone */
}

static void fork_and_destroy(void)
{
    expect(passes_in_child(destroy_in_child, NULL), "the child of a fork failed");
}

/* False if the trim and the restore have fewer pauses. */
static bool fork_at(size_t nth, slab_flags_t flags)
{
    take_wide_slab(objects);
    give_each(objects + PER_SLAB, WIDE - PER_SLAB);
    pause_at_nth(nth, PARTNER, fork_and_destroy);
    shrink();
    take();
    const bool reached = pause_end() != NOT_REACHED;
    expect(audit_stats(cache).slabs == 1, "no page was restored");
    ledger_close();
    ledger_open(flags);
    return reached;
}

static void trim_and_restore_against_fork(void)
{
    const slab_flags_t flags = audit_stats(cache).flags;
    size_t nth = 1;

    while (fork_at(nth, flags))
        nth++;
    expect(nth > (flags & CONSTRUCTED ? WIDE : 4), "there were only %zu pauses", nth - 1);
}

const struct test fork_tests[] = {
    {"a question to the loader against a fork", SLAB_NO_SHEAVES, question_against_fork},
    {"a fork against a question to the loader", SLAB_NO_SHEAVES, fork_against_question},
    {"every pause of a trim and a restore against a fork, plain", 0, trim_and_restore_against_fork},
    {"every pause of a trim and a restore against a fork, constructed", CONSTRUCTED,
     trim_and_restore_against_fork},
    {0},
};
