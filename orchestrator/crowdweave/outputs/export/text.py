"""PedPy's text format, and CSV."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from crowdweave.outputs.export.analysis import positions
from crowdweave.outputs.export.recording import Recording, reading


def write_text(recording: Recording, path: Path) -> None:
    """The header holds no name of the user's: PedPy would take "in cm" or "framerate" in one as an instruction."""
    options = csv.WriteOptions(include_header=False, delimiter="\t")
    with path.open("wb") as file:
        file.write(f"# framerate: {recording.fps}\n# id\tframe\tx/m\ty/m\n".encode())
        for columns in positions(recording):
            csv.write_csv(pa.table(columns), file, options)


def _inert(column: Any) -> Any:
    """An apostrophe goes before each name that a spreadsheet would run as a formula."""
    if not pa.types.is_string(column.type):
        return column
    names = column.dictionary_encode()
    return pc.replace_substring_regex(names.dictionary, r"^(\s*[-=+@]|[\t\r])", r"'\1").take(names.indices)


def write_csv(recording: Recording, path: Path) -> None:
    with reading(first := recording.parts[0]):
        names = pq.read_schema(first).names
    options = csv.WriteOptions(include_header=False)
    with path.open("wb") as file:
        file.write(f"{','.join(names)}\n".encode())
        for batch in recording.batches(names):
            csv.write_csv(pa.table({name: _inert(batch[name]) for name in names}), file, options)
