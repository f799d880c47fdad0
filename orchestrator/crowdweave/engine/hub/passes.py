"""The passes for gates with a cap, a service time or a most of people.

They go out by the gate's own clock, so the time that it takes to step up costs no capacity.
"""

import math

import numpy as np

from crowdweave.records.people.population import SOON
from crowdweave.site.building.building import Building, reopens
from crowdweave.site.coupling.approaches import NARROW
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.crowd import STEP_UP
from crowdweave_protocol.state import Remembers

LAPSE = 2 * STEP_UP  # s after which a pass that is not used goes to the next person
SPELL = 20.0  # s by which one side of a narrow gate may overtake the other, since each change of direction costs time
SLOTS = 3  # passes that someone can have, for gates that lie too close behind each other to stop between them


class Passes(Remembers):
    remembered = ("_way", "_given", "lapsed", "room", "_free", "_ready", "_spare", "_served", "_side", "_used")

    def __init__(self, building: Building, people: int, seed: int, step: float) -> None:
        self.building, self.seed, self.step, count = building, seed, step, len(building.openings)
        self._capacities = np.array([opening.capacity for opening in building.openings])
        self.needed: Bools = np.isfinite(np.minimum(self._capacities, building.quotas)).repeat(2)  # by way
        self.needed[1::2] &= [opening.exit is None for opening in building.openings]
        # By slot and id: the way that a pass is for, or -1, and since when it counts. By id: when one last lapsed.
        self._way, self._given = np.full((SLOTS, people), -1, np.int32), np.zeros((SLOTS, people))
        self.lapsed = np.full(people, -np.inf)
        # By opening: the people whom it still takes; when it gave its last pass, and when one was last used;
        self.room, (self._free, self._used) = building.quotas.copy(), np.full((2, count), -np.inf)
        # when the next is due, or NaN with no queue; the passes to give again, those served, and the last one's side.
        self._ready, (self._spare, self._served, self._side) = np.full(count, np.nan), np.zeros((3, count), np.int64)

    def held(self, ids: Ints, ways: Ints) -> Bools:
        return np.asarray((self._way[:, ids] == ways).any(axis=0))

    def busy(self, now: float) -> Bools:
        """By opening: whether its next pass is further off than it takes to step up."""
        return np.asarray(self._ready > now + STEP_UP)

    def renew(self, ids: Ints, ways: Ints, now: float) -> None:
        slots, rows = np.nonzero(self._way[:, ids] == ways)
        self._given[slots, ids[rows]] = now

    def use(self, ids: Ints, ways: Ints, times: Floats, now: float) -> None:
        """Whoever has got through without one takes the next. A gate that is full shuts."""
        np.subtract.at(self._spare, ways[self.needed[ways] & ~self.held(ids, ways)] // 2, 1)
        slots, rows = np.nonzero(self._way[:, ids] == ways)
        self._way[slots, ids[rows]], gates = -1, ways // 2
        np.subtract.at(self.room, gates, 1)
        np.maximum.at(self._used, gates, times)
        for gate in distinct(gates[self.room[gates] <= 0]):
            self.building.close(gate, now, reopens(self.building.timetable, gate, now))
            self.room[gate] = self.building.quotas[gate]

    def withdraw(self, now: float, until: float) -> None:
        """Take back those that have lapsed, and all of a gate that is shut before `until`."""
        slots, ids = np.nonzero(self._way >= 0)
        gates, late = self._way[slots, ids] // 2, now - self._given[slots, ids] > LAPSE
        np.add.at(self._spare, gates[late], 1)
        self.lapsed[ids[late]] = now
        void = late | self.building.shut_within(gates, now + SOON, until)
        self._way[slots[void], ids[void]] = -1
        used = np.flatnonzero(self._served)
        shut = used[self.building.shut_within(used, now + SOON, until)]
        self._spare[shut], self.room[shut] = 0, self.building.quotas[shut]

    def due(self, ways: Ints, joined: Floats, at_hand: Bools, now: float) -> Ints:
        """By way: the passes that go out now. These people queue at open gates, and some are near enough for one."""
        gates, due = ways // 2, np.zeros(len(self.needed), int)
        out = np.bincount(self._way[self._way >= 0] // 2, minlength=len(self.room))
        self._ready[np.bincount(gates, minlength=len(self.room)) == 0] = np.nan
        for gate in distinct(gates):
            if np.isnan(self._ready[gate]):
                self._serve(gate, now)
            rows = np.flatnonzero((gates == gate) & at_hand)
            if self.building.openings[gate].width < NARROW:
                rows = rows[self._has_right_of_way(gate, ways[rows] % 2, joined[rows], out[gate], now)]
            most = min(self.room[gate], 1 + np.round(self._capacities[gate] * (STEP_UP + self.step))) - out[gate]
            if most <= 0:  # the time that those with passes take is not made up for, or a bunch would follow them
                self._ready[gate] = max(self._ready[gate], now)
            count = self._draw(gate, int(min(len(rows), most)), now)
            np.add.at(due, ways[rows[np.argsort(joined[rows], kind="stable")[:count]]], 1)
        return due

    def give(self, ids: Ints, ways: Ints, now: float) -> None:
        slots = np.where(self._way[:, ids] < 0, -np.inf, self._given[:, ids]).argmin(axis=0)
        self._way[slots, ids], self._given[slots, ids], self._side[ways // 2] = ways, now, ways % 2

    def _has_right_of_way(self, gate: int, sides: Ints, joined: Floats, out: int, now: float) -> Bools:
        """A narrow gate changes its direction once the last person is clear of it."""
        onward = np.asarray(sides == self._side[gate])
        if joined.min(where=onward, initial=math.inf) <= joined.min(where=~onward, initial=math.inf) + SPELL:
            return onward
        return np.asarray(~onward & bool(not out and now - self._used[gate] >= STEP_UP))

    def _serve(self, gate: int, start: float) -> None:
        """Begin with the next person."""
        opening, service = self.building.openings[gate], 0.0
        if opening.service:
            level = np.random.default_rng([self.seed, 4, gate, self._served[gate]]).random(1)
            service = float(opening.service.quantiles(level)[0])
        self._ready[gate] = max(start + service, self._free[gate] + 1 / (opening.rules.max_flow or math.inf))

    def _draw(self, gate: int, wanted: int, now: float) -> int:
        """As many of the `wanted` passes as a gate's clock allows."""
        while self._spare[gate] < wanted and self._ready[gate] <= now + SOON:
            self._free[gate] = max(self._ready[gate], now - STEP_UP)
            self._served[gate] += 1
            self._spare[gate] += 1
            self._serve(gate, self._free[gate])
        count = max(0, min(wanted, int(self._spare[gate])))
        self._spare[gate] -= count
        return count
