# SPDX-License-Identifier: MIT
"""Runs every job in interleaved rounds, so that a slow spell of the machine falls on all alike."""

from __future__ import annotations

import random
import sys
import time

from .cases import Case
from .contenders import Contender
from .process import Effort, Job, take_sample
from .results import Results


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


def run_rounds(results: Results, contenders: list[Contender], rounds: int, effort: Effort) -> None:
    schedule = _schedule(results.cases, contenders, rounds)
    progress = _Progress(len(schedule))
    try:
        for done, job in enumerate(schedule, 1):
            progress.show(done, job)
            sample, version = take_sample(job, effort)
            results.add(job.case.name, job.contender.name, job.setting.name, sample)
            if job.contender.package or job.contender.role == "ours":
                results.versions[job.contender.name] = version
    finally:
        progress.clear()
