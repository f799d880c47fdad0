"""An ensemble's folder. The run folders in it are the only memory of what has been done."""

import json
import shutil
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from crowdweave.errors import InputError
from crowdweave.records.ensemble import COMPLETE, FORMAT, PICTURE, RECORD, RUNS, TABLE
from crowdweave.records.results.folder import REPORT, claim_folder, remove, unwritable
from crowdweave.records.results.summary import blank_summary, predates_doors, read_summary, write_summary
from crowdweave.studies.ensemble.member import Outcome
from crowdweave.studies.ensemble.variants import Variant, fingerprint_of, label_of
from crowdweave_protocol.sharing import patiently

ENTRIES = (RUNS, PICTURE, REPORT, TABLE, RECORD)
RECORD_KEYS = {"format", "version", "varied", "variants"}


def _difference(earlier: dict[str, Any], variants: list[Variant]) -> str | None:
    if (earlier["format"], earlier["version"]) != (FORMAT, version("crowdweave")):
        return f"was made by crowdweave {earlier['version']}"
    if set(earlier["varied"]) != set(variants[0].values):
        return f"varies {', '.join(earlier['varied']) or 'no key'}"
    for old in earlier["variants"]:
        if any(new.values == old["values"] and new.fingerprint != old["fingerprint"] for new in variants):
            where = f" at {label_of(old['values'])}" if old["values"] else ""
            return f"has another scenario{where}: a file, --set, --all or --trajectories has changed"
    return None


def open_folder(folder: Path, variants: list[Variant], force: bool) -> None:
    """Leave an earlier ensemble as it is if this one goes on with it."""
    if not force:
        with suppress(OSError, ValueError, KeyError, TypeError):  # there is no ensemble's record
            if difference := _difference(json.loads((folder / RECORD).read_bytes()), variants):
                mend = "Add --force to replace it, or choose another --out."
                raise InputError(f"The ensemble in {folder} {difference}. {mend}")
            return
    claim_folder(folder, force, ENTRIES, RECORD_KEYS, "ensemble", ())


def earlier_run(folder: Path, variant: Variant, seed: int) -> dict[str, Any] | None:
    """The summary of a run that need not be done again."""
    home = folder / RUNS / variant.run_name(seed)
    try:
        summary = read_summary(home)
        text = (home / "scenario.toml").read_text(encoding="utf-8")
        marks = fingerprint_of(text), fingerprint_of(text, variant.scenario.calibration)
    except (InputError, OSError, ValueError):
        return None
    if predates_doors(summary):
        summary["warnings"] += variant.outdated
    same = (summary.get("seed"), summary.get("version")) == (seed, version("crowdweave"))
    return summary if same and variant.fingerprint in marks and summary["status"] in COMPLETE else None


def keep_run(folder: Path, variant: Variant, seed: int, outcome: Outcome) -> dict[str, Any]:
    """Put a run's files in place, all at once, and return its summary."""
    home = folder / RUNS / variant.run_name(seed)
    draft = home.with_name(f".{home.name}.draft")
    try:
        shutil.rmtree(draft, ignore_errors=True)
        for name in ("logs", "trajectories"):
            (draft / name).mkdir(parents=True)
        for name, content in outcome.files.items():
            if not (draft / name).resolve().is_relative_to(draft.resolve()):
                raise InputError(f"A worker sent the file {name}, which is no part of a run. Check the cluster.")
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        people = sum(group.count for group in variant.scenario.groups.values())
        began = "summary.json" in outcome.files
        summary = read_summary(draft) if began else blank_summary(variant.scenario.name, seed, people)
        if outcome.error is not None:
            summary |= {"status": "failed", "error": outcome.error}
            write_summary(draft, summary)
        remove(home)
        patiently(draft.rename, home)
    except OSError as error:
        raise unwritable(home, error) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return summary
