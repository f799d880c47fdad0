"""Putting a case's scenario together from boxes."""

from dataclasses import dataclass, field
from typing import Any

import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.studies.experiments.tracks import Box


def shape_of(area: Box | Geometry | str) -> Geometry:
    """A box, a shape, or its well-known text."""
    if isinstance(area, str):
        return shapely.from_wkt(area)
    return area if isinstance(area, shapely.Geometry) else shapely.box(*area)


def _union(areas: list[Geometry]) -> Geometry:
    return shapely.union_all(areas, grid_size=1e-6).simplify(0)


@dataclass
class Case:
    """Rooms need not touch, so independent set-ups can share one run."""

    max_time: float
    fps: float = 5
    rooms: list[Geometry] = field(default_factory=list)
    exits: dict[str, list[Geometry]] = field(default_factory=dict)
    groups: list[dict[str, Any]] = field(default_factory=list)
    _storeys: dict[str, tuple[float, list[Geometry]]] = field(default_factory=dict)
    _flights: list[dict[str, Any]] = field(default_factory=list)
    _rules: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def floor(self) -> Geometry:
        return _union(self.rooms)

    def add_floor(self, *areas: Box | Geometry) -> None:
        self.rooms += map(shape_of, areas)

    def add_storey(self, name: str, elevation: float, *areas: Box | Geometry) -> None:
        """In place of `add_floor`. It adds to a storey that is there already."""
        self._storeys.setdefault(name, (elevation, []))[1].extend(map(shape_of, areas))

    def add_flight(self, start: str, to: str, foot: list[list[float]], head: list[list[float]], **keys: Any) -> None:
        self._flights.append({"from": start, "to": to, "foot": foot, "head": head} | keys)

    def add_exit(self, area: Box | Geometry, name: str = "out", **keys: Any) -> None:
        """Areas of one name are one exit, and cost a model one navigation field."""
        self.exits.setdefault(name, []).append(shape_of(area))
        self._rules[name] = keys

    def add_group(self, area: Box | Geometry, count: int, exit: Any = "out", **keys: Any) -> None:
        self.groups.append({"area": shape_of(area).wkt, "count": count, "exit": exit} | keys)

    def table(self) -> dict[str, Any]:
        floors = {name: {"elevation": z, "walkable": _union(areas).wkt} for name, (z, areas) in self._storeys.items()}
        flights = {f"flight-{number}": flight for number, flight in enumerate(self._flights, 1)}
        return {
            "max_time": self.max_time,
            **({"floors": floors, "stairs": flights} if floors else {"geometry": {"walkable": self.floor.wkt}}),
            "exits": {name: {"area": _union(areas).wkt} | self._rules[name] for name, areas in self.exits.items()},
            "groups": {f"group-{number}": group for number, group in enumerate(self.groups, 1)},
            "output": {"fps": self.fps},
        }
