"""Putting back whoever gets past a gate without leave.

The hub tells people to stand before it, but a crowd may still push them on. The hub then takes them out of their model,
gives them back to it on the side that they came from, and corrects its report.
"""

import math

import numpy as np
import shapely

from crowdweave.base.edges import unit
from crowdweave.engine.hub.aliases import Aliases
from crowdweave.engine.hub.exchange import Exchange
from crowdweave.engine.hub.gatekeeper import Gatekeeper
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.approaches import SLACK
from crowdweave.site.coupling.placement import LONGEST_SHIFT
from crowdweave_protocol import Motion, seconds
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Accepted, Advance, Offer, Report
from crowdweave_protocol.outline import all_clearances, all_contained, all_hits

TRIES = 60  # spots, ever farther from where someone was, that their model may refuse
SAME_CELL = 0.01  # m between two positions on a lattice


class TurningBack:
    """One round's work."""

    def __init__(self, exchange: Exchange, gatekeeper: Gatekeeper, since: Ticks, now: Ticks) -> None:
        self.exchange, self.gatekeeper, self.since, self.now = exchange, gatekeeper, since, now

    def correct(self, reports: dict[int, Report]) -> None:
        """The reports have been checked against the ledger."""
        gatekeeper, since = self.gatekeeper, seconds(self.since)
        for instance, report in reports.items():
            gone, people = report.arrivals[self.exchange.population.final[report.arrivals.id]], report.people
            if len(gone):
                gone = gone[self._trespassers(instance, gone.id, *gatekeeper.arrived_by(gone, since))]
            rows, ways, _ = gatekeeper.crossed(gatekeeper.last_seen(people.id, since), people.x, people.y)
            crossed = self._trespassers(instance, people.id, rows, ways)
            if not (crossed.any() or len(gone)):
                continue
            if self.exchange.seams.zones[instance].declaration.on_lattice:
                crossed = self._with_followers(people, crossed, gone.id)
            if len(pushed := people[crossed]):
                self._take_out(instance, pushed.id)
            standing = Motion(gone.id, gone.x, gone.y, *np.zeros((2, len(gone))))
            _amend(report, self._put_back(instance, Motion.join([pushed, standing]), people[~crossed]), gone.id)

    def _trespassers(self, instance: int, ids: Ints, rows: Ints, ways: Ints) -> Bools:
        """Which of some people had no leave. Those of the `rows` have taken those `ways`.

        Two who meet in a narrow gate get on only by changing places. So the one without a pass takes the next.
        """
        found, since, now = np.zeros(len(ids), bool), seconds(self.since), seconds(self.now)
        if len(rows):
            own = self.gatekeeper.lack_leave(ids[rows], ways, since, now)
            met = np.isin(ways ^ 1, ways[~own]) & (self.gatekeeper.passes.room[ways // 2] > len(rows))
            own &= ~met | self.gatekeeper.is_barred(ids[rows], ways, since, now)
            own &= np.isnan(self.exchange.ledger.finish_time[ids[rows]])
            self.gatekeeper.catch(ids[rows[own]], ways[own], instance, now)
            found[rows[own]] = True
        return found

    def _crosses(self, starts: Floats, x: Floats, y: Floats) -> Bools:
        return np.isin(np.arange(len(x)), self.gatekeeper.crossed(starts, x, y)[0])

    def _with_followers(self, people: Motion, chosen: Bools, gone: Ints) -> Bools:
        """Whoever has moved up into the cell that someone is to get back must go back too."""
        ids = np.append(people.id[chosen], gone)
        while len(ids):
            x, y = self.gatekeeper.last_seen(ids, seconds(self.since))
            moved_up = (np.hypot(people.x[:, None] - x, people.y[:, None] - y) < SAME_CELL).any(axis=1) & ~chosen
            ids, chosen = people.id[moved_up], chosen | moved_up
        return chosen

    def _take_out(self, instance: int, ids: Ints) -> None:
        """By an `advance` in which no time passes."""
        if isinstance(link := self.exchange.link, Aliases):
            link.expect_release(ids)
        link.ask({instance: Advance(to=self.now, release=ids)}, Report)

    def _put_back(self, instance: int, people: Motion, others: Motion) -> Motion:
        """Where they were a round ago, or as near to that as their model allows, and at last where it had them."""
        homes = self.gatekeeper.last_seen(people.id, seconds(self.since))
        homes = self._clear_of_doors(np.where(np.isnan(homes), np.array([people.x, people.y]), homes), instance)
        placed = Motion(people.id, homes[0].copy(), homes[1].copy(), *np.zeros((2, len(people))))
        everyone, waiting = _observed(Motion.join([placed, others]), instance), np.arange(len(people))
        has_bodies = self.exchange.seams.zones[instance].lattice is None  # which fly apart if they overlap
        rng = np.random.default_rng([instance, self.now])
        for attempt in range(TRIES + 1):
            spots = homes.take(waiting, axis=1)
            if attempt == TRIES:
                spots = np.array([people.x[waiting], people.y[waiting]])
            elif attempt or has_bodies:
                offsets = rng.normal(0, LONGEST_SHIFT * attempt / TRIES / 2, spots.shape)
                spots = self._spots_near(everyone, waiting, offsets, squeezed=attempt > TRIES / 4)
            placed.x[waiting], placed.y[waiting] = spots
            taken = self._offer(instance, placed[waiting[~np.isnan(spots[0])]])
            if not len(waiting := waiting[~np.isin(people.id[waiting], taken)]):
                return placed
        raise self.exchange.link.blame(instance, f"it refuses to take back {len(waiting)} people at a door")

    def _clear_of_doors(self, spots: Floats, instance: int) -> Floats:
        """A model may find its way by a cell whose centre is beyond the door, and would lead them at it for ever."""
        zone, building = self.exchange.seams.zones[instance], self.gatekeeper.building
        edges = building.edges[self.gatekeeper.is_gate[building.owners] & ~building.rims]
        if zone.declaration.on_lattice or not len(edges):
            return spots
        ways = shapely.shortest_line(shapely.multilinestrings(edges), shapely.points(spots.T))
        away = spots.T - shapely.get_coordinates(ways)[::2]
        lacking = np.maximum(0, max(SLACK, zone.declaration.cell / math.sqrt(2)) - shapely.length(ways))
        x, y = moved = np.ascontiguousarray(spots + lacking * unit(away).T)
        fits = all_contained(zone.domain, x, y) & (all_hits(zone.floor, spots[0], spots[1], x, y) > 1)
        return np.where(fits & ~self._crosses(spots, x, y), moved, spots)

    def _spots_near(self, everyone: ObservedStates, rows: Ints, offsets: Floats, squeezed: bool) -> Floats:
        """Free ones, or if they may be `squeezed` among bodies any that are clear of the walls; else NaN."""
        seams, instance = self.exchange.seams, int(everyone.owner[0])
        zone, homes = seams.zones[instance], np.array([everyone.x[rows], everyone.y[rows]])
        spots = self._before_gates(homes, seams.place_near(everyone, rows, instance, offsets))
        if squeezed and zone.lattice is None:
            x, y = tight = self._before_gates(homes, homes + offsets)
            fits = all_contained(zone.domain, x, y)
            fits[fits] = all_hits(zone.floor, homes[0, fits], homes[1, fits], x[fits], y[fits]) > 1
            fits &= all_clearances(zone.floor, x, y) >= seams.traits.diameter[everyone.id[rows]] / 2
            spots = np.where(np.isnan(spots), np.where(fits, tight, homes), spots)
        return spots

    def _before_gates(self, homes: Floats, spots: Floats) -> Floats:
        """NaN for the spots that lie beyond one."""
        beyond = self._crosses(homes, spots[0], spots[1]) | shapely.intersects_xy(self.gatekeeper.places, *spots)
        return np.where(beyond, np.nan, spots)

    def _offer(self, instance: int, people: Motion) -> Ints:
        """Returns the ids of those who are taken."""
        if not len(people):
            return people.id
        exchange = self.exchange
        offer = Offer(people=exchange.whole_people(_observed(people, instance), instance), returning=True)
        return np.asarray(
            people.id[exchange.taken(instance, offer, exchange.link.ask({instance: offer}, Accepted)[instance])]
        )


def _observed(people: Motion, instance: int) -> ObservedStates:
    owners = np.full(len(people), instance, np.int32)
    return ObservedStates(people.id, people.x, people.y, people.vx, people.vy, people.x, people.y, owners)


def _amend(report: Report, placed: Motion, gone: Ints) -> None:
    """Have a report show these people where they have been put. Those who are `gone` had arrived at an exit."""

    def with_them(people: Motion) -> Motion:
        return Motion.join([people[~np.isin(people.id, placed.id)], placed])

    report.people, report.frames = with_them(report.people), [with_them(frame) for frame in report.frames]
    report.before = None if report.before is None else with_them(report.before)
    report.arrivals = report.arrivals[~np.isin(report.arrivals.id, placed.id)]
    report.count += len(gone)
