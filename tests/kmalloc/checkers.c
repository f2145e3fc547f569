/* SPDX-License-Identifier: MIT */
/* Memory checkers see each kind of block at the size that was asked for. */
#include "support/output.h"
#include "support/programs.h"

static const char *const kinds[] = {"set", "aligned", "grown"};

TEST(block_checkers, asan_knows_the_last_byte)
{
    need_program("gcc");
    if (run_shell("echo 'int main(void) { return 0; }' | gcc -fsanitize=address -xc - -o '%s' && "
                  "'%s'",
                  scratch_path(), scratch_path())
            ->status != 0)
        cr_skip_test("gcc -fsanitize=address does not work here");
    const char *const program = build_program("gcc", "kmalloc/misuse.c", "-fsanitize=address");

    for (size_t kind = 0; kind < ARRAY_SIZE(kinds); kind++) {
        for (size_t size = 101; size < 3 * MIB; size *= 150) {
            const char *const command =
                formatted("ASAN_OPTIONS=symbolize=0 '%s' %s %zu", program, kinds[kind], size);

            output_of(run_shell("%s %zu", command, size - 1));
            assert_contains(run_shell("%s %zu", command, size)->output, "use-after-poison");
        }
    }
}

TEST(block_checkers, memcheck_knows_the_size_of_a_large_block_in_a_set)
{
    need_program("valgrind");
    const char *const program = build_program("gcc", "kmalloc/misuse.c", "");
    const char *const text = run_shell("valgrind -q '%s' set 100001 100001", program)->output;

    if (strstr(text, "debuginfo reader"))
        cr_skip_test("this Valgrind cannot read the library's debugging information");
    assert_contains(text, "0 bytes after a block of size 100,001");
}
