"""A scenario in the making."""

import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from crowdweave.base.limits import MOST_PLACES, PlanError, check_count
from crowdweave.base.shapes import Geometry
from crowdweave.base.shares import shared_out
from crowdweave.site.floor_plans.openings import WallOpening
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import USUAL_DIAMETER


@dataclass
class Stop:
    area: Geometry
    wait: float = 0.0
    floor: str | None = None


@dataclass
class Crowd:
    area: Geometry
    count: int | None = None  # None where the file gives none
    exits: list[str] = field(default_factory=list)  # none for the nearest of all
    via: list[Stop] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)  # a group's other keys, as the scenario has them
    share: float = 1.0  # of the start area's people, where they split over several ways
    floor: str | None = None


class Room(NamedTuple):
    name: str
    area: Geometry
    people: int | None = None  # None where the file gives no count
    optional: bool = False  # whether it may well have no way out, as a roof or a duct has none


@dataclass
class Storey:
    elevation: float
    floor: Geometry
    is_landing: bool = False
    rooms: list[Room] = field(default_factory=list)
    walls: Geometry = field(default_factory=shapely.MultiPolygon)  # where no floor may be added


class Flight(NamedTuple):
    start: str
    to: str
    foot: Floats
    head: Floats
    kind: str = "stair"


@dataclass
class Region:
    model: str
    reason: str
    params: dict[str, Any]


@dataclass
class Draft:
    """With `storeys`, `floor` is all that they cover in plan."""

    floor: Geometry
    exits: dict[str, Geometry] = field(default_factory=dict)
    max_flows: dict[str, float] = field(default_factory=dict)  # by exit
    doors: dict[str, tuple[Geometry, float]] = field(default_factory=dict)  # its line and its `max_flow`
    groups: dict[str, Crowd] = field(default_factory=dict)
    areas: dict[str, Geometry] = field(default_factory=dict)
    regions: dict[str, Region] = field(default_factory=dict)
    max_time: float = 0.0
    outer_doors: list[WallOpening] | None = None  # of a floor that is the rooms within some walls
    everyone_inside: bool = False  # whether people start all over it, unless a start area is given
    storeys: dict[str, Storey] = field(default_factory=dict)
    flights: dict[str, Flight] = field(default_factory=dict)
    unread_flights: dict[str, str] = field(default_factory=dict)  # by a key for `[stairs]`: what it is and lacks
    floors_of: dict[str, str] = field(default_factory=dict)  # by the dotted key of an exit, a door or an area
    steps: list[tuple[Floats, Floats, float]] = field(default_factory=list)  # in one plane: foot, head and rise
    _numbers: dict[str, int] = field(default_factory=dict)  # how many groups have asked for each name

    def add_storey(self, name: object, storey: Storey) -> str:
        self.storeys[key := fresh_key(name, self.storeys)] = storey
        self.floor = self.floor.union(storey.floor)
        return key

    def floor_named(self, name: str | None) -> Geometry:
        return self.storeys[name].floor if name else self.floor

    def add_exit(self, name: object, area: Geometry, floor: str | None = None) -> str:
        check_count(len(self.exits) + 1, MOST_PLACES, "exits")
        self.exits[key := fresh_key(name, self.exits)] = area
        self.floors_of |= {f"exits.{key}": floor} if floor else {}
        return key

    def add_group(self, name: object, crowd: Crowd) -> str:
        check_count(len(self.groups) + 1, MOST_PLACES, "groups")
        self._numbers[str(name)] = asked = self._numbers.get(str(name), 0) + 1
        self.groups[key := fresh_key(name, self.groups, asked)] = crowd
        return key

    def add_split(self, name: object, crowd: Crowd, ways: Sequence[tuple[float, list[Stop], list[str]]]) -> None:
        """A group for each way, which is a weight, the stops and the exits."""
        weights = [weight for weight, _, _ in ways]
        counts = [None] * len(ways) if crowd.count is None else shared_out(crowd.count, weights)
        for (weight, via, exits), count in zip(ways, counts, strict=True):
            share = weight / sum(weights)
            keys = crowd.keys | ({"rate": crowd.keys["rate"] * share} if "rate" in crowd.keys else {})
            self.add_group(name, replace(crowd, count=count, via=via, exits=exits, keys=keys, share=share))


def line_across(area: Geometry, floor: Geometry) -> Geometry | None:
    """From wall to wall through the middle of an area that blocks a passage, or all but a body's width of it."""
    corners = shapely.get_coordinates(area.oriented_envelope)
    middle, lines = corners[:4].mean(axis=0), []
    for side in (corners[1] - corners[0], corners[2] - corners[1]):
        half = side * (0.5 + USUAL_DIAMETER / np.hypot(*side))
        ends = shapely.points([middle - half, middle + half])
        pieces = shapely.get_parts(shapely.linestrings([middle - half, middle + half]).intersection(floor))
        lines += [
            line
            for line in pieces
            if line.dwithin(shapely.Point(middle), 1e-6) and not shapely.dwithin(line, ends, 1e-6).any()
        ]
    return min(lines, key=shapely.length, default=None)


def fresh_key(name: object, taken: Container[str], number: int = 1) -> str:
    """A name as one word that a dotted key can hold."""
    word = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", str(name))).strip("_-")[:60] or "unnamed"
    key = word if number == 1 else f"{word}_{number}"
    while key in taken:
        number += 1
        key = f"{word}_{number}"
    return key


@contextmanager
def reading_part(part: str) -> Iterator[None]:
    """Name the part of a JSON file that lacks an entry, or has one of the wrong kind."""
    try:
        yield
    except KeyError as error:
        raise PlanError(f"{part}: the entry {error} is missing. Save the file again from its program.") from None
    except (ArithmeticError, AttributeError, IndexError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        cause = " It has a decimal comma." if re.search(r"'-?\d+,\d+'", str(error)) else ""
        raise PlanError(f"{part}: an entry is wrong ({error}).{cause} Save the file again from its program.") from None


def number(value: Any, least: float = 0.0) -> float:
    if not least <= (found := float(value)) < 1e300:
        raise ValueError(f"{value} is out of range")
    return found
