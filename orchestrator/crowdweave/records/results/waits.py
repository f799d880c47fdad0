"""Who is in the queue of which opening, since when, and how long they have waited.

Someone is held up if they walk at under half the speed that they would have there alone. Their queue is that of the
first opening on their route. Where the queue of a later one reaches back to that, its head is the one of them that
will let them through last. A wait is the time that someone loses in a queue. It stays with them until they pass the
head, and so counts once.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdweave.records.people.population import Population
from crowdweave.records.results.tables import GrowingTable
from crowdweave.site.routing.router import Router
from crowdweave.site.routing.squares import ONE_BY_ONE, by_squares
from crowdweave_protocol import Motion
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.crowd import USUAL_SPEED
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import length
from crowdweave_protocol.refresh import REFRESH
from crowdweave_protocol.state import Remembers

GLIMPSE = 5.0  # s between two looks at the people of a coarse model
SLOW = 0.5  # of one's own speed, below which one is held up
HEAD = 3.0  # m before an opening, and between two people, within which a queue reaches up to them
LEAVING = 5.0  # s of free walking after which someone has left their queue
ALIKE = 1.1  # the ratio within which two openings take as long; without it the head of a queue jumps between them
LARGE, LARGE_SHARE = (40, 100), 0.1  # people in a large queue: this share of everyone, within those limits


class Tally(NamedTuple):
    head: Ints  # by id: the opening that holds them, or -1
    joined: Floats  # by id: when they came into their queue; infinite if they are in none
    waited: Floats  # by id: the seconds that count for no opening yet
    held_at: Floats  # by id: when they were last held up
    lengths: Ints  # by opening: the people in its queue
    on_the_way: Bools  # by opening: whether the last queue that stood at it had its head further on
    ended: Floats  # by id: a wait that has just ended, as its opening, its seconds, and 1 if they gave up


class Ahead(NamedTuple):
    """The routes of those who are held up, as in `Itineraries`."""

    firsts: Ints
    ways: Ints
    metres: Floats
    barred: Bools  # by passage
    people: Floats  # by route


@helper
def _settle(tally: Tally, person: int, opening: int, gave_up: bool) -> None:
    if opening >= 0 and tally.waited[person] > 0:
        tally.ended[person, 0], tally.ended[person, 1], tally.ended[person, 2] = opening, tally.waited[person], gave_up
    tally.head[person], tally.joined[person], tally.waited[person] = -1, math.inf, 0


@helper
def give_up(tally: Tally, person: int) -> None:
    """End the wait of someone who has not passed the head of their queue."""
    _settle(tally, person, tally.head[person], True)


@helper
def pass_through(tally: Tally, person: int, opening: int, is_gate: bool) -> float:
    """Returns the wait that ends there. People may take the lane beside the one that their route had."""
    waited, holds = tally.waited[person], is_gate or tally.lengths[opening] > 0
    if opening != tally.head[person] and (tally.on_the_way[opening] or not holds):
        return 0.0
    _settle(tally, person, opening, False)
    return float(waited)


@kernel
def _pass_gates(tally: Tally, ids: Ints, gates: Ints) -> Floats:
    return np.array([pass_through(tally, ids[i], gates[i], True) for i in range(len(ids))])


@kernel
def _held_up(
    tally: Tally, ids: Ints, vx: Floats, vy: Floats, speeds: Floats, paces: Floats, now: float, elapsed: float
) -> Ints:
    """Add the time that people lose in queues to their waits, and return the rows of those who are held up."""
    rows, count = np.empty(len(ids), np.int64), 0
    for i, person in enumerate(ids):
        speed, free = length(vx[i], vy[i]), speeds[person] * paces[person]
        if speed < (free if tally.joined[person] < math.inf else SLOW * free):
            tally.waited[person] += elapsed * (1 - speed / free)
        if speed < SLOW * free:
            tally.held_at[person], rows[count], count = now, i, count + 1
        elif tally.waited[person] and now - tally.held_at[person] > LEAVING:
            tally.joined[person] = math.inf
            tally.waited[person] *= tally.head[person] >= 0
    return rows[:count]


@helper
def _measure_queues(ahead: Ahead, nearest_first: Ints, gaps: Floats, reach: Floats) -> None:
    """By way: the metres for which people stand before it with no gap among them. It stays -1 where nobody does."""
    for route in nearest_first:
        for row in range(ahead.firsts[route], ahead.firsts[route + 1]):
            way, is_next = ahead.ways[row], row == ahead.firsts[route]
            if ahead.metres[row] > (max(0.0, reach[way]) + gaps[way] if is_next else HEAD):
                break
            reach[way] = max(reach[way], ahead.metres[row] * is_next)


@helper
def _end_of_crowd(ahead: Ahead, route: int, reach: Floats, gap: float) -> int:
    """The first row of a route whose queue does not reach back to the opening before it."""
    for row in range(ahead.firsts[route] + 1, ahead.firsts[route + 1]):
        apart = ahead.metres[row] - ahead.metres[row - 1]
        if ahead.barred[row - 1] or apart > max(0.0, reach[ahead.ways[row]]) + gap:
            return row
    return int(ahead.firsts[route + 1])


@helper
def _holds_longer(ahead: Ahead, row: int, earlier: int, clearing: Floats, named: Bools) -> bool:
    """Whether an opening holds a queue rather than one before it. `clearing` has by way the seconds for its people.

    Of two that are alike the first does, as at the mouth of a passage, unless one that is `named` is close behind it.
    """
    way, before, apart = ahead.ways[row], ahead.ways[earlier], ahead.metres[row] - ahead.metres[earlier]
    if ahead.barred[row]:
        return True
    if named[way // 2] and not named[before // 2] and apart < HEAD:
        return bool(ALIKE * clearing[way] > clearing[before])
    return bool(clearing[way] - apart / (SLOW * USUAL_SPEED) > ALIKE * clearing[before])


@kernel
def _heads(
    ahead: Ahead, nearest_first: Ints, flows: Floats, gap: float, climbs: Bools, named: Bools, on_the_way: Bools
) -> Ints:
    """By route: the opening that holds its people, or -1.

    A flight's climb counts in the metres at one point of it, so no gap is sought before a way that `climbs`.
    """
    reach, clearing = np.full(len(flows), -1.0), np.zeros(len(flows))
    _measure_queues(ahead, nearest_first, np.where(climbs, math.inf, gap), reach)
    ends = np.array([_end_of_crowd(ahead, route, reach, gap) for route in range(len(ahead.people))])
    for route, end in enumerate(ends):
        for row in range(ahead.firsts[route], end):
            clearing[ahead.ways[row]] += ahead.people[route] / flows[ahead.ways[row]]
    heads, passed = np.full(len(ends), -1), np.zeros(len(on_the_way), np.bool_)
    for route, end in enumerate(ends):
        head = -1
        for row in range(ahead.firsts[route], end):
            if reach[ahead.ways[row]] >= 0 and (head < 0 or _holds_longer(ahead, row, head, clearing, named)):
                head = row
        if head >= 0:
            heads[route] = ahead.ways[head] // 2
            on_the_way[heads[route]] = False
            for row in range(ahead.firsts[route], head):
                passed[ahead.ways[row] // 2] = True
    on_the_way |= passed
    return heads


@kernel
def _join(tally: Tally, ids: Ints, heads: Ints, now: float) -> None:
    for person, head in zip(ids, heads):  # noqa: B905
        joins = tally.joined[person] == math.inf
        if head >= 0:
            if joins and tally.head[person] not in (-1, head):
                give_up(tally, person)
            tally.head[person], tally.joined[person] = head, min(now, tally.joined[person])
        elif joins and tally.head[person] < 0:
            tally.waited[person] = 0


class Waits(Remembers):
    """The more people are held up, the less often their heads are sought, and then for squares of them at once."""

    remembered = (*Tally._fields, "over", "stood", "_paces", "_due")

    def __init__(self, router: Router, population: Population) -> None:
        self.router, self.population, openings = router, population, router.building.openings
        self.head, self.joined = np.full(len(population), -1, np.int32), np.full(len(population), np.inf, np.float32)
        self.waited, self.held_at = np.zeros((2, len(population)), np.float32)
        self.lengths, self.on_the_way = np.zeros(len(openings), np.int64), np.zeros(len(openings), bool)
        self.ended = np.zeros((len(population), 3), np.float32)
        self.over = GrowingTable(4, np.float32)  # the columns of `ended`, and the time
        self.tally = Tally(*(getattr(self, name) for name in Tally._fields))
        self._paces = np.ones(len(population), np.float32)  # the share of their speed that a flight leaves them
        self._named = np.array([not opening.key.startswith("gaps.") for opening in openings])
        self.stood = np.zeros(len(openings))  # the seconds for which each opening had a large queue
        self._large, self._due = np.clip(LARGE_SHARE * population.count, *LARGE), 0.0

    def note_paces(self, ids: Ints, speeds: Floats) -> None:
        """`speeds` has by id those that people have where they are, if nobody holds them."""
        own = self.population.traits.speed[ids]
        self._paces[ids] = np.divide(speeds[ids], own, out=np.ones(len(ids)), where=own > 0)

    def pass_gates(self, ids: Ints, gates: Ints) -> Floats:
        """Returns the waits that end with these passages."""
        return _pass_gates(self.tally, ids.astype(np.int32), gates.astype(np.int32))

    def _held_of(self, people: Motion, now: float, elapsed: float) -> Ints:
        speeds = self.population.traits.speed
        return _held_up(self.tally, people.id, people.vx, people.vy, speeds, self._paces, now, elapsed)

    def look(self, now: float, elapsed: float, inside: Motion, glimpsed: Motion | None) -> None:
        """Without those who are only `glimpsed`, a queue is not seen whole. Then people may join one, and no more."""
        sightings = [(inside, elapsed), *([(glimpsed, GLIMPSE)] if glimpsed else [])]
        found = [(people, self._held_of(people, now, since)) for people, since in sightings]
        self.stood += elapsed * (self.lengths >= self._large)
        if now < self._due:
            return
        held = Motion.join([people[rows] for people, rows in found])
        held = held[np.argsort(held.id)]
        if glimpsed is not None:
            self._due = now + min(len(held) / ONE_BY_ONE, REFRESH[1])
        if (judged := np.isinf(self.joined[held.id]) | (glimpsed is not None)).any():
            _join(self.tally, held.id[judged], self._heads_of(held)[judged], now)
        queueing = self.head[np.isfinite(self.joined) & (self.waited > elapsed)]
        self.lengths[:] = np.bincount(queueing, minlength=len(self.lengths))

    def _heads_of(self, held: Motion) -> Ints:
        router, goals = self.router, self.population.traits.goal[held.id]
        first, which, side = by_squares(held.x, held.y, goals)
        order, parts = np.argsort(goals[first], kind="stable"), []
        for goal in distinct(goals):
            own = held[first[goals[first] == goal]]
            routes = router.routes[goal].itineraries(own.x, own.y)
            parts.append((np.diff(routes.firsts), routes.ways, routes.metres, router.barred[goal][routes.ways]))
        counts, ways, metres, barred = map(np.concatenate, zip(*parts, strict=True))
        ahead = Ahead(np.append(0, counts.cumsum()), ways, metres, barred, np.bincount(which)[order].astype(float))
        nearest_first = np.argsort(np.append(metres, 0)[ahead.firsts[:-1]], kind="stable")
        building, heads = router.building, np.empty(len(first), np.int64)
        heads[order] = _heads(
            ahead, nearest_first, building.flows, HEAD + side, ~building.shuttable, self._named, self.on_the_way
        )
        return np.asarray(heads[which])

    def collect(self, now: float) -> None:
        """Put away the waits that have ended. Nobody ends two between two looks."""
        ids = np.flatnonzero(self.ended[:, 1] != 0)
        self.over.add(*self.ended[ids].T, np.full(len(ids), now))
        self.ended[ids] = 0

    def by_opening(self, now: float) -> list[Floats]:
        """All waits, in the columns of `over`. Those that still go on count as given up."""
        ids = np.flatnonzero((self.head >= 0) & (self.waited > 0))
        going_on = [self.head[ids], self.waited[ids], np.ones(len(ids)), np.full(len(ids), now)]
        waits = np.hstack([self.over.columns, np.array(going_on)])
        waits = waits[:, waits[0].argsort(kind="stable")]
        return np.split(waits, waits[0].searchsorted(np.arange(1, len(self.lengths))), axis=1)
