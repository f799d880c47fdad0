"""The one place where a user's text file is read."""

import gzip
import io
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from crowdweave.base.limits import MOST_BYTES, PlanError, check_count
from crowdweave.errors import ScenarioError
from crowdweave_protocol.text import END_OF_FILE, UNICODE, WESTERN, encoding_of


def opening(data: bytes) -> str:
    """The ASCII at a file's start, which is enough to tell its format by."""
    return data[:4096].replace(b"\0", b"").decode("ascii", "ignore").lstrip()


def read_bytes(path: Path) -> bytes:
    try:
        check_count(path.stat().st_size, MOST_BYTES, "bytes")
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)  # a pipe tells no size
    except OSError as error:
        raise PlanError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except ValueError:
        raise PlanError(f"{str(path)!r} cannot be a file's name here. Check the path.") from None
    check_count(len(data), MOST_BYTES, "bytes")
    return data


def read_named(path: Path) -> bytes:
    """A file that a scenario names. A device or a pipe would hold the reader up, or give it what the user types."""
    with suppress(OSError):  # reading it says why
        if path.is_fifo() or path.is_char_device() or path.is_block_device():
            raise PlanError(f"{path} is a device or a pipe. Name a file.")
    return read_bytes(path)


def unpacked(data: bytes) -> bytes:
    """A file's content, whether or not it is gzipped."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            data = file.read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise PlanError("this gzip file is damaged or cut short. Pack it again.") from None
    check_count(len(data), MOST_BYTES, "bytes when it is unpacked")
    return data


def decoded(data: bytes, name: str, warn: Callable[[str], None] | None, code_page: str | None = None) -> str:
    """Text with plain line ends. What is not Unicode is in `code_page`; that is guessed only if `warn` can say so."""
    refusal = PlanError(f"{name} is not Unicode text. Save the file as UTF-8.")
    try:
        text = data.decode(encoding := encoding_of(data, code_page or WESTERN))
    except (LookupError, ValueError):
        raise refusal from None
    if encoding not in UNICODE and not code_page and not text.isascii():
        if warn is None:
            raise refusal
        warn(f"{name} is not UTF-8, so it was read as Windows-1252. Check the accents in its names.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip(END_OF_FILE)


def read_text(path: Path, key: str, warn: Callable[[str], None] | None = None) -> str:
    """A file's text, however it was saved."""
    try:
        return decoded(read_bytes(path), path.name, warn)
    except PlanError as error:
        raise ScenarioError(key, str(error)) from None
