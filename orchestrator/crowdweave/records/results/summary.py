"""The file summary.json."""

import json
import math
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from crowdweave.errors import InputError
from crowdweave.records.results.folder import FORMAT, SUMMARY_KEYS, read_json, replacing
from crowdweave_protocol.arrays import Floats


def egress_times(finish_times: Floats) -> dict[str, float | None]:
    """When half, 99% and all of everyone had finished; None for a share that never did."""
    times = np.sort(finish_times)  # NaN, for those who have not finished, sorts last
    ranks = {"p50": math.ceil(0.5 * len(times)), "p99": math.ceil(0.99 * len(times)), "last": len(times)}
    return {name: float(times[rank - 1]) if rank and times[rank - 1] >= 0 else None for name, rank in ranks.items()}


def blank_summary(name: str, seed: int, people: int) -> dict[str, Any]:
    """The summary of a run that has not taken a step."""
    return {
        "format": FORMAT,
        "version": version("crowdweave"),
        "name": name,
        "seed": seed,
        "status": "interrupted",
        "people": {"total": people, "finished": 0, "inside": 0, "waiting": people},
        "simulated_time": 0.0,
        "egress_time": egress_times(np.zeros(0)),
        "handovers": 0,
        "wall_time": {"setup": 0.0, "stepping": 0.0},
        "regions": {},
        "exits": {},
        "doors": {},
        "lines": {},
        "areas": {},
        "seams": [],
        "warnings": [],
    }


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    with replacing(folder / "summary.json") as draft:
        draft.write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def predates_doors(summary: dict[str, Any]) -> bool:
    """Whether a whole run was made by a release for which every exit was a place."""
    return summary["status"] in ("finished", "time-limit") and "exits" not in summary


def read_summary(folder: Path) -> dict[str, Any]:
    if not (summary := read_json(folder / "summary.json", SUMMARY_KEYS)):
        raise InputError(f"{folder} is no run folder: it has no summary.json of a run. Give the --out of a run.")
    if summary["format"] > FORMAT:
        raise InputError(f"{folder}: this release reads format {FORMAT}, not {summary['format']}. Upgrade crowdweave.")
    return summary
