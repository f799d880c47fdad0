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
COLUMNS = ("case", "quantity", "expected", "simulated", "error", "tolerance", "verdict", "note")


def _number(value: float | None) -> str:
    return "" if value is None else str(value) if isinstance(value, int) else f"{value:.2f}"


def _cells(row: Row) -> tuple[str, ...]:
    figures = _number(row.expected), _number(row.simulated), "" if row.error is None else f"{row.error:+z.1%}"
    return row.case, row.quantity, *figures, row.tolerance, row.verdict, row.note


def conclusion(rows: list[Row], model: str) -> str:
    cases, missed = {row.case for row in rows}, missed_cases(rows)
    tally = f"{model} passes {len(cases) - len(missed)} of {len(cases)} cases."
    return tally + (f" It misses {', '.join(missed)}." if missed else "")


def as_text(rows: list[Row]) -> list[str]:
    lines = [COLUMNS, *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip("<<>>><<<", widths, strict=True))
    return [layout.format(*line).rstrip() for line in lines]


def as_markdown(rows: list[Row], bench: Bench, plots: Sequence[str]) -> str:
    params = ", ".join(f"`{key} = {json.dumps(value, default=str)}`" for key, value in bench.params.items())
    lines = [COLUMNS, ("---",) * len(COLUMNS), *map(_cells, rows)]
    paragraphs = [
        f"# Validation of `{bench.model}`",
        conclusion(rows, f"`{bench.model}`"),
        f"Made by crowdweave {version('crowdweave')} with {params or 'default parameters'}. "
        f"Seeds: {bench.seed_count} for replays, doors, rimea-11 and rimea-12, 1 for the rest. "
        "Rows marked `info` do not count.",
        "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines),
        *(f"![{name.removesuffix('.png')}]({name})" for name in plots),
        f"The `rimea` cases are after RiMEA, and are no certification. {CREDIT}",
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
        "seeds": bench.seed_count,
        "missed": missed_cases(rows),
        "files": list(files),
        "rows": [{column: getattr(row, column) for column in (*COLUMNS, "curve", "at")} for row in rows],
    }
    return json.dumps(record, indent=2, default=str) + "\n"
