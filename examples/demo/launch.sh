# SPDX-License-Identifier: MIT
# Starts and stops the server for the demo and the tests, from the top of the build tree.
# shellcheck shell=bash

readonly server=examples/session-server
readonly patience=120 # seconds; only a hang takes that long

die() {
    echo "$*" >&2
    exit 1
}

# Runs a command until it succeeds.
eventually() {
    local deadline=$((SECONDS + patience))

    until "$@"; do
        ((SECONDS < deadline)) || die "still not true after $patience seconds: $*"
        sleep 0.05
    done
}

# Makes the folder $scratch. When this shell exits, that goes, and so does a server still running.
make_scratch() {
    scratch=$(mktemp -d)
    trap '[[ -z ${server_pid-} ]] || kill -KILL "$server_pid"; rm -rf "$scratch"' EXIT
}

server_is_listening() {
    url=$(sed -n 's/^listening on //p' "$scratch/stdout")
    [[ -z $url ]] || return 0
    kill -0 "$server_pid" || die "the server did not start: $(<"$scratch/stderr")"
    return 1
}

# Sets $url and $server_pid. The arguments are the server's.
start_server() {
    : >"$scratch/stdout"
    "$server" --port 0 "$@" >>"$scratch/stdout" 2>"$scratch/stderr" &
    server_pid=$!
    eventually server_is_listening
}

server_is_gone() {
    ! kill -0 "$server_pid" 2>/dev/null
}

# Fails unless the server ends cleanly on signal $1.
stop_server() {
    local status=0

    kill -s "$1" "$server_pid"
    eventually server_is_gone
    wait "$server_pid" || status=$?
    server_pid=
    ((status == 0)) || die "the server ended with status $status: $(<"$scratch/stderr")"
}

# curl, never through a proxy.
fetch() {
    curl --disable --silent --show-error --globoff --noproxy '*' --max-time "$patience" "$@"
}

# Creates, looks up and deletes sessions for $1 seconds. Fails if any request does.
load_server() {
    wrk --threads 2 --connections 32 --duration "$1" --timeout "$patience" \
        --script "$(dirname "${BASH_SOURCE[0]}")/sessions.lua" "$url"
}
