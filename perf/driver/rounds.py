# SPDX-License-Identifier: MIT
"""Runs every job in interleaved rounds, so that a slow spell of the machine falls on all alike."""

from __future__ import annotations

import random
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from .cases import Case
from .contenders import Contender
from .machine import core_count
from .process import Effort, Job, TooOld, take_sample
from .results import Results, Sample


def _schedule(cases: list[Case], contenders: list[Contender], rounds: int) -> list[Job]:
    """Within a round the contenders of one case run back to back, in a new order each time."""
    shuffler = random.Random(1)
    schedule: list[Job] = []
    for number in range(rounds):
        for case in cases:
            if number > 0 and case.repeatable:
                continue
            jobs = [
                Job(case, contender, setting)
                for contender in contenders
                if contender.runs(case)
                for setting in contender.settings_for(case)
            ]
            schedule += shuffler.sample(jobs, len(jobs))
    return schedule


class _Progress:
    """One line that is rewritten on a terminal, and a line for each tenth elsewhere."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.start = time.monotonic()

    def show(self, done: int, job: Job) -> None:
        line = f"{done}/{self.total} runs, {time.monotonic() - self.start:.0f} s"
        if sys.stderr.isatty():
            print(f"\r\033[K{line}: {job.case.name}, {job.contender.name}", end="", file=sys.stderr)
        elif done * 10 // self.total > (done - 1) * 10 // self.total:
            print(line, file=sys.stderr)
        sys.stderr.flush()

    def clear(self) -> None:
        if sys.stderr.isatty():
            print("\r\033[K", end="", file=sys.stderr, flush=True)


def _attempt(job: Job, effort: Effort) -> tuple[Sample, str] | None:
    try:
        return take_sample(job, effort)
    except TooOld:
        return None


def _outcomes(
    schedule: list[Job], effort: Effort
) -> Iterator[tuple[Job, tuple[Sample, str] | None]]:
    """Jobs that read no clock come last, two at a time. More could run out of memory."""
    for job in schedule:
        if not job.case.repeatable:
            yield job, _attempt(job, effort)
    untimed = [job for job in schedule if job.case.repeatable]
    pool = ThreadPoolExecutor(min(2, core_count()))
    try:
        yield from zip(untimed, pool.map(lambda job: _attempt(job, effort), untimed))
    finally:
        pool.shutdown(cancel_futures=True)


def run_rounds(results: Results, contenders: list[Contender], rounds: int, effort: Effort) -> None:
    schedule = _schedule(results.cases, contenders, rounds)
    progress = _Progress(len(schedule))
    left_out: dict[str, set[str]] = {}
    try:
        for done, (job, outcome) in enumerate(_outcomes(schedule, effort), 1):
            progress.show(done, job)
            if not outcome:
                left_out.setdefault(job.contender.name, set()).add(job.case.workload)
                continue
            sample, version = outcome
            results.add(job.case.name, job.contender.name, job.setting.name, sample)
            if job.contender.package or job.contender.role == "ours":
                results.versions[job.contender.name] = version
    finally:
        progress.clear()
    for name, workloads in left_out.items():
        print(f"{name} is too old for {', '.join(sorted(workloads))}", file=sys.stderr)
