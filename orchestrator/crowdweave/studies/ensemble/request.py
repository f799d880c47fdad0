"""An ensemble as the command and Python ask for it."""

from pathlib import Path
from typing import Any

from crowdweave.errors import InputError, PluginError
from crowdweave.studies.ensemble.statistics import runs_needed


def check_request(seeds: int, settle: float | None, jobs: int | None, scheduler: str | None) -> None:
    if jobs and scheduler:
        raise InputError("--jobs is for this machine. With --scheduler, each worker thread takes one run. Remove one.")
    if settle and seeds < runs_needed(95):
        problem = f"--settle needs {runs_needed(95)} runs for its first interval."
        raise InputError(f"{problem} Raise --seeds, which is the most.")


def raise_failures(record: dict[str, Any], out: Path) -> None:
    if failed := [run for result in record["variants"] for run in result["runs"] if run["status"] == "failed"]:
        raise PluginError(
            f"{len(failed)} run(s) failed. The first is {out / failed[0]['folder']}: {failed[0]['error']}\n"
            "The same command, without --force, tries them again."
        )
