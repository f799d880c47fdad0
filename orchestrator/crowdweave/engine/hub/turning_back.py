"""Putting back whoever gets past a shut door or into a shut exit.

Models do not know that a door is shut. The hub tells people to stand before it, but a crowd may still push them on. The
hub then takes them out of their model, gives them back to it on the side that they came from, and corrects its report.
"""

import math

import numpy as np
import shapely

from crowdweave.engine.hub.aliases import Aliases
from crowdweave.engine.hub.exchange import Exchange
from crowdweave.engine.hub.gatekeeper import Gatekeeper
from crowdweave.records.people.population import SOON
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.approaches import edges_crossed
from crowdweave.site.coupling.placement import LONGEST_SHIFT
from crowdweave.site.venue.gaps import unit
from crowdweave_protocol import Motion, seconds
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Accepted, Advance, Offer, Report
from crowdweave_protocol.outline import all_clearances, all_contained, all_hits
from crowdweave_protocol.tables import Arrivals

TRIES = 60  # spots, ever farther from where someone was, that their model may refuse
LEAST_ROOM = 0.15  # m between a shut door and someone who is put back
SAME_CELL = 0.01  # m between two positions on a lattice


class TurningBack:
    """One round's work."""

    def __init__(self, exchange: Exchange, gatekeeper: Gatekeeper, since: Ticks, now: Ticks) -> None:
        self.exchange, self.gatekeeper, self.since, self.now, gates = exchange, gatekeeper, since, now, gatekeeper.gates
        self.shut = gatekeeper.ruled[[gates[n].shuts(seconds(since) + SOON) < seconds(now) for n in gatekeeper.ruled]]
        lines = [gates[n].barriers[: len(gates[n].edges) - gates[n].rim_edges] for n in self.shut]
        self.edges = np.concatenate([np.zeros((0, 2, 2)), *lines]).reshape(-1, 4)

    def correct(self, reports: dict[int, Report]) -> None:
        """The reports have been checked against the ledger."""
        for instance, report in reports.items() if len(self.shut) else ():
            arrivals, exchange = report.arrivals, self.exchange
            out = arrivals[exchange.population.final[arrivals.id] & np.isnan(exchange.ledger.finish_time[arrivals.id])]
            gone = out[self._has_crossed(out) | (self.gatekeeper.exits_reached(out, self.shut) >= 0)]
            crossed = self._has_crossed(report.people)
            if exchange.seams.zones[instance].declaration.on_lattice:
                crossed = self._with_followers(report.people, crossed, gone.id)
            pushed = report.people[crossed]
            if len(pushed):
                self._take_out(instance, pushed.id)
            if len(pushed) or len(gone):
                standing = Motion(gone.id, gone.x, gone.y, *np.zeros((2, len(gone))))
                others = report.people[~crossed]
                _amend(report, self._put_back(instance, Motion.join([pushed, standing]), others), gone.id)

    def _crosses(self, starts: Floats, x: Floats, y: Floats) -> Bools:
        """Someone who starts on the very line may step off it to either side."""
        edges, shares = edges_crossed(self.edges, self.gatekeeper.walls, starts[0], starts[1], x, y)
        return np.asarray((edges >= 0) & (shares > 1e-6))

    def _has_crossed(self, people: Motion | Arrivals) -> Bools:
        starts = self.gatekeeper.last_seen(people.id, seconds(self.since))
        crossed = ~np.isnan(starts[0])
        crossed[crossed] = self._crosses(starts.compress(crossed, axis=1), people.x[crossed], people.y[crossed])
        return np.asarray(crossed)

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
        rng = np.random.default_rng([instance, self.now])
        for attempt in range(TRIES + 1):
            spots = homes.take(waiting, axis=1)
            if attempt == TRIES:
                spots = np.array([people.x[waiting], people.y[waiting]])
            elif attempt:
                offsets = rng.normal(0, LONGEST_SHIFT * attempt / TRIES / 2, spots.shape)
                spots = self._spots_near(everyone, waiting, offsets)
            placed.x[waiting], placed.y[waiting] = spots
            taken = self._offer(instance, placed[waiting[~np.isnan(spots[0])]])
            if not len(waiting := waiting[~np.isin(people.id[waiting], taken)]):
                return placed
        raise self.exchange.link.blame(instance, f"it refuses to take back {len(waiting)} people at a shut door")

    def _clear_of_doors(self, spots: Floats, instance: int) -> Floats:
        """A model may find its way by a cell whose centre is beyond the door, and would lead them at it for ever."""
        zone = self.exchange.seams.zones[instance]
        if zone.declaration.on_lattice or not len(self.edges):
            return spots
        ways = shapely.shortest_line(shapely.multilinestrings(self.edges.reshape(-1, 2, 2)), shapely.points(spots.T))
        away = spots.T - shapely.get_coordinates(ways)[::2]
        lacking = np.maximum(0, max(LEAST_ROOM, zone.declaration.cell / math.sqrt(2)) - shapely.length(ways))
        x, y = moved = np.ascontiguousarray(spots + lacking * unit(away).T)
        fits = all_contained(zone.domain, x, y) & (all_hits(zone.floor, spots[0], spots[1], x, y) > 1)
        return np.where(fits & ~self._crosses(spots, x, y), moved, spots)

    def _spots_near(self, everyone: ObservedStates, rows: Ints, offsets: Floats) -> Floats:
        """Free ones, or in a continuous crowd that has none any that are clear of the walls; else NaN."""
        seams, instance = self.exchange.seams, int(everyone.owner[0])
        zone, homes = seams.zones[instance], np.array([everyone.x[rows], everyone.y[rows]])
        spots = seams.place_near(everyone, rows, instance, offsets)
        if zone.lattice is None:
            x, y = tight = homes + offsets
            fits = all_contained(zone.domain, x, y) & (all_hits(zone.floor, homes[0], homes[1], x, y) > 1)
            fits &= all_clearances(zone.floor, x, y) >= seams.traits.diameter[everyone.id[rows]] / 2
            spots = np.where(np.isnan(spots) & fits, tight, spots)
        spots[:, self._crosses(homes, spots[0], spots[1])] = np.nan
        return spots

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
