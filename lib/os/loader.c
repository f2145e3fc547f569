/* SPDX-License-Identifier: MIT */
#include "os/loader.h"

#include "base/lockdep.h"

#include <sys/auxv.h>

#define NAP_US 100
#define MAX_NAPS 10000

/* Each side writes its own and then reads the other's, so at least one sees the other. */
static atomic_long askers;
static atomic_bool is_forking;

void loader_enter(void)
{
    lockdep_call_out();
    askers++;
    for (size_t naps = 0; is_forking && naps < MAX_NAPS; naps++) {
        askers--;
        sleep_us(NAP_US);
        askers++;
    }
}

void loader_leave(void)
{
    askers--;
}

bool loader_find(module_visitor *visit, void *context)
{
    loader_enter();
    const bool found = dl_iterate_phdr(visit, context);
    loader_leave();
    return found;
}

bool loader_module_has(const struct dl_phdr_info *module, uintptr_t address)
{
    for (size_t i = 0; i < module->dlpi_phnum; i++) {
        const Elf64_Phdr *const segment = &module->dlpi_phdr[i];

        if (segment->p_type == PT_LOAD &&
            address - module->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return true;
    }
    return false;
}

struct lasting_search {
    uintptr_t address;
    bool has_seen_program, found;
};

/*
 * dlopen() adds modules at the end of the list, so those from the program up to the dynamic loader
 * were there at the start. The list of another namespace does not begin with the program.
 */
static int search_lasting(struct dl_phdr_info *module, size_t size, void *context)
{
    struct lasting_search *const search = context;
    const uintptr_t loader_base = QUIETLY(getauxval(AT_BASE));

    (void)size;
    search->has_seen_program |= (uintptr_t)module->dlpi_phdr == getauxval(AT_PHDR);
    search->found = search->has_seen_program && loader_module_has(module, search->address);
    return search->found || !loader_base || module->dlpi_addr == loader_base;
}

bool loader_never_unloads(uintptr_t address)
{
    struct lasting_search search = {.address = address};

    loader_find(search_lasting, &search);
    return search.found;
}

void loader_before_fork(void)
{
    is_forking = true;
    for (size_t naps = 0; askers && naps < MAX_NAPS; naps++)
        sleep_us(NAP_US);
}

void loader_after_fork(bool in_child)
{
    if (in_child)
        askers = 0;
    is_forking = false;
}
