/* SPDX-License-Identifier: MIT */
/* Works in a chroot, which has no /proc and whatever /sys it is given. Usage: jailed FOLDER JOB */
#include "support/caches.h"
#include "support/log.h"
#include "support/process.h"
#include "support/require.h"
#include "support/threads.h"

#include <sched.h>
#include <string.h>
#include <unistd.h>

static const char *folder;

static void enter(void)
{
    require(chroot(folder) == 0 && chdir("/") == 0);
}

static void start_quietly(void)
{
    enter();
    destroy_cache(make_cache(64, 0));
    require(kmem_nodes(NULL, 0) == 1);
}

/* Prints the nodes with memory, the one that serves each of 0 to 3, and where a cache spreads. */
static void show_nodes(void)
{
    int nodes[8];

    enter();
    worker_start();
    const size_t count = kmem_nodes(nodes, ARRAY_SIZE(nodes));
    for (size_t i = 0; i < count; i++)
        printf("%d", nodes[i]);
    printf(" ");
    for (int node = 0; node < 4; node++)
        printf("%d", kmem_object_node(kmalloc_node(8, GFP_KERNEL, node)));
    printf(" ");
    struct kmem_cache *const cache = make_cache(MIB, SLAB_MEM_SPREAD);
    unsigned seen = 0;
    for (int i = 0; i < 8; i++)
        seen |= 1U << kmem_object_node(alloc_one(cache));
    for (int node = 0; node < 4; node++) {
        if (seen >> node & 1)
            printf("%d", node);
    }
}

static void defer_and_wait(void *cache)
{
    require(kfree_rcu(alloc_one(cache)) == 0);
    kmem_rcu_barrier();
    require(stats_of(cache).active_objects == 0);
}

static void expect_suspension(void *cache)
{
    log_capture();
    require(kfree_rcu(alloc_one(cache)) == 0 && strstr(log_text(), "no grace period ends"));
}

/* The library's own threads are no reason to suspend a child. One of the program's still is. */
static void fork_without_proc(void)
{
    enter();
    struct kmem_cache *const cache = make_cache(64, 0);

    require(kmem_set_background(true) == 0);
    defer_and_wait(cache);
    require(run_child(defer_and_wait, cache)->status == 0);
    worker_start();
    require(run_child(expect_suspension, cache)->status == 0);
}

/* The path of the report file exists on both sides. */
static void report_across(void)
{
    char options[4200];

    snprintf(options, sizeof(options), "report_file=%s/report,report_interval=1ms", folder);
    require(setenv("SLUB_OPTIONS", options, 1) == 0);
    log_capture();
    make_cache(64, 0);
    sleep_ms(20);
    require(log_count() == 0);
    enter();
    alarm(20);
    require(eventually(strstr(log_text(), "has changed its root folder")));
}

int main(int count, char **arguments)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } jobs[] = {{"start", start_quietly},
                {"nodes", show_nodes},
                {"fork", fork_without_proc},
                {"report", report_across}};
    size_t job = 0;

    require(count == 3);
    while (strcmp(jobs[job].name, arguments[2]) != 0)
        require(++job < ARRAY_SIZE(jobs));
    if (chroot("/") != 0 && (unshare(CLONE_NEWUSER) != 0 || chroot("/") != 0))
        return EXIT_SKIP;
    folder = arguments[1];
    jobs[job].run();
    return 0;
}
