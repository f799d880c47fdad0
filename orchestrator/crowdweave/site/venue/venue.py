"""The floor, its regions, and where everyone is to go."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.errors import ScenarioError
from crowdweave.site.scenario import schema
from crowdweave.site.scenario.reader import Source
from crowdweave.site.venue.gaps import ROUNDING
from crowdweave.site.venue.sheets import Sheets
from crowdweave.site.venue.waiting import WaitingArea
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons


@dataclass(frozen=True)
class ExitDoor:
    """People have finished when they step over the threshold into the passage. The models take them on to its end."""

    threshold: Geometry
    width: float
    passage: Geometry
    end: Geometry
    drawn: bool  # whether the passage is floor of the plan


@dataclass(frozen=True)
class MeteredDoor:
    """A door with no passage. People finish in the area before it, into which the hub lets only what a door passes."""

    width: float
    end: Geometry


@dataclass(frozen=True)
class WayOut:
    """An exit. The width of a place is that of its rim, as far as people can cross it."""

    kind: str
    width: float
    area: Geometry  # as it is drawn
    doors: tuple[ExitDoor, ...] = ()
    metered: tuple[MeteredDoor, ...] = ()

    @property
    def all_doors(self) -> list[ExitDoor | MeteredDoor]:
        return [*self.doors, *self.metered]

    def too_narrow_for(self, diameter: float) -> list[ExitDoor | MeteredDoor]:
        return [door for door in self.all_doors if door.width < diameter - ROUNDING]

    def fits(self, diameter: float) -> bool:
        return self.kind == "place" or len(self.too_narrow_for(diameter)) < len(self.all_doors)


@dataclass(frozen=True)
class Destination:
    """A goal: where people walk to who are alike in the ways that they can take."""

    area: Geometry
    diameter: float
    exits: tuple[str, ...] = ()  # none for a stop on the way
    stairs: bool = True  # whether they can take any flight, and not only ramps
    reserved: tuple[str, ...] = ()  # the dotted keys of the doors and exits that are for other groups only


@dataclass(frozen=True)
class Leg:
    """One stretch of a group's way. In a `waiting` area people stand for `wait`, and at least `until` a time."""

    goal: int
    wait: float = 0.0
    waiting: WaitingArea | None = None
    until: float = 0.0
    people: int | None = None  # for a last leg: how many take it


@dataclass
class VenueGroup:
    """A group, with the part of its start area from which there is a route."""

    name: str
    spec: schema.Group
    area: Geometry
    legs: list[Leg]

    @property
    def stops(self) -> list[Leg]:
        """The legs that everyone walks, in order."""
        return [leg for leg in self.legs if leg.people is None]

    @property
    def ends(self) -> list[Leg]:
        """The legs to the exits, of which each person walks one."""
        return self.legs[len(self.stops) :]


@dataclass
class Venue:
    """All geometry is shifted so that no coordinate is negative. `exits` has the areas that the models lead to."""

    source: Source
    origin: Floats  # 0 with `[floors]`, each of which has its own shift
    sheets: Sheets
    floor: Geometry
    passable: dict[float, tuple[Geometry, Floats]] = field(default_factory=dict)  # by diameter: floor and closed gaps
    exits: dict[str, Geometry] = field(default_factory=dict)
    cores: dict[str, Geometry] = field(default_factory=dict)
    goals: list[Destination] = field(default_factory=list)
    groups: list[VenueGroup] = field(default_factory=list)
    lines: dict[str, Floats] = field(default_factory=dict)
    areas: dict[str, Geometry] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    ways_out: dict[str, WayOut] = field(default_factory=dict)
    as_drawn: "Venue | None" = None

    @property
    def drawn(self) -> "Venue":
        """The venue without passages behind its doors, as results show it."""
        return self.as_drawn or self

    @property
    def scenario(self) -> schema.Scenario:
        return self.source.scenario

    @property
    def doors(self) -> dict[str, Floats]:
        """The ends of those that the scenario draws."""
        return {
            name: self.sheets.across_the_way(np.array(door.points), self._floor_of(f"doors.{name}"))
            for name, door in self.scenario.doors.items()
        }

    @cached_property
    def brinks(self) -> Geometry:
        """The floor that no model may put people on, or None."""
        return self.sheets.aprons(brinks=True) or None

    def from_drawn(self, shape: Geometry) -> Geometry:
        """A shape of `drawn` in this venue's coordinates."""
        return shapely.transform(shape, lambda points: points + (self.drawn.origin - self.origin))

    def on_the_plan(self, area: Geometry) -> Geometry:
        return only_area(area.intersection(self.from_drawn(self.drawn.floor))) if self.as_drawn and area else area

    def place(self, x: float, y: float) -> str:
        """A local point as a user would look it up in the plan."""
        (x,), (y,), (surface,), _ = self.sheets.to_plan(np.array([x], float), np.array([y], float))
        return f"({x:.1f}, {y:.1f})" + (f' on "{name}"' if (name := self.sheets.surfaces[surface]) else "")

    def points(self, key: str, points: list[list[float]]) -> list[Floats]:
        """Those of a line, in each place where its floor or flight is."""
        return self.sheets.copies(np.array(points), self._floor_of(key))

    def spot(self, area: Geometry) -> str:
        return self.place(*max(polygons(area), key=lambda part: part.area).representative_point().coords[0])

    def local(self, key: str, aprons: bool = False) -> Geometry:
        return self.sheets.placed(self.source.shapes[key], self._floor_of(key), aprons)

    def _floor_of(self, key: str) -> str:
        return self.sheets.floors_of.get(key.removesuffix(".area"), "")

    def clipped(self, key: str) -> Geometry:
        area = only_area(self.local(key).intersection(self.floor))
        if area.is_empty and (floor := self._floor_of(key)):
            raise ScenarioError(key, f'this lies off "{floor}". Move it there, or name another `floor`.')
        if area.is_empty:
            span = f"{self.place(*self.floor.bounds[:2])} to {self.place(*self.floor.bounds[2:])}"
            raise ScenarioError(key, f"this lies off the walkable area, which spans {span}. Move it onto the floor.")
        return area

    @property
    def measuring_areas(self) -> dict[str, Geometry]:
        """The lines and areas, by dotted key."""
        lines = {f"lines.{name}": shapely.LineString(points) for name, points in self.lines.items()}
        return lines | {f"areas.{name}": shape for name, shape in self.areas.items()}

    def measuring_areas_in(self, area: Geometry) -> set[str]:
        return {key for key, shape in self.measuring_areas.items() if shape.intersects(area)}

    def exit_area(self, names: Iterable[str], diameter: float) -> Geometry:
        """Where the models lead people of one size who may take any of some exits."""
        areas = []
        for name in names:
            narrow = [door.end.buffer(ROUNDING) for door in self.ways_out[name].too_narrow_for(diameter)]
            areas.append(self.exits[name].difference(shapely.union_all(narrow)) if narrow else self.exits[name])
        return only_area(shapely.union_all(areas))

    def destination(self, group: str, area: Geometry, exits: tuple[str, ...] = ()) -> Destination:
        """An area as a goal for the people of a group."""
        spec, rules = self.scenario.groups[group], self.scenario.rules
        reserved = tuple(key for key in rules if not rules[key].admits(group))
        return Destination(area, spec.diameter, exits, spec.stairs, reserved)

    def goal(self, destination: Destination) -> int:
        if destination not in self.goals:
            self.goals.append(destination)
        return self.goals.index(destination)
