"""Who has leave to pass which gate, and who has passed one. A gate is an opening with rules.

Someone has leave if the gate is open to them, and they have a pass where it needs one.
"""

import numpy as np
import shapely

from crowdweave.engine.hub.passes import LAPSE, Passes
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import SOON, Population
from crowdweave.records.results.doors import DoorLog
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.approaches import (
    Ahead,
    Brakes,
    crossings,
    inner_doors,
    margins_of,
)
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.coupling.queues import opposite_ways
from crowdweave_protocol import seconds
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.crowd import STEP_UP, USUAL_SPEED
from crowdweave_protocol.outline import all_clearances, all_contained, area_outline
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.state import Remembers
from crowdweave_protocol.tables import Arrivals

ON_THE_LINE = 1e-3  # m from an opening within which a model and the hub may differ on someone's side


class Gatekeeper(Remembers):
    remembered = ("passes", "_last", "_passed", "_caught", "_next")

    def __init__(self, layout: Layout, population: Population, ledger: Ledger, log: DoorLog) -> None:
        self.ledger = ledger
        self.population, self.log, self.walls, self.step = population, log, layout.walls, seconds(layout.step)
        self.router, self.venue, self.building = layout.router, layout.venue, layout.router.building
        openings, people = self.building.openings, len(population)
        self.passes = Passes(self.building, people, self.venue.scenario.seed, self.step)
        # By id: where and when last seen; and the way and the time of the last passage, and of the last putting back.
        self._last, self._passed, self._caught = (np.full((rows, people), -np.inf) for rows in (3, 2, 2))
        self._next = np.full(people, -1, np.int32)  # by id: the way through a door that is only a stride ahead
        self._exits = np.array([opening.exit is not None for opening in openings])
        # By way: whether its queue keeps its order. The cap of a metered exit only stands for its width.
        drawn = self.venue.scenario.exits
        as_drawn = [not o.exit or o.rules.max_flow == drawn[o.exit].max_flow for o in openings]
        self.ordered = self.passes.needed & np.repeat(as_drawn, 2)
        self._basis: tuple[list[int], int] | None = None
        self.derive(layout)

    def derive(self, layout: Layout) -> None:
        """Take in its gates and models, to which a run that is steered may add."""
        openings, v_max = self.building.openings, self.venue.scenario.coupling.v_max
        self.is_gate = np.array([opening.has_rules and len(opening.edges) > 0 for opening in openings])
        gates, declarations = np.flatnonzero(self.is_gate), [zone.declaration for zone in layout.zones]
        if self._basis == (basis := (gates.tolist(), len(declarations))):
            return
        self._basis, self.inner_doors = basis, inner_doors(self.building, self.venue)
        margins = np.zeros((len(openings), 2))
        margins[gates] = [margins_of(openings[n], self.venue.floor) for n in gates]
        self.margins = margins.ravel()  # by way
        self.brakes = Brakes(declarations, layout.step, v_max)
        self.stride = self.brakes.reach(np.arange(len(declarations)), 0.0, v_max).max()
        # By instance: whether its people press on those who stand, are all seen, and keep to ways of their own.
        self.presses, self._all_seen, self._own_ways = np.array(
            [("doors" not in a, "navigation" not in a, "own_floor" in a) for a in (d.abilities for d in declarations)]
        ).T
        self.in_a_field = np.array([d.space == "field" and "waits" in d.abilities for d in declarations])
        reaches = margins[gates].max(axis=1) + self.stride + STEP_UP * USUAL_SPEED
        names = [openings[n].exit or "" for n in gates if openings[n].is_rim]
        self.places = shapely.union_all([self.venue.exits[name] for name in names])  # that people reach over a rim
        surroundings = shapely.buffer([openings[n].lines for n in gates], reaches, quad_segs=2)
        self.area = shapely.union_all([*surroundings, self.places])
        self._near = area_outline(to_shape(self.area))
        self.opposite_ways = opposite_ways(self.building, gates, reaches)

    def last_seen(self, ids: Ints, time: float) -> Floats:
        """Where some people last were, clear of any opening's line. NaN unless they were near a gate at that time."""
        return np.where(self._last[2, ids] == time, self._last[:2].take(ids, axis=1), np.nan)

    def crossed(self, starts: Floats, x: Floats, y: Floats) -> tuple[Ints, Ints, Floats]:
        """For each gate on some moves: the move's row, the way through, and how far along the move that is.

        A move that ends on the very line counts.
        """
        beyond = ON_THE_LINE / 2 / np.maximum(np.hypot(x - starts[0], y - starts[1]), ON_THE_LINE)
        x, y = x + beyond * (x - starts[0]), y + beyond * (y - starts[1])
        rows, ways, shares = crossings(self.building, self.walls, starts, x, y)
        own = self.is_gate[ways // 2] & ~(self._exits[ways // 2] & (ways % 2 > 0))  # anyone may come back from an exit
        return rows[own], ways[own], shares[own]

    def arrived_by(self, arrivals: Arrivals, since: float) -> tuple[Ints, Ints]:
        """For each gate that people have passed on their last step to an exit: their row, and the way through.

        A model may take someone to have arrived a little early. So the nearest of their exits counts, and a door that
        was just ahead of them.
        """
        found, goals = np.full(len(arrivals), -1), self.population.traits.goal[arrivals.id]
        for goal in distinct(goals):
            names = self.venue.goals[goal].exits
            numbers = np.array([self.building.numbers[f"exits.{name}"] for name in names], int)
            if self.is_gate[numbers].any():
                points = shapely.points(arrivals.x[goals == goal], arrivals.y[goals == goal])
                distances = [self.venue.exits[name].distance(points) for name in names]
                found[goals == goal] = numbers[np.argmin(distances, axis=0)]
        rows, ways, _ = self.crossed(self.last_seen(arrivals.id, since), arrivals.x, arrivals.y)
        everyone, doors = np.arange(len(arrivals)), ~self._exits[ways // 2]
        pairs = np.hstack([[rows[doors], ways[doors]], [everyone, self._next[arrivals.id]], [everyone, 2 * found]])
        rows, ways = np.unique(pairs[:, (pairs[1] >= 0) & self.is_gate[pairs[1] // 2]], axis=1)
        return rows, ways

    def is_barred(self, ids: Ints, ways: Ints, since: float, until: float) -> Bools:
        barred = self.building.shuttable[ways] & self.building.shut_within(ways // 2, since + SOON, until)
        goals = self.population.traits.goal[ids]
        for goal in distinct(goals):
            barred[goals == goal] |= self.router.barred[goal][ways[goals == goal]]
        return np.asarray(barred)

    def stop_by_themselves(self, ids: Ints, ways: Ints, owners: Ints, now: float) -> Bools:
        """Who is in a field that holds them at a barred line.

        Stopped by the hub, they would all stand equally far from it, and later come through in one bunch.
        """
        return np.asarray(self.in_a_field[owners] & self.is_barred(ids, ways, now, now))

    def lack_leave(self, ids: Ints, ways: Ints, since: float, until: float) -> Bools:
        """Whether some people may not take those ways, at any moment between two times."""
        return self.is_barred(ids, ways, since, until) | (self.passes.needed[ways] & ~self.passes.held(ids, ways))

    def trespassing(self, ids: Ints, starts: Floats, x: Floats, y: Floats, now: float) -> Ints:
        """The rows of those whom a hand-over would put beyond a gate that they have no leave to pass."""
        rows, ways, _ = self.crossed(starts, x, y)
        return np.asarray(rows[self.lack_leave(ids[rows], ways, now, now + self.step)])

    def catch(self, ids: Ints, ways: Ints, owners: Ints | int, now: float) -> None:
        """These are put back. Their model leads them another way than the hub's, so they queue for that for a while.

        Whoever was pushed through a door that is barred to them, or back through the one just passed, walks on.
        """
        may_come = ~self.is_barred(ids, ways, now - self.step, now) | self._own_ways[owners] | self._exits[ways // 2]
        waits = may_come & ~self._has_just_passed(ids, ways, now)
        self._caught[:, ids[waits]] = ways[waits], np.full(waits.sum(), now)

    def caught_at(self, ids: Ints, now: float) -> Ints:
        """The ways for which some people still queue after being put back, or -1."""
        return np.where(now - self._caught[1, ids] < LAPSE, self._caught[0, ids], -1).astype(int)

    def expect(self, ids: Ints, ahead: Ahead) -> None:
        """Note which of some people are about to pass a door."""
        soon = np.flatnonzero((ahead.metres < self.stride) & ~self._exits[ahead.way // 2])[::-1]
        self._next[ids] = -1
        self._next[ids[ahead.person[soon]]] = ahead.way[soon]

    def _has_just_passed(self, ids: Ints, ways: Ints, now: float) -> Bools:
        way, time = self._passed[:, ids]
        return np.asarray(((way == ways) | (way == ways ^ 1)) & (now - time < LAPSE))

    def count(self, seen: ObservedStates, finished: Arrivals, since: float, now: float) -> None:
        """Note who has passed a gate in a round. They pass an exit when they are counted out."""
        self.follow(seen, since, now)
        if len(finished):
            rows, ways = self.arrived_by(finished, since)
            self._pass(finished.id[rows], ways, finished.time[rows], now)

    def follow(self, seen: ObservedStates, since: float, now: float) -> ObservedStates:
        """Note who has passed a door between two sightings. Returns those who may have to be held."""
        near = seen[self._all_seen[seen.owner] | all_contained(self._near, seen.held_x, seen.held_y)]
        starts, places = self.last_seen(near.id, since), np.array([near.held_x, near.held_y])
        on_the_line = abs(all_clearances(self.building.lines, near.held_x, near.held_y)) < ON_THE_LINE
        places[:, on_the_line] = starts[:, on_the_line]
        rows, ways, shares = self.crossed(starts, places[0], places[1])
        self._pass_doors(near.id[rows], ways, since + shares * (now - since), now)
        self._last[:, near.id] = *places, np.full(len(near), now)
        return near

    def carry(self, people: ObservedStates) -> None:
        """These have gone to another sheet, and passed nothing on the way."""
        self._last[:2, people.id] = people.held_x, people.held_y

    def _pass_doors(self, ids: Ints, ways: Ints, times: Floats, now: float) -> None:
        """Being jostled to and fro over the line counts once. Whoever is over an exit's threshold keeps their pass."""
        if len(ids):
            self.passes.renew(ids, ways, now)
            own = ~self._exits[ways // 2] & (self.passes.needed[ways] | ~self._has_just_passed(ids, ways, now))
            self._pass(ids[own], ways[own], times[own], now)

    def _pass(self, ids: Ints, ways: Ints, times: Floats, now: float) -> None:
        if len(ids):
            onward = self.building.shuttable[ways]  # and not off a flight
            self.log.note(ids[onward], ways[onward] // 2, times[onward])
            self.passes.use(ids, ways, times, now)
            self._passed[:, ids], self._caught[:, ids], self._next[ids] = (ways, times), -np.inf, -1
