"""The exchange folder: which files in it are the model's, and writing them so that nobody reads half of one."""

import csv
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from crowdweave_plugins.files.reading import PartnerError
from crowdweave_protocol import Ghosts, People
from crowdweave_protocol.kit.programs import patiently, try_lock

VERSION = 1
LOCK = "crowdweave.lock"
HEADERS = {
    "turn.csv": ("version", "run", "turn", "action", "time", "answer"),
    "setup.csv": ("region", "seed", "dt", "v_max", "origin_x", "origin_y"),
    "geometry.csv": ("shape", "polygon", "ring", "x", "y"),
    "people.csv": (*People.columns(), "offered"),
    "ghosts.csv": Ghosts.columns(),
}


def _is_ours(path: Path) -> bool:
    """Whether an earlier run left this file: it lies beside a lock file, and begins as that run began it."""
    header = ",".join(HEADERS[path.name]).encode() + b"\n"
    if path.is_symlink() or not path.is_file() or not path.with_name(LOCK).exists():
        return False
    with path.open("rb") as file:
        return file.read(len(header)) == header


class Folder:
    """A folder that one region has to itself, or a temporary one if `path` is None."""

    def __init__(self, path: Path | None) -> None:
        self.temporary = path is None
        self.path = Path(tempfile.mkdtemp(prefix="crowdweave-files-")) if path is None else path
        self.run = secrets.token_hex(4)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            for file in (self.path / name for name in HEADERS):
                if (file.exists() or file.is_symlink()) and not _is_ours(file):
                    raise PartnerError(f"{file} is not from an earlier run. Move it, or choose another params.folder.")
            if (self.path / LOCK).is_symlink():
                raise PartnerError(f"{self.path / LOCK} is a link. Remove it, or choose another params.folder.")
            self.lock = (self.path / LOCK).open("ab")
        except OSError as error:
            raise PartnerError(f"Cannot write into {path}: {error.strerror}. Choose another params.folder.") from None
        if not try_lock(self.lock.fileno()):
            self.lock.close()
            raise PartnerError(f"Another region or run uses {self.path}. Give each its own params.folder.")

    def write(self, name: str, rows: Iterable[Sequence[object]]) -> None:
        draft = self.path / f"{name}.{self.run}.tmp"
        with draft.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([HEADERS[name], *rows])
        try:
            patiently(draft.replace, self.path / name)
        except PermissionError:
            mend = "The partner must close each file after reading it."
            raise PartnerError(f"Cannot replace {self.path / name}. {mend}") from None

    def close(self, keep: bool) -> None:
        self.lock.close()
        if self.temporary and not keep:
            shutil.rmtree(self.path, ignore_errors=True)
