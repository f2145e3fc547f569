/* SPDX-License-Identifier: MIT */
/* Starts the library beside its own use of hwloc. Usage: hwloc-user NODES alone|threaded|busy */
#include "support/caches.h"
#include "support/process.h"
#include "support/require.h"
#include "support/threads.h"

#include <errno.h>
#include <hwloc.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/auxv.h>
#include <sys/wait.h>

/* The plug-in calls the first, with hwloc's mutex and the loader's lock held. */
void plugin_loaded(void);

static atomic_int loads, children;
static atomic_bool holds_loader, started;

void plugin_loaded(void)
{
    loads++;
    if (holds_loader) {
        require(eventually(started));
        destroy_cache(make_cache(64, 0));
    }
}

unsigned long __getauxval(unsigned long type);

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
unsigned long getauxval(unsigned long type)
{
    return type == AT_SECURE ? getenv("PRETEND_SECURE") != NULL : __getauxval(type);
}

static void count_child(int signal)
{
    (void)signal;
    children++;
}

static void use_hwloc(void *unused)
{
    hwloc_topology_t topology;

    (void)unused;
    require(hwloc_topology_init(&topology) == 0);
    hwloc_topology_destroy(topology);
}

static void start_library(size_t nodes)
{
    char **const environment = environ;
    const char *const path = getenv("HWLOC_PLUGINS_PATH");

    signal(SIGCHLD, count_child);
    destroy_cache(make_cache(64, 0));
    require(nodes == 0 || kmem_nodes(NULL, 0) == nodes);
    require(!getauxval(AT_SECURE) || kmem_nodes(NULL, 0) != 61);
    require(environ == environment && getenv("HWLOC_PLUGINS_PATH") == path);
    require(children == 0 && waitpid(-1, NULL, __WALL | WNOHANG) == -1 && errno == ECHILD);
    started = true;
}

/* Another thread is in a plug-in's constructor, which goes on only once the library has started. */
static void start_during_a_load(size_t nodes)
{
    struct worker *const loader = worker_start();

    holds_loader = true;
    worker_begin(loader, use_hwloc, NULL);
    if (!eventually(loads == 1 || !worker_is_busy(loader)) || loads == 0)
        exit(EXIT_SKIP);
    start_library(nodes);
    worker_stop(loader);
}

int main(int count, char **arguments)
{
    require(count == 3);
    const size_t nodes = strtoul(arguments[1], NULL, 0);

    if (strcmp(arguments[2], "busy") == 0) {
        start_during_a_load(nodes);
        return 0;
    }
    if (strcmp(arguments[2], "threaded") == 0)
        worker_start();
    start_library(nodes);
    require(loads == 0);
    use_hwloc(NULL);
    if (loads == 0 && run_shell("ls \"$(pkg-config --variable=libdir hwloc)\"/hwloc/*.so")->status)
        return EXIT_SKIP; /* this hwloc may have been built without plug-ins */
    require(loads == 1);
    return 0;
}
