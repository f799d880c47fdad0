"""The visibility graph: an orientation point on the bisector of each corner, and arcs between those in sight."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree

from crowdweave.base.edges import left_of, unit
from crowdweave.base.graphs import components
from crowdweave.base.shapes import Geometry
from crowdweave.site.venue.gaps import corners_of
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import Outline, all_clearances, all_hits, clear, outline_of
from crowdweave_protocol.shapes import to_shape

OFFSETS = (0.35, 0.25, 0.17, 0.1, 0.03, 0.001)  # m from the corner; the first that has room is taken
NEAR = 3.0  # m within which arcs are kept even if they would not wrap round their corners
MOST_NODES = 20_000  # of which each pair is tried
NEIGHBOURS = 24  # that each node tries where there are more
LONELY = 3_000  # nodes that then still try each other
MOST_TRIES = 5_000_000


class Graph(NamedTuple):
    walls: Outline
    nodes: Floats  # rows of x, y, the corner's x, y, and the unit vectors along its two walls
    arcs: Ints  # pairs of nodes


def graph_of(floor: Geometry) -> Graph:
    walls = outline_of(to_shape(floor), reach=1.0)
    corners, back, forth = corners_of(walls)
    bisectors = unit(left_of(forth - back))
    points = corners + OFFSETS[-1] * bisectors
    foot_x, foot_y = np.ascontiguousarray(points.T)
    for offset in reversed(OFFSETS[:-1]):
        moved = corners + offset * bisectors
        x, y = np.ascontiguousarray(moved.T)
        roomy = (all_clearances(walls, x, y) > 0.9 * offset) & (all_hits(walls, foot_x, foot_y, x, y) > 1)
        points[roomy] = moved[roomy]
    nodes = np.hstack([points, corners, back, forth])
    return Graph(walls, nodes, _all_arcs(walls, nodes) if len(nodes) <= MOST_NODES else _some_arcs(walls, nodes))


def _in_sight(walls: Outline, nodes: Floats, a: Ints, b: Ints) -> Ints:
    """Those pairs of nodes that see each other, each once."""
    codes = np.sort(np.minimum(a, b).astype(np.int64) * len(nodes) + np.maximum(a, b))
    pairs = np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], len(nodes))).astype(np.int32)
    ax, ay, bx, by = np.ascontiguousarray(nodes[pairs, :2].reshape(-1, 4).T)
    return np.asarray(pairs[all_hits(walls, ax, ay, bx, by) > 1])


def _some_arcs(walls: Outline, nodes: Floats) -> Ints:
    """For a floor with too many corners to try each pair, such as a stand with its seats. Routes are a little longer.

    Arcs join near neighbours, neighbours across open floor, and all of the nodes that have most room around them.
    """
    count, points = len(nodes), nodes[:, :2]
    distances, near = KDTree(points).query(points, NEIGHBOURS + 1)
    corners = Delaunay(points, qhull_options="QJ").simplices
    lonely = np.argsort(-distances[:, -1], kind="stable")[:LONELY]
    far = lonely[_all_arcs(walls, nodes[lonely])]
    a = np.concatenate([np.repeat(np.arange(count), NEIGHBOURS), corners.ravel(), far[:, 0]])
    b = np.concatenate([near[:, 1:].ravel(), np.roll(corners, 1, axis=1).ravel(), far[:, 1]])
    arcs = _in_sight(walls, nodes, a, b)
    # A part that this leaves cut off looks further for nodes of the rest.
    if not (part := components(count, *arcs.T)).any():
        return arcs
    apart = np.flatnonzero(part != np.bincount(part).argmax())
    tries = min(count, max(NEIGHBOURS + 1, MOST_TRIES // len(apart)))
    a, b = np.repeat(apart, tries), KDTree(points).query(points[apart], tries)[1].ravel()
    return np.vstack([arcs, _in_sight(walls, nodes, a[part[a] != part[b]], b[part[a] != part[b]])])


@helper
def wraps(nodes: Floats, node: int, x: float, y: float) -> bool:
    """Whether a shortest route from x, y could turn at a node: only if it grazes the corner."""
    dx, dy = x - nodes[node, 2], y - nodes[node, 3]
    sides = (dx * nodes[node, 5] - dy * nodes[node, 4]) * (dx * nodes[node, 7] - dy * nodes[node, 6])
    return bool(dx * dx + dy * dy < NEAR**2 or sides > -0.003 * (dx * dx + dy * dy) - 0.2)


@kernel
def _all_arcs(walls: Outline, nodes: Floats) -> Ints:
    ends = []
    for a in range(len(nodes)):
        for b in range(a):
            useful = wraps(nodes, a, nodes[b, 2], nodes[b, 3]) and wraps(nodes, b, nodes[a, 2], nodes[a, 3])
            if useful and clear(walls, nodes[a, 0], nodes[a, 1], nodes[b, 0], nodes[b, 1]):
                ends.append(np.int32(a))
                ends.append(np.int32(b))
    return np.array(ends, np.int32).reshape(-1, 2)
