# SPDX-License-Identifier: MIT
"""Every sample of a run, as it is saved, and the statistics drawn from them."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from statistics import median

from . import BenchError
from .cases import Case
from .contenders import DEFAULT, FRUGAL, OURS

Sample = dict[str, float]


@dataclass(frozen=True)
class Figure:
    """A median over the rounds. Less is better in every metric."""

    value: float
    spread: float  # the median distance of a round from the median, as a fraction of it
    contender: str
    setting: str


@dataclass
class Results:
    facts: dict[str, str]  # about the machine and the run
    metric: str  # of the timed cases: ns or instructions
    cases: list[Case]
    roles: dict[str, str]  # of the contenders, in the order of the columns
    versions: dict[str, str] = field(default_factory=dict)
    # By case, contender and setting: one sample for each round.
    samples: dict[str, dict[str, dict[str, list[Sample]]]] = field(default_factory=dict)
    tuned: bool = True

    def add(self, case: str, contender: str, setting: str, sample: Sample) -> None:
        settings = self.samples.setdefault(case, {}).setdefault(contender, {})
        settings.setdefault(setting, []).append(sample)

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), separators=(",", ":")) + "\n")

    @staticmethod
    def load(path: Path) -> Results:
        try:
            saved = json.loads(path.read_text())
            return Results(**saved | {"cases": [Case(**case) for case in saved["cases"]]})
        except (ValueError, KeyError, TypeError) as error:
            raise BenchError(f"{path} does not hold benchmark results: {error!r}") from error

    def of_kind(self, kind: str) -> list[Case]:
        return [case for case in self.cases if case.kind == kind and case.name in self.samples]

    def of_workload(self, *workloads: str) -> list[Case]:
        return [c for c in self.cases if c.workload in workloads and c.name in self.samples]

    def with_defaults(self) -> Results:
        """A view of the same samples, in which every contender has only its default setting."""
        return replace(self, tuned=False)

    def figure(self, case: str, contender: str, metric: str = "") -> Figure | None:
        """The contender's result with whichever of its settings did best."""
        metric = metric or self.metric
        figures = []
        for setting, samples in self.samples.get(case, {}).get(contender, {}).items():
            values = [sample[metric] for sample in samples if metric in sample]
            # The frugal setting is run only once, so a lucky time of its must not count.
            counts = self.tuned and not (setting == FRUGAL and metric == self.metric)
            if values and (counts or setting == DEFAULT):
                middle = median(values)
                distance = median(abs(value - middle) for value in values)
                figures.append(Figure(middle, middle and distance / middle, contender, setting))
        return _least(figures)

    @property
    def mallocs(self) -> tuple[str, ...]:
        return tuple(name for name, role in self.roles.items() if role == "malloc")

    def best(self, case: str, peers: tuple[str, ...] = (), metric: str = "") -> Figure | None:
        """The least figure among the peers, which are all the mallocs unless they are named."""
        peers = peers or self.mallocs
        return _least([found for peer in peers if (found := self.figure(case, peer, metric))])

    def speedup(self, case: str, peers: tuple[str, ...] = (), of: str = OURS) -> float | None:
        """How many times faster than the fastest of the peers."""
        return ratio(self.best(case, peers), self.figure(case, of))


def _least(figures: list[Figure]) -> Figure | None:
    return min(figures, key=lambda figure: figure.value) if figures else None


def ratio(numerator: Figure | None, denominator: Figure | None) -> float | None:
    if not numerator or not denominator or not denominator.value:
        return None
    return numerator.value / denominator.value
