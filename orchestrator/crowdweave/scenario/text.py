"""The one place where a user's text file is read."""

import codecs
from pathlib import Path

from crowdweave.errors import ScenarioError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def read_text(path: Path, key: str) -> str:
    """A file's text with plain line ends, whatever Unicode encoding it was saved in."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ScenarioError(key, f"cannot read {path}: {error.strerror}. Check the path.") from None
    except ValueError:
        raise ScenarioError(key, f"{str(path)!r} cannot be a file's name here. Check the path.") from None
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ScenarioError(key, f"line {line} of {path.name} is not Unicode text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
