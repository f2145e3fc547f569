#!/bin/sh
# SPDX-License-Identifier: MIT
# usage: check.sh [FOLDER [SECONDS]]
# Runs the three stress programs of one build: each scenario for SECONDS in each cache mode.
set -u

folder=${1:-stress}
seconds=${2:-0.1}
build=${folder##*/}
map_sites=$(cat "${srcdir:-.}"/lib/*/*.c | grep -c '\<os_map(')

# Puts a label in each result line, and keeps the program's status.
labelled() {
    label=$1
    shift
    { status=$({ { "$@" 2>&1; echo $? >&3; } | sed -Eu "s/^(PASS|FAIL|SKIP): /&$label: /" >&4; } 3>&1); } 4>&1
    [ "$status" -eq 0 ] || failed=1
}

# The two builds with clang describe a large machine, on which threads migrate all the time.
case $build in
tsan-clang | ubsan) cpus=64 ;;
*) cpus=0 ;;
esac

failed=0
labelled "$build" "$folder/slub-pauses"
labelled "$build" "$folder/slub-mappings" "$map_sites"
labelled "$build" "$folder/slub-stress" --seconds "$seconds" --cpus $cpus
labelled "$build, sampled" "$folder/slub-stress" --seconds 0.05 --sample --scenario signals
if [ "$build" = asan ]; then
    labelled "asan, annotated" "$folder/slub-stress" --seconds "$seconds" --annotate
fi
exit $failed
