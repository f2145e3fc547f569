#!/usr/bin/env python3
# SPDX-License-Identifier: MIT
"""Changes lines of the core at random, one at a time, and runs the tests until one fails."""

from __future__ import annotations

import argparse
import json
import resource
import shlex
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

sys.dont_write_bytecode = True  # the source tree may be read-only, and must stay clean

from builds import JOBS, TRACING, Build
from changes import Mutant, draw
from checks import Check, Reach, Run, all_checks, survey

TOP = Path(__file__).absolute().parents[2]
WORK = Path("stress/build/mutants").absolute()
CORE = "slab,thread,reclaim,alloc,policy,page"


def load(name: str) -> dict[str, Any]:
    path = WORK / name
    return dict(json.loads(path.read_text())) if path.exists() else {}


def save(name: str, content: dict[str, Any]) -> None:
    (WORK / "unfinished").write_text(json.dumps(content))
    (WORK / "unfinished").replace(WORK / name)


class Trials:
    def __init__(self, unit_programs: list[str]) -> None:
        print("building", flush=True)
        self.plain = Build(WORK / "plain", TOP)
        self.mutated = Build(WORK / "mutated", TOP)
        traced = Build(WORK / "traced", TOP, TRACING)
        self.plain.make_all()
        traced.make_all()
        self.objects = traced.objects_by_function()
        self.reach = self._survey(all_checks(self.plain, unit_programs), traced)
        self.verdicts = load("verdicts.json")

    @staticmethod
    def _survey(checks: list[Check], traced: Build) -> dict[Check, Reach]:
        known = load("reach.json")
        new = [check for check in checks if shlex.join(check) not in known]
        print(f"{len(checks)} tests, of which {len(new)} are new and must be traced", flush=True)
        pool = ThreadPoolExecutor(JOBS)
        try:
            for check, reach in zip(new, pool.map(lambda check: survey(check, traced), new)):
                known[shlex.join(check)] = reach
        finally:
            pool.shutdown(cancel_futures=True)
            save("reach.json", known)
        return {check: known[shlex.join(check)] for check in checks}

    def _likeliest_first(self, mutant: Mutant) -> list[Check]:
        """The tests that enter the function, by their time over their chance of failing."""
        catches: Counter[str] = Counter()
        for key, verdict in self.verdicts.items():
            catches[verdict["caught by"]] += 10 if key.startswith(mutant.file) else 2

        def cost(check: Check) -> float:
            # A test that runs much of the library also tends to try more paths of each function.
            chance = len(self.reach[check]["functions"]) ** 2 * (1 + catches[shlex.join(check)])
            return self.reach[check]["seconds"] / chance

        entering = [c for c, reach in self.reach.items() if mutant.function in reach["functions"]]
        return sorted(entering, key=cost)

    def _patience(self, check: Check) -> float:
        return 2 + 3 * self.reach[check]["seconds"]

    def _is_sound(self, check: Check) -> bool:
        """A test that also fails without the mutant shows nothing, and is left out from then on."""
        if Run(check, self.plain, self._patience(check)).passes():
            return True
        print(f"left out, as it fails without a mutant too: {shlex.join(check)}", flush=True)
        del self.reach[check]
        return False

    def _first_failure(self, waiting: list[Check], seconds: float) -> Check | None:
        """Takes the tests that it starts out of `waiting`."""
        end = time.monotonic() + seconds
        running: list[Run] = []
        try:
            while running or (waiting and time.monotonic() < end):
                while waiting and len(running) < JOBS and time.monotonic() < end:
                    check = waiting.pop(0)
                    running.append(Run(check, self.mutated, self._patience(check)))
                time.sleep(0.002)
                for run in [run for run in running if run.is_over()]:
                    running.remove(run)
                    if not run.stop() and self._is_sound(run.check):
                        return run.check
        finally:
            for run in running:
                run.stop()
        return None

    def judge(self, mutant: Mutant, seconds: float) -> bool:
        """Records a verdict. False if the mutant is not a different program."""
        if not self.mutated.become(mutant, self.plain, self.objects.get(mutant.function, [])):
            return False
        waiting = self._likeliest_first(mutant)
        total = len(waiting)
        failure = self._first_failure(waiting, seconds)
        self.verdicts[mutant.key] = {
            "caught by": shlex.join(failure) if failure else "",
            "tests": f"{total - len(waiting)} of the {total} tests that enter its function",
        }
        save("verdicts.json", self.verdicts)
        return True


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=1, help="of the draw (1)")
    add("--count", type=int, default=60, help="how many mutants (60)")
    add("--only", default=CORE, metavar="LIST", help=f"folders or files of lib/ ({CORE})")
    add("--seconds", type=float, default=60, help="after which a mutant has survived (60)")
    add("--again", action="store_true", help="try the survivors of this draw again")
    add("programs", nargs="*", help="the unit tests")
    options = parser.parse_args()
    if options.count < 1 or options.seconds <= 0:
        parser.error("--count and --seconds must be above 0")
    for name in options.only.split(","):
        if not (TOP / "lib" / name).exists():
            parser.error(f"there is no lib/{name}")
    return options


def run_draw(options: argparse.Namespace) -> None:
    trials = Trials(options.programs)
    source = trials.plain.folder / "src"
    places = [source / "lib" / name for name in options.only.split(",")]
    paths = [path for at in places for path in (sorted(at.glob("*.[ch]")) if at.is_dir() else [at])]
    caught, survivors = 0, list[Mutant]()
    for mutant in draw(source, paths, options.seed):
        start, verdict = time.monotonic(), trials.verdicts.get(mutant.key)
        if not verdict or (options.again and not verdict["caught by"]):
            if not trials.judge(mutant, options.seconds):
                continue
        if test := trials.verdicts[mutant.key]["caught by"]:
            caught += 1
        else:
            survivors.append(mutant)
        number, outcome = caught + len(survivors), f"caught by {test}" if test else "SURVIVED"
        seconds = time.monotonic() - start
        print(f"{number:3} {seconds:5.1f} s  {mutant.file}:{mutant.line}: {outcome}", flush=True)
        if number == options.count:
            break
    for mutant in survivors:
        print(f"\nThis passed {trials.verdicts[mutant.key]['tests']}:\n{mutant.diff()}")
    print(f"\nseed {options.seed}: {caught} caught, {len(survivors)} survived")


def main() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        run_draw(parse_arguments())
    except subprocess.CalledProcessError as error:
        sys.exit(f"mutants.py: {error}\n{error.stderr or ''}")
    except OSError as error:
        sys.exit(f"mutants.py: {error}; run it through make mutants")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
