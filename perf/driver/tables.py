# SPDX-License-Identifier: MIT
"""The results as tables, in plain text or Markdown."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from statistics import geometric_mean

from .cases import DAY, FIGURES, Case
from .contenders import OURS
from .cores import TRANSFER_NANOSECONDS, estimates
from .headline import features, headline, memory_in_words, speed_in_words
from .results import Figure, Results
from .targets import CORES_GOAL, drawn_figures, judge

_UNITS = {"ns": "Nanoseconds", "instructions": "Instructions"}
_SPREAD = "median ± median deviation"


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: tuple[int, ...] = (0,)  # the others hold numbers
    key: str = ""  # by which a page of the docs asks for it

    def called(self, key: str) -> Table:
        return replace(self, key=key)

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
        return "\n".join(lines)


def _cell(figure: Figure | None, decimals: int | None = None) -> str:
    if not figure:
        return "-"
    if decimals is None:
        decimals = 2 if figure.value < 10 else 1 if figure.value < 100 else 0
    spread = f" ±{figure.spread:.0%}" if figure.spread else ""
    return f"{figure.value:.{decimals}f}{spread}"


def _speed(speedup: float | None) -> str:
    return speed_in_words(speedup) if speedup else "-"


def _memory(share: float | None) -> str:
    return memory_in_words(share) if share else "-"


def _grid(
    results: Results, title: str, *kinds: str, metric: str = "", decimals: int | None = None
) -> Table:
    """A row for each case of these kinds, and a column for each contender that ran any."""
    cases = [case.name for kind in kinds for case in results.of_kind(kind)]
    names = [n for n in results.roles if any(n in results.samples[case] for case in cases)]
    rows = [[c, *(_cell(results.figure(c, n, metric), decimals) for n in names)] for c in cases]
    return Table(title, ["case", *names], rows)


def _keep(table: Table, title: str, names: list[str]) -> Table:
    """Only the columns of these contenders, and the rows in which they have a figure."""
    kept = [0] + [index for index, name in enumerate(table.header) if name in names]
    rows = [[row[index] for index in kept] for row in table.rows]
    rows = [row for row in rows if set(row[1:]) - {"-"}]
    return Table(title, [table.header[index] for index in kept], rows)


def _builds(results: Results) -> list[str]:
    """Those that were given to --compare."""
    return [name for name, role in results.roles.items() if role == "ours" and name != OURS]


def _with_speedups(results: Results, table: Table) -> Table:
    """A compared build has only its default setting, so it is set against libslub's."""
    builds, defaults = _builds(results), results.with_defaults()
    header = [*table.header, *(f"against {name}" for name in builds)]
    rows = [[*r, *(_speed(defaults.speedup(r[0], (name,))) for name in builds)] for r in table.rows]
    if not any(results.speedup(row[0]) for row in rows):
        return Table(table.title, header, rows)
    for row in rows:
        best = results.best(row[0])
        row.append(_speed(results.speedup(row[0])))
        row.append(f"{best.contender} ({best.setting})".replace(" (default)", "") if best else "-")
    header += ["libslub", "against"]
    return Table(table.title, header, rows, (0, len(header) - 1))


def speed_tables(results: Results) -> list[Table]:
    title = f"{_UNITS[results.metric]} per operation ({_SPREAD}), each side tuned"
    everyone = _grid(results, title, "speed", "further")
    main = [name for name, role in results.roles.items() if role in ("ours", "malloc")]
    tools = [name for name, role in results.roles.items() if role == "tool"]
    others = [name for name in results.roles if name not in main + tools]
    at_defaults = _grid(results.with_defaults(), "", "speed")
    watched = _keep(at_defaults, "The same with sampling or debugging", [OURS, *tools, "glibc"])
    watched_cases = [row[0] for row in _keep(at_defaults, "", tools).rows]
    return [
        _with_speedups(results, _keep(everyone, title, main)).called("loops"),
        _keep(everyone, "The same for libslub's other modes, hand-made pools and bounds", others),
        replace(watched, rows=[r for r in watched.rows if r[0] in watched_cases], key="tools"),
        _grid(results.with_defaults(), "The same in node containers, at the defaults", "nodes"),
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
    our_speeds, our_peaks = figures.get(OURS, ({}, {}))
    for name in _builds(results):
        figures[f"{OURS} against {name}"] = drawn_figures(results, OURS, (name,))

    def both(case: str, name: str) -> str:
        found = [results.figure(case, name, metric) for metric in (results.metric, "peak")]
        return " / ".join(f"{figure.value:.1f}" if figure else "-" for figure in found)

    loads = [
        [
            case,
            *(both(case, name) for name in names),
            _speed(our_speeds.get(case)),
            _memory(our_peaks.get(case)),
        ]
        for case in cases
    ]
    means = []
    for name, (speeds, peaks) in figures.items():
        if speeds:
            slowest = min(speeds, key=speeds.__getitem__)
            largest = max(peaks, key=peaks.__getitem__)
            speed = [_speed(geometric_mean(speeds.values())), _speed(speeds[slowest]), slowest]
            peak = [_memory(geometric_mean(peaks.values())), _memory(peaks[largest]), largest]
            means.append([name, *speed, *peak])
    shapes = [[case, _shape(results, case)] for case in cases]
    return [
        Table("What each seed drew", ["load", "server"], shapes, (0, 1)),
        Table(
            "Drawn loads: CPU ns per object / peak MiB", ["load", *names, "speed", "memory"], loads
        ),
        Table(
            "Drawn loads, against the best malloc of each",
            ["contender", "mean speed", "worst", "at", "mean memory", "worst", "at"],
            means,
            (0, 3, 6),
            "drawn",
        ),
    ]


def _cores_table(results: Results) -> Table:
    title = (
        "Many cores, as an estimate. A lock saturates at: CPU time of all threads / (time held"
        f" + {TRANSFER_NANOSECONDS} ns for each hold). See docs/performance.md"
    )
    header = ["load", "busiest lock", "held", "saturates at", f"goal of {CORES_GOAL}"]
    header += ["shared lines per object", "writer of the busiest", "saturates at"]
    rows = [
        [
            case,
            found.lock,
            f"{found.share:.2%}",
            f"{found.cores:.0f}",
            "met" if found.cores >= CORES_GOAL else "missed",
            "-" if found.lines is None else f"{found.lines:.4f}",
            found.writer,
            "-" if found.line_cores is None else f"{found.line_cores:.0f}",
        ]
        for case, found in estimates(results).items()
    ]
    return Table(title, header, rows, (0, 1, 4, 6), "cores")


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
    programs = results.of_kind("program")

    def of_kind(kind: str, title: str) -> Table:
        return _survey_table(defaults, title, results.of_kind(kind)).called(kind)

    return [
        of_kind("program", "Real programs, at the defaults"),
        _survey_table(results, "Real programs, each side tuned", programs).called("program-tuned"),
        of_kind("freed", "After many random frees"),
        of_kind("demand", "Many threads, and needs that come back"),
        of_kind("forks", "Forks"),
        of_kind("memory", "Memory under a load that changes"),
        _survey_table(results, "The day, each side at its most frugal", day).called("day-tuned"),
        of_kind("tenfold", "At ten times the scale"),
        of_kind("wait", "Waits and disturbances"),
        of_kind("calls", "Calls that must stay cheap"),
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


def missed_targets(results: Results) -> Table:
    table = _target_table(results)
    rows = [row for row in table.rows if row[-1] != "met"]
    total = f"{len(table.rows) - len(rows)} other goals"
    return replace(table, rows=[*rows, [total, "", "", "", "met"]], key="missed")


def _headline_tables(results: Results) -> list[Table]:
    if results.metric != "ns":
        return []
    header = ["load", "speed", "at worst", "peak memory", "at worst"]
    rows = [[title, s.mean(), s.worst(), m.mean(), m.worst()] for title, s, m in headline(results)]
    apart = [[title, speed.mean()] for title, speed, _ in features(results)]
    return [
        Table("What the features buy", ["loop", "libslub"], apart, (0, 1), "features"),
        Table("In sum, against the best malloc of each case", header, rows, (0, 1, 2, 3, 4), "sum"),
    ]


def short_headline(results: Results) -> Table:
    """One figure in a cell, for a README."""
    rows = [[title, speed.mean(), memory.mean()] for title, speed, memory in headline(results)]
    return Table("", ["Load", "Speed", "Peak memory"], rows, (0, 1, 2), "headline")


def all_tables(results: Results) -> list[Table]:
    versions = dict(sorted(results.versions.items()))
    facts = [[name, value] for name, value in (results.facts | versions).items()]
    scaling = f"{_UNITS[results.metric]} per operation, over all threads, as the scale grows"
    grid = partial(_grid, results)
    full = grid("Resident bytes per byte asked for", "resident", metric="resident", decimals=3)
    return [
        Table("Machine and versions", ["what", "value"], facts, (0, 1), "machine"),
        *drawn_tables(results),
        _cores_table(results),
        *speed_tables(results),
        grid(scaling, "scaling"),
        grid("Instructions as the scale grows", "work", metric="instructions", decimals=2),
        _latency_table(results),
        full.called("resident"),
        grid("Percent still resident after a trim", "trim", metric="left").called("trim"),
        *_survey_tables(results),
        _target_table(results),
        *_headline_tables(results),
    ]


def as_text(tables: list[Table]) -> str:
    return "\n\n".join(table.text() for table in tables if table.rows) + "\n"


def as_markdown(tables: list[Table]) -> str:
    return "\n".join(f"{table.title}:\n\n{table.markdown()}\n" for table in tables if table.rows)
