#!/bin/bash
# SPDX-License-Identifier: MIT
# Searches each model exhaustively, then plants each fault and demands that it is caught.
# Usage: run.sh WORK-FOLDER
set -euo pipefail
here=$(dirname "$(realpath "$0")")
# shellcheck source=stress/evidence.sh
. "$here/../evidence.sh"

(($# == 1)) || die "usage: run.sh WORK-FOLDER"
need spin spin
need gcc gcc
work=$(realpath -m "$1")

declare -A models=(
    [sheaf]="sheaf CAPACITY=2 OBJECTS=3 BUFFERED=3"
    [marks]="sheaf CAPACITY=2 OBJECTS=2 BUFFERED=2 MARKS"
    [two-slabs]="cpu THREADS=2 SLABS=2 PER_SLAB=2"
    [three-threads]="cpu THREADS=3 SLABS=1 PER_SLAB=2"
    [handler]="cpu THREADS=2 SLABS=1 PER_SLAB=3 HANDLER"
    [tid]="cpu THREADS=2 SLABS=1 PER_SLAB=3"
    [freezing]="slab THREADS=2 OBJECTS=3"
    [trims]="slab THREADS=2 OBJECTS=3 TRIMS"
    [constructed]="slab THREADS=2 OBJECTS=3 TRIMS CONSTRUCTED"
    [crowded]="slab THREADS=3 OBJECTS=2 TRIMS CONSTRUCTED"
    [shrinker]="shrinker CALLERS=2"
)
# The largest first, so that the cores finish together.
order=(sheaf marks crowded two-slabs three-threads constructed trims freezing handler tid shrinker)

faults=(
    tid:NO_TID_IN_REFILL
    tid:NO_TID_IN_DEACTIVATION
    tid:ADOPTS_BEFORE_LOCK
    handler:NO_TID_IN_DEACTIVATION
    freezing:FIRST_PUSH_WITHOUT_LOCK
    freezing:UNFREEZE_WITHOUT_LOCK
    freezing:FLAG_SET_BY_STORE
    freezing:LEAVES_BIN_LATE
    freezing:FOLD_WITHOUT_FLAG
    freezing:PUSH_DURING_FOLD
    freezing:PUT_WITHOUT_REFILE
    trims:TRIM_IGNORES_STRADDLER
    trims:RELEASE_WHILE_MOVING
    constructed:RESTORE_WHILE_MOVING
    shrinker:COUNT_AFTER_LOOK
    sheaf:NO_MEMBARRIER
    sheaf:FLOOR_BEFORE_TOP
    sheaf:RELAXED_TOP
    sheaf:LATE_PUSH_DROPPED
    sheaf:STEAL_WHEN_REOPENED
    sheaf:HANDLER_LEAVES_SLOT_OPEN
    marks:FLOOR_MOVED_BY_STORE
    marks:NO_MEMBARRIER
)

# search FOLDER MODEL OPTIMISATION DEPTH [SWITCH]
# Prints "clean STATES", "violated FAILURE", "incomplete" or "broken".
search() {
    local folder=$work/$1 words defines failure
    read -ra words <<<"${models[$2]} ${5-}"
    defines=("${words[@]:1}")

    rm -rf "$folder"
    mkdir -p "$folder"
    cd "$folder"
    cp "$here"/*.pml .
    echo "spin ${defines[*]/#/-D} -t -p ${words[0]}.pml" >replay
    # Partial-order reduction is off: every step of these models is on shared state.
    if ! { spin "${defines[@]/#/-D}" -a "${words[0]}.pml" &&
        gcc -w "$3" -DSAFETY -DNOREDUCE -DNOFAIR -DMEMLIM=2048 -o pan pan.c &&
        ./pan -n -w23 "-m$4"; } >log 2>&1; then
        echo broken
    elif grep -q 'errors: [1-9]' log; then
        failure=$(sed -nE 's/^pan:1: assertion violated .*\|\|([a-z_]+)\).*/\1/p
            s/^pan:1: invalid end state.*/deadlock/p' log)
        if [[ $failure ]]; then echo "violated ${failure//_/ }"; else echo broken; fi
    elif grep -qE 'too small|not completed|MEMLIM|out of memory' log ||
        ! grep -q 'errors: 0' log; then
        echo incomplete
    else
        echo "clean $(awk '/states, stored/ { print $1 }' log)"
    fi
}

check_model() {
    local outcome
    outcome=$(search "$1" "$1" -Og 5000000)

    case $outcome in
    clean*) echo "PASS: model $1 (${models[$1]#* }) is clean in all ${outcome#* } states" ;;
    *) echo "FAIL: model $1: $outcome; see log and replay in $work/$1" ;;
    esac
}

check_fault() {
    local model=${1%:*} fault=${1#*:} outcome
    outcome=$(search "$model-$fault" "$model" -O0 2000000 "PLANT_$fault")

    case $outcome in
    violated*) echo "PASS: model $model catches $fault: ${outcome#* }" ;;
    *) echo "FAIL: model $model misses $fault: $outcome; see $work/$model-$fault/log" ;;
    esac
}

check_cut_short() {
    if [[ $(search cut-short sheaf -O0 20) == incomplete ]]; then
        echo "PASS: a search that is cut short does not count as clean"
    else
        echo "FAIL: a search that was cut short went unnoticed; see $work/cut-short/log"
    fi
}

# Two at a time, as the largest take a gigabyte each.
start() {
    while (($(jobs -pr | wc -l) >= 2)); do wait -n; done
    "$@" &
}

check_all() {
    for model in "${order[@]}"; do start check_model "$model"; done
    for fault in "${faults[@]}"; do start check_fault "$fault"; done
    start check_cut_short
    wait
}

check_all | summarise model
