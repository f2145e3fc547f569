/* SPDX-License-Identifier: MIT */
#include "cache/copies.h"

#include "base/log.h"
#include "os/loader.h"

#include <stdlib.h>
#include <string.h>

/* The second copy starts this far below a slot that all releases have, and each later one half. */
#define COMMON_END ((size_t)65536)
#define SECOND_COPY_SLOTS ((size_t)16384)
#define MAX_RANK 8

/* An ELF note, which marks a module as a copy even if it exports nothing. */
struct mark {
    ElfW(Nhdr) header;
    char owner[8];
};

__attribute__((used, aligned(4), section(".note.libslub"))) static const struct mark mark = {
    {.n_namesz = sizeof(mark.owner), .n_type = 1}, "libslub"};

/* Counts the copies that were loaded before this one. None is ever unloaded. */
static int count_earlier(struct dl_phdr_info *module, size_t size, void *rank)
{
    (void)size;
    for (size_t i = 0; i < module->dlpi_phnum; i++) {
        const ElfW(Phdr) *const segment = &module->dlpi_phdr[i];
        const void *const found = segment->p_type != PT_NOTE
                                      ? NULL
                                      : memmem((const void *)(module->dlpi_addr + segment->p_vaddr),
                                               segment->p_memsz, &mark, sizeof(mark));

        if (found == &mark)
            return 1;
        *(size_t *)rank += found != NULL;
    }
    return 0;
}

size_t copies_first_slot(void)
{
    size_t rank = 0;

    /* A linker script may have dropped this copy's own mark. */
    if (!loader_find(count_earlier, &rank) || rank == 0)
        return FIRST_FREE_SLOT;
    return COMMON_END - (SECOND_COPY_SLOTS >> (min_size(rank, MAX_RANK) - 1));
}

void copies_refuse(void)
{
    log_line(KMEM_LOG_FAULT, NULL,
             "this cache has been destroyed, or was made by another copy of libslub in this "
             "process; link every module with libslub.so, or link a program that has libslub.a "
             "with -rdynamic");
    abort(); /* a public call has only just begun, so no lock is held */
}
