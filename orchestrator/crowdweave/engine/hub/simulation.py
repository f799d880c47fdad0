"""The main loop: one coupling step after another."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from crowdweave.engine.hub.briefing import send_ghosts, send_orders
from crowdweave.engine.hub.hub import Hub
from crowdweave.engine.hub.turning_back import TurningBack
from crowdweave.records.results.passages import is_coarse
from crowdweave.records.results.standstills import Standstills
from crowdweave.site.coupling.align import ObservedStates, aligned
from crowdweave.site.coupling.selection import region_at
from crowdweave_protocol import Motion, seconds, ticks
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.codec import ProtocolError
from crowdweave_protocol.messages import Advance, Report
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

    def people_of(self, instances: Iterable[int]) -> Motion:
        """As they stood at its start. That frame is asked for when some part of the hub looks."""
        return Motion.join([self.reports[instance].frames[0] for instance in instances])

    def everyone(self) -> Motion:
        return self.people_of(self.reports)


class Simulation(Hub):
    sees_everyone = False  # at this coupling time
    redirected = np.zeros(0, np.int32)  # who needs new orders
    _round: Round | None = None

    @cached_property
    def end(self) -> Ticks:
        return ticks(self.layout.venue.scenario.max_time)

    @property
    def standstills(self) -> Standstills:
        return self.recorder.standstills

    @property
    def running(self) -> bool:
        return self.ledger.finished < self.population.count and self.time < self.end and not self.standstills.locked

    @property
    def can_be_saved(self) -> bool:
        """Not before the last step, for which no swap or patch is made: the run may go on with a later `max_time`."""
        return self.running and self.time + self.layout.step < self.end

    def begin(self) -> None:
        """Set the models up, and put everyone on the plan who is there from the start."""
        self.staging.due += self.stage.on_duty
        self.derive()
        seen = ObservedStates.zeros()
        for _ in range(FIRST_OFFERS):
            seen = self.exchange.offer(seen, self.exchange.place(seen, np.full(len(seen), -1), 0), 0)
        self.seen, self.sees_everyone = seen, True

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
        self._restage(self._round)
        self.derive()
        self._brief(self.seen, self.redirected)

    def _widen(self, see_everyone: bool) -> None:
        """A model that must be started anew for a new goal has to show all its people in any round."""
        own = {instance: self.zones[instance].declaration for instance in self.outbox.awake()}
        watching = {instance for instance in own if "navigation" in own[instance].abilities}
        rigid = {n for n in watching if "checkpoint" in own[n].abilities and not own[n].takes_new_goals}
        self.outbox.widen(watching if see_everyone else rigid, self.stage.everywhere)
        self.sees_everyone = see_everyone

    def _advance(self, see_everyone: bool) -> Round:
        since, to = self.time, min(self.time + self.layout.step, self.end)
        self._widen(see_everyone)
        frames, chooses = self.recorder.frames_due(to), self.wayfinding.looks_at(since)
        at_everyone, requests = chooses or self.staging.looks_at(since), self.outbox.requests(to, frames)
        for instance, request in requests.items():
            if at_everyone or self.recorder.passages.looks_at(since, is_coarse(self.zones[instance].declaration)):
                request.frames = sorted({*frames, since})
        reports = self.asking.ask(requests, Report, meanwhile=self.recorder.save_if_due)
        return Round(since, to, frames, requests, reports, chooses)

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
        if self.recorder.passages.looks_at(advanced.since, coarse=False):
            self._look(advanced)
        self.time, self.link.time = advanced.to, seconds(advanced.to)

    def _look(self, advanced: Round) -> None:
        """All models are looked at whenever the check for standstills is due."""

        def inside(instances: Iterable[int]) -> Motion:
            people = advanced.people_of(instances)
            return people[np.isnan(self.ledger.finish_time[people.id])] if self.ledger.leaving.any() else people

        passages, since, now = self.recorder.passages, advanced.since, seconds(advanced.since)
        coarse = [instance for instance in advanced.reports if is_coarse(self.zones[instance].declaration)]
        in_detail = inside(instance for instance in advanced.reports if instance not in coarse)
        passages.look(now, in_detail, inside(coarse) if not coarse or passages.looks_at(since, coarse=True) else None)
        if self.standstills.looks_at(since):
            self.standstills.look(now, inside(advanced.reports), self.recorder.doors.waiting_their_turn(now))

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
        self.recorder.passages.carry(seen[people[passed]], images[rows[passed]], *about[1:, rows[passed]])
        if self.steering.gatekeeper:
            self.steering.gatekeeper.carry(images[rows[passed]])
        order = np.r_[:count, count + len(images) : len(both)]
        order[people[passed]] = count + rows[passed]
        return both[order]

    def _choose_routes(self, advanced: Round | None) -> None:
        """After `begin` the hub has seen everyone."""
        if advanced and not advanced.chooses:
            return
        seen, passed = self.seen, self.recorder.passages.passed
        everyone = advanced.everyone() if advanced else Motion(seen.id, seen.x, seen.y, seen.vx, seen.vy)
        if gatekeeper := self.steering.gatekeeper:
            self.wayfinding.room[:], self.wayfinding.ordered[:] = gatekeeper.passes.room, gatekeeper.ordered
        self.wayfinding.choose(seconds(self.time), everyone, passed, self.recorder.waits.tally)

    def _restage(self, advanced: Round | None) -> None:
        everyone = advanced.everyone() if advanced and self.staging.looks_at(advanced.since) else None
        self.staging.change(self.time, self.seen, everyone)

    def _brief(self, seen: ObservedStates, redirected: Ints) -> None:
        if len(changed := self.steering.direct(seen, self.outbox, self.wayfinding.shut_in, seconds(self.time))):
            redirected = np.union1d(redirected, changed)
        if self.recorder.floors:
            self.recorder.floors.take(seconds(self.time), seen)
        if len(seen) or len(redirected):
            images = self.portals.images(seen)[0] if self.portals else None
            send_ghosts(self.outbox, self.seams, seen, images, self.time)
            send_orders(self.outbox, self.seams, seen, redirected, self.standoffs.giving_way(seen, images))
        self.wayfinding.note(redirected)
