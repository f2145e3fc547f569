# SPDX-License-Identifier: MIT
"""The project's targets, each judged from the figures of one run."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from statistics import geometric_mean

from .cases import DAY, FIGURES, Case
from .contenders import OURS
from .results import Results, ratio

_COMPARISONS = {">": operator.gt, ">=": operator.ge, "<=": operator.le, "<": operator.lt}

# MiB added to both peaks of a drawn load, so that a tiny heap does not decide the ratio.
_PEAK_FLOOR = 2

# Figures by where they were measured, with None for one that was not.
Measured = dict[str, float | None]

# A title, a comparison, the goal, and the figures that must meet it.
Goal = tuple[str, str, float, Measured]


@dataclass(frozen=True)
class Target:
    """Met only if it holds for every figure."""

    title: str
    comparison: str
    goal: float
    figures: dict[str, float]

    def misses(self) -> list[str]:
        holds = _COMPARISONS[self.comparison]
        return [place for place, value in self.figures.items() if not holds(value, self.goal)]

    def worst(self) -> tuple[str, float]:
        pick = min if self.comparison.startswith(">") else max
        return pick(self.figures.items(), key=operator.itemgetter(1))


def family_speedups(results: Results, cases: list[Case], of: str = OURS) -> dict[str, float]:
    """Over the fastest malloc of each case: the geometric mean of each family's cases."""
    speedups: dict[str, list[float]] = {}
    for case in cases:
        if speedup := results.speedup(case.name, of=of):
            speedups.setdefault(case.family, []).append(speedup)
    return {family: geometric_mean(values) for family, values in speedups.items()}


def _mean_speedup(results: Results) -> Measured:
    """Each workload weighs the same, however many cases it has."""
    speedups = family_speedups(results, results.of_kind("speed"))
    means = [mean for name, mean in speedups.items() if name != "kmalloc"]
    return {f"{len(means)} workloads": geometric_mean(means)} if means else {}


def _against_builds(results: Results) -> Measured:
    """The geometric mean of the speed over each build given to --compare."""
    means: Measured = {}
    for name, role in results.roles.items():
        ratios = [results.speedup(case.name, (name,)) for case in results.of_kind("speed")]
        if role == "ours" and name != OURS and any(ratios):
            means[name] = geometric_mean(filter(None, ratios))
    return means


def _speed_goals(results: Results) -> list[Goal]:
    cases = results.of_kind("speed")
    typed = [case for case in cases if case.workload != "kmalloc"]

    def only(*workloads: str) -> list[Case]:
        return [case for case in cases if case.workload in workloads]

    def over(chosen: list[Case], peers: tuple[str, ...] = (), of: str = OURS) -> Measured:
        return {case.name: results.speedup(case.name, peers, of) for case in chosen}

    bare = over(only("pairs"), ("slub-nosheaves",), "cmpxchg")
    return [
        ("Speed over the fastest malloc, every typed workload", ">", 1, over(typed)),
        ("... as a geometric mean", ">=", 1.6, _mean_speedup(results)),
        ("... on pairs and batches", ">=", 1.5, over(only("pairs", "batch"))),
        ("... from producer to consumer", ">=", 4, over(only("handoff"))),
        ("... of kmalloc, with mixed sizes", ">=", 1, over(only("kmalloc"))),
        ("Speed over glibc, every typed workload", ">=", 2.5, over(typed, ("glibc",))),
        ("SLAB_NO_SHEAVES time over two bare cmpxchg", "<=", 1.2, bare),
        ("Speed over a compared build, as a geometric mean", ">=", 0.97, _against_builds(results)),
    ]


def _other_goals(results: Results) -> list[Goal]:
    def ours(kind: str, metric: str) -> Measured:
        figures = {c.name: results.figure(c.name, OURS, metric) for c in results.of_kind(kind)}
        return {name: figure.value for name, figure in figures.items() if figure}

    def between(first: str, second: str, metric: str) -> float | None:
        return ratio(results.figure(first, OURS, metric), results.figure(second, OURS, metric))

    peers = (*results.mallocs, "mutex", "ck")
    tail = {
        c.name: ratio(results.figure(c.name, OURS, "p99.9"), results.best(c.name, peers, "p99.9"))
        for c in results.of_kind("latency")
    }
    scaling = {"scaling/2": between("scaling/1", "scaling/2", "ns")}
    growth = {
        what: between(f"work/{what}-x10", f"work/{what}-x1", "instructions")
        for what in ("objects", "caches", "threads")
    }
    return [
        ("p99.9 latency over the best peer's", "<=", 1, tail),
        ("Resident bytes per byte asked for", "<=", 1.03, ours("resident", "resident")),
        ("Percent of the peak left after a shrink", "<", 0.5, ours("trim", "left")),
        ("Speed of two threads over one", ">=", 1.9, scaling),
        ("Instructions at ten times the objects, caches, threads", "<=", 1.02, growth),
    ]


def _own(results: Results, workload: str, metric: str, of: str = OURS) -> Measured:
    """libslub's figure in each case of a workload."""
    figures = {c.name: results.figure(c.name, of, metric) for c in results.of_workload(workload)}
    return {name: figure.value for name, figure in figures.items() if figure}


def _share(
    results: Results, workload: str, metric: str, peers: tuple[str, ...] = (), of: str = OURS
) -> Measured:
    """The same, over the least figure among the peers."""
    return {
        c.name: ratio(results.figure(c.name, of, metric), results.best(c.name, peers, metric))
        for c in results.of_workload(workload)
    }


def _speedups(results: Results, *patterns: str, of: str = OURS) -> Measured:
    """Over the fastest malloc, in each case whose name matches."""
    names = [name for name in results.samples if any(fnmatchcase(name, p) for p in patterns)]
    return {name: results.speedup(name, of=of) for name in names}


def _memory_goals(tuned: Results) -> list[Goal]:
    results = tuned.with_defaults()
    own, share = partial(_own, results), partial(_share, results)
    large: Measured = {when: own("mixed", when).get("mixed/8KiB-1MiB") for when in FIGURES["mixed"]}
    fine = own("mixed", "filled", "slub-buckets")
    frugal: Measured = {
        what: _share(tuned, "day", f"resident-{what}").get(DAY) for what in ("peak", "mean")
    }
    return [
        ("Types that fill and free in turn: peak over live", "<=", 1.15, own("phases", "peak")),
        ("Left after a spike, over glibc's", "<=", 1, share("spike", "trimmed", ("glibc",))),
        ("... after kmem_relocate(), over live bytes", "<", 2, own("spike", "moved")),
        ("Waiting threads: memory over the best malloc's", "<=", 2, share("crowd", "waiting")),
        ("... after a shrink", "<=", 1, share("crowd", "trimmed")),
        ("MiB left by threads that have gone", "<=", 1, own("procession", "left")),
        ("Sparse buffers: resident over touched pages", "<=", 1.05, own("sparse", "resident")),
        ("Blocks of 8 KiB to 1 MiB: resident over live", "<=", 1.15, large),
        (
            "... of 20 bytes to 20 KB, in buckets",
            "<=",
            1.07,
            {"filled": fine.get("mixed/20B-20KB")},
        ),
        ("The day's peak over the best malloc's", "<", 1, share("day", "resident-peak")),
        ("The day's mean over the best malloc's", "<", 1, share("day", "resident-mean")),
        ("... both, with the mallocs at their most frugal", "<", 1, frugal),
    ]


def _further_goals(results: Results) -> list[Goal]:
    over = partial(_speedups, results)
    one, two = (results.figure(f"buffers/{name}", OURS) for name in ("1-thread", "2-threads"))
    bare = over("churn/100000x200B", of="slub-nosheaves")
    return [
        ("Speed over the fastest malloc, two types in turns", ">", 1, over("turns/*")),
        ("... pairs and batches from -fPIC code", ">=", 1.2, over("*", of="slub-pic")),
        ("... zeroed objects", ">=", 1.6, over("zeroed/*")),
        ("... bursts from a cold start", ">=", 1.3, over("cold/*")),
        ("... first touch", ">=", 1.2, over("touch/*")),
        ("... hundreds of types in random turn", ">=", 1.5, over("types/*")),
        ("... within 1% of a limit", ">=", 1.8, over("limit/*")),
        ("... kmalloc of mixed small sizes", ">=", 1.4, over("kmalloc/8-512B")),
        ("... buckets, with mixed sizes", ">=", 1.2, over("kmalloc/*", of="slub-buckets")),
        ("... random replacement in 10 MB for each thread", ">=", 1.6, over("replace/*")),
        ("... SLAB_NO_SHEAVES on random churn", ">=", 0.12, bare),
        ("... appending with krealloc", ">=", 1, over("append/*")),
        ("... buffers of 9 to 140 KB", ">", 1, over("buffers/2-threads")),
        ("Speed of those on two threads over one", ">=", 1.9, {"buffers": ratio(one, two)}),
    ]


def drawn_figures(results: Results, of: str = OURS) -> tuple[dict[str, float], dict[str, float]]:
    """Each drawn load's speed and peak memory, over those of its best malloc."""
    speeds, peaks = {}, {}
    for case in results.of_kind("drawn"):
        ours, best = results.figure(case.name, of, "peak"), results.best(case.name, metric="peak")
        if ours and best and (speed := results.speedup(case.name, of=of)):
            speeds[case.name] = speed
            peaks[case.name] = (ours.value + _PEAK_FLOOR) / (best.value + _PEAK_FLOOR)
    return speeds, peaks


def _mean(figures: Mapping[str, float | None]) -> Measured:
    values = [value for value in figures.values() if value]
    return {f"mean of {len(values)}": geometric_mean(values)} if values else {}


def _drawn_goals(results: Results) -> list[Goal]:
    speeds, peaks = drawn_figures(results)
    return [
        ("Drawn loads: mean speed over the best malloc of each", ">=", 1.15, _mean(speeds)),
        ("... on every load", ">=", 0.9, dict(speeds)),
        ("Drawn loads: mean peak memory over the best malloc's", "<=", 1.05, _mean(peaks)),
        ("... on every load", "<=", 1.4, dict(peaks)),
    ]


def _fitted(results: Results, case: Case) -> str:
    """libslub as the docs tell such a program to use it."""
    ran = results.samples[case.name]
    return next((name for name in ("slub-nodes", "slub-buckets") if name in ran), OURS)


def program_figures(results: Results) -> tuple[Measured, Measured]:
    """Each real program's speed and its peak of memory, over those of the best malloc."""
    speeds: Measured = {}
    peaks: Measured = {}
    for case in results.of_kind("program"):
        name, ours = case.name, _fitted(results, case)
        speeds[name] = results.speedup(name, of=ours)
        peaks[name] = ratio(results.figure(name, ours, "peak"), results.best(name, metric="peak"))
    return speeds, peaks


def _program_goals(results: Results) -> list[Goal]:
    speeds, peaks = program_figures(results)

    def churn(of: str, peers: tuple[str, ...]) -> Measured:
        return {c.name: results.speedup(c.name, peers, of) for c in results.of_kind("nodes")}

    return [
        ("Node containers: speed over the fastest malloc", ">", 1, churn("slub-nodes", ())),
        ("... over synchronized_pool_resource", ">", 1, churn("slub-nodes", ("pmr",))),
        ("slub::memory_resource: over the fastest malloc", ">", 1, churn("slub-resource", ())),
        ("... over synchronized_pool_resource", ">", 1, churn("slub-resource", ("pmr",))),
        ("Real programs: speed over the fastest malloc", ">=", 1, speeds),
        ("... peak memory over the best malloc's", "<=", 1.05, peaks),
        ("... the server's 99th percentile over it", "<=", 1, _share(results, "server", "p99")),
    ]


def _wait_goals(results: Results) -> list[Goal]:
    own = partial(_own, results)
    slowest = _share(results, "slowest", "longest", ("glibc",))
    return [
        ("Slowest allocation over glibc's", "<=", 2, slowest),
        ("A thread's first use during a shrink, us", "<", 1000, own("newcomer", "longest")),
        ("Eviction by a shrinker, ns", "<=", 100, own("evict", "ns") | own("budget", "ns")),
        ("Longest step of kmem_reap(), us", "<", 1000, own("reap", "longest")),
        ("membarrier calls a second, when idle", "<=", 0, own("idle", "fences")),
        ("... under light use of kfree_rcu()", "<=", 100, own("deferring", "fences")),
    ]


def judge(results: Results) -> list[Target]:
    """The targets that this run has figures for. Instruction counts do not judge speed."""
    timed = (_drawn_goals, _speed_goals, _further_goals, _program_goals)
    groups = (*(timed if results.metric == "ns" else ()), _other_goals, _memory_goals, _wait_goals)
    goals = [goal for group in groups for goal in group(results)]
    targets = [
        Target(title, comparison, goal, {k: v for k, v in measured.items() if v is not None})
        for title, comparison, goal, measured in goals
    ]
    return [target for target in targets if target.figures]
