# SPDX-License-Identifier: MIT
"""Takes one sample of the session server, under wrk on the loopback interface."""

from __future__ import annotations

import json
import re
import select
import subprocess
from pathlib import Path

from . import BenchError
from .process import Job, TooOld, check_library, environment_of, failure_of
from .results import Sample

SCRIPT = Path(__file__).absolute().parent.parent / "programs" / "sessions.lua"
PATIENCE_SECONDS = 60


def _await_url(server: subprocess.Popen[str]) -> str | None:
    if not server.stdout or not select.select([server.stdout], [], [], PATIENCE_SECONDS)[0]:
        return None
    found = re.fullmatch(r"listening on (http://127\.0\.0\.1:\d+)\n", server.stdout.readline())
    return found[1] if found else None


def _load(url: str, parameters: dict[str, int]) -> Sample:
    command = ["wrk", "--threads=1", f"--connections={parameters['connections']}"]
    command += [f"--duration={parameters['seconds']}", f"--timeout={PATIENCE_SECONDS}"]
    command += [f"--script={SCRIPT}", url, "--", str(parameters["lasting"])]
    command += [str(parameters["count"])]
    limit = parameters["seconds"] + PATIENCE_SECONDS
    done = subprocess.run(command, capture_output=True, text=True, timeout=limit)
    if done.returncode != 0 or not done.stdout.endswith("}\n"):
        raise BenchError(f"wrk failed:\n{done.stdout}{done.stderr}".strip())
    sample: Sample = json.loads(done.stdout.splitlines()[-1])
    return sample


def _peak_mebibytes(process: Path) -> float:
    """Without the pages of files, which are shared and depend on what is linked."""
    fields = dict(re.findall(r"(\w+):\s+(\d+) kB", (process / "status").read_text()))
    return (int(fields["VmHWM"]) - int(fields["RssFile"])) / 1024


def _check_loaded(job: Job, process: Path) -> None:
    """The loader only warns of a library that it cannot preload."""
    stem = re.escape(Path(job.contender.library).resolve().name.partition(".so")[0])
    found = re.search(rf"/.*/{stem}[^/\n]*\.so[^/\n]*$", (process / "maps").read_text(), re.M)
    if not found:
        raise BenchError(f"{job.contender.name}: the server has not loaded {job.contender.library}")
    if "/" in job.contender.library:
        check_library(job.contender, found[0])


def sample_server(job: Job) -> Sample:
    """One event loop and one thread of wrk, so that neither waits for a processor."""
    if job.contender.compared and not job.setting.program.exists():
        raise TooOld(f"{job.setting.program} is missing")
    command = [str(job.setting.program), "--address=127.0.0.1", "--port=0", "--threads=1"]
    pipe = subprocess.PIPE
    environment = environment_of(job)
    with subprocess.Popen(command, env=environment, stdout=pipe, stderr=pipe, text=True) as server:
        try:
            sample = None
            if url := _await_url(server):
                process = Path(f"/proc/{server.pid}")
                _check_loaded(job, process)
                sample = _load(url, job.case.parameters) | {"peak": _peak_mebibytes(process)}
            server.terminate()
            _, errors = server.communicate(timeout=PATIENCE_SECONDS)
        except subprocess.TimeoutExpired as error:
            raise BenchError(f"{job.contender.name}: {error}") from error
        finally:
            server.kill()
    if not sample or server.returncode != 0:
        raise failure_of(job, command, server.returncode, errors)
    return sample
