/* SPDX-License-Identifier: MIT */
#include "rcu/stall.h"

#include "base/clock.h"
#include "base/log.h"
#include "os/process.h"
#include "rcu/queue.h"

#define STALL_MS 20000
#define LOOK_MS 1000

static pthread_t watcher;
static bool has_watcher;
static atomic_uint watching;
static bool (*_Atomic worker_is_paused)(void);

static const char *cause(void)
{
    if (queue_is_inside_liburcu())
        return "a reader has not left its read section, or a qsbr thread is idle while online";
    return worker_is_paused() ? "kmem_rcu_pause() has not been followed by kmem_rcu_resume()"
                              : "a destructor has not returned";
}

/* It warns again each time that the wait has grown to three times as long. */
static void *watch(void *unused)
{
    uint64_t warned_age_ms = 0;

    while (watching) {
        const struct rcu_backlog backlog = rcu_backlog();

        if (backlog.oldest_ms < warned_age_ms)
            warned_age_ms = 0;
        if (backlog.oldest_ms >= max_size(STALL_MS, 3 * warned_age_ms)) {
            warned_age_ms = backlog.oldest_ms;
            log_line(KMEM_LOG_WARNING, NULL,
                     "RCU stall: %zu bytes wait for a grace period, the oldest for %zu s: %s",
                     backlog.bytes, backlog.oldest_ms / 1000, cause());
        }
        futex_wait(&watching, true, LOOK_MS);
    }
    return unused;
}

void stall_watch_start(bool (*is_paused)(void))
{
    worker_is_paused = is_paused;
    watching = true;
    has_watcher = os_thread_start(&watcher, watch, "slub-stall") == 0;
}

void stall_watch_stop(void)
{
    watching = false;
    futex_wake(&watching);
    if (has_watcher)
        pthread_join(watcher, NULL);
}

void stall_watch_forget(void)
{
    has_watcher = false;
}
