/* SPDX-License-Identifier: MIT */
/* A fork while another thread has a lock that is not the library's: the dynamic loader's. */
#include "os/loader.h"
#include "pauses/tests.h"

#include <unistd.h>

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

const struct test fork_tests[] = {
    {"a question to the loader against a fork", SLAB_NO_SHEAVES, question_against_fork},
    {"a fork against a question to the loader", SLAB_NO_SHEAVES, fork_against_question},
    {0},
};
