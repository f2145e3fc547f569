/* SPDX-License-Identifier: MIT */
#include "runtime/background.h"

#include "base/log.h"
#include "cache/registry.h"
#include "debug/profile.h"
#include "options/options.h"
#include "os/pressure.h"
#include "os/process.h"
#include "os/threads.h"
#include "page/purge.h"
#include "rcu/grace.h"
#include "reclaim/decay.h"
#include "reclaim/shrink.h"
#include "report/report.h"
#include "sample/sampler.h"

#include <string.h>

/* At each notice of pressure, the shrinkers are asked for one eighth of their caches. */
#define EVICTED_SHARE 8
/*
 * How often the thread looks for a notice. To sleep in poll() it would need a second descriptor to
 * wake it, and would be waiting on numbers that the program may close and use again.
 */
#define PRESSURE_LOOK_MS 100

static struct lock control = LOCK_INIT(RANK_TURN);
static pthread_t thread;
static atomic_bool running, wanted; /* they differ after a fork */
static atomic_uint signals;
static __thread bool is_background;

/* A file that the thread keeps up to date. */
struct kept_file {
    const char *kind, *path;
    int (*write)(int fd);
    atomic_int last_error;
};

static int write_report(int fd)
{
    return report_to_fd(fd, options.report_format);
}

static struct kept_file report_file = {"report", options.report_file, write_report, 0};
static struct kept_file profile_file = {"profile", options.profile_file, profile_write, 0};

/* A failure is logged once, until a write succeeds or fails differently. */
static void update(struct kept_file *file)
{
    const int error = file->path[0] ? file_replace(file->path, file->write) : 0;
    char buffer[1024], reason[128];

    if (file->path[0] && os_root_has_changed())
        log_line(KMEM_LOG_WARNING, NULL,
                 "the process has changed its root folder: the %s file is now written inside "
                 "the new one, and the old file stays as it is",
                 file->kind);
    if (atomic_exchange(&file->last_error, error) != error && error) {
        struct text message = text_open(buffer, sizeof(buffer), -1);

        log_begin(&message, NULL);
        text_printf(&message, "cannot write the %s file \"", file->kind);
        text_quote(&message, file->path, QUOTE_PLAIN);
        text_printf(&message, "\": %s\n",
                    error == -EEXIST ? "it is not a regular file"
                                     : strerror_r(-error, reason, sizeof(reason)));
        log_send(&message, KMEM_LOG_WARNING);
    }
}

void background_finish_profile(void)
{
    if (!options.profile_file[0])
        return;
    background_set(false); /* the thread could replace this profile with an older one */
    update(&profile_file);
}

static void follow_pressure(void)
{
    static uint64_t relieved_ms;

    if (pressure_is_open() && has_aged(relieved_ms, clock_ms(), PRESSURE_LOOK_MS) &&
        pressure_take_notice()) {
        cache_shrink(NULL);
        shrink_by(shrinkable_bytes() / EVICTED_SHARE);
        relieved_ms = clock_ms();
    }
}

/* Returns early if background_wake() has been called since `signals` was `seen`. */
static void rest(unsigned seen, uint64_t pause_ms)
{
    while (pause_ms && signals == seen) {
        const uint64_t nap_ms =
            pressure_is_open() ? min_size(pause_ms, PRESSURE_LOOK_MS) : pause_ms;

        futex_wait(&signals, seen, nap_ms);
        pause_ms -= nap_ms;
        follow_pressure();
    }
}

/* The heap, as the thread last saw it. */
struct heap {
    uint64_t seen_ms;
    size_t growth, bytes;
    bool is_steady;
};

static size_t bytes_out_of_slabs(void)
{
    size_t bytes = 0;

    for_each_cache (cache)
        bytes += (size_t)peek(&cache->depot.objects.charged) * layout_of(cache)->stride;
    return bytes;
}

/*
 * Making a huge page blocks the threads that map memory, and is wasted on pages that are about to
 * go back. So it waits until the heap has kept its size for about the decay time.
 */
static bool make_huge_pages(struct heap *heap)
{
    const size_t growth = peek(&growth_clock);

    if (has_aged(heap->seen_ms, clock_ms(), 4 * decay_interval_ms())) {
        const size_t bytes = bytes_out_of_slabs();
        const bool is_steady = growth == heap->growth && bytes + bytes / IDLE_SHARE >= heap->bytes;

        *heap = (struct heap){clock_ms(), growth, bytes, is_steady};
    }
    return heap->is_steady && growth == heap->growth && pages_collapse_one();
}

static void run(void)
{
    uint64_t reported_ms = 0;
    struct heap heap = {0};

    is_background = true;
    for (unsigned seen = signals; running; seen = signals) {
        rcu_replace_worker(NULL);
        uint64_t pause_ms = decay_step().more || make_huge_pages(&heap) ? 1 : decay_interval_ms();

        pause_ms = min_size(pause_ms, sampler_tick());
        if (options.report_file[0] || options.profile_file[0]) {
            const uint64_t now_ms = clock_ms();

            if (!reported_ms || now_ms - reported_ms >= options.report_interval_ms) {
                update(&report_file);
                update(&profile_file);
                reported_ms = now_ms;
            }
            pause_ms = min_size(pause_ms, options.report_interval_ms - (now_ms - reported_ms));
        }
        rest(seen, pause_ms);
    }
}

static const struct os_job job = {"slub-reap", run};

void background_wake(void)
{
    signals++;
    futex_wake(&signals);
}

int background_set(bool enabled)
{
    int error = 0;

    if (is_background)
        return refuse(EDEADLK, NULL, "the background thread cannot start or stop itself");
    lock_acquire(&control);
    wanted = enabled;
    const bool was_running = atomic_exchange(&running, enabled);
    const int saved_errno = errno, cancel_state = cancel_disable();
    if (enabled && !was_running) {
        pressure_close(); /* the child of a fork must not take its parent's notices */
        if (options.pressure)
            pressure_open();
        error = os_thread_start(&thread, &job);
        running = !error;
    } else if (!enabled && was_running) {
        background_wake();
        pthread_join(thread, NULL);
    }
    if (!running)
        pressure_close();
    cancel_restore(cancel_state);
    errno = saved_errno;
    lock_release(&control);
    return error ? refuse(-error, NULL, "cannot start the background thread: error %d", -error) : 0;
}

bool background_is_running(void)
{
    return running;
}

bool background_after_fork(void)
{
    control.state = LOCK_FREE;
    running = false;
    return wanted;
}

void background_resume(void)
{
    if (wanted)
        background_set(true);
}
