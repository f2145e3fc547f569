# SPDX-License-Identifier: MIT
"""Builds of the library and the stress programs, each from its own copy of the source."""

from __future__ import annotations

import filecmp
import os
import shutil
import subprocess
from pathlib import Path

from changes import Mutant

JOBS = len(os.sched_getaffinity(0))
STRESS_PROGRAMS = ("slub-pauses", "slub-mappings", "slub-stress")

_HERE = Path(__file__).absolute().parent
_FLAGS = "-O1 -g0 -pipe -fPIC -pie -fno-semantic-interposition"
TRACING = f"-finstrument-functions -include {_HERE / 'trace.h'}"


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def functions_in(file: Path) -> dict[int, str]:
    """By address."""
    symbols = (line.split() for line in output_of("nm", "--defined-only", file).splitlines())
    return {int(address, 16): name for address, kind, name in symbols if kind in "tT"}


class Build:
    def __init__(self, folder: Path, top: Path, flags: str = "") -> None:
        self.folder = folder
        self.soname = os.readlink(".libs/libslub.so").rsplit(".", 2)[0]
        rules = ["-f", str(Path("stress/variant.mk").absolute()), "-f", str(_HERE / "library.mk")]
        self._make = ["make", "-s", f"-j{JOBS}", "-C", str(folder), *rules, "VARIANT=optimised"]
        self._make += [f"FLAGS={_FLAGS} {flags}", f"SONAME={self.soname}"]
        for part in ("include", "lib", "stress"):
            for source in (top / part).rglob("*"):
                if source.suffix in (".c", ".h", ".map"):
                    self._copy_if_changed(source, folder / "src" / source.relative_to(top))

    @staticmethod
    def _copy_if_changed(source: Path, copy: Path) -> None:
        if not copy.exists() or not filecmp.cmp(source, copy, shallow=False):
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)

    def make(self, *arguments: str) -> None:
        environment = os.environ | {"MAKEFLAGS": ""}
        subprocess.run(
            [*self._make, *arguments], env=environment, capture_output=True, text=True, check=True
        )

    def make_all(self) -> None:
        self.make(self.soname, *STRESS_PROGRAMS)

    def objects_by_function(self) -> dict[str, list[str]]:
        """In a traced build, an object has a copy of each inline function that it uses."""
        objects: dict[str, list[str]] = {}
        for file in self.folder.glob("objects/lib/*/*.o"):
            for name in functions_in(file).values():
                objects.setdefault(name, []).append(str(file.relative_to(self.folder)))
        return objects

    def become(self, mutant: Mutant, plain: Build, objects: list[str]) -> bool:
        """Compiles only `objects`. False if the mutant does not compile, or gives the same code."""
        for part in ("src", "objects"):
            shutil.copytree(plain.folder / part, self.folder / part, dirs_exist_ok=True)
        source = self.folder / "src" / mutant.file
        text = mutant.applied_to(source.read_text(encoding="utf-8"))
        source.write_text(text, encoding="utf-8")
        os.utime(source, (1, 1))  # or make would compile every file that includes it
        for name in (*objects, self.soname, *STRESS_PROGRAMS):
            (self.folder / name).unlink(missing_ok=True)
        try:
            self.make(self.soname, *STRESS_PROGRAMS)
        except subprocess.CalledProcessError:
            return False
        return not filecmp.cmp(self.folder / self.soname, plain.folder / self.soname, shallow=False)
