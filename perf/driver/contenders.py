# SPDX-License-Identifier: MIT
"""Who is measured: each allocator, and the settings from which its best result is taken."""

from __future__ import annotations

import ctypes.util
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

from . import BenchError
from .cases import DAY, Case

OURS = "slub"
MALLOCS = ("glibc", "jemalloc", "mimalloc", "tcmalloc")

DEFAULT = "default"
# The setting with which a malloc gives free pages back at once, at a cost in speed.
EAGER = "eager"


@dataclass(frozen=True)
class Setting:
    """One way to run a contender."""

    name: str
    program: Path
    environment: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Contender:
    name: str
    role: str  # ours, variant, malloc, pool or bound
    library: str  # the path or soname of the file that must turn out to serve the calls
    settings: tuple[Setting, ...]
    preload: bool = False
    package: str = ""
    compared: bool = False  # another build, which may be too old for some cases
    only: tuple[str, ...] = ()  # globs for the cases of one that is made for just a few

    def runs(self, case: Case) -> bool:
        if self.only:
            return any(fnmatchcase(case.name, pattern) for pattern in self.only)
        if case.kind == "work" or case.workload == "reap":
            return self.role == "ours"
        if case.kind not in ("speed", "latency"):
            return self.role in ("ours", "malloc")
        if case.workload == "kmalloc":
            return self.role in ("ours", "malloc") or self.name == "slub-noinline"
        if self.name == "floor":
            return case.workload in ("pairs", "batch", "bulk")
        return self.name != "cmpxchg" or case.workload == "pairs"

    def settings_for(self, case: Case) -> tuple[Setting, ...]:
        """Settings that buy speed would only cost memory, or tell nothing new about scaling."""
        if case.kind in ("speed", "further", "latency"):
            return tuple(setting for setting in self.settings if setting.name != EAGER)
        wanted = (DEFAULT, EAGER) if case.name == DAY else (DEFAULT,)
        return tuple(setting for setting in self.settings if setting.name in wanted)


def _program(build: Path, name: str) -> Path:
    return build / "perf" / f"bench-{name}"


def _plain(build: Path, name: str) -> tuple[Setting]:
    return (Setting(DEFAULT, _program(build, name)),)


def _mimalloc() -> tuple[str, str]:
    """Its soname and its package, which both follow its major version."""
    soname = ctypes.util.find_library("mimalloc") or "libmimalloc.so.2"
    return soname, "libmimalloc2.0 or libmimalloc3"


def _mallocs(build: Path) -> list[Contender]:
    (plain,) = _plain(build, "malloc")
    sdallocx = _program(build, "jemalloc-sized")
    glibc = Setting("huge pages", plain.program, {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"})
    jemalloc = (
        Setting("sized", sdallocx),
        Setting("sized, huge pages", sdallocx, {"MALLOC_CONF": "thp:always,metadata_thp:always"}),
    )
    mimalloc = Setting("huge pages", plain.program, {"MIMALLOC_LARGE_OS_PAGES": "1"})
    tcmalloc = Setting("sized", _program(build, "tcmalloc-sized"))

    def eager(**environment: str) -> Setting:
        return Setting(EAGER, plain.program, environment)

    mimalloc_library, mimalloc_package = _mimalloc()
    settings = {
        "glibc": (glibc, eager(GLIBC_TUNABLES="glibc.malloc.arena_max=1")),
        "jemalloc": (*jemalloc, eager(MALLOC_CONF="dirty_decay_ms:0,muzzy_decay_ms:0")),
        "mimalloc": (mimalloc, eager(MIMALLOC_DECOMMIT_DELAY="0", MIMALLOC_PURGE_DELAY="0")),
        "tcmalloc": (tcmalloc, eager(TCMALLOC_AGGRESSIVE_DECOMMIT="1")),
    }
    packaged = (
        ("glibc", "libc.so.6", ""),
        ("jemalloc", "libjemalloc.so.2", "libjemalloc2"),
        ("mimalloc", mimalloc_library, mimalloc_package),
        ("tcmalloc", "libtcmalloc_minimal.so.4", "libtcmalloc-minimal4"),
    )
    return [
        Contender(name, "malloc", library, (plain, *settings[name]), bool(package), package)
        for name, library, package in packaged
    ]


def _ours(name: str, role: str, build: Path, program: str) -> Contender:
    return Contender(name, role, str(build / ".libs" / "libslub.so"), _plain(build, program))


def standard_contenders(build: Path) -> list[Contender]:
    handmade = (("mutex", "pool"), ("ck", "pool"), ("floor", "bound"), ("cmpxchg", "bound"))
    return [
        _ours(OURS, "ours", build, OURS),
        *(_ours(name, "variant", build, name) for name in ("slub-noinline", "slub-nosheaves")),
        replace(_ours("slub-pic", "variant", build, "slub-pic"), only=("pairs/*", "batch/*")),
        *_mallocs(build),
        *(Contender(name, role, "libc.so.6", _plain(build, name)) for name, role in handmade),
    ]


def _named(argument: str) -> tuple[str, Path]:
    """Splits [NAME=]PATH."""
    name, _, text = argument.rpartition("=")
    path = Path(text).absolute()
    if not path.exists():
        raise BenchError(f"{text} does not exist")
    return name or path.name.split(".so")[0], path


def further_malloc(build: Path, argument: str) -> Contender:
    name, path = _named(argument)
    return Contender(name, "malloc", str(path), _plain(build, "malloc"), preload=True)


def other_build(build: Path, argument: str) -> Contender:
    """A library runs under this build's inline path; a build directory brings its own."""
    name, path = _named(argument)
    if path.is_dir():  # preloaded, because a copy of a build still has the original's rpath
        return replace(_ours(name, "ours", path, OURS), preload=True, compared=True)
    return Contender(name, "ours", str(path), _plain(build, OURS), preload=True, compared=True)
