"""The net laid over a region: which stretches of its lanes are there, how they join, and whether they fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np
import shapely

from crowdweave_plugins.sumo.detours import corners_in
from crowdweave_plugins.sumo.network import NO_LANES, Lane, Network, WalkingArea
from crowdweave_protocol import Setup
from crowdweave_protocol.kit import Area, Bools, Floats, from_shape

SPACING = 0.1  # m between the sections at which a lane is compared with the floor
TRACK_SPACING = 0.25  # m between the points of a section
SLACK = 0.1  # m by which a lane may stick out of the floor on either side
LEAST_ON_FLOOR = 0.75  # of a walking area. Its rounded corners seldom match the plan's.
REDRAW = "Correct the net or the floor there. `coordinates`, `offset_x` and `offset_y` move the whole net."


def spans(flags: Bools) -> Iterator[tuple[int, int]]:
    """The first and the last index of each row of true values."""
    changes = np.flatnonzero(np.diff(np.r_[False, flags, False]))
    return zip(changes[::2].tolist(), (changes[1::2] - 1).tolist(), strict=True)


def within(area: shapely.Geometry, points: Floats) -> Bools:
    return np.asarray(shapely.intersects_xy(area, points[..., 0], points[..., 1]))


def nearest_in(area: shapely.Geometry, points: Floats) -> Floats:
    lines = shapely.shortest_line(area, shapely.points(points))
    return np.asarray(shapely.get_coordinates(lines)[::2].reshape(points.shape))


@dataclass(eq=False)
class Stretch:
    """An unbroken part of a lane that is in the domain. A direction is 1 along the lane, and -1 against it."""

    lane: Lane
    positions: Floats
    sections: Floats  # at each position, points from one side of the lane to the other
    # By the direction of leaving: the next stretch, the direction there, and the metres between the two.
    links: dict[int, list[tuple["Stretch", int, float]]] = field(default_factory=lambda: {1: [], -1: []})

    def __post_init__(self) -> None:
        self.centre = shapely.LineString(self.lane.point(self.positions)).simplify(0.001)
        self.surface = self.centre.buffer(self.lane.width / 2, cap_style="flat")

    def end(self, direction: int) -> float:
        return float(self.positions[-1 if direction > 0 else 0])

    def position_of(self, point: Floats) -> float:
        return min(self.end(-1) + float(self.centre.project(shapely.Point(point))), self.end(1))

    def reaches_junction(self, direction: int) -> bool:
        return abs(self.end(direction) - (self.lane.length if direction > 0 else 0)) < SPACING


class Streets:
    def __init__(self, network: Network, setup: Setup) -> None:
        self.network = network
        self.domain, self.floor = from_shape(setup.domain), from_shape(setup.floor)
        self.walls, self._standing_room = Area(setup.floor), self.floor.buffer(-SLACK)
        shapely.prepare(self._standing_room)
        self.corners = corners_in(self.domain)
        self.open_edge = shapely.line_merge(self.domain.boundary.difference(self.floor.boundary.buffer(0.01)))
        self.stretches = [stretch for lane in self._lanes_here() for stretch in self._lay(lane)]
        self.sidewalks = [stretch for stretch in self.stretches if not stretch.lane.crossing]
        if not self.sidewalks:
            raise network.error(self._why_no_lanes())
        self.index = shapely.STRtree([stretch.surface for stretch in self.sidewalks])
        self._ends = {(s.lane, way): s for s in self.stretches for way in (1, -1) if s.reaches_junction(way)}
        areas = [area for area in network.areas.values() if any(end in self._ends for end in area.ends)]
        for area in areas:
            self._join(area)
        self._check_crossings(areas)
        crossings = [stretch for stretch in self.stretches if stretch.lane.crossing]
        self.junctions = shapely.STRtree([area.surface for area in areas] + [each.surface for each in crossings])
        # For each of those, the stretches that meet in it or that it is.
        self._meeting = [[self._ends[end] for end in area.ends if end in self._ends] for area in areas]
        self._meeting += [[crossing] for crossing in crossings]

    def sidewalks_from(self, junction: int) -> list[Stretch]:
        """Those that meet in one of `junctions` or, from a crossing or an island, the next ones in each direction."""
        met = list(self._meeting[junction])
        if all(stretch.lane.crossing for stretch in met):
            for stretch in met:  # it grows
                for links in stretch.links.values() if stretch.lane.crossing else ():
                    onward = [other for other, _, _ in links]
                    met += [s for s in [s for s in onward if not s.lane.crossing] or onward if s not in met]
        return [stretch for stretch in met if not stretch.lane.crossing]

    def onto_floor(self, points: Floats, roads: list[str]) -> Floats:
        """Points that a body can reach, for those of SUMO's people on these edges and walking areas.

        A path over a walking area may swing far out of it, and even onto other floor beyond a wall.
        """
        areas, anchors = self.network.areas, points.copy()
        if rows := [row for row, road in enumerate(roads) if road in areas]:
            anchors[rows] = nearest_in([areas[roads[row]].surface for row in rows], points[rows])
        off = ~within(self._standing_room, anchors)
        anchors[off] = nearest_in(self._standing_room, anchors[off])
        swings = points - anchors
        free = self.walls.first_hit(*np.hstack([anchors, points]).T)
        free = np.where(free > 1, 1, np.maximum(0, free - SLACK / np.maximum(np.hypot(*swings.T), SLACK)))
        return np.asarray(anchors + free[:, None] * swings)

    def _lanes_here(self) -> list[Lane]:
        lanes = self.network.lanes.values()
        return [a for a in lanes if shapely.dwithin(self.domain, shapely.LineString(a.points), a.width / 2)]

    def _why_no_lanes(self) -> str:
        network = self.network
        if not network.lanes:
            return NO_LANES
        points = np.concatenate([lane.points for lane in network.lanes.values()])
        low, high = np.reshape(self.domain.bounds, (2, 2))
        problem = (
            f"no lane for people lies in the region, which spans {network.place(low)} to {network.place(high)}. "
            f"The lanes span {network.place(points.min(axis=0))} to {network.place(points.max(axis=0))}. "
        )
        if network.net_offset.any():
            x, y = network.net_offset
            problem += f'The net has a netOffset of ({x:.1f}, {y:.1f}): `coordinates = "original"` takes it off, '
            return problem + 'and `coordinates = "net"` leaves it on. `offset_x` and `offset_y` move the net further.'
        return problem + "Move the net onto the plan with `offset_x` and `offset_y`."

    def _lay(self, lane: Lane) -> Iterator[Stretch]:
        inset, half = min(0.02, lane.length / 4), max(lane.width / 2 - SLACK, 0.01)
        positions = np.linspace(inset, lane.length - inset, math.ceil(lane.length / SPACING) + 1)
        tracks = np.linspace(-half, half, 2 * math.ceil(half / TRACK_SPACING) + 1)
        sections = lane.point(positions[:, None], tracks)
        inside, on_floor = within(self.domain, sections), within(self.floor, sections)
        beside = (inside[:, 1:] & ~on_floor[:, :-1]) | (inside[:, :-1] & ~on_floor[:, 1:])
        walled = beside.any(axis=1) | self._thin_walls(sections, inside)
        left_by_a_wall = None
        for first, last in spans(np.asarray(inside.any(axis=1))):
            if first == last or (not inside[first : last + 1, len(tracks) // 2].any() and last - first < len(tracks)):
                continue
            if left_by_a_wall is not None and not on_floor[first - 1].any() and first - left_by_a_wall < 3 / SPACING:
                place = self.network.place(lane.point(positions[left_by_a_wall]))
                raise self.network.error(f'lane "{lane.id}" runs through a wall at {place}. {REDRAW}')
            left_by_a_wall = last if not on_floor[last + 1 : last + 2].any() else None
            for start, stop in spans(walled[first : last + 1]):
                start, stop = first + start, first + stop
                # A lane that meets the plan's border at a slant has one side off the floor before the other.
                leaves = (start == first and first > 0) or (stop == last and last < len(positions) - 1)
                allowed = 2 * lane.width if leaves else 3 * SPACING if start == first or stop == last else -1
                if positions[stop] - positions[start] > allowed:
                    a, b = (self.network.place(lane.point(positions[at])) for at in (start, stop))
                    where = f"at {a}" if a == b else f"from {a} to {b}"
                    problem = f'lane "{lane.id}", {lane.width:g} m wide, sticks out of the floor {where}.'
                    raise self.network.error(f"{problem} {REDRAW}")
            yield Stretch(lane, positions[first : last + 1], sections[first : last + 1])

    def _thin_walls(self, sections: Floats, inside: Bools) -> Bools:
        """The sections from which a wall stands between two points of the domain, along the lane or across it."""
        found = np.zeros(len(sections), bool)
        for here, there in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
            both = inside[here] & inside[there]
            lines = np.hstack([sections[here][both], sections[there][both]])
            found[np.nonzero(both)[0][self.walls.first_hit(*lines.T) <= 1]] = True
        return found

    def _join(self, area: WalkingArea) -> None:
        ends = [(self._ends[end], end[1]) for end in area.ends if end in self._ends]
        points = [stretch.lane.point(stretch.end(way)) for stretch, way in ends]
        if len(ends) < 2:
            return
        surface = shapely.union_all([area.surface, *shapely.points(points)]).convex_hull.buffer(0.3)
        parts = shapely.get_parts(surface.intersection(self.domain))
        cut_by_a_seam = surface.intersects(self.open_edge)
        problem = f'walking area "{area.id}" at {self.network.place(np.mean(points, axis=0))}'
        off_floor = area.surface.difference(self.floor).area
        if not cut_by_a_seam and off_floor > max(0.5, (1 - LEAST_ON_FLOOR) * area.surface.area):
            raise self.network.error(f"{problem} sticks out of the floor by {off_floor:.1f} m2. {REDRAW}")
        for a, b in permutations(range(len(ends)), 2):
            if shapely.intersects(parts[:, None], shapely.points([points[a], points[b]])).all(axis=1).any():
                ends[a][0].links[ends[a][1]].append((ends[b][0], -ends[b][1], math.dist(points[a], points[b])))
            elif not cut_by_a_seam:
                raise self.network.error(f"{problem} is cut by a wall. {REDRAW}")

    def _check_crossings(self, areas: list[WalkingArea]) -> None:
        """SUMO chooses the way round a junction itself, so it may take any crossing between two areas in use."""
        ends = [end for area in areas if not area.surface.intersects(self.open_edge) for end in area.ends]
        for lane in dict.fromkeys(lane for lane, way in ends if lane.crossing and (lane, -way) in ends):
            if not self.floor.covers(shapely.LineString(lane.points)):
                place = self.network.place(lane.point(lane.length / 2))
                raise self.network.error(f'crossing "{lane.edge}" at {place} is not on the floor. {REDRAW}')
