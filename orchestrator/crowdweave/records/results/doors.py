"""Who passed each opening with rules, when, and after what wait; and who is held at one."""

from pathlib import Path

import numpy as np

from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.tables import GrowingTable, named, write_table
from crowdweave.records.results.waits import Waits
from crowdweave.site.coupling.layout import Layout
from crowdweave_protocol import seconds
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.state import Remembers


class DoorLog(Remembers):
    remembered = ("passages", "shut_in", "_held_at")

    def __init__(self, layout: Layout, population: Population, ledger: Ledger, waits: Waits) -> None:
        self.layout, self.population, self.ledger, self.waits = layout, population, ledger, waits
        self.gates = layout.router.building.openings
        self.passages = GrowingTable(4, float)  # the gate, id, time and wait
        self.steered: set[int] = set()  # the gates that an action has shut
        self.may_reopen = False  # whether anyone is still there who could open those
        self.shut_in, self._held_at = np.zeros(len(population), bool), np.full(len(population), -1, np.int32)

    def note(self, ids: Ints, gates: Ints, times: Floats) -> None:
        if len(ids):
            self.passages.add(gates, ids, times, self.waits.pass_gates(ids, gates))

    def times(self, gate: int) -> Floats:
        gates, _, times, _ = self.passages.columns
        return np.sort(times[gates == gate])

    def hold(self, ids: Ints, gates: Ints, shut_in: Bools) -> None:
        self._held_at[:], self.shut_in[:] = -1, shut_in
        self._held_at[ids] = gates

    def _shut_for_good(self, time: float) -> Bools:
        return np.asarray(np.isinf(self.layout.router.building.opens(time)))

    def waiting_their_turn(self, time: float) -> Ints:
        """Those who are held at a gate that will let them through."""
        lost = self._shut_for_good(time)
        if self.may_reopen and any(lost[number] for number in self.steered):
            return np.flatnonzero(self._held_at >= 0)
        ids = np.flatnonzero((self._held_at >= 0) & ~self.shut_in)
        return np.asarray(ids[~lost[self._held_at[ids]]])

    def write(self, path: Path) -> None:
        if self.layout.router.building.gates:
            gates, ids, times, waits = self.passages.columns
            names = named(gates.astype(np.int32), [gate.key.partition(".")[2] for gate in self.gates])
            write_table(path, {"door": names, "id": ids, "time": times, "wait": waits})

    def stuck_for_good(self, time: float) -> Ints:
        """Those who are left, and whom no door will ever let out."""
        left = np.flatnonzero((self.ledger.owner >= 0) & np.isnan(self.ledger.finish_time))
        gone = {self.gates[number].exit for number in np.flatnonzero(self._shut_for_good(time))}
        hopeless = np.array([bool(goal.exits) and gone >= set(goal.exits) for goal in self.layout.venue.goals])
        return np.asarray(left[self.shut_in[left] | hopeless[self.population.traits.goal[left]]])

    def warnings(self, time: float) -> list[str]:
        warnings = []
        if len(ids := self.stuck_for_good(time)):
            at = {number for number in self._held_at[ids].tolist() if number >= 0} or range(len(self.gates))
            ruled, lost = [n for n in sorted(at) if self.gates[n].has_rules], self._shut_for_good(time)
            doors = [self.gates[n] for n in ruled if self.gates[n].one_way or lost[n]]
            groups = " and ".join(
                f'"{self.layout.venue.groups[n].name}"' for n in np.unique(self.population.group[ids])[:5]
            )
            warnings.append(
                f"{', '.join(gate.key for gate in doors[:5]) or 'doors'}: {len(ids):,} people of {groups} are shut "
                "in for good, since each of their ways out stays closed or leads the other way. "
                "Open one, or add an exit."
            )
        for number, gate in enumerate(self.gates):
            times, step = self.times(number), seconds(self.layout.step)
            if slipped := sum(((times > start + step) & (times < end)).sum() for start, end in gate.rules.closed):
                problem = (
                    f"{slipped:,} people got through it while it was shut, and their model took none of them back."
                )
                warnings.append(f"{gate.key}: {problem} Give the floor there to another model.")
        return warnings
