# SPDX-License-Identifier: MIT
"""The hardware and software that a run was made on."""

from __future__ import annotations

import os
import platform
import re
import shlex
import subprocess
import time
from pathlib import Path


def core_count() -> int:
    return len(os.sched_getaffinity(0))


def _output(*command: str) -> str:
    try:
        environment = os.environ | {"LC_ALL": "C"}
        return subprocess.run(command, env=environment, capture_output=True, text=True).stdout
    except OSError:
        return ""


def _contents(path: Path | str) -> str:
    try:
        return Path(path).read_text()
    except OSError:
        return ""


def _find(pattern: str, text: str) -> str:
    match = re.search(pattern, text, re.MULTILINE)
    return match[1].strip() if match else ""


def _hardware() -> dict[str, str]:
    listing = _output("lscpu")

    def field(label: str) -> str:
        return _find(rf"^\s*{re.escape(label)}:(.*)", listing)

    processor = [field("Model name"), platform.machine()]
    processor += [f"{key.lower()} {field(key)}" for key in ("CPU family", "Model") if field(key)]
    caches = {level: field(f"{level} cache") or field(level) for level in ("L1d", "L2", "L3")}
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return {
        "processor": ", ".join(filter(None, processor)),
        "cores": str(core_count()),
        "threads per core": field("Thread(s) per core"),
        "NUMA nodes": field("NUMA node(s)"),
        "caches": ", ".join(f"{level} {size}" for level, size in caches.items() if size),
        "memory": f"{memory / 2**30:.0f} GiB",
        "hypervisor": field("Hypervisor vendor"),
    }


def _software(build: Path) -> dict[str, str]:
    makefile = _contents(build / "Makefile")
    compiler = shlex.split(_find(r"^CC =(.*)", makefile) or "cc")
    huge_pages = _contents("/sys/kernel/mm/transparent_hugepage/enabled")
    source = str(Path(__file__).parent)
    return {
        "system": _find(r'^PRETTY_NAME="(.*)"', _contents("/etc/os-release")),
        "kernel": _find(r"^([\d.]+)", platform.release()),
        "transparent huge pages": _find(r"\[(.*)\]", huge_pages),
        "glibc": platform.libc_ver()[1],
        "compiler": _find(r"(.*)", _output(*compiler, "--version")),
        "CFLAGS": _find(r"^CFLAGS =(.*)", makefile),
        "Google Benchmark": _output("pkg-config", "--modversion", "benchmark").strip(),
        "Concurrency Kit": _output("pkg-config", "--modversion", "ck").strip(),
        "commit": _output("git", "-C", source, "describe", "--always", "--dirty").strip(),
        **{name: os.environ.get(name, "") for name in ("SLUB_OPTIONS", "SLUB_DEBUG")},
    }


def describe_machine(build: Path) -> dict[str, str]:
    moment = {"date": time.strftime("%Y-%m-%d"), "load at start": f"{os.getloadavg()[0]:.2f}"}
    facts = _hardware() | _software(build) | moment
    return {name: value for name, value in facts.items() if value}
