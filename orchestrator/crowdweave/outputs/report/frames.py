"""The replay's frames, thinned to a fixed budget and read one file at a time.

Each person becomes one number, ((model * groups + group) * rows + row) * columns + column, on a raster that suits
the model: its own cells, the density squares for a field, or a fine one for discs. A frame is its count of people and
the steps between its sorted numbers, all as base-128 varints.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from crowdweave.records.results.occupancy import parts_of
from crowdweave.records.results.places import local_points, place_names
from crowdweave.records.results.tables import runs_of
from crowdweave.records.results.tiling import SIDE
from crowdweave.records.run_record import RunRecord, unknown_model
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats, Ints

MOST_POSITIONS = 4_000_000
MOST_FRAMES, FEWEST_FRAMES = 1500, 40
FINE = 0.05  # m to which a disc's position is rounded
NAMES = ["region", "model", "group"]


@dataclass(frozen=True)
class Thinning:
    frames: int  # one in so many is kept
    people: int


def thinning_for(positions: int, frames: int) -> Thinning:
    """Frames go first. People go only if too few frames would be left."""
    wanted = math.ceil(positions / MOST_POSITIONS)
    stride = max(1, math.ceil(frames / MOST_FRAMES), min(wanted, frames // FEWEST_FRAMES))
    return Thinning(stride, max(1, math.ceil(wanted / stride)))


def varints(numbers: Ints) -> bytes:
    lengths = np.ones(len(numbers), np.int64)
    for shift in range(7, int(numbers.max(initial=0)).bit_length(), 7):
        lengths += numbers >> shift > 0
    places, data = np.cumsum(lengths) - lengths, np.empty(lengths.sum(), np.uint8)
    while len(numbers):
        more = numbers > 127
        data[places] = numbers & 127 | more << 7
        numbers, places = numbers[more] >> 7, places[more] + 1
    return data.tobytes()


def raster_of(model: dict[str, Any], venue: Venue) -> tuple[float, float, float]:
    """A cell's width, a row's height, and the shift of odd rows in cells."""
    if model["space"] == "hex":
        return model["cell"], model["cell"] * math.sqrt(3) / 2, 0.5
    field = FINE if venue.sheets else SIDE  # a flight's tiles are no squares
    side = {"square": model["cell"], "field": field}.get(model["space"], FINE)
    return side, side, 0.0


def frame_of(numbers: Ints) -> bytes:
    return varints(np.append(len(numbers), np.diff(np.sort(numbers), prepend=0)))


class Raster:
    """Turns people into their numbers."""

    def __init__(self, venue: Venue, models: list[dict[str, Any]]) -> None:
        self.venue, self.models = venue, models
        finest = min(FINE, *(raster_of(model, venue)[1] for model in models))
        self.columns, self.rows = (int(side / finest) + 2 for side in venue.floor.bounds[2:])

    def numbers(self, model: int, groups: Ints, x: Floats, y: Floats) -> Ints:
        width, height, shift = raster_of(self.models[model], self.venue)
        row = (y / height).astype(np.int64).clip(0, self.rows - 1)
        column = (x / width - shift * (row & 1)).astype(np.int64).clip(0, self.columns - 1)
        kind = model * len(self.venue.scenario.groups) + groups.astype(np.int64)
        return np.asarray((kind * self.rows + row) * self.columns + column)


def _extent(part: Path) -> tuple[int, range]:
    """A file's rows and frames, from its footer."""
    about = pq.read_metadata(part)
    if not about.num_rows:
        return 0, range(0)
    column = about.schema.names.index("frame")
    first, last = (about.row_group(group).column(column).statistics for group in (0, about.num_row_groups - 1))
    return about.num_rows, range(first.min, last.max + 1)


class Frames:
    def __init__(self, run: RunRecord) -> None:
        self.venue, self.models = run.venue, list(run.models)
        self.groups = {name: number for number, name in enumerate(run.venue.scenario.groups)}
        self.raster = Raster(run.venue, self.models)
        extents = {part: _extent(part) for part in parts_of(run.folder)}
        self._parts = {part: frames for part, (_, frames) in extents.items()}
        self.recorded = max((frames.stop for frames in self._parts.values()), default=0)
        self.thinning = thinning_for(sum(rows for rows, _ in extents.values()), self.recorded)

    def _model_number(self, region: str, model: str, time: float) -> int:
        own = [(m["start"], n) for n, m in enumerate(self.models) if (m["region"], m["model"]) == (region, model)]
        if not own:
            self.models.append(unknown_model(region, model))
            return len(self.models) - 1
        return max((turn for turn in own if turn[0] <= time), default=min(own))[1]

    def _numbers(self, rows: Any, time: float) -> Ints:
        """A frame's rows come in a few runs of one region and model."""
        region, model, group = (rows[name] for name in NAMES)
        groups = np.array([self.groups[name] for name in group.dictionary.to_pylist()])[group.indices.to_numpy()]
        x, y = local_points(self.venue, rows)
        numbers = np.empty(len(x), np.int64)
        for own in runs_of(region.indices.to_numpy(), model.indices.to_numpy()):
            number = self._model_number(region[own.start].as_py(), model[own.start].as_py(), time)
            numbers[own] = self.raster.numbers(number, groups[own], x[own], y[own])
        return numbers

    def _kept(self) -> Iterator[tuple[int, Ints]]:
        stride, share = self.thinning.frames, self.thinning.people
        columns = ["frame", *place_names(self.venue), *NAMES, *(["id"] if share > 1 else [])]
        for part, frames in self._parts.items():
            if not (wanted := frames[-frames.start % stride :: stride]):
                continue
            table = pq.ParquetFile(part, read_dictionary=NAMES).read(columns, use_threads=False)
            (batch,) = table.unify_dictionaries().combine_chunks().to_batches()
            labels, sought = batch["frame"].to_numpy(), np.array(wanted, np.int32)
            starts, ends = np.searchsorted(labels, sought), np.searchsorted(labels, sought, side="right")
            for frame, start, end in zip(wanted, starts, ends, strict=True):
                if len(rows := batch.slice(start, end - start)):
                    numbers = self._numbers(rows, frame / self.venue.scenario.output.fps)
                    yield frame // stride, numbers[rows["id"].to_numpy() % share == 0] if share > 1 else numbers

    def encoded(self) -> list[bytes]:
        frames = [b"\0"] * math.ceil(self.recorded / self.thinning.frames)
        for number, people in self._kept():
            frames[number] = frame_of(people)
        return frames
