#!/usr/bin/env python3
# SPDX-License-Identifier: MIT
"""Measures libslub beside mallocs and hand-made pools, and judges it against its targets."""

from __future__ import annotations

import argparse
import shutil
import sys
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Callable, TypeVar

sys.dont_write_bytecode = True  # the source tree may be read-only, and must stay clean

from driver import BenchError
from driver.cases import KINDS, QUICK, REPORTED_SEEDS, Case, all_cases
from driver.chart import draw_chart
from driver.contenders import (
    MALLOCS,
    OURS,
    Contender,
    further_malloc,
    other_build,
    standard_contenders,
)
from driver.day_chart import draw_day
from driver.machine import core_count, describe_machine
from driver.pages import update_page
from driver.process import Effort, workloads_in
from driver.results import Results
from driver.rounds import run_rounds
from driver.tables import all_tables, as_markdown, as_text, drawn_tables, speed_tables

Named = TypeVar("Named", Case, Contender)

OPTIONAL = {
    "sqlite": "libsqlite3-dev at configure time",
    "lua": "liblua5.4-dev at configure time",
    "json": "nlohmann-json3-dev at configure time",
    "server": "wrk, the example server and make bench-programs",
}


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def seed_range(text: str) -> range:
    first, _, last = text.partition("-")
    if not first.isdecimal() or not (last or first).isdecimal() or int(last or first) < int(first):
        raise argparse.ArgumentTypeError(f"{text!r} is not a seed, or a range such as 1-32")
    return range(int(first), int(last or first) + 1)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument_group("what to run").add_argument
    add("--build", type=Path, default=Path(), metavar="DIR", help="the build directory (.)")
    add("-w", "--workloads", metavar="LIST", help="names, globs or kinds: pairs,batch/16*,speed")
    add("-x", "--exclude", metavar="LIST", help="workloads to leave out, named in the same way")
    add("-c", "--contenders", metavar="LIST", help="names, globs or roles: slub,mimalloc,malloc")
    add("--seeds", type=seed_range, metavar="A-B", help="of the drawn loads; tune on 1-1000")
    add("--malloc", action="append", default=[], metavar="[NAME=]SO", help="one more malloc")
    add(
        "--compare",
        action="append",
        default=[],
        metavar="[NAME=]PATH",
        help="another libslub.so, or another build directory with its own inline path",
    )
    add("--list", action="store_true", help="show the cases and contenders, and run nothing")
    add = parser.add_argument_group("how").add_argument
    add("-r", "--rounds", type=positive, help="how many (5)")
    length = parser.add_mutually_exclusive_group().add_argument
    length("-t", "--time", type=positive, metavar="MS", help="least time of a sample (40)")
    length("-n", "--iterations", type=positive, help="fixed iterations in place of a time")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--quick", action="store_true", help="a few cases against the mallocs, as short tables")
    mode("--smoke", action="store_true", help="everything once, too briefly to mean anything")
    mode("--instructions", action="store_true", help="count with callgrind, into perf/callgrind/")
    mode("--load", type=Path, metavar="JSON", help="show saved results, and run nothing")
    add = parser.add_argument_group("what to write").add_argument
    add("--json", type=Path, metavar="FILE", help="every sample")
    add("--markdown", type=Path, metavar="FILE", help="the tables")
    add(
        "--update",
        action="append",
        default=[],
        type=Path,
        metavar="PAGE",
        help="the tables that this Markdown page marks",
    )
    add("--svg", type=Path, metavar="FILE", help="the chart of speed")
    add("--day-svg", type=Path, metavar="FILE", help="the chart of memory over the simulated day")
    return parser.parse_args()


def select(items: list[Named], patterns: str | None, group: Callable[[Named], str]) -> list[Named]:
    """Those that a pattern matches by name, by the part before the slash, or by group."""

    def matches(item: Named, pattern: str) -> bool:
        labels = (item.name, item.name.partition("/")[0], group(item))
        return any(fnmatchcase(label, pattern) for label in labels)

    wanted = [pattern.strip() for pattern in (patterns or "*").split(",")]
    for pattern in wanted:
        if not any(matches(item, pattern) for item in items):
            raise BenchError(f"nothing matches {pattern!r}: see --list")
    return [item for item in items if any(matches(item, pattern) for pattern in wanted)]


def choose_cases(options: argparse.Namespace) -> list[Case]:
    few = options.quick or options.smoke
    cases = all_cases(core_count(), options.seeds or REPORTED_SEEDS[: 4 if few else None])
    if options.quick and not options.rounds:
        cases = [replace(case, most_rounds=1) if case.kind == "drawn" else case for case in cases]
    if options.instructions:
        counted = ("speed", "further", "nodes", "program", "scaling", "work")
        cases = [case for case in cases if case.kind in counted and case.workload != "server"]
    patterns = options.workloads or (",".join(QUICK) if options.quick else None)
    unwanted = select(cases, options.exclude, lambda case: case.kind) if options.exclude else []
    named = [pattern.strip() for pattern in (patterns or "").split(",")]
    cases = [
        case
        for case in select(cases, patterns, lambda case: case.kind)
        if case not in unwanted and (options.list or not case.optional or case.named_by(named))
    ]
    if not shutil.which("valgrind"):
        if options.instructions:
            raise BenchError("counting instructions needs valgrind")
        if any(case.kind == "work" for case in cases):
            print("valgrind is missing: skipping the instruction counts", file=sys.stderr)
        cases = [case for case in cases if case.kind != "work"]
    return [case.shrunk() for case in cases] if options.smoke else cases


def drop_unavailable(cases: list[Case], build: Path) -> list[Case]:
    """The real programs need packages that are optional."""
    program = build / "perf" / "bench-malloc"
    if not program.exists() or not any(case.kind == "program" for case in cases):
        return cases
    built = workloads_in(program.absolute())
    if (build / "perf" / "server-malloc").exists() and shutil.which("wrk"):
        built.append("server")
    missing = [case for case in cases if case.workload in OPTIONAL and case.workload not in built]
    for case in missing:
        print(f"skipping {case.name}: it needs {OPTIONAL[case.workload]}", file=sys.stderr)
    return [case for case in cases if case not in missing]


def choose_contenders(options: argparse.Namespace) -> list[Contender]:
    build = options.build.absolute()
    patterns = options.contenders or (",".join((OURS, *MALLOCS)) if options.quick else None)
    chosen = select(standard_contenders(build), patterns, lambda contender: contender.role)
    chosen[1:1] = [other_build(build, argument) for argument in options.compare]
    chosen += [further_malloc(build, argument) for argument in options.malloc]
    names = [contender.name for contender in chosen]
    for name in names:
        if names.count(name) > 1:
            raise BenchError(f"two contenders are called {name}: give one as NAME=PATH")
    return chosen


def measure(options: argparse.Namespace) -> Results:
    cases = drop_unavailable(choose_cases(options), options.build)
    contenders = choose_contenders(options)
    pairs = [(each, case) for each in contenders for case in cases if each.runs(case)]
    if not pairs:
        raise BenchError("none of these contenders can run any of these workloads")
    needed = [
        (each, case) for each, case in pairs if not each.compared or case.workload != "server"
    ]
    for program in {s.program for each, case in needed for s in each.settings_for(case)}:
        if not program.exists():
            raise BenchError(f"{program} is missing: run make bench-programs, or give --build")
    rounds = options.rounds or (1 if options.smoke or options.instructions else 5)
    effort = Effort(
        milliseconds=options.time or (1 if options.smoke else 40),
        iterations=options.iterations or (2 if options.smoke and not options.time else None),
        count_instructions=options.instructions,
        profiles=options.build / "perf" / "callgrind",
    )
    results = Results(
        facts=describe_machine(options.build) | {"rounds": f"{rounds} {effort}"},
        metric="instructions" if options.instructions else "ns",
        cases=cases,
        roles={contender.name: contender.role for contender in contenders},
    )
    run_rounds(results, contenders, rounds, effort)
    return results


def show_choices(options: argparse.Namespace) -> None:
    for kind, meaning in KINDS.items():
        print(f"{kind:28}{'kind':10}{meaning}")
    for case in choose_cases(options):
        parameters = " ".join(f"{key}={value}" for key, value in case.parameters.items())
        print(f"{case.name:28}{case.kind:10}{case.workload} {parameters}")
    for contender in choose_contenders(options):
        settings = "; ".join(setting.name for setting in contender.settings)
        print(f"{contender.name:28}{contender.role:10}{settings}")


def report(results: Results, options: argparse.Namespace) -> None:
    if options.json:
        results.save(options.json)
    tables = speed_tables(results) + drawn_tables(results) if options.quick else all_tables(results)
    print(as_text(tables), end="")
    if options.markdown:
        options.markdown.write_text(as_markdown(tables), encoding="utf-8")
    for page in options.update:
        update_page(page, results)
    if options.svg:
        options.svg.write_text(draw_chart(results), encoding="utf-8")
    if options.day_svg:
        options.day_svg.write_text(draw_day(results), encoding="utf-8")


def main() -> None:
    options = parse_arguments()
    try:
        if options.list:
            show_choices(options)
        else:
            report(Results.load(options.load) if options.load else measure(options), options)
    except (BenchError, OSError) as error:
        sys.exit(f"bench.py: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
