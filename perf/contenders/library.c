/* SPDX-License-Identifier: MIT */
/* Asks the dynamic linker where a function came from. */
#include "contenders/library.h"

#include "harness/benchmark.h"
#include "harness/support.h"

#include <dlfcn.h>

void library_describe(const void *function, const char *version)
{
    Dl_info found;

    if (!dladdr(function, &found))
        fail("the allocator is in no loaded file");
    benchmark_context("allocator_file", found.dli_fname);
    benchmark_context("allocator_version", version);
}
