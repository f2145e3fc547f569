#!/bin/sh
# SPDX-License-Identifier: MIT
# Turns a page of docs/api into a man page, or lists the names that it describes.
#
#     man.sh roff PAGE LOWDOWN VERSION
#     man.sh names PAGE
set -eu

# The title goes, headings move up a level, and a link becomes its text.
as_manual() {
    awk '
        /^```/ { in_code = !in_code }
        in_code { print; next }
        /^# / { next }
        /^## / { print toupper(substr($0, 2)); next }
        /^### / { print substr($0, 2); next }
        { print }
    ' "$1" | sed -E 's|\[([^]]+)\]\(\.\./([^)#]+)[^)]*\)|\1 (\2)|g; s|\[([^]]+)\]\([^)]+\)|\1|g'
}

case ${1-} in
roff)
    roff=$(as_manual "$2" | "$3" -s -tman --out-no-smarty --parse-no-intraemph --parse-no-super \
        -M "title=$(basename "$2" .md)" -M section=3 -M "date=libslub $4" -M "source=libslub" \
        -M "volume=libslub manual")
    # Code is bold, since a terminal has one font, and names are never hyphenated.
    printf '%s\n' "$roff" | sed -e 's/\\fC/\\fB/g' -e '/^\.TH /a\
.nr HY 0\
.nh\
.ad l'
    ;;
names)
    sed -n '/^## Name/,/ - /p' "$2" | sed -e 1d -e 's/ - .*//' | tr -cs 'A-Za-z0-9_.' '\n' | grep .
    ;;
*)
    echo "usage: $0 roff PAGE LOWDOWN VERSION | names PAGE" >&2
    exit 2
    ;;
esac
