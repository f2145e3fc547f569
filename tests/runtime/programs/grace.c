/* SPDX-License-Identifier: MIT */
/* Grace periods in a process that begins with one thread, and sets its clock. Usage: grace JOB */
#include "support/caches.h"
#include "support/log.h"
#include "support/process.h"
#include "support/require.h"
#include "support/threads.h"

#include <dirent.h>
#include <sched.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
#include <urcu/urcu-memb.h>

extern const struct rcu_flavor_struct urcu_mb_flavor, urcu_qsbr_flavor;

static const struct rcu_flavor_struct *flavor = &urcu_memb_flavor;
static struct kmem_cache *cache;
static atomic_size_t periods;
static _Atomic time_t fixed_second; /* while it is not 0, time stands still there */

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
int clock_gettime(clockid_t clock, struct timespec *time)
{
    *time = (struct timespec){.tv_sec = fixed_second};
    return time->tv_sec ? 0 : (int)syscall(SYS_clock_gettime, clock, time);
}

static void stop_the_clock(void)
{
    fixed_second = (time_t)(now_ms() / 1000 + 1);
    alarm(60); /* eventually() would never give up */
}

static void count_period(void)
{
    periods++;
    flavor->update_synchronize_rcu();
}

static void count_periods(void)
{
    static struct rcu_flavor_struct counting;

    counting = *flavor;
    counting.update_synchronize_rcu = count_period;
    require(kmem_rcu_set_flavor(&counting) == 0);
}

static void defer(size_t count)
{
    while (count--)
        require(kfree_rcu(alloc_one(cache)) == 0);
}

static bool all_freed(void)
{
    return stats_of(cache).active_objects == 0;
}

static void pass_on(const struct outcome *outcome)
{
    fputs(outcome->output, stdout);
    require(outcome->status == 0);
}

static void carry_on(void *unused)
{
    (void)unused;
    alarm(20);
    flavor->update_synchronize_rcu();
    kmem_rcu_barrier();
    require(all_freed());
    defer(1);
    require(eventually(all_freed()));
}

/* The grace period is still under way when the fork begins. */
static void linger(void)
{
    periods++;
    flavor->update_synchronize_rcu();
    sleep_ms(20);
}

static void fork_offline(void)
{
    static struct rcu_flavor_struct lingering;

    flavor = &urcu_qsbr_flavor;
    lingering = *flavor;
    lingering.update_synchronize_rcu = linger;
    require(kmem_rcu_set_flavor(&lingering) == 0);
    flavor->register_thread();
    for (size_t round = 1; round <= 3; round++) {
        defer(10);
        require(eventually(periods >= round));
        flavor->thread_offline();
        pass_on(run_child(carry_on, NULL));
        flavor->thread_online();
    }
}

/* The parent's thread is blocked in a flavour of the test's own, so the child can name another. */
static void take_over(void *unused)
{
    require(kmem_rcu_set_flavor(flavor) == 0);
    carry_on(unused);
}

static void never_end(void)
{
    periods++;
    pause();
}

static void fork_in_endless_period(void)
{
    static struct rcu_flavor_struct endless;

    endless = *flavor;
    endless.update_synchronize_rcu = never_end;
    require(kmem_rcu_set_flavor(&endless) == 0);
    worker_start();
    defer(10);
    require(eventually(periods == 1));
    pass_on(run_child(take_over, NULL));
}

static void pace(void)
{
    stop_the_clock();
    count_periods();
    defer(1);
    require(eventually(all_freed()));
    for (int round = 0; round < 50; round++) {
        defer(10);
        sleep_ms(1);
    }
    require(periods == 1); /* no time has passed, and little waits */
    fixed_second++;
    require(eventually(all_freed()));
    require(periods == 2);
    require(kfree_rcu(kmalloc(8 * MIB, GFP_KERNEL)) == 0);
    require(eventually(totals_of(NUMA_NO_NODE).large_blocks == 0));
    defer(4 * MIB / 64);
    require(eventually(periods >= 4));
}

static void hurry(void)
{
    stop_the_clock();
    require(kmem_cache_set_limit(cache, 10) == 0);
    for (int i = 0; i < 50; i++)
        require(kfree_rcu(kmem_cache_alloc(cache, GFP_KERNEL | __GFP_NOFAIL)) == 0);
}

static void stall(void)
{
    char report[65536];
    size_t length;

    stop_the_clock();
    log_capture();
    flavor->register_thread();
    flavor->read_lock();
    defer(1000);
    fixed_second += 19;
    require(kmem_report_buffer(report, sizeof(report), KMEM_FORMAT_JSON, &length) == 0);
    require(strstr(report, "\"rcu_waiting_bytes\": 64000, \"rcu_oldest_ms\": 19000"));
    require(kmem_report_buffer(report, sizeof(report), KMEM_FORMAT_PROMETHEUS, &length) == 0);
    require(strstr(report, "\nslub_rcu_waiting_bytes 64000\n"));
    require(strstr(report, "\nslub_rcu_oldest_seconds 19.000\n"));
    sleep_ms(20);
    require(log_count() == 0);
    fixed_second += 2;
    require(eventually(log_count() == 1));
    require(
        strstr(log_text(), "64000 bytes wait for a grace period, the oldest for 21 s: a reader"));
    flavor->read_unlock();
    kmem_rcu_barrier();
    require(kmem_report_buffer(report, sizeof(report), KMEM_FORMAT_JSON, &length) == 0);
    require(strstr(report, "\"rcu_waiting_bytes\": 0, \"rcu_oldest_ms\": 0"));
}

static void read_unregistered(void)
{
    char expected[128];

    require(kmem_rcu_set_flavor(flavor) == 0);
    log_capture();
    defer(1);
    require(log_count() == 0);
    flavor->read_lock();
    defer(1000);
    flavor->read_unlock();
    snprintf(expected, sizeof(expected), "thread %d (\"grace\") is in a read section but is not",
             gettid());
    require(log_count() == 1 && strstr(log_text(), expected));
}

static void read_unregistered_under_mb(void)
{
    flavor = &urcu_mb_flavor;
    read_unregistered();
}

static void start_threads_while_pinned(void *unused)
{
    cpu_set_t one;

    (void)unused;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    require(sched_setaffinity(0, sizeof(one), &one) == 0);
    if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1}) != 0)
        sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0});
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, (id_t)getpid()) - 1);
    defer(1);
    require(kmem_set_background(true) == 0);
}

static size_t count_threads_like_main(void)
{
    DIR *const tasks = opendir("/proc/self/task");
    cpu_set_t expected, cpus;
    size_t count = 0;

    require(tasks && sched_getaffinity(0, sizeof(expected), &expected) == 0);
    for (const struct dirent *task; (task = readdir(tasks));) {
        const pid_t thread = (pid_t)strtol(task->d_name, NULL, 10);

        count += thread && sched_getaffinity(thread, sizeof(cpus), &cpus) == 0 &&
                 CPU_EQUAL(&cpus, &expected) &&
                 sched_getscheduler(thread) == sched_getscheduler(0) &&
                 getpriority(PRIO_PROCESS, (id_t)thread) == getpriority(PRIO_PROCESS, 0);
    }
    closedir(tasks);
    return count;
}

static void schedule(void)
{
    flavor->register_thread();
    flavor->read_lock(); /* keeps the RCU threads alive */
    run_threads(1, start_threads_while_pinned, NULL);
    alarm(20);
    require(eventually(thread_count() == 4 && count_threads_like_main() == 4));
}

int main(int count, char **arguments)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } jobs[] = {
        {"fork-offline", fork_offline},
        {"fork-endless", fork_in_endless_period},
        {"pace", pace},
        {"hurry", hurry},
        {"stall", stall},
        {"unregistered", read_unregistered},
        {"unregistered-mb", read_unregistered_under_mb},
        {"schedule", schedule},
    };
    size_t job = 0;

    require(count == 2);
    while (strcmp(jobs[job].name, arguments[1]) != 0)
        require(++job < ARRAY_SIZE(jobs));
    cache = make_cache(64, 0);
    jobs[job].run();
    return 0;
}
