"""Who is about to pass a gate, and how fast they may go so that they do not pass it in the next step."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.site.building.openings import Opening
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.routing.router import Router
from crowdweave.site.venue.thresholds import floor_near, inward, recess_depth
from crowdweave_protocol import Declaration, seconds
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.clock import Ticks, clock_after
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import Outline, clear, contains, length, nearest_on_edge

SLACK = 0.2  # m before a gate at which a body stops
SLOWEST = 0.5  # m/s; who would have to go slower stands instead, since a crowd can push a walker
RIM = 0.2  # m before the rim of a place at which a model may take someone to have arrived
HOP = 0.65  # cells that a lattice or a field may add to a walk
HEADING, SQUARELY = 0.2, 0.7  # m/s, and the share of one's speed, at which one heads for a gate off one's route
DEEPEST = 1.5  # m of a lane whose mouth belongs to its gate
NARROW, FUNNEL = 0.9, 0.8  # m: a gate before which bodies wedge, and the room that is kept clear before its mouth
JAMB = 0.05  # m
CUT_CORNER = 0.3  # m beyond a jamb at which the line between two sightings may pass through the wall
EITHER_WAY, BARRED, IGNORED = 2, 3, 4  # beside the directions 1, -1 and 0. The rim of an exit not one's own is ignored


class Lines(NamedTuple):
    """The edges of all gates."""

    edges: Floats  # rows of x0, y0, x1, y1
    gate: Ints
    mouths: Floats  # by edge, side (left first) and axis: the middle of the lane that leads to it, at its far end
    ways: Ints  # by goal and edge: the direction in which the route passes it


class Approach(NamedTuple):
    """By person. `gate` is -1 for whoever is about to pass none."""

    gate: Ints
    distance: Floats
    closing: Floats  # m/s toward it
    side: Ints  # 1 on its left, and -1 on its right


def lines_of(router: Router) -> Lines:
    building = router.building
    rows = np.flatnonzero([building.openings[owner].has_rules for owner in building.owners])
    edges, floor = building.edges[rows], router.venue.floor
    mouths = np.array([[_mouth(ends, floor) for ends in (edge[None], edge[None, ::-1])] for edge in edges])
    return Lines(edges.reshape(-1, 4), building.owners[rows], mouths, np.zeros((0, len(rows)), np.int8))


def ways_of(router: Router, goal: int) -> Ints:
    """A row of `Lines.ways`."""
    building = router.building
    rows = np.flatnonzero([building.openings[owner].has_rules for owner in building.owners])
    ways = router.directions(goal, rows)
    ways[(ways == 0) & router.barred[goal].reshape(-1, 2).any(axis=1)[building.owners[rows]]] = BARRED
    own = shapely.dwithin(router.routes[goal].area, shapely.points(building.edges[rows].mean(axis=1)), JAMB)
    return np.asarray(np.where(building.rims[rows], np.where(own, EITHER_WAY, IGNORED), ways), np.int8)


def _mouth(edge: Floats, floor: Geometry) -> Floats:
    depth = recess_depth(edge, floor_near(shapely.linestrings(edge[0]), floor, 2 * DEEPEST), DEEPEST)
    return np.asarray(edge[0].mean(axis=0) + (depth if depth < DEEPEST else 0) * inward(edge)[0])


@helper
def _in_sight(walls: Outline, edge: Floats, share: float, x: float, y: float) -> bool:
    inset = min(0.5, JAMB / length(edge[2] - edge[0], edge[3] - edge[1]))
    share = min(1 - inset, max(inset, share))
    to_x, to_y = edge[0] + share * (edge[2] - edge[0]), edge[1] + share * (edge[3] - edge[1])
    return clear(walls, x, y, x + 0.99 * (to_x - x), y + 0.99 * (to_y - y))


@kernel
def _approaches(lines: Lines, walls: Outline, motion: Floats, goals: Ints, kept: Ints, found: Approach) -> None:
    """`found.distance` comes in as how far to look."""
    for i in range(len(goals)):
        x, y, vx, vy = motion[0, i], motion[1, i], motion[2, i], motion[3, i]
        for number in range(len(lines.edges)):
            to_x, to_y, share = nearest_on_edge(lines.edges, number, x, y)
            distance = length(to_x - x, to_y - y)
            if distance >= found.distance[i] or lines.ways[goals[i], number] == IGNORED:
                continue
            edge, way = lines.edges[number], lines.ways[goals[i], number]
            side = 1 if (edge[2] - edge[0]) * (y - edge[1]) > (edge[3] - edge[1]) * (x - edge[0]) else -1
            closing = (vx * (to_x - x) + vy * (to_y - y)) / max(distance, 1e-9)
            heading = 0 < share < 1 and closing > max(HEADING, SQUARELY * length(vx, vy))
            on_route = (way == side) | (way == EITHER_WAY) or (way != BARRED and kept[i] == lines.gate[number])
            if not (on_route or (heading and (way != BARRED or distance < 2 * SLACK))):
                continue
            mouth_x, mouth_y = lines.mouths[number, (1 - side) // 2]
            if _in_sight(walls, edge, share, x, y) or clear(
                walls, x, y, mouth_x + 1e-3 * (x - mouth_x), mouth_y + 1e-3 * (y - mouth_y)
            ):
                found.gate[i], found.distance[i], found.closing[i] = lines.gate[number], distance, closing
                found.side[i] = side if way != BARRED else 0


def approaches(
    lines: Lines, walls: Outline, people: ObservedStates, goals: Ints, kept: Ints, reach: Floats
) -> Approach:
    """The nearest gate within `reach` that each is bound for: by their route, by their heading, or as `kept` says.

    A model may lead people through a door that is off the shortest route. Whom the crowd pushes toward a door that is
    barred to them has no side.
    """
    count = len(people)
    found = Approach(np.full(count, -1, np.int32), reach.copy(), np.zeros(count), np.zeros(count, np.int8))
    _approaches(lines, walls, np.array([people.held_x, people.held_y, people.vx, people.vy]), goals, kept, found)
    return found


@helper
def _meeting(edge: Floats, from_x: float, from_y: float, x: float, y: float) -> tuple[float, float]:
    """Where a move meets an edge's line: as a share of the move, or infinite; and in metres beyond the edge's ends."""
    dx, dy = edge[2] - edge[0], edge[3] - edge[1]
    before, after = dx * (from_y - edge[1]) - dy * (from_x - edge[0]), dx * (y - edge[1]) - dy * (x - edge[0])
    if (before > 0) == (after > 0):
        return math.inf, math.inf
    share, width = before / (before - after), length(dx, dy)
    along = (dx * (from_x + share * (x - from_x) - edge[0]) + dy * (from_y + share * (y - from_y) - edge[1])) / width
    return share, max(0.0, -along, along - width)


@kernel
def edges_crossed(
    edges: Floats, walls: Outline, from_x: Floats, from_y: Floats, x: Floats, y: Floats
) -> tuple[Ints, Floats]:
    """For each move: the first of some gates' edges on it or -1, and how far along the move that is.

    Someone who has gone round a jamb seems to have passed through the wall beside it.
    """
    found, shares = np.full(len(x), -1, np.int32), np.full(len(x), math.inf)
    for i in range(len(x)):
        least = CUT_CORNER
        for number in range(len(edges)):
            share, beside = _meeting(edges[number], from_x[i], from_y[i], x[i], y[i])
            if beside > least or (beside == least and share >= shares[i]):
                continue
            at_x, at_y = from_x[i] + share * (x[i] - from_x[i]), from_y[i] + share * (y[i] - from_y[i])
            if beside == 0 or not contains(walls, at_x, at_y):
                found[i], shares[i], least = number, share, beside
    return found, shares


class Brakes:
    """Where people must stop before each gate, by what their model can move them in a coupling step.

    Bodies that press on a narrow gate wedge each other for good in some models. Unless one has the ability `doors`,
    its people wait a step back from there.
    """

    def __init__(
        self, lines: Lines, gates: list[Opening], declarations: list[Declaration], step: Ticks, v_max: float
    ) -> None:
        self.horizon = np.array([seconds(clock_after(step, declared.step)) for declared in declarations])
        cells = np.array([declared.cell * (declared.space != "continuous") for declared in declarations])
        self._leap = (v_max * self.horizon + HOP * cells) * (cells > 0)  # at any speed above 0
        lanes = np.zeros(len(gates))
        np.maximum.at(
            lanes,
            lines.gate,
            np.hypot(*(lines.mouths - lines.edges.reshape(-1, 2, 2).mean(axis=1)[:, None]).T).max(axis=0),
        )
        funnels = (lanes + FUNNEL) * np.array([gate.width < NARROW for gate in gates])
        wedging = np.array(["doors" not in declared.abilities for declared in declarations])
        self._margins = np.outer(wedging, funnels) + RIM * np.array([gate.is_rim for gate in gates])

    def reach(self, owners: Ints, speeds: Floats) -> Floats:
        """The distance from a gate within which someone may have to be slowed."""
        stride = np.maximum(self._leap[owners], 2 * SLACK + speeds * self.horizon[owners])
        return np.asarray(stride + self._margins.max(axis=1)[owners])

    def speeds(self, owners: Ints, gates: Ints, distance: Floats, closing: Floats) -> Floats:
        """The most at which they stay short of their gates."""
        distance, horizon = distance - self._margins[owners, gates], self.horizon[owners]
        most = np.where(self._leap[owners] > 0, np.inf, (distance - SLACK) / horizon)
        stops = (most < SLOWEST) | (closing * horizon > distance - SLACK / 2) | (distance < self._leap[owners])
        return np.asarray(np.where(stops, 0, most))
