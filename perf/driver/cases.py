# SPDX-License-Identifier: MIT
"""What is measured: each workload, with the parameters that it is run with."""

from __future__ import annotations

from dataclasses import dataclass, replace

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

QUICK = ("pairs/128B", "batch/100x104B", "batch/10000x64B", "handoff/64B")


@dataclass(frozen=True)
class Case:
    """One row of the results."""

    name: str
    kind: str  # speed, scaling, work (counted by callgrind), latency, resident or trim
    workload: str
    parameters: dict[str, int]

    @property
    def timed(self) -> bool:
        return self.kind in ("speed", "scaling")

    @property
    def repeatable(self) -> bool:
        """Whether one round is enough, because no clock is involved."""
        return self.kind in ("work", "resident", "trim")

    def shrunk(self) -> Case:
        """The same, small enough to show only that it runs."""
        if self.parameters.get("count", 0) <= 2000:
            return self
        return replace(self, parameters={**self.parameters, "count": 2000})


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


def all_cases(cores: int) -> list[Case]:
    return _speed_cases(cores) + _scaling_cases(cores) + _growth_cases(cores) + _survey_cases()
