# SPDX-License-Identifier: MIT
# The steps of .ci/run, in order. Each runs at the top of the tree and stops at its first error.
# shellcheck shell=bash

# shellcheck disable=SC2034 # read by .ci/run
steps=(packages check)

step_packages() {
    ./bootstrap install git clang clang-format clang-tidy shellcheck
}

step_check() {
    ./bootstrap check
}
