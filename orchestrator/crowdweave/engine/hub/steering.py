"""From what people want to what their models are told."""

import numpy as np

from crowdweave.base.shapes import Geometry
from crowdweave.engine.hub.detours import Detours
from crowdweave.engine.hub.gatekeeper import Gatekeeper
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.doors import DoorLog
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.handover import Traits
from crowdweave.site.coupling.layout import Layout
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.state import Remembers
from crowdweave_protocol.tables import Arrivals


class Steering(Remembers):
    """`traits` has the goals and speeds that the models know. Without doors they are the population's own."""

    def __init__(self, layout: Layout, population: Population, ledger: Ledger, log: DoorLog) -> None:
        self.population, self.ledger, self.log, wanted = population, ledger, log, population.traits
        self.traits, self.gatekeeper, self.areas = wanted, None, list[Geometry]()
        self.queueing: Ints | None = None
        if layout.router.gates:
            self.gatekeeper, self.detours = Gatekeeper(layout, population, log), Detours(layout.router, wanted.goal)
            self.traits = Traits(wanted.diameter, self.detours.versions.copy(), wanted.speed.copy())
            self.areas, self.remembered = [self.gatekeeper.area], ("traits", "gatekeeper", "detours")  # type: ignore[misc]

    def count(self, seen: ObservedStates, finished: Arrivals, since: float, now: float) -> None:
        if self.gatekeeper:
            self.gatekeeper.count(seen, finished, since, now)

    def direct(self, seen: ObservedStates, now: float) -> Ints:
        """Returns those who need new orders."""
        if not self.gatekeeper:
            return seen.id[:0]
        wanted, ledger = self.population.traits, self.ledger
        inside = np.flatnonzero((ledger.owner >= 0) & np.isnan(ledger.finish_time)).astype(np.int32)
        near = self.gatekeeper.follow_hand_overs(seen, now)
        self.detours.renew(seen, wanted.goal, inside, self.gatekeeper.through, now)
        told = Traits(wanted.diameter, self.detours.versions, wanted.speed.copy())
        self.queueing = self.gatekeeper.hold(near, told, now)
        self.log.hold(self.queueing, self.gatekeeper.gate[self.queueing], self.detours.shut_in)
        changed = np.flatnonzero((told.goal != self.traits.goal) | (told.speed != self.traits.speed)).astype(np.int32)
        self.traits.goal[changed], self.traits.speed[changed] = told.goal[changed], told.speed[changed]
        return changed
