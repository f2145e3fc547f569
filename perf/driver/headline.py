# SPDX-License-Identifier: MIT
"""The few figures that sum up a run, each against the best malloc of every case."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import geometric_mean

from .cases import DAY, FEATURES, TITLES
from .contenders import OURS
from .results import Results, ratio
from .targets import family_speedups, program_figures


@dataclass(frozen=True)
class Claim:
    title: str
    figures: dict[str, float]  # by where they were measured

    @property
    def mean(self) -> float:
        return geometric_mean(self.figures.values())


def _claim(title: str, figures: Iterable[tuple[str, float | None]]) -> Claim:
    return Claim(title, {place: value for place, value in figures if value and value > 0})


def headline(results: Results) -> list[Claim]:
    """Those that this run has figures for."""
    loops = family_speedups(results, results.of_kind("speed") + results.of_kind("further"))
    alike = [(family, value) for family, value in loops.items() if family not in FEATURES]
    speeds, peaks = program_figures(results)
    defaults = results.with_defaults()

    def day(metric: str) -> list[tuple[str, float | None]]:
        return [(DAY, ratio(defaults.figure(DAY, OURS, metric), defaults.best(DAY, metric=metric)))]

    claims = [
        _claim("Like-for-like loops: speed", alike),
        _claim("Real programs: speed", speeds.items()),
        _claim("... with the mallocs at their defaults", program_figures(defaults)[0].items()),
        _claim("Real programs: peak memory", peaks.items()),
        _claim("The simulated day: mean memory", day("resident-mean")),
        _claim("The simulated day: peak memory", day("resident-peak")),
        *(_claim(f"Apart: {TITLES[name]}", [(name, loops.get(name))]) for name in FEATURES),
    ]
    return [claim for claim in claims if claim.figures]
