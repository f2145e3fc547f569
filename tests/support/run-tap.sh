#!/bin/sh
# SPDX-License-Identifier: MIT
# Runs a Criterion program for automake's TAP driver, with none of the caller's library settings.
unset SLUB_DEBUG SLUB_OPTIONS HWLOC_SYNTHETIC HWLOC_XMLFILE
# With "--tap=-", Criterion would discard what the tests themselves write.
exec "$@" --tap=/dev/stdout --jobs 1
