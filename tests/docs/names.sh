#!/bin/sh
# SPDX-License-Identifier: MIT
# Checks that the docs cover the interface: exports, flags, fields, options and metrics.
set -u
# shellcheck source=tests/docs/common.sh
. "$(dirname "$0")/common.sh"

# What the headers need for themselves.
PRIVATE='SLUB_.*_H|SLUB_(BEGIN_DECLS|END_DECLS|API|INLINE|MUST_USE|ALLOCATES)'
PRIVATE="$PRIVATE|KMEM_(STRICT_POINTERS|PRAGMA|CHECK_TYPE)|kmem_pool_(create|zalloc)|kmem_sized|kmalloc_inline"
PRIVATE="$PRIVATE|KMEM_BUCKETS_STEPS|kmem_buckets_step|kmem_buckets_alloc_inline"
checked=0

# expect WHAT FILE NAMES: each of the names is a word in the file.
expect() {
    [ -n "$3" ] || fail "found nothing to look for in $1"
    for name in $3; do
        checked=$((checked + 1))
        grep -qwF -- "$name" "$2" || fail "$name is missing from $1"
    done
}

exports() {
    sed -n 's/^ *\([a-z_]*\);$/\1/p' lib/libslub.map
}

# Macros, enumerators, inline functions and fields.
header_names() {
    find include/slub -name '*.h' ! -name inline.h -exec cat {} + | sed -n -E \
        -e 's/^#define ([A-Za-z_]+).*/\1/p' \
        -e 's/^    (KMEM_[A-Z_]+).*/\1/p' \
        -e 's/^SLUB_INLINE .*[ *](k[a-z_]+)\(.*/\1/p' \
        -e 's/^    (size_t|uint64_t|bool) ([a-z_]+)[[;].*/\2/p' | sort -u | grep -vxE "$PRIVATE"
}

cd "$source_dir" || exit 1
for page in docs/api/*.md; do
    sh docs/man.sh names "$page"
done >"$scratch/man-names"
cat docs/api/*.md >"$scratch/api"

expect "the man pages' names" "$scratch/man-names" "$(exports)"
expect docs/api "$scratch/api" "$(header_names)"
expect docs/options.md docs/options.md \
    "$(sed -n '/ keys\[\] = {/,/^}/s/.*"\(.*\)".*/\1/p' lib/options/options.c)"
expect docs/options.md docs/options.md "$(sed -n 's/^    \[[A-Z_]*\] = "\(.*\)",$/\1/p' lib/options/rules.c)"
expect docs/monitoring.md docs/monitoring.md \
    "$(sed -n -E 's/^ *\{(CACHE|TOTAL)\([a-z_]+\), "([a-z_]+)".*/slub_\2/p' lib/report/names.c)"
expect docs/examples.md docs/examples.md \
    "$(sed -n 's/^ *{"\([a-z-]*\)", [a-z]*_argument.*/--\1/p' examples/server/options.c)"
finish "$checked names looked up"
