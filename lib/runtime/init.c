/* SPDX-License-Identifier: MIT */
#include "runtime/init.h"

#include "base/options.h"
#include "cache/registry.h"
#include "check/hooks.h"
#include "os/fence.h"
#include "os/pressure.h"
#include "os/topology.h"
#include "page/pages.h"
#include "page/zone.h"
#include "rcu/grace.h"
#include "report/report.h"
#include "runtime/background.h"
#include "runtime/exit.h"
#include "runtime/fork.h"
#include "sample/sampler.h"

#include <errno.h>
#include <stdlib.h>

static atomic_bool started;

static void reveal_free_objects(void)
{
    for_each_cache (cache)
        hook_reveal_free(cache);
}

static void start(void)
{
    const int saved_errno = errno, cancel_state = cancel_disable();

    os_init();
    options_parse(&options, secure_getenv("SLUB_OPTIONS"), secure_getenv("SLUB_DEBUG"));
    options.huge_pages = options.huge_pages && os_has_huge_pages();
    sanitizer_init(options.sanitize);
    topology_init();
    zones_init();
    pages_init();
    meta_init();
    fence_init();
    threads_init(thread_exits);
    if (sanitizer == SANITIZER_ADDRESS) /* its leak check comes before any destructor */
        atexit(reveal_free_objects);
    if (options.pressure)
        pressure_init();
    if (options.profile_bytes)
        sampler_set_profile(options.profile_bytes);
    if (options.guard_ms)
        sampler_set_guard(options.guard_ms);
    if (options.background || options.pressure || options.report_file[0] ||
        options.profile_file[0] || options.profile_bytes || options.guard_ms)
        background_set(true);
    sanitizer_release(&started);
    started = true;
    cancel_restore(cancel_state);
    errno = saved_errno;
}

void runtime_init(void)
{
    if (unlikely(!started)) {
        fork_init();
        lock_acquire(&start_lock);
        if (!started)
            start();
        lock_release(&start_lock);
    }
    sanitizer_acquire(&started);
}

/* After the program's own atexit handlers and destructors, which may still free. */
__attribute__((destructor(101))) static void finish(void)
{
    if (!started)
        return;
    /* What waits in kfree_rcu() is no leak, and Memcheck takes a running thread's TLS for one. */
    if (options.leaks_at_exit || sanitizer == SANITIZER_MEMCHECK)
        rcu_stop_worker();
    if (sanitizer == SANITIZER_MEMCHECK)
        background_set(false);
    background_finish_profile();
    if (options.leaks_at_exit)
        report_leaks();
    if (sanitizer == SANITIZER_MEMCHECK)
        reveal_free_objects();
}
