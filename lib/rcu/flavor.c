/* SPDX-License-Identifier: MIT */
#include "rcu/flavor.h"

#include "base/log.h"
#include "os/loader.h"

#include <dlfcn.h>
#include <limits.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>
#include <urcu/static/urcu-common.h> /* for the layout of a reader, and none of its code */
#include <urcu/urcu-memb.h>

#define WEAK __attribute__((weak, visibility("default")))
#define MAX_COPIES 8

/* A program that is linked statically has no copies, and should not get the loader for them. */
#pragma weak dlopen
#pragma weak dlsym

/* These resolve if the program has the flavour. */
WEAK int urcu_mb_read_ongoing(void);
WEAK int urcu_qsbr_read_ongoing(void);

/* A loaded copy of memb other than the one that the library is bound to. It is never unloaded. */
struct copy {
    _Atomic uintptr_t base;
    void (*_Atomic synchronize)(void);
    int (*_Atomic read_ongoing)(void);
};

static const struct rcu_flavor_struct *_Atomic flavor = &urcu_memb_flavor;
static struct copy copies[MAX_COPIES];
static atomic_size_t copy_count; /* a place is claimed first, and `base` is set last */

struct sighting {
    uintptr_t base;
    char path[PATH_MAX];
};

static size_t known_copies(void)
{
    return min_size(copy_count, MAX_COPIES);
}

static bool is_memb(const struct rcu_flavor_struct *candidate)
{
    for (size_t i = 0; i < known_copies(); i++) {
        if (copies[i].synchronize == candidate->update_synchronize_rcu)
            return true;
    }
    return candidate->update_synchronize_rcu == urcu_memb_flavor.update_synchronize_rcu;
}

static bool is_named_like_memb(const char *path)
{
    const char *const slash = strrchr(path, '/'), *const name = slash ? slash + 1 : path;

    return strstr(name, "liburcu.so") == name || strstr(name, "liburcu-memb.so") == name;
}

static bool is_known(const struct dl_phdr_info *module)
{
    const uintptr_t own = (uintptr_t)urcu_memb_flavor.update_synchronize_rcu - module->dlpi_addr;

    for (size_t i = 0; i < module->dlpi_phnum; i++) {
        if (own - module->dlpi_phdr[i].p_vaddr < module->dlpi_phdr[i].p_memsz)
            return true;
    }
    for (size_t i = 0; i < known_copies(); i++) {
        if (copies[i].base == module->dlpi_addr)
            return true;
    }
    return false;
}

static int sight_new_copy(struct dl_phdr_info *module, size_t size, void *context)
{
    struct sighting *const sighting = context;

    (void)size;
    if (!is_named_like_memb(module->dlpi_name) || is_known(module))
        return 0;
    if (sighting) {
        sighting->base = module->dlpi_addr;
        sighting->path[0] = '\0';
        strncat(sighting->path, module->dlpi_name, sizeof(sighting->path) - 1);
    }
    return 1;
}

static bool find_new_copy(struct sighting *sighting)
{
    return dlopen && dlsym && copy_count < MAX_COPIES && loader_find(sight_new_copy, sighting);
}

bool flavor_has_new_copy(void)
{
    return find_new_copy(NULL);
}

/* Two threads may both adopt a copy, which is then waited for twice. */
static void adopt(const struct sighting *sighting, void *module)
{
    void *const synchronize = module ? dlsym(module, "urcu_memb_synchronize_rcu") : NULL;
    void *const read_ongoing = module ? dlsym(module, "urcu_memb_read_ongoing") : NULL;
    const size_t place = copy_count++;

    if (place < MAX_COPIES) {
        copies[place].synchronize = (void (*)(void))synchronize;
        copies[place].read_ongoing = (int (*)(void))read_ongoing;
        copies[place].base = sighting->base;
    }
    if (!synchronize || place >= MAX_COPIES - 1)
        log_line(KMEM_LOG_WARNING, NULL,
                 "grace periods may miss readers of another copy of liburcu, such as %s; link "
                 "every module with the same one",
                 sighting->path);
}

static NOINLINE void adopt_all(void)
{
    const int saved_errno = errno, cancel_state = cancel_disable();
    struct sighting sighting;

    for (uintptr_t missed = 0; find_new_copy(&sighting);) {
        void *const module = dlopen(sighting.path, RTLD_LAZY | RTLD_NOLOAD);

        if (module || missed == sighting.base)
            adopt(&sighting, module);
        missed = module ? 0 : sighting.base; /* it may just have been unloaded */
    }
    cancel_restore(cancel_state);
    errno = saved_errno;
}

void flavor_adopt_copies(void)
{
    if (flavor_has_new_copy())
        adopt_all();
}

bool flavor_set(const struct rcu_flavor_struct *chosen, bool is_fixed)
{
    if (!is_fixed || chosen == flavor) {
        flavor = chosen;
        return true;
    }
    flavor_adopt_copies();
    return is_memb(chosen) && is_memb(flavor);
}

void flavor_synchronize(void)
{
    if (!is_memb(flavor)) {
        flavor->update_synchronize_rcu();
        return;
    }
    urcu_memb_flavor.update_synchronize_rcu();
    for (size_t i = 0; i < known_copies(); i++) {
        if (copies[i].synchronize)
            copies[i].synchronize();
    }
}

bool flavor_is_reading(void)
{
    if (!is_memb(flavor))
        return flavor->read_ongoing();
    for (size_t i = 0; i < known_copies(); i++) {
        if (copies[i].read_ongoing && copies[i].read_ongoing())
            return true;
    }
    return urcu_memb_flavor.read_ongoing();
}

/* The bp flavour registers whoever asks, under a lock that its own fork handlers hold. */
bool flavor_is_plainly_reading(void)
{
    int (*const ask)(void) = flavor->read_ongoing;

    return (is_memb(flavor) || ask == urcu_mb_read_ongoing || ask == urcu_qsbr_read_ongoing) &&
           flavor_is_reading();
}

/* An online qsbr thread counts as reading, but may go offline to wait. No other reader may. */
bool flavor_while_offline(void (*wait)(const void *context), const void *context)
{
    const int saved_errno = errno;

    flavor_adopt_copies();
    const bool was_online = flavor_is_reading();
    if (was_online)
        flavor->thread_offline();
    const bool may_wait = !flavor_is_reading();
    if (may_wait && wait)
        wait(context);
    if (was_online)
        flavor->thread_online();
    errno = saved_errno;
    return may_wait;
}

#ifdef CONFIG_RCU_TLS
extern __thread struct urcu_reader urcu_memb_reader __attribute__((visibility("default")));
extern __thread struct urcu_reader urcu_mb_reader WEAK;

/* NULL under bp, which registers by itself, and qsbr, whose read sections leave no trace. */
static NOINLINE const struct urcu_reader *own_reader(void)
{
    int (*const ask)(void) = flavor->read_ongoing;

    if (ask == urcu_memb_flavor.read_ongoing)
        return &urcu_memb_reader;
    return ask == urcu_mb_read_ongoing ? &urcu_mb_reader : NULL;
}
#else
static const struct urcu_reader *own_reader(void)
{
    return NULL;
}
#endif

bool flavor_check_reader(void)
{
    const struct urcu_reader *const reader = own_reader();
    char name[16] = "";

    if (!reader || reader->registered)
        return true;
    if (!(reader->ctr & URCU_GP_CTR_NEST_MASK))
        return false;
    QUIETLY(prctl(PR_GET_NAME, name));
    char buffer[512];
    struct text message = text_open(buffer, sizeof(buffer), -1);
    log_begin(&message, NULL);
    text_printf(&message, "thread %d (\"", gettid());
    text_quote(&message, name, QUOTE_PLAIN);
    text_add(&message, "\") is in a read section but is not registered with liburcu, so no grace "
                       "period waits for it\n");
    log_send(&message, KMEM_LOG_WARNING);
    return true;
}
