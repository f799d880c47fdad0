"""Escalators carry one way, and stand still while their riders cannot get off.

It is all done through goals and speeds, so it works on any model.
"""

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.engine.hub.climbing import BOARDING
from crowdweave.records.people.population import Population
from crowdweave.records.results.escalators import EscalatorLog
from crowdweave.records.results.waits import SLOW
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.handover import Traits
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.venue.sheets import WALL, Sheets, Whereabouts
from crowdweave_protocol import seconds
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.crowd import USUAL_SPEED
from crowdweave_protocol.shapes import polygons
from crowdweave_protocol.state import Remembers

RUN_OFF, BESIDE = 2.0, 0.5  # m beyond an escalator's head, and to each side of it, that riders need to get clear
CROWDED = 2.5  # people/m2. Beyond about 2, a denser crowd passes no more (Weidmann 1993)
FIRST_STEP = 0.25  # m from the foot beyond which the cell that a model keeps someone in lies on the belt too


def run_off(sheets: Sheets, number: int) -> Geometry:
    """The floor beyond a flight's head, less what lies behind a wall."""
    flight, sheet = sheets.flights[number], sheets.ends[number, 1]
    parts = polygons(flight.strip(1, 1 + RUN_OFF / flight.run, -BESIDE).intersection(sheets.levels[sheet]))
    head = shapely.LineString(flight.head)
    return sheets.moved(shapely.MultiPolygon([part for part in parts if part.dwithin(head, WALL / 2)]), sheet)


class Escalators(Remembers):
    remembered = ("_belt", "_goal", "_last_on", "_overrun")

    def __init__(self, layout: Layout, sheets: Sheets, population: Population, log: EscalatorLog) -> None:
        self.sheets, self.population, self.log, self.step = sheets, population, log, seconds(layout.step)
        self._reach = max(BOARDING, layout.venue.scenario.coupling.v_max * self.step)
        self._run_offs = np.array([run_off(sheets, n) if belt else None for n, belt in enumerate(sheets.belts)])
        shapely.prepare(self._run_offs)
        self.area = shapely.union_all(self._run_offs)
        # By id: the escalator that someone rides or is getting clear of, and when they were last on it. And for riders
        # the latest of their goals to which a way leads from its head.
        self._belt, self._goal = np.full((2, len(population)), -1, np.int32)
        self._last_on = np.zeros(len(population))
        self._overrun = np.zeros(len(sheets.flights), bool)
        self.derive(layout)

    def derive(self, layout: Layout) -> None:
        """Take in its goals and models, to which a run that is steered may add."""
        self.router = layout.router
        self._leads_on = self.router.leads_on()[:, self.sheets.first_portals]  # by goal and flight
        declarations = [zone.declaration for zone in layout.zones]  # a field spreads someone over the next cells too
        self._first_steps = FIRST_STEP + np.array([own.cell * (own.space == "field") for own in declarations])
        self._heedless = np.array(["slopes" not in own.abilities for own in declarations])  # of what a belt carries

    def carry(self, seen: ObservedStates, before: Ints, told: Traits, now: float) -> Ints:
        """Change the goals and speeds that are to be `told`. Returns those who stand because a belt does.

        `before` has the goals that the models know.
        """
        at = self.sheets.locate(seen.held_x, seen.held_y, self._reach)
        metres = np.where(
            self.sheets.belts[at.flight] & (at.share <= 1), at.share * self.sheets.runs[at.flight], np.nan
        )
        riding = self._keep_aboard(seen, at, metres, before, told.goal)
        self._belt[seen.id[riding]], self._last_on[seen.id[riding]] = at.flight[riding], now
        # By flight: the metres up to which it stands. Whoever is held at a door beyond it holds all those behind.
        standing = np.where(self._blocked(seen, riding, now), np.inf, -np.inf)
        held = riding & (told.speed[seen.id] == 0)
        np.maximum.at(standing, at.flight[held], metres[held])
        self.log.note(standing[:-1] > -np.inf, now, self.step)
        halted, metered = metres <= standing[at.flight], self._heedless[seen.owner] & (metres <= FIRST_STEP)
        bound = (halted | metered) & ~riding & (told.speed[seen.id] > 0)
        bound[bound] = self._bound_for(seen[np.flatnonzero(bound)], at.flight[bound], told.goal)
        bound |= riding
        too_many = self._too_many(at.flight, metres, bound & (metres < self._reach)) if metered.any() else metered
        stopped = seen.id[bound & (halted | (metered & too_many))]
        told.speed[stopped] = 0
        return np.asarray(stopped)

    def _too_many(self, flights: Ints, metres: Floats, at_a_foot: Bools) -> Bools:
        """Those who are behind as many as a full belt has at its foot, once a model has put more than that on it."""
        too_many = np.zeros(len(flights), bool)
        for number in distinct(flights[at_a_foot]):
            flight, rows = self.sheets.flights[number], np.flatnonzero(at_a_foot & (flights == number))
            boarding = self._reach / USUAL_SPEED + self._reach / (flight.belt_speed * flight.level) + self.step
            most = max(1, round(flight.belt_flow * boarding))
            self._overrun[number] |= (metres[rows] > 0).sum() > most
            too_many[rows[np.argsort(-metres[rows], kind="stable")][most:]] = self._overrun[number]
        return too_many

    def _keep_aboard(self, seen: ObservedStates, at: Whereabouts, metres: Floats, before: Ints, goals: Ints) -> Bools:
        """Set the riders' `goals`, and return who rides. Someone who strays onto a belt that is of no use steps off."""
        ids, aboard = seen.id, metres > self._first_steps[seen.owner]
        kept = np.where(self._goal[ids] >= 0, self._goal[ids], before[ids])
        kept = np.where(aboard & self._leads_on[goals[ids], at.flight], goals[ids], kept)
        below = at.sheet != self.sheets.ends[at.flight, 1]  # whoever is jostled onto its head is no rider
        riding = (metres > 0) & self._leads_on[kept, at.flight] & (below | (self._goal[ids] >= 0))
        self._goal[ids] = np.where(riding, kept, -1)
        goals[ids[riding]] = kept[riding]
        return np.asarray(riding)

    def _blocked(self, seen: ObservedStates, riding: Bools, now: float) -> Bools:
        """By flight: whether its run-off is crowded, and holds its riders up.

        A crowd alone is not enough. Two escalators would stop each other for good, each by the queue at its foot.
        """
        off = seen[~riding & (self._belt[seen.id] >= 0)]
        there = shapely.contains_xy(self._run_offs[self._belt[off.id]], off.held_x, off.held_y)
        self._belt[off.id[~there]], ids = -1, off.id[there]
        late = ids[(now - self._last_on[ids]) * SLOW * self.population.speed[ids] > RUN_OFF]
        blocked = np.zeros(len(self._run_offs), bool)
        for belt in distinct(self._belt[late]):
            area = self._run_offs[belt]
            blocked[belt] = shapely.contains_xy(area, seen.held_x, seen.held_y).sum() > CROWDED * area.area
        return blocked

    def _bound_for(self, people: ObservedStates, flights: Ints, goals: Ints) -> Bools:
        """Whether the routes of some people lead onto those flights next, and not past them."""
        x, y, _ = self.router.next_points(goals[people.id], people.held_x, people.held_y)
        return np.asarray(self.sheets.locate(x, y).flight == flights)
