# SPDX-License-Identifier: MIT
# A harness for tests in bash. Each function named test_* is one test, reported as TAP.
# shellcheck shell=bash

readonly skip_status=77

fail() {
    echo "$*" >&2
    exit 1
}

skip() {
    echo "$*"
    exit "$skip_status"
}

needs() {
    command -v "$1" >/dev/null || skip "needs $1"
}

assert_equal() {
    [[ $1 == "$2" ]] || fail "line ${BASH_LINENO[0]}: got \"$1\", expected \"$2\""
}

assert_contains() {
    [[ $1 == *"$2"* ]] || fail "line ${BASH_LINENO[0]}: \"$2\" is not in: $1"
}

# The command in the remaining arguments must fail, and say $1.
assert_fails() {
    local output

    if output=$("${@:2}" 2>&1); then
        fail "line ${BASH_LINENO[0]}: this should have failed: ${*:2}"
    fi
    [[ $output == *"$1"* ]] || fail "line ${BASH_LINENO[0]}: \"$1\" is not in: $output"
}

# A test runs in a subshell, after set_up, and fails at its first command that does.
run_test() {
    set -eE -o pipefail
    trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR
    set_up
    "test_$1"
}

# Runs the tests named, or all of them. A failed one has its output shown.
run_tests() {
    local name output number=0 failures=0 names=("$@")

    (($#)) || mapfile -t names < <(sed -n 's/^test_\([a-z0-9_]*\)() {$/\1/p' "$0")
    echo "1..${#names[@]}"
    for name in "${names[@]}"; do
        ((++number))
        output=$(run_test "$name" 2>&1)
        case $? in
        0) echo "ok $number - $name" ;;
        "$skip_status") echo "ok $number - $name # SKIP ${output##*$'\n'}" ;;
        *)
            echo "not ok $number - $name"
            echo "# ${output//$'\n'/$'\n'# }"
            ((++failures))
            ;;
        esac
    done
    ((failures == 0))
}
