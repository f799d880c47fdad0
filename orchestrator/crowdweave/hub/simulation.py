"""The main loop: one coupling step after another."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from crowdweave.coupling.align import Sightings, aligned
from crowdweave.coupling.handover import Seams
from crowdweave.coupling.layout import Layout
from crowdweave.coupling.tolls import Tolls
from crowdweave.hub.admission import Admission, newcomers
from crowdweave.hub.ledger import Ledger
from crowdweave.hub.link import Link
from crowdweave.hub.population import Population
from crowdweave.results.recorder import Recorder
from crowdweave.routing.guide import Guide, truncated
from crowdweave.scenario.shapes import only_area, to_shape
from crowdweave_protocol import Ghosts, Orders, People, Probes, seconds, ticks
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.clock import Ticks, clock_after
from crowdweave_protocol.codec import ProtocolError
from crowdweave_protocol.messages import Accepted, Advance, Offer, Report, Shape
from crowdweave_protocol.tables import Arrivals

TOLLS_EVERY = ticks(2.0)
FIRST_OFFERS = 5  # a model may refuse a few spots; at the start, others are tried at once


@dataclass
class Mail:
    """What a model is told with its next `advance`."""

    release: list[Ints] = field(default_factory=list)
    orders: Orders | None = None
    ghosts: Ghosts | None = None
    watch: Shape | None = None
    probes: Probes | None = None
    tolls: list[Floats] | None = None


class Simulation:
    def __init__(self, layout: Layout, link: Link, population: Population, ledger: Ledger, recorder: Recorder) -> None:
        self.layout, self.link, self.population, self.ledger, self.recorder = layout, link, population, ledger, recorder
        self.zones = layout.zones
        self.guide = Guide(layout.router, len(population))
        self.seams = Seams(self.zones, layout.walls, layout.width, population.traits, self.guide)
        self.admission = Admission(layout.venue, population, ledger)
        self.tolls = Tolls(self.zones, layout.goals)
        self.time: Ticks = 0
        self.end = ticks(layout.venue.scenario.max_time)
        self.mail = [Mail() for _ in self.zones]

    @property
    def running(self) -> bool:
        return self.ledger.finished < len(self.population) and self.time < self.end

    def begin(self) -> None:
        """Put everyone on the plan who is there from the start."""
        seen = Sightings.zeros()
        for _ in range(FIRST_OFFERS):
            seen = self._exchange(seen, np.full(len(seen), -1))
        self._renew_watches()
        self._brief(seen, np.zeros(0, np.int32))

    def step(self) -> None:
        reports = self._advance(min(self.time + self.layout.step, self.end))
        arrivals = Arrivals.join([report.arrivals for report in reports])
        final = self.population.final[arrivals.id]
        self.ledger.finish(arrivals[final])
        redirected = self.population.progress(arrivals.id[~final], seconds(self.time))
        seen = self._align(reports)
        self.recorder.measure(seconds(self.time), seen, arrivals[final])
        if self.running:
            seen = self._exchange(seen, self.seams.crossing(seen))
            self._brief(seen, redirected)
            self._pass_tolls(reports)

    def _advance(self, to: Ticks) -> list[Report]:
        frames = self.recorder.frames_due(self.time, to)
        requests = {}
        for region, mail in enumerate(self.mail):
            fields: dict[str, Any] = vars(mail) | {"release": np.concatenate(mail.release) if mail.release else None}
            requests[region] = Advance(to=to, frames=frames, **fields)
        self.mail = [Mail() for _ in self.zones]
        reports = self.link.ask(requests, Report)
        for region, report in reports.items():
            try:
                self.ledger.check_report(
                    region, self.zones[region], requests[region], report, self.time, self.population.final
                )
            except ProtocolError as error:
                raise self.link.blame(region, str(error)) from None
        self.recorder.record(self.time, to, frames, reports)
        self.time, self.link.time = to, seconds(to)
        return list(reports.values())

    def _align(self, reports: list[Report]) -> Sightings:
        pairs = enumerate(zip(reports, self.zones, strict=True))
        return Sightings.join(
            [aligned(report, n, zone.declaration, self.time, self.layout.walls) for n, (report, zone) in pairs]
        )

    def _ahead(self, region: int) -> float:
        """How far a model's clock is past the coupling time."""
        return seconds(clock_after(self.time, self.zones[region].declaration.step) - self.time)

    def _exchange(self, seen: Sightings, wanted: Ints) -> Sightings:
        """Place, offer and release those who cross a seam, and those whose time to start has come."""
        due, rows = self.admission.due(seconds(self.time)), np.flatnonzero(wanted >= 0)
        if not due and not len(rows):
            return seen
        bodies = self.seams.bodies(seen, spare=len(rows) + sum(len(ids) for _, ids in due))
        crossers = seen[rows]
        crossers.owner = wanted[rows]
        for region in np.unique(crossers.owner):
            bound = crossers.owner == region
            spots = self.seams.place(seen, rows[bound], region, self._ahead(region), bodies)
            crossers.held_x[bound], crossers.held_y[bound] = spots
        offered = Sightings.join([crossers, newcomers(due, self.zones, bodies)])
        accepted = self._offer(offered)
        crossed, entered = accepted[: len(rows)], offered[len(rows) + np.flatnonzero(accepted[len(rows) :])]
        self.recorder.hand_over(seconds(self.time), seen.owner[rows], crossers, crossed)
        moved = rows[crossed]
        for region in np.unique(seen.owner[moved]):
            self.mail[region].release.append(seen.id[moved[seen.owner[moved] == region]])
        seen.owner[moved] = crossers.owner[crossed]
        seen.x[moved] = seen.held_x[moved] = crossers.held_x[crossed]
        seen.y[moved] = seen.held_y[moved] = crossers.held_y[crossed]
        if not len(entered):
            return seen
        self.population.enter(entered.id, seconds(self.time))
        self.recorder.enter(entered)
        if self.admission.drop_finished_starts():
            self._renew_watches()
        return Sightings.join([seen, entered])

    def _offer(self, offered: Sightings) -> Bools:
        """Offer all who have a spot to their new owners, and book those who are accepted."""
        placed = ~np.isnan(offered.held_x)
        shares = {int(n): np.flatnonzero(placed & (offered.owner == n)) for n in np.unique(offered.owner[placed])}
        offers = {region: Offer(people=self._whole_people(offered[rows], region)) for region, rows in shares.items()}
        replies = self.link.ask(offers, Accepted)
        accepted = np.zeros(len(offered), bool)
        for region, rows in shares.items():
            accepted[rows] = np.isin(offered.id[rows], replies[region].ids)
            if accepted[rows].sum() != len(replies[region].ids):
                raise self.link.blame(region, "it accepted an id that was unknown to the offer, or doubled")
        for region, reply in replies.items():
            self.ledger.transfer(reply.ids, region, seconds(self.time))
        return accepted

    def _whole_people(self, people: Sightings, region: int) -> People:
        ids, orders = people.id, self._orders(people, region)
        motion = ids, people.held_x, people.held_y, people.vx, people.vy
        diameter, group = self.population.traits.diameter[ids], self.population.group[ids]
        return People(*motion, diameter, orders.speed, orders.target_x, orders.target_y, group, orders.goal)

    def _orders(self, people: Sightings, region: int) -> Orders:
        traits, ids, x, y = self.population.traits, people.id, people.held_x, people.held_y
        targets = truncated(self.zones[region].domain, x, y, *self.guide.waypoints(ids, traits.goal[ids], x, y))
        return Orders(ids, traits.goal[ids], traits.speed[ids], *targets)

    def _brief(self, seen: Sightings, redirected: Ints) -> None:
        """Ghosts for the models that see them, new goals for all, and fresh targets for those that need them."""
        traits = self.population.traits
        for region, (zone, mail) in enumerate(zip(self.zones, self.mail, strict=True)):
            if "ghosts" in zone.declaration.abilities and len(self.zones) > 1:
                mail.ghosts = self.seams.ghosts(seen, region, self._ahead(region))
            if "navigation" not in zone.declaration.abilities:
                mail.orders = self._orders(seen[seen.owner == region], region)
            elif len(ids := redirected[self.ledger.owner[redirected] == region]):
                mail.orders = Orders(ids, traits.goal[ids], traits.speed[ids], *np.zeros((2, len(ids))))

    def _pass_tolls(self, reports: list[Report]) -> None:
        """Now and then ask the models what their crowds cost, and in the round after tell their neighbours."""
        able = [region for region, zone in enumerate(self.zones) if "tolls" in zone.declaration.abilities]
        if answers := {region: tolls for region in able if (tolls := reports[region].tolls) is not None}:
            for region, tolls in answers.items():
                self.tolls.note(region, tolls)
            for region in able:
                self.mail[region].tolls = self.tolls.owed_by(region)
        if self.time % TOLLS_EVERY < self.layout.step and len(able) > 1:
            sought = np.bincount(self.population.traits.goal[self.ledger.owner >= 0], minlength=self.tolls.goals) > 0
            for region in able:
                self.mail[region].probes = self.tolls.questions(region, sought)

    def _renew_watches(self) -> None:
        """Tell each model where the hub must see its people: on others' floors, at starts, and at lines and areas."""
        wanted = [self.admission.area(), self.recorder.measures.area]
        for zone, mail in zip(self.zones, self.mail, strict=True):
            others = [other.floor_area for other in self.zones if other is not zone]
            watch = shapely.union_all([*wanted, *others]).buffer(0.01, join_style="mitre", mitre_limit=2)
            mail.watch = to_shape(only_area(watch))
