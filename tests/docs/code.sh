#!/bin/sh
# SPDX-License-Identifier: MIT
# Compiles the code in the docs without a warning, runs the whole programs, and replays the
# terminal transcripts. extract.awk says how blocks are marked.
set -u
# shellcheck source=tests/docs/common.sh
. "$(dirname "$0")/common.sh"

WATCHDOG_SECONDS=120
compiled=0 ran=0 replayed=0

# shellcheck disable=SC2046 # pkg-config prints several words
check_source() {
    case $1 in
    *.c) set -- "$1" cc -std=c11 ;;
    *) set -- "$1" c++ -std=c++17 ;;
    esac
    compiled=$((compiled + 1))
    "$2" "$3" -Wall -Wextra -Wpedantic -Werror $(pkg-config --cflags slub) -c "$1" -o code.o ||
        return
    # A file with a name is for a transcript, and may have a bug on purpose.
    case $1 in [!0-9]*) return ;; esac
    grep -q '^int main(' "$1" || return 0
    ran=$((ran + 1))
    "$2" code.o $(pkg-config --libs slub) -o code && timeout "$WATCHDOG_SECONDS" ./code
}

# The exit status is not judged, since some of the programs abort.
replay() {
    replayed=$((replayed + 1))
    timeout "$WATCHDOG_SECONDS" sh "$1" >output 2>&1
    awk -f "$source_dir/tests/docs/match.awk" "${1%.sh}.expected" output || {
        cat output
        return 1
    }
}

# shellcheck disable=SC3045 # dash and bash both have it
ulimit -c 0
use_this_build
for page in $(pages); do
    mkdir -p "$scratch/$page" && cd "$scratch/$page" || exit 1
    awk -f "$source_dir/tests/docs/extract.awk" "$source_dir/$page" || fail "$page: cannot be read"
    for file in *.c *.cpp; do
        [ ! -f "$file" ] || check_source "$file" || fail "$page: the code of $file"
    done
    for file in *.sh; do
        [ ! -f "$file" ] || replay "$file" || fail "$page: the transcript at line ${file%.sh}"
    done
done
[ $((compiled * ran * replayed)) -gt 0 ] || fail "a kind of block was not found at all"
finish "$compiled blocks compiled, $ran programs run, $replayed transcripts replayed"
