"""Reads a table of numbers from CSV as other programs write it, and never guesses at a value."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from crowdweave_protocol.kit import Floats
from crowdweave_protocol.text import END_OF_FILE, encoding_of

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.ASCII | re.IGNORECASE)  # Fortran writes 1.5D+00
COMMA_IN_A_NUMBER = re.compile(r"[+-]?[\d.]*,\d+(e[+-]?\d+)?", re.IGNORECASE)
SEPARATORS = ",;\t| "
WRITE_WHOLE = "Write the file under another name, close it, and then rename it."


class PartnerError(Exception):
    """The partner program, or the folder that it shares with the model, keeps the run from going on."""


@dataclass
class Sheet:
    """The columns of a file, and the line that each row came from."""

    path: Path
    columns: dict[str, Floats]
    lines: list[int]

    def fault(self, row: int, complaint: str) -> PartnerError:
        return _fault(self.path, self.lines[row], complaint)


def _fault(path: Path, line: int, complaint: str) -> PartnerError:
    return PartnerError(f"{path}, line {line}: {complaint}")


def _records(path: Path, lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the fields of each line that is neither empty nor a comment, after the first `start` lines."""
    reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    try:
        for record in reader:
            fields = [field.strip() for field in record]
            if any(fields) and not fields[0].startswith("#"):
                yield start + reader.line_num, fields
    except csv.Error as error:
        raise _fault(path, start + reader.line_num, f"this is not CSV ({error}). Close every quote.") from None


def _header(path: Path, lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    """The number, separator and names of the first line that names the required columns. A title may come before it."""
    for number, line in enumerate(lines, 1):
        for separator in SEPARATORS:
            # NumPy writes its header as a comment.
            for _, fields in _records(path, [line.lstrip("# ")[:10_000]], 0, separator):
                names = [field.lower() for field in fields]
                is_prose = separator == " " and any(mark in line for mark in ",;")
                if set(required) <= set(names) and not is_prose:
                    return number, separator, names
    if not any(lines):
        raise PartnerError(f"{path} is empty, and needs at least the header {','.join(required)}. {WRITE_WHOLE}")
    number, line = next((number, line) for number, line in enumerate(lines, 1) if line)
    raise _fault(path, number, f'"{line[:80]}" is not the header. Begin with the column names {",".join(required)}.')


def _number(path: Path, line: int, name: str, field: str) -> float:
    if NUMBER.fullmatch(field) and math.isfinite(value := float(field.lower().replace("d", "e"))):
        return value
    if COMMA_IN_A_NUMBER.fullmatch(field):
        mend = "which has a decimal comma or a thousands mark. Write numbers as 1234.5, as the C locale does."
    else:
        mend = "which is no finite number. Write one such as 1234.5."
    raise _fault(path, line, f'{name} is "{field[:40]}", {mend}')


def read_sheet(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Sheet:
    """The named columns of a file. Others are passed over."""
    data = path.read_bytes()
    text = data.decode(encoding_of(data), "replace")  # the columns that count are ASCII
    lines = [line.strip(f" {END_OF_FILE}") for line in re.split(r"\r*\n|\r", text)]
    start, separator, names = _header(path, lines, required)
    places = {name: names.index(name) for name in [*required, *optional] if name in names}
    if doubled := [name for name in places if names.count(name) > 1]:
        raise _fault(path, start, f"there are two columns {doubled[0]}. Keep one.")
    width = max(place for place, name in enumerate(names, 1) if name)
    numbers, rows = [], []
    for line, fields in _records(path, lines, start, separator):
        if len(fields) < width or any(fields[width:]):
            mend = f"Give a value for each column. {WRITE_WHOLE}"
            if len(fields) > width:
                mend = "If the numbers have decimal commas, write them as 1234.5. Otherwise name every column."
            raise _fault(path, line, f"there are {len(fields)} values, but the header has {width}. {mend}")
        numbers.append(line)
        rows.append([_number(path, line, name, fields[place]) for name, place in places.items()])
    values = np.array(rows, float).reshape(-1, len(places)).T.copy()
    return Sheet(path, dict(zip(places, values, strict=True)), numbers)
