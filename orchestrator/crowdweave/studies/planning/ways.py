"""The ways worth taking from a point to some exits, along the orientation points, and the gates that they pass."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from crowdweave.base.shapes import Geometry
from crowdweave.site.building.openings import Opening
from crowdweave.site.routing.network import Network
from crowdweave.site.routing.sight import legs_in, straight_to
from crowdweave.site.scenario.calibration import DESIGN_FLOW
from crowdweave.site.venue.gaps import gaps_in
from crowdweave.site.venue.thresholds import inward
from crowdweave.site.venue.venue import Destination, Venue
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.outline import all_hits, outline_of
from crowdweave_protocol.shapes import polygons, to_shape

WIDEST_GATE = 40.0  # m
DOOR = 3.0  # m; a gate up to this width is a door
PILLAR = 0.75  # m; an obstacle within this radius is a pillar
SAME_PASSAGE = 1.2  # m between a door and a line across the floor
FULL = 0.05  # m of width that are too little for another way


class Way(NamedTuple):
    points: Floats  # the start, the orientation points, and the point where it enters the exit
    exit: str
    gates: Ints  # in the order in which they are passed
    along: Floats  # the metres walked up to each gate
    length: float  # up to the threshold, if the exit is a door
    marks: Floats  # the metres up to each point, with those that a flight adds where the way changes sheets
    jumps: Bools  # by leg: whether it does

    def between(self, begin: float, end: float) -> Geometry:
        """The way between so many metres, in a piece for each sheet."""
        cuts = np.unique(np.clip([begin, *self.marks, end], begin, end))
        points = np.column_stack([np.interp(cuts, self.marks, axis) for axis in self.points.T])
        jumped = self.jumps[(self.marks.searchsorted((cuts[1:] + cuts[:-1]) / 2) - 1).clip(0, len(self.jumps) - 1)]
        pieces = [shapely.LineString(own) for own in np.split(points, np.flatnonzero(jumped) + 1) if len(own) > 1]
        if not pieces:
            return shapely.Point(self.at(begin))
        return pieces[0] if len(pieces) == 1 else shapely.MultiLineString(pieces)

    def at(self, metres: float) -> Floats:
        leg = int(np.clip(self.marks.searchsorted(metres) - 1, 0, len(self.jumps) - 1))
        metres = self.marks[leg] if self.jumps[leg] else metres
        return np.array([np.interp(metres, self.marks, axis) for axis in self.points.T])


def with_doors_in(pairs: Floats, doors: list[Opening]) -> tuple[Floats, list[Opening | None]]:
    """The lines of the doors, and then those of `pairs` that are not the same passage as one. And each line's door."""
    own = [(edge, door) for door in doors if not door.exit for edge in door.edges]
    edges = np.reshape([edge for edge, _ in own], (-1, 2, 2))
    along, apart = edges[:, 1] - edges[:, 0], pairs.mean(axis=1)[:, None] - edges.mean(axis=1)
    in_line = abs((apart * along).sum(axis=2)) < (along**2).sum(axis=1) / 4
    pairs = pairs[~(in_line & (np.hypot(*apart.T).T < SAME_PASSAGE)).any(axis=1)]
    return np.concatenate([edges, pairs]), [*(door for _, door in own), *[None] * len(pairs)]


def _usable(width: float, door: Opening | None) -> float:
    """The width that a way can count on. One through a door that shuts calls for others beside it."""
    if door is None:
        return width
    width = min(width, door.capacity * width / door.width / DESIGN_FLOW)
    return 0.0 if door.opens(0) == np.inf else 2 * FULL if door.rules.closed else max(width, 2 * FULL)


def _without_pillars(floor: Geometry) -> Geometry:
    return shapely.union_all(
        [
            shapely.Polygon(part.exterior, [h for h in part.interiors if shapely.minimum_bounding_radius(h) > PILLAR])
            for part in polygons(floor)
        ]
    )


def gates_of(floor: Geometry) -> Floats:
    """From each corner the narrowest line across the floor. Whoever turns at the corner passes it.

    A pillar bounds a door, but no wider gate: a crowd passes it on both sides.
    """
    wide = gaps_in(outline_of(to_shape(_without_pillars(floor))), WIDEST_GATE)
    wide = wide[np.hypot(*(wide[:, 1] - wide[:, 0]).T) > DOOR]
    gaps = np.concatenate([gaps_in(outline_of(to_shape(floor)), DOOR + 1e-6), wide])
    gaps = gaps[np.argsort(np.hypot(*(gaps[:, 1] - gaps[:, 0]).T), kind="stable")]
    return np.asarray(gaps[np.sort(np.unique(gaps[:, 0], axis=0, return_index=True)[1])])


class WayFinder:
    """For one body size."""

    def __init__(
        self, venue: Venue, network: Network, gates: Floats, doors: list[Opening | None], exits: dict[str, Opening]
    ) -> None:
        self.network, self.lines = network, shapely.linestrings(gates)
        self.tree, self.widths = shapely.STRtree(self.lines), shapely.length(self.lines)
        self.points, self.arcs, ends = network.points, network.arcs, network.on_portals
        self.jumps = np.array([ends, network.twin[ends]])
        self.jump_costs = np.array([network.climbs(stairs)[ends] for stairs in (False, True)])
        self.ways_out = venue.ways_out
        self.usable = np.array([*map(_usable, self.widths, doors)])
        self.usable_exits = {name: _usable(own.width, exits.get(name)) for name, own in self.ways_out.items()}
        self.one_way = gates[[bool(door and door.one_way) for door in doors]]
        self.direct = {name: straight_to(network.walls, area) for name, area in venue.exits.items()}
        x, y = self.points.T.copy()
        self.entries = {name: legs_in(route, x, y)[0] for name, route in self.direct.items()}
        a, b = self.arcs.T
        self.lengths = np.hypot(*(self.points[a] - self.points[b]).T) + 1e-9
        self.crossings = self._crossings(self.points[a], self.points[b])

    def _crossings(self, starts: Floats, ends: Floats) -> csr_array:
        """By line and gate, whether they meet."""
        line, gate = self.tree.query(shapely.linestrings(np.stack([starts, ends], axis=1)), "intersects")
        return csr_array((np.ones(len(line)), (line, gate)), (len(starts), len(self.widths)))

    def _allowed(self, starts: Floats, ends: Floats) -> Bools:
        """By line, whether it passes no one-way door against its direction."""
        lines, allowed = shapely.linestrings(np.stack([starts, ends], axis=1)), np.ones(len(starts), bool)
        line, door = shapely.STRtree(shapely.linestrings(self.one_way)).query(lines, "intersects")
        allowed[line[((ends - starts)[line] * inward(self.one_way)[door]).sum(axis=1) > 0]] = False
        return allowed

    def _in_sight(self, point: Floats) -> tuple[Ints, Floats]:
        """The orientation points that can be seen from a point, and how far they are."""
        x, y = np.repeat(point[:, None], len(self.points), 1)
        seen = np.flatnonzero(all_hits(self.network.walls, x, y, *self.points.T.copy()) > 1)
        return seen, np.hypot(*(self.points[seen] - point).T) + 1e-9

    def distance(self, start: Floats, end: Floats) -> float:
        """The length of the shortest way between two points."""
        if all_hits(self.network.walls, *np.concatenate([start, end])[:, None])[0] > 1:
            return float(np.hypot(*(end - start)))
        (first, to_first), (last, from_last) = self._in_sight(start), self._in_sight(end)
        (a, b), count = self.arcs.T, len(self.points)
        ends = (
            np.concatenate([a, b, self.jumps[0], np.full(len(first), count)]),
            np.concatenate([b, a, self.jumps[1], first]),
        )
        graph = csr_array(
            (np.concatenate([self.lengths, self.lengths, self.jump_costs[1], to_first]), ends), (count + 1,) * 2
        )
        return float((dijkstra(graph, True, count)[last] + from_last).min(initial=np.inf))

    def ways(self, start: Floats, goal: Destination, people: int, speed: float, most: int) -> list[Way]:
        """The shortest way; then, with its narrowest gate or its exit taken as full, the next; and so on.

        It ends when walking the detour would take longer than all `people` need on the ways found so far.
        """
        count, (seen, _) = len(self.points), self._in_sight(start)
        points, exits, costs = np.vstack([self.points, start]), goal.exits, self.jump_costs[int(goal.stairs)]
        tails, heads, ends = [np.full(len(seen), count)], [seen], [self.points[seen]]
        for number, name in enumerate(exits):
            entry = np.hstack([self.entries[name], legs_in(self.direct[name], start[:1], start[1:])[0]])
            near = np.flatnonzero(np.isfinite(entry[2]))
            tails, heads, ends = (
                [*tails, near],
                [*heads, np.full(len(near), count + 1 + number)],
                [*ends, entry[:2, near].T],
            )
        tail, head, end = np.concatenate(tails), np.concatenate(heads), np.vstack(ends)
        own, (a, b) = self._crossings(points[tail], end), self.arcs.T
        lengths = np.concatenate([self.lengths, self.lengths, np.hypot(*(end - points[tail]).T) + 1e-9])
        tails_all, heads_all = np.concatenate([a, b, tail]), np.concatenate([b, a, head])

        found: list[Way] = []
        spare, width = np.concatenate([self.usable, [self.usable_exits[name] for name in exits]]), 0.0
        allowed = self._allowed(points[tails_all], np.vstack([points[b], points[a], end]))
        added = dict(zip(map(tuple, self.jumps.T.tolist()), costs.tolist(), strict=True))
        while len(found) < most:
            full, full_exits = np.split((spare < FULL).astype(float), [len(self.widths)])
            free = np.concatenate([np.tile(self.crossings @ full, 2), own @ full]) == 0
            free &= allowed & ~np.isin(heads_all, count + 1 + np.flatnonzero(full_exits))
            size = count + 1 + len(exits)
            links = np.hstack([[tails_all[free], heads_all[free]], self.jumps])
            graph = csr_array((np.append(lengths[free], costs), tuple(links)), (size, size))
            distances, before = dijkstra(graph, True, count, return_predecessors=True)
            last = count + 1 + int(np.argmin(distances[count + 1 :]))
            if distances[last] == np.inf or (
                found and distances[last] - found[0].length > speed * people / (DESIGN_FLOW * width)
            ):
                break
            path = [int(before[last])]
            while path[0] != count:
                path.insert(0, int(before[path[0]]))
            entry = end[(tail == path[-1]) & (head == last)]
            jumps = np.array([added.get(leg, 0.0) for leg in pairwise([*path, last])])
            found.append(way := self._way(np.vstack([points[path], entry]), jumps, exits[last - count - 1]))
            passed = np.append(way.gates, len(self.widths) + last - count - 1)
            width += (narrowest := spare[passed].min())
            spare[passed] -= narrowest
        return found

    def _way(self, points: Floats, jumps: Floats, exit: str) -> Way:
        """`jumps` has by leg what a flight adds, and 0 for one that is walked."""
        marks = np.cumsum([0, *np.where(jumps > 0, jumps, np.hypot(*np.diff(points, axis=0).T))])
        firsts, along = [0, *(np.flatnonzero(jumps) + 1)], dict[int, float]()
        for first, own in zip(firsts, np.split(points, firsts[1:]), strict=True):
            line = shapely.LineString(own[[0, 0]] if len(own) == 1 else own)
            passed = self.tree.query(line, "intersects")
            met = shapely.centroid(shapely.intersection(line, self.lines[passed]))
            along |= dict(zip(passed.tolist(), marks[first] + shapely.line_locate_point(line, met), strict=True))
        passages = shapely.union_all([door.passage for door in self.ways_out[exit].doors])
        length = marks[firsts[-1]] + line.difference(passages).length
        gates = sorted(along, key=lambda gate: (along[gate], gate))
        metres = np.array([along[gate] for gate in gates]).clip(max=length)
        return Way(points, exit, np.array(gates, int), metres, length, marks, jumps > 0)
