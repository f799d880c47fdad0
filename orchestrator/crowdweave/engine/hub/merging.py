"""Streams that merge on a landing take turns. It is all done through speeds, so it works on any model.

Real streams share a landing about evenly, wherever its door is (Boyce, Purser and Shields 2012). In a model, the one
with the straighter way wins. So a stream that has had more than its share waits before the landing for the other.

Nobody waits on the landing itself, nor while its outlet has room. So the outlet never runs dry, and whoever waits is
waiting for people further on, whom they cannot be blocking.
"""

from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.handover import Traits
from crowdweave.site.coupling.landings import Landing, Landings
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.venue.sheets import Sheets
from crowdweave.site.venue.venue import Destination
from crowdweave_protocol.arrays import Bools, Ints
from crowdweave_protocol.outline import area_outline, rows_contained
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.state import Remembers

LEAD = 2  # people by which a stream may get ahead of one that queues
MOST_OWED = 15  # turns that a stream can catch up on
HELD_UP = 0.5  # of one's desired speed, below which one queues
BUSY = 1.5  # people/m2 at an outlet, from which more add next to nothing to its flow (Weidmann 1993)
GIVING_UP = 60.0  # s without anyone entering a landing, after which nobody gives way there
HEAD, AREA, OUTLET = range(3)


class Part(NamedTuple):
    """Of a landing. The number of a `HEAD` is also that of its stream."""

    shape: Geometry
    landing: int
    role: int
    ways: set[tuple[int, int]]  # people there are bound for the outlet if their route has one of these
    can_wait: bool = False


class Merging(Remembers):
    """A stream is all who come to one landing from one flight, or from the floor."""

    remembered = ("_stream", "_entered", "_owed", "_last_turn")

    def __init__(self, layout: Layout, sheets: Sheets, people: int) -> None:
        self._landings = Landings(layout.venue, sheets, layout.router.building)
        self._routes: dict[Destination, dict[tuple[int, int], Geometry]] = {}  # the ways, by the lines at their ends
        self._ways: dict[int, dict[int, Geometry]] = {}  # by outlet and incoming flight
        self._found: dict[int, Landing] = {}  # by outlet
        # By id: the stream at whose head someone was last, until they enter its landing; and the last landing entered.
        self._stream, self._entered = np.full((2, people), -1, np.int32)
        self._list_parts()
        self.derive(layout)

    def derive(self, layout: Layout) -> None:
        """Take in the routes to its goals."""
        goals, known, before, self._ways = layout.venue.goals, self._routes, self._ways, {}
        self._routes = {g: known[g] if g in known else self._landings.ways(layout.router.route_to(g)) for g in goals}
        for ways in self._routes.values():
            for (start, outlet), way in ways.items():
                self._ways.setdefault(outlet, {}).setdefault(start, way)
        self._ways = {outlet: dict(sorted(ways.items())) for outlet, ways in self._ways.items()}
        if self._ways != before:
            self._found = {
                outlet: self._found[outlet] if ways == before.get(outlet) else self._landings.landing(outlet, ways)
                for outlet, ways in self._ways.items()
            }
            self._list_parts()
        self._bound = np.array([[not p.ways.isdisjoint(self._routes[g]) for p in self._parts] for g in goals], bool)

    def _parts_of(self, number: int, outlet: int) -> list[Part]:
        landing, ways = self._found[outlet], {(start, outlet) for start in self._ways[outlet]}
        on_flights = [
            Part(head, number, HEAD, {(start, outlet)}, not self._landings.sheets.belts[start // 2])
            for start, head in landing.flight_heads.items()
        ]
        return [
            *on_flights,
            Part(landing.floor_head, number, HEAD, ways, can_wait=True),
            Part(landing.area, number, AREA, ways),
            Part(landing.outlet, number, OUTLET, ways),
        ]

    def _list_parts(self) -> None:
        """Those of the landings on which streams can meet. Their turns start afresh."""
        outlets = sorted(outlet for outlet, landing in self._found.items() if landing.streams > 1)
        self._parts = [part for number, outlet in enumerate(outlets) for part in self._parts_of(number, outlet)]
        shapes = [part.shape for part in self._parts]
        self._tree, self.area = shapely.STRtree(shapes), shapely.union_all([shapely.MultiPolygon(), *shapes])
        self._near = area_outline(to_shape(self.area))
        self._landing, self._role = np.array([(p.landing, p.role) for p in self._parts], int).reshape(-1, 2).T
        self._can_wait = np.array([part.can_wait for part in self._parts], bool)
        # By landing: its first part, the people who keep its outlet busy, and when someone last entered it.
        self._firsts = self._landing.searchsorted(np.arange(len(outlets)))
        self._enough = BUSY * shapely.area([self._found[outlet].outlet for outlet in outlets])
        self._last_turn = np.zeros(len(outlets))
        self._owed = np.zeros(len(self._parts), np.int32)  # by stream: its turns fewer than the leading one's
        self._stream[:] = self._entered[:] = -1

    def hold(self, seen: ObservedStates, traits: Traits, now: float) -> Ints:
        """Set the speeds in `traits` of those who must give way to 0, and return them."""
        near = seen[rows_contained(self._near, seen.held_x, seen.held_y)]
        if not len(near := near[traits.speed[near.id] > 0]):
            return near.id
        rows, parts = self._tree.query(shapely.points(near.held_x, near.held_y), "intersects")
        ids, landings, roles = near.id[rows], self._landing[parts], self._role[parts]
        bound = self._bound[traits.goal[ids], parts]
        slow = np.hypot(near.vx, near.vy)[rows] < HELD_UP * traits.speed[ids]
        on_it = bound & (roles == AREA)
        self._count(ids[on_it], landings[on_it], parts[bound], now)
        in_force = np.bincount(landings[bound & (roles == OUTLET)], minlength=len(self._enough)) >= self._enough
        in_force &= now - self._last_turn < GIVING_UP
        in_force[landings[slow & ~bound]] = False  # those who wait might be in the way of someone who goes elsewhere
        coming = bound & (roles == HEAD) & (self._entered[ids] != landings) & ~np.isin(ids, ids[on_it])
        self._stream[ids[coming]] = parts[coming]
        waits = self._is_ahead_of(parts[coming & slow]) & in_force[self._landing] & self._can_wait
        held = np.unique(ids[coming & waits[parts]])
        traits.speed[held] = 0
        return held

    def _count(self, ids: Ints, landings: Ints, occupied: Ints, now: float) -> None:
        """These people are on those landings. Each who has just come has used a turn of their stream.

        A stream misses no turn while its head is not among the `occupied` parts.
        """
        most = self._owed.copy()
        most[occupied] = MOST_OWED
        streams = self._stream[ids]
        come = (streams >= 0) & (self._landing[streams] == landings)
        np.subtract.at(self._owed, streams[come], 1)
        self._stream[ids[come]], self._entered[ids], self._last_turn[landings[come]] = -1, landings, now
        least = np.minimum.reduceat(np.where(self._role == HEAD, self._owed, MOST_OWED), self._firsts)
        self._owed[:] = np.minimum(self._owed - least[self._landing], most)

    def _is_ahead_of(self, queues: Ints) -> Bools:
        """By stream: whether it has its full lead over one of these that shares its landing."""
        most = np.zeros(len(self._firsts), np.int32)
        np.maximum.at(most, self._landing[queues], self._owed[queues])
        return np.asarray(most[self._landing] - self._owed >= LEAD)
