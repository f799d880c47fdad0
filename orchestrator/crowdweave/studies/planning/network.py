"""The network of a plan.

Its arcs follow the orientation points. They are joined at gates, the lines across the floor at its corners, and a gate
is a node with a capacity. So all arcs through one passage share its width.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations, pairwise, zip_longest

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.errors import InputError
from crowdweave.site.building.openings import Opening as Door
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.routing.routes import Routes, Target
from crowdweave.site.scenario.plan import NOTICE
from crowdweave.site.venue.bands import band, open_border
from crowdweave.site.venue.venue import Venue
from crowdweave.studies.planning.sources import Crowd, Source, sources_of
from crowdweave.studies.planning.ways import DOOR, Way, WayFinder, gates_of, with_doors_in
from crowdweave_protocol.arrays import Bools, Floats, Ints

MOST_WAYS = 64  # from one source
SHORTCUT = 1.0  # m by which another way between two gates must be shorter for people to need a gate in between
MARK = 0.4  # m to each side of a gate that is its goal
SIDE_BY_SIDE = 1.5  # m within which lanes count as one gate


@dataclass
class Gate:
    """A passage, a row of lanes, or an exit."""

    name: str
    lines: Geometry
    lanes: list[float]  # their clear widths
    point: Floats
    area: Geometry  # where people have reached it
    exit: str | None = None
    doors: list[Door | None] = field(default_factory=list)  # by lane: the one whose rules hold there

    def capacity(self, rate: float, seconds: int = 0) -> Floats:
        """People in each of so many seconds, at a specific flow rate. With no seconds: while it is open."""
        total, clock = np.zeros(max(seconds, 1)), np.arange(seconds) + 0.5
        for lane, door in zip_longest(self.lanes, self.doors):
            own = np.full(len(total), min(rate * lane, door.capacity * min(1, lane / door.width) if door else np.inf))
            for start, end in door.rules.closed if door and seconds else ():
                own[(clock >= start) & (clock < end)] = 0
            total += own
        return total

    @property
    def width(self) -> float:
        return sum(self.lanes)


@dataclass
class Arc:
    tail: int
    head: int
    length: float
    width: float  # the clear width of its narrowest place
    line: Geometry
    walks: Floats = field(default_factory=lambda: np.zeros(0))  # from a source: the metres of each of its people


@dataclass
class Network:
    """The nodes are the sources, then the gates. A commodity is those who share their exits and their body size."""

    sources: list[Source]
    gates: list[Gate]
    arcs: list[Arc]
    commodities: list[int]  # the goal of each
    max_time: float = np.inf

    @property
    def names(self) -> list[str]:
        return [source.name for source in self.sources] + [gate.name for gate in self.gates]

    @property
    def tails(self) -> Ints:
        return np.array([arc.tail for arc in self.arcs])

    @property
    def heads(self) -> Ints:
        return np.array([arc.head for arc in self.arcs])

    @property
    def lengths(self) -> Floats:
        return np.array([arc.length for arc in self.arcs])

    def before(self, nodes: Bools) -> Bools:
        """These nodes, and those from which arcs lead to any of them."""
        found, tails, heads = nodes.copy(), self.tails, self.heads
        while not found[tails[found[heads]]].all():
            found[tails[found[heads]]] = True
        return found

    def commodity_of(self, source: Source) -> int:
        return self.commodities.index(source.goal)


def _binding(ways: list[Way], widths: Floats) -> set[int]:
    """The gates that can limit the flow: not those whose every way also passes one that is no wider."""
    users: dict[int, set[int]] = defaultdict(set)
    for number, way in enumerate(ways):
        for gate in way.gates.tolist():
            users[gate].add(number)
    kept: list[int] = []
    for gate in sorted(users, key=lambda gate: (round(float(widths[gate]), 2), -len(users[gate]), gate)):
        if not any(users[gate] <= users[other] for other in kept):
            kept.append(gate)
    return set(kept)


def _signposts(way: Way, finder: WayFinder, first: int, last: int) -> list[int]:
    """Gates between two places of a way, given by their ranks, without which people would take a shortcut."""
    if last - first < 2:
        return []
    begin = way.along[first] if first >= 0 else 0.0
    end = way.along[last] if last < len(way.gates) else way.length
    if finder.distance(way.at(max(0, begin - NOTICE)), way.at(end)) > end - max(0, begin - NOTICE) - SHORTCUT:
        return []
    middle = first + 1 + int(np.argmin(abs(way.along[first + 1 : last] - (begin + end) / 2)))
    if min(way.along[middle] - begin, end - way.along[middle]) < 3:
        return []
    return [*_signposts(way, finder, first, middle), int(way.gates[middle]), *_signposts(way, finder, middle, last)]


def _rows_of_lanes(ways: list[Way], kept: set[int], lines: Geometry) -> dict[int, int]:
    """For each gate the first of its row: gates side by side between the same two places are one."""
    before: dict[object, set[object]] = defaultdict(set)
    after: dict[object, set[object]] = defaultdict(set)
    for way in ways:
        stops = [tuple(way.points[0]), *(gate for gate in way.gates.tolist() if gate in kept), way.exit]
        for earlier, gate, later in zip(stops, stops[1:], stops[2:], strict=False):
            before[gate].add(earlier)
            after[gate].add(later)
    rows = DisjointSet(sorted(kept))
    for a, b in combinations(sorted(kept), 2):
        if after[a] == after[b] and before[a] & before[b] and 0 < lines[a].distance(lines[b]) < SIDE_BY_SIDE:
            rows.merge(a, b)
    return {gate: min(rows.subset(gate)) for gate in kept}


def _find_ways(
    venue: Venue, finders: dict[float, WayFinder], sources: list[Source], gates: Floats, doors: list[Door | None]
) -> tuple[list[tuple[int, Way]], set[int]]:
    """Every source's ways, and the gates that the network needs."""
    people = sum(len(source.ids) for source in sources)
    speed = max(group.spec.speeds.average for group in venue.groups)
    ways = []
    for number, source in enumerate(sources):
        goal, most = venue.goals[source.goal], min(MOST_WAYS, 2 + len(source.ids) // 20)
        if not (own := finders[goal.diameter].ways(source.point, goal, people, speed, most)):
            raise InputError(f"The network has no route for {source.name}. Widen its way out, or move the group.")
        ways += [(number, way) for way in own]
    kept = _binding([way for _, way in ways], np.hypot(*(gates[:, 1] - gates[:, 0]).T))
    kept |= {gate for _, way in ways for gate in way.gates.tolist() if doors[gate]}
    for number, way in ways:
        ranks = [-1, *(rank for rank, gate in enumerate(way.gates) if gate in kept), len(way.gates)]
        for first, last in pairwise(ranks):
            kept.update(_signposts(way, finders[venue.goals[sources[number].goal].diameter], first, last))
    return ways, kept


def _exit_gate(venue: Venue, name: str, door: Door | None) -> Gate:
    opening = venue.ways_out[name]
    border = open_border(venue.exits[name], venue.floor)
    area = shapely.union_all([venue.exits[name], *(door.passage for door in opening.doors)])
    point = np.array(opening.area.representative_point().coords[0])
    return Gate(f'exit "{name}"', border, [max(opening.width, 0.5)], point, area, name, [door])


def _measure_first_arcs(network: Network, venue: Venue, finders: dict[float, WayFinder], crowd: Crowd) -> None:
    """An arc from a source begins with the person who stands nearest to its gate."""

    @cache
    def route(node: int, diameter: float) -> Routes:
        return Routes(Target(finders[diameter].network, network.gates[node - len(network.sources)].area))

    for arc in network.arcs:
        if arc.tail < len(network.sources):
            source = network.sources[arc.tail]
            walks = route(arc.head, venue.goals[source.goal].diameter)(*crowd.points[source.ids].T.copy())[2]
            arc.walks = np.where(np.isfinite(walks), walks, arc.length).clip(0.25)
            arc.length = float(arc.walks.min())


def network_of(layout: Layout, crowd: Crowd) -> Network:
    venue, exits = layout.venue, {door.exit: door for door in layout.router.building.gates if door.exit}
    pairs, doors = with_doors_in(gates_of(venue.floor), layout.router.building.gates)
    lines = shapely.linestrings(pairs)
    widths = shapely.length(lines)
    sources = sources_of(layout, crowd, lines[widths <= DOOR])
    finders = {size: WayFinder(venue, own, pairs, doors, exits) for size, own in layout.router.networks.items()}
    ways, kept = _find_ways(venue, finders, sources, pairs, doors)
    # Those who stand beyond a wide gate must not be sent back to it.
    parted = sources_of(layout, crowd, lines[(widths <= DOOR) | np.isin(np.arange(len(lines)), list(kept))])
    if len(parted) > len(sources):
        sources, (ways, kept) = parted, _find_ways(venue, finders, parted, pairs, doors)
    row_of = _rows_of_lanes([way for _, way in ways], kept, lines)
    gates: list[Gate] = []
    node_of: dict[int | str, int] = {}
    for first in sorted(set(row_of.values())):
        lanes = [gate for gate in sorted(kept) if row_of[gate] == first]
        node_of |= dict.fromkeys(lanes, len(sources) + len(gates))
        point, kind = pairs[lanes].mean(axis=(0, 1)), f"{len(lanes)} lanes" if len(lanes) > 1 else "passage"
        name = f"{kind} of {widths[lanes].sum():.1f} m at {venue.place(*point)}"
        row = shapely.multilinestrings(lines[lanes])
        area, own = only_area(band(row, MARK, venue.floor)), [doors[lane] for lane in lanes]
        gates.append(Gate(name, row, widths[lanes].tolist(), point, area, doors=own))
    for name in sorted({way.exit for _, way in ways}):
        node_of[name] = len(sources) + len(gates)
        gates.append(_exit_gate(venue, name, exits.get(name)))

    pieces: dict[tuple[int, int], list[Arc]] = defaultdict(list)
    for number, way in ways:
        stops = [
            (node_of[gate], along) for gate, along in zip(way.gates.tolist(), way.along, strict=True) if gate in kept
        ]
        for (tail, begin), (head, end) in pairwise([(number, 0.0), *stops, (node_of[way.exit], way.length)]):
            length = max(0.25, end - begin)
            passed = [gate for gate, along in zip(way.gates.tolist(), way.along, strict=True) if begin <= along <= end]
            width = min(
                [
                    gates[head - len(sources)].width,
                    *(widths[gate] for gate in passed if gate not in kept and widths[gate] > 0),
                ]
            )
            width = min(width, gates[tail - len(sources)].width) if tail != number else width
            pieces[tail, head].append(Arc(tail, head, length, float(width), way.between(begin, end)))
    arcs = [
        sorted(alike, key=lambda arc: arc.length)[len(alike) // 2]
        for (tail, head), alike in sorted(pieces.items())
        if tail != head
    ]
    network = Network(sources, gates, arcs, sorted({source.goal for source in sources}), venue.scenario.max_time)
    _measure_first_arcs(network, venue, finders, crowd)
    return network
