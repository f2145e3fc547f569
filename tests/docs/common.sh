# SPDX-License-Identifier: MIT
# What the tests of the docs share. They run in the top build folder.
# shellcheck shell=sh disable=SC2154 # settings.sh sets the variables

# shellcheck source=/dev/null
. ./tests/docs/settings.sh

failures=0
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 1' HUP INT TERM
unset SLUB_DEBUG SLUB_OPTIONS HWLOC_SYNTHETIC
export LC_ALL=C

fail() {
    echo "FAIL: $*"
    failures=$((failures + 1))
}

finish() {
    echo "$1; $failures failed"
    [ "$failures" -eq 0 ]
}

pages() {
    (cd "$source_dir" && ls README.md docs/*.md docs/api/*.md)
}

# Lets a command say `cc` and `pkg-config slub`, and get this build's compiler and library.
use_this_build() {
    mkdir "$scratch/bin"
    printf '#!/bin/sh\nPATH="%s" exec %s "$@"\n' "$PATH" "$c_compiler" >"$scratch/bin/cc"
    printf '#!/bin/sh\nPATH="%s" exec %s "$@"\n' "$PATH" "$cxx_compiler" >"$scratch/bin/c++"
    chmod +x "$scratch/bin/cc" "$scratch/bin/c++"
    cat >"$scratch/slub.pc" <<EOF
Name: slub
Description: The library in the build folder
Version: 0
Cflags: -I$source_dir/include
Libs: -L$build_dir/.libs -Wl,-rpath,$build_dir/.libs -lslub $library_libs -pthread
EOF
    export PATH="$scratch/bin:$PATH" PKG_CONFIG_PATH="$scratch:${PKG_CONFIG_PATH-}"
}
