"""Making a run folder, and writing into it so that no reader ever meets half a file."""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from crowdweave.errors import InputError
from crowdweave_protocol.sharing import patiently, try_lock

FORMAT = 1
CHECKPOINT, JOURNAL = "checkpoint.bin", "journal.bin"
REPORT = "report.html"
LOCK = ".crowdweave.lock"
DEVICES = r"con|prn|aux|nul|(com|lpt)[\d¹²³]"  # Windows has no files of these names, whatever their ending
TABLES = ("people", "handovers", "patches", "crossings", "occupancy", "doors", "events", "readings", "maps")
OUTCOME = (*(f"{name}.parquet" for name in TABLES), "run.png", REPORT)  # written when a run ends
ENTRIES = ("trajectories", "logs", *OUTCOME, "scenario.toml", CHECKPOINT, JOURNAL, "summary.json")
SUMMARY_KEYS = {"format", "status", "people"}


def unwritable(path: Path, error: OSError) -> InputError:
    mend = "Check the disk's space and rights."
    if sys.platform == "win32" and isinstance(error, PermissionError):
        mend = "Close the program that has it open, or check its rights."
    return InputError(f"Cannot write {path}: {error.strerror or error}. {mend}")


def remove(path: Path) -> None:
    """A file or a whole folder, if it is there."""
    try:
        if path.is_dir() and not path.is_symlink():
            patiently(shutil.rmtree, path)
        else:
            patiently(path.unlink, missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from None


def read_json(path: Path, keys: set[str]) -> dict[str, Any] | None:
    """None unless the file has an object with these keys, and so is one of ours."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) and keys <= content.keys() else None


def claim_folder(
    folder: Path, force: bool, entries: Sequence[str], keys: set[str], kind: str, inner: Sequence[str]
) -> None:
    """Clear a folder of `entries`, and make the `inner` folders.

    That takes `force`, and the last entry must be JSON with `keys`. So only an earlier result's own files are removed.
    """
    if taken := [folder / name for name in entries if (folder / name).exists()]:
        if not read_json(folder / entries[-1], keys):
            raise InputError(
                f"{folder} is no {kind} folder, and this would overwrite its {taken[0].name}. Choose another --out."
            )
        if not force:
            raise InputError(f"{folder} holds an earlier {kind}. Add --force to replace it, or choose another --out.")
    try:
        for path in sorted(taken, key=lambda path: path.name != CHECKPOINT):  # it must not outlive what it refers to
            remove(path)
        for name in inner:
            (folder / name).mkdir(parents=True)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Choose another --out.") from None


def prepare_folder(folder: Path, force: bool) -> None:
    claim_folder(folder, force, ENTRIES, SUMMARY_KEYS, "run", ("trajectories", "logs"))


def clear_outcome(folder: Path) -> None:
    for name in OUTCOME:
        remove(folder / name)


def _open_to_lock(folder: Path) -> int:
    if sys.platform == "win32":  # it opens no folders, but removes such a file once nobody has it open
        return os.open(folder / LOCK, os.O_RDWR | os.O_CREAT | os.O_TEMPORARY)
    return os.open(folder, os.O_RDONLY)


@contextmanager
def held_folder(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The lock ends with this process, however that ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Choose another --out.") from None
    with ExitStack() as held:
        with suppress(OSError):  # some file systems have no such locks
            held.callback(os.close, descriptor := _open_to_lock(folder))
            if not try_lock(descriptor):
                raise InputError(f"{folder} is in use by another crowdweave. Wait for it, or end it.")
        yield


def make_durable(path: Path) -> None:
    """Have a file reach the disk, so that it outlasts a power cut."""
    try:
        with patiently(path.open, "rb+") as file:
            os.fsync(file.fileno())
    except OSError as error:
        raise unwritable(path, error) from None


def log_path(folder: Path, name: str) -> Path:
    """A log file of its own for a plugin, whatever characters its name has."""
    stem = re.sub(r"[^\w-]", "_", name)[:60] or "_"
    stem += "_" * bool(re.fullmatch(DEVICES, stem, re.IGNORECASE))
    path, copy = folder / "logs" / f"{stem}.log", 1
    while path.exists():
        path = folder / "logs" / f"{stem}-{(copy := copy + 1)}.log"
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A hidden file to write, which takes the place of `path` once it is whole."""
    draft = path.with_name(f".{path.stem}.draft{path.suffix}")
    try:
        yield draft
        patiently(draft.replace, path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()
