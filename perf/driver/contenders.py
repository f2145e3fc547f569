# SPDX-License-Identifier: MIT
"""Who is measured: each allocator, and the settings from which its best result is taken."""

from __future__ import annotations

import ctypes.util
import subprocess
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

from . import BenchError
from .cases import CONTAINERS, DAY, Case

OURS = "slub"
MALLOCS = ("glibc", "jemalloc", "mimalloc", "tcmalloc")

DEFAULT = "default"
# The setting with which an allocator uses the least memory, at a cost in speed.
FRUGAL = "frugal"
HUGE_PAGES = "huge pages"

# The workloads that libslub runs with a set of buckets, or with its allocator for containers.
_WITH_BUCKETS: tuple[str, ...] = ("sqlite", "lua", "store", "containers", "json")
_WITH_BUCKETS += ("snapshot", "deleting", "prefork", "expiry", "destructors")
# The workloads that a malloc cannot run, or that take long and have a goal that names no malloc.
_WITHOUT_PEERS = ("reap", "destructors", "thinning", "aftermath", "query")

_BLOCK_CASES = ("kmalloc/*", "buffers/*", "append/*", "mixed/*")
_NODE_CASES = tuple(f"{name}/*" for name in CONTAINERS)


@dataclass(frozen=True)
class Setting:
    """One way to run a contender."""

    name: str
    program: Path
    environment: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Contender:
    name: str
    role: str  # ours, variant, tool, meter, malloc, pool or bound
    library: str  # the path or soname of the file that must turn out to serve the calls
    settings: tuple[Setting, ...]
    preload: tuple[str, ...] = ()
    package: str = ""
    compared: bool = False  # another build, which may be too old for some cases
    only: tuple[str, ...] = ()  # globs for the cases of one that is made for just a few
    server: Path | None = None  # the session server, built for it

    def runs(self, case: Case) -> bool:
        if self.only:
            return any(fnmatchcase(case.name, pattern) for pattern in self.only)
        if case.kind == "cores":
            return False
        if case.workload in CONTAINERS:
            return self.role == "malloc"
        if case.kind in ("work", "calls") or case.name == "snapshot/background":
            return self.role == "ours"
        if case.workload in _WITHOUT_PEERS:
            return self.role == "ours"
        if self.name == "slub-noinline":
            return case.kind in ("speed", "further", "latency")
        if case.kind not in ("speed", "latency") or case.workload == "kmalloc":
            return self.role in ("ours", "malloc")
        if self.name == "floor":
            return case.workload in ("pairs", "batch", "bulk")
        return self.name != "cmpxchg" or case.workload == "pairs"

    def settings_for(self, case: Case) -> tuple[Setting, ...]:
        """The loops, the programs and the day are also run tuned, and all else at the defaults."""
        if case.kind in ("speed", "further", "latency"):
            return tuple(each for each in self.settings if each.name != FRUGAL)
        if case.kind in ("nodes", "program"):  # C++ tells the size anyway, and a hook cannot
            unwanted = ("sized", FRUGAL) if case.kind == "nodes" else ("sized",)
            settings = [each for each in self.settings if each.name not in unwanted]
        else:
            wanted = (DEFAULT, FRUGAL) if case.name == DAY else (DEFAULT,)
            settings = [each for each in self.settings if each.name in wanted]
        program = self._program_for(case)
        return tuple(
            replace(each, name=each.name.removeprefix("sized, "), program=program)
            for each in settings
        )

    def _program_for(self, case: Case) -> Path:
        plain = self.settings[0].program
        if case.workload == "server" and self.server:
            return self.server
        if self.role == "ours" and (case.workload in _WITH_BUCKETS or case.kind == "calls"):
            return plain.with_name("bench-slub-buckets")
        return plain


def _program(build: Path, name: str) -> Path:
    return build / "perf" / f"bench-{name}"


def _plain(build: Path, name: str) -> tuple[Setting]:
    return (Setting(DEFAULT, _program(build, name)),)


def _mimalloc() -> tuple[str, str]:
    """Its soname and its package, which both follow its major version."""
    soname = ctypes.util.find_library("mimalloc") or "libmimalloc.so.2"
    return soname, "libmimalloc2.0 or libmimalloc3"


def _malloc_settings(build: Path) -> dict[str, tuple[Setting, ...]]:
    (plain,) = _plain(build, "malloc")
    sdallocx = _program(build, "jemalloc-sized")

    def huge(**environment: str) -> Setting:
        return Setting(HUGE_PAGES, plain.program, environment)

    def frugal(**environment: str) -> Setting:
        return Setting(FRUGAL, plain.program, environment)

    return {
        "glibc": (
            plain,
            huge(GLIBC_TUNABLES="glibc.malloc.hugetlb=1"),
            frugal(GLIBC_TUNABLES="glibc.malloc.arena_max=1"),
        ),
        "jemalloc": (
            plain,
            Setting("sized", sdallocx),
            Setting(
                f"sized, {HUGE_PAGES}", sdallocx, {"MALLOC_CONF": "thp:always,metadata_thp:always"}
            ),
            frugal(MALLOC_CONF="dirty_decay_ms:0,muzzy_decay_ms:0"),
        ),
        "mimalloc": (
            plain,
            huge(MIMALLOC_LARGE_OS_PAGES="1"),
            frugal(MIMALLOC_DECOMMIT_DELAY="0", MIMALLOC_PURGE_DELAY="0", MIMALLOC_ALLOW_THP="0"),
        ),
        "tcmalloc": (
            plain,
            Setting("sized", _program(build, "tcmalloc-sized")),
            frugal(TCMALLOC_AGGRESSIVE_DECOMMIT="1"),
        ),
    }


def _mallocs(build: Path) -> list[Contender]:
    settings = _malloc_settings(build)
    packaged = (
        ("glibc", "libc.so.6", ""),
        ("jemalloc", "libjemalloc.so.2", "libjemalloc2"),
        ("mimalloc", *_mimalloc()),
        ("tcmalloc", "libtcmalloc_minimal.so.4", "libtcmalloc-minimal4"),
    )
    server = build / "perf" / "server-malloc"
    return [
        Contender(
            name,
            "malloc",
            library,
            settings[name],
            preload=(library,) if package else (),
            package=package,
            server=server,
        )
        for name, library, package in packaged
    ]


def _ours(name: str, role: str, build: Path, program: str, *only: str) -> Contender:
    library, server = build / ".libs" / "libslub.so", build / "examples" / "session-server"
    return Contender(name, role, str(library), _plain(build, program), server=server, only=only)


def _tuned(contender: Contender) -> Contender:
    """libslub has the same choices as the mallocs."""
    (plain,) = contender.settings
    options = {HUGE_PAGES: "huge_pages=always", FRUGAL: "background,huge_pages=off"}
    tuned = [replace(plain, name=k, environment={"SLUB_OPTIONS": v}) for k, v in options.items()]
    return replace(contender, settings=(plain, *tuned))


def _polymorphic(contender: Contender) -> Contender:
    setting = replace(contender.settings[0], parameters={"polymorphic": 1})
    return replace(contender, settings=(setting,), only=_NODE_CASES)


def _tools(build: Path) -> list[Contender]:
    """libslub with a sampler or with debugging, on one loop."""
    environments = {
        "profile": {"SLUB_OPTIONS": "profile"},
        "guard": {"SLUB_OPTIONS": "guard=100ms"},
        "FZP": {"SLUB_DEBUG": "FZP"},
        "FZPU": {"SLUB_DEBUG": "FZPU"},
    }
    plain = _ours(OURS, "tool", build, OURS, "connection/*")
    return [
        replace(plain, name=name, settings=(replace(plain.settings[0], environment=environment),))
        for name, environment in environments.items()
    ]


def _meter(build: Path, name: str) -> Contender:
    """The library is linked into its program."""
    library = str(_program(build, name))
    return Contender(name, "meter", library, _plain(build, name), only=("cores/*",))


def standard_contenders(build: Path) -> list[Contender]:
    handmade = (("mutex", "pool"), ("ck", "pool"), ("floor", "bound"), ("cmpxchg", "bound"))
    return [
        _tuned(_ours(OURS, "ours", build, OURS)),
        *(_ours(name, "variant", build, name) for name in ("slub-noinline", "slub-nosheaves")),
        _ours("slub-pic", "variant", build, "slub-pic", "pairs/*", "batch/*"),
        _tuned(_ours("slub-buckets", "variant", build, "slub-buckets", *_BLOCK_CASES)),
        _ours("slub-kmalloc", "variant", build, OURS, "sqlite/*", "lua/*", "store/*"),
        _ours("slub-nodes", "variant", build, "slub-buckets", *_NODE_CASES),
        _polymorphic(_ours("slub-resource", "variant", build, "slub-buckets")),
        *_tools(build),
        *(_meter(build, name) for name in ("locks", "lines")),
        *_mallocs(build),
        _polymorphic(Contender("pmr", "pool", "libc.so.6", _plain(build, "malloc"))),
        *(Contender(name, role, "libc.so.6", _plain(build, name)) for name, role in handmade),
    ]


def _named(argument: str) -> tuple[str, Path]:
    """Splits [NAME=]PATH."""
    name, _, text = argument.rpartition("=")
    path = Path(text).absolute()
    if not path.exists():
        raise BenchError(f"{text} does not exist")
    return name or path.name.split(".so")[0], path


def _exports(library: Path) -> list[str]:
    command = ["nm", "--dynamic", "--defined-only", "--just-symbols", str(library)]
    listing = subprocess.run(command, capture_output=True, text=True).stdout
    return [symbol.partition("@")[0] for symbol in listing.split()]


def further_malloc(build: Path, argument: str) -> Contender:
    """Another release of a packaged malloc is tuned in the same ways as that one."""
    name, path = _named(argument)
    glibc, *others = _mallocs(build)
    settings = next((each.settings for each in others if each.name in path.name), None)
    preload = [str(path)]
    if "mi_malloc" in (exports := _exports(path)) and "malloc" not in exports:
        preload.append(str(build / "perf" / ".libs" / "libforward.so"))
    settings = settings or glibc.settings[:1]
    return replace(glibc, name=name, library=str(path), settings=settings, preload=tuple(preload))


def other_build(build: Path, argument: str) -> Contender:
    """A build directory brings its own programs if it has any. Otherwise this build's run."""
    name, path = _named(argument)
    library = str(path / ".libs" / "libslub.so" if path.is_dir() else path)
    if not Path(library).exists():
        raise BenchError(f"{library} does not exist")
    contender = _ours(name, "ours", path if _program(path, OURS).exists() else build, OURS)
    # It is always preloaded, because a copy of a build still has the original's rpath.
    return replace(contender, library=library, preload=(library,), compared=True)
