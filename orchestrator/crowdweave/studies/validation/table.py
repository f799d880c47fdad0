"""The table of results, for a terminal and as Markdown, CSV and JSON."""

import csv
import io
import json
from collections.abc import Sequence
from importlib.metadata import version

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.validation.references import CREDIT
from crowdweave.studies.validation.rows import Row, missed_cases

FORMAT = 1
COLUMNS = ("case", "quantity", "expected", "simulated", "error", "tolerance", "verdict", "note", "calibration")
FIGURES = ("expected", "simulated", "error")


def _number(value: float | None) -> str:
    return "" if value is None else str(value) if isinstance(value, int) else f"{value:.2f}"


def _cells(row: Row) -> dict[str, str]:
    cells = {name: getattr(row, name) for name in ("case", "calibration", *COLUMNS)}
    error = "" if row.error is None else f"{row.error:+z.1%}"
    return cells | {"expected": _number(row.expected), "simulated": _number(row.simulated), "error": error}


def filled_columns(rows: Sequence[Row]) -> dict[str, list[str]]:
    """The cells for a reader, by column. One that would be empty is left out."""
    cells = [_cells(row) for row in rows]
    return {name: column for name in cells[0] if any(column := [own[name] for own in cells])}


def calibration_of(rows: Sequence[Row]) -> str:
    """The crowd that all the rows had, or "mixed". It is empty if nothing ran."""
    crowds = {row.calibration for row in rows} - {""}
    return "mixed" if len(crowds) > 1 else "".join(crowds)


def conclusion(rows: list[Row], model: str) -> str:
    cases, missed = {row.case for row in rows if row.verdict != "unsupported"}, missed_cases(rows)
    tally = f"{model} passes {len(cases) - len(missed)} of {len(cases)} cases."
    tally += f" It misses {', '.join(missed)}." if missed else ""
    unsupported = [row.case for row in rows if row.verdict == "unsupported"]
    return tally + (f" Not supported: {', '.join(unsupported)}." if unsupported else "")


def as_text(rows: list[Row]) -> list[str]:
    padded = [
        [(cell.rjust if name in FIGURES else cell.ljust)(max(map(len, [name, *column]))) for cell in (name, *column)]
        for name, column in filled_columns(rows).items()
    ]
    return ["  ".join(line).rstrip() for line in zip(*padded, strict=True)]


def as_markdown(rows: list[Row], bench: Bench, plots: Sequence[str]) -> str:
    params = ", ".join(f"`{key} = {json.dumps(value, default=str)}`" for key, value in bench.params.items())
    lines = zip(*([name, "---", *column] for name, column in filled_columns(rows).items()), strict=True)
    paragraphs = [
        f"# Validation of `{bench.model}`",
        conclusion(rows, f"`{bench.model}`"),
        f"Made by crowdweave {version('crowdweave')} with {params or 'default parameters'}. "
        f"Seeds: {bench.seed_count} where a case takes a mean or lists them, and else 1. "
        "Rows marked `info` do not count.",
        "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines),
        *(f"![{name.removesuffix('.png')}]({name})" for name in plots),
        f"The standard tests are no certification. {CREDIT}",
    ]
    return "\n\n".join(paragraphs) + "\n"


def as_csv(rows: list[Row]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([COLUMNS, *([getattr(row, c) for c in COLUMNS] for row in rows)])
    return text.getvalue()


def as_json(rows: list[Row], bench: Bench, files: Sequence[str]) -> str:
    record = {
        "format": FORMAT,
        "version": version("crowdweave"),
        "model": bench.model,
        "params": bench.params,
        "calibration": calibration_of(rows),
        "seeds": bench.seed_count,
        "missed": missed_cases(rows),
        "files": list(files),
        "rows": [{column: getattr(row, column) for column in (*COLUMNS, "curve", "at")} for row in rows],
    }
    return json.dumps(record, indent=2, default=str) + "\n"
