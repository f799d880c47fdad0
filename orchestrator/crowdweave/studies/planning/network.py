"""The network of a plan.

Its arcs follow the orientation points. They are joined at gates, which are those of the building's openings that
matter to the plan, and a gate is a node with a capacity. So all arcs through one opening share its width.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.errors import InputError
from crowdweave.records.results.landmarks import KINDS
from crowdweave.site.building.building import Building
from crowdweave.site.building.openings import Opening
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.routing.network import HAIR
from crowdweave.site.routing.router import FORBIDDEN
from crowdweave.site.routing.routes import Routes
from crowdweave.site.scenario.calibration import flat_flow
from crowdweave.site.scenario.plan import NOTICE
from crowdweave.site.scenario.schema import Rules
from crowdweave.site.venue.bands import band, open_border
from crowdweave.site.venue.venue import Venue
from crowdweave.studies.planning.sources import Crowd, Source, sources_of
from crowdweave.studies.planning.ways import Way, WayFinder
from crowdweave_protocol.arrays import Bools, Floats, Ints

DOOR = 3.0  # m; an opening up to this width parts two rooms
MOST_WAYS = 64  # from one source
SHORTCUT = 1.0  # m by which another way between two gates must be shorter for people to need a gate in between
DETOUR = 2.0  # times its length that people may walk to get round a crowded way
MARK = 0.4  # m to each side of a gate that is its goal
SIDE_BY_SIDE = 1.5  # m within which lanes count as one gate


@dataclass
class Gate:
    """A node of the network: an opening, a row of them, or an exit."""

    name: str
    openings: list[Opening]
    lines: Geometry
    lanes: list[float]  # their clear widths
    point: Floats
    area: Geometry  # where people have reached it
    exit: str | None = None
    share: float = 1.0  # of the flow through a level passage of its width, which the end of a flight passes

    def capacity(self, rate: float, seconds: int = 0) -> Floats:
        """People in each of so many seconds, at a specific flow rate. With no seconds: while it is open."""
        total, clock = np.zeros(max(seconds, 1)), np.arange(seconds) + 0.5
        for opening in self.openings:
            own = np.full(len(total), min(rate * (self.width if self.exit else opening.width), opening.capacity))
            for start, end in opening.rules.closed if seconds else ():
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
    barred: list[int] = field(default_factory=list)  # the commodities that cannot take it, or may not
    walks: Floats = field(default_factory=lambda: np.zeros(0))  # from a source: the metres of each of its people


@dataclass
class Network:
    """The nodes are the sources, then the gates. A commodity is those who share a goal."""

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


def _binding(ways: list[Way], building: Building) -> set[int]:
    """The openings with rules, and those that can limit the flow: not one whose ways all pass others that pass less."""
    flows, kept = np.zeros(len(building.openings)), set[int]()
    users: dict[int, set[int]] = defaultdict(set)
    narrowest = np.array([building.numbers[f"exits.{way.exit}"] for way in ways])  # of each way, among those kept
    for number, way in enumerate(ways):
        for through in [*way.through.tolist(), 2 * int(narrowest[number])]:
            flows[through // 2] = max(flows[through // 2], round(building.flows[through], 2))
            users[through // 2].add(number)
        heeded = way.through[building.shuttable[way.through]] // 2
        kept.update(own for own in heeded.tolist() if building.openings[own].has_rules)
    passed = {opening: along for way in ways for opening, along in zip(way.openings, way.along, strict=True)}
    for opening in sorted(passed, key=lambda own: (flows[own], own not in kept, -len(users[own]), passed[own])):
        own = np.array([*users[opening]])
        alone = any(users[opening] <= users[other] and flows[other] <= flows[opening] for other in kept)
        if opening in kept or not (alone or flows[np.unique(narrowest[own])].sum() <= flows[opening]):
            kept.add(opening)
            narrowest[own[flows[narrowest[own]] > flows[opening]]] = opening
    return kept


def _signposts(way: Way, finder: WayFinder, gates: set[int], first: int, last: int) -> list[int]:
    """Gates between two places of a way, given by their ranks, without which people would leave it.

    They would take a shortcut, or get round a crowd on it by another of the `gates`.
    """
    if last - first < 2:
        return []
    begin = way.along[first] if first >= 0 else 0.0
    end = way.along[last] if last < len(way.along) else way.length
    middle = first + 1 + int(np.argmin(abs(way.along[first + 1 : last] - (begin + end) / 2)))
    lines = [finder.building.openings[own].lines for own in way.openings]
    while middle > first + 1 and lines[middle - 1].dwithin(lines[middle], HAIR):
        middle -= 1  # those who make for a gate that lies round a corner would all aim at that corner
    if min(way.along[middle] - begin, end - way.along[middle]) < 3:
        return []
    told = max(0, begin - NOTICE)
    shortest = finder.shortest(way.at(told), way.at(end), without=[])
    other = finder.shortest(way.at(told), way.at(end), without=way.openings[first + 1 : last])
    by_another_gate = not gates.difference(way.openings).isdisjoint(other.ways // 2)
    if shortest.cost[0] > end - told - SHORTCUT and not (by_another_gate and other.cost[0] < DETOUR * (end - told)):
        return []
    before, after = _signposts(way, finder, gates, first, middle), _signposts(way, finder, gates, middle, last)
    return [*before, way.openings[middle], *after]


def _rows_of_lanes(ways: list[Way], kept: set[int], openings: list[Opening]) -> list[list[int]]:
    """Openings side by side between the same two places are one gate, unless they let different people through."""
    before: dict[object, set[object]] = defaultdict(set)
    after: dict[object, set[object]] = defaultdict(set)
    for way in ways:
        stops = [tuple(way.points[0]), *(own for own in way.openings if own in kept), way.exit]
        for earlier, own, later in zip(stops, stops[1:], stops[2:], strict=False):
            before[own].add(earlier)
            after[own].add(later)
    rows = DisjointSet(sorted(kept))
    for a, b in combinations([own for own in kept if not openings[own].rules.max_people], 2):
        alike = after[a] == after[b] and before[a] & before[b] and openings[a].rules.only == openings[b].rules.only
        if alike and 0 < openings[a].lines.distance(openings[b].lines) < SIDE_BY_SIDE:
            rows.merge(a, b)
    return sorted(map(sorted, rows.subsets()), key=lambda row: (round(openings[row[0]].width, 2), row))


def _find_ways(
    layout: Layout, finders: dict[int, WayFinder], sources: list[Source]
) -> tuple[list[tuple[int, Way]], set[int]]:
    """Every source's ways, and the openings that the network needs."""
    people = sum(len(source.ids) for source in sources)
    speed = max(group.spec.speeds.average for group in layout.venue.groups)
    ways = []
    for number, source in enumerate(sources):
        most = min(MOST_WAYS, 2 + len(source.ids) // 20)
        if not (own := finders[source.goal].ways(source.point, people, speed, most)):
            raise InputError(f"The network has no route for {source.name}. Widen its way out, or move the group.")
        ways += [(number, way) for way in own]
    binding = _binding([way for _, way in ways], layout.router.building)
    kept = set(binding)
    for number, way in ways:
        ranks = [-1, *(rank for rank, own in enumerate(way.openings) if own in kept), len(way.along)]
        for first, last in pairwise(ranks):
            kept.update(_signposts(way, finders[sources[number].goal], binding, first, last))
    return ways, kept


def _gate(venue: Venue, building: Building, row: list[int], taken: Bools) -> Gate:
    """`taken` is by way through an opening. Whoever steps off a flight need not heed its closing times."""
    entered, flows = (taken & building.shuttable).reshape(-1, 2), building.flows.reshape(-1, 2)
    openings = [building.openings[n] if any(entered[n]) else replace(building.openings[n], rules=Rules()) for n in row]
    lines = shapely.multilinestrings(np.concatenate([opening.edges for opening in openings]))
    lanes, point = shapely.length(shapely.get_parts(lines)).tolist(), shapely.get_coordinates(lines).mean(axis=0)
    kind = f"{len(lanes)} lanes" if len(lanes) > 1 else "passage"
    name = f"{kind} of {sum(lanes):.1f} m at {venue.place(*point)}"
    if len(row) == 1 and not (key := openings[0].key).startswith("gaps."):
        section, _, own = (key.rpartition(".")[0] if openings[0].flight >= 0 else key).partition(".")
        name += f', at {KINDS[section]} "{own}"'
    gate = Gate(name, openings, lines, lanes, point, only_area(band(lines, MARK, venue.floor)))
    if any(opening.flight >= 0 for opening in openings):
        flow = flows[row].min(axis=1, where=taken.reshape(-1, 2)[row], initial=np.inf).sum()
        gate.share = flow / (flat_flow(venue.scenario.calibration) * gate.width)
    return gate


def _exit_gate(venue: Venue, building: Building, name: str) -> Gate:
    way_out, openings = venue.ways_out[name], [building.openings[building.numbers[f"exits.{name}"]]]
    border = open_border(venue.exits[name], venue.floor)
    area = shapely.union_all([venue.exits[name], *(door.passage for door in way_out.doors)])
    point = np.array(way_out.area.representative_point().coords[0])
    return Gate(f'exit "{name}"', openings, border, [max(way_out.width, 0.5)], point, area, name)


def _measure_first_arcs(network: Network, finders: dict[int, WayFinder], crowd: Crowd) -> None:
    """An arc from a source begins with the person who stands nearest to its gate."""

    @cache
    def routes(node: int, goal: int) -> Routes:
        return finders[goal].routes_to(network.gates[node - len(network.sources)].area)

    for arc in network.arcs:
        if arc.tail < len(network.sources):
            source = network.sources[arc.tail]
            walks = routes(arc.head, source.goal)(*crowd.points[source.ids].T.copy())[2]
            arc.walks = np.where(walks < FORBIDDEN, walks, arc.length).clip(0.25)
            arc.length = float(arc.walks.min())


def network_of(layout: Layout, crowd: Crowd) -> Network:
    venue, building = layout.venue, layout.router.building
    widths = np.array([opening.width for opening in building.openings])
    sources = sources_of(layout, crowd, widths <= DOOR)
    finders = {goal: WayFinder(layout.router, goal) for goal in sorted({source.goal for source in sources})}
    ways, kept = _find_ways(layout, finders, sources)
    # Those who stand beyond a wide gate must not be sent back to it.
    parted = sources_of(layout, crowd, (widths <= DOOR) | np.isin(np.arange(len(widths)), list(kept)))
    if len(parted) > len(sources):
        sources, (ways, kept) = parted, _find_ways(layout, finders, parted)
    rows, exits = _rows_of_lanes([way for _, way in ways], kept, building.openings), sorted({w.exit for _, w in ways})
    taken = np.isin(np.arange(len(building.flows)), np.concatenate([way.through for _, way in ways]))
    gates = [_gate(venue, building, row, taken) for row in rows] + [_exit_gate(venue, building, own) for own in exits]
    node_of = {own: node for node, row in enumerate(rows, len(sources)) for own in row}

    pieces: dict[tuple[int, int], list[Arc]] = defaultdict(list)
    takers: dict[tuple[int, int], set[object]] = defaultdict(set)  # an arc is for those who are like its finders
    kinds = {goal: (own.goal.diameter, own.goal.stairs, own.goal.reserved) for goal, own in finders.items()}
    for number, way in ways:
        passed, last = list(zip(way.openings, way.along, strict=True)), len(sources) + len(rows) + exits.index(way.exit)
        stops = [(node_of[own], along) for own, along in passed if own in kept]
        for (tail, begin), (head, end) in pairwise([(number, 0.0), *stops, (last, way.length)]):
            between = [widths[own] for own, along in passed if begin <= along <= end and own not in kept]
            width = min([*between, *(gates[node - len(sources)].width for node in {tail, head} - {number})])
            pieces[tail, head].append(Arc(tail, head, max(0.25, end - begin), float(width), way.between(begin, end)))
            takers[tail, head].add(kinds[sources[number].goal])
    arcs = [
        sorted(alike, key=lambda arc: arc.length)[len(alike) // 2]
        for (tail, head), alike in sorted(pieces.items())
        if tail != head
    ]
    for arc in arcs:
        arc.barred = [number for number, kind in enumerate(kinds.values()) if kind not in takers[arc.tail, arc.head]]
    network = Network(sources, gates, arcs, [*finders], venue.scenario.max_time)
    _measure_first_arcs(network, finders, crowd)
    return network
