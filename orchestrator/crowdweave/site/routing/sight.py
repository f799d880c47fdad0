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
LAST_STRETCH = 8.0  # m
NEARBY = 20.0  # m within which two points are likely to have the same aim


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
    few = len(lines.edges) < 4 * pieces  # then it is quicker to try them all
    pieces = 1 if few else pieces
    for piece in range(pieces):
        middle = (piece + 0.5) / pieces
        begin, end = edges_near(lines, ax + middle * (bx - ax), ay + middle * (by - ay))
        for slot in range(0, len(lines.edges), 2) if few else range(begin, end, 1):
            line = slot if few else lines.members[slot]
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
def _sees(sight: Sight, hiders: Ints, node: int, x: float, y: float) -> bool:
    """Sight lines are dear. So `hiders` keeps the wall that last hid each node, and after those the very last."""
    px, py, edges = sight.nodes[node, 0], sight.nodes[node, 1], sight.walls.edges
    wall = hiders[-1] if crossing(edges, hiders[-1], x, y, px, py) <= 1 else first_hit(sight.walls, x, y, px, py)[1]
    if wall >= 0:
        hiders[node] = hiders[-1] = wall
    return bool(wall < 0)


@helper
def _last_waits(sight: Sight, x: float, y: float, px: float, py: float) -> float:
    """Those close before the end of a long leg. They rule most ways by a queue out, at little cost."""
    share = LAST_STRETCH / max(length(x - px, y - py), LAST_STRETCH)
    if share == 1 or not len(sight.extras.waits):
        return 0.0
    return cross(sight.extras, px + share * (x - px), py + share * (y - py), px, py, sight.nodes, len(sight.nodes))[0]


@helper
def _by_node(sight: Sight, hiders: Ints, node: int, x: float, y: float, limit: float, through_walls: bool) -> float:
    """The cost of the whole way. It may be given as infinite if it is over the `limit`."""
    px, py = sight.nodes[node, 0], sight.nodes[node, 1]
    total = float(length(px - x, py - y) + sight.distances[node])
    if not through_walls and crossing(sight.walls.edges, hiders[node], x, y, px, py) <= 1:
        return math.inf
    if total + _last_waits(sight, x, y, px, py) > limit or not (through_walls or _sees(sight, hiders, node, x, y)):
        return math.inf
    return total + _extra(sight, x, y, px, py)


@helper
def _straight_in(
    sight: Sight, first: int, end: int, x: float, y: float, best: float
) -> tuple[float, float, float, int]:
    """The best leg to some edges of the area, if it costs less than `best`. Most that are hidden lie in a doorway."""
    edges, waits, best_x, best_y, aim = sight.area.edges, sight.extras.waits, x, y, -1
    for edge in range(first, end):
        if min(edges[edge, 0], edges[edge, 2]) - x > best or x - max(edges[edge, 0], edges[edge, 2]) > best:
            continue
        px, py, _ = nearest_on_edge(edges, edge, x, y)
        entry = sight.entries[edge]
        total = length(px - x, py - y) + (waits[entry] if len(waits) and entry >= 0 else 0.0)
        if total < best and clear(sight.walls, px, py, x, y) and total + _last_waits(sight, x, y, px, py) < best:
            total += _extra(sight, x, y, px, py)
            if total < best:
                best, best_x, best_y, aim = total, px, py, -2 - edge
    return best_x, best_y, best, aim


@helper
def _likeliest_node(sight: Sight, first: int, end: int, x: float, y: float) -> int:
    """The node by which the way would be shortest if nothing stood before it, or -1."""
    likeliest, shortest = -1, math.inf
    for node in range(first, end):
        left = shortest - 1e-6 - sight.distances[node]
        if left <= 0:
            break
        dx, dy = sight.nodes[node, 0] - x, sight.nodes[node, 1] - y
        if dx * dx + dy * dy < left * left:
            likeliest, shortest = node, length(dx, dy) + sight.distances[node]
    return likeliest


@helper
def _best_leg(
    sight: Sight, hiders: Ints, group: int, x: float, y: float, any_node: bool, hint: int
) -> tuple[float, float, float, int]:
    """The way by the aim `hint`, or else by the likeliest node, rules most others out by their length alone.

    A route turns only at a node that it wraps, or at the likeliest.
    """
    nodes, distances, first, end = sight.nodes, sight.distances, sight.firsts[group], sight.firsts[group + 1]
    on_apron, hinted = group >= sight.sheets, math.inf
    if hint < -1 and not on_apron:
        hinted = _straight_in(sight, -2 - hint, -1 - hint, x, y, math.inf)[2]
    elif first <= hint < end and not on_apron and wraps(nodes, hint, x, y):
        hinted = _by_node(sight, hiders, hint, x, y, math.inf, False)
    if hinted == math.inf:
        hint = _likeliest_node(sight, first, end, x, y)
        hinted = _by_node(sight, hiders, hint, x, y, math.inf, on_apron) if hint >= 0 else math.inf
    in_x, in_y, limit, aim = _straight_in(sight, 0, 0 if on_apron else len(sight.area.edges), x, y, hinted + 1e-4)
    best, likeliest, shortest = limit if aim < -1 else math.inf, -1, math.inf
    for node in range(first, end):
        dx, dy, left = nodes[node, 0] - x, nodes[node, 1] - y, limit - distances[node]
        if left <= 0:
            break
        if dx * dx + dy * dy >= left * left:
            continue
        if length(dx, dy) + distances[node] < shortest - 1e-6:
            likeliest, shortest = node, length(dx, dy) + distances[node]
        if not on_apron and (any_node or wraps(nodes, node, x, y)):
            total = hinted if node == hint else _by_node(sight, hiders, node, x, y, limit, False)
            if total < best - 1e-6:
                best, limit, aim = total, min(limit, total), node
    if shortest < best and likeliest != aim:
        total = hinted if likeliest == hint else _by_node(sight, hiders, likeliest, x, y, best, on_apron)
        best, aim = (total, likeliest) if total < best - 1e-5 else (best, aim)
    return (nodes[aim, 0], nodes[aim, 1], best, aim) if aim >= 0 else (in_x, in_y, best, aim)


@kernel
def first_legs(sight: Sight, groups: Ints, x: Floats, y: Floats) -> tuple[Floats, Ints]:
    """Three rows: the x and y at which each leg ends, and the cost of the whole way, infinite if there is none.

    And each leg's aim: a row of `nodes`, or -2 less an edge of the area, or else -1.
    """
    found, aims, hiders = np.empty((3, len(x))), np.empty(len(x), np.int64), np.zeros(len(sight.nodes) + 1, np.int32)
    for i in range(len(x)):
        px, py, cost, aim = x[i], y[i], 0.0, -1
        hint = aims[i - 1] if i and length(x[i] - x[i - 1], y[i] - y[i - 1]) < NEARBY else -1
        if not contains(sight.area, x[i], y[i]):
            for any_node in (False, True):
                px, py, cost, aim = _best_leg(sight, hiders, groups[i], x[i], y[i], any_node, hint)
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
