"""The waits with which everyone's shortest way is also their quickest.

The queues are played forward: everyone walks their route, and each opening serves people as they come. Whoever would
be out sooner on another route then votes for a higher wait on their own, and a lower one on the other. The waits follow
the votes in steps that shrink when they overshoot, so that only as many move over as even the queues out.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from crowdweave.site.building.building import Timetable, opens, reopens
from crowdweave.site.routing.router import FORBIDDEN, Router
from crowdweave.site.routing.routes import Itineraries, Routes
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.crowd import STEP_UP
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import length

MARGIN = 5.0  # s of waiting that nobody minds, and that someone must gain to turn round
DOUBT = 0.15  # the share of their time that they must gain besides, since no queue's pace is known for sure
FINEST = 0.25  # m to which a wait matters
SEARCHES, STEPS = 6, 10  # for new routes at most, and the steps of the waits before each
FASTER, SLOWER = 1.4, 0.4  # a step after one in the same direction, and in the other (Riedmiller and Braun 1993)
FAINT = 1e-3  # the weight of a vote that only breaks ties


class Walkers(NamedTuple):
    """Each row stands for some people who are near each other."""

    x: Floats
    y: Floats
    dx: Floats  # the first leg of their present route
    dy: Floats
    goal: Ints
    people: Floats
    speed: Floats
    avoidance: Floats  # what a second in a queue counts for
    queued: Floats  # s since they joined the queue of a gate that keeps its order


class Service(NamedTuple):
    """How the openings will serve from `now` on."""

    now: float
    horizon: float  # s until the next choice
    timetable: Timetable
    shuttable: Bools  # by way
    ordered: Bools  # by way: whether people pass it in the order in which they joined its queue
    headways: Floats  # by way: s for each person
    busy: Floats  # by opening: s for which it is taken up already
    room: Floats  # by opening: the people whom it still takes before it shuts
    quota: Floats  # by opening: the same for each later time that it opens


class Options(NamedTuple):
    """The routes that are known for each walker, in the order of the walkers."""

    walker: Ints
    begins: Ints  # its rows in `ways` and `metres`
    ends: Ints
    metres_in_all: Floats  # with what is shunned or forbidden on it, and without the waits
    turning: Floats  # from 0 if it goes on as the present route does, to 1 if it turns off by a radian or more
    ahead: Floats
    ways: Ints
    metres: Floats


@helper
def _priced(options: Options, option: int, waits: Floats) -> float:
    total = options.metres_in_all[option]
    for row in range(options.begins[option], options.ends[option]):
        total += waits[options.ways[row]]
    return float(total)


@kernel
def _leads(walkers: Walkers, options: Options, ordered: Bools) -> Floats:
    """By option: the seconds for which its walker has queued, if they keep their place: at their gate or beside it."""
    to_gate, nearest = np.full(len(options.walker), np.inf), np.full(len(walkers.x), np.inf)
    for option, walker in enumerate(options.walker):
        for row in range(options.begins[option], options.ends[option]):
            if ordered[options.ways[row]]:
                to_gate[option] = min(to_gate[option], options.metres[row])
        nearest[walker] = min(nearest[walker], to_gate[option])
    return np.asarray(walkers.queued[options.walker] * (to_gate < (nearest + STEP_UP * walkers.speed)[options.walker]))


@kernel
def _play(walkers: Walkers, options: Options, service: Service, waits: Floats) -> tuple[Floats, Floats, Floats]:
    """Each walker takes the option that is shortest with these `waits`, which are by goal and way.

    Returns each option's length with them; by passage the seconds of waiting that count; and by opening the time at
    which it has served those who come within the horizon.
    """
    count, timetable = len(options.walker), service.timetable
    priced, taken, best = np.empty(count), np.zeros(count, np.bool_), 0
    for option in range(count):
        priced[option] = _priced(options, option, waits[walkers.goal[options.walker[option]]])
        if options.walker[option] != options.walker[best] or priced[option] <= priced[best]:
            taken[best] = options.walker[option] != options.walker[best]
            best, taken[option] = option, True
    free, room, waited = service.now + service.busy, service.room.copy(), np.zeros(len(options.ways))
    until = np.array([reopens(timetable, n, opens(timetable, n, service.now)) for n in range(len(free))])
    soon, leads, speeds = free.copy(), _leads(walkers, options, service.ordered), walkers.speed[options.walker]
    rows = options.begins.copy()  # by option: its next passage
    passing = [n for n in range(count) if rows[n] < options.ends[n]]
    due = [(service.now + options.metres[rows[n]] / speeds[n] - leads[n], n) for n in passing]
    heapq.heapify(due)
    while due:
        turn, option = due[0]
        row = rows[option]
        time, walker, way = turn + leads[option], options.walker[option], options.ways[row]
        opening, people, shut = way // 2, walkers.people[walker], 0.0
        start = max(time, free[opening])
        if service.shuttable[way]:
            shut, start = opens(timetable, opening, time) - time, opens(timetable, opening, start)
            if room[opening] <= 0:
                start = max(start, until[opening])
        if start == math.inf:
            waited[row] = 0.0 if opens(timetable, opening, service.now) == math.inf else FORBIDDEN / speeds[option]
            heapq.heappop(due)
            continue
        if taken[option]:
            if start >= until[opening]:
                room[opening], until[opening] = service.quota[opening], reopens(timetable, opening, start)
            free[opening], room[opening] = start + people * service.headways[way], room[opening] - people
            soon[opening] = free[opening] if time <= service.now + service.horizon else soon[opening]
        start += (people - 1) / 2 * service.headways[way]
        waited[row] = shut + walkers.avoidance[walker] * max(0.0, start - time - shut - MARGIN)
        if row + 1 < options.ends[option]:
            leads[option] *= not service.ordered[way]
            walk = (options.metres[row + 1] - options.metres[row]) / speeds[option]
            rows[option] += 1
            heapq.heapreplace(due, (start + walk - leads[option], option))
        else:
            heapq.heappop(due)
    return priced, waited, soon


@helper
def _slowest(options: Options, option: int, other: int, waited: Floats, speed: float, waits: Floats) -> int:
    """Of the ways on one option and not on another, that with the most waiting; -1 if none has any."""
    found, most = -1, 0.0
    for row in range(options.begins[option], options.ends[option]):
        way, shared = options.ways[row], False
        for others in range(options.begins[other], options.ends[other]):
            shared |= options.ways[others] == way
        if not shared and waited[row] * speed + waits[way] > most:
            found, most = way, waited[row] * speed + waits[way]
    return found


@kernel
def _votes(
    walkers: Walkers, options: Options, horizon: float, waits: Floats, priced: Floats, waited: Floats
) -> tuple[Floats, bool]:
    """For a lower and a higher wait, by goal and way; and whether anyone would gain by another route.

    Each vote counts for the seconds at stake, if the ways part soon.
    """
    votes, times, first, gains = np.zeros((2, *waits.shape)), np.empty(len(priced)), 0, False
    while first < len(priced):
        walker, last, best = options.walker[first], first, first
        speed, goal = walkers.speed[walker], walkers.goal[walker]
        while last < len(priced) and options.walker[last] == walker:
            times[last] = options.metres_in_all[last] / speed + waited[options.begins[last] : options.ends[last]].sum()
            times[last] += options.turning[last] * max(MARGIN, DOUBT * times[last])
            best, last = last if times[last] < times[best] else best, last + 1
        for option in range(first, last):
            lost, lead = times[option] - times[best], priced[option] - priced[best]
            if lead < min(lost, MARGIN) * speed and option != best:
                gains |= lead <= 0 < lost
                apart = length(
                    options.ahead[option, 0] - options.ahead[best, 0], options.ahead[option, 1] - options.ahead[best, 1]
                )
                weight = walkers.people[walker] * lost * (min(1.0, apart / (speed * horizon)) ** 2 + FAINT)
                for higher, (own, other) in enumerate(((best, option), (option, best))):
                    way = _slowest(options, own, other, waited, speed, waits[goal])
                    votes[higher, goal, way] += weight * (FAINT if lead > 0 else 1.0) * (way >= 0)
        first = last
    return votes, gains


class Choice:
    """One choice for all goals of some walkers. Waits are by goal, in the order of `goals`, and by way."""

    def __init__(self, router: Router, walkers: Walkers, service: Service, bars: dict[int, Routes]) -> None:
        """`bars` has the routes that heed only what is forbidden."""
        self.router, self.service, self.bars, self.goals = router, service, bars, distinct(walkers.goal)
        self.walkers = walkers._replace(goal=np.searchsorted(self.goals, walkers.goal))
        self.speed = float(np.average(walkers.speed, weights=walkers.people))
        self.none = np.zeros((len(self.goals), len(service.headways)))
        no_rows, no_values = np.zeros(0, int), np.zeros(0)
        self.options = Options(no_rows, no_rows, no_rows, no_values, no_values, np.zeros((0, 2)), no_rows, no_values)
        self._marks = np.zeros(0, np.uint64)
        self._tags = np.random.default_rng(0).integers(
            1 << 62, size=len(service.headways) + len(walkers.x), dtype=np.uint64
        )
        self._searched: list[list[Floats]] = [[] for _ in self.goals]

    def _search(self, waits: Floats) -> None:
        """Add each walker's shortest route with these waits to their options."""
        for number, goal in enumerate(self.goals):
            if not any(np.array_equal(waits[number], earlier) for earlier in self._searched[number]):
                self._searched[number].append(own := waits[number].copy())
                routes = self.router.with_waits(goal, self.bars[goal].waits + own) if own.any() else self.bars[goal]
                rows = np.flatnonzero(self.walkers.goal == number)
                found = routes.itineraries(
                    self.walkers.x[rows], self.walkers.y[rows], self.speed * self.service.horizon
                )
                self._add(rows, found, own)

    def _add(self, rows: Ints, found: Itineraries, waits: Floats) -> None:
        def sums(values: Floats) -> Floats:
            return np.diff(np.concatenate([np.zeros(1, values.dtype), values.cumsum()])[found.firsts])

        walkers, old, marks = self.walkers, self.options, sums(self._tags[found.ways]) + self._tags[-1 - rows]
        new = np.flatnonzero(np.isfinite(found.cost) & ~np.isin(marks, self._marks))
        if not len(new):
            return
        present, (dx, dy) = walkers.dx[rows] + 1j * walkers.dy[rows], found.heading.T
        turning = np.minimum(1, abs(np.angle(present.conj() * (dx + 1j * dy)))) * (present != 0)
        spans = len(old.ways) + found.firsts[:-1], len(old.ways) + found.firsts[1:]
        columns = (
            rows,
            *spans,
            found.cost - sums(waits[found.ways]),
            turning,
            found.ahead,
        )
        order = np.argsort(np.append(old.walker, rows[new]), kind="stable")
        joined = [np.concatenate([before, column[new]])[order] for before, column in zip(old, columns, strict=False)]
        self.options = Options._make([*joined, np.append(old.ways, found.ways), np.append(old.metres, found.metres)])
        self._marks = np.append(self._marks, marks[new])

    def _rows(self) -> tuple[Ints, Ints]:
        """The rows of all options' passages, and each one's option."""
        counts = self.options.ends - self.options.begins
        option = np.repeat(np.arange(len(counts)), counts)
        return np.arange(len(option)) + (self.options.begins - (np.cumsum(counts) - counts))[option], option

    def _contested(self) -> Bools:
        """By goal and way: whether some walker has options with it and without it."""
        (rows, option), walker, ways = self._rows(), self.options.walker, self.none.shape[1]
        pairs, counts = np.unique(walker[option] * ways + self.options.ways[rows], return_counts=True)
        walkers, way = np.divmod(pairs[counts < np.bincount(walker)[pairs // ways]], ways)
        contested = np.zeros(self.none.shape, bool)
        contested[self.walkers.goal[walkers], way] = True
        return contested

    def _longest(self, waits: Floats) -> Floats:
        """By goal and way: the longest wait that anyone meets, if people choose by these."""
        self._search(waits)
        waited, (rows, option) = _play(self.walkers, self.options, self.service, waits)[1], self._rows()
        longest, walker = self.none.copy(), self.options.walker[option]
        ways = self.walkers.goal[walker], self.options.ways[rows]
        np.maximum.at(longest, ways, waited[rows] * self.walkers.speed[walker])
        return longest

    def _suit_everyone(self, waits: Floats) -> bool:
        self._search(self._longest(waits))
        priced, waited, _ = _play(self.walkers, self.options, self.service, waits)
        return not _votes(self.walkers, self.options, self.service.horizon, waits, priced, waited)[1]

    def waits(self, before: Floats, newcomers: bool) -> Floats:
        """`before` has those of the last choice. They stay while they suit everyone, and no `newcomers` are to come."""
        if not (longest := self._longest(self.none)).any():
            return self.none
        if before.any() and not newcomers and self._suit_everyone(before):
            return before
        self._search(longest)
        self._search(before)
        if not (contested := self._contested()).any():
            return self.none
        waits, steps = before * contested, self.none + 2 * FINEST
        # A crowd that chooses by squares is dear, and changes slowly. So it only improves on its last choice.
        for search in range(2 if before.any() and self.walkers.people.max() > 1 else SEARCHES):
            if search:
                self._search(waits)
            start, known = waits, len(self._marks)
            waits, best = self._steps_from(waits, self._contested(), steps)
            if abs(waits - start).max() < STEPS * FINEST:
                self._search(best)  # they may send people a way that nobody has voted on
                if len(self._marks) == known:
                    break
        return best

    def _steps_from(self, waits: Floats, contested: Bools, steps: Floats) -> tuple[Floats, Floats]:
        """The waits after some steps, and those on the way on which the votes were most even. It adapts `steps`."""
        best, least, last = waits, math.inf, self.none
        for _ in range(STEPS):
            pull, majority = self._pull(waits, contested, steps)
            if majority <= least:
                best, least = waits, majority
            steps *= np.where(pull * last > 0, FASTER, np.where(pull * last < 0, SLOWER, 1))
            moved = np.maximum(0, waits + steps.clip(FINEST / STEPS, out=steps) * pull)
            waits, last = moved, pull * (moved != waits)
        return waits, best

    def _pull(self, waits: Floats, contested: Bools, steps: Floats) -> tuple[Floats, float]:
        """From -1 to 1, and the sum of the majorities for a change.

        A wait on which nobody votes is drawn to that of someone who would come at the next choice.
        """
        priced, waited, soon = _play(self.walkers, self.options, self.service, waits)
        lower, higher = _votes(self.walkers, self.options, self.service.horizon, waits, priced, waited)[0]
        queue, votes = np.maximum(0, soon - self.service.now - self.service.horizon - MARGIN).repeat(2), higher + lower
        drift = ((self.speed * queue * self.walkers.avoidance.max() * contested - waits) / steps).clip(-1, 1)
        return np.where(votes > 0, (higher - lower) / np.maximum(votes, 1e-300), drift), abs(higher - lower).sum()

    def wanted(self, waits: Floats) -> Bools:
        """By goal and way: whether anyone takes it with these waits."""
        priced, (rows, option) = _play(self.walkers, self.options, self.service, waits)[0], self._rows()
        least = np.full(len(self.walkers.x), np.inf)
        np.minimum.at(least, self.options.walker, priced)
        taken, wanted = (priced == least[self.options.walker])[option], np.zeros(waits.shape, bool)
        wanted[self.walkers.goal[self.options.walker[option[taken]]], self.options.ways[rows[taken]]] = True
        return wanted
