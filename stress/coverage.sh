#!/bin/sh
# SPDX-License-Identifier: MIT
# usage: coverage.sh TEST...
# Measures which lines of lib/ those tests run. Run it through `make check-coverage`.
set -eu

least=90
source=$(cd "${srcdir:?}" && pwd)
make=${MAKE:-make}

if ! command -v gcovr >/dev/null; then
    echo "FAIL: coverage: gcovr is missing: install gcovr"
    exit 1
fi
mkdir -p stress/build/coverage
cd stress/build/coverage
[ -f Makefile ] || "$source/configure" -q --disable-static CC=gcc \
    CFLAGS='-O0 --coverage -fprofile-update=atomic' CXXFLAGS=-O0 LDFLAGS=--coverage
find . -name '*.gcda' -delete

# A process that ends by a signal or _exit() writes no counts, so the figure errs on the low side.
if ! $make -s check TESTS="$*" >check.log 2>&1; then
    grep -Ev '^(PASS|  CC)' check.log | tail -n 40
    echo "FAIL: coverage: make check failed in $PWD"
    exit 1
fi

# gcov derives most branch counts from the others. Where a fork or an exit caught a thread in the
# middle of a function, one can come out negative, which gcovr cannot parse. Only lines count here.
gcovr --gcov-ignore-parse-errors --root "$source" --filter "$source/lib/" --output lines.txt lib
cat lines.txt
awk -v least=$least '$1 == "TOTAL" { all = $2; run = $3 }
    END {
        passed = all > 0 && 100 * run > least * all
        printf "%s: coverage: %d of %d lines of lib/ ran, %.1f%%; over %d%% must\n",
            passed ? "PASS" : "FAIL", run, all, all ? 100 * run / all : 0, least
        exit !passed
    }' lines.txt
