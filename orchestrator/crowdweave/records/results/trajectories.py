"""Writing frames as they come, in files that are whole whenever the run ends."""

from pathlib import Path
from typing import Any

import numpy as np

from crowdweave.errors import InputError
from crowdweave.records.results.folder import remove
from crowdweave.records.results.places import plan_columns
from crowdweave.records.results.tables import named, write_table
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Motion
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.state import Remembers, State

KINDS = {"id": np.int32, "x": float, "y": float, "vx": np.float32, "vy": np.float32}


def described(
    venue: Venue, group: Ints, motion: dict[str, Any], labels: Floats, regions: list[str], models: list[str]
) -> dict[str, Any]:
    """All columns. `labels` has four rows: the frame, time, instance and length of each piece of `motion`."""
    frame, _, region, lengths = labels.astype(np.int32)
    when = {"frame": frame.repeat(lengths), "time": labels[1].repeat(lengths)}
    groups = named(group.take(motion["id"]), list(venue.scenario.groups))
    whose = {"group": groups, "region": named(region, regions, lengths), "model": named(region, models, lengths)}
    return when | motion | plan_columns(venue, motion["x"], motion["y"]) | whose


class Trajectories(Remembers):
    remembered = ("parts",)

    def __init__(self, folder: Path, venue: Venue, group: Ints) -> None:
        self.folder, self.venue, self.group = folder, venue, group
        self.parts = 0
        self.rows = 0
        self._columns: dict[str, Any] = {name: np.empty(0, kind) for name, kind in KINDS.items()}  # with room to spare
        self._labels: list[tuple[int, float, int, int]] = []  # the frame, time, region and length of each piece

    def add(self, frame: int, time: float, region: int, people: Motion) -> None:
        start, self.rows = self.rows, self.rows + len(people)
        for name, column in self._columns.items():
            if len(column) < self.rows:
                self._columns[name] = np.empty(2 * self.rows, column.dtype)
                self._columns[name][:start] = column[:start]
            self._columns[name][start : self.rows] = getattr(people, name)
        self._labels.append((frame, time, region, len(people)))

    def _part(self, number: int) -> Path:
        return self.folder / f"part-{number:06d}.parquet"

    def restore(self, state: State) -> None:
        super().restore(state)
        for path in map(self._part, range(self.parts)):
            if not path.is_file():
                raise InputError(f"{path} is gone, so the run would have a hole. Put it back, or run it again.")

    def drop_later_parts(self) -> None:
        self.folder.mkdir(exist_ok=True)
        for path in {*self.folder.glob("part-*"), *self.folder.glob(".part-*")} - {*map(self._part, range(self.parts))}:
            remove(path)

    def flush(self, regions: list[str], models: list[str], even_if_empty: bool) -> None:
        if not self.rows and (self.parts or not even_if_empty):
            return
        labels = np.array(self._labels).reshape(-1, 4).T
        motion = {name: column[: self.rows] for name, column in self._columns.items()}
        columns = described(self.venue, self.group, motion, labels, regions, models)
        write_table(self._part(self.parts), columns, complete=True)
        self.parts, self.rows, self._labels = self.parts + 1, 0, []
