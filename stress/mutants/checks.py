# SPDX-License-Identifier: MIT
"""The single tests that can catch a mutant: how to list them, run them and see what they reach."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypedDict

from builds import STRESS_PROGRAMS, Build, functions_in, output_of

_SURVEY_SECONDS = 15
_STRESS_SECONDS = "0.1"
_USER_SETTINGS = ("SLUB_DEBUG", "SLUB_OPTIONS", "HWLOC_SYNTHETIC", "HWLOC_XMLFILE")

Check = tuple[str, ...]  # a program and its arguments


class Reach(TypedDict):
    seconds: float
    functions: list[str]


def _unit_checks(program: str) -> list[Check]:
    checks: list[Check] = []
    suite = ""
    listing = subprocess.run([program, "--list"], capture_output=True, text=True, check=True)
    for line in (listing.stdout + listing.stderr).splitlines():
        if heading := re.match(r"(\w+): \d+ test", line):
            suite = heading[1]
        elif test := re.fullmatch(r"\W+(\w+)", line):
            checks.append((program, "--jobs=1", f"--filter={suite}/{test[1]}"))
    return checks


def all_checks(plain: Build, unit_programs: list[str]) -> list[Check]:
    checks = [check for program in unit_programs for check in _unit_checks(program)]
    pauses = subprocess.run([plain.folder / "slub-pauses"], capture_output=True, text=True)
    checks += [("slub-pauses", name) for name in re.findall(r"^PASS: (.*)", pauses.stdout, re.M)]
    sources = plain.folder.glob("src/lib/*/*.c")
    sites = sum(len(re.findall(rb"\bos_map\(", source.read_bytes())) for source in sources)
    checks.append(("slub-mappings", str(sites)))
    scenarios = output_of(plain.folder / "slub-stress", "--help").partition("scenarios:\n")[2]
    return checks + [
        ("slub-stress", f"--scenario={name}", f"--mode={mode}", f"--seconds={_STRESS_SECONDS}")
        for name in re.findall(r"^  (\S+)", scenarios, re.M)
        for mode in ("sheaves", "no-sheaves")
    ]


class Run:
    """One check under way, in a process group of its own."""

    def __init__(self, check: Check, build: Build, seconds: float, **variables: str) -> None:
        program = str(build.folder / check[0]) if check[0] in STRESS_PROGRAMS else check[0]
        inherited = {name: text for name, text in os.environ.items() if name not in _USER_SETTINGS}
        self.check = check
        self.deadline = time.monotonic() + seconds
        self.process = subprocess.Popen(
            [program, *check[1:]],
            env=inherited | variables | {"LD_LIBRARY_PATH": str(build.folder)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def is_over(self) -> bool:
        return self.process.poll() is not None or time.monotonic() > self.deadline

    def stop(self) -> bool:
        """True if it had passed."""
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        return self.process.wait() == 0

    def passes(self) -> bool:
        try:
            while not self.is_over():
                time.sleep(0.002)
        finally:
            passed = self.stop()
        return passed


_functions_in = cache(functions_in)


def survey(check: Check, traced: Build) -> Reach:
    module = traced.folder / (check[0] if check[0] in STRESS_PROGRAMS else traced.soname)
    with tempfile.NamedTemporaryFile() as trace:
        trace.truncate(module.stat().st_size)
        start = time.monotonic()
        Run(check, traced, _SURVEY_SECONDS, MUTANTS_TRACE=trace.name).passes()
        seconds = time.monotonic() - start
        entered = [byte.start() for byte in re.finditer(b"\1", Path(trace.name).read_bytes())]
    names = _functions_in(module)
    return {"seconds": seconds, "functions": sorted({names[at] for at in entered if at in names})}
