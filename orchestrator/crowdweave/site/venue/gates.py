"""The lines at which the hub holds people: the doors of the plan, and the exits that have rules."""

import math
from dataclasses import dataclass, replace

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.site.scenario.distributions import Distribution
from crowdweave.site.scenario.schema import Rules
from crowdweave.site.venue.bands import open_border
from crowdweave.site.venue.gaps import unit
from crowdweave.site.venue.thresholds import floor_near, inward, lengths
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats

SHORT = 0.15  # m by which a door may stop short of a wall, or of the next door
INTO_WALLS = 0.002  # m


@dataclass(frozen=True)
class Gate:
    """People pass a one-way door from the left of its edges to their right."""

    key: str
    edges: Floats  # pairs of points
    rules: Rules
    service: Distribution | None = None
    one_way: bool = False
    exit: str | None = None
    is_rim: bool = False  # of an exit that is a place

    @property
    def lines(self) -> Geometry:
        return shapely.multilinestrings(self.edges)

    @property
    def width(self) -> float:
        return float(lengths(self.edges).sum())

    @property
    def capacity(self) -> float:
        """People a second that its rules allow while it is open."""
        serving = self.service.average if self.service else 0
        return min(self.rules.max_flow or math.inf, 1 / serving if serving else math.inf)

    @property
    def barriers(self) -> Floats:
        """Its edges, drawn out so that they meet the walls for certain."""
        outward = unit(self.edges[:, 1] - self.edges[:, 0])[:, None] * np.array([[-1], [1]])
        return np.asarray(self.edges + INTO_WALLS * outward)

    def opens(self, time: float) -> float:
        """The first moment from then on at which it is open."""
        for start, end in sorted(self.rules.closed):
            if start <= time < end:
                time = end
        return time

    def shuts(self, time: float) -> float:
        """The first moment from then on at which it is shut."""
        return min((max(start, time) for start, end in self.rules.closed if end > time), default=math.inf)

    def with_own_times(self) -> "Gate":
        """A copy that can be shut and opened without a change to the scenario."""
        return replace(self, rules=self.rules.model_copy(deep=True))

    def close(self, time: float) -> None:
        self.rules.closed.append([time, math.inf])

    def open(self, time: float) -> None:
        """Closing times that are still to come stay."""
        spans = [[start, time if start <= time < end else end] for start, end in self.rules.closed]
        self.rules.closed[:] = [span for span in spans if span[0] < span[1]]


def _edges(lines: Geometry) -> Floats:
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return np.asarray(np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]])


def _spanned(venue: Venue, name: str) -> Floats:
    """The pieces of a door's line that are on the floor, from wall to wall."""
    doors = venue.doors
    key, ends = f"doors.{name}.points", doors.pop(name)
    line, outward = shapely.LineString(ends), unit(ends - ends[::-1])
    others = [other for other in doors.values() if shapely.MultiPoint(other).dwithin(line.boundary, SHORT)]
    floor = floor_near(line, venue.floor, 1).buffer(-1e-4, join_style="mitre")
    if floor.intersection(line).length < 0.01:
        raise ScenarioError(key, "the line crosses no floor. Give two points across an opening.")
    for end, way in zip(ends, outward, strict=True):
        ray = shapely.LineString([end, end + SHORT * way])
        if any(shapely.MultiPoint(other).dwithin(ray, SHORT) for other in others) and floor.covers(ray):
            continue
        if floor.covers(ray):
            problem = f"the door does not span an opening: people could walk round its end at {venue.place(*end)}."
            raise ScenarioError(key, f"{problem} Draw it from wall to wall, or add the wall.")
        end += SHORT * way
    pieces = shapely.get_parts(floor.intersection(shapely.LineString(ends)))
    edges = _edges(shapely.multilinestrings(pieces[shapely.intersects(pieces, line) & (shapely.length(pieces) > 0.01)]))
    return np.where(((edges[:, 1] - edges[:, 0]) @ outward[1] > 0)[:, None, None], edges, edges[:, ::-1])


def _door(venue: Venue, name: str) -> Gate:
    door, edges = venue.scenario.doors[name], _spanned(venue, name)
    if door.one_way and inward(edges)[0] @ door.one_way > 0:
        edges = edges[:, ::-1]
    return Gate(f"doors.{name}", edges, door, door.service, door.one_way is not None)


def exit_gate(venue: Venue, name: str) -> Gate:
    doors = venue.openings[name].doors
    places = venue.exits[name].difference(shapely.union_all([door.passage for door in doors]).buffer(0.01))
    lines = [*(door.threshold for door in doors), open_border(places, venue.floor)]
    edges = np.concatenate([_edges(line) for line in lines])
    if not len(edges):
        raise ScenarioError(
            f"exits.{name}", "it covers all of its floor, so nobody can be held before it. Draw it smaller."
        )
    return Gate(f"exits.{name}", edges, venue.scenario.exits[name], exit=name, is_rim=not places.is_empty)


def gates_of(venue: Venue) -> list[Gate]:
    """`venue` has the passages behind its exits, so a door may lie on a threshold."""
    mistakes, gates = Mistakes(), []
    for name in venue.scenario.doors:
        with mistakes:
            gates.append(_door(venue, name))
    for name, rules in venue.scenario.exits.items():
        if rules.max_flow or rules.closed:
            with mistakes:
                gates.append(exit_gate(venue, name))
    mistakes.raise_any()
    return gates
