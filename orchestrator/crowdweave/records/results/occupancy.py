"""How many people stood in each tile of the plan, and for how long. Only tiles that were trodden take memory."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from crowdweave.records.results.places import floors_in, local_points, origins_of, place_names, read_origins
from crowdweave.records.results.tables import named, numbers, runs_of, write_table
from crowdweave.records.results.tiling import Tiling
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.state import Remembers, State

FULL = 40  # people in a tile; the time with more than that is counted with it
GLIMPSES = 0.2  # frames a second that are counted when no trajectories are kept
TILE, NOW, PEAK, PEAK_FRAME, TALLY = range(5)  # a row's columns; from TALLY on, the frames with 1, 2, ... people


def sampling_rate(venue: Venue) -> float:
    return venue.scenario.output.fps or GLIMPSES


@dataclass
class Counts:
    """By tile that anyone stood in."""

    tiling: Tiling
    tiles: Ints
    peak: Ints
    peak_time: Floats
    seconds: Floats  # the time with 1, 2, ... FULL people

    @cached_property
    def centres(self) -> Floats:
        return self.tiling.centres(self.tiles)


@kernel
def _count(tiles: Ints, frame: int, places: Ints, rows: Ints, used: int) -> int:
    """`places` has each tile's row, or 0. Returns the number of rows in use."""
    trodden, count = np.empty(len(tiles), np.int32), 0
    for tile in tiles:
        if places[tile] == 0:
            places[tile], rows[used, TILE] = used, tile
            used += 1
        row = places[tile]
        trodden[count] = row
        count += rows[row, NOW] == 0
        rows[row, NOW] += 1
    for row in trodden[:count]:
        people, rows[row, NOW] = rows[row, NOW], 0
        rows[row, TALLY + min(people, FULL) - 1] += 1
        if people > rows[row, PEAK]:
            rows[row, PEAK], rows[row, PEAK_FRAME] = people, frame
    return used


class Occupancy(Remembers):
    def __init__(self, venue: Venue) -> None:
        self.venue, self.tiling = venue, Tiling(venue)
        self._places = np.zeros(self.tiling.count, np.int32)
        self._rows, self._used = np.zeros((1, TALLY + FULL), np.int32), 1

    def take(self, frame: int, x: Floats, y: Floats) -> None:
        if (needed := min(self._used + len(x), self._places.size + 1)) > len(self._rows):
            earlier, self._rows = self._rows, np.zeros((2 * needed, TALLY + FULL), np.int32)
            self._rows[: self._used] = earlier[: self._used]
        self._used = _count(self.tiling.at(x, y), frame, self._places, self._rows, self._used)

    def save(self) -> State:
        return {"rows": self._rows[: self._used], "sections": bool(self.tiling.sections)}

    def restore(self, state: State) -> None:
        if not state["sections"]:  # what was counted in squares alone cannot be sorted into sections afterwards
            self.tiling = Tiling(self.venue, sections=False)
        self._rows, self._used = np.array(state["rows"], np.int32).reshape(-1, TALLY + FULL), len(state["rows"])
        self._places[self._rows[1:, TILE]] = np.arange(1, self._used)

    def counts(self) -> Counts:
        rows, rate = self._rows[1 : self._used], sampling_rate(self.venue)
        rows = rows[np.argsort(rows[:, TILE])]
        return Counts(self.tiling, rows[:, TILE], rows[:, PEAK], rows[:, PEAK_FRAME] / rate, rows[:, TALLY:] / rate)

    def write(self, path: Path) -> None:
        counts, sections = self.counts(), self.tiling.sections
        origins, floors = origins_of(self.venue, counts.centres)
        x, y = (counts.centres + origins).T
        seconds = pa.FixedSizeListArray.from_arrays(numbers("seconds", counts.seconds.ravel()), FULL)
        columns = {"x": x, "y": y, "peak": counts.peak, "peak_time": counts.peak_time} | floors
        columns["seconds"] = seconds.cast(pa.list_(pa.float64()))
        if sections:
            surfaces = self.tiling.surfaces(counts.tiles)
            ranks = counts.tiles - self.tiling.squares - sections.first[surfaces] + 1  # on its flight or landing
            columns["floor"] = named(surfaces, sections.sheets.surfaces)
            columns["section"] = np.where(self.tiling.is_square(counts.tiles), 0, ranks)
        write_table(path, columns)


def parts_of(folder: Path) -> list[Path]:
    """The files of a run's trajectories. Each holds whole frames, in order."""
    return sorted((folder / "trajectories").glob("part-*.parquet"))


def _recount(parts: list[Path], venue: Venue) -> Counts:
    occupancy = Occupancy(venue)
    for part in parts:
        table = pq.ParquetFile(part).read(["frame", *place_names(venue)], use_threads=False)
        frames = table["frame"].to_numpy()
        x, y = local_points(venue, table)
        for rows in runs_of(frames):
            occupancy.take(int(frames[rows.start]), x[rows], y[rows])
    return occupancy.counts()


def _tiles_of(table: Any, tiling: Tiling) -> Ints:
    centres = np.column_stack([table[axis].to_numpy() for axis in "xy"])
    if not (sections := tiling.sections):
        return tiling.squares_at(*(centres - read_origins(tiling.venue, table)).T)
    sheets, ranks = sections.sheets, table["section"].to_numpy()
    surfaces = floors_in(table, sheets.surfaces)
    squares = tiling.squares_at(*sheets.to_plane(centres[:, 0], centres[:, 1], surfaces))
    return np.where(ranks > 0, tiling.squares + sections.first[surfaces] + ranks - 1, squares)


def read_counts(folder: Path, tiling: Tiling) -> Counts | None:
    """As the run counted them, or else from its trajectories. None if it has left neither."""
    path, parts = folder / "occupancy.parquet", parts_of(folder)
    table = pq.ParquetFile(path).read(use_threads=False) if path.is_file() else None
    lacks_sections = table is not None and tiling.sections is not None and "section" not in table.column_names
    if table is None or (lacks_sections and parts):
        return _recount(parts, tiling.venue) if parts else None
    tiling = Tiling(tiling.venue, sections=False) if lacks_sections else tiling
    seconds = table["seconds"].combine_chunks().flatten().to_numpy().reshape(-1, FULL)
    return Counts(tiling, _tiles_of(table, tiling), table["peak"].to_numpy(), table["peak_time"].to_numpy(), seconds)
