"""Putting a case's scenario together from boxes."""

from dataclasses import dataclass, field
from typing import Any

import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.studies.experiments.tracks import Box


def _union(boxes: list[Box]) -> Geometry:
    return shapely.union_all([shapely.box(*box) for box in boxes], grid_size=1e-6).simplify(0)


@dataclass
class Case:
    """Rooms need not touch, so independent set-ups can share one run."""

    max_time: float
    fps: float = 5
    rooms: list[Box] = field(default_factory=list)
    exits: dict[str, list[Box]] = field(default_factory=dict)
    groups: list[dict[str, Any]] = field(default_factory=list)

    @property
    def floor(self) -> Geometry:
        return _union(self.rooms)

    def add_floor(self, *boxes: Box) -> None:
        self.rooms += boxes

    def add_exit(self, box: Box, name: str = "out") -> None:
        """Boxes of one name are one exit, and cost a model one navigation field."""
        self.exits.setdefault(name, []).append(box)

    def add_group(self, box: Box, count: int, exit: str | list[str] = "out", **keys: Any) -> None:
        self.groups.append({"area": list(box), "count": count, "exit": exit} | keys)

    def table(self) -> dict[str, Any]:
        return {
            "max_time": self.max_time,
            "geometry": {"walkable": self.floor.wkt},
            "exits": {name: {"area": _union(boxes).wkt} for name, boxes in self.exits.items()},
            "groups": {f"group-{number}": group for number, group in enumerate(self.groups, 1)},
            "output": {"fps": self.fps},
        }
