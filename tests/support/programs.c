/* SPDX-License-Identifier: MIT */
/* Building and running other programs, as a user would. */
#include "support/programs.h"

#include "support/output.h"

#include <unistd.h>

#define LIBRARY_DIR TESTS_BUILD_DIR "/../.libs"

void need_program(const char *name)
{
    if (!has_program(name))
        cr_skip_test("%s is not installed", name);
}

const char *output_of(const struct outcome *outcome)
{
    cr_assert(outcome->status == 0, "status %d: %.4000s", outcome->status, outcome->output);
    return formatted("%s", outcome->output);
}

const char *scratch_path(void)
{
    return formatted(TESTS_BUILD_DIR "/%s-%s.scratch", criterion_current_suite->name,
                     criterion_current_test->name);
}

const struct outcome *compile(const char *compiler, const char *source, const char *flags)
{
    need_program(compiler);
    return run_shell("LC_ALL=C %s -D_GNU_SOURCE -pthread -I'%s/../include' '%s/%s' -o '%s' %s",
                     compiler, TESTS_SOURCE_DIR, TESTS_SOURCE_DIR, source, scratch_path(), flags);
}

const char *build_program(const char *compiler, const char *source, const char *flags)
{
    if (access(LIBRARY_DIR "/libslub.so", R_OK) != 0)
        cr_skip_test("the shared library was not built");
    if (run_shell("grep -q '__[at]san_init' '%s/libslub.so'", LIBRARY_DIR)->status == 0)
        cr_skip_test("the library is itself instrumented");
    /* Valgrind 3.19 cannot read clang's DWARF 5. */
    output_of(compile(compiler, source,
                      formatted("-gdwarf-4 -O1 %s -L'%s' -Wl,-rpath,'%s' -lslub " URCU_LIBS, flags,
                                LIBRARY_DIR, LIBRARY_DIR)));
    return scratch_path();
}

const char *resolve_stack(const char *text, const char *heading)
{
    const int fd = output_open();
    const char *line = strstr(text, heading);

    cr_assert(line, "no \"%s\" in: %s", heading, text);
    need_program("addr2line");
    while ((line = strchr(line, '\n')) && strncmp(++line, "    #", 5) == 0) {
        const char *const file = strchr(line + 5, ' ') + 1, *const offset = strstr(file, " 0x");

        dprintf(
            fd, "%s",
            output_of(run_shell("addr2line -f -i -e '%.*s' %.*s | sed -n 'p;n'",
                                (int)(offset - file), file, (int)strcspn(offset, "\n"), offset)));
    }
    return output_close(fd);
}
