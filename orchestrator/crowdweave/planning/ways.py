"""The ways worth taking from a point to some exits, along the orientation points, and the gates that they pass."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from crowdweave.routing.graph import graph_of, wraps
from crowdweave.routing.routes import next_points, straight_to
from crowdweave.scenario.shapes import Geometry
from crowdweave.venue.gaps import gaps_in
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.outline import Outline, all_hits

WIDEST_GATE = 40.0  # m
USUAL_FLOW = 1.3  # people/(m s), only to judge which detours could ever pay


class Way(NamedTuple):
    points: Floats  # the start, the orientation points, and the point where it enters the exit
    nodes: Ints  # those orientation points, in the graph
    exit: str
    gates: Ints  # in the order in which they are passed
    along: Floats  # the metres walked up to each gate
    length: float


def gates_of(walls: Outline) -> Floats:
    """From each corner the narrowest line across the floor. Whoever turns at the corner passes it."""
    gaps = gaps_in(walls, WIDEST_GATE)
    gaps = gaps[np.argsort(np.hypot(*(gaps[:, 1] - gaps[:, 0]).T), kind="stable")]
    return np.asarray(gaps[np.sort(np.unique(gaps[:, 0], axis=0, return_index=True)[1])])


class WayFinder:
    """For one body size."""

    def __init__(self, floor: Geometry, gates: Floats, exits: dict[str, Geometry]) -> None:
        self.graph, self.lines = graph_of(floor), shapely.linestrings(gates)
        self.tree, self.widths = shapely.STRtree(self.lines), shapely.length(self.lines)
        self.points = self.graph.nodes[:, :2]
        self.direct = {name: straight_to(self.graph, area) for name, area in exits.items()}
        x, y = self.points.T.copy()
        self.entries = {name: next_points(route, x, y) for name, route in self.direct.items()}
        a, b = self.graph.arcs.T
        self.lengths = np.hypot(*(self.points[a] - self.points[b]).T) + 1e-9
        self.crossings = self._crossings(self.points[a], self.points[b])
        self.shortest = csr_array((self.lengths, (a, b)), (len(self.points),) * 2)
        self._from_node: dict[int, Floats] = {}

    def _crossings(self, starts: Floats, ends: Floats) -> csr_array:
        """By line and gate, whether they meet."""
        line, gate = self.tree.query(shapely.linestrings(np.stack([starts, ends], axis=1)), "intersects")
        return csr_array((np.ones(len(line)), (line, gate)), (len(starts), len(self.widths)))

    def distance(self, node: int, other: int) -> float:
        if node not in self._from_node:
            self._from_node[node] = dijkstra(self.shortest, False, node)
        return float(self._from_node[node][other])

    def ways(self, start: Floats, exits: tuple[str, ...], people: int, speed: float, most: int) -> list[Way]:
        """The shortest way; then, with its narrowest gate taken as full, the next; and so on.

        It ends when walking the detour would take longer than all `people` need on the ways found so far.
        """
        count = len(self.points)
        seen = np.flatnonzero(
            all_hits(self.graph.walls, *np.repeat(start[:, None], count, 1), *self.points.T.copy()) > 1
        )
        seen = (
            seen[np.array([wraps(self.graph.nodes, node, *start) for node in seen], bool)] if len(seen) > 50 else seen
        )
        points = np.vstack([self.points, start])
        tails, heads, ends = [np.full(len(seen), count)], [seen], [self.points[seen]]
        for number, name in enumerate(exits):
            entry = np.hstack([self.entries[name], next_points(self.direct[name], start[:1], start[1:])])
            near = np.flatnonzero(np.isfinite(entry[2]))
            tails, heads, ends = (
                [*tails, near],
                [*heads, np.full(len(near), count + 1 + number)],
                [*ends, entry[:2, near].T],
            )
        tail, head, end = np.concatenate(tails), np.concatenate(heads), np.vstack(ends)
        own, (a, b) = self._crossings(points[tail], end), self.graph.arcs.T
        lengths = np.concatenate([self.lengths, self.lengths, np.hypot(*(end - points[tail]).T) + 1e-9])
        tails_all, heads_all = np.concatenate([a, b, tail]), np.concatenate([b, a, head])

        found: list[Way] = []
        spare, width = self.widths.copy(), 0.0
        while len(found) < most:
            full = (spare < 0.05).astype(float)
            free = np.concatenate([np.tile(self.crossings @ full, 2), own @ full]) == 0
            size = count + 1 + len(exits)
            graph = csr_array((lengths[free], (tails_all[free], heads_all[free])), (size, size))
            distances, before = dijkstra(graph, True, count, return_predecessors=True)
            last = count + 1 + int(np.argmin(distances[count + 1 :]))
            if distances[last] == np.inf or (
                found and distances[last] - found[0].length > speed * people / (USUAL_FLOW * width)
            ):
                break
            path = [int(before[last])]
            while path[0] != count:
                path.insert(0, int(before[path[0]]))
            entry = end[(tail == path[-1]) & (head == last)]
            found.append(
                way := self._way(np.vstack([points[path], entry]), np.array(path[1:], int), exits[last - count - 1])
            )
            if not len(way.gates):
                break
            width += (narrowest := spare[way.gates].min())
            spare[way.gates] -= narrowest
        return found

    def _way(self, points: Floats, nodes: Ints, exit: str) -> Way:
        line = shapely.LineString(points)
        gates = self.tree.query(line, "intersects")
        met = shapely.centroid(shapely.intersection(line, self.lines[gates]))
        along = shapely.line_locate_point(line, met)
        order = np.lexsort((gates, along))
        return Way(points, nodes, exit, gates[order], along[order], line.length)
