"""The gates that people are bound for, those that they have crossed, and where they must stop before one."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.edges import inward, unit
from crowdweave.base.shapes import Geometry
from crowdweave.site.building.building import Building
from crowdweave.site.building.openings import Opening
from crowdweave.site.routing.router import Router
from crowdweave.site.venue.thresholds import floor_near, recess_depth
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Declaration, seconds
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.clock import Ticks, clock_after
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import Outline, clear, contains, edges_near, length, nearest_on_edge

SLACK = 0.2  # m before a gate at which a body stops, and before a rim at which a model may take someone to have arrived
SLOWEST = 0.5  # m/s; who would have to go slower stands instead, since a crowd can push a walker
COASTING = 0.5  # s of their speed that people may go on for after an order to stand (Helbing and Molnár 1995)
HOP = 0.65  # cells that a lattice or a field may add to a walk
DEEPEST = 1.5  # m of a lane whose mouth belongs to its gate
NARROW, FUNNEL = 0.95, 0.8  # m: a gate for one at a time, and the room before its mouth without which bodies wedge


class Ahead(NamedTuple):
    """The gates on some people's routes. Each person's are together, and in the order in which they come."""

    person: Ints  # their row among those people
    way: Ints
    metres: Floats


def gates_ahead(router: Router, is_gate: Bools, goals: Ints, x: Floats, y: Floats) -> tuple[Ahead, Floats]:
    """And for each person the direction in which their route begins."""
    parts, headings = [Ahead(np.zeros(0, int), np.zeros(0, int), np.zeros(0))], np.zeros((len(x), 2))
    for goal in distinct(goals):
        rows = np.flatnonzero(goals == goal)
        routes = router.routes[goal].itineraries(x[rows], y[rows])
        headings[rows], own = routes.heading, is_gate[routes.ways // 2]
        parts.append(Ahead(rows.repeat(np.diff(routes.firsts))[own], routes.ways[own], routes.metres[own]))
    return Ahead(*map(np.concatenate, zip(*parts, strict=True))), unit(headings)


def inner_doors(building: Building, venue: Venue) -> dict[int, Ints]:
    """By the way through a metered exit: the edges of the doors that lie in the area in which its people finish."""
    edges = np.flatnonzero(building.owners < len(venue.scenario.doors))
    tree, found = shapely.STRtree(shapely.linestrings(building.edges[edges])), {}
    for name, way_out in venue.ways_out.items():
        if len(own := tree.query(shapely.union_all([door.end for door in way_out.metered]), "intersects")):
            found[2 * building.numbers[f"exits.{name}"]] = edges[own]
    return found


def with_inner_doors(ahead: Ahead, doors: dict[int, Ints], building: Building, places: Floats) -> Ahead:
    """Routes end before those. So the nearest comes just before the exit."""
    for way, edges in doors.items():
        rows, lines = np.flatnonzero(ahead.way == way), building.edges[edges]
        apart = places.T[ahead.person[rows], None] - lines.mean(axis=1)
        nearest = np.linalg.norm(apart, axis=2).argmin(axis=1)
        sides = (apart * inward(lines)).sum(axis=2)[np.arange(len(rows)), nearest] < 0
        added = ahead.person[rows], 2 * building.owners[edges[nearest]] + sides, ahead.metres[rows]
        ahead = Ahead(*(np.insert(column, rows, own) for column, own in zip(ahead, added, strict=True)))
    return ahead


@kernel
def shortest_ways(
    edges: Floats, begins: Ints, ends: Ints, walls: Outline, places: Floats, metres: Floats, stride: float
) -> Floats:
    """Some routes' `metres` to a gate, which has a range of the `edges`.

    People may go straight to its nearest point where that is in sight, and may cut a corner within a `stride`.
    """
    found = metres.copy()
    for i in range(len(found)):
        x, y = places[0, i], places[1, i]
        for edge in range(begins[i], ends[i]):
            to_x, to_y, _ = nearest_on_edge(edges, edge, x, y)
            straight = length(to_x - x, to_y - y)
            if metres[i] < stride or clear(walls, x, y, x + 0.99 * (to_x - x), y + 0.99 * (to_y - y)):
                found[i] = min(found[i], straight)
    return found


@helper
def _meeting(edges: Floats, edge: int, ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """Where a move meets an edge's line: as a share of the move, or infinite; and in metres beyond the edge's ends."""
    x, y, dx, dy = edges[edge, 0], edges[edge, 1], edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
    before, after = dx * (ay - y) - dy * (ax - x), dx * (by - y) - dy * (bx - x)
    if (before > 0) == (after > 0):
        return math.inf, math.inf
    share, width = before / (before - after), length(dx, dy)
    along = (dx * (ax + share * (bx - ax) - x) + dy * (ay + share * (by - ay) - y)) / width
    return share, max(0.0, -along, along - width)


@kernel
def _crossings(lines: Outline, ways: Ints, walls: Outline, moves: Floats) -> Floats:
    found = [(0.0, 0.0, 0.0)]  # gives the list its type
    for i in range(len(moves)):
        ax, ay, bx, by = moves[i, 0], moves[i, 1], moves[i, 2], moves[i, 3]
        metres, first = length(bx - ax, by - ay), len(found)
        pieces, least, round_a_jamb = int(metres / lines.reach) + 1, metres / 2, (-1.0, 0.0, 0.0)
        for piece in range(pieces):
            middle = (piece + 0.5) / pieces
            begin, end = edges_near(lines, ax + middle * (bx - ax), ay + middle * (by - ay))
            for slot in range(begin, end):
                line = lines.members[slot]
                share, beside = _meeting(lines.edges, line, ax, ay, bx, by)
                if line % 2 or beside > least or min(int(share * pieces), pieces - 1) != piece:
                    continue
                dx, dy = lines.edges[line, 2] - lines.edges[line, 0], lines.edges[line, 3] - lines.edges[line, 1]
                row = float(i), float(ways[line + (dx * (by - ay) > dy * (bx - ax))]), share
                if beside == 0:
                    found.append(row)
                elif not contains(walls, ax + share * (bx - ax), ay + share * (by - ay)):
                    least, round_a_jamb = beside, row
        if len(found) == first and round_a_jamb[0] >= 0:
            found.append(round_a_jamb)
    return np.array(found)[1:]


def crossings(building: Building, walls: Outline, starts: Floats, x: Floats, y: Floats) -> tuple[Ints, Ints, Floats]:
    """For each opening on some moves: the move's row, the way through, and how far along the move that is.

    Someone who has gone round a jamb seems to have passed through the wall beside it. A move may start at NaN.
    """
    known = np.flatnonzero(~np.isnan(starts[0] + x))
    moves = np.column_stack([starts[0], starts[1], x, y])[known]
    rows, ways, shares = _crossings(building.lines, building.ways, walls, moves).T
    return known[rows.astype(int)], ways.astype(int), shares


def _lane(edge: Floats, floor: Geometry) -> float:
    """How far it reaches to the left of an edge. A longer one is a corridor, in which people wait at the line."""
    depth = recess_depth(edge[None], floor_near(shapely.linestrings(edge), floor, 2 * DEEPEST), DEEPEST)
    return depth * (depth < DEEPEST)


def margins_of(opening: Opening, floor: Geometry) -> list[float]:
    """The metres that stay free to its left and to its right."""
    if opening.is_rim or opening.width >= NARROW:
        return [SLACK * opening.is_rim] * 2
    return [FUNNEL + _lane(opening.edges[0, ::side], floor) for side in (1, -1)]


class Brakes:
    """How fast people may go so that they stay short of something, by what their model can move them in a round."""

    def __init__(self, declarations: list[Declaration], step: Ticks, v_max: float) -> None:
        self.horizon = np.array([seconds(clock_after(step, declared.step)) for declared in declarations])
        cells = np.array([declared.cell * (declared.space != "continuous") for declared in declarations])
        self._leap = (v_max * self.horizon + HOP * cells) * (cells > 0)  # at any speed above 0

    def reach(self, owners: Ints, margins: Floats | float, speeds: Floats | float) -> Floats:
        """The distance from a gate within which someone may have to be slowed."""
        stride = 2 * SLACK + np.maximum(speeds, SLOWEST) * (self.horizon[owners] + COASTING)
        return np.asarray(np.maximum(self._leap[owners] + np.minimum(margins, SLACK), stride + margins))

    def speeds(self, owners: Ints, margins: Floats, distance: Floats, closing: Floats) -> Floats:
        """The most at which they stay short of their gates. `closing` is their speed toward those."""
        left, horizon, leap = distance - margins - SLACK, self.horizon[owners], self._leap[owners]
        too_near = np.minimum(left, distance - leap - np.minimum(margins, SLACK)) < 0
        walking = (leap == 0) & ((left < SLOWEST * horizon) | (closing * (horizon + COASTING) > left + SLACK / 2))
        return np.asarray(np.where(too_near | walking, 0, np.where(leap > 0, np.inf, left / horizon)))
