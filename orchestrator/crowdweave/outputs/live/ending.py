"""What the live page is told when the run has ended, however that was."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from crowdweave.errors import CrowdweaveError, Interrupted
from crowdweave.outputs.report.markup import alert, tag, warnings_box
from crowdweave.records.results.folder import REPORT
from crowdweave.records.results.summary import read_summary


def _status(summary: dict[str, Any] | None, error: BaseException | None) -> str:
    if isinstance(error, Interrupted | KeyboardInterrupt):
        return "The run was interrupted."
    if error or not summary:
        return "The run has failed."
    return "The run is over." if summary["status"] == "finished" else "The run is over, and not everyone got out."


def ending(folder: Path | None, error: BaseException | None) -> tuple[str, bytes | None]:
    """The news as JSON, which is short and so reaches even a browser that the report is too large for; and the report.

    `folder` is None if the run has left no results, and then whatever lies there is another run's.
    """
    summary, report = None, None
    if folder:
        with suppress(OSError, CrowdweaveError):
            summary = read_summary(folder)
            report = (folder / REPORT).read_bytes()
    status = _status(summary, error)
    outcome = [
        alert(status, tag("pre", str(error))) if error else None,
        warnings_box(summary["warnings"] if summary else []),
    ]
    news: dict[str, Any] = {"status": status, "outcome": tag("main", outcome)}
    news["advice"] = error.advice if isinstance(error, CrowdweaveError) else ""
    if folder and summary:
        news["counts"] = summary["people"] | {"time": summary["simulated_time"]}
        news["where"] = (
            f"The report is {folder.absolute() / REPORT}."
            if report
            else f"The results are in {folder.absolute()}. The terminal says why they have no report."
        )
    return json.dumps(news), report
