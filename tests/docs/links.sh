#!/bin/sh
# SPDX-License-Identifier: MIT
# Checks that each relative link in the docs leads to a file and a heading, and that each page is
# linked to and shipped.
set -u
# shellcheck source=tests/docs/common.sh
. "$(dirname "$0")/common.sh"

prose() {
    awk '/^```/ { fenced = !fenced; next } !fenced' "$1"
}

links() {
    prose "$1" | grep -o '\]([^)]*)' | sed -e 's/^](//' -e 's/)$//' | grep -v '^[a-z]*:'
}

anchors() {
    prose "$1" | sed -n 's/^##* //p' | tr 'A-Z ' 'a-z-' | tr -cd 'a-z0-9_\n-'
}

check_link() {
    target=$(dirname "$1")/${2%%#*}
    case $2 in '#'*) target=$1 ;; esac
    [ -e "$target" ] || return
    realpath --relative-to=. "$target" >>"$scratch/targets"
    case $2 in *'#'*) anchors "$target" | grep -qxF -- "${2#*#}" ;; esac
}

cd "$source_dir" || exit 1
for page in $(pages); do
    for link in $(links "$page"); do
        check_link "$page" "$link" || fail "$page: the link to $link leads nowhere"
    done
done
for page in $(pages | grep '^docs/'); do
    grep -qxF "$page" "$scratch/targets" || fail "$page: nothing links to it"
    grep -qF "$page" Makefile.in || fail "$page: docs/local.mk does not list it"
done
finish "$(wc -l <"$scratch/targets") links followed"
