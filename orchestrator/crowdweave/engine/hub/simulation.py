"""The main loop: one coupling step after another."""

from typing import NamedTuple

import numpy as np

from crowdweave.base.shapes import Geometry
from crowdweave.engine.hub.aliases import Aliases
from crowdweave.engine.hub.briefing import send_costs, send_ghosts, send_orders
from crowdweave.engine.hub.departures import Departures
from crowdweave.engine.hub.exchange import Exchange
from crowdweave.engine.hub.link import Link
from crowdweave.engine.hub.outbox import Outbox
from crowdweave.engine.hub.rerouting import Rerouting
from crowdweave.engine.hub.restore import restore_plugins, save_plugins
from crowdweave.engine.hub.staging import Staging
from crowdweave.engine.hub.steering import Steering
from crowdweave.engine.hub.turning_back import TurningBack
from crowdweave.engine.hub.waiting import Waiting
from crowdweave.engine.hub.watches import renew_watches
from crowdweave.engine.hub.wayfinding import Wayfinding
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.recorder import Recorder
from crowdweave.site.coupling.align import ObservedStates, aligned
from crowdweave.site.coupling.handover import Seams
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.coupling.portals import Portals
from crowdweave.site.coupling.selection import region_at
from crowdweave.site.coupling.stage import Stage
from crowdweave.site.coupling.standoffs import Standoffs
from crowdweave.site.routing.guide import Guide
from crowdweave_protocol import Costs, Motion, seconds, ticks
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.codec import ProtocolError
from crowdweave_protocol.messages import Advance, Report
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.state import Remembers, State
from crowdweave_protocol.tables import Arrivals

FIRST_OFFERS = 5  # a model may refuse a few spots; at the start, others are tried at once


class Round(NamedTuple):
    """What the models were asked and have answered for one coupling step."""

    since: Ticks
    to: Ticks
    frames: list[Ticks]  # those that the run folder keeps
    requests: dict[int, Advance]
    reports: dict[int, Report]
    chooses: bool  # whether routes are chosen at its end

    def everyone(self) -> Motion:
        """As they stood at its start. That frame is asked for when the zoom or the check for standstills looks."""
        return Motion.join([report.frames[0] for report in self.reports.values()])


class Simulation(Remembers):
    remembered = (
        "time",
        "ledger",
        "population",
        "guide",
        "admission",
        "staging",
        "recorder",
        "standoffs",
        "steering",
        "wayfinding",
        "aliases",
        "_watched_starts",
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
        self.asking = asking = self.aliases or link
        self.stage = Stage(layout)
        self.zones = self.stage.zones
        self.guide = Guide(layout.router, len(population))
        self.steering = Steering(layout, population, ledger, recorder.doors, recorder.escalators)
        self.seams = Seams(self.zones, layout.walls, layout.width, self.steering.traits, self.guide)
        self.outbox = Outbox(self.zones, ledger)
        self.wayfinding = Wayfinding(layout, population, ledger)
        self.exchange = Exchange(
            asking, self.seams, self.outbox, population, ledger, recorder, self.steering.gatekeeper
        )
        self.standoffs = Standoffs(self.seams, population.traits, seconds(layout.step))
        self.admission = self.exchange.admission
        self.staging = Staging(self.stage, asking, self.outbox, threads)
        self.rerouting = Rerouting(self.staging, self.exchange)
        self.departures = Departures(layout, population, ledger)
        self.waiting = Waiting(layout.venue, population)
        self.standstills = recorder.standstills
        self.time: Ticks = 0
        self.end = ticks(layout.venue.scenario.max_time)
        self.rebuilt: list[int] = []  # the instances that were restored from their people alone
        self._watched_starts = -1
        self.seen = self._unwatched = ObservedStates.zeros()
        self.sees_everyone = False  # at this coupling time
        self.redirected = np.zeros(0, np.int32)  # who needs new orders
        self.costs: Costs | None = None
        self._costs_told = False
        self._round: Round | None = None
        self._everywhere = to_shape(self.stage.floor.envelope.buffer(2.1, join_style="mitre"))

    @property
    def running(self) -> bool:
        return self.ledger.finished < self.population.count and self.time < self.end and not self.standstills.locked

    @property
    def can_be_saved(self) -> bool:
        """Not before the last step, for which no swap or patch is made: the run may go on with a later `max_time`."""
        return self.running and self.time + self.layout.step < self.end

    def begin(self) -> None:
        """Set the models up, and put everyone on the plan who is there from the start."""
        self.staging.begin()
        self.recorder.restage(0.0, self.stage)
        seen = ObservedStates.zeros()
        for _ in range(FIRST_OFFERS):
            seen = self.exchange.offer(seen, self.exchange.place(seen, np.full(len(seen), -1), 0), 0)
        self.seen, self.sees_everyone = seen, True

    def save(self) -> State:
        """Between two steps no message is under way, so hub and plugins are saved as of one moment."""
        mail = {"letters": self.outbox.save()}
        return super().save() | {"mail": mail, "plugins": save_plugins(self.staging, self.seen)}

    def restore(self, state: State) -> None:
        """In place of `begin`."""
        self.restore_stage(state["staging"]["stage"])
        self.restore_hub(state)
        self.restore_models(state["plugins"])

    def restore_stage(self, state: State) -> None:
        self.stage.restore(state)
        self.recorder.restage(0.0, self.stage)

    def restore_hub(self, state: State) -> None:
        super().restore(state)
        self._note_routes(list(range(len(self.layout.router.routes))))
        self.guide.restore(state["guide"])
        self.outbox.restore(state["mail"]["letters"])
        self.link.time, self._costs_told = seconds(self.time), True

    def restore_models(self, state: State) -> None:
        self.rebuilt = restore_plugins(self.staging, self.exchange, state, self.time)

    def step(self, see_everyone: bool = False) -> None:
        """The phases of docs/reference/coupling.md, up to the moment at which a run can be steered."""
        self._round = advanced = self._advance(see_everyone)
        self._count(advanced)
        self.seen, self.redirected = self._align(advanced)
        if self.running:
            self.seen = self._hand_over(self.seen, self._select(self.seen))

    def conclude(self) -> None:
        """The rest of them, after `begin` and after each `step` that is not the last."""
        self._choose_routes(self._round)
        self._restage(self.seen, self._round)
        self._brief(self.seen, self.redirected)

    def everyone(self) -> ObservedStates:
        """All whom the models have reported, those in the passages behind doors included."""
        return ObservedStates.join([self.seen, self._unwatched])

    def watch_anew(self) -> None:
        self._watched_starts = -1

    def shun(self, costs: Costs) -> None:
        self.costs, self._costs_told = costs, False
        self.wayfinding.shun(costs)
        self._note_routes(goals := list(range(len(self.layout.router.routes))))
        self.tell_of_goals(goals, [])

    def _widen(self, see_everyone: bool) -> None:
        """A model that must be started anew for a new goal has to show all its people in any round."""
        abilities = {instance: self.zones[instance].declaration.abilities for instance in self.outbox.awake()}
        watching = {instance for instance, own in abilities.items() if "navigation" in own}
        rigid = {n for n in watching if "checkpoint" in abilities[n] and not self.zones[n].declaration.takes_new_goals}
        self.outbox.widen(watching if see_everyone else rigid, self._everywhere)
        self.sees_everyone = see_everyone

    def _advance(self, see_everyone: bool) -> Round:
        since, to = self.time, min(self.time + self.layout.step, self.end)
        self._widen(see_everyone)
        frames = self.recorder.frames_due(since, to)
        looks = any(
            part.looks_at(since) for part in (self.staging, self.standstills, self.recorder.doors, self.wayfinding)
        )
        requests = self.outbox.requests(to, sorted({*frames, since}) if looks else frames)
        reports = self.asking.ask(requests, Report, meanwhile=self.recorder.save_if_due)
        return Round(since, to, frames, requests, reports, self.wayfinding.looks_at(since))

    def _count(self, advanced: Round) -> None:
        """The clock moves on only once every report agrees with the ledger."""
        for instance, report in advanced.reports.items():
            zone, request = self.zones[instance], advanced.requests[instance]
            try:
                self.ledger.check_report(instance, zone, request, report, advanced.since, self.population.final)
            except ProtocolError as error:
                raise self.link.blame(instance, str(error)) from None
        if gatekeeper := self.steering.gatekeeper:
            TurningBack(self.exchange, gatekeeper, advanced.since, advanced.to).correct(advanced.reports)
        doors, since = self.recorder.doors, advanced.since
        everyone = advanced.everyone() if doors.looks_at(since) or self.standstills.looks_at(since) else Motion.zeros()
        if doors.looks_at(since):
            doors.look(since, everyone)
        if self.standstills.looks_at(since):
            inside = everyone[np.isnan(self.ledger.finish_time[everyone.id])]
            self.standstills.look(seconds(since), inside, doors.waiting_their_turn(seconds(since)))
        self.time, self.link.time = advanced.to, seconds(advanced.to)

    def _align(self, advanced: Round) -> tuple[ObservedStates, Ints]:
        """The watched people at the coupling time, and those who have a new goal or speed by then.

        Whoever is reported only for someone to look at is kept apart, so that looking changes no run.
        """
        watched, unwatched = [], []
        for instance, report in advanced.reports.items():
            if len(report.people):
                people = aligned(report, instance, self.zones[instance].declaration, self.time, self.layout.walls)
                if (rows := self.outbox.in_its_watch(instance, report.people)) is not None:
                    rest = np.ones(len(people), bool)
                    rest[rows] = False
                    unwatched.append(people[rest])
                watched.append(people if rows is None else people[rows])
        seen, self._unwatched = ObservedStates.join(watched), ObservedStates.join(unwatched)
        at_an_exit = Arrivals.join([report.arrivals for report in advanced.reports.values()])
        at_a_stop = at_an_exit.id
        if len(at_an_exit):
            final = self.population.final[at_an_exit.id]
            at_an_exit, at_a_stop = at_an_exit[final], at_an_exit.id[~final]
        self._count_out(advanced, seen, at_an_exit)
        redirected = self._pass_stops(seen, at_a_stop)
        self.recorder.measure(seconds(self.time), seen, at_an_exit)
        return seen, redirected

    def _count_out(self, advanced: Round, seen: ObservedStates, at_an_exit: Arrivals) -> None:
        since, to, reports = advanced.since, advanced.to, advanced.reports
        finished, instances = self.departures.count_out(seen, at_an_exit, seconds(since), seconds(to))
        self.recorder.record(to, self.departures.on_the_plan(advanced.frames, reports))
        self.recorder.account(since, to, reports, finished, instances)
        if self.steering.gatekeeper:
            self.steering.gatekeeper.count(seen, finished, seconds(since), seconds(to))

    def _pass_stops(self, seen: ObservedStates, at_a_stop: Ints) -> Ints:
        settled, may_stand = self.waiting.look(seen)
        return self.population.progress(np.concatenate([at_a_stop, settled]), may_stand, seconds(self.time))

    def _select(self, seen: ObservedStates) -> Ints:
        """End the stand-offs. Returns for each of the others the instance that should take them, or -1."""
        wanted, pairs = self.seams.crossing(seen), self.standoffs.pairs(seen)
        if pairs.size:
            self.exchange.change_places(seen, pairs, self.time)
            wanted[pairs] = -1
        return wanted

    def _hand_over(self, seen: ObservedStates, wanted: Ints) -> ObservedStates:
        """Someone who goes through a portal is handed over as their image, which then takes their place."""
        if not self.portals:
            return self.exchange.offer(seen, self.exchange.place(seen, wanted, self.time), self.time)
        (images, about), count = self.portals.images(seen), len(seen)
        rows = self.portals.crossing(images, about, self.steering.traits.goal, seconds(self.time))
        rows = rows[~self.exchange.has_moved(images.id[rows], self.time)]
        people, through = about[0, rows].astype(int), np.full(len(images), -1, np.int32)
        wanted[people], through[rows] = -1, region_at(self.zones, images.held_x[rows], images.held_y[rows])
        through[rows] = np.where(through[rows] < 0, images.owner[rows], through[rows])
        both = ObservedStates.join([seen, images])
        both = self.exchange.offer(both, self.exchange.place(both, np.append(wanted, through), self.time), self.time)
        passed = self.exchange.has_moved(images.id[rows], self.time)
        self.recorder.measures.enter(images[rows[passed]])
        if self.steering.gatekeeper:
            self.steering.gatekeeper.carry(images[rows[passed]])
        order = np.r_[:count, count + len(images) : len(both)]
        order[people[passed]] = count + rows[passed]
        return both[order]

    def _choose_routes(self, advanced: Round | None) -> None:
        """After `begin` the hub has seen everyone."""
        if advanced and not advanced.chooses:
            return
        seen, doors, exits = self.seen, self.recorder.doors, self.recorder.exits
        everyone = advanced.everyone() if advanced else Motion(seen.id, seen.x, seen.y, seen.vx, seen.vy)
        exits.update()
        passed, first = doors.passed.copy(), len(self.layout.venue.scenario.doors)
        passed[first : first + len(exits.counts)] = exits.counts
        changed = self.wayfinding.choose(seconds(self.time), everyone, self.steering.traits.speed, passed)
        self._note_routes(changed)
        self.tell_of_goals(changed, self.wayfinding.sought)

    def _note_routes(self, goals: list[int]) -> None:
        self.guide.goal[np.isin(self.guide.goal, goals)] = -1
        if self.portals and goals:
            self.portals.note_goals(self.layout.router)
        if self.steering.gatekeeper:
            self.steering.gatekeeper.reroute(goals)

    def tell_of_goals(self, changed: list[int], sought: list[int]) -> None:
        if self.rerouting.tell(changed, sought, self.everyone, self.time):
            self._costs_told = False

    def _restage(self, seen: ObservedStates, advanced: Round | None) -> None:
        everyone = advanced.everyone() if advanced and self.staging.looks_at(advanced.since) else None
        if restaged := self.staging.change(self.time, seen, everyone):
            self.recorder.restage(seconds(self.time + self.layout.step), self.stage)
            self._costs_told = False
        if restaged or self._watched_starts != len(self.admission.starts):
            self._watched_starts = len(self.admission.starts)
            renew_watches(self.outbox, self.stage, self._areas_to_watch())

    def _areas_to_watch(self) -> list[Geometry]:
        measured = self.recorder.measures.area, self.recorder.seams.area
        return [
            self.admission.area(),
            self.departures.area,
            self.waiting.area,
            *measured,
            *self.steering.areas,
            *([self.portals.area] if self.portals else []),
        ]

    def _brief(self, seen: ObservedStates, redirected: Ints) -> None:
        if self.costs is not None and not self._costs_told:
            send_costs(self.outbox, self.costs)
        self._costs_told = True
        if len(changed := self.steering.direct(seen, self.outbox, self.wayfinding.shut_in, seconds(self.time))):
            redirected = np.union1d(redirected, changed)
        if self.recorder.floors:
            self.recorder.floors.take(seconds(self.time), seen)
        if len(seen) or len(redirected):
            send_ghosts(
                self.outbox, self.seams, seen, self.portals.images(seen)[0] if self.portals else None, self.time
            )
            send_orders(self.outbox, self.seams, seen, redirected)
        self.wayfinding.note(redirected)
