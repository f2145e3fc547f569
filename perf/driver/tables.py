# SPDX-License-Identifier: MIT
"""The results as tables, in plain text or Markdown."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import geometric_mean

from .cases import DAY, FIGURES, Case
from .contenders import OURS
from .headline import headline
from .results import Figure, Results
from .targets import drawn_figures, judge

_UNITS = {"ns": "Nanoseconds", "instructions": "Instructions"}
_SPREAD = "median ± median deviation"


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: tuple[int, ...] = (0,)  # the others hold numbers

    def _padded(self) -> list[list[str]]:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines)]
        return [
            [
                cell.ljust(width) if index in self.text_columns else cell.rjust(width)
                for index, (cell, width) in enumerate(zip(line, widths))
            ]
            for line in lines
        ]

    def text(self) -> str:
        return "\n".join([self.title, *("  " + "  ".join(r).rstrip() for r in self._padded())])

    def markdown(self) -> str:
        rule = ["---" if i in self.text_columns else "---:" for i in range(len(self.header))]
        lines = ["| " + " | ".join(row) + " |" for row in (self.header, rule, *self.rows)]
        return "\n".join([f"{self.title}:", "", *lines])


def _cell(figure: Figure | None, decimals: int | None = None) -> str:
    if not figure:
        return "-"
    if decimals is None:
        decimals = 2 if figure.value < 10 else 1 if figure.value < 100 else 0
    spread = f" ±{figure.spread:.0%}" if figure.spread else ""
    return f"{figure.value:.{decimals}f}{spread}"


def _times(value: float | None) -> str:
    return f"{value:.2f}x" if value else "-"


def _grid(
    results: Results, title: str, kind: str, metric: str = "", decimals: int | None = None
) -> Table:
    """A row for each case of one kind, and a column for each contender that ran any."""
    cases = [case.name for case in results.of_kind(kind)]
    names = [n for n in results.roles if any(n in results.samples[case] for case in cases)]
    rows = [[c, *(_cell(results.figure(c, n, metric), decimals) for n in names)] for c in cases]
    return Table(title, ["case", *names], rows)


def _keep(table: Table, title: str, names: list[str]) -> Table:
    """Only the columns of these contenders, and the rows in which they have a figure."""
    kept = [0] + [index for index, name in enumerate(table.header) if name in names]
    rows = [[row[index] for index in kept] for row in table.rows]
    rows = [row for row in rows if set(row[1:]) - {"-"}]
    return Table(title, [table.header[index] for index in kept], rows)


def _with_speedups(results: Results, table: Table) -> Table:
    builds = [name for name, role in results.roles.items() if role == "ours" and name != OURS]
    header = [*table.header, *(f"vs {name}" for name in builds)]
    rows = [[*r, *(_times(results.speedup(r[0], (name,))) for name in builds)] for r in table.rows]
    if not any(results.speedup(row[0]) for row in rows):
        return Table(table.title, header, rows)
    for row in rows:
        best = results.best(row[0])
        row.append(_times(results.speedup(row[0])))
        row.append(f"{best.contender} ({best.setting})".replace(" (default)", "") if best else "-")
    header += ["speedup", "over the best malloc"]
    return Table(table.title, header, rows, (0, len(header) - 1))


def speed_tables(results: Results) -> list[Table]:
    title = f"{_UNITS[results.metric]} per operation ({_SPREAD})"
    everyone = _grid(results, title, "speed")
    main = [name for name, role in results.roles.items() if role in ("ours", "malloc")]
    others = [name for name in results.roles if name not in main]
    return [
        _with_speedups(results, _keep(everyone, title, main)),
        _keep(everyone, "The same for libslub's other modes, hand-made pools and bounds", others),
        _with_speedups(results, _grid(results, f"{title}, off the easy path", "further")),
        _grid(results, f"{title}, in node containers", "nodes"),
    ]


def _shape(results: Results, case: str) -> str:
    """What the seed drew, as the workload reported it."""
    load = next(iter(next(iter(results.samples[case].values())).values()))[0]
    parts = {
        "workers": "threads {:.0f}",
        "block-every": "blocking",
        "types": "types {:.0f}",
        "mean-size": "{:.0f} B",
        "request": "request {:.0f}",
        "passed": "{:.0f}% passed",
        "table": "table {:.0f} MiB",
        "drift": "drift",
        "burst": "bursts {:.0f} MiB",
        "pause": "pauses",
    }
    return ", ".join(text.format(load[key]) for key, text in parts.items() if load.get(key))


def drawn_tables(results: Results) -> list[Table]:
    """Each load, and then the mean and the worst load of each contender."""
    cases = [case.name for case in results.of_kind("drawn")]
    names = [n for n in results.roles if any(n in results.samples[case] for case in cases)]
    figures = {name: drawn_figures(results, name) for name in names}

    def both(case: str, name: str) -> str:
        found = [results.figure(case, name, metric) for metric in (results.metric, "peak")]
        return " / ".join(f"{figure.value:.1f}" if figure else "-" for figure in found)

    loads = [
        [
            case,
            *(both(case, name) for name in names),
            *(_times(each.get(case)) for each in figures.get(OURS, ({}, {}))),
            _shape(results, case),
        ]
        for case in cases
    ]
    means = []
    for name, (speeds, peaks) in figures.items():
        if speeds:
            slowest, largest = min(speeds, key=speeds.__getitem__), max(
                peaks, key=peaks.__getitem__
            )
            speed = [_times(geometric_mean(speeds.values())), _times(speeds[slowest]), slowest]
            peak = [_times(geometric_mean(peaks.values())), _times(peaks[largest]), largest]
            means.append([name, *speed, *peak])
    header = ["load", *names, "speed", "memory", "what was drawn"]
    return [
        Table("Drawn loads: CPU ns per object / peak MiB", header, loads, (0, len(header) - 1)),
        Table(
            "Drawn loads, over the best malloc of each",
            ["contender", "mean speed", "worst", "at", "mean memory", "worst", "at"],
            means,
            (0, 3, 6),
        ),
    ]


def _survey_table(results: Results, title: str, cases: list[Case]) -> Table:
    """A row for each figure of each case."""
    names = [n for n in results.roles if any(n in results.samples[case.name] for case in cases)]
    rows = []
    for case in cases:
        for metric, label in FIGURES[case.workload].items():
            if metric == "ns":
                metric, label = results.metric, f"{results.metric} {label}"
            cells = [_cell(results.figure(case.name, name, metric)) for name in names]
            rows.append([case.name, label, *cells])
    return Table(title, ["case", "figure", *names], rows, (0, 1))


def _survey_tables(results: Results) -> list[Table]:
    defaults = results.with_defaults()
    day = [case for case in results.of_kind("memory") if case.name == DAY]
    return [
        _survey_table(results, "Real programs", results.of_kind("program")),
        _survey_table(defaults, "Memory under a load that changes", results.of_kind("memory")),
        _survey_table(results, "The day again, with each malloc at its most frugal setting", day),
        _survey_table(results, "At ten times the scale", results.of_kind("tenfold")),
        _survey_table(results, "Waits and disturbances", results.of_kind("wait")),
    ]


def _latency_table(results: Results) -> Table:
    metrics = ("p50", "p99", "p99.9", "timer")
    rows = [
        [name, *(_cell(results.figure(case.name, name, metric), 0) for metric in metrics)]
        for case in results.of_kind("latency")
        for name in results.roles
        if name in results.samples[case.name]
    ]
    title = "Nanoseconds for one alloc or free, with the timer's own cost included"
    return Table(title, ["contender", *metrics], rows)


def _target_table(results: Results) -> Table:
    rows = []
    for target in judge(results):
        place, value = target.worst()
        misses, total = len(target.misses()), len(target.figures)
        verdict = "met" if not misses else "missed" if total == 1 else f"missed {misses} of {total}"
        rows.append(
            [target.title, f"{target.comparison} {target.goal:g}", f"{value:.3f}", place, verdict]
        )
    return Table("Targets", ["target", "goal", "worst", "at", "verdict"], rows, (0, 3, 4))


def _headline_table(results: Results) -> Table:
    rows = []
    for claim in headline(results) if results.metric == "ns" else []:
        ranked = sorted(claim.figures.items(), key=lambda item: item[1])
        ends = [f"{value:.2f}x {place}" for place, value in (ranked[0], ranked[-1])]
        rows.append([claim.title, _times(claim.mean), *(ends if len(ranked) > 1 else ["", ""])])
    title = "In sum, over the best malloc of each case (geometric means)"
    return Table(title, ["figure", "libslub", "lowest", "highest"], rows, (0, 2, 3))


def all_tables(results: Results) -> list[Table]:
    versions = dict(sorted(results.versions.items()))
    facts = [[name, value] for name, value in (results.facts | versions).items()]
    scaling = f"{_UNITS[results.metric]} per operation, over all threads, as the scale grows"
    return [
        Table("Machine and versions", ["what", "value"], facts, (0, 1)),
        *drawn_tables(results),
        *speed_tables(results),
        _grid(results, scaling, "scaling"),
        _grid(results, "Instructions per operation as the scale grows", "work", "instructions", 2),
        _latency_table(results),
        _grid(results, "Resident bytes per byte asked for", "resident", "resident", 3),
        _grid(results, "Percent of the peak still resident after a trim", "trim", "left", 2),
        *_survey_tables(results),
        _target_table(results),
        _headline_table(results),
    ]


def as_text(tables: list[Table]) -> str:
    return "\n\n".join(table.text() for table in tables if table.rows) + "\n"


def as_markdown(tables: list[Table]) -> str:
    return "\n\n".join(table.markdown() for table in tables if table.rows) + "\n"
