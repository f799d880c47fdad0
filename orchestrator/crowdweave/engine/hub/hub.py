"""The parts of the hub: how they follow a layout that changes, and how they are saved."""

from typing import NamedTuple

import numpy as np

from crowdweave.engine.hub.admission import Admission
from crowdweave.engine.hub.aliases import Aliases
from crowdweave.engine.hub.departures import Departures
from crowdweave.engine.hub.exchange import Exchange
from crowdweave.engine.hub.link import Link
from crowdweave.engine.hub.outbox import Outbox
from crowdweave.engine.hub.rerouting import Rerouting
from crowdweave.engine.hub.restore import restore_plugins, save_plugins
from crowdweave.engine.hub.staging import Staging
from crowdweave.engine.hub.steering import Steering
from crowdweave.engine.hub.waiting import Waiting
from crowdweave.engine.hub.watches import renew_watches
from crowdweave.engine.hub.wayfinding import Wayfinding
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.recorder import Recorder
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.handover import Seams
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.coupling.portals import Portals
from crowdweave.site.coupling.stage import Stage
from crowdweave.site.coupling.standoffs import Standoffs
from crowdweave.site.routing.guide import Guide
from crowdweave.site.venue.venue import Destination
from crowdweave_protocol import seconds
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.state import Remembers, State


class Basis(NamedTuple):
    """What the parts were derived from, beside the routes."""

    layout: tuple[list[Destination], int, int] | None = None  # its goals, its instances and its building's revision
    stage: int = -1  # its revision
    starts: tuple[str, ...] = ()  # of those who are still to come


class Hub(Remembers):
    """Whoever shuts a door, sets a goal, adds a model or moves a patch changes only that. `derive` does the rest."""

    remembered = (
        "time",
        "ledger",
        "population",
        "guide",
        "admission",
        "staging",
        "outbox",
        "recorder",
        "standoffs",
        "steering",
        "aliases",
    )

    def __init__(
        self,
        layout: Layout,
        link: Link,
        population: Population,
        ledger: Ledger,
        recorder: Recorder,
        threads: list[int],
    ) -> None:
        self.layout, self.link, self.population, self.ledger, self.recorder = layout, link, population, ledger, recorder
        sheets = layout.venue.sheets
        self.portals = Portals(sheets, layout.router) if sheets else None
        self.aliases = Aliases(link, ledger, population.final, int(population.first[-1])) if sheets else None
        self.asking = self.aliases or link
        self.stage = Stage(layout)
        self.zones = self.stage.zones
        self.guide = Guide(layout.router, len(population))
        self.steering = Steering(layout, population, ledger, recorder.doors, recorder.escalators)
        self.wayfinding = Wayfinding(layout, population, ledger)
        self.standoffs = Standoffs(population.traits, seconds(layout.step))
        self.admission = Admission(layout.venue, population, ledger)
        self.waiting = Waiting(layout.venue, population)
        self.outbox = Outbox(self.zones, ledger)
        self.staging = Staging(self.stage, self.asking, self.outbox, threads, population.traits.goal)
        self.rerouting = Rerouting(self.staging, link)
        self.time: Ticks = 0
        self.seen = self._unwatched = ObservedStates.zeros()
        self.rebuilt: list[int] = []  # the instances that were restored from their people alone
        self._basis = Basis()

    def everyone(self) -> ObservedStates:
        """All whom the models have reported, those in the passages behind doors included."""
        return ObservedStates.join([self.seen, self._unwatched])

    def derive(self) -> None:
        """Build whatever follows from the layout, as far as that has changed, and tell the models.

        The result depends on the layout as it is now, and not on the changes that led to it.
        """
        layout, before = self.layout, self._basis
        now = self._basis = Basis(
            (list(layout.venue.goals), len(layout.instances), layout.router.building.revision),
            self.stage.revision,
            tuple(start.key for start in self.admission.starts),
        )
        if now.layout != before.layout:
            self._build()
        if now.stage != before.stage:
            self.recorder.restage(seconds(self.time + layout.step), self.stage)
        if rerouted := self.rerouting.rerouted():
            self.guide.goal[np.isin(self.guide.goal, rerouted)] = -1
        self.rerouting.tell(rerouted, self.wayfinding.sought, self.exchange, self.everyone, self.time)
        if now != before:
            areas = [self.admission.area(), self.departures.area, self.waiting.area, *self.steering.areas]
            areas += [part.area for part in (self.recorder.measures, self.recorder.seams, self.portals) if part]
            renew_watches(self.outbox, self.stage, areas)

    def _build(self) -> None:
        """The parts that remember something keep that. The others are made anew."""
        layout, population, ledger, steering = self.layout, self.population, self.ledger, self.steering
        for part in (self.stage, ledger, self.outbox, self.recorder, steering):
            part.derive(layout)
        self.seams = Seams(self.zones, layout.walls, layout.width, steering.traits, self.guide)
        self.standoffs.derive(self.seams)
        self.departures = Departures(layout, population, ledger)
        self.exchange = Exchange(
            self.asking, self.seams, self.outbox, self.admission, self.recorder, steering.gatekeeper
        )

    def save(self) -> State:
        """Between two steps no message is under way, so hub and plugins are saved as of one moment."""
        layout = {"building": self.layout.router.building.save(), "stage": self.stage.save()}
        layout |= {"wayfinding": self.wayfinding.save()}
        return layout | super().save() | {"plugins": save_plugins(self.staging, self.seen)}

    def restore(self, state: State) -> None:
        """The goals and the models that actions have added must be there already. `restore_models` follows."""
        self.layout.router.building.restore(state["building"])
        self.stage.restore(state["stage"])
        self.wayfinding.restore(state["wayfinding"])
        self.derive()
        super().restore(state)
        self.link.time = seconds(self.time)

    def restore_models(self, state: State) -> None:
        self.rebuilt = restore_plugins(self.staging, self.exchange, state, self.time)
