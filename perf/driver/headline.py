# SPDX-License-Identifier: MIT
"""The few figures that sum up a run, each against the best malloc of every case."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import geometric_mean

from .cases import DAY, FEATURES, TITLES
from .contenders import OURS
from .results import Results, ratio
from .targets import drawn_figures, family_speedups, program_figures


def speed_in_words(speedup: float) -> str:
    """Speed is work done in a second, so 13% slower means 13% less of it."""
    percent = round(100 * (speedup - 1))
    if percent >= 100:
        return f"{speedup:.1f} times the speed"
    return f"{abs(percent)}% {'faster' if percent > 0 else 'slower'}" if percent else "level"


def memory_in_words(share: float) -> str:
    percent = round(100 * (share - 1))
    return f"{abs(percent)}% {'more' if percent > 0 else 'less'}" if percent else "level"


@dataclass(frozen=True)
class Claim:
    """libslub's figures over the best malloc's, by where they were measured."""

    figures: dict[str, float]
    of_speed: bool

    def _in_words(self, value: float) -> str:
        return speed_in_words(value) if self.of_speed else memory_in_words(value)

    def mean(self) -> str:
        return self._in_words(geometric_mean(self.figures.values())) if self.figures else "-"

    def worst(self) -> str:
        if len(self.figures) < 2:
            return "-"
        place = (min if self.of_speed else max)(self.figures, key=self.figures.__getitem__)
        return f"{self._in_words(self.figures[place])} ({place})"


# What was run, its speed, and its memory.
Row = tuple[str, Claim, Claim]


def _row(title: str, speeds: Mapping[str, float | None], peaks: Mapping[str, float | None]) -> Row:
    def claim(figures: Mapping[str, float | None], of_speed: bool) -> Claim:
        return Claim({k: value for k, value in figures.items() if value and value > 0}, of_speed)

    return title, claim(speeds, True), claim(peaks, False)


def _measured(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row[1].figures or row[2].figures]


def _loops(results: Results, of: str = OURS) -> dict[str, float]:
    loops = family_speedups(results, results.of_kind("speed") + results.of_kind("further"), of)
    return {family: value for family, value in loops.items() if family not in FEATURES}


def _day(results: Results, metric: str) -> dict[str, float | None]:
    return {DAY: ratio(results.figure(DAY, OURS, metric), results.best(DAY, metric=metric))}


def headline(tuned: Results) -> list[Row]:
    defaults = tuned.with_defaults()
    rows = [
        _row("Servers drawn at random, at the defaults", *drawn_figures(defaults)),
        _row("Real programs, at the defaults", *program_figures(defaults)),
        _row("Real programs, each side tuned", *program_figures(tuned)),
        _row("Loops, at the defaults", _loops(defaults), {}),
        _row("Loops, each side tuned", _loops(tuned), {}),
        _row("Loops, at the defaults, without inlining", _loops(defaults, "slub-noinline"), {}),
        _row("A simulated day, at the defaults", {}, _day(defaults, "resident-peak")),
        _row("A simulated day, each side tuned", {}, _day(tuned, "resident-peak")),
    ]
    return _measured(rows)


def features(results: Results) -> list[Row]:
    """The loops in which a malloc has other work to do than libslub, each by itself."""
    cases = [case for case in results.cases if case.family in FEATURES]
    rows = [
        _row(f"{TITLES[case.family]} ({case.name})", {case.name: results.speedup(case.name)}, {})
        for case in cases
    ]
    return _measured(rows)
