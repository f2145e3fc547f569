/* SPDX-License-Identifier: MIT */
/* Runs the test that is named, or with no argument lists them all. */
#include "criterion/criterion.h"

int main(int argc, char **argv)
{
    for (const plain_test *test = plain_test::last; test; test = test->previous) {
        if (argc == 1) {
            std::puts(test->name);
        } else if (std::strcmp(argv[1], test->name) == 0) {
            test->body();
            return 0;
        }
    }
    return argc != 1;
}
