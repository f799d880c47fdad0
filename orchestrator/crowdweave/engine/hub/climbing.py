"""People's speeds on stairs, ramps and escalators."""

import numpy as np
import shapely

from crowdweave.records.people.population import Population
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.scenario.calibration import flat_flow
from crowdweave.site.scenario.distributions import Speed
from crowdweave.site.venue.paces import paces
from crowdweave.site.venue.sheets import Sheets
from crowdweave_protocol import Slopes, seconds
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.state import Remembers

SLOWING = 0.4  # s before a flight at which people change their pace, so that they have it on its first step
BOARDING = 0.9  # m before a flight within which its flow holds
TURNED = 0.5  # m that someone must go back to have turned round


class Climbing(Remembers):
    remembered = ("_flight", "_way", "_farthest")

    def __init__(self, layout: Layout, sheets: Sheets, population: Population) -> None:
        self.sheets, self.population, self.step, scenario = (
            sheets,
            population,
            seconds(layout.step),
            layout.venue.scenario,
        )
        self._paces = paces(sheets.flights, list(scenario.groups.values()))
        shares = [
            [f.flow_share(way * f.grade > 0, flat_flow(scenario.calibration)) for way in (-1, 1)]
            for f in sheets.flights
        ]
        self._crowd_speeds = Speed().average * np.reshape(shares, (-1, 2))
        self._stairs = np.array([flight.spec.kind == "stair" for flight in sheets.flights], bool)
        self._grades = np.array([flight.grade for flight in sheets.flights])
        self._reach = max(BOARDING, scenario.coupling.v_max * (SLOWING + self.step))
        strips = [sheets.moved(sheets.flights[p.flight].strip(p.first, p.last), p.sheet) for p in sheets.parts]
        self.area = shapely.union_all(shapely.buffer(strips, self._reach, join_style="mitre"))
        # By id: the flight that someone is on or before, their way along it, and the farthest share reached.
        self._flight, self._way = np.full(len(population), -1, np.int32), np.zeros(len(population), np.int8)
        self._farthest = np.zeros(len(population))

    def set_speeds(self, seen: ObservedStates, speeds: Floats) -> Slopes:
        """Change the `speeds` of those on flights, by id. Returns what the models need to know besides."""
        at = self.sheets.locate(seen.held_x, seen.held_y, self._reach)
        new, self._flight[seen.id] = at.flight != self._flight[seen.id], at.flight
        rows = np.flatnonzero(at.flight >= 0)
        people, flight, share, new = seen[rows], at.flight[rows], at.share[rows], new[rows]
        ids, run, belt = people.id, self.sheets.runs[flight], self.sheets.belts[flight]
        way = np.where(new, np.where(share < 0.5, 1, -1), self._way[ids])
        gain = np.where(new, 0, (share - self._farthest[ids]) * way * run)
        self._way[ids] = way = np.where(belt, 1, np.where(gain < -TURNED, -way, way))
        self._farthest[ids] = np.where((gain >= 0) | (gain < -TURNED), share, self._farthest[ids])
        normals = self.sheets.index.planes[flight, 0, :2]
        onward = np.maximum(0, way * (people.vx * normals[:, 0] + people.vy * normals[:, 1]))
        done = np.where(way > 0, share, 1 - share) * run
        on_it = (
            (done + onward * (SLOWING + self.step / 2) >= 0)
            & (done + onward * self.step / 2 <= run)
            & ((speeds[ids] > 0) | (belt & (done > 0)))
        )
        own, fixed = self._paces[flight, self.population.group[ids], (way + 1) // 2].T
        upward = (way * self._grades[flight] > 0).astype(int)
        own = own * np.where(self._stairs[flight], self.population.stair_shares[ids, upward], 1)
        if self.population.steered:
            fixed = fixed * np.where(belt, 1, self.population.share[ids])
        speeds[ids[on_it]] = (own * speeds[ids] + fixed)[on_it]
        in_its_flow = (done > -BOARDING) & (done < run + BOARDING * (fixed > 0))
        return Slopes(ids, self._crowd_speeds[flight, (way + 1) // 2])[in_its_flow]
