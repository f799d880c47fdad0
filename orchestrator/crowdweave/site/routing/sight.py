"""The best first leg from any point: straight to the goal, or to a node whose own way is known."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.site.routing.graph import wraps
from crowdweave.site.routing.raster import NOTHING, Raster, integral
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import (
    Outline,
    area_outline,
    clear,
    contains,
    crossing,
    edges_near,
    first_hit,
    length,
    nearest_on_edge,
)
from crowdweave_protocol.shapes import polygons, to_shape

INSETS = (0.15, 0.03, 0.001)  # m by which routes aim inside a goal; the first that leaves some of it


class Extras(NamedTuple):
    """What a way costs besides its length, in metres."""

    lines: Outline  # as the building has them
    ways: Ints
    waits: Floats = np.zeros(0)  # by way through an opening; empty if all are 0
    shunned: Raster = NOTHING  # for each metre


class Sight(NamedTuple):
    """Nodes come in groups: one for each sheet, and after those one for each apron, on which walls hide nothing."""

    walls: Outline
    area: Outline
    entries: Ints  # by edge of the area: the way through the rim before it, or -1
    nodes: Floats  # those that lead to the goal, in each group the nearest first
    distances: Floats
    firsts: Ints  # by group, and one more
    sheets: int
    extras: Extras


@helper
def cross(extras: Extras, ax: float, ay: float, bx: float, by: float, found: Floats, count: int) -> tuple[float, int]:
    """The waits on a straight leg, and `count` with its passages added.

    As far as `found` has room, each gets a row from `count` on: the way through, and the metres up to it.
    """
    lines, metres, waits, first = extras.lines, length(bx - ax, by - ay), 0.0, count
    pieces = int(metres / (2 * lines.reach)) + 1
    for piece in range(pieces):
        middle = (piece + 0.5) / pieces
        begin, end = edges_near(lines, ax + middle * (bx - ax), ay + middle * (by - ay))
        for slot in range(begin, end):
            line = lines.members[slot]
            share = 2.0 if line % 2 else crossing(lines.edges, line, ax, ay, bx, by)
            if share > 1 or min(int(share * pieces), pieces - 1) != piece:
                continue
            dx, dy = lines.edges[line, 2] - lines.edges[line, 0], lines.edges[line, 3] - lines.edges[line, 1]
            way = extras.ways[line + (dx * (by - ay) > dy * (bx - ax))]
            waits += extras.waits[way] if len(extras.waits) else 0.0
            row, count = count, count + 1
            if row < len(found):
                while row > first and found[row - 1, 1] > share * metres:
                    found[row, 0], found[row, 1], row = found[row - 1, 0], found[row - 1, 1], row - 1
                found[row, 0], found[row, 1] = way, share * metres
    return waits, count


@helper
def _extra(sight: Sight, ax: float, ay: float, bx: float, by: float) -> float:
    waits = cross(sight.extras, ax, ay, bx, by, sight.nodes, len(sight.nodes))[0] if len(sight.extras.waits) else 0.0
    return waits + integral(sight.extras.shunned, ax, ay, bx, by)


@helper
def _likeliest_node(sight: Sight, group: int, x: float, y: float) -> tuple[int, float]:
    """The node by which the way would be shortest if nothing stood before it, and that way's length."""
    likeliest, shortest = 0, math.inf
    for node in range(sight.firsts[group], sight.firsts[group + 1]):
        if sight.distances[node] >= shortest:
            break
        dx, dy = sight.nodes[node, 0] - x, sight.nodes[node, 1] - y
        if max(abs(dx), abs(dy)) + sight.distances[node] >= shortest:
            continue
        total = length(dx, dy) + sight.distances[node]
        if total < shortest - 1e-6:
            likeliest, shortest = node, total
    return likeliest, shortest


@helper
def _best_leg(sight: Sight, group: int, x: float, y: float, any_node: bool) -> tuple[float, float, float, int]:
    best, best_x, best_y, aim = math.inf, x, y, -1
    # Sight lines are dear. Trying the likeliest first rules most others out by their length alone.
    node, total = _likeliest_node(sight, group, x, y)
    if total < math.inf and (
        group >= sight.sheets or clear(sight.walls, x, y, sight.nodes[node, 0], sight.nodes[node, 1])
    ):
        best_x, best_y, aim = sight.nodes[node, 0], sight.nodes[node, 1], node
        best = total + 1e-5 + _extra(sight, x, y, best_x, best_y)
    edges, waits = sight.area.edges, sight.extras.waits
    for edge in range(len(edges) if group < sight.sheets else 0):
        if min(edges[edge, 0], edges[edge, 2]) - x > best or x - max(edges[edge, 0], edges[edge, 2]) > best:
            continue
        px, py, _ = nearest_on_edge(edges, edge, x, y)
        total = length(px - x, py - y) + (
            waits[sight.entries[edge]] if len(waits) and sight.entries[edge] >= 0 else 0.0
        )
        if total < best and clear(sight.walls, x, y, px, py):
            total += _extra(sight, x, y, px, py)
            if total < best:
                best, best_x, best_y, aim = total, px, py, -2 - edge
    wall = -1
    for node in range(sight.firsts[group], sight.firsts[group + 1] if group < sight.sheets else 0):
        if sight.distances[node] >= best:
            break
        px, py = sight.nodes[node, 0], sight.nodes[node, 1]
        if max(abs(px - x), abs(py - y)) + sight.distances[node] >= best:
            continue
        total = length(px - x, py - y) + sight.distances[node]
        if total < best - 1e-6 and (any_node or wraps(sight.nodes, node, x, y)):
            if wall < 0 or crossing(sight.walls.edges, wall, x, y, px, py) > 1:  # one wall often hides many nodes
                wall = first_hit(sight.walls, x, y, px, py)[1]
            if wall < 0:
                total += _extra(sight, x, y, px, py)
                if total < best - 1e-6:
                    best, best_x, best_y, aim = total, px, py, node
    return best_x, best_y, best, aim


@kernel
def first_legs(sight: Sight, groups: Ints, x: Floats, y: Floats) -> tuple[Floats, Ints]:
    """Three rows: the x and y at which each leg ends, and the cost of the whole way, infinite if there is none.

    And each leg's aim: a row of `nodes`, or -2 less an edge of the area, or else -1.
    """
    found, aims = np.empty((3, len(x))), np.empty(len(x), np.int64)
    for i in range(len(x)):
        px, py, cost, aim = x[i], y[i], 0.0, -1
        if not contains(sight.area, x[i], y[i]):
            for any_node in (False, True):
                px, py, cost, aim = _best_leg(sight, groups[i], x[i], y[i], any_node)
                if cost < math.inf:
                    break
        found[0, i], found[1, i], found[2, i], aims[i] = px, py, cost, aim
    return found, aims


def straight_to(walls: Outline, extras: Extras, area: Geometry) -> Sight:
    """For those who see an area."""
    insets = [[part.buffer(-inset, join_style="mitre") for inset in INSETS] for part in polygons(area)]
    aim = shapely.union_all([next((shrunk for shrunk in tries if not shrunk.is_empty), None) for tries in insets])
    edges, nodes = area_outline(to_shape(aim)), np.zeros((0, 8))
    return Sight(walls, edges, np.full(len(edges.edges), -1), nodes, np.zeros(0), np.zeros(2, int), 1, extras)


def legs_in(sight: Sight, x: Floats, y: Floats) -> tuple[Floats, Ints]:
    """As `first_legs`, where there is one group."""
    return first_legs(sight, np.zeros(len(x), int), np.ascontiguousarray(x), np.ascontiguousarray(y))
