# SPDX-License-Identifier: MIT
"""Runs every job in interleaved rounds, so that a slow spell of the machine falls on all alike."""

from __future__ import annotations

import random
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from .cases import Case
from .contenders import DEFAULT, FRUGAL, Contender
from .machine import core_count
from .process import Effort, Job, TooOld, take_sample
from .results import Results, Sample
from .server import sample_server

# A malloc's setting is not run again once it has taken this many times as long as the best malloc.
_OUTCLASSED = 1.3
# Hand-made pools and libslub without its inline path are only shown, and have no goal.
_ROUNDS_OF_ONLOOKERS = 3


def _jobs(case: Case, contenders: list[Contender]) -> list[Job]:
    return [
        Job(case, contender, setting)
        for contender in contenders
        if contender.runs(case)
        for setting in contender.settings_for(case)
    ]


def _rounds_of(job: Job, rounds: int) -> int:
    if job.case.repeatable or job.setting.name == FRUGAL:
        return 1
    onlooker = job.contender.name in ("mutex", "ck", "floor", "slub-noinline")
    if onlooker and job.case.kind == "speed":
        rounds = min(rounds, _ROUNDS_OF_ONLOOKERS)
    return min(rounds, job.case.most_rounds or rounds)


def _schedule(cases: list[Case], contenders: list[Contender], rounds: int) -> list[Job]:
    """Within a round the contenders of one case run back to back, in a new order each time."""
    shuffler = random.Random(1)
    schedule: list[Job] = []
    for number in range(rounds):
        for case in cases:
            jobs = [job for job in _jobs(case, contenders) if number < _rounds_of(job, rounds)]
            schedule += shuffler.sample(jobs, len(jobs))
    return schedule


def _is_settled(results: Results, job: Job) -> bool:
    """Whether the samples so far show that another could change no verdict."""
    name, contender = job.case.name, job.contender.name
    samples = results.samples.get(name, {}).get(contender, {}).get(job.setting.name, [])
    times = [sample["ns"] for sample in samples if "ns" in sample]
    best = (results.with_defaults() if job.setting.name == DEFAULT else results).best(name)
    if job.contender.role != "malloc" or not times or not best:
        return False
    return min(times) > _OUTCLASSED * best.value


class _Progress:
    """One line that is rewritten on a terminal, and a line for each tenth elsewhere."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.done = 0
        self.start = time.monotonic()

    def advance(self, job: Job) -> None:
        self.done = done = self.done + 1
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
    start = time.monotonic()
    try:
        if job.case.workload == "server":
            sample, version = sample_server(job), ""
        else:
            sample, version = take_sample(job, effort)
    except TooOld:
        return None
    return sample | {"seconds": time.monotonic() - start}, version


def _outcomes(
    results: Results, schedule: list[Job], effort: Effort, progress: _Progress
) -> Iterator[tuple[Job, tuple[Sample, str] | None]]:
    """Jobs that read no clock come last, two at a time. More could run out of memory."""
    for job in schedule:
        if not job.case.repeatable:
            progress.advance(job)
            if not _is_settled(results, job):
                yield job, _attempt(job, effort)
    untimed = [job for job in schedule if job.case.repeatable]
    pool = ThreadPoolExecutor(min(2, core_count()))
    try:
        for job, outcome in zip(untimed, pool.map(lambda job: _attempt(job, effort), untimed)):
            progress.advance(job)
            yield job, outcome
    finally:
        pool.shutdown(cancel_futures=True)


def run_rounds(results: Results, contenders: list[Contender], rounds: int, effort: Effort) -> None:
    schedule = _schedule(results.cases, contenders, rounds)
    progress = _Progress(len(schedule))
    left_out: dict[str, set[str]] = {}
    try:
        for job, outcome in _outcomes(results, schedule, effort, progress):
            if not outcome:
                left_out.setdefault(job.contender.name, set()).add(job.case.workload)
                continue
            sample, version = outcome
            results.add(job.case.name, job.contender.name, job.setting.name, sample)
            if version and (job.contender.preload or job.contender.role == "ours"):
                results.versions[job.contender.name] = version
    finally:
        progress.clear()
    for name, workloads in left_out.items():
        print(f"{name} is too old for {', '.join(sorted(workloads))}", file=sys.stderr)
