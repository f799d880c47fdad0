"""The lines that people pass on their way: doors, exits, the ends of flights, and all other constrictions."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from crowdweave.base.edges import edges_in, inward, lengths, unit
from crowdweave.base.shapes import Geometry
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.site.building.constrictions import DEPTH
from crowdweave.site.scenario.calibration import flat_flow
from crowdweave.site.scenario.distributions import Distribution
from crowdweave.site.scenario.floors import stairwells_of
from crowdweave.site.scenario.schema import Rules
from crowdweave.site.venue.bands import open_border
from crowdweave.site.venue.thresholds import SLACK, floor_near
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import USUAL_SPEED

SHORT = 0.15  # m by which a door may stop short of a wall, or of the next door
INTO_WALLS = 0.002  # m


@dataclass(frozen=True)
class Opening:
    """People leave by an exit, step onto a flight and pass a one-way door from the left of its edges to their right."""

    key: str  # doors.NAME, exits.NAME, stairs.NAME.foot, stairs.NAME.head or gaps.NUMBER
    edges: Floats  # pairs of points
    rules: Rules = field(default_factory=Rules)
    service: Distribution | None = None
    one_way: int = 0  # the only side from which it may be passed: 1 for the left, and -1 for the right
    exit: str | None = None
    rim_edges: int = 0  # how many of the last edges lie round a place, or round the area before a metered door
    flight: int = -1  # whose end it is
    flows: tuple[float, float] = (math.inf, math.inf)  # people a second that its width passes, from the left and right

    @property
    def has_rules(self) -> bool:
        """Whether the hub holds people at it."""
        rules = self.rules
        return self.key.startswith("doors.") or bool(rules.max_flow or rules.closed or rules.only or rules.max_people)

    @property
    def is_rim(self) -> bool:
        return self.rim_edges > 0

    @property
    def lines(self) -> Geometry:
        return shapely.multilinestrings(self.edges)

    @property
    def lanes(self) -> list[Geometry]:
        """Its lines from wall to wall. A rim is none."""
        return [*shapely.get_parts(shapely.line_merge(shapely.multilinestrings(self.edges[: self.first_rim])))]

    @property
    def first_rim(self) -> int:
        return len(self.edges) - self.rim_edges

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

    def with_own_times(self) -> "Opening":
        """A copy that can be shut and opened without a change to the scenario."""
        return replace(self, rules=self.rules.model_copy(deep=True))

    def close(self, time: float, until: float = math.inf) -> None:
        self.rules.closed.append([time, until])

    def open(self, time: float) -> None:
        """Closing times that are still to come stay."""
        spans = [[start, time if start <= time < end else end] for start, end in self.rules.closed]
        self.rules.closed[:] = [span for span in spans if span[0] < span[1]]


def _joint(end: Floats, walls: Geometry, others: Floats) -> Floats | None:
    """Where the end of a door that lies on the floor meets a wall or the next door, or None if it is near neither.

    `others` has the ends of the other doors.
    """
    point, gaps = shapely.Point(end), np.hypot(*(others - end).T)
    if gaps.min(initial=math.inf) <= min(SHORT, walls.distance(point)):
        return np.asarray((end + others[gaps.argmin()]) / 2)
    return np.array(shapely.shortest_line(walls, point).coords[0]) if walls.dwithin(point, SHORT) else None


def _spanned(venue: Venue, name: str, doors: dict[str, Floats]) -> Floats:
    """The pieces of a door's line that are on the floor, from wall to wall.

    They are found a little clear of the walls, since a line along a wall's face lies on either side of it by chance.
    """
    key, ends = f"doors.{name}.points", doors[name]
    line, along = shapely.LineString(ends), unit(ends[1:] - ends[0])[0]
    floor = floor_near(line, venue.floor, 1)
    pieces = shapely.get_parts(floor.buffer(-SLACK, join_style="mitre").intersection(line))
    offsets = [(shapely.get_coordinates(piece) - ends[0]) @ along for piece in pieces if piece.length > SLACK]
    others = np.reshape([points for other, points in doors.items() if other != name], (-1, 2))
    edges = ends[0] + np.reshape(sorted((own.min(), own.max()) for own in offsets), (-1, 2, 1)) * along
    for end in edges.reshape(-1, 2):
        if (joint := _joint(end, floor.boundary, others)) is None:
            problem = f"the door does not span an opening: people could walk round its end at {venue.place(*end)}."
            raise ScenarioError(key, f"{problem} Draw it from wall to wall, or add the wall.")
        end[:] = joint
    if not (spanning := lengths(edges) > SLACK).any():
        raise ScenarioError(key, "the line crosses no floor. Give two points across an opening.")
    return np.asarray(edges[spanning])


def _level(venue: Venue, opening: Opening) -> Opening:
    flow = flat_flow(venue.scenario.calibration) * opening.width
    return replace(opening, flows=(flow, flow))


def _door(venue: Venue, name: str, doors: dict[str, Floats]) -> Opening:
    door, edges = venue.scenario.doors[name], _spanned(venue, name, doors)
    if (venue.sheets.portals_passed(venue.sheets.locate(*edges.mean(axis=1).T)) >= 0).any():
        problem = "the line reaches over a flight, or beyond its end."
        raise ScenarioError(f"doors.{name}.points", f"{problem} Draw one door for each flight and floor that it spans.")
    if door.one_way and inward(edges)[0] @ door.one_way > 0:
        edges = edges[:, ::-1]
    return _level(venue, Opening(f"doors.{name}", edges, door, door.service, int(door.one_way is not None)))


def _metered_rules(venue: Venue, name: str) -> Rules:
    """An exit's own rules, with the flow of doors of its width as the cap. A slow crowd passes them more slowly."""
    scenario, rules = venue.scenario, venue.scenario.exits[name]
    groups = [group for group in scenario.groups.values() if name in group.exit and group.count]
    speeds, counts = [group.speeds.average for group in groups], [group.count for group in groups]
    share = min(1.0, float(np.average(speeds, weights=counts)) / USUAL_SPEED) if groups else 1.0
    flow = share * flat_flow(scenario.calibration) * venue.ways_out[name].width
    return rules.model_copy(update={"max_flow": min(flow, rules.max_flow or math.inf)})


def _exit(venue: Venue, name: str) -> Opening:
    """One that covers all of its floor has no edges."""
    doors = venue.ways_out[name].doors
    rules = _metered_rules(venue, name) if venue.ways_out[name].metered else venue.scenario.exits[name]
    passages = shapely.union_all([door.passage for door in doors])
    places = venue.exits[name].difference(passages.buffer(0.01))
    rim = edges_in(open_border(places, venue.floor))
    edges = np.concatenate([*(edges_in(door.threshold) for door in doors), rim])
    backward = shapely.contains_xy(passages.union(places), *(edges.mean(axis=1) + INTO_WALLS * inward(edges)).T)
    edges[backward] = edges[backward, ::-1]
    opening = _level(venue, Opening(f"exits.{name}", edges, rules, exit=name, rim_edges=len(rim)))
    if opening.has_rules and not len(edges):
        raise ScenarioError(
            opening.key, "it covers all of its floor, so nobody can be held before it. Draw it smaller."
        )
    return opening


def _flight_ends(venue: Venue) -> list[Opening]:
    scenario, found = venue.scenario, []
    flat, wells = flat_flow(scenario.calibration), stairwells_of(scenario)
    of_wells = {key: well.closed for name, well in scenario.stairwells.items() for key in wells[name]}
    for number, (edge, flight, way) in enumerate(venue.sheets.mouths()):
        belt, key = flight.spec.kind == "escalator", f"stairs.{flight.name}.{'foot' if way > 0 else 'head'}"
        onto, off = (
            flight.belt_flow if belt else flat * flight.flow_share(along * flight.grade > 0, flat) * flight.width
            for along in (way, -way)
        )
        edges, rules = edge[None, ::-way].copy(), Rules(closed=[*flight.spec.closed, *of_wells.get(key, ())])
        found.append(Opening(key, edges, rules, one_way=way * belt, flight=number // 2, flows=(onto, off)))
    return found


def _gaps(venue: Venue, constrictions: Floats, named: list[Opening]) -> list[Opening]:
    """The constrictions of the floors, less those for which a door, an exit or the end of a flight stands."""
    middles, widths = constrictions.mean(axis=1), lengths(constrictions)
    own = venue.sheets.locate(*middles.T).flight < 0
    for opening in named:
        for start, end in opening.edges[: opening.first_rim]:
            apart, width = middles - (start + end) / 2, math.dist(start, end)
            in_line = abs(apart @ (end - start)) < width**2 / 4
            own &= ~(in_line & (np.hypot(*apart.T) < DEPTH) & (widths > width - SHORT))
    return [_level(venue, Opening(f"gaps.{n}", gap[None])) for n, gap in enumerate(constrictions[own])]


def openings_of(venue: Venue, constrictions: Floats) -> list[Opening]:
    """Doors, exits, the ends of flights, and the rest. `venue` has the passages behind its exits."""
    mistakes, named, doors = Mistakes(), [], venue.doors
    for name in doors:
        with mistakes:
            named.append(_door(venue, name, doors))
    for name in venue.scenario.exits:
        with mistakes:
            named.append(_exit(venue, name))
    mistakes.raise_any()
    named += _flight_ends(venue)
    return named + _gaps(venue, constrictions, named)
