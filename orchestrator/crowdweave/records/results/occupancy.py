"""How many people stood in each square of the plan, and for how long. Only squares that were trodden take memory."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from crowdweave.records.results.places import local_points, origins_of, place_names, read_origins
from crowdweave.records.results.tables import NUMBER, OCCUPANCY, numbers, write_table
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.state import Remembers, State

SIDE = 2.0  # m; single people would show as peaks in smaller squares
FULL = 40  # people in a square; the time with more than that is counted with it
GLIMPSES = 0.2  # frames a second that are counted when no trajectories are kept
SQUARE, NOW, PEAK, PEAK_FRAME, TALLY = range(5)  # a row's columns; from TALLY on, the frames with 1, 2, ... people


def sampling_rate(venue: Venue) -> float:
    return venue.scenario.output.fps or GLIMPSES


@dataclass
class Squares:
    """The squares that anyone stood in."""

    centres: Floats  # local
    peak: Ints
    peak_time: Floats
    seconds: Floats  # by square, the time with 1, 2, ... FULL people


@kernel
def _count(x: Floats, y: Floats, frame: int, places: Ints, rows: Ints, used: int) -> int:
    """`places` has each square's row, or 0. Returns the number of rows in use."""
    height, width = places.shape
    trodden, count = np.empty(len(x), np.int32), 0
    for i in range(len(x)):
        up, along = min(max(int(y[i] / SIDE), 0), height - 1), min(max(int(x[i] / SIDE), 0), width - 1)
        if places[up, along] == 0:
            places[up, along], rows[used, SQUARE] = used, up * width + along
            used += 1
        row = places[up, along]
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
        self.venue = venue
        right, top = venue.floor.bounds[2:]
        self._places = np.zeros((int(top / SIDE) + 1, int(right / SIDE) + 1), np.int32)
        self._rows, self._used = np.zeros((1, TALLY + FULL), np.int32), 1

    def take(self, frame: int, x: Floats, y: Floats) -> None:
        if (needed := min(self._used + len(x), self._places.size + 1)) > len(self._rows):
            earlier, self._rows = self._rows, np.zeros((2 * needed, TALLY + FULL), np.int32)
            self._rows[: self._used] = earlier[: self._used]
        self._used = _count(x, y, frame, self._places, self._rows, self._used)

    def save(self) -> State:
        return {"rows": self._rows[: self._used]}

    def restore(self, state: State) -> None:
        self._rows, self._used = np.array(state["rows"], np.int32).reshape(-1, TALLY + FULL), len(state["rows"])
        self._places.flat[self._rows[1:, SQUARE]] = np.arange(1, self._used)

    def squares(self) -> Squares:
        rows, rate = self._rows[1 : self._used], sampling_rate(self.venue)
        rows = rows[np.argsort(rows[:, SQUARE])]
        up, along = np.divmod(rows[:, SQUARE], self._places.shape[1])
        centres = (np.column_stack([along, up]) + 0.5) * SIDE
        return Squares(centres, rows[:, PEAK], rows[:, PEAK_FRAME] / rate, rows[:, TALLY:] / rate)

    def write(self, path: Path) -> None:
        squares = self.squares()
        origins, columns = origins_of(self.venue, squares.centres)
        x, y = (squares.centres + origins).T
        seconds = pa.FixedSizeListArray.from_arrays(numbers(squares.seconds.ravel(), NUMBER), FULL)
        columns |= {"x": x, "y": y, "peak": squares.peak, "peak_time": squares.peak_time}
        write_table(path, OCCUPANCY, columns | {"seconds": seconds.cast(OCCUPANCY.field("seconds").type)})


def parts_of(folder: Path) -> list[Path]:
    """The files of a run's trajectories. Each holds whole frames, in order."""
    return sorted((folder / "trajectories").glob("part-*.parquet"))


def _recount(parts: list[Path], venue: Venue) -> Squares:
    occupancy = Occupancy(venue)
    for part in parts:
        table = pq.ParquetFile(part).read(["frame", *place_names(venue)], use_threads=False)
        frames = table["frame"].to_numpy()
        x, y = local_points(venue, table)
        starts = np.flatnonzero(np.diff(frames, prepend=np.int32(-1)))
        for start, end in zip(starts, [*starts[1:], len(frames)], strict=False):
            occupancy.take(int(frames[start]), x[start:end], y[start:end])
    return occupancy.squares()


def read_squares(folder: Path, venue: Venue) -> Squares | None:
    """As the run counted them, or else from its trajectories. None if it has left neither."""
    if not (path := folder / "occupancy.parquet").is_file():
        return _recount(parts, venue) if (parts := parts_of(folder)) else None
    table = pq.ParquetFile(path).read(use_threads=False)
    x, y, peak, peak_time = (table[name].to_numpy() for name in ("x", "y", "peak", "peak_time"))
    centres = (np.floor((np.column_stack([x, y]) - read_origins(venue, table)) / SIDE) + 0.5) * SIDE
    return Squares(centres, peak, peak_time, table["seconds"].combine_chunks().flatten().to_numpy().reshape(-1, FULL))
