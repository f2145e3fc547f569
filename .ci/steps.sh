# SPDX-License-Identifier: MIT
# The steps of .ci/run, in order. Each runs at the top of the tree and stops at its first error.
# Those after `check` use the _build/ that it configures; `bench` brings the headers of perf/.
# shellcheck shell=bash

# shellcheck disable=SC2034 # read by .ci/run
steps=(packages format scripts check assertions bench types tidy model interface setup
    distcheck install stress faults numa aarch64)
# These only read the source, so they run on the time that the later steps leave idle.
# shellcheck disable=SC2034
background_steps=(types tidy model)

export PATH=$PATH:$PWD/_build/tools/usr/bin
export CONFIG_SHELL=/bin/sh # as in bootstrap

build() {
    make -C _build --no-print-directory -s -j "$(nproc)" "$@"
}

# The files that git tracks or would, among those that match. Released headers stay as they were.
sources() {
    git ls-files --cached --others --exclude-standard -- "$@" ':!tests/compat/1.[01]/*'
}

lint() {
    build --keep-going --output-sync -f Makefile -f ../.ci/lint.mk "$1" \
        files="$(sources '*.c' '*.cc' '*.cpp' | paste -sd ' ')"
}

# Runs a script of tests/install/, and reports its tests as automake would.
packaging() {
    build
    (cd _build && "../tests/install/$1.tap") |
        sed -E 's/^ok [0-9]+ - (.* # SKIP)/SKIP: \1/; s/^ok [0-9]+ -/PASS:/; s/^not ok [0-9]+ -/FAIL:/'
}

# bootstrap installs what its own jobs need; this is the rest.
step_packages() {
    ./bootstrap install git clang clang-format clang-tidy shellcheck black mypy \
        procps util-linux valgrind wrk lowdown python3 \
        abigail-tools cmake libudev-dev \
        libhwloc-plugins gdb google-perftools libsqlite3-dev liblua5.4-dev libssl-dev \
        libclang-rt-dev spin \
        qemu-system-x86 busybox-static cpio \
        gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
    # promtool comes with a server that would start if it were installed, so it is only unpacked.
    if ! command -v promtool; then
        mkdir -p _build/tools
        cd _build/tools || return
        apt-get -qq update
        apt-get -qq download prometheus
        dpkg-deb --extract prometheus_*.deb .
        rm prometheus_*.deb
    fi
}

step_format() {
    sources '*.[ch]' '*.cc' '*.cpp' '*.hpp' | xargs clang-format --dry-run --Werror
    sources '*.py' | xargs black --quiet --check --diff --line-length 100
}

step_scripts() {
    sources bootstrap .ci/run '*.sh' '*.tap' | xargs shellcheck --external-sources
}

step_check() {
    VERBOSE=1 ./bootstrap check
}

# `check` has run the longest tests, so they are filtered out. Criterion reports that as a skip.
step_assertions() {
    CRITERION_TEST_PATTERN='!(bounds/a_hundred_thousand_*)' VERBOSE=1 build check-assertions |
        sed '/^SKIP: .* bounds::a_hundred_thousand_/d'
}

step_types() {
    sources '*.py' | xargs mypy --strict --cache-dir _build/ci/mypy
    lint types
}

step_tidy() {
    lint tidy
}

step_interface() {
    packaging interface
}

step_setup() {
    packaging setup
}

step_bench() {
    ./bootstrap bench --smoke --workloads pairs
    build bench-smoke
}

# `check` has run every test, and `install` sees that the tarball has every file.
step_distcheck() {
    build distcheck DISTCHECK_CONFIGURE_FLAGS='--quiet --disable-dependency-tracking CFLAGS=-O0' \
        check_PROGRAMS= check_LIBRARIES= check_LTLIBRARIES= \
        TESTS=examples/tests/http.tap | sed 's/^PASS: /passed /'
}

step_install() {
    packaging install
}

step_stress() {
    build check-stress
}

step_faults() {
    build check-faults
}

step_model() {
    build check-model
}

step_numa() {
    build check-numa
}

step_aarch64() {
    build check-aarch64
}
