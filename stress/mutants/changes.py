# SPDX-License-Identifier: MIT
"""The changes that can be made to one line of a function, and their order under a seed."""

from __future__ import annotations

import random
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_NOT_CODE = re.compile(r'/\*.*?\*/|"(?:\\.|[^"\\\n])*"', re.DOTALL)
_FUNCTION = re.compile(r"^\w[^;{}#=]*?\)\n\{\n(.*?)^\}", re.DOTALL | re.MULTILINE)
_ONLY_IN_TESTS = re.compile(r"\b(ASSERT\w*|PAUSE|lockdep_\w+|_Static_assert)\(")
_DECLARATION = re.compile(r"(?!return\b)\w+[ *]+\w")

_SWAPS = {
    " == ": " != ",
    " != ": " == ",
    " && ": " || ",
    " || ": " && ",
    " < ": " <= ",
    " <= ": " < ",
    " > ": " >= ",
    " >= ": " > ",
    " + 1": " + 0",
    " - 1": " - 0",
    "min_size(": "max_size(",
    "max_size(": "min_size(",
}


@dataclass(frozen=True)
class Mutant:
    file: str
    function: str
    line: int
    before: str
    after: str

    @property
    def key(self) -> str:
        """It leaves out the line's number, so that it outlasts changes elsewhere in the file."""
        return "\n".join((self.file, self.function, self.before, self.after))

    def applied_to(self, source: str) -> str:
        lines = source.split("\n")
        lines[self.line - 1] = self.after
        return "\n".join(lines)

    def diff(self) -> str:
        place = f"@@ -{self.line} +{self.line} @@ {self.function}()"
        return f"--- a/{self.file}\n+++ b/{self.file}\n{place}\n-{self.before}\n+{self.after}"


def _changes(line: str, code: str, starts_statement: bool) -> Iterator[str]:
    """`code` is the line with its comments and strings blanked out."""
    statement = code.strip()
    if starts_statement and statement.endswith(";") and not _DECLARATION.match(statement):
        if not re.match(r"return |\}", statement):
            yield line[: len(line) - len(line.lstrip())] + ";"
    if condition := re.search(r"\b(?:if|while) \((.*)\)(?: \{|;)? *$", code):
        start, end = condition.span(1)
        yield f"{line[:start]}!({line[start:end]}){line[end:]}"
    for old, new in _SWAPS.items():
        for found in re.finditer(re.escape(old) + r"(?!(?<=1)\d)", code):
            yield line[: found.start()] + new + line[found.end() :]


def _by_line(top: Path, path: Path) -> Iterator[list[Mutant]]:
    source = path.read_text(encoding="utf-8")
    code = _NOT_CODE.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), source)
    lines, file = source.split("\n"), str(path.relative_to(top))
    for function in _FUNCTION.finditer(code):
        name = re.findall(r"\b(?!__attribute|[A-Z])(\w+)\(", function[0])[0]
        first = code.count("\n", 0, function.start(1)) + 1
        starts_statement, only_in_tests = True, False
        for number, text in enumerate(function[1].split("\n"), first):
            line = lines[number - 1]
            only_in_tests |= bool(_ONLY_IN_TESTS.search(text))
            if not only_in_tests and (changed := list(_changes(line, text, starts_statement))):
                yield [Mutant(file, name, number, line, after) for after in changed]
            if text.strip():
                starts_statement = text.rstrip().endswith((";", "{", "}", ")", ":", "else", "do"))
                only_in_tests &= not text.rstrip().endswith(";")


def draw(top: Path, paths: list[Path], seed: int) -> list[Mutant]:
    """One mutant of each line. A line draws its own lot, so an edit leaves the others in order."""
    lots = []
    for path in paths:
        for mutants in _by_line(top, path):
            chance = random.Random(f"{seed} {mutants[0].key}")
            lots.append((chance.random(), chance.choice(mutants)))
    ordered = [mutant for _, mutant in sorted(lots, key=lambda lot: lot[0])]
    return list({mutant.key: mutant for mutant in ordered}.values())
