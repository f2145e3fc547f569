# SPDX-License-Identifier: MIT
"""The parts of bench.py."""


class BenchError(Exception):
    """A problem to tell the user about, without a traceback."""
