/* SPDX-License-Identifier: MIT */
#include "runtime/init.h"

#include "cache/copies.h"
#include "cache/registry.h"
#include "check/debugged.h"
#include "options/options.h"
#include "os/fence.h"
#include "os/loader.h"
#include "os/pressure.h"
#include "os/process.h"
#include "os/survey.h"
#include "os/topology.h"
#include "page/meta.h"
#include "page/pages.h"
#include "page/zone.h"
#include "rcu/worker.h"
#include "report/report.h"
#include "runtime/background.h"
#include "runtime/fork.h"
#include "sample/sampler.h"
#include "slab/budget.h"

#include "kmalloc/kfree.h"
#include "reclaim/vanished.h"
#include <stdlib.h>

static atomic_bool started;

static void reveal_free_objects(void)
{
    for_each_cache (cache)
        debugged_reveal_free(cache);
}

/* The destructor of the library's pthread key. */
static void thread_exits(void *record)
{
    thread_leave();
    kfree_rcu_abandon_batch(record);
    thread_take_back(record, true);
}

/* This runs under a lock, so it must not load a module, call malloc() or start a thread. */
static void start(const struct machine *machine, size_t first_slot)
{
    os_init();
    options_parse(&options, secure_getenv("SLUB_OPTIONS"), secure_getenv("SLUB_DEBUG"));
    options.huge_pages = options.huge_pages && os_has_huge_pages();
    options.huge_pages_always = options.huge_pages_always && options.huge_pages;
    sanitizer_init(options.sanitize);
    budget.limit = (long)min_size(options.budget, INT64_MAX);
    topology_init(machine);
    zones_init();
    pages_init();
    meta_init();
    registry_init(first_slot);
    fence_init();
    threads_init(thread_exits);
    if (options.pressure)
        pressure_init();
    sanitizer_release(&started);
    started = true;
}

/* The part of start-up that runs with no lock held. */
static void start_services(void)
{
    const bool keeps_files = options.report_file[0] || options.profile_file[0];

    if (sanitizer == SANITIZER_ADDRESS) /* its leak check precedes any destructor */
        atexit(reveal_free_objects);
    if (options.profile_bytes)
        sampler_set_profile(options.profile_bytes);
    if (options.guard_ms)
        sampler_set_guard(options.guard_ms);
    if (keeps_files)
        os_root_has_changed(); /* notes the root that their paths are meant for */
    if (options.background || options.pressure || keeps_files || options.profile_bytes ||
        options.guard_ms)
        background_set(true);
}

/* The survey may run foreign code, so each thread that arrives takes one before the lock. */
static NOINLINE void start_once(void)
{
    const int saved_errno = errno, cancel_state = cancel_disable();

    fork_init();
    struct machine *const machine = survey_take();
    const size_t first_slot = copies_first_slot();
    loader_init();
    lock_acquire(&start_lock);
    const bool is_first = !started;
    if (is_first)
        start(machine, first_slot);
    lock_release(&start_lock);
    survey_discard(machine);
    if (is_first)
        start_services();
    cancel_restore(cancel_state);
    errno = saved_errno;
}

void runtime_init(void)
{
    if (unlikely(!started))
        start_once();
    sanitizer_acquire(&started);
}

/* After the program's own atexit handlers and destructors, which may still free. */
__attribute__((destructor(101))) static void finish(void)
{
    if (!started)
        return;
    /* What waits in kfree_rcu() is no leak, and Memcheck takes a running thread's TLS for one. */
    if (options.leaks_at_exit || sanitizer == SANITIZER_MEMCHECK)
        rcu_worker_stop();
    if (sanitizer == SANITIZER_MEMCHECK)
        background_set(false);
    background_finish_profile();
    if (options.leaks_at_exit)
        report_leaks();
    if (sanitizer == SANITIZER_MEMCHECK)
        reveal_free_objects();
}
