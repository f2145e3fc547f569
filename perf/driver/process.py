# SPDX-License-Identifier: MIT
"""Takes one sample: one case, on one contender, in a process of its own."""

from __future__ import annotations

import json
import os
import re
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import BenchError
from .cases import Case
from .contenders import Contender, Setting
from .results import Sample

WATCHDOG_SECONDS = 300

# These would change a peer behind its setting's back.
_PEER_VARIABLES = ("LD_PRELOAD", "GLIBC_TUNABLES", "MALLOC_", "MIMALLOC_", "TCMALLOC_")

# What Google Benchmark reports of every run. Any other number is a figure of the workload's.
_BOOKKEEPING = re.compile(r".*_index|repetitions|threads|iterations|(real|cpu)_time|operations")

# How a program says that it, or the library under it, is older than a case.
_TOO_OLD = re.compile(
    r'no (workload|parameter) "|: expected size=|version `SLUB_[\d.]+\' not found|undefined symbol: k'
)


class TooOld(BenchError):
    """A build that was given to --compare cannot run this case."""


@dataclass(frozen=True)
class Effort:
    """How long to run for."""

    milliseconds: int
    iterations: int | None
    count_instructions: bool
    profiles: Path  # where callgrind's files go

    def __str__(self) -> str:
        if self.count_instructions:
            return "under callgrind"
        if self.iterations:
            return f"of {self.iterations} iterations"
        return f"of at least {self.milliseconds} ms"


@dataclass(frozen=True)
class Job:
    case: Case
    contender: Contender
    setting: Setting

    def counted(self, effort: Effort) -> bool:
        return self.case.kind == "work" or effort.count_instructions


def _variables(job: Job) -> dict[str, str]:
    """The user's own SLUB_OPTIONS come first, so that a setting can override them."""
    variables = dict(job.setting.environment)
    if job.contender.preload:
        variables["LD_PRELOAD"] = ":".join(job.contender.preload)
    if "SLUB_OPTIONS" in variables and (inherited := os.environ.get("SLUB_OPTIONS")):
        variables["SLUB_OPTIONS"] = f"{inherited},{variables['SLUB_OPTIONS']}"
    return variables


def environment_of(job: Job) -> dict[str, str]:
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(_PEER_VARIABLES)}
    return inherited | _variables(job)


def _shown(job: Job, command: list[str]) -> str:
    return shlex.join([f"{key}={value}" for key, value in _variables(job).items()] + command)


def failure_of(job: Job, command: list[str], status: int, errors: str) -> BenchError:
    if job.contender.compared and _TOO_OLD.search(errors):
        return TooOld(errors)
    return BenchError(f"{_shown(job, command)}: exit status {status}\n{errors.strip()}")


def _execute(job: Job, command: list[str], seconds: float) -> dict[str, Any]:
    try:
        done = subprocess.run(
            command, env=environment_of(job), capture_output=True, text=True, timeout=seconds
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BenchError(f"{_shown(job, command)}: {error}") from error
    if done.returncode != 0:
        raise failure_of(job, command, done.returncode, done.stderr)
    output: dict[str, Any] = json.loads(done.stdout)
    return output


def check_library(contender: Contender, found: str) -> None:
    wanted = contender.library
    if os.path.samefile(wanted, found) if "/" in wanted else Path(found).name == wanted:
        return
    advice = f"; install {contender.package}" if contender.package else ""
    raise BenchError(f"{contender.name}: calls go to {found}, and not to {wanted}{advice}")


def _counted_iterations(case: Case) -> int:
    """Enough that waking the threads is lost in the count, and few enough for callgrind."""
    if case.workload in ("kmalloc", "types"):
        return 2
    return max(2, 200_000 // case.parameters.get("count", 1000))


def _callgrind(profile: Path) -> list[str]:
    return [
        "valgrind",
        "--quiet",
        "--tool=callgrind",
        "--fair-sched=yes",
        "--max-threads=5000",
        "--dump-instr=yes",
        "--zero-before=measured_run",
        "--dump-after=measured_run",
        f"--callgrind-out-file={profile}",
    ]


def _instructions(profile: Path) -> int:
    """Keeps the dump of the measured part, in place of that of the process's end."""
    dump = Path(f"{profile}.1")
    # Zeroing misses the summary and the calls that workers were in; callgrind_annotate would show
    # a call with a count of 0 as its caller's own cost.
    text = re.sub(r"^summary: .*\n", "", dump.read_text(), flags=re.MULTILINE)
    profile.write_text(text.replace("\ncalls=0 ", "\ncalls=1 "))
    dump.unlink()
    total = re.search(r"^totals: (\d+)", text, re.MULTILINE)
    if not total:
        raise BenchError(f"{profile} holds no total")
    return int(total[1])


def workloads_in(program: Path) -> list[str]:
    """A program lists them when it is given none."""
    done = subprocess.run([program], capture_output=True, text=True, timeout=WATCHDOG_SECONDS)
    return done.stderr.partition("\n")[0].split()[1:]


def _with_source(name: str, program: Path) -> str:
    """Turns each address in a figure's name into the function that is there."""

    def function_at(address: re.Match[str]) -> str:
        command = ["addr2line", "--functions", "--exe", str(program), address[0]]
        return subprocess.check_output(command, text=True).split()[0]

    return re.sub(r"0x[0-9a-f]+", function_at, name)


def take_sample(job: Job, effort: Effort) -> tuple[Sample, str]:
    """Returns the figures, and the version of the allocator."""
    parameters = (
        job.case.parameters | job.setting.parameters | {"milliseconds": effort.milliseconds}
    )
    label = f"{job.case.name}.{job.contender.name}.{job.setting.name}"
    profile = effort.profiles / re.sub(r"[^\w.]+", "-", label)
    counted = job.counted(effort)
    if effort.iterations or counted:
        parameters["iterations"] = effort.iterations or _counted_iterations(job.case)
    command = [str(job.setting.program), job.case.workload]
    command += [f"{key}={value}" for key, value in parameters.items()]
    if counted:
        effort.profiles.mkdir(parents=True, exist_ok=True)
        command = _callgrind(profile) + command

    output = _execute(job, command, WATCHDOG_SECONDS + effort.milliseconds / 100)
    check_library(job.contender, output["context"]["allocator_file"])
    (run,) = output["benchmarks"]
    sample = {
        _with_source(name, job.setting.program): value
        for name, value in run.items()
        if isinstance(value, float) and not _BOOKKEEPING.fullmatch(name)
    }
    if counted:
        sample = {"instructions": _instructions(profile) / run["operations"]}
    elif job.case.timed and "ns" not in sample:
        sample["ns"] = run["real_time"] * run["iterations"] / run["operations"]
    return sample, output["context"]["allocator_version"].partition("-")[0]
