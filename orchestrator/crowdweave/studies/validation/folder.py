"""The folder of results. Only an earlier validation's own files are ever replaced."""

import json
from pathlib import Path
from tempfile import TemporaryFile

from matplotlib import rc_context

from crowdweave.errors import InputError
from crowdweave.records.results.folder import replacing
from crowdweave.records.results.pictures import STYLE
from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.validation.cases import Finding, rows_of
from crowdweave.studies.validation.plots import PLOTS
from crowdweave.studies.validation.report import verification_page
from crowdweave.studies.validation.table import as_csv, as_json, as_markdown
from crowdweave_protocol.sharing import patiently

TABLES = ("validation.json", "validation.csv", "validation.md")
REPORT = "validation.html"


def _earlier_files(folder: Path) -> list[str]:
    try:
        record = json.loads((folder / "validation.json").read_bytes())
    except (OSError, ValueError):
        return []
    ours = isinstance(record, dict) and {"format", "model", "rows", "files"} <= record.keys()
    return record["files"] if ours and isinstance(record["files"], list) else []


def claim_folder(folder: Path, force: bool) -> None:
    """Make sure that the results can be written, before any time is spent on them."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Choose another --out.") from None
    taken = [name for name in (*TABLES, REPORT, *PLOTS) if (folder / name).exists() or (folder / name).is_symlink()]
    if foreign := [name for name in taken if name not in _earlier_files(folder)]:
        raise InputError(f"{folder / foreign[0]} is not from a validation, and would be lost. Choose another --out.")
    if taken and not force:
        raise InputError(f"{folder} holds an earlier validation. Add --force to replace it, or choose another --out.")


def write_results(folder: Path, findings: list[Finding], bench: Bench) -> None:
    earlier, rows = _earlier_files(folder), rows_of(findings)
    with rc_context(STYLE):
        figures = {name: figure for name, draw in PLOTS.items() if (figure := draw(rows, bench.model))}
        page = verification_page(findings, bench)
        for name in (REPORT, *PLOTS):
            if name in earlier:
                patiently((folder / name).unlink, missing_ok=True)
        if page:
            page.write(folder / REPORT)
        files = [*TABLES, *[REPORT] * bool(page), *figures]
        texts = as_json(rows, bench, files), as_csv(rows), as_markdown(rows, bench, list(figures))
        for name, text in zip(TABLES, texts, strict=True):
            with replacing(folder / name) as draft:
                draft.write_text(text, encoding="utf-8")
        for name, figure in figures.items():
            with replacing(folder / name) as draft:
                figure.savefig(draft, dpi=130)
