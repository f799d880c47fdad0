"""One run of an ensemble, as a task that needs nothing from the machine that set it."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from crowdweave.engine.hub.process import log_tail
from crowdweave_protocol.programs import start_group

LOOK_EVERY = 0.2  # s between two looks at whether the run is still wanted
GRACE = 5.0  # s in which a run that is no longer wanted may end its plugins
SCENARIO, OUT, COMPLAINT = "scenario.toml", "out", "complaint.txt"  # in the temporary folder


@dataclass(frozen=True)
class Member:
    name: str
    text: str
    seed: int
    home: str  # the folder in which the scenario's own programs run
    threads: int
    allow_commands: bool
    release: str


@dataclass
class Outcome:
    files: dict[str, bytes] = field(default_factory=dict)  # the run folder, by relative path
    error: str | None = None


def _wait_for(process: subprocess.Popen[bytes], wanted: Callable[[], bool]) -> int:
    """The process ends when its input does, so also when this one is killed."""
    assert process.stdin
    try:
        while process.returncode is None and wanted():
            with suppress(subprocess.TimeoutExpired):
                process.wait(LOOK_EVERY)
    finally:
        process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE)
        process.kill()
    return process.wait()


def run_member(member: Member, wanted: Callable[[], bool]) -> Outcome:
    if (here := version("crowdweave")) != member.release:
        return Outcome(error=f"The worker has crowdweave {here}, not {member.release}. Install the same release.")
    with TemporaryDirectory(prefix="crowdweave-member-", ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary)
        out, log, complaint = folder / OUT, folder / "hub.log", folder / COMPLAINT
        (folder / SCENARIO).write_text(member.text, encoding="utf-8")
        arguments = (folder, member.home, member.seed, member.threads, int(member.allow_commands))
        with log.open("wb") as output:
            process, kill_group = start_group(
                [sys.executable, "-P", "-m", "crowdweave.studies.ensemble.child", *map(str, arguments)],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8:backslashreplace"},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        try:
            status = _wait_for(process, wanted)
        finally:
            kill_group()
        files = {path.relative_to(out).as_posix(): path.read_bytes() for path in out.rglob("*") if path.is_file()}
        if status == 0:
            return Outcome(files)
        if complaint.exists():
            return Outcome(files, complaint.read_text(encoding="utf-8").replace(str(out), f"runs/{member.name}"))
        ending = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return Outcome(files, f"The run's hub {ending}.{log_tail(log)}")
