"""The best route to one goal from any point, and the openings that it passes."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from crowdweave.base.shapes import Geometry
from crowdweave.site.routing.network import HAIR, Network
from crowdweave.site.routing.raster import NOTHING, Raster, integral
from crowdweave.site.routing.sight import Extras, Sight, cross, first_legs, legs_in, straight_to
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import length


class Tree(NamedTuple):
    """By node of the network."""

    points: Floats
    twin: Ints
    climbs: Floats
    onward: Ints  # the next node, or one more than there are for the goal
    ends: Floats  # two rows: where the leg to the goal ends
    aims: Ints  # that leg's
    nodes: Ints  # by row of the sight's nodes


class Itineraries(NamedTuple):
    """Whole routes from some points. The passages of route i are the rows from `firsts[i]` up to `firsts[i + 1]`."""

    firsts: Ints
    ways: Ints  # by passage: the way through an opening
    metres: Floats  # by passage: of walking up to it
    cost: Floats  # by route: the metres that it counts for, with its waits; infinite if there is none
    heading: Floats  # by route and axis: its first leg
    ahead: Floats  # by route and axis: where it has come to after a given walk
    summed: Floats  # by route: a given raster along it, up to its first portal


@kernel
def _follow(
    extras: Extras, entries: Ints, tree: Tree, legs: Floats, aims: Ints, walk: float, raster: Raster, found: Floats
) -> tuple[Ints, Floats]:
    """`legs` has the first of each route. Returns their first rows in `found`, and rows of `ahead` and `summed`."""
    firsts, notes, count = np.zeros(len(aims) + 1, np.int64), np.zeros((len(aims), 3)), 0
    for i in range(len(aims)):
        x, y, to_x, to_y, aim, metres, climbed = legs[i, 0], legs[i, 1], legs[i, 2], legs[i, 3], aims[i], 0.0, False
        node = tree.nodes[aim] if aim >= 0 else -1
        jumps = node >= 0 and tree.twin[node] >= 0
        while True:
            first, leg = count, length(to_x - x, to_y - y)
            count = cross(extras, x, y, to_x, to_y, found, count)[1]
            for row in range(first, min(count, len(found))):
                found[row, 1] += metres
            if not climbed:
                notes[i, 2] += integral(raster, x, y, to_x, to_y)
                if metres <= walk:
                    share = min(1.0, (walk - metres) / max(leg, 1e-9))
                    notes[i, 0], notes[i, 1] = x + share * (to_x - x), y + share * (to_y - y)
            metres += leg
            if node < 0:
                break
            if jumps:
                metres += tree.climbs[node] - length(to_x - tree.points[node, 0], to_y - tree.points[node, 1])
                node, climbed = tree.twin[node], True
            x, y, onward = tree.points[node, 0], tree.points[node, 1], tree.onward[node]
            if onward == len(tree.points):
                to_x, to_y, aim, node = tree.ends[0, node], tree.ends[1, node], tree.aims[node], -1
            else:
                node = node if onward == tree.twin[node] else onward
                to_x, to_y, jumps = tree.points[node, 0], tree.points[node, 1], tree.onward[node] == tree.twin[node]
        if aim < -1 and entries[-2 - aim] >= 0:
            if count < len(found):
                found[count, 0], found[count, 1] = entries[-2 - aim], metres
            count += 1
        firsts[i + 1] = count
    return firsts, notes


class Target:
    """What the routes to one area share, whatever the waits."""

    def __init__(self, network: Network, area: Geometry, stairs: bool) -> None:
        self.network, self.area, self.climbs = network, area, network.climbs(stairs)
        self.direct: Sight = straight_to(network.walls, network.extras, area)
        self.last = np.flatnonzero(np.isfinite(legs_in(self.direct, *network.points.T)[0][2]))  # nodes that see it


class Routes:
    """From an apron the way leads on, unless the other sheet's way comes straight back.

    So a model learns of each flight that is of use, and not only of the quickest.
    """

    def __init__(self, target: Target, waits: Floats, shunned: Raster = NOTHING) -> None:
        network, count = target.network, len(target.network.points)
        self.area, self.sheets, self.waits = target.area, network.sheets, waits
        extras = network.extras._replace(waits=self.waits if self.waits.any() else self.waits[:0], shunned=shunned)
        direct, ends, aims = target.direct._replace(extras=extras), np.zeros((3, count)), np.full(count, -1)
        ends[:, target.last], aims[target.last] = legs_in(direct, *network.points[target.last].T)
        graph = network.backward(extras, target.climbs, target.last, ends[2, target.last])
        distances, onward = (found[:count] for found in dijkstra(graph, True, count, return_predecessors=True))
        nodes, twins = network.on_portals, network.twin[network.on_portals]
        returns = np.isin(network.portal[nodes], network.portal[nodes[onward[twins] == nodes]])
        distances[nodes] = np.where(returns, np.inf, distances[twins] + target.climbs[nodes])
        self.leads_on: Bools = np.zeros(network.portal.max(initial=-1) + 2, bool)  # by portal, and one spare
        self.leads_on[network.portal[nodes[np.isfinite(distances[nodes])]]] = True
        left = distances[network.aim_nodes] - network.aim_offsets
        rows = np.lexsort([left, network.aim_groups])
        rows = rows[np.isfinite(left[rows])]
        firsts = network.aim_groups[rows].searchsorted(np.arange(network.groups + len(self.leads_on)))
        self._sight = direct._replace(
            nodes=network.aims[rows], distances=left[rows], firsts=firsts, sheets=network.groups
        )
        self._tree = Tree(network.points, network.twin, target.climbs, onward, ends, aims, network.aim_nodes[rows])

    def _first_legs(self, x: Floats, y: Floats) -> tuple[Floats, Ints]:
        if self._sight.sheets == 1:  # only for speed
            return legs_in(self._sight, x, y)
        portals = self.sheets.portals_passed(at := self.sheets.locate(x, y))
        groups = np.where(self.leads_on[portals], self._sight.sheets + portals, at.sheet).astype(int)
        found, aims = first_legs(self._sight, groups, np.ascontiguousarray(x), np.ascontiguousarray(y))
        found[2] = np.where(found[2] == 0, 0, np.maximum(found[2], HAIR))
        return found, aims

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """Three rows: the x and y of the next point of each route, and its whole cost, infinite if there is none."""
        return self._first_legs(x, y)[0]

    def itineraries(self, x: Floats, y: Floats, walk: float = math.inf, raster: Raster = NOTHING) -> Itineraries:
        (to_x, to_y, cost), aims = self._first_legs(x, y)
        legs, found, sight = np.column_stack([x, y, to_x, to_y]), np.empty((8 * len(x), 2)), self._sight
        while True:
            firsts, notes = _follow(sight.extras, sight.entries, self._tree, legs, aims, float(walk), raster, found)
            if firsts[-1] <= len(found):
                ways, metres = found[: firsts[-1]].T.copy()
                heading = legs[:, 2:] - legs[:, :2]
                return Itineraries(firsts, ways.astype(int), metres, cost, heading, notes[:, :2], notes[:, 2])
            found = np.empty((firsts[-1], 2))

    def path(self, start: Floats) -> tuple[Floats, Floats]:
        """The points of one route. And by leg: what its flight adds if it changes sheets, and else 0."""
        tree, (end, (aim,)) = self._tree, self._first_legs(start[:1], start[1:])
        if aim < 0:
            return np.array([start, end[:2, 0]]), np.zeros(1)
        nodes = [tree.nodes[aim]]
        nodes += [tree.twin[nodes[0]]] if tree.twin[nodes[0]] >= 0 else []
        while tree.onward[nodes[-1]] < len(tree.points):
            nodes.append(tree.onward[nodes[-1]])
        climbs = np.where(tree.twin[nodes[:-1]] == nodes[1:], tree.climbs[nodes[:-1]], 0)
        return np.array([start, *tree.points[nodes], tree.ends[:2, nodes[-1]]]), np.pad(climbs, 1)
