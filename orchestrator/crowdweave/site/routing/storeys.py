"""Routes over several floors, by time: a flight counts as the metres that one would walk on the flat meanwhile.

Each sheet has its own graph, so a look-up costs the same in a tower as in a house.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.routing.graph import Graph, graph_of
from crowdweave.site.routing.routes import Route, next_points, straight_to
from crowdweave.site.venue.paces import usual_pace
from crowdweave.site.venue.sheets import Sheets
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.outline import all_contained, all_hits, outline_of
from crowdweave_protocol.shapes import polygons

SPACING, MOST_ACROSS = 1.5, 5  # m between the nodes on a portal, and how many it has at most
HAIR = 0.02  # m


def by_sheet(sheets: Sheets, area: Geometry) -> list[Geometry]:
    parts = np.array(polygons(area), object)
    homes = sheets.locate(*shapely.get_coordinates(shapely.point_on_surface(parts)).T).sheet
    order, counts = np.argsort(homes, kind="stable"), np.bincount(homes, minlength=len(sheets.names))
    return [shapely.MultiPolygon(list(own)) for own in np.split(parts[order], np.cumsum(counts)[:-1])]


class Network(NamedTuple):
    """The sheets' graphs with nodes on the portals, numbered through."""

    sheets: Sheets
    graphs: list[Graph]
    points: Floats
    firsts: Ints  # by sheet: its first node. Its corners come first, and then those on its portals
    arcs: Ints  # pairs of nodes of one sheet
    portal: Ints  # by node, or -1
    twin: Ints  # by node: the same point on the other side of its portal
    beyond: Floats  # by node: the end of the apron straight ahead
    aim: Floats  # by node: that end, or a point short of a wall that stands before it


def _spread(lane: Floats, width: float) -> Floats:
    """The places of the nodes in a lane of a portal, as shares of its `width`."""
    count = int(np.clip((lane[1] - lane[0]) * width / SPACING, 1, MOST_ACROSS))
    return np.asarray(lane[0] + (np.arange(count) + 0.5) / count * (lane[1] - lane[0]))


def network_on(sheets: Sheets, floor: Geometry) -> Network:
    graphs, rows, arcs, firsts = [graph_of(area) for area in by_sheet(sheets, floor)], [], [], [0]
    own: list[list[int]] = [[] for _ in graphs]
    aims = []
    for number, portal in enumerate(sheets.portals):
        own[portal.sheet].append(number)
    for graph, numbers in zip(graphs, own, strict=True):
        nodes = [np.column_stack([graph.nodes[:, :2], graph.nodes[:, :2], np.full((len(graph.nodes), 2), -1)])]
        for number in numbers:
            portal = sheets.portals[number]
            flight = sheets.flights[portal.flight]
            count = len(across := np.concatenate([_spread(lane, flight.width) for lane in sheets.lanes(number)]))
            lines = sheets.line(portal), sheets.line(portal, portal.end - portal.way * HAIR / flight.run)
            here, beyond = (ends[0] + np.outer(across, ends[1] - ends[0]) for ends in lines)
            nodes.append(np.column_stack([here, beyond, np.full(count, number), np.arange(count)]))
        rows.append(table := np.vstack(nodes))
        here, beyond = table[:, :2], table[:, 2:4]
        hits = all_hits(graph.walls, *table[:, :4].T.copy())
        aims.append(here + np.where(hits > 1, 1, 0.9 * hits)[:, None] * (beyond - here))
        a, b = (each.ravel() for each in np.mgrid[len(graph.nodes) : len(table), : len(table)])
        a, b = a[b < a], b[b < a]
        in_sight = all_hits(graph.walls, *np.hstack([table[a, :2], table[b, :2]]).T.copy()) > 1
        in_sight &= all_contained(graph.walls, *table[a, :2].T.copy())
        arcs.append(firsts[-1] + np.vstack([graph.arcs, np.column_stack([a, b])[in_sight]]))
        firsts.append(firsts[-1] + len(table))
    table = np.vstack(rows)
    portals, ranks = table[:, 4:].T.astype(int)
    numbered = {key: node for node, key in enumerate(zip(portals.tolist(), ranks.tolist(), strict=True))}
    twins = np.array(
        [numbered.get((portal ^ 1, rank), -1) for portal, rank in zip(portals.tolist(), ranks.tolist(), strict=True)],
        int,
    )
    points, beyond = table[:, :2], table[:, 2:4]
    return Network(sheets, graphs, points, np.array(firsts), np.vstack(arcs), portals, twins, beyond, np.vstack(aims))


def crossing_costs(sheets: Sheets, stairs: bool) -> Floats:
    """By portal: the metres that its flight adds to the way through it, and infinite where there is none."""
    costs, cuts = [], np.bincount(np.array([portal.flight for portal in sheets.portals], int)) // 2
    for portal in sheets.portals:
        flight = sheets.flights[portal.flight]
        added = flight.run * (1 / usual_pace(flight, portal.way) - 1) / cuts[portal.flight]
        costs.append(max(0.05, added) if flight.can_be_taken(portal.way, stairs) else np.inf)
    return np.array(costs)


class StoreyRoutes:
    """The routes to one goal. From an apron the way leads on, unless the other sheet's way comes straight back.

    So a model learns of each flight that is of use, and not only of the quickest.
    """

    def __init__(self, network: Network, area: Geometry, stairs: bool) -> None:
        self.network, sheets, points = network, network.sheets, network.points
        count, spans = len(points), list(map(slice, network.firsts[:-1], network.firsts[1:]))
        areas = by_sheet(sheets, only_area(area))
        direct = [straight_to(graph, own) for graph, own in zip(network.graphs, areas, strict=True)]
        straight = np.full(count, np.inf)
        for route, own, span in zip(direct, areas, spans, strict=True):
            if not own.is_empty:
                straight[span] = next_points(route, *points[span].T.copy())[2]
        costs = np.append(crossing_costs(sheets, stairs), np.inf)[network.portal]
        (a, b), seeing, passing = (
            network.arcs.T,
            np.flatnonzero(np.isfinite(straight)),
            np.flatnonzero(np.isfinite(costs)),
        )
        walks = np.hypot(*(points[a] - points[b]).T)
        tails = np.concatenate([a, b, np.full(len(seeing), count), network.twin[passing]])  # from the goal backward
        heads = np.concatenate([b, a, seeing, passing])
        lengths = np.concatenate([walks, walks, straight[seeing], costs[passing]]) + 1e-9
        distances, before = dijkstra(
            coo_array((lengths, (tails, heads)), (count + 1,) * 2).tocsr(), True, count, return_predecessors=True
        )
        onward = distances[network.twin] + costs
        returns = np.isin(network.portal, network.portal[passing[before[network.twin[passing]] == passing]])
        onward[returns] = np.inf
        self.leads_on: Bools = np.zeros(len(sheets.portals) + 1, bool)
        self.leads_on[network.portal[np.isfinite(onward)]] = True
        self._onward, self._direct, self._spans = (
            np.where(network.portal >= 0, onward, distances[:count]),
            direct,
            spans,
        )
        self._routes: dict[int, Route] = {}

    def _route(self, key: int) -> Route:
        """That of a sheet, or for a negative key that of a portal's apron, which leads on whatever walls it has."""
        if key not in self._routes:
            network = self.network
            sheet = key if key >= 0 else network.sheets.portals[~key].sheet
            graph, span = network.graphs[sheet], self._spans[sheet]
            points, on_portals = network.points[span], np.flatnonzero(network.portal[span] >= 0)
            # Whoever sees a portal but not along its apron walks up to the portal itself.
            aims = np.vstack([(network.aim if key >= 0 else network.beyond)[span], points[on_portals]])
            own = np.append(np.arange(len(points)), on_portals)
            nodes = np.hstack([aims, aims, np.zeros((len(aims), 4))])
            nodes[: len(graph.nodes)] = graph.nodes
            left = self._onward[span][own] - np.hypot(*(aims - points[own]).T)
            rows = np.flatnonzero(np.isfinite(left) & ((key >= 0) | (network.portal[span][own] == ~key)))
            rows = rows[np.argsort(left[rows], kind="stable")]
            direct = self._direct[sheet]
            if key < 0:
                direct = straight_to(graph._replace(walls=outline_of([])), shapely.MultiPolygon())
            self._routes[key] = direct._replace(nodes=nodes[rows], distances=left[rows])
        return self._routes[key]

    def __call__(self, x: Floats, y: Floats) -> Floats:
        at, found = self.network.sheets.locate(x, y), np.empty((3, len(x)))
        portals = self.network.sheets.portals_passed(at)
        keys = np.where(self.leads_on[portals], ~portals, at.sheet)
        for key in np.unique(keys).tolist():
            rows = np.flatnonzero(keys == key)
            found[:, rows] = next_points(self._route(key), x[rows], y[rows])
        found[2] = np.where(found[2] == 0, 0, np.maximum(found[2], HAIR))
        return found

    def through(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Points on aprons that lead on are put on the other side of their portals."""
        sheets, x, y = self.network.sheets, x.copy(), y.copy()
        portals = sheets.portals_passed(sheets.locate(x, y))
        for number in distinct(portals[self.leads_on[portals]].astype(np.int32)):
            other = sheets.portals[number ^ 1]
            share = other.share - other.way * HAIR / sheets.runs[other.flight]
            x[portals == number], y[portals == number] = sheets.line(other, share).mean(axis=0)
        return x, y
