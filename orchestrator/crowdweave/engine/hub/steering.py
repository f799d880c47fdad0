"""From what people want to what their models are told."""

import numpy as np

from crowdweave.engine.hub.briefing import send_queueing, send_slopes
from crowdweave.engine.hub.climbing import Climbing
from crowdweave.engine.hub.escalators import Escalators
from crowdweave.engine.hub.gatekeeper import Gatekeeper
from crowdweave.engine.hub.merging import Merging
from crowdweave.engine.hub.outbox import Outbox
from crowdweave.engine.hub.queueing import hold
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.doors import DoorLog
from crowdweave.records.results.escalators import EscalatorLog
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.handover import Traits
from crowdweave.site.coupling.layout import Layout
from crowdweave_protocol.arrays import Bools, Ints
from crowdweave_protocol.state import Remembers, State


class Steering(Remembers):
    """`traits` has the goals and speeds that the models know. With no door or flight they are the population's."""

    def __init__(
        self, layout: Layout, population: Population, ledger: Ledger, log: DoorLog, stops: EscalatorLog
    ) -> None:
        self.population, self.ledger, self.log, self.traits = population, ledger, log, population.traits
        self.gatekeeper: Gatekeeper | None = None
        self.climbing = Climbing(layout, sheets, population) if (sheets := layout.venue.sheets) else None
        self.escalators = Escalators(layout, sheets, population, stops) if sheets.belts.any() else None
        self.merging = Merging(layout, sheets, len(population)) if sheets else None
        self.derive(layout)

    def derive(self, layout: Layout) -> None:
        """Take in its gates, goals and models."""
        wanted = self.population.traits
        if self.escalators:
            self.escalators.derive(layout)
        if self.merging:
            self.merging.derive(layout)
        if self.gatekeeper:
            self.gatekeeper.derive(layout)
        elif layout.router.building.gates:
            self.gatekeeper = Gatekeeper(layout, self.population, self.ledger, self.log)
        self.areas = [part.area for part in (self.gatekeeper, self.climbing, self.escalators, self.merging) if part]
        if self.areas and self.traits is wanted:
            self.traits = Traits(wanted.diameter, wanted.goal.copy(), wanted.speed.copy())

    def _parts(self) -> dict[str, Remembers]:
        names = ("traits", "gatekeeper", "climbing", "escalators", "merging") if self.areas else ()
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    def save(self) -> State:
        return {name: part.save() for name, part in self._parts().items()}

    def restore(self, state: State) -> None:
        for name, part in self._parts().items():
            part.restore(state[name])

    def direct(self, seen: ObservedStates, outbox: Outbox, shut_in: Bools, now: float) -> Ints:
        """Returns those who need new orders."""
        if not self.areas:
            return seen.id[:0]
        wanted = self.population.traits
        told, queueing = Traits(wanted.diameter, wanted.goal.copy(), wanted.speed.copy()), seen.id[:0]
        if self.climbing:
            send_slopes(outbox, self.climbing.set_speeds(seen, told.speed))
            self.log.waits.note_paces(seen.id, told.speed)
        if self.gatekeeper:
            queueing, gates = hold(self.gatekeeper, seen, told.speed, now)
            self.log.hold(queueing, gates, shut_in)
        if self.escalators:
            queueing = np.union1d(queueing, self.escalators.carry(seen, self.traits.goal, told, now))
        if self.merging:
            queueing = np.union1d(queueing, self.merging.hold(seen, told, now))
        send_queueing(outbox, queueing)
        changed = np.flatnonzero((told.goal != self.traits.goal) | (told.speed != self.traits.speed)).astype(np.int32)
        self.traits.goal[changed], self.traits.speed[changed] = told.goal[changed], told.speed[changed]
        return changed
