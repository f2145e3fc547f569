#!/bin/bash
# SPDX-License-Identifier: MIT
# Cross-builds the library and the stress programs, and runs them under qemu-user.
# Usage: run.sh WORK-FOLDER X86-64-LIBRARY SECONDS-FOR-EACH-SCENARIO
set -euo pipefail
here=$(dirname "$(realpath "$0")")
# shellcheck source=stress/evidence.sh
. "$here/../evidence.sh"

(($# == 3)) || die "usage: run.sh WORK-FOLDER X86-64-LIBRARY SECONDS-FOR-EACH-SCENARIO"
[[ $(uname -m) == x86_64 ]] || die "this cross-builds from x86-64; on aarch64, run make check"
target=aarch64-linux-gnu
need $target-gcc "gcc-$target and libc6-dev-arm64-cross"
need qemu-aarch64 qemu-user

top=$(realpath "$here/../..")
work=$(realpath -m "$1") native_library=$2 seconds=$3
sysroot=$work/sysroot build=$work/build
libraries=$sysroot/usr/lib/$target

# The caller's compiler and flags are for another machine.
cross_build() (
    unset MAKEFLAGS MFLAGS CC CXX CFLAGS CXXFLAGS CPPFLAGS LDFLAGS LIBS PKG_CONFIG_PATH
    export PKG_CONFIG_LIBDIR=$libraries/pkgconfig PKG_CONFIG_SYSROOT_DIR=$sysroot
    cd "$build" || return
    [[ Makefile -nt $top/configure ]] ||
        "$top/configure" --host=$target --disable-static PKG_CONFIG=pkg-config CFLAGS="-O2 -g" \
            CPPFLAGS="-isystem $sysroot/usr/include -isystem $sysroot/usr/include/$target" \
            LDFLAGS="-Wl,-rpath-link,$libraries" || return
    make -j2 CFLAGS="-O2 -g -Werror" stress/slub-{stress,pauses}
)

# cmpxchg_is_inline TOOL-PREFIX INSTRUCTIONS FILE
# Prints how many there are, or else what is wrong.
cmpxchg_is_inline() {
    local listing helpers
    listing=$("$1objdump" --disassemble --syms --private-headers "$3") || return
    helpers=$(grep -oE '__aarch64_(cas|swp|ld)\w+|__atomic_\w+|__sync_\w+|libatomic' <<<"$listing" |
        sort -u | xargs)

    if [[ $helpers ]]; then
        echo "it uses $helpers"
        return 1
    fi
    echo "$(grep -cE "\s($2)\s" <<<"$listing") of $2"
    grep -qE "\s($2)\s" <<<"$listing"
}

# check_cmpxchg ARCHITECTURE INSTRUCTIONS LIBRARY FLAG-THAT-SPOILS-IT
check_cmpxchg() {
    local tools=$1-linux-gnu- spoilt=$work/spoilt-$1.o found

    if found=$(cmpxchg_is_inline "$tools" "$2" "$3"); then
        echo "PASS: $1: the 128-bit cmpxchg is inline, with no helper: $found"
    else
        echo "FAIL: $1: the 128-bit cmpxchg is not inline: $found"
    fi
    "${tools}gcc" -c -O2 "$4" -D_GNU_SOURCE -I"$top/lib" -I"$top/include" \
        -o "$spoilt" "$top/lib/slab/node.c"
    if found=$(cmpxchg_is_inline "$tools" "$2" "$spoilt"); then
        echo "FAIL: $1: a build with $4 goes unnoticed"
    else
        echo "PASS: $1: a build with $4 is noticed: $found"
    fi
}

# emulate PAGE-BYTES [QEMU-OPTION...] PROGRAM [ARGUMENT...]
emulate() {
    qemu-aarch64 -cpu neoverse-n1 -L /usr/$target -E "LD_LIBRARY_PATH=$build/.libs:$libraries" \
        -E STRESS_EMULATED=1 -p "$@"
}

# check_program PAGE-BYTES PROGRAM [ARGUMENT...]
check_program() {
    local title="aarch64, $(($1 / 1024)) KiB pages"

    emulate "$@" 2>&1 | sed -uE "s/^(PASS|FAIL|SKIP): /&$title: /" ||
        echo "FAIL: $title: ${2##*/} ended with status $?"
}

check_page_size() {
    local seen
    seen=$(emulate "$1" -E LD_SHOW_AUXV=1 "$build/stress/slub-stress" --help |
        awk '/^AT_PAGESZ/ { print $2 }') || true

    if [[ $seen == "$1" ]]; then
        echo "PASS: aarch64: the program is told of $1-byte pages"
    else
        echo "FAIL: aarch64: the program is told of ${seen:-no} bytes in a page, not $1"
    fi
}

check_all() {
    if ! cross_build >"$work/build.log" 2>&1; then
        tail -n 30 "$work/build.log"
        echo "FAIL: aarch64: the build; see $work/build.log"
        return
    fi
    echo "PASS: aarch64: builds without a warning"
    check_cmpxchg x86_64 "lock cmpxchg16b" "$native_library" -mno-cx16
    check_cmpxchg aarch64 "stlxp|caspal" "$build/.libs/libslub.so" -moutline-atomics
    for page_bytes in 4096 65536; do
        check_page_size $page_bytes
        check_program $page_bytes "$build/stress/slub-stress" --seconds "$seconds"
        check_program $page_bytes "$build/stress/slub-pauses"
    done
}

unpack_debian arm64 "$sysroot" liburcu-dev libhwloc-dev libnuma-dev libc6- libc6-dev- libltdl-dev-
mkdir -p "$build"
ulimit -c 0
check_all | summarise aarch64
