#!/bin/sh
# SPDX-License-Identifier: MIT
# Prints the binary interface of a libslub.so built with -g. `make record-abi` saves it.
exec abidw --suppressions "$(dirname "$0")/private-types.suppr" --exported-interfaces-only \
    --drop-undefined-syms --no-architecture --no-corpus-path --no-comp-dir-path --no-show-locs \
    --no-elf-needed --no-parameter-names --type-id-style hash "$1"
