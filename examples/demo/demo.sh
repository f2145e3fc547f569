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
start_server --max-sessions 100000

echo "== The session server, at $url, under load for $seconds seconds"
load_server "$seconds" || die "the load failed"

echo
echo "== Its pools, from $url/pools"
fetch --fail "$url/pools"

echo
echo "== How often they left the inline path, from $url/metrics"
fetch --fail "$url/metrics" | grep -E 'cache="(session|connection|buffer)"'

echo
stop_server TERM
echo "== The server $(tail -n 1 "$scratch/stdout")"
