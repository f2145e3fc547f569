/* SPDX-License-Identifier: MIT */
/* Opens and closes the plugin under running threads. Usage: loader FLAGS roomy|full */
#include "runtime/programs/plugin.h"
#include "support/process.h"
#include "support/require.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <unistd.h>

#define THREADS 4

static pthread_barrier_t step;
static const struct plugin *plugin;

/* The descriptor stays open, so that the next copy has another name. */
static bool open_copy(const char *path)
{
    const int original = open(path, O_RDONLY), copy = memfd_create("ballast", 0);
    char name[32];

    require(original >= 0 && copy >= 0 && sendfile(copy, original, NULL, MIB) > 0);
    close(original);
    snprintf(name, sizeof(name), "/proc/self/fd/%d", copy);
    return dlopen(name, RTLD_NOW) != NULL;
}

static void use_up_static_tls(void)
{
    while (open_copy(".libs/ballast.so"))
        continue;
    require(strstr(dlerror(), "static TLS"));
}

static void *work_then_exit(void *unused)
{
    pthread_barrier_wait(&step); /* opened */
    plugin->work();
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step); /* closed */
    return unused;
}

static void open_work_and_close(unsigned flags)
{
    pthread_t threads[THREADS];

    for (size_t i = 0; i < THREADS; i++)
        require(pthread_create(&threads[i], NULL, work_then_exit, NULL) == 0);
    void *const module = dlopen(".libs/plugin.so", RTLD_NOW);
    if (!module)
        fprintf(stderr, "%s\n", dlerror());
    require(module && (plugin = dlsym(module, "plugin")));
    plugin->start(flags);
    pthread_barrier_wait(&step);
    plugin->work();
    pthread_barrier_wait(&step);
    require(dlclose(module) == 0 && !dlopen(".libs/plugin.so", RTLD_NOW | RTLD_NOLOAD));
    pthread_barrier_wait(&step);
    for (size_t i = 0; i < THREADS; i++)
        require(pthread_join(threads[i], NULL) == 0);
    sleep_ms(20); /* the library's own threads go on, too */
}

int main(int count, char **arguments)
{
    require(count == 3 && !dlsym(RTLD_DEFAULT, "kmem_version"));
    if (access(".libs/plugin.so", R_OK) != 0) /* configured with --disable-shared */
        return EXIT_SKIP;
    if (strcmp(arguments[2], "full") == 0)
        use_up_static_tls();
    pthread_barrier_init(&step, NULL, THREADS + 1);
    for (int round = 0; round < 3; round++)
        open_work_and_close((unsigned)strtoul(arguments[1], NULL, 0));
    return 0;
}
