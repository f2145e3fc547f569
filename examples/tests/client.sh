# SPDX-License-Identifier: MIT
# What the server's tests share. Run one from the top of the build tree, for instance:
#     ../examples/tests/http.tap pipelined_requests_are_answered_in_order
# shellcheck shell=bash

# shellcheck source=tests/tap.sh
source "$(dirname "$0")/../../tests/tap.sh"
# shellcheck source=examples/demo/launch.sh
source "$(dirname "$0")/../demo/launch.sh"

set_up() {
    needs curl
    unset SLUB_DEBUG SLUB_OPTIONS
    make_scratch
}

# Every test ends with this, so each also shows that nothing leaked and nothing was logged.
finish() {
    stop_server "${signal-TERM}"
    assert_equal "$(<"$scratch/stderr")" ""
    assert_contains "$(<"$scratch/stdout")" "every pool empty and destroyed"
}

# status_of METHOD PATH [CURL-OPTION...]
status_of() {
    fetch --request "$1" --output /dev/null --write-out '%{http_code}' "${@:3}" "$url$2"
}

# Prints the path of a new session that holds $1.
create() {
    echo "/sessions/$(fetch --fail --data-binary "$1" "$url/sessions")"
}

# metric NAME CACHE [EVENT]
metric() {
    fetch --fail "$url/metrics" | sed -n "s/^slub_$1{cache=\"$2\".*${3+\"$3\"}} //p"
}

# holds CACHE COUNT
holds() {
    [[ $(metric active_objects "$1") == "$2" ]]
}

# Opens a connection as descriptor 3.
connect() {
    exec 3<>"/dev/tcp/127.0.0.1/${url##*:}"
}

# Prints what arrives until the server closes, without carriage returns.
receive() {
    timeout "$patience" tr -d '\r' <&3
}

# Sends standard input on a new connection, and prints the answers.
exchange() {
    connect
    cat <&0 >&3 &
    receive
    wait $!
}

# Picks the status codes out of answers, onto one line.
statuses() {
    grep -ao 'HTTP/1.1 [0-9]*' | cut -d ' ' -f 2 | paste -sd ' '
}

# request METHOD PATH [HEADER]
request() {
    printf '%s %s HTTP/1.1\r\nHost: test\r\n%s\r\n' "$1" "$2" "${3:+$3$'\r\n'}"
}

# Makes the server close the connection, with a 404.
last_request() {
    request GET /end 'Connection: close'
}

# repeat COUNT METHOD PATH
repeat() {
    local text

    text=$(request "$2" "$3")
    text=$text$'\n' awk -v count="$1" 'BEGIN { while (count--) printf "%s", ENVIRON["text"] }'
}

resident_kib() {
    awk '$1 == "RssAnon:" { print $2 }' "/proc/$server_pid/status"
}

# resides_in KIB
resides_in() {
    (($(resident_kib) < $1))
}
