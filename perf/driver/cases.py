# SPDX-License-Identifier: MIT
"""What is measured: each workload, with the parameters that it is run with."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

MIB = 1 << 20

# The workloads of perf/workloads/ that are timed, as the chart names them.
TITLES = {
    "pairs": "Alloc and free pairs",
    "batch": "Batches",
    "bulk": "Bulk calls",
    "churn": "Random churn",
    "burst": "Burst of a million",
    "handoff": "Producer to consumer",
    "trade": "Threads trading",
    "threads": "Short-lived threads",
    "constructor": "Costly constructor",
    "typesafe": "RCU lookup and replace",
    "connection": "A connection's life",
    "kmalloc": "kmalloc, mixed sizes",
}

# What the workloads of the kinds memory, tenfold and wait report, as the tables name it.
FIGURES = {
    "phases": {"peak": "peak over live bytes"},
    "spike": {"trimmed": "MiB after a trim", "moved": "moved and trimmed, over live bytes"},
    "crowd": {"live": "MiB live", "waiting": "MiB resident", "trimmed": "MiB after a trim"},
    "sparse": {"resident": "resident over touched pages"},
    "procession": {"left": "MiB left"},
    "day": {
        "live-peak": "peak MiB live",
        "resident-peak": "peak MiB",
        "live-mean": "mean MiB live",
        "resident-mean": "mean MiB",
    },
    "slowest": {"longest": "longest allocation, us"},
}

DAY = "day/24-types"

# The most that --smoke leaves of a parameter.
_SMOKE_LIMITS = {"count": 2000, "kibibytes": 256, "threads": 16, "types": 8}
_SMOKE_LIMITS_OF = {"day": {"step": 1, "threads": 4}, "procession": {"count": 50}}

QUICK = ("pairs/128B", "batch/100x104B", "batch/10000x64B", "handoff/64B")


KINDS = {
    "speed": "timed loops, on every contender",
    "further": "timed loops off the easy path, beside the mallocs",
    "scaling": "timed loops as the scale grows",
    "work": "the same, counted by callgrind",
    "latency": "percentiles of single calls",
    "wait": "the longest waits, and disturbances",
    "resident": "bytes for each byte asked for",
    "trim": "what a trim leaves",
    "memory": "resident memory under a load that changes",
    "tenfold": "the same at ten times the scale; slow, and run only when -w selects it",
}


@dataclass(frozen=True)
class Case:
    """One row of the results."""

    name: str
    kind: str  # one of KINDS
    workload: str
    parameters: dict[str, int]

    @property
    def timed(self) -> bool:
        return self.kind in ("speed", "further", "scaling")

    @property
    def repeatable(self) -> bool:
        """Whether one round is enough, because no clock is involved."""
        untimed = self.kind in ("work", "resident", "trim", "memory", "tenfold")
        return untimed and self.workload != "slowest"

    @property
    def optional(self) -> bool:
        """Whether it takes so long that it is run only when asked for."""
        return self.kind == "tenfold"

    def named_by(self, patterns: list[str]) -> bool:
        """Whether a pattern matches its kind or its whole name, and not just its workload."""
        return any(fnmatchcase(label, p) for p in patterns for label in (self.kind, self.name))

    def shrunk(self) -> Case:
        """The same, small enough to show only that it runs."""
        limits = _SMOKE_LIMITS | _SMOKE_LIMITS_OF.get(self.workload, {})
        small = {key: min(value, limits.get(key, value)) for key, value in self.parameters.items()}
        return replace(self, parameters=small)


def _speed(workload: str, label: str, **parameters: int) -> Case:
    return Case(f"{workload}/{label}", "speed", workload, parameters)


def _speed_cases(cores: int) -> list[Case]:
    several = max(2, cores)
    paired = several // 2 * 2
    batches = ((16, 256), (100, 104), (1000, 1000), (10000, 64))
    return [
        *(_speed("pairs", f"{size}B", size=size) for size in (16, 128, 4096)),
        *(_speed("batch", f"{n}x{size}B", size=size, count=n) for n, size in batches),
        *(_speed("bulk", f"{n}x128B", size=128, count=n) for n in (32, 512)),
        _speed("churn", "100000x200B", size=200, count=100_000),
        _speed("churn", "1000000x40B", size=40, count=1_000_000),
        _speed("churn", "100000x333B-by-1000", size=333, count=100_000, step=1000),
        _speed("burst", "1000000x64B", size=64, count=1_000_000),
        *(_speed("handoff", f"{size}B", size=size, count=64, threads=paired) for size in (64, 696)),
        _speed("trade", "thread-per-core", size=128, count=64, threads=several),
        _speed("trade", "8-threads-per-core", size=72, count=64, threads=8 * cores),
        _speed("threads", "1000x128B", size=128, count=1000, threads=cores),
        _speed("constructor", "100", count=100),
        *(_speed("typesafe", f"{n}-to-1", count=10_000, step=n, threads=several) for n in (1, 10)),
        _speed("connection", "1000-open", count=1000, threads=cores),
        *(_speed("kmalloc", f"{n}-live", size=8192, count=n) for n in (256, 16384)),
    ]


def _scaling_cases(cores: int) -> list[Case]:
    counts = sorted({1, cores} | {n for n in (2, 4, 16, 64) if n < cores})
    return [
        Case(f"scaling/{n}", "scaling", "batch", {"size": 128, "count": 100, "threads": n})
        for n in counts
    ]


def _growth_cases(cores: int) -> list[Case]:
    """Each is run at one scale and at ten times that, both timed and counted."""
    dimensions = (
        ("objects", "churn", "count", 50_000, {"size": 64, "step": 1000}),
        ("caches", "caches", "count", 100, {"size": 64}),
        ("threads", "batch", "threads", cores, {"size": 64, "count": 1000}),
    )
    return [
        Case(f"{prefix}/{what}-x{factor}", kind, workload, {**fixed, key: base * factor})
        for prefix, kind in (("growth", "scaling"), ("work", "work"))
        for what, workload, key, base, fixed in dimensions
        for factor in (1, 10)
    ]


def _survey_cases() -> list[Case]:
    latency = {"size": 128, "count": 100_000, "step": 1000}
    trim = {"size": 256, "count": 250 * MIB // 256 // 16, "threads": 16}
    return [
        Case("latency/churn", "latency", "latency", latency),
        *(
            Case(f"resident/{n}B", "resident", "resident", {"size": n, "count": 128 * MIB // n})
            for n in (40, 72, 104, 200, 424, 696, 1080, 2312)
        ),
        Case("trim/250MiB", "trim", "trim", trim),
    ]


def _case(kind: str, name: str, **parameters: int) -> Case:
    """The name starts with that of the workload."""
    return Case(name, kind, name.partition("/")[0], parameters)


def _tenfold(case: Case, **scales: str) -> list[Case]:
    """The case, and a copy for each of the scales, in which that parameter is ten times as much."""
    copies = [
        Case(
            f"{case.workload}/{what}-x10",
            "tenfold",
            case.workload,
            case.parameters | {key: 10 * case.parameters[key]},
        )
        for what, key in scales.items()
    ]
    return [case, *copies]


def _memory_cases() -> list[Case]:
    phases = _case("memory", "phases/8x96MiB", types=8, kibibytes=96 * 1024)
    spike = _case("memory", "spike/512MiB", size=256, count=512 * MIB // 256, step=500)
    crowd = _case("memory", "crowd/1000x30", threads=1000, types=30, step=16)
    sparse = _case("memory", "sparse/8KiB", size=8192, count=32768, step=300)
    day = _case("memory", DAY, types=24, threads=64, kibibytes=128 * 1024, step=12)
    slowest = _case("wait", "slowest/90MB", size=256, count=90_000_000 // 256)
    return [
        *_tenfold(phases, objects="kibibytes", types="types"),
        *_tenfold(spike, objects="count"),
        *_tenfold(crowd, objects="step", types="types", threads="threads"),
        *_tenfold(sparse, objects="count"),
        _case("memory", "procession/100000", size=128, count=100_000),
        *_tenfold(day, objects="kibibytes", types="types", threads="threads", time="step"),
        *_tenfold(slowest, objects="count"),
    ]


def _further_cases() -> list[Case]:
    return [_case("further", f"turns/{n}x128B", size=128, count=n) for n in (1000, 200_000)]


def all_cases(cores: int) -> list[Case]:
    return [
        *_speed_cases(cores),
        *_further_cases(),
        *_scaling_cases(cores),
        *_growth_cases(cores),
        *_survey_cases(),
        *_memory_cases(),
    ]
