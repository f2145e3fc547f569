# SPDX-License-Identifier: MIT
"""The project's targets, each judged from the figures of one run."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from statistics import geometric_mean

from .cases import DAY, FIGURES, REFUSALS, Case
from .contenders import OURS
from .cores import estimates
from .results import Results, ratio

_COMPARISONS = {">": operator.gt, ">=": operator.ge, "<=": operator.le, "<": operator.lt}

# MiB added to both peaks of a drawn load, so that a tiny heap does not decide the ratio.
_PEAK_FLOOR = 2

CORES_GOAL = 128

# Figures by where they were measured, with None for one that was not.
Measured = dict[str, float | None]

# A title, a comparison, the goal, and the figures that must meet it. Dots at the start of a title
# stand for the title before it, up to its colon.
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
    loops, defaults = results.of_kind("speed") + results.of_kind("further"), results.with_defaults()
    for name, role in results.roles.items():
        ratios = [defaults.speedup(case.name, (name,)) for case in loops]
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
        ("Speed over the fastest malloc: every typed loop", ">", 1, over(typed)),
        ("... the typed loops, as a geometric mean", ">=", 1.6, _mean_speedup(results)),
        ("... pairs and batches", ">=", 1.5, over(only("pairs", "batch"))),
        ("... from producer to consumer", ">=", 4, over(only("handoff"))),
        ("... kmalloc, with mixed sizes", ">=", 1, over(only("kmalloc"))),
        ("Speed over glibc: every typed loop", ">=", 2.5, over(typed, ("glibc",))),
        ("SLAB_NO_SHEAVES time over two bare cmpxchg", "<=", 1.2, bare),
        ("Loops: mean speed over a compared build", ">=", 0.97, _against_builds(results)),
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
    trims = {
        peer: left
        for peer in results.mallocs
        for left in _own(results, "trim", "left", peer).values()
    }
    scaling = {"scaling/2": between("scaling/1", "scaling/2", "ns")}
    growth = {
        what: between(f"work/{what}-x10", f"work/{what}-x1", "instructions")
        for what in ("objects", "caches", "threads")
    }
    return [
        ("p99.9 latency over the best peer's", "<=", 1, tail),
        ("Resident bytes per byte asked for", "<=", 1.03, ours("resident", "resident")),
        ("Percent of the peak left: by a shrink", "<", 0.5, ours("trim", "left")),
        ("... by each malloc's trim", "<", 10, trims),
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
        ("Left after a spike: over glibc's", "<=", 1, share("spike", "trimmed", ("glibc",))),
        ("... after kmem_relocate(), over live bytes", "<", 2, own("spike", "moved")),
        (
            "Waiting threads' memory over the best malloc's: before a trim",
            "<=",
            2,
            share("crowd", "waiting"),
        ),
        ("... after a trim", "<=", 1, share("crowd", "trimmed")),
        ("MiB left by threads that have gone", "<=", 1, own("procession", "left")),
        ("Sparse buffers: resident over touched pages", "<=", 1.05, own("sparse", "resident")),
        ("Resident over live bytes: blocks of 8 KiB to 1 MiB", "<=", 1.15, large),
        (
            "... 20 bytes to 20 KB, in buckets",
            "<=",
            1.07,
            {"filled": fine.get("mixed/20B-20KB")},
        ),
        ("The day's memory over the best malloc's: peak", "<", 1, share("day", "resident-peak")),
        ("... mean", "<", 1, share("day", "resident-mean")),
        ("... each side at its most frugal", "<", 1, frugal),
    ]


def _further_goals(results: Results) -> list[Goal]:
    over, untuned = partial(_speedups, results), partial(_speedups, results.with_defaults())
    up_to_3k = {of: results.speedup("kmalloc/12B-3KB", of=of) for of in (OURS, "slub-buckets")}
    one, two = (results.figure(f"buffers/{name}", OURS) for name in ("1-thread", "2-threads"))
    bare = over("churn/100000x200B", of="slub-nosheaves")
    return [
        ("Speed over the fastest malloc: two types in turns", ">", 1, over("turns/*")),
        ("... pairs and batches from -fPIC code", ">=", 1.2, over("*", of="slub-pic")),
        ("... zeroed objects", ">=", 1.6, over("zeroed/*")),
        ("... zeroed objects of a size not known", ">=", 1.3, over("zalloc/*")),
        ("... bursts from a cold start", ">=", 1.3, over("cold/*")),
        ("... first touch, each side tuned", ">=", 1, over("touch/*")),
        ("... first touch, at the defaults", ">=", 1.2, untuned("touch/*")),
        ("... hundreds of types in random turn", ">=", 1.5, over("types/300")),
        ("... hundreds of types, a few objects of each", ">", 1, over("types/300-few")),
        ("... within 1% of a limit", ">=", 1.8, over("limit/*")),
        ("... kmalloc of mixed small sizes", ">=", 1.4, over("kmalloc/8-512B")),
        ("... buckets, with mixed sizes", ">=", 1.2, over("kmalloc/*", of="slub-buckets")),
        ("... kmalloc and buckets, with sizes up to 3 KB", ">=", 1.3, up_to_3k),
        ("... random replacement in 10 MB for each thread", ">=", 1.6, over("replace/*")),
        ("... SLAB_NO_SHEAVES on random churn", ">=", 0.12, bare),
        ("... appending with krealloc", ">=", 1, over("append/*")),
        ("... buffers of 9 to 140 KB", ">", 1, over("buffers/2-threads")),
        (
            "Buffers of 9 to 140 KB: speed of two threads over one",
            ">=",
            1.9,
            {"buffers": ratio(one, two)},
        ),
    ]


def drawn_figures(
    results: Results, of: str = OURS, peers: tuple[str, ...] = ()
) -> tuple[dict[str, float], dict[str, float]]:
    """Each drawn load's speed and peak memory, over those of its best peer."""
    speeds, peaks = {}, {}
    for case in results.of_kind("drawn"):
        ours, best = results.figure(case.name, of, "peak"), results.best(case.name, peers, "peak")
        if ours and best and (speed := results.speedup(case.name, peers, of)):
            speeds[case.name] = speed
            peaks[case.name] = (ours.value + _PEAK_FLOOR) / (best.value + _PEAK_FLOOR)
    return speeds, peaks


def _mean(figures: Mapping[str, float | None]) -> Measured:
    values = [value for value in figures.values() if value]
    return {f"mean of {len(values)}": geometric_mean(values)} if values else {}


def _drawn_goals(results: Results) -> list[Goal]:
    speeds, peaks = drawn_figures(results)
    cores: Measured = {name: estimate.cores for name, estimate in estimates(results).items()}
    return [
        ("Drawn loads: mean speed over the best malloc of each", ">=", 1.15, _mean(speeds)),
        ("... speed of every load over its best malloc", ">=", 0.9, dict(speeds)),
        ("Drawn loads: mean peak memory over the best malloc's", "<=", 1.05, _mean(peaks)),
        ("... peak memory of every load over its best malloc's", "<=", 1.4, dict(peaks)),
        ("Drawn loads: estimated cores that saturate a lock", ">=", CORES_GOAL, cores),
    ]


def program_figures(results: Results) -> tuple[Measured, Measured]:
    """Each real program's speed and its peak of memory, over those of the best malloc."""
    speeds: Measured = {}
    peaks: Measured = {}
    for case in results.of_kind("program"):
        speeds[case.name] = results.speedup(case.name)
        peaks |= _share(results, case.workload, "peak")
    return speeds, peaks


def _program_goals(results: Results) -> list[Goal]:
    defaults = results.with_defaults()
    speeds, peaks = program_figures(defaults)
    tuned_speeds, tuned_peaks = program_figures(results)

    def churn(of: str, peers: tuple[str, ...]) -> Measured:
        return {c.name: defaults.speedup(c.name, peers, of) for c in results.of_kind("nodes")}

    return [
        ("Node containers: speed over the fastest malloc", ">", 1, churn("slub-nodes", ())),
        ("... speed over synchronized_pool_resource", ">", 1, churn("slub-nodes", ("pmr",))),
        (
            "slub::memory_resource: speed over the fastest malloc",
            ">",
            1,
            churn("slub-resource", ()),
        ),
        ("... speed over synchronized_pool_resource", ">", 1, churn("slub-resource", ("pmr",))),
        (
            "Real programs at the defaults: mean speed over the best malloc",
            ">=",
            1.1,
            _mean(speeds),
        ),
        ("... speed of each over its best malloc", ">=", 1, speeds),
        ("... peak memory over the best malloc's", "<=", 1.05, peaks),
        ("... 99th percentile over the best malloc's", "<=", 1, _share(defaults, "server", "p99")),
        ("Real programs, tuned: mean speed over the best malloc", ">=", 1.05, _mean(tuned_speeds)),
        ("... peak memory over the best malloc's", "<=", 1.05, tuned_peaks),
    ]


def _freed_goals(results: Results) -> list[Goal]:
    own, over = partial(_own, results), partial(_speedups, results)
    deleting = _share(results, "deleting", "copied")
    return [
        ("A list in an aged heap: speed over the best malloc", ">=", 1, over("aged/*")),
        ("Allocating 64 MiB after 2 GiB were freed, ms", "<=", 1, own("aftermath", "call")),
        (
            "Reaping constructed objects: most destructors in one call",
            "<=",
            4000,
            own("destructors", "most"),
        ),
        ("... longest call, us", "<", 1000, own("destructors", "longest")),
        ("... percent destroyed in the end", ">=", 90, own("destructors", "destroyed")),
        ("Background CPU while objects thin out, ms", "<=", 50, own("thinning", "background")),
        (
            "MiB copied after a fork: with a child that only reads",
            "<",
            5,
            own("snapshot", "copied"),
        ),
        ("... while keys are deleted, over the best malloc's", "<=", 1, deleting),
        ("Keys that expire: speed over the best malloc", ">=", 1, over("expiry/*")),
    ]


def _demand_goals(results: Results) -> list[Goal]:
    own, share, over = partial(_own, results), partial(_share, results), partial(_speedups, results)
    return [
        ("Workers beside a growing table: speed over the best", ">=", 1.12, over("workers/*")),
        ("Threads that pass requests: speed over the best", ">=", 1, over("relay/*")),
        ("... peak memory over the best malloc's", "<=", 1, share("relay", "peak")),
        (
            "Memory after one large request, over the best malloc's",
            "<=",
            1,
            share("waiting", "each"),
        ),
        ("Bursts that recur: speed over the best malloc", ">=", 1.32, over("bursts/*")),
        ("A query each second: percent faulted again", "<", 0.5, own("query", "faulted")),
        ("Large buffers: percent faulted again", "<=", 15, own("large", "faulted")),
    ]


def _fork_goals(results: Results) -> list[Goal]:
    share = partial(_share, results)
    return [
        ("A fork with 200 threads: time over the best malloc's", "<=", 2, share("fork", "time")),
        ("... page faults over the best malloc's", "<=", 2, share("fork", "faults")),
        ("Forked readers: memory over the best malloc's", "<=", 1.1, share("prefork", "total")),
    ]


def _call_goals(results: Results) -> list[Goal]:
    own = partial(_own, results)
    refusals = {name: ns for each in REFUSALS for name, ns in own(each, "ns").items()}
    regrowth: Measured = {
        flag: ratio(results.figure(case.name, OURS, flag), results.figure(case.name, OURS, "plain"))
        for case in results.of_workload("regrow")
        for flag in ("thisnode", "dma")
    }
    return [
        ("A repeated refusal with 1,000 threads asleep, ns", "<", 1000, refusals),
        ("krealloc() in small steps: time with a flag over none", "<=", 10, regrowth),
        ("kmem_buckets_get_stats(), us", "<=", 50, own("statistics", "call")),
    ]


def _wait_goals(results: Results) -> list[Goal]:
    own = partial(_own, results)
    slowest = _share(results, "slowest", "longest", ("glibc",))
    return [
        ("Slowest allocation over glibc's", "<=", 2, slowest),
        ("A thread's first use during a shrink, us", "<", 1000, own("newcomer", "longest")),
        ("Eviction by a shrinker, ns", "<=", 100, own("evict", "ns") | own("budget", "ns")),
        ("Longest step of kmem_reap(), us", "<", 1000, own("reap", "longest")),
        ("membarrier calls a second: when idle", "<=", 0, own("idle", "fences")),
        ("... under light use of kfree_rcu()", "<=", 100, own("deferring", "fences")),
    ]


def judge(results: Results) -> list[Target]:
    """The targets that this run has figures for. Instruction counts do not judge speed."""
    timed = [_drawn_goals, _program_goals, _speed_goals, _further_goals]
    timed += [_freed_goals, _demand_goals, _fork_goals, _call_goals]
    groups = [*(timed if results.metric == "ns" else ()), _other_goals, _memory_goals, _wait_goals]
    goals = [goal for group in groups for goal in group(results)]
    targets, subject = [], ""
    for title, comparison, goal, measured in goals:
        if title.startswith("..."):
            title = f"{subject}:{title.removeprefix('...')}"
        subject = title.partition(": ")[0]
        if figures := {place: value for place, value in measured.items() if value is not None}:
            targets.append(Target(title, comparison, goal, figures))
    return targets
