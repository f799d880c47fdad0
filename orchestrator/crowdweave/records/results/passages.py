"""How many people have passed each opening, second by second.

Between two sightings someone has walked in a straight line, or else the shorter way round the wall that is in it.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdweave.records.results.exits import ExitUse
from crowdweave.records.results.tables import GrowingTable
from crowdweave.records.results.waits import GLIMPSE, Tally, Waits, give_up, pass_through
from crowdweave.site.building.constrictions import DEPTH
from crowdweave.site.building.openings import SHORT
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.routing.sight import Extras, cross
from crowdweave_protocol import Declaration, Motion, seconds, ticks
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import Outline, edges_near, first_hit, length, nearest_on_edge
from crowdweave_protocol.state import Remembers

LOOK_EVERY = 1.0  # s
COARSE_CELL = 1.0  # m from which a model has no place so small that anyone could pass it unseen between two glimpses


class Plan(NamedTuple):
    walls: Outline
    rings: Ints  # two rows, by wall: the next one in its ring, and the one before
    extras: Extras
    edges: Floats  # of the openings
    firsts: Ints  # by opening, and one more: its first row in `edges`
    farthest: float  # m that anyone gets between two sightings


class Tracks(NamedTuple):
    last: Floats  # by id and axis: where they were last seen, or NaN
    recent: Ints  # by id: the way through an opening that they have passed and are still at, or -1
    passed: Ints  # by opening


def is_coarse(model: Declaration) -> bool:
    return model.cell >= COARSE_CELL


def _rings(edges: Floats) -> Ints:
    ends = np.flatnonzero((np.roll(edges[:, 4:], -1, axis=0) != edges[:, :2]).any(axis=1))
    following = np.arange(len(edges)) + 1
    following[ends] = np.append(0, ends[:-1] + 1)
    following[-1] %= len(edges)
    return np.array([following, following.argsort()])


@helper
def _way_round(
    plan: Plan, back: int, wall: int, last_wall: int, x: float, y: float, end_x: float, end_y: float
) -> float:
    """The metres between two points by the corners of a ring of walls, forward or `back`, up to its `last_wall`."""
    metres = 0.0
    while wall != last_wall and metres <= plan.farthest:
        to_x, to_y = plan.walls.edges[wall, 2 - 2 * back], plan.walls.edges[wall, 3 - 2 * back]
        metres, x, y, wall = metres + length(to_x - x, to_y - y), to_x, to_y, plan.rings[back, wall]
    return metres + length(end_x - x, end_y - y)


@helper
def _detour(plan: Plan, x: float, y: float, to_x: float, to_y: float) -> tuple[int, int, int]:
    """The first and the last wall that someone has walked along, which are the same if none, and whether backward."""
    first = first_hit(plan.walls, x, y, to_x, to_y)[1]
    if first < 0:
        return 0, 0, 0
    last = first_hit(plan.walls, to_x, to_y, x, y)[1]
    forth, back = _way_round(plan, 0, first, last, x, y, to_x, to_y), _way_round(plan, 1, first, last, x, y, to_x, to_y)
    return first, last if min(forth, back) <= plan.farthest else first, int(back < forth)


@helper
def _note(tracks: Tracks, tally: Tally, person: int, way: int) -> None:
    """Whoever steps back through an opening that they are still at has not passed it."""
    steps_back = tracks.recent[person] == way ^ 1
    tracks.passed[way // 2] += -1 if steps_back else 1
    tracks.recent[person] = -1 if steps_back else way
    pass_through(tally, person, way // 2, False)


@helper
def _walk(plan: Plan, tracks: Tracks, tally: Tally, person: int, to_x: float, to_y: float, found: Floats) -> None:
    x: float = np.float64(tracks.last[person, 0])
    y: float = np.float64(tracks.last[person, 1])
    begin, end = edges_near(plan.extras.lines, (x + to_x) / 2, (y + to_y) / 2)
    metres = length(to_x - x, to_y - y)
    if (begin == end and metres < 2 * plan.extras.lines.reach) or not metres < plan.farthest:
        return
    wall, last_wall, back = _detour(plan, x, y, to_x, to_y)
    for _ in range(len(plan.walls.edges)):
        next_x = to_x if wall == last_wall else plan.walls.edges[wall, 2 - 2 * back]
        next_y = to_y if wall == last_wall else plan.walls.edges[wall, 3 - 2 * back]
        for row in range(cross(plan.extras, x, y, next_x, next_y, found, 0)[1]):
            _note(tracks, tally, person, int(found[row, 0]))
        if wall == last_wall:
            return
        x, y, wall = next_x, next_y, plan.rings[back, wall]


@helper
def _is_at(plan: Plan, opening: int, x: float, y: float) -> bool:
    for edge in range(plan.firsts[opening], plan.firsts[opening + 1]):
        px, py, _ = nearest_on_edge(plan.edges, edge, x, y)
        if length(px - x, py - y) < DEPTH:
            return True
    return False


@kernel
def _follow(plan: Plan, tracks: Tracks, tally: Tally, ids: Ints, x: Floats, y: Floats) -> None:
    found = np.empty((len(plan.edges), 2))
    for i, person in enumerate(ids):
        to_x, to_y = np.float64(np.float32(x[i])), np.float64(np.float32(y[i]))  # as they are kept
        _walk(plan, tracks, tally, person, to_x, to_y, found)
        tracks.last[person, 0], tracks.last[person, 1] = to_x, to_y
        if tracks.recent[person] >= 0 and not _is_at(plan, tracks.recent[person] // 2, to_x, to_y):
            tracks.recent[person] = -1


@kernel
def _leave(plan: Plan, tracks: Tracks, tally: Tally, ids: Ints, points: Floats, exits: Ints) -> None:
    """They walk on a little past the `points` at which they finished, since a door may lie on an exit's threshold."""
    found = np.empty((len(plan.edges), 2))
    for i, person in enumerate(ids):
        dx, dy = points[0, person] - tracks.last[person, 0], points[1, person] - tracks.last[person, 1]
        more = SHORT / max(length(dx, dy), 1e-9)
        _walk(plan, tracks, tally, person, points[0, person] + more * dx, points[1, person] + more * dy, found)
        pass_through(tally, person, exits[i], False)
        give_up(tally, person)
        tracks.last[person, 0] = math.nan


class Passages(Remembers):
    """`passed` has each opening's people so far, in both directions. An exit's are those who have left by it."""

    remembered = ("passed", "_last", "_recent", "_noted", "_looked", "_history")

    def __init__(self, layout: Layout, exits: ExitUse, waits: Waits) -> None:
        self.step, self.exits, self.waits, self.ledger = layout.step, exits, waits, exits.ledger
        building, people, sheets = layout.router.building, len(exits.taken), layout.venue.sheets
        self.passed, self._noted = np.zeros((2, len(building.openings)), np.int64)
        self._last, self._recent = np.full((people, 2), np.nan, np.float32), np.full(people, -1, np.int32)
        self._tracks, self._looked = Tracks(self._last, self._recent, self.passed), 0.0
        self._history = GrowingTable(3, np.float32)  # a time, an opening, and its `passed` then
        self._exits = np.array([building.numbers[f"exits.{name}"] for name in exits.names])
        coarse, self._counted_out = any(is_coarse(zone.declaration) for zone in layout.zones), 0
        self._plan = Plan(
            layout.walls,
            _rings(layout.walls.edges),
            Extras(building.lines, building.ways),
            building.edges.reshape(-1, 4),
            building.owners.searchsorted(np.arange(len(self.passed) + 1)),
            2 * layout.venue.scenario.coupling.v_max * max(GLIMPSE if coarse else LOOK_EVERY, seconds(self.step)),
        )
        self._onward = np.array([portal.way * sheets.index.planes[portal.flight, 0, :2] for portal in sheets.portals])

    def enter(self, people: Motion) -> None:
        self._last[people.id] = np.column_stack([people.x, people.y])

    def carry(self, people: Motion, images: Motion, portals: Floats, past: Floats) -> None:
        """Follow people up to where they change sheets, and on the other sheet from their portals on."""
        if len(people):
            self._follow(people.id, people.x, people.y)
            back = past[:, None] * self._onward[portals.astype(int)]
            self._last[people.id] = np.column_stack([images.x, images.y]) - back
            self._follow(people.id, images.x, images.y)

    def _follow(self, ids: Ints, x: Floats, y: Floats) -> None:
        _follow(self._plan, self._tracks, self.waits.tally, ids, x, y)

    def looks_at(self, time: Ticks, coarse: bool) -> bool:
        return time % ticks(GLIMPSE if coarse else LOOK_EVERY) < self.step

    def look(self, now: float, inside: Motion, glimpsed: Motion | None) -> None:
        """`glimpsed` has the people of the coarse models, if it is their turn."""
        for people in filter(None, (inside, glimpsed)):
            self._follow(people.id, people.x, people.y)
        self.count_out(now)
        if now > self._looked:
            self.waits.look(now, now - self._looked, inside, glimpsed)
        self._looked = now

    def count_out(self, now: float) -> None:
        """Follow those who have finished to their exits, and note the counts and the waits that are new."""
        self.exits.update()
        ids, self._counted_out = self.ledger.finished_after(self._counted_out), self.ledger.finished
        ids = np.sort(ids[~np.isnan(self._last[ids, 0])])
        exits = self._exits[self.exits.taken[ids]]
        _leave(self._plan, self._tracks, self.waits.tally, ids, self.ledger.finish_point, exits)
        self.passed[self._exits] = self.exits.counts
        self.waits.collect(now)
        changed = np.flatnonzero(self.passed != self._noted)
        self._history.add(np.full(len(changed), now), changed, self.passed[changed])
        self._noted[:] = self.passed

    def times(self, opening: int) -> Floats:
        """Of its passages. Those between two looks are spread evenly over that time."""
        times, _, passed = self._history.columns[:, self._history.columns[1] == opening].astype(float)
        passed = np.minimum.accumulate(passed[::-1])[::-1]  # less those who stepped back
        counts = np.diff(passed, prepend=0).astype(int)
        to_come = passed.repeat(counts) - np.arange(counts.sum()) - 0.5
        return np.asarray(times.repeat(counts) - LOOK_EVERY * to_come / counts.repeat(counts))
