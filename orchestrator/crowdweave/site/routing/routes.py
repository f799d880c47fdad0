"""The shortest route from any point to a goal."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from crowdweave.base.shapes import Geometry
from crowdweave.site.routing.graph import Graph, wraps
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import (
    Outline,
    area_outline,
    clear,
    contains,
    crossing,
    first_hit,
    length,
    nearest_on_edge,
)
from crowdweave_protocol.shapes import polygons, to_shape

INSETS = (0.15, 0.03, 0.001)  # m by which routes aim inside a goal; the first that leaves some of it


class Route(NamedTuple):
    walls: Outline
    area: Outline
    nodes: Floats  # those of the graph that lead to the goal, nearest first
    distances: Floats


@helper
def _likeliest_node(route: Route, x: float, y: float) -> tuple[int, float]:
    """The node by which the way would be shortest if no wall stood before it, and that way's length."""
    likeliest, shortest = 0, math.inf
    for node in range(len(route.nodes)):
        if route.distances[node] >= shortest:
            break
        dx, dy = route.nodes[node, 0] - x, route.nodes[node, 1] - y
        if max(abs(dx), abs(dy)) + route.distances[node] >= shortest:
            continue
        total = length(dx, dy) + route.distances[node]
        if total < shortest - 1e-6:
            likeliest, shortest = node, total
    return likeliest, shortest


@helper
def _next_point(route: Route, x: float, y: float, any_node: bool) -> tuple[float, float, float]:
    best, best_x, best_y = math.inf, x, y
    # Sight lines are dear. Trying the likeliest first rules most others out by their length alone.
    likeliest, total = _likeliest_node(route, x, y)
    if total < math.inf and clear(route.walls, x, y, route.nodes[likeliest, 0], route.nodes[likeliest, 1]):
        best, best_x, best_y = total + 1e-5, route.nodes[likeliest, 0], route.nodes[likeliest, 1]
    edges = route.area.edges
    for edge in range(len(edges)):
        if min(edges[edge, 0], edges[edge, 2]) - x > best or x - max(edges[edge, 0], edges[edge, 2]) > best:
            continue
        px, py, _ = nearest_on_edge(edges, edge, x, y)
        if length(px - x, py - y) < best and clear(route.walls, x, y, px, py):
            best, best_x, best_y = length(px - x, py - y), px, py
    wall = -1
    for node in range(len(route.nodes)):
        if route.distances[node] >= best:
            break
        px, py = route.nodes[node, 0], route.nodes[node, 1]
        if max(abs(px - x), abs(py - y)) + route.distances[node] >= best:
            continue
        total = length(px - x, py - y) + route.distances[node]
        if total < best - 1e-6 and (any_node or wraps(route.nodes, node, x, y)):
            if wall < 0 or crossing(route.walls.edges, wall, x, y, px, py) > 1:  # one wall often hides many nodes
                wall = first_hit(route.walls, x, y, px, py)[1]
            if wall < 0:
                best, best_x, best_y = total, px, py
    return best_x, best_y, best


@kernel
def next_points(route: Route, x: Floats, y: Floats) -> Floats:
    """Three rows: the x and y of the next point of each route, and the whole distance, infinite if there is none."""
    found = np.empty((3, len(x)))
    for i in range(len(x)):
        px, py, distance = x[i], y[i], 0.0
        if not contains(route.area, x[i], y[i]):
            for any_node in (False, True):
                px, py, distance = _next_point(route, x[i], y[i], any_node)
                if distance < math.inf:
                    break
        found[0, i], found[1, i], found[2, i] = px, py, distance
    return found


def _aim(area: Geometry) -> Geometry:
    insets = [[part.buffer(-inset, join_style="mitre") for inset in INSETS] for part in polygons(area)]
    return shapely.union_all([next((shrunk for shrunk in tries if not shrunk.is_empty), None) for tries in insets])


def straight_to(graph: Graph, area: Geometry) -> Route:
    """The route to an area for those who see it."""
    return Route(graph.walls, area_outline(to_shape(_aim(area))), graph.nodes[:0], np.zeros(0))


def route_to(graph: Graph, area: Geometry) -> Route:
    nodes, count, direct = graph.nodes, len(graph.nodes), straight_to(graph, area)
    straight = next_points(direct, nodes[:, 0].copy(), nodes[:, 1].copy())[2]
    in_sight = np.flatnonzero(np.isfinite(straight))
    a, b = graph.arcs.T
    lengths = np.concatenate([np.hypot(*(nodes[a, :2] - nodes[b, :2]).T), straight[in_sight]]) + 1e-9
    ends = np.concatenate([a, in_sight]), np.concatenate([b, np.full(len(in_sight), count)])
    distances = dijkstra(coo_array((lengths, ends), (count + 1, count + 1)).tocsr(), False, count)[:count]
    order = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
    return direct._replace(nodes=nodes[order], distances=distances[order])
