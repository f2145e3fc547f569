/* SPDX-License-Identifier: MIT */
/* Loads modules that are bound to two copies of one flavour. Usage: two-readers FIRST SECOND */
#include "runtime/programs/reader.h"
#include "support/process.h"
#include "support/require.h"

#include <dlfcn.h>
#include <unistd.h>

static const struct reader *load(const char *path)
{
    void *const module = dlopen(path, RTLD_NOW | RTLD_LOCAL);

    require(module);
    return dlsym(module, "reader");
}

static void expect_protected(const struct reader *reader)
{
    reader->enter(NULL);
    reader->defer();
    sleep_ms(100); /* several grace periods, if the reader were ignored */
    require(reader->waiting() == 1);
    reader->leave(NULL);
    require(eventually(reader->waiting() == 0));
}

int main(int count, char **arguments)
{
    require(count == 3);
    if (access(arguments[1], R_OK) != 0) /* configured with --disable-shared */
        return EXIT_SKIP;
    const struct reader *const first = load(arguments[1]), *const second = load(arguments[2]);

    require(first->synchronize != second->synchronize);
    expect_protected(second);
    expect_protected(first);
    require(second->name_flavor() == 0);
    expect_protected(first);
    return 0;
}
