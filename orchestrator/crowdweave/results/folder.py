"""Making a run folder, and writing into it so that no reader ever meets half a file."""

import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from crowdweave.errors import InputError

FORMAT = 1
ENTRIES = (
    "trajectories",
    "logs",
    "people.parquet",
    "handovers.parquet",
    "patches.parquet",
    "scenario.toml",
    "run.png",
    "summary.json",
)


def _holds_a_run(folder: Path) -> bool:
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError):
        return False
    return isinstance(summary, dict) and {"format", "status", "people"} <= summary.keys()


def prepare_folder(folder: Path, force: bool) -> None:
    """Make the folder ready. Only an earlier run's own files are ever removed, and only with `force`."""
    if taken := [folder / name for name in ENTRIES if (folder / name).exists()]:
        if not _holds_a_run(folder):
            raise InputError(
                f"{folder} is no run folder, and the run would overwrite its {taken[0].name}. Choose another --out."
            )
        if not force:
            raise InputError(f"{folder} holds an earlier run. Add --force to replace it, or choose another --out.")
    try:
        for path in taken:
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
        for name in ("trajectories", "logs"):
            (folder / name).mkdir(parents=True)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror}. Choose another --out.") from None


def log_path(folder: Path, name: str) -> Path:
    """A log file of its own for a plugin, whatever characters its name has."""
    stem = re.sub(r"[^\w-]", "_", name)[:60] or "_"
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
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Check the disk's space and rights."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
