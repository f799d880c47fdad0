"""Who passed each door and gate, when, and after what wait."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.closures import flow_while_open
from crowdweave.records.results.standstills import crowds_of
from crowdweave.records.results.tables import PASSAGES, named, write_table
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.routing.network import passages_on
from crowdweave_protocol import Motion, seconds, ticks
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.state import Remembers, State

LOOK_EVERY = 1.0  # s
SLOW = 0.5  # of one's own speed, below which one is in a queue


class DoorLog(Remembers):
    """A queue is a crowd of slow people that reaches up to a gate. Someone's wait is their time in such queues."""

    remembered = ("waited", "shut_in", "_held_at", "_looked", "passed", "_last")

    def __init__(self, layout: Layout, population: Population, ledger: Ledger) -> None:
        self.layout, self.gates, self.population, self.ledger = (
            layout,
            layout.router.building.openings,
            population,
            ledger,
        )
        self._passages: list[Floats] = [np.zeros((4, 0))]  # rows of the gate, id, time and wait
        self.steered: set[int] = set()  # the gates that an action has shut
        self.may_reopen = False  # whether anyone is still there who could open those
        people = len(population)
        self.waited, self.shut_in = np.zeros(people), np.zeros(people, bool)  # the first since their last gate
        self._held_at = np.full(people, -1, np.int32)
        self._looked = 0.0
        self.passed, self._last = np.zeros(len(self.gates), np.int64), np.full((2, people), np.nan)
        self.derive()

    def derive(self) -> None:
        """An exit becomes a gate when an action first shuts it."""
        marks = [shapely.get_coordinates(shapely.segmentize(gate.lines, 1.0)) for gate in self.gates if gate.has_rules]
        self._marks = np.concatenate([np.zeros((0, 2)), *marks]).T

    def save(self) -> State:
        return super().save() | {"passages": self.passages}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._passages = [state["passages"]]

    @property
    def passages(self) -> Floats:
        self._passages = [np.hstack(self._passages)]
        return self._passages[0]

    def note(self, ids: Ints, gates: Ints, times: Floats) -> None:
        if len(ids):
            self._passages.append(np.array([gates, ids, times, self.waited[ids]]))
            self.waited[ids] = 0

    def hold(self, ids: Ints, gates: Ints, shut_in: Bools) -> None:
        self._held_at[:], self.shut_in[:] = -1, shut_in
        self._held_at[ids] = gates

    def waiting_their_turn(self, time: float) -> Ints:
        """Those who are held at a gate that will let them through."""
        if self.may_reopen and any(self.gates[number].opens(time) == math.inf for number in self.steered):
            return np.flatnonzero(self._held_at >= 0)
        ids = np.flatnonzero((self._held_at >= 0) & ~self.shut_in)
        opening = np.array([gate.opens(time) < math.inf for gate in self.gates], bool)
        return np.asarray(ids[opening[self._held_at[ids]]])

    def looks_at(self, time: Ticks) -> bool:
        return time % ticks(LOOK_EVERY) < self.layout.step

    def look(self, time: Ticks, everyone: Motion) -> None:
        elapsed, self._looked = seconds(time) - self._looked, seconds(time)
        self._count(everyone, elapsed)
        if not self._marks.size:
            return
        slow = everyone[np.hypot(everyone.vx, everyone.vy) < SLOW * self.population.traits.speed[everyone.id]]
        crowds = crowds_of(np.append(slow.x, self._marks[0]), np.append(slow.y, self._marks[1]))
        self.waited[slow.id[np.isin(crowds[: len(slow)], crowds[len(slow) :])]] += elapsed

    def _count(self, everyone: Motion, elapsed: float) -> None:
        legs = np.column_stack([*self._last[:, everyone.id], everyone.x, everyone.y])
        legs = legs[np.hypot(*(legs[:, :2] - legs[:, 2:]).T) < 3 * elapsed]
        self._last[:, everyone.id], found = (everyone.x, everyone.y), np.zeros((2 * len(legs), 2))
        count = passages_on(next(iter(self.layout.router.networks.values())).extras, legs, found)[-1]
        self.passed += np.bincount(found[:count, 0].astype(int) // 2, minlength=len(self.passed))

    def figures(self) -> dict[str, dict[str, Any]]:
        """By dotted key. The queue is that of the people who have passed by the end."""
        figures = {}
        for number, gate in enumerate(self.gates):
            if not gate.has_rules:
                continue
            times, waits = self.passages[2:, self.passages[0] == number]
            joined = np.sort((times - waits)[waits > 0])
            queue = np.arange(len(joined)) + 1 - np.sort(times[waits > 0]).searchsorted(joined, "right")
            wait = {"mean": float(waits.mean()), "longest": float(waits.max())} if len(waits) else None
            figures[gate.key] = {
                "width": gate.width,
                "people": len(times),
                "flow": flow_while_open(times, gate.rules.closed),
                "wait": wait or dict.fromkeys(("mean", "longest")),
                "longest_queue": int(queue.max(initial=0)),
            }
        return figures

    def write(self, path: Path) -> None:
        if self._marks.size:
            gates, ids, times, waits = self.passages
            names = named(gates.astype(np.int32), [gate.key.partition(".")[2] for gate in self.gates])
            write_table(path, PASSAGES, {"door": names, "id": ids, "time": times, "wait": waits})

    def stuck_for_good(self, time: float) -> Ints:
        """Those who are left, and whom no door will ever let out."""
        left = (
            np.flatnonzero((self.ledger.owner >= 0) & np.isnan(self.ledger.finish_time))
            if self.gates
            else np.zeros(0, int)
        )
        gone = {gate.exit for gate in self.gates if gate.opens(time) == math.inf}
        hopeless = np.array([bool(goal.exits) and gone >= set(goal.exits) for goal in self.layout.venue.goals])
        return np.asarray(left[self.shut_in[left] | hopeless[self.population.traits.goal[left]]])

    def warnings(self, time: float) -> list[str]:
        warnings = []
        if len(ids := self.stuck_for_good(time)):
            at = {number for number in self._held_at[ids].tolist() if number >= 0} or range(len(self.gates))
            doors = [
                gate
                for n, gate in enumerate(self.gates)
                if n in at and gate.has_rules and (gate.one_way or gate.opens(time) == math.inf)
            ]
            groups = " and ".join(
                f'"{self.layout.venue.groups[n].name}"' for n in np.unique(self.population.group[ids])[:5]
            )
            warnings.append(
                f"{', '.join(gate.key for gate in doors[:5]) or 'doors'}: {len(ids):,} people of {groups} are shut "
                "in for good, since each of their ways out stays closed or leads the other way. "
                "Open one, or add an exit."
            )
        for number, gate in enumerate(self.gates):
            times, step = self.passages[2, self.passages[0] == number], seconds(self.layout.step)
            if slipped := sum(((times > start + step) & (times < end)).sum() for start, end in gate.rules.closed):
                problem = (
                    f"{slipped:,} people got through it while it was shut, and their model took none of them back."
                )
                warnings.append(f"{gate.key}: {problem} Give the floor there to another model.")
        return warnings
