"""Letting people through doors and gates by their rules. It is all done through speeds, so it works on any model.

Whoever comes up to a gate is held unless they have a pass. Passes are given out by the gate's own clock, so the time
that it takes to step up costs no capacity.
"""

import math

import numpy as np
import shapely

from crowdweave.records.people.population import SOON, Population
from crowdweave.records.results.doors import DoorLog
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.approaches import Approach, Brakes, approaches, edges_crossed, lines_of, ways_of
from crowdweave.site.coupling.handover import Traits
from crowdweave.site.coupling.layout import Layout
from crowdweave_protocol import seconds
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.crowd import STEP_UP
from crowdweave_protocol.outline import area_outline, rows_contained
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.state import Remembers
from crowdweave_protocol.tables import Arrivals

NONE, QUEUEING, ADMITTED, THROUGH = range(4)
CLEARING = 0.75  # s before a gate shuts from which it gives no pass, so that nobody is caught in it
LAPSE = 5.0  # s after which a pass that is not used goes to the next person
AGEING = 0.02  # m nearer that someone counts for each second in the queue
MOST_DRAWS = 1 << 16  # of a gate's service times, which then repeat


class Gatekeeper(Remembers):
    remembered = ("gate", "state", "since", "_last", "_free", "_ready", "_spare", "_served")

    def __init__(self, layout: Layout, population: Population, log: DoorLog) -> None:
        self.population, self.log, self.walls, self.gates = (
            population,
            log,
            layout.walls,
            layout.router.building.openings,
        )
        people = len(population)
        # By id: the gate that someone is at, how it stands with them and since when; where and when last seen.
        self.gate, self.state = np.full(people, -1, np.int32), np.zeros(people, np.int8)
        self.since, self._last = np.zeros(people), np.full((3, people), -1.0)
        # By gate: when it gave its last pass, when the next is due, the passes to give again, and the people served.
        self._free, self._ready = np.zeros((2, 0))
        self._spare, self._served = np.zeros((2, 0), np.int64)
        self.through = np.zeros(0, np.int32)  # who has passed a gate in this round
        self.derive(layout)

    def derive(self, layout: Layout) -> None:
        """Take in its gates, goals and models, to which a run that is steered may add."""
        scenario, people, count = layout.venue.scenario, len(self.population), len(self.gates)
        self.venue = layout.venue
        self.lines, self.step = lines_of(layout.router), seconds(layout.step)
        self.router, self.ruled = layout.router, np.flatnonzero([gate.has_rules for gate in self.gates])
        self.lines = self.lines._replace(ways=np.array([ways_of(self.router, n) for n in range(len(self.venue.goals))]))
        self.brakes = Brakes(
            self.lines, self.gates, [zone.declaration for zone in layout.zones], layout.step, scenario.coupling.v_max
        )
        self._reach = self.brakes.reach(np.arange(len(layout.zones)), np.full(1, scenario.coupling.v_max)).max()
        self.area = shapely.union_all(
            [gate.lines.buffer(2 * self._reach, quad_segs=2) for gate in self.gates if gate.has_rules]
        )
        self._near = area_outline(to_shape(self.area))
        self._rims, self._one_way = np.array(
            [(gate.is_rim and gate.has_rules, gate.one_way != 0) for gate in self.gates]
        ).T
        self._capacities = [gate.capacity for gate in self.gates]
        levels = [
            np.random.default_rng([scenario.seed, 4, n]).random(min(people + 1, MOST_DRAWS) * bool(gate.service))
            for n, gate in enumerate(self.gates)
        ]
        self._services = [
            gate.service.quantiles(own) if gate.service else np.zeros(1)
            for gate, own in zip(self.gates, levels, strict=True)
        ]
        new = 0, count - len(self._free)
        self._free, self._ready = (
            np.pad(self._free, new, constant_values=-np.inf),
            np.pad(self._ready, new, constant_values=np.nan),
        )
        self._spare, self._served = np.pad(self._spare, new), np.pad(self._served, new)

    def reroute(self, goals: list[int]) -> None:
        for goal in goals:
            self.lines.ways[goal] = ways_of(self.router, goal)

    def _crossed(self, from_x: Floats, from_y: Floats, x: Floats, y: Floats) -> tuple[Ints, Floats]:
        """For each move: the first gate on it or -1, and how far along the move that is."""
        edges, shares = edges_crossed(self.lines.edges, self.walls, from_x, from_y, x, y)
        return np.where(edges < 0, edges, self.lines.gate[edges]), shares

    def last_seen(self, ids: Ints, time: float) -> Floats:
        """Where some people were at the last coupling time. It is NaN for those who were near no gate."""
        return np.where(self._last[2, ids] == time, self._last[:2].take(ids, axis=1), np.nan)

    def trespassing(self, ids: Ints, from_x: Floats, from_y: Floats, x: Floats, y: Floats) -> Bools:
        """Whether a hand-over would put someone beyond a gate for which they have no pass."""
        gates = self._crossed(from_x, from_y, x, y)[0]
        return np.asarray((gates >= 0) & ((gates != self.gate[ids]) | (self.state[ids] != ADMITTED)))

    def _follow(self, seen: ObservedStates, since: float, now: float) -> ObservedStates:
        """Note who has passed a gate between two sightings. Returns those who are near one."""
        near = seen[rows_contained(self._near, seen.held_x, seen.held_y)]
        known = near[self._last[2, near.id] == since]
        from_x, from_y = self._last[:2].take(known.id, axis=1)
        gates, shares = self._crossed(from_x, from_y, known.held_x, known.held_y)
        rows = np.flatnonzero((gates >= 0) & ~self._rims[gates])
        self._pass(known.id[rows], gates[rows], since + shares[rows] * (now - since))
        self.through = np.append(self.through, known.id[rows])
        self._last[:, near.id] = near.held_x, near.held_y, np.full(len(near), now)
        return near

    def count(self, seen: ObservedStates, finished: Arrivals, since: float, now: float) -> None:
        self.through = self.through[:0]
        self._follow(seen, since, now)
        if self._rims.any():  # someone may have arrived at one before they were seen to come up to it
            rims = self.exits_reached(finished, np.flatnonzero(self._rims))
            self._pass(finished.id[rims >= 0], rims[rims >= 0], finished.time[rims >= 0])
        gone = finished[(self.gate[finished.id] >= 0) & (self.state[finished.id] == ADMITTED)]
        gone = gone[~self._rims[self.gate[gone.id]]]
        self._pass(gone.id, self.gate[gone.id], gone.time)

    def exits_reached(self, arrivals: Arrivals, gates: Ints) -> Ints:
        """For people who have reached an exit: which of some gates that is, or -1.

        A model may take someone to have arrived a little before a place, so the nearest of their exits counts.
        """
        found, numbers = np.full(len(arrivals), -1, np.int32), {self.gates[n].exit: n for n in gates}
        goals = self.population.traits.goal[arrivals.id]
        for goal in distinct(goals):
            if not numbers.keys().isdisjoint(names := self.venue.goals[goal].exits):
                points = shapely.points(arrivals.x[goals == goal], arrivals.y[goals == goal])
                nearest = np.argmin([shapely.distance(self.venue.exits[name], points) for name in names], axis=0)
                found[goals == goal] = np.array([numbers.get(name, -1) for name in names])[nearest]
        return found

    def carry(self, people: ObservedStates) -> None:
        """These have gone to another sheet, and passed nothing on the way."""
        self._last[:2, people.id] = people.held_x, people.held_y

    def follow_hand_overs(self, seen: ObservedStates, now: float) -> ObservedStates:
        return self._follow(seen, now, now)

    def _pass(self, ids: Ints, gates: Ints, times: Floats) -> None:
        """Whoever slips through takes the next pass. Being jostled to and fro over the line counts once."""
        state = np.where(self.gate[ids] == gates, self.state[ids], NONE)
        np.subtract.at(self._spare, gates[state < ADMITTED], 1)
        self.log.note(ids[state != THROUGH], gates[state != THROUGH], times[state != THROUGH])
        self.gate[ids], self.state[ids], self.since[ids] = gates, THROUGH, times

    def hold(self, near: ObservedStates, traits: Traits, now: float) -> Ints:
        """Lower the speeds in `traits` of those who must wait. Returns those who stand for that reason."""
        near = near[traits.speed[near.id] > 0]
        ids, speeds = near.id, traits.speed[near.id]
        kept = np.where((self.state[ids] == QUEUEING) | (self.state[ids] == ADMITTED), self.gate[ids], -1)
        reach = self.brakes.reach(near.owner, np.maximum(speeds, np.hypot(near.vx, near.vy)))
        found = approaches(self.lines, self.walls, near, traits.goal[ids], kept, reach + self._reach / 4 * (kept >= 0))
        self._enlist(ids, found, now)
        queueing = (self.state[ids] == QUEUEING) & ~(self._one_way[found.gate] & (found.side < 0))
        for gate in distinct(found.gate[queueing]):
            rows = np.flatnonzero(queueing & (found.gate == gate))
            rows = rows[np.argsort(found.distance[rows] - AGEING * (now - self.since[ids[rows]]), kind="stable")]
            on_their_way = int(((self.state[ids] == ADMITTED) & (found.gate == gate)).sum())
            admitted = ids[rows[: self._passes(gate, ids[rows], on_their_way, now)]]
            self.state[admitted], self.since[admitted] = ADMITTED, now
        self._ready[np.setdiff1d(np.arange(len(self.gates)), found.gate[queueing])] = np.nan
        held = np.flatnonzero((found.gate >= 0) & ((self.state[ids] < ADMITTED) | (self.gate[ids] != found.gate)))
        most = self.brakes.speeds(near.owner[held], found.gate[held], found.distance[held], found.closing[held])
        traits.speed[ids[held]] = np.minimum(speeds[held], most)
        return np.asarray(ids[held[(most == 0) & (found.side[held] != 0)]])

    def _is_shut(self, now: float) -> Bools:
        """By gate, and last for none: whether it is shut at any moment of the next step."""
        shut = np.zeros(len(self.gates) + 1, bool)
        shut[self.ruled] = [self.gates[n].shuts(now + SOON) < now + self.brakes.horizon.max() for n in self.ruled]
        return shut

    def _enlist(self, ids: Ints, found: Approach, now: float) -> None:
        """Put people into the queue of the gate that they have come to, and take back the passes that have lapsed."""
        bound, self._shut = np.full(len(self.gate), -1, np.int32), self._is_shut(now)
        bound[ids] = np.where(found.side != 0, found.gate, -1)
        ids = np.flatnonzero((bound >= 0) | (self.gate >= 0))
        gate, state, bound, age = self.gate[ids], self.state[ids], bound[ids], now - self.since[ids]
        stays = (gate == bound) & ~((state >= ADMITTED) & ((age > LAPSE) | self._shut[gate]))
        stays |= (state == THROUGH) & (bound < 0) & (age <= LAPSE)
        np.add.at(self._spare, gate[~stays & (state == ADMITTED)], 1)
        self._spare[self._shut[:-1]] = 0
        ids, bound = ids[~stays], bound[~stays]
        self.since[ids] = now + 2 * LAPSE * (self.state[ids] == ADMITTED)  # whoever is stuck lets the next go first
        self.gate[ids], self.state[ids] = bound, np.where(bound >= 0, QUEUEING, NONE)

    def _passes(self, number: int, queue: Ints, on_their_way: int, now: float) -> int:
        """How many of a gate's queue may go now."""
        gate, capacity, given = self.gates[number], self._capacities[number], 0
        if gate.shuts(now + SOON) < now + self.brakes.horizon.max() + CLEARING:
            self._ready[number], self._free[number] = np.nan, -np.inf
            return 0
        if capacity == math.inf:
            return len(queue)
        while given < min(len(queue), 1 + capacity * (STEP_UP + self.step) - on_their_way):
            if self._spare[number] <= 0:
                if np.isnan(self._ready[number]):
                    waited = self.log.waits.waited[queue[given]] > 0 or not gate.service
                    in_turn = now - self._free[number] <= (STEP_UP if waited else 0) + self.step
                    services, headway = self._services[number], 1 / (gate.rules.max_flow or math.inf)
                    service = services[self._served[number] % len(services)]
                    self._ready[number] = max(
                        (self._free[number] if in_turn else now) + service, self._free[number] + headway
                    )
                if self._ready[number] > now + SOON:
                    break
                self._free[number], self._ready[number] = max(self._ready[number], now - STEP_UP), np.nan
                self._served[number] += 1
                self._spare[number] += 1
            if self._spare[number] > 0:
                self._spare[number] -= 1
                given += 1
        return given
