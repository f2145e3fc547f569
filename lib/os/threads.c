/* SPDX-License-Identifier: MIT */
#include "os/threads.h"

#include "base/clock.h"

#include <dlfcn.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/single_threaded.h>
#include <sys/stat.h>
#include <unistd.h>

#define CPU_SETS 8
/* For this long after a library thread starts or ends, our count may differ from the kernel's. */
#define SETTLE_MS 50

#pragma weak dlsym

struct schedule {
    cpu_set_t cpus[CPU_SETS];
    int policy, nice;
    struct sched_param priority;
};

static struct schedule original;
static atomic_bool has_original;
static const unsigned *libc_thread_count;

static atomic_size_t begun, ended;
static _Atomic uint64_t changed_ms;
static __thread bool is_library_thread;

static bool read_schedule(pid_t thread, struct schedule *schedule)
{
    errno = 0;
    schedule->nice = getpriority(PRIO_PROCESS, (id_t)thread);
    schedule->policy = sched_getscheduler(thread) & ~SCHED_RESET_ON_FORK;
    return !errno && sched_getparam(thread, &schedule->priority) == 0 &&
           sched_getaffinity(thread, sizeof(schedule->cpus), schedule->cpus) == 0;
}

/* It reads the main thread's schedule, since a thread that loads a plug-in may be pinned. */
__attribute__((constructor(101))) static void remember_the_process(void)
{
    const int saved_errno = errno;

    has_original = read_schedule(getpid(), &original);
    /* glibc keeps this count for debuggers. */
    libc_thread_count = dlsym ? dlsym(RTLD_DEFAULT, "__nptl_nthreads") : NULL;
    errno = saved_errno;
}

static bool has_original_cpus(const struct schedule *schedule)
{
    return CPU_EQUAL_S(sizeof(original.cpus), schedule->cpus, original.cpus);
}

static bool has_original_policy(const struct schedule *schedule)
{
    return schedule->policy == original.policy &&
           schedule->priority.sched_priority == original.priority.sched_priority;
}

/* Only what differs is set, because a seccomp filter may forbid these calls. */
static void restore_schedule(void)
{
    struct schedule own;

    if (!has_original || !read_schedule(0, &own))
        return;
    if (!has_original_cpus(&own))
        sched_setaffinity(0, sizeof(original.cpus), original.cpus);
    if (!has_original_policy(&own))
        sched_setscheduler(0, original.policy, &original.priority);
    if (own.nice != original.nice)
        setpriority(PRIO_PROCESS, 0, original.nice);
}

static void *run_job(void *context)
{
    const struct os_job *const job = context;

    is_library_thread = true;
    prctl(PR_SET_NAME, job->name);
    restore_schedule();
    job->run();
    changed_ms = clock_ms();
    ended++;
    return NULL;
}

/* A thread that began with the schedule of a pinned real-time caller might never get to run. */
static int create_with_original_schedule(pthread_t *thread, void *job)
{
    struct schedule own;
    pthread_attr_t attributes;

    if (!has_original || !read_schedule(0, &own) ||
        (has_original_cpus(&own) && has_original_policy(&own)) ||
        pthread_attr_init(&attributes) != 0)
        return EINVAL;
    if (!has_original_cpus(&own))
        pthread_attr_setaffinity_np(&attributes, sizeof(original.cpus), original.cpus);
    if (!has_original_policy(&own) &&
        pthread_attr_setschedpolicy(&attributes, original.policy) == 0 &&
        pthread_attr_setschedparam(&attributes, &original.priority) == 0)
        pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
    const int error = pthread_create(thread, &attributes, run_job, job);
    pthread_attr_destroy(&attributes);
    return error;
}

int os_thread_start(pthread_t *thread, const struct os_job *job)
{
    void *const context = (void *)(uintptr_t)job;
    const int saved_errno = errno;
    sigset_t all, before;

    changed_ms = clock_ms();
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int error = create_with_original_schedule(thread, context)
                          ? pthread_create(thread, NULL, run_job, context)
                          : 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    begun += !error;
    errno = saved_errno;
    return -error;
}

/* 0 if the number is unknown. */
static size_t count_threads(void)
{
    struct stat tasks;

    if (QUIETLY(stat("/proc/self/task", &tasks)) == 0 && tasks.st_nlink > 2)
        return tasks.st_nlink - 2;
    return libc_thread_count ? __atomic_load_n(libc_thread_count, __ATOMIC_SEQ_CST) : 0;
}

/* Reading `begun` first and `ended` last can only undercount the library's threads. */
static bool seems_alone(void)
{
    const size_t begun_before = begun, threads = count_threads();

    return threads && threads == 1 + begun_before - ended;
}

bool os_is_only_thread(void)
{
    const uint64_t since_ms = changed_ms;

    if (is_library_thread)
        return false;
    while (!__libc_single_threaded && !seems_alone()) {
        if (has_aged(since_ms, clock_ms(), SETTLE_MS))
            return false;
        sleep_us(200);
    }
    return true;
}

void os_forget_threads(void)
{
    begun = ended = 0;
    changed_ms = 0;
}
