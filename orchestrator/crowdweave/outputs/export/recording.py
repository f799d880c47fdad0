"""A run folder's frames, read a batch at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from crowdweave.errors import InputError, naming
from crowdweave.records.results.occupancy import parts_of
from crowdweave.records.results.places import local_points
from crowdweave.records.results.summary import read_summary
from crowdweave.records.results.tables import runs_of
from crowdweave.records.run_record import read_venue
from crowdweave.site.scenario.reader import Source, read_scenario
from crowdweave.site.scenario.schema import Line
from crowdweave.site.venue.venue import Venue

BATCH = 65_536  # rows

Columns = dict[str, Any]  # NumPy arrays


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"Cannot read {path}: {error} Restore the file, or run the scenario again.") from None


class Recording:
    """It needs neither the plan's files nor the models that ran."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.summary = read_summary(folder)

    @cached_property
    def source(self) -> Source:
        with naming(self.folder / "scenario.toml"):
            return read_scenario(self.folder / "scenario.toml")

    @cached_property
    def venue(self) -> Venue:
        return read_venue(self.folder)

    @cached_property
    def flat(self) -> Source:
        """The scenario for whoever knows one plane, in which its floors lie side by side."""
        if not (scenario := self.source.scenario).floors:
            return self.source
        venue = self.venue
        placed = [key for key in self.source.shapes if key.startswith(("exits.", "groups.", "areas."))]
        shapes = {key: venue.local(key) for key in placed} | {"geometry.walkable": venue.floor}
        lines = {name: Line(points=venue.lines[name].tolist()) for name in scenario.lines}
        return replace(self.source, scenario=scenario.model_copy(update={"lines": lines}), shapes=shapes)

    @property
    def fps(self) -> float:
        return self.source.scenario.output.fps

    @cached_property
    def parts(self) -> list[Path]:
        """The files as they are at the first look, so that a run which is still going gives one consistent picture."""
        if not self.fps:
            mend = "Run it again with --set output.fps=5."
            raise InputError(f"{self.folder} has no trajectories, because it ran with output.fps = 0. {mend}")
        parts = parts_of(self.folder)
        for number, part in enumerate(parts):
            if part != (wanted := part.with_name(f"part-{number:06d}.parquet")):
                raise InputError(f"{wanted} is gone, so the frames have a hole. Put it back, or run it again.")
        return parts

    def last_frame(self) -> int:
        for part in reversed(self.parts):
            with reading(part):
                frames = pq.read_table(part, columns=["frame"])["frame"]
            if len(frames):
                return int(frames[-1].as_py())
        mend = "Run it again for longer, or with a higher output.fps."
        raise InputError(f"{self.folder} has no frame with anybody in it. {mend}")

    def batches(self, names: Sequence[str]) -> Iterator[Any]:
        """Arrow's record batches, in the order of the frames."""
        for part in self.parts:
            with reading(part), pq.ParquetFile(part) as file:
                yield from file.iter_batches(BATCH, columns=list(names), use_threads=False)

    def columns(self, *names: str) -> Iterator[Columns]:
        """Floors lie side by side in them, since whoever reads these knows one plane."""
        for batch in self.batches(self._stored(names)):
            yield self._flat(batch, names)

    def _stored(self, names: Sequence[str]) -> list[str]:
        return [*names, *["floor"] * bool(self.source.scenario.floors)]

    def _flat(self, rows: Any, names: Sequence[str]) -> Columns:
        columns = {name: rows[name].to_numpy() for name in names}
        if self.source.scenario.floors and "x" in names:
            columns["x"], columns["y"] = local_points(self.venue, rows)
        return columns

    def frame(self, number: int, *names: str) -> Columns:
        with reading(self.folder / "trajectories"):
            rows = pq.read_table(self.parts, columns=self._stored(names), filters=[("frame", "=", number)])
        return self._flat(rows, names)

    def frames(self, *names: str) -> Iterator[Columns]:
        """Every frame from 0 to the last, the empty ones too."""
        number, pieces = 0, list[Columns]()
        for columns in self.columns("frame", *names):
            for rows in runs_of(columns["frame"]):
                while number < columns["frame"][rows.start]:
                    yield _joined(pieces, names)
                    number, pieces = number + 1, []
                pieces.append({name: columns[name][rows] for name in names})
        yield _joined(pieces, names)


def _joined(pieces: list[Columns], names: Sequence[str]) -> Columns:
    return {name: np.concatenate([piece[name] for piece in pieces] or [np.zeros(0)]) for name in names}
