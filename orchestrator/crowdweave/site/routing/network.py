"""The visibility graphs of all sheets, joined at their portals.

A flight counts as the metres that one would walk on the flat meanwhile. A look-up tries the nodes of one sheet alone,
so it costs the same in a tower as in a house.
"""

from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array

from crowdweave.base.shapes import Geometry
from crowdweave.site.routing.graph import Graph, graph_of
from crowdweave.site.routing.raster import Raster, integrals
from crowdweave.site.routing.sight import Extras, cross
from crowdweave.site.venue.paces import usual_pace
from crowdweave.site.venue.sheets import Sheets
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import all_contained, all_hits, outline_of
from crowdweave_protocol.shapes import polygons, to_shape

SPACING, MOST_ACROSS = 1.5, 5  # m between the nodes on a portal, and how many it has at most
HAIR = 0.02  # m


def _by_sheet(sheets: Sheets, area: Geometry) -> list[Geometry]:
    parts = np.array(polygons(area), object)
    homes = sheets.locate(*shapely.get_coordinates(shapely.point_on_surface(parts)).T).sheet
    order, counts = np.argsort(homes, kind="stable"), np.bincount(homes, minlength=len(sheets.names))
    return [shapely.MultiPolygon(list(own)) for own in np.split(parts[order], np.cumsum(counts)[:-1])]


def _spread(lane: Floats, width: float) -> Floats:
    """The places of the nodes in a lane of a portal, as shares of its `width`."""
    count = int(np.clip((lane[1] - lane[0]) * width / SPACING, 1, MOST_ACROSS))
    return np.asarray(lane[0] + (np.arange(count) + 0.5) / count * (lane[1] - lane[0]))


def _crossing_costs(sheets: Sheets, stairs: bool) -> Floats:
    """By portal: the metres that its flight adds to the way through it, and infinite where there is none."""
    costs, cuts = [], np.bincount(np.array([portal.flight for portal in sheets.portals], int)) // 2
    for portal in sheets.portals:
        flight = sheets.flights[portal.flight]
        added = flight.run * (1 / usual_pace(flight, portal.way) - 1) / cuts[portal.flight]
        costs.append(max(0.05, added) if flight.can_be_taken(portal.way, stairs) else np.inf)
    return np.array(costs)


def _on_portals(sheets: Sheets, sheet: int) -> list[Floats]:
    """Rows of a node, the end of the apron straight ahead of it, its portal, and its rank there."""
    rows = []
    for number, portal in enumerate(sheets.portals):
        if portal.sheet == sheet:
            flight = sheets.flights[portal.flight]
            count = len(across := np.concatenate([_spread(lane, flight.width) for lane in sheets.lanes(number)]))
            lines = sheets.line(portal), sheets.line(portal, portal.end - portal.way * HAIR / flight.run)
            here, beyond = (ends[0] + np.outer(across, ends[1] - ends[0]) for ends in lines)
            rows.append(np.column_stack([here, beyond, np.full(count, number), np.arange(count)]))
    return rows


def _arcs_to_portals(graph: Graph, points: Floats) -> Ints:
    a, b = (each.ravel() for each in np.mgrid[len(graph.nodes) : len(points), : len(points)])
    a, b = a[b < a], b[b < a]
    in_sight = all_hits(graph.walls, *np.hstack([points[a], points[b]]).T.copy()) > 1
    return np.asarray(np.column_stack([a, b])[in_sight & all_contained(graph.walls, *points[a].T.copy())])


@kernel
def passages_on(extras: Extras, legs: Floats, found: Floats) -> Ints:
    """By leg, and one more: its first row in `found`."""
    firsts = np.zeros(len(legs) + 1, np.int64)
    for i in range(len(legs)):
        firsts[i + 1] = cross(extras, legs[i, 0], legs[i, 1], legs[i, 2], legs[i, 3], found, firsts[i])[1]
    return firsts


class Network:
    """Nodes are numbered through. On each sheet its corners come first, and then the nodes on its portals."""

    def __init__(self, floor: Geometry, sheets: Sheets, extras: Extras) -> None:
        self.sheets, self.extras = sheets, extras
        graphs = [graph_of(area) for area in _by_sheet(sheets, floor)]
        self.walls = outline_of(to_shape(floor), graphs[0].walls.reach) if graphs[1:] else graphs[0].walls
        tables, arcs, self.groups = list[Floats](), [], len(graphs)
        for sheet, graph in enumerate(graphs):
            corners = np.column_stack([graph.nodes[:, :2], graph.nodes[:, :2], np.full((len(graph.nodes), 2), -1)])
            table = np.vstack([corners, *_on_portals(sheets, sheet)])
            arcs.append(sum(map(len, tables)) + np.vstack([graph.arcs, _arcs_to_portals(graph, table[:, :2])]))
            tables.append(np.column_stack([table, np.full(len(table), sheet)]))
        table, self.arcs = np.vstack(tables), np.vstack(arcs)
        self.points: Floats = table[:, :2].copy()
        self.portal, ranks, homes = table[:, 4:].T.astype(int)  # by node; -1 at a corner
        self.on_portals = np.flatnonzero(self.portal >= 0)
        numbered = {(self.portal[node], ranks[node]): node for node in self.on_portals}
        self.twin = np.full(len(table), -1)  # the same point on the other side of its portal
        self.twin[self.on_portals] = [numbered[portal ^ 1, rank] for portal, rank in numbered]
        self._lay_aims(np.vstack([graph.nodes for graph in graphs]), table[self.on_portals, 2:4], homes)
        self._legs = np.hstack([self.points[self.arcs[:, 0]], self.points[self.arcs[:, 1]]])
        self.lengths = np.hypot(*(self._legs[:, :2] - self._legs[:, 2:]).T)
        self._shunned: tuple[Raster | None, Floats] = None, self.lengths
        # The graph that is searched leads from the goal backward: along each arc, against it, and through each portal.
        tails = np.concatenate([*self.arcs.T, self.twin[self.on_portals]])
        self._order = np.argsort(tails, kind="stable")
        self._heads = np.concatenate([*self.arcs.T[::-1], self.on_portals])[self._order].astype(np.int32)
        self._firsts = tails[self._order].searchsorted(np.arange(len(table) + 1))

    def _lay_aims(self, corners: Floats, beyond: Floats, homes: Ints) -> None:
        """The points that people walk to, with each one's node and group.

        At a portal they aim at the end of its apron, or short of a wall before that. Whoever does not see so far walks
        up to the portal itself.
        """
        nodes, here = self.on_portals, self.points[self.on_portals]
        hits = all_hits(self.walls, *np.hstack([here, beyond]).T.copy())
        aims = np.vstack([here + np.where(hits > 1, 1, 0.9 * hits)[:, None] * (beyond - here), here, beyond])
        self.aims = np.vstack([corners, np.hstack([aims, aims, np.zeros((len(aims), 4))])])
        self.aim_nodes = np.concatenate([np.flatnonzero(self.portal < 0), nodes, nodes, nodes])
        self.aim_groups = np.append(
            homes[self.aim_nodes[: len(self.aims) - len(nodes)]], self.groups + self.portal[nodes]
        )
        self.aim_offsets = np.hypot(*(self.aims[:, :2] - self.points[self.aim_nodes]).T)

    def climbs(self, stairs: bool) -> Floats:
        """By node: the metres that its flight adds to the way through its portal, and infinite where there is none."""
        return np.asarray(np.append(_crossing_costs(self.sheets, stairs), np.inf)[self.portal])

    @cached_property
    def _passages(self) -> csr_array:
        """By arc and way through an opening."""
        found = np.empty((len(self.arcs), 2))
        while (firsts := passages_on(self.extras, self._legs, found))[-1] > len(found):
            found = np.empty((firsts[-1], 2))
        ways = found[: firsts[-1], 0].astype(np.int32)
        return csr_array((np.ones(len(ways)), ways, firsts), (len(self.arcs), self.extras.ways.max(initial=1) + 1))

    def backward(self, extras: Extras, climbs: Floats, last: Ints, costs: Floats) -> csr_array:
        """The graph from the goal, which is one more node. From the nodes `last`, the leg to it has those `costs`."""
        if self._shunned[0] is not extras.shunned:
            self._shunned = extras.shunned, self.lengths + integrals(extras.shunned, self._legs)
        along = against = self._shunned[1]
        if len(extras.waits) and len(self.arcs):
            waits = extras.waits[: self._passages.shape[1]] if len(extras.ways) else np.zeros(2)
            along = along + self._passages @ waits
            against = against + self._passages @ waits.reshape(-1, 2)[:, ::-1].ravel()
        costs = np.append(np.concatenate([against, along, climbs[self.on_portals]])[self._order], costs) + 1e-9
        firsts = np.append(self._firsts, len(costs)).astype(np.int32)
        return csr_array((costs, np.append(self._heads, last.astype(np.int32)), firsts), (len(self.points) + 1,) * 2)
