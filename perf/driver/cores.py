# SPDX-License-Identifier: MIT
"""Estimates on how many cores a load would saturate its busiest lock and its busiest cache line."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import median

from .results import Results, Sample

# Assumed: what it takes to move a cache line between two cores of a large machine.
TRANSFER_NANOSECONDS = 100


@dataclass(frozen=True)
class Estimate:
    lock: str
    share: float  # of a thread's time, for which it holds that lock
    cores: float
    lines: float | None  # shared ones, written for each object
    writer: str  # of the busiest line
    line_cores: float | None


def _sample(results: Results, case: str, meter: str) -> Sample:
    """The median of each figure over the rounds."""
    rounds = [each for some in results.samples[case].get(meter, {}).values() for each in some]
    names = {name for each in rounds for name in each}
    return {name: median(each[name] for each in rounds if name in each) for name in names}


def _named(sample: Sample, prefix: str) -> dict[str, float]:
    return {k.removeprefix(prefix): value for k, value in sample.items() if k.startswith(prefix)}


def _estimate(locks: Sample, lines: Sample) -> Estimate:
    time, held, holds = locks["thread-time"], _named(locks, "held "), _named(locks, "holds ")
    busy = {rank: held[rank] + holds[rank] * TRANSFER_NANOSECONDS for rank in held}
    lock = max(busy, key=busy.__getitem__)
    writer, visits = next(iter(_named(lines, "visits ").items()), ("-", 0.0))
    return Estimate(
        lock=lock,
        share=held[lock] / time,
        cores=time / busy[lock],
        lines=lines["shared-visits"] / lines["objects"] if lines else None,
        writer=writer,
        line_cores=time / (visits * TRANSFER_NANOSECONDS) if visits else None,
    )


def estimates(results: Results) -> dict[str, Estimate]:
    return {
        case.name: _estimate(locks, _sample(results, case.name, "lines"))
        for case in results.of_kind("cores")
        if (locks := _sample(results, case.name, "locks"))
    }
