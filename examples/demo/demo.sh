#!/usr/bin/env bash
# SPDX-License-Identifier: MIT
# Loads the session server with wrk and shows what its pools did. `make demo` runs it.
set -euo pipefail
# shellcheck source=examples/demo/launch.sh
source "$(dirname "$0")/launch.sh"

readonly seconds=5

for tool in wrk curl; do
    command -v "$tool" >/dev/null || die "the demo needs $tool"
done
make_scratch
start_server --address 127.0.0.1

echo "== The session server, at $url, under load for $seconds seconds"
load_server "$seconds" || die "the load failed"

echo
echo "== Its pools, from $url/pools"
fetch --fail "$url/pools"

echo
echo "== The slow paths that the typed pools took, from $url/metrics"
fetch --fail "$url/metrics" | awk -F '"|} ' '
    /^slub_events_total/ && $2 !~ /^kmalloc/ && $NF > 0 {
        if ($2 != pool)
            printf "%s%s:", (pool == "" ? "" : "\n"), $2
        pool = $2
        printf " %s=%s", $6, $NF
    }
    END { print "" }'

echo
stop_server TERM
echo "== The server $(tail -n 1 "$scratch/stdout")"
