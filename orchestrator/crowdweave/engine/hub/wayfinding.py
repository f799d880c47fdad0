"""Choosing everyone's route: every few seconds, and whenever an opening shuts or opens."""

import numpy as np

from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import SOON, Population
from crowdweave.records.results.waits import Tally
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.routing.capacities import Capacities
from crowdweave.site.routing.choice import FINEST, Choice, Service, Walkers
from crowdweave.site.routing.crowding import Crowding
from crowdweave.site.routing.raster import NOTHING, Raster, raster_of
from crowdweave.site.routing.router import FORBIDDEN
from crowdweave.site.routing.routes import Routes
from crowdweave.site.routing.squares import by_squares
from crowdweave_protocol import Costs, Motion, seconds
from crowdweave_protocol.arrays import Floats, Ints, distinct
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.refresh import period_for
from crowdweave_protocol.state import Remembers, State

CELLS = 16  # for each m2, of the finest field that follows a choice


class Wayfinding(Remembers):
    remembered = ("capacities", "shut_in", "sought", "_due", "_counted")

    def __init__(self, layout: Layout, population: Population, ledger: Ledger) -> None:
        self.layout, self.population, self.ledger = layout, population, ledger
        self.router, self.building = layout.router, layout.router.building
        self.period = period_for(CELLS * layout.venue.floor.area)
        self.capacities, self._crowding = Capacities(self.building), Crowding(layout.walls)
        self.shut_in = np.zeros(len(population), bool)  # by id: whether each of their ways is forbidden
        # By opening: the people whom it still takes before it shuts, and the same for each later time that it opens.
        self.room, self.quota = self.building.quotas.copy(), self.building.quotas
        self.ordered = np.zeros(len(self.building.shuttable), bool)  # by way: whether its queue keeps its order
        self.sought: list[int] = []  # the goals whose routes are up to date
        self._due, self._revision = 0.0, self.building.revision
        self.arcs: Ints = np.full(len(population), -1, np.int32)  # by id: where they follow a plan, and shun no queue
        self._counted = 0  # the people inside at the last choice
        self._bars: dict[int, Routes] = {}

    def save(self) -> State:
        router = self.router
        ways = {"waits": np.array([routes.waits for routes in router.routes], float), "barred": np.array(router.barred)}
        return super().save() | ways | {"crowding": list(router.crowding)}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.router.crowding, self._revision = Raster(*state["crowding"]), self.building.revision
        for goal, (waits, barred) in enumerate(zip(state["waits"], state["barred"], strict=True)):
            self.router.routes[goal], self.router.barred[goal] = self.router.with_waits(goal, waits), barred

    def shun(self, costs: Costs) -> None:
        router = self.router
        router.shunned, self._bars = raster_of(costs, *self.layout.venue.floor.bounds[2:]), {}
        router.routes[:] = [router.with_waits(goal, routes.waits) for goal, routes in enumerate(router.routes)]

    def forget(self, goal: int) -> None:
        """Its number has gone to another."""
        self._bars.pop(goal, None)
        self.sought = [other for other in self.sought if other != goal]

    def note(self, redirected: Ints) -> None:
        """A choice is due at once if closing times have changed, most people are new, or these have a new goal."""
        sought = set(distinct(self.population.traits.goal[redirected]))
        if self._revision != self.building.revision or self._mostly_new() or not sought.issubset(self.sought):
            self._due, self._revision = 0.0, self.building.revision

    def _mostly_new(self) -> bool:
        return self.ledger.inside > 2 * self._counted

    def looks_at(self, time: Ticks) -> bool:
        """Whether a choice is due at the end of the round that begins then."""
        return seconds(time + self.layout.step) + SOON >= self._due

    def choose(self, now: float, everyone: Motion, passed: Ints, tally: Tally) -> None:
        """`passed` has each opening's people so far."""
        router, now, inside = self.router, now + SOON, np.isnan(self.ledger.finish_time)
        self._due = min((now // self.period + 1) * self.period, self.building.next_change(now))
        self.sought = distinct(self.population.traits.goal[: self.population.count][inside[: self.population.count]])
        everyone = everyone[np.flatnonzero(inside[everyone.id])]
        shut = (self.building.opens(now) > now).repeat(2) & self.building.shuttable
        bars = {goal: self._heeding(goal, router.bars(goal, now)) for goal in self.sought}
        self.capacities.note(now, passed, tally.lengths * ~shut[::2])
        leaving = self.population.final[everyone.id] & (self.population.traits.speed[everyone.id] > 0)
        newcomers = self.ledger.finished + leaving.sum() < self.population.count
        queued = np.maximum(0, now - tally.joined[everyone.id].astype(float))
        queued *= self.ordered[2 * tally.head[everyone.id]]
        waits, wanted = self._waits(now, self._walkers(everyone, queued, bars), bars, newcomers)
        self._counted = int(self.ledger.inside)
        router.crowding = self._crowding.of(everyone.x, everyone.y) if len(self.layout.zones) > 1 else NOTHING
        places = np.array([[opening.is_rim, False] for opening in self.building.openings]).ravel()
        for goal, routes in bars.items():
            own, barred = routes.waits + waits.get(goal, 0), shut | (routes.waits > 0)
            own = np.maximum(own, FORBIDDEN * (shut & places & ~wanted.get(goal, np.False_)))
            before = router.routes[goal]
            if abs(own - before.waits).max() > 2 * FINEST or (barred != router.barred[goal]).any():
                router.routes[goal] = routes if np.array_equal(own, routes.waits) else router.with_waits(goal, own)
                router.barred[goal] = barred

    def _heeding(self, goal: int, bars: Floats) -> Routes:
        known = self._bars.get(goal)
        if not known or not np.array_equal(known.waits, bars):
            self._bars[goal] = known = self.router.with_waits(goal, bars)
        return known

    def _walkers(self, everyone: Motion, queued: Floats, bars: dict[int, Routes]) -> Walkers:
        """Those who stand by order are left out. In a crowd that is mostly new, nobody has a heading yet.

        They have their group's mean speed, since the quick do not get past the slow in a queue.
        """
        ids, wanted = everyone.id, self.population.traits
        first, which, _ = by_squares(everyone.x, everyone.y, 2 * wanted.goal[ids] + (wanted.speed[ids] > 0))
        own, counts = everyone[first], np.bincount(which).astype(float)
        groups, walking = self.population.group[ids], wanted.speed[ids] > 0
        paces = np.bincount(groups, wanted.speed[ids]) / np.maximum(1, np.bincount(groups, walking))
        goals, costs, speed = (
            wanted.goal[own.id],
            np.zeros(len(own)),
            np.bincount(which, paces[groups] * walking) / counts,
        )
        for goal in distinct(goals):
            rows = np.flatnonzero(goals == goal)
            costs[rows] = bars[goal](own.x[rows], own.y[rows])[2] if bars[goal].waits.any() else 0
        self.shut_in[ids] = ((costs >= FORBIDDEN) & np.isfinite(costs))[which]
        to_x, to_y = (own.x, own.y) if self._mostly_new() else self.router.next_points(goals, own.x, own.y)[:2]
        declarations = [zone.declaration for zone in self.layout.zones]
        avoidance = np.array(
            [d.avoidance * ("waits" in d.abilities or "navigation" not in d.abilities) for d in declarations]
        )
        columns = (
            own.x,
            own.y,
            to_x - own.x,
            to_y - own.y,
            goals,
            counts,
            speed,
            avoidance[self.ledger.owner[own.id]] * (self.arcs[own.id] < 0),
            queued[first],
        )
        return Walkers(*(column[speed > 0] for column in columns))

    def _waits(
        self, now: float, walkers: Walkers, bars: dict[int, Routes], newcomers: bool
    ) -> tuple[dict[int, Floats], dict[int, Floats]]:
        """For each goal that anyone walks to, by way: the waits, and whether anyone takes it."""
        if not len(walkers.x):
            return {}, {}
        building, capacities = self.building, self.capacities
        spans = building.timetable.spans.copy()
        spans[np.isinf(spans[:, 1]) & (spans[:, 0] > now)] = np.inf  # nobody foresees that a way will be lost for good
        service = Service(
            now,
            self.period,
            building.timetable._replace(spans=spans),
            building.shuttable,
            self.ordered,
            capacities.headways,
            capacities.busy,
            self.room,
            self.quota,
        )
        choice = Choice(self.router, walkers, service, bars)
        before = np.array([self.router.routes[goal].waits for goal in choice.goals])
        waits = choice.waits(before * (before < FORBIDDEN), newcomers)
        return dict(zip(choice.goals, waits, strict=True)), dict(zip(choice.goals, choice.wanted(waits), strict=True))
