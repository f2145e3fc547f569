# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# What the scripts in model/, numa/ and aarch64/ share.

export LC_ALL=C

die() {
    echo "$0: $*" >&2
    exit 2
}

# need COMMAND DEBIAN-PACKAGE
need() {
    command -v "$1" >/dev/null || die "$1 is missing: install $2"
}

# Passes result lines through. Fails if one of them is a failure, or if there is none.
summarise() {
    local line passed=0 failed=0

    while IFS= read -r line; do
        echo "$line"
        case $line in
        PASS:*) passed=$((passed + 1)) ;;
        FAIL:*) failed=$((failed + 1)) ;;
        esac
    done
    echo "$1: $passed passed, $failed failed"
    ((passed > 0 && failed == 0))
}

# unpack_debian ARCHITECTURE FOLDER PACKAGE...
# Unpacks packages and those they depend on, unless FOLDER has them already. apt works on lists of
# its own, so this needs no root and installs nothing. PACKAGE- leaves a dependency out.
unpack_debian() {
    local architecture=$1 folder=$2 state=$2.apt package wanted=() provided=()
    shift 2

    [[ -f $folder/.packages && $(<"$folder/.packages") == "$*" ]] && return
    need apt-get "apt (this check takes its files from Debian)"
    for package; do
        if [[ $package == *- ]]; then provided+=("${package%-}"); else wanted+=("$package"); fi
    done
    echo "fetching ${wanted[*]} for $architecture" >&2
    rm -rf "$folder" "$state"
    mkdir -p "$folder" "$state/lists/partial" "$state/archives/partial"
    for package in "${provided[@]}"; do
        printf '%s\n' "Package: $package" "Status: install ok installed" \
            "Architecture: $architecture" "Version: 99:0" ""
    done >"$state/status"
    local apt=(apt-get -qq -o Acquire::Languages=none -o Acquire::Retries=3
        -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture"
        -o "Dir::State=$state" -o "Dir::State::status=$state/status" -o "Dir::Cache=$state")
    if ! { "${apt[@]}" update --error-on=any &&
        "${apt[@]}" install --download-only --no-install-recommends "${wanted[@]}"; } \
        >"$state/log" 2>&1; then
        die "cannot download ${wanted[*]}: $(<"$state/log")"
    fi
    for package in "$state"/archives/*.deb; do
        dpkg-deb --extract "$package" "$folder"
    done
    rm -rf "$state"
    echo "$*" >"$folder/.packages"
}
