"""The main loop: one coupling step after another."""

import numpy as np

from crowdweave.coupling.align import Sightings, aligned
from crowdweave.coupling.handover import Seams
from crowdweave.coupling.layout import Layout
from crowdweave.coupling.stage import Stage
from crowdweave.coupling.standoffs import Standoffs
from crowdweave.hub.departures import Departures
from crowdweave.hub.exchange import Exchange
from crowdweave.hub.ledger import Ledger
from crowdweave.hub.link import Link
from crowdweave.hub.mail import Mail
from crowdweave.hub.population import Population
from crowdweave.hub.revival import revive_plugins, save_plugins
from crowdweave.hub.staging import Staging
from crowdweave.hub.steward import Steward
from crowdweave.hub.waiting import Waiting
from crowdweave.results.recorder import Recorder
from crowdweave.routing.guide import Guide
from crowdweave_protocol import Motion, seconds, ticks
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.codec import ProtocolError
from crowdweave_protocol.messages import Report
from crowdweave_protocol.state import Remembers, State
from crowdweave_protocol.tables import Arrivals

FIRST_OFFERS = 5  # a model may refuse a few spots; at the start, others are tried at once


class Simulation(Remembers):
    remembered = (
        "time",
        "ledger",
        "population",
        "guide",
        "admission",
        "staging",
        "mail",
        "recorder",
        "standoffs",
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
        steward: Steward | None = None,
    ) -> None:
        self.layout, self.link, self.population, self.ledger, self.recorder = layout, link, population, ledger, recorder
        self.stage = Stage(layout)
        self.zones = self.stage.zones
        self.guide = Guide(layout.router, len(population))
        self.seams = Seams(self.zones, layout.walls, layout.width, population.traits, self.guide)
        self.mail = Mail(self.stage, self.seams, ledger)
        self.exchange = Exchange(link, self.seams, self.mail, population, ledger, recorder)
        self.standoffs = Standoffs(self.seams, seconds(layout.step))
        self.admission = self.exchange.admission
        self.staging = Staging(self.stage, link, self.mail, threads)
        self.departures = Departures(layout, population, ledger)
        self.waiting = Waiting(layout.venue, population)
        self.steward, self.standstills = steward, recorder.standstills
        self.time: Ticks = 0
        self.end = ticks(layout.venue.scenario.max_time)
        self.rebuilt: list[int] = []  # the posts that were restored from their people alone
        self._watched_starts = -1
        self._seen = Sightings.zeros()

    @property
    def running(self) -> bool:
        return self.ledger.finished < len(self.population) and self.time < self.end and not self.standstills.locked

    @property
    def can_be_saved(self) -> bool:
        """Not before the last step, for which no swap or patch is made: the run may go on with a later `max_time`."""
        return self.running and self.time + self.layout.step < self.end

    def begin(self) -> None:
        """Set the models up, and put everyone on the plan who is there from the start."""
        self.staging.begin()
        if self.steward:
            self.steward.begin(self.population)
        self.recorder.restage(0.0, self.stage)
        seen = Sightings.zeros()
        for _ in range(FIRST_OFFERS):
            seen = self.exchange(seen, np.full(len(seen), -1), 0)
        self.mail.send_tolls(self.stage.on_duty)
        self._prepare_next(seen, np.zeros(0, np.int32), None)

    def save(self) -> State:
        """Between two steps no message is under way, so hub and plugins are saved as of one moment."""
        return super().save() | {"plugins": save_plugins(self.staging, self._seen)}

    def restore(self, state: State) -> None:
        """In place of `begin`."""
        self.stage.restore(state["staging"]["stage"])
        self.recorder.restage(0.0, self.stage)
        super().restore({"standoffs": self.standoffs.save()} | state)
        self.link.time = seconds(self.time)
        self.rebuilt = revive_plugins(self.staging, self.exchange, state["plugins"], self.time)

    def step(self) -> None:
        since, to = self.time, min(self.time + self.layout.step, self.end)
        kept = self.recorder.frames_due(since, to)
        reports, everyone = self._advance(to, kept)
        seen = self._align(reports)
        at_an_exit = Arrivals.join([report.arrivals for report in reports.values()])
        at_a_stop = at_an_exit.id
        if len(at_an_exit):
            final = self.population.final[at_an_exit.id]
            at_an_exit, at_a_stop = at_an_exit[final], at_an_exit.id[~final]
        finished, posts = self.departures.count_out(seen, at_an_exit, seconds(since), seconds(to))
        self.recorder.record(to, self.departures.on_the_plan(kept, reports))
        self.recorder.account(since, to, reports, finished, posts)
        if self.steward:
            self.steward.finish(finished.id, finished.time)
            at_a_stop = at_a_stop[~self.steward.leads(at_a_stop)]
        settled, may_stand = self.waiting.look(seen)
        redirected = self.population.progress(np.concatenate([at_a_stop, settled]), may_stand, seconds(self.time))
        self.recorder.measure(seconds(self.time), seen, at_an_exit)
        if self.running:
            seen = self.exchange(seen, self._crossing(seen), self.time)
            self.mail.pass_on_tolls(reports)
            self._prepare_next(seen, redirected, everyone)

    def _crossing(self, seen: Sightings) -> Ints:
        """End the stand-offs. Returns for each of the others the post that should take them, or -1."""
        wanted, pairs = self.seams.crossing(seen), self.standoffs.pairs(seen)
        if pairs.size:
            self.exchange.change_places(seen, pairs, self.time)
            wanted[pairs] = -1
        return wanted

    def _advance(self, to: Ticks, kept: list[Ticks]) -> tuple[dict[int, Report], Motion | None]:
        """All reports and, when the zoom looks, everyone as they stood at the round's start."""
        zooms, checks = self.staging.looks_at(self.time), self.standstills.looks_at(self.time)
        looks = zooms or checks
        requests = self.mail.requests(to, sorted({*kept, self.time}) if looks else kept)
        reports = self.link.ask(requests, Report, meanwhile=self.recorder.save_if_due)
        for post, report in reports.items():
            try:
                self.ledger.check_report(
                    post, self.zones[post], requests[post], report, self.time, self.population.final
                )
            except ProtocolError as error:
                raise self.link.blame(post, str(error)) from None
        everyone = Motion.join([report.frames[0] for report in reports.values() if looks])
        if checks:
            self.standstills.look(seconds(self.time), everyone[np.isnan(self.ledger.finish_time[everyone.id])])
        self.time, self.link.time = to, seconds(to)
        return reports, everyone if zooms else None

    def _align(self, reports: dict[int, Report]) -> Sightings:
        time, walls = self.time, self.layout.walls
        return Sightings.join(
            [
                aligned(report, n, self.zones[n].declaration, time, walls)
                for n, report in reports.items()
                if len(report.people)
            ]
        )

    def _prepare_next(self, seen: Sightings, redirected: Ints, everyone: Motion | None) -> None:
        admission, self._seen, on_duty = self.admission, seen, self.stage.on_duty
        if restaged := self.staging.change(self.time, seen, everyone):
            self.mail.restage()
            self.mail.send_tolls([post for post in self.stage.on_duty if post not in on_duty])
            self.recorder.restage(seconds(self.time + self.layout.step), self.stage)
        if restaged or self._watched_starts != len(admission.starts):
            self._watched_starts = len(admission.starts)
            wanted = [
                admission.area(),
                self.departures.area,
                self.waiting.area,
                self.recorder.measures.area,
                self.recorder.seams.area,
            ]
            self.mail.renew_watches([self.stage.floor.envelope] if self.steward else wanted)
        if self.steward:
            inside = seen[np.isnan(self.ledger.finish_time[seen.id])]
            redirected = np.union1d(redirected, self.steward.direct(inside, seconds(self.time)))
        self.mail.brief(seen, redirected, self.time)
        self.mail.ask_for_tolls(self.time, self.layout.step)
