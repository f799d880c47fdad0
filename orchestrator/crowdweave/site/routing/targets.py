"""The targets for a model that does not find its own way: along the route, in a lane, and clear of the corners."""

import math
from typing import NamedTuple

import numpy as np

from crowdweave.site.routing.router import Router
from crowdweave.site.routing.routes import Itineraries
from crowdweave_protocol.arrays import Floats, Ints, distinct
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import Outline, clear, edges_near, first_hit, length, nearest_on_edge


class Pedestrians(NamedTuple):
    x: Floats
    y: Floats
    radius: Floats
    held_up: Floats  # the share of their speed that they lack


@helper
def _lane(edges: Floats, line: int, x: float, y: float, radius: float) -> tuple[float, float]:
    """The point a radius beyond a line to which someone's lane leads, for those who cross it from the left.

    Lanes are the streamlines through a slit: hyperbolas with its ends as foci. They never cross, and a half circle of
    people fills the whole width.
    """
    ax, ay, bx, by = edges[line, 0], edges[line, 1], edges[line, 2], edges[line, 3]
    width = length(bx - ax, by - ay)
    ex, ey, most = (bx - ax) / width, (by - ay) / width, max(0.0, width / 2 - radius)
    along = width / 2 + min(most, max(-most, (length(x - ax, y - ay) - length(x - bx, y - by)) / 2))
    return ax + along * ex + radius * ey, ay + along * ey - radius * ex


@helper
def _nearest_line(lines: Outline, openings: Ints, way: int, x: float, y: float) -> int:
    """Of those that a way leads through. It is -1 for the rim of a place."""
    nearest, least = -1, math.inf
    for line in range(np.searchsorted(openings, way // 2) + way % 2, np.searchsorted(openings, way // 2 + 1), 2):
        px, py, _ = nearest_on_edge(lines.edges, line, x, y)
        if length(px - x, py - y) < least:
            nearest, least = line, length(px - x, py - y)
    return nearest


@helper
def _turn_at_corner(walls: Outline, x: float, y: float, heading: float, distance: float, radius: float) -> float:
    """The angle by which a body must turn off a straight leg to get past the first corner that it would touch."""
    turn, nearest, ex, ey, looked = 0.0, distance, math.cos(heading), math.sin(heading), 0.0
    while looked < nearest:
        begin, end = edges_near(walls, x + looked * ex, y + looked * ey)
        for edge in walls.members[begin:end]:
            dx, dy = walls.edges[edge, 0] - x, walls.edges[edge, 1] - y
            along, left = dx * ex + dy * ey, dy * ex - dx * ey
            if 0 < along < nearest and abs(left) < radius:
                tangent = math.copysign(math.asin(min(1.0, radius / length(dx, dy))), left)
                turn, nearest = math.atan2(left, along) - tangent, along
        looked += walls.reach
    return turn


@kernel
def _targets(
    walls: Outline, lines: Outline, openings: Ints, people: Pedestrians, routes: Itineraries, stride: float
) -> Floats:
    """`openings` is by line."""
    found = np.empty((2, len(people.x)))
    for i in range(len(people.x)):
        x, y, radius, dx, dy = people.x[i], people.y[i], people.radius[i], routes.heading[i, 0], routes.heading[i, 1]
        heading, distance = math.atan2(dy, dx), length(dx, dy)
        own = routes.ways[routes.firsts[i] : routes.firsts[i + 1]]
        if len(own) and distance:
            share = min(1.0, routes.metres[routes.firsts[i]] / distance)
            line = _nearest_line(lines, openings, own[0], x + share * dx, y + share * dy)
            if line >= 0:
                px, py = _lane(lines.edges, line, x, y, radius)
                off = math.atan2(dx * (py - y) - dy * (px - x), dx * (px - x) + dy * (py - y))
                turned, reach = heading + people.held_up[i] * off, min(distance, length(px - x, py - y))
                if (
                    first_hit(lines, x, y, px, py)[1] // 2 == line // 2
                    and clear(walls, x, y, px, py)
                    and clear(walls, x, y, x + reach * math.cos(turned), y + reach * math.sin(turned))
                ):
                    heading, distance = turned, reach
        heading += _turn_at_corner(walls, x, y, heading, distance, radius)
        distance = max(distance, min(stride, routes.cost[i])) if distance else 0.0
        dx, dy = distance * math.cos(heading), distance * math.sin(heading)
        share, line = first_hit(lines, x, y, x + dx, y + dy)
        share = 1.0 if line < 0 or (own // 2 == openings[line]).any() else share / 2
        found[0, i], found[1, i] = x + share * dx, y + share * dy
    return found


def targets(router: Router, goals: Ints, people: Pedestrians, stride: float) -> Floats:
    """Two rows. The more someone is held up, the more they leave the shortest line for their lane of the next opening.

    Short of the goal a target is at least `stride` away, so that nobody reaches it and stands.
    """
    building, found = router.building, np.empty((2, len(goals)))
    for goal in distinct(goals):
        own = Pedestrians(*(column[goals == goal] for column in people))
        walls = router.networks[router.venue.goals[goal].diameter].walls
        routes = router.routes[goal].itineraries(own.x, own.y)
        found[:, goals == goal] = _targets(walls, building.lines, building.ways // 2, own, routes, stride)
    return found
