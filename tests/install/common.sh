# SPDX-License-Identifier: MIT
# What the packaging tests share. They run from the top of a build tree.
# shellcheck shell=bash

top=$(cd "$(dirname "$0")/../.." && pwd)
# shellcheck source=tests/tap.sh
source "$top/tests/tap.sh"

# Open to all, since some tests drop root.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"

# Each test has a folder of its own, $scratch, and none of the caller's settings.
set_up() {
    unset MAKEFLAGS MFLAGS MAKELEVEL SLUB_DEBUG SLUB_OPTIONS
    scratch=$(mktemp -d -p "$work")
    chmod 755 "$scratch"
}

# What configure.ac says.
release() {
    sed -n 's/^PACKAGE_VERSION = //p' Makefile
}

# offer_modules FOLDER MODULE...: copies them, and what they require, for PKG_CONFIG_LIBDIR.
offer_modules() {
    local module

    for module in "${@:2}"; do
        cp "$(pkg-config --variable pcfiledir "$module")/$module.pc" "$1"
        # shellcheck disable=SC2046 # a list
        offer_modules "$1" $(pkg-config --print-requires --print-requires-private "$module" | cut -d ' ' -f 1)
    done
}

# The symbols that nm, with these arguments, finds defined for other objects.
globals_of() {
    nm --extern-only --defined-only --without-symbol-versions "$@" |
        awk 'NF == 3 && $2 != "A" { print $3 }' | sort
}
