"""The folder of an optimisation. It holds a whole result after every cycle."""

import json
import shutil
from pathlib import Path
from typing import Any

from crowdweave.records.results.folder import REPORT, claim_folder, remove, replacing, unwritable
from crowdweave.records.results.summary import read_summary, write_summary
from crowdweave.site.scenario.plan import FILE, Plan
from crowdweave_protocol.sharing import patiently

FORMAT = 1
SCRATCH, RETIRED = ".cycle", ".former-best"
ENTRIES = ("best", "logs", "plan.csv", FILE, "optimize.png", REPORT, SCRATCH, RETIRED, "optimize.json")


def prepare_folder(folder: Path, force: bool) -> None:
    claim_folder(folder, force, ENTRIES, {"format", "baseline", "cycles"}, "optimisation", ["logs"])


def keep_as_best(folder: Path, plan: Plan) -> None:
    """Make the run that has just ended the best."""
    write_summary(folder / SCRATCH, read_summary(folder / SCRATCH) | {"guided": True})
    remove(folder / RETIRED)
    try:
        if (folder / "best").exists():
            patiently((folder / "best").rename, folder / RETIRED)
        patiently((folder / SCRATCH).rename, folder / "best")
    except OSError as error:
        raise unwritable(folder / "best", error) from None
    shutil.rmtree(folder / RETIRED, ignore_errors=True)
    with replacing(folder / FILE) as draft:
        draft.write_text(plan.model_dump_json() + "\n", encoding="utf-8")


def write_outcome(folder: Path, outcome: dict[str, Any]) -> None:
    with replacing(folder / "optimize.json") as draft:
        draft.write_text(json.dumps(outcome, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
