"""Writing frames as they come, in files that are whole whenever the run ends."""

from pathlib import Path

import numpy as np

from crowdweave.errors import InputError
from crowdweave.results.tables import TRAJECTORIES, named, write_table
from crowdweave_protocol import Motion
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.state import Remembers, State


class Trajectories(Remembers):
    remembered = ("parts",)

    def __init__(self, folder: Path, origin: Floats, group: Ints, groups: list[str]) -> None:
        self.folder, self.origin, self.group, self.groups = folder, origin, group, groups
        self.parts = 0
        self.rows = 0
        self._pieces: list[Motion] = []
        self._labels: list[tuple[int, float, int]] = []

    def add(self, frame: int, time: float, region: int, people: Motion) -> None:
        self._pieces.append(people)
        self._labels.append((frame, time, region))
        self.rows += len(people)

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
            path.unlink()

    def flush(self, regions: list[str], models: list[str], even_if_empty: bool) -> None:
        if not self.rows and (self.parts or not even_if_empty):
            return
        people = Motion.join(self._pieces)
        labels = np.array(self._labels).reshape(-1, 3).T
        frame, time, region = (np.repeat(label, [len(piece) for piece in self._pieces]) for label in labels)
        region = region.astype(np.int32)
        columns = vars(people) | {
            "frame": frame,
            "time": time,
            "x": people.x + self.origin[0],
            "y": people.y + self.origin[1],
        }
        names = {
            "group": named(self.group[people.id], self.groups),
            "region": named(region, regions),
            "model": named(region, models),
        }
        write_table(self._part(self.parts), TRAJECTORIES, columns | names)
        self.parts, self.rows, self._pieces, self._labels = self.parts + 1, 0, [], []
