"""The files ensemble.json and ensemble.csv. docs/guides/ensembles.md describes both."""

import csv
import json
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from crowdweave.records.ensemble import COMPLETE, FORMAT, RECORD, RUNS, TABLE, sample_of
from crowdweave.records.results.folder import replacing
from crowdweave.studies.ensemble.statistics import CONFIDENCE, describe, difference_of, has_settled
from crowdweave.studies.ensemble.variants import Variant, label_of

STATUSES = (*COMPLETE, "failed", "missing")
FIGURES = ("egress_p50", "egress_p99", "egress_last", "people", "people_left", "simulated_time", "wall_time")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")


def _row(name: str, seed: int, summary: dict[str, Any] | None) -> dict[str, Any]:
    """A failed run has no figures, so that nobody averages them in."""
    row: dict[str, Any] = {"seed": seed, "status": "missing", **dict.fromkeys(FIGURES)}
    row |= {"flows": {}, "folder": None, "error": None}
    if summary is None:
        return row
    row |= {"status": summary["status"], "folder": f"{RUNS}/{name}", "error": summary.get("error")}
    if summary["status"] not in COMPLETE:
        return row
    return row | {
        **{f"egress_{share}": time for share, time in summary["egress_time"].items()},
        "people": summary["people"]["total"],
        "people_left": summary["people"]["total"] - summary["people"]["finished"],
        "simulated_time": summary["simulated_time"],
        "wall_time": round(sum(summary["wall_time"].values()), 3),
        "flows": {line: figures["flow"] for line, figures in summary["lines"].items()},
    }


def _variant_record(variant: Variant, seeds: Sequence[int], summaries: dict[str, dict[str, Any]]) -> dict[str, Any]:
    names = {seed: variant.run_name(seed) for seed in seeds}
    rows = [_row(name, seed, summaries.get(name)) for seed, name in names.items()]
    warnings = [warning for name in names.values() for warning in summaries.get(name, {}).get("warnings", [])]
    return {
        "label": label_of(variant.values) or variant.scenario.name,
        "values": variant.values,
        "fingerprint": variant.fingerprint,
        "max_time": variant.scenario.max_time,
        "counts": {status: sum(row["status"] == status for row in rows) for status in STATUSES},
        "egress_p99": describe(sample_of(rows)),
        "warnings": list(dict.fromkeys([*variant.warnings, *warnings])),
        "runs": rows,
    }


def _times(record: dict[str, Any]) -> dict[int, float]:
    return {row["seed"]: time for row in record["runs"] for time in sample_of([row])}


def record_of(
    variants: list[Variant], seeds: Sequence[int], summaries: dict[str, dict[str, Any]], settle: float | None = None
) -> dict[str, Any]:
    """`summaries` are by the runs' names."""
    records = [_variant_record(variant, seeds, summaries) for variant in variants]
    for record in records:
        record["difference"] = None if record is records[0] else difference_of(_times(record), _times(records[0]))
        record["settled"] = settle and has_settled(record["egress_p99"]["percentiles"]["p95"], settle)
    return {
        "format": FORMAT,
        "version": version("crowdweave"),
        "name": variants[0].scenario.name,
        "seeds": list(seeds),
        "varied": list(variants[0].values),
        "confidence": CONFIDENCE,
        "settle": settle,
        "variants": records,
    }


def _cell(value: object) -> object:
    """A spreadsheet would take some text for a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value) else value


def write_record(folder: Path, record: dict[str, Any]) -> None:
    with replacing(folder / RECORD) as draft:
        draft.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    runs = [(variant["values"], run) for variant in record["variants"] for run in variant["runs"]]
    lines = list(dict.fromkeys(line for _, run in runs for line in run["flows"]))
    with replacing(folder / TABLE) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        flows = [f"flow.{line}" for line in lines]
        table.writerow(map(_cell, ["seed", *record["varied"], "status", *FIGURES, *flows, "folder", "error"]))
        for values, run in runs:
            figures = [*(run[name] for name in FIGURES), *map(run["flows"].get, lines)]
            error = (run["error"] or "").partition("\n")[0]
            table.writerow(map(_cell, [run["seed"], *values.values(), run["status"], *figures, run["folder"], error]))
