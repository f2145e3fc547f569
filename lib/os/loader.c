/* SPDX-License-Identifier: MIT */
#include "os/loader.h"

#include "base/lockdep.h"

#include <sys/auxv.h>

#define NAP_US 100
#define MAX_NAPS 10000
#define MAX_LASTING 256

/* The code that is never unloaded. Threads that start the library together store equal values. */
static struct code_range {
    _Atomic uintptr_t start, bytes;
} lasting_code[MAX_LASTING];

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

/*
 * dlopen() adds modules at the end of the list, so those from the program up to the dynamic loader
 * were there at the start. The list of another namespace does not begin with the program.
 */
static int note_if_lasting(struct dl_phdr_info *module, size_t size, void *context)
{
    const uintptr_t loader_base = QUIETLY(getauxval(AT_BASE));
    size_t *const count = context;

    (void)size;
    if (*count == 0 && (uintptr_t)module->dlpi_phdr != getauxval(AT_PHDR))
        return 1;
    for (size_t i = 0; i < module->dlpi_phnum && *count < MAX_LASTING; i++) {
        const Elf64_Phdr *const segment = &module->dlpi_phdr[i];

        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_X)) {
            lasting_code[*count].start = module->dlpi_addr + segment->p_vaddr;
            lasting_code[(*count)++].bytes = segment->p_memsz;
        }
    }
    return !loader_base || module->dlpi_addr == loader_base;
}

void loader_init(void)
{
    size_t count = 0;

    loader_find(note_if_lasting, &count);
}

bool loader_never_unloads(uintptr_t address)
{
    for (size_t i = 0; i < MAX_LASTING && lasting_code[i].bytes; i++) {
        if (address - lasting_code[i].start < lasting_code[i].bytes)
            return true;
    }
    return false;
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
