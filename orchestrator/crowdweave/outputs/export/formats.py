"""Choosing a format, and writing its file so that nothing of the user's is lost."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from crowdweave.errors import InputError, suggestion
from crowdweave.outputs.export.analysis import floor_warnings, line_warnings
from crowdweave.outputs.export.recording import Recording
from crowdweave.outputs.export.sqlite import write_sqlite
from crowdweave.outputs.export.text import write_csv, write_text
from crowdweave.records.results.folder import ENTRIES, replacing

FORMATS = ("jupedsim", "txt", "csv", "mp4")
SLOWEST, FASTEST = 0.01, 100_000


@contextmanager
def new_file(path: Path, force: bool) -> Iterator[Path]:
    """A draft that becomes `path`. Only `force` replaces a file, even one that appears meanwhile."""

    def refuse_taken() -> None:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Give the name of a file.")
        if path.exists() and not force:
            raise InputError(f"{path} is there already. Add --force to replace it, or choose another --out.")

    try:
        refuse_taken()
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from None
    with replacing(path) as draft:
        yield draft
        refuse_taken()


def _check_request(recording: Recording, kind: str, path: Path, speed: float | None) -> None:
    if kind not in FORMATS:
        raise InputError(f'There is no format "{kind}". {suggestion(kind, FORMATS)}')
    if speed is not None and kind != "mp4":
        raise InputError("--speed is for the format mp4. Remove it.")
    if speed is not None and not SLOWEST <= speed <= FASTEST:
        raise InputError(f"--speed {speed:g} is out of range. Use a value from {SLOWEST} to {FASTEST}.")
    if any(path.resolve().is_relative_to(recording.folder.resolve() / entry) for entry in ENTRIES):
        raise InputError(f"{path} would spoil the run's own files. Choose another --out.")


def export(recording: Recording, kind: str, path: Path, force: bool, speed: float | None = None) -> list[str]:
    """Write the file, and return what its reader should be warned of."""
    kind = kind.lower()
    _check_request(recording, kind, path, speed)
    end, warnings = recording.last_frame() / recording.fps, []
    if recording.summary["status"] in ("failed", "interrupted"):
        warnings.append(f"the run did not reach its end, so the frames stop at {end:g} s.")
    with new_file(path, force) as draft:
        if kind == "jupedsim":
            write_sqlite(recording, draft)
            warnings += floor_warnings(recording.flat) + line_warnings(recording.flat)
        elif kind == "txt":
            write_text(recording, draft)
            warnings += line_warnings(recording.flat)
        elif kind == "csv":
            write_csv(recording, draft)
        else:
            from crowdweave.outputs.export.video import write_video

            write_video(recording, draft, speed)
    return warnings
