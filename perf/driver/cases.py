# SPDX-License-Identifier: MIT
"""What is measured: each workload, with the parameters that it is run with."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial

MIB = 1 << 20

# The families of timed loops, as the chart names them.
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
    "turns": "Two types in turns",
    "zeroed": "Zeroed objects",
    "zalloc": "Zeroed, size not known",
    "cold": "Bursts from a cold start",
    "touch": "First touch",
    "types": "Hundreds of types",
    "limit": "Close to a limit",
    "replace": "Replacement in 10 MB",
    "buffers": "Buffers of 9 to 140 KB",
    "append": "Growing one block",
}

# The families in which a malloc has other work to do than libslub, for want of a feature.
FEATURES = ("constructor", "typesafe", "bulk", "limit")

REFUSALS = ("refusal_cache", "refusal_set", "refusal_fixed_pool")

# What the workloads that are not timed loops report, as the tables name it.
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
    "mixed": {"filled": "resident over live bytes", "replaced": "the same after churn"},
    "newcomer": {"trim": "the trim, ms", "longest": "longest first use, us"},
    "reap": {"longest": "longest step, us", "returned": "MiB given back"},
    "idle": {"fences": "membarrier calls a second"},
    "deferring": {"fences": "membarrier calls a second"},
    "evict": {"ns": "per eviction"},
    "budget": {"ns": "per eviction"},
    "sqlite": {"ns": "per row", "peak": "peak MiB"},
    "lua": {"ns": "per order", "peak": "peak MiB"},
    "containers": {"ns": "per element", "peak": "peak MiB"},
    "store": {"ns": "per request", "peak": "peak MiB"},
    **dict.fromkeys(("drawn", "workers", "relay"), {"ns": "of CPU per object", "peak": "peak MiB"}),
    "json": {"ns": "per record", "peak": "peak MiB"},
    "aged": {"ns": "of CPU per node"},
    "aftermath": {"call": "ms of CPU in the call"},
    "destructors": {
        "most": "most destructors in one call",
        "longest": "longest call, us of CPU",
        "destroyed": "percent destroyed in the end",
    },
    "thinning": {"background": "ms of CPU in the background"},
    **dict.fromkeys(("snapshot", "deleting"), {"copied": "MiB copied"}),
    "expiry": {"ns": "of CPU per key"},
    "waiting": {"each": "KiB for each thread"},
    "bursts": {"ns": "of CPU per object"},
    **dict.fromkeys(("query", "large"), {"faulted": "percent of pages faulted again"}),
    "fork": {"time": "ms for a fork", "faults": "page faults"},
    "prefork": {"total": "MiB in all processes"},
    **dict.fromkeys(REFUSALS, {"ns": "per refusal"}),
    "regrow": {"plain": "ms", "thisnode": "ms with __GFP_THISNODE", "dma": "ms with GFP_DMA"},
    "statistics": {"call": "us for a call"},
    "server": {"ns": "per request", "p99": "99th percentile, us", "peak": "peak MiB"},
}

CONTAINERS = ("map", "list", "unordered_map")
DAY = "day/24-types"

# The most that --smoke leaves of a parameter.
_SMOKE_LIMITS = dict(count=2000, kibibytes=256, threads=16, sleepers=4, types=8, duration=5)
_SMOKE_LIMITS_OF = {
    "drawn": {"count": 1},
    "aged": {"step": 500},
    **dict.fromkeys(("bursts", "query", "fork", "json"), {"count": 2}),
    "day": {"step": 1, "threads": 4},
    "server": {"lasting": 20, "count": 300},
    **dict.fromkeys(("procession", "append", "mixed", "large"), {"count": 20}),
    **dict.fromkeys(("reap", "idle", "deferring"), {"count": 20}),
}

# The library is tuned on seeds up to 1000, so the figures are reported on others.
REPORTED_SEEDS = range(1001, 1033)

QUICK = ("pairs/128B", "batch/100x104B", "batch/10000x64B", "handoff/64B", "drawn")


KINDS = {
    "speed": "timed loops, on every contender",
    "further": "timed loops off the easy path, beside the mallocs",
    "nodes": "timed churn in the node containers of C++",
    "drawn": "servers drawn at random, with their CPU time and peak memory",
    "cores": "the same servers, with meters on the locks and cache lines that threads share",
    "program": "real programs, with their time and peak memory",
    "freed": "loads on a heap in which many objects were freed at random",
    "demand": "loads with many threads, or with needs that come back",
    "forks": "what fork() costs",
    "calls": "calls that only libslub has, and that must stay cheap",
    "scaling": "timed loops as the scale grows",
    "work": "the same, counted by callgrind",
    "latency": "percentiles of single calls",
    "wait": "the longest waits, and disturbances",
    "resident": "bytes for each byte asked for",
    "trim": "what a trim leaves",
    "memory": "resident memory under a load that changes",
    "tenfold": "the same at ten times the scale; slow, and run only when -w selects it",
}

# The workloads that read no clock, besides those of the kinds that never do.
_UNTIMED = ("snapshot", "deleting", "prefork", "waiting", "query", "large")


@dataclass(frozen=True)
class Case:
    """One row of the results."""

    name: str
    kind: str  # one of KINDS
    workload: str
    parameters: dict[str, int]
    most_rounds: int | None = None  # for one that takes long

    @property
    def family(self) -> str:
        return self.name.partition("/")[0]

    @property
    def timed(self) -> bool:
        return self.kind in ("speed", "further", "nodes", "scaling") or "ns" in FIGURES.get(
            self.workload, ()
        )

    @property
    def repeatable(self) -> bool:
        """Whether one round is enough, because no clock is involved."""
        untimed = self.kind in ("work", "resident", "trim", "memory", "tenfold")
        return self.workload in _UNTIMED or untimed and self.workload not in ("slowest", "reap")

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


def _case(kind: str, name: str, rounds: int | None = None, **parameters: int) -> Case:
    """The name starts with that of the workload."""
    return Case(name, kind, name.partition("/")[0], parameters, rounds)


def _tenfold(case: Case, **scales: str) -> list[Case]:
    """The case, and a copy for each of the scales, in which that parameter is ten times as much."""
    copies = [
        Case(
            f"{case.workload}/{what}-x10",
            "tenfold",
            case.workload,
            case.parameters | {key: 10 * case.parameters[key]},
            most_rounds=3,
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
        _case("memory", "mixed/20B-20KB", least=20, size=20 << 10, count=30_000),
        _case("memory", "mixed/8KiB-1MiB", least=8192, size=MIB, count=600),
    ]


def _further_cases(cores: int) -> list[Case]:
    case = partial(_case, "further")
    small = {"size": 512, "count": 1024}
    replaced = {"size": 128, "count": 10_000_000 // 128, "threads": cores}
    buffers = {"least": 8960, "size": 140 << 10, "count": 64}
    return [
        *(case(f"turns/{n}x128B", size=128, count=n) for n in (1000, 200_000)),
        case("zeroed/100x104B", count=100),
        *(case(f"zalloc/100x{size}B", size=size, count=100) for size in (104, 600)),
        case("cold/4x300000x64B", size=64, count=300_000, step=4),
        case("touch/64MiB", size=128, count=64 * MIB // 128),
        case("types/300", types=300, count=4096),
        case("types/300-few", types=300, count=1024),
        case("limit/2-threads", size=128, count=10_000, step=10, threads=2),
        Case("kmalloc/8-512B", "further", "kmalloc", small),
        case("kmalloc/12B-3KB", least=12, size=3072, count=1024),
        Case("replace/10MB-each", "further", "churn", replaced),
        Case("buffers/1-thread", "further", "kmalloc", buffers),
        Case("buffers/2-threads", "further", "kmalloc", buffers | {"threads": 2}),
        case("append/10MiB", size=4096, count=10 * MIB // 4096),
    ]


def _program_cases(cores: int) -> list[Case]:
    case = partial(_case, "program")
    store = {"count": 200_000, "kibibytes": 48 * 1024, "least": 32, "size": 8192}
    server = {"seconds": 1, "connections": 32, "lasting": 10_000, "count": 10_000_000}
    return [
        *(_case("nodes", f"{name}/1000", count=1000) for name in CONTAINERS),
        case("sqlite/70000-rows", count=70_000),
        case("lua/60000-orders", count=60_000),
        case("containers/3x100000", count=100_000),
        case("store/48MiB", threads=max(2, cores), **store),
        case("json/4-threads", threads=4, count=80, step=200),
        case("server/32-connections", **server),
    ]


def _wait_cases() -> list[Case]:
    case = partial(_case, "wait")
    return [
        case("newcomer/8000000x16B", rounds=1, size=16, count=8_000_000),
        *(
            case(f"{bound}/{n}-asleep", rounds=3, size=256, count=10_000, sleepers=n)
            for bound in ("evict", "budget")
            for n in (0, 1024)
        ),
        *_tenfold(
            case("reap/1000x30", rounds=3, threads=1000, types=30, step=2, count=1000),
            threads="threads",
        ),
        case("idle/4-threads", rounds=1, threads=4, count=300),
        case("deferring/1000-a-second", rounds=1, threads=4, count=500),
    ]


def _freed_cases() -> list[Case]:
    case = partial(_case, "freed")
    store = {"kibibytes": 512 * 1024, "least": 32, "size": 1024, "duration": 1500}
    smaller = store | {"kibibytes": 192 * 1024, "background": 1}
    return [
        case("aged/700000x64B", size=64, count=700_000, step=300_000),
        case("aftermath/2GiB", rounds=1, size=256, count=2048 * MIB // 256, kibibytes=64 * 1024),
        case("destructors/400000", rounds=3, size=128, count=400_000, duration=2000),
        case("thinning/2000000", rounds=1, size=128, count=2_000_000, duration=5000),
        case("snapshot/512MiB", **store),
        case("snapshot/background", **store, background=1),
        case("deleting/192MiB", **smaller),
        case("expiry/192MiB", rounds=2, **smaller),
    ]


def _demand_cases() -> list[Case]:
    case = partial(_case, "demand")
    return [
        case("workers/48x24", threads=48, types=24, size=1024, count=20_000_000, kibibytes=195_312),
        case("relay/128x40", threads=128, types=40, size=1024, count=5_000_000),
        case("waiting/300-threads", threads=300, types=20, step=200),
        case("bursts/40MB", rounds=2, types=2, size=256, kibibytes=39_062, count=5, duration=333),
        case("query/64MiB", types=2, size=256, kibibytes=64 * 1024, count=12, duration=1000),
        case("large/16x5-25MiB", kibibytes=25 * 1024, count=100),
    ]


def _fork_cases() -> list[Case]:
    case = partial(_case, "forks")
    store = {"kibibytes": 256 * 1024, "least": 32, "size": 1024, "duration": 1500}
    return [
        case("fork/200x30", threads=200, types=30, step=16, count=20),
        case("prefork/4x256MiB", count=4, background=1, **store),
    ]


def _call_cases() -> list[Case]:
    case = partial(_case, "calls", rounds=3)
    return [
        *(case(f"{name}/1000-asleep", size=4096, count=256, sleepers=1000) for name in REFUSALS),
        case("regrow/3MB", size=1024, kibibytes=2930),
        case("statistics/8-threads", threads=8, count=4000, least=16, size=32768),
    ]


def all_cases(cores: int, seeds: range) -> list[Case]:
    return [
        *(_case("drawn", f"drawn/{seed}", seed=seed, count=100) for seed in seeds),
        *(Case(f"cores/{s}", "cores", "drawn", {"seed": s, "count": 100}, 1) for s in seeds),
        *_speed_cases(cores),
        *_further_cases(cores),
        *_program_cases(cores),
        *_freed_cases(),
        *_demand_cases(),
        *_fork_cases(),
        *_call_cases(),
        *_scaling_cases(cores),
        *_growth_cases(cores),
        *_survey_cases(),
        *_memory_cases(),
        *_wait_cases(),
    ]
