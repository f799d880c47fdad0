"""Offer, accept, release: how people get into a model, across a seam or from their start."""

from typing import NamedTuple

import numpy as np

from crowdweave.engine.hub.admission import Admission, newcomers
from crowdweave.engine.hub.aliases import Aliases
from crowdweave.engine.hub.gatekeeper import Gatekeeper
from crowdweave.engine.hub.link import Link
from crowdweave.engine.hub.outbox import Outbox
from crowdweave.records.results.recorder import Recorder
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.handover import Seams
from crowdweave_protocol import People, seconds
from crowdweave_protocol.arrays import Bools, Ints, distinct
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Accepted, Offer


class Placed(NamedTuple):
    rows: Ints  # of the observed who are to cross a seam
    crossers: ObservedStates  # they, with their new owners and spots
    offered: ObservedStates  # the crossers, and then the newcomers


class Exchange:
    def __init__(
        self,
        link: Link | Aliases,
        seams: Seams,
        outbox: Outbox,
        admission: Admission,
        recorder: Recorder,
        gatekeeper: Gatekeeper | None,
    ) -> None:
        self.link, self.seams, self.outbox, self.recorder = link, seams, outbox, recorder
        self.admission, self.gatekeeper = admission, gatekeeper
        self.population, self.ledger = admission.population, admission.ledger
        self._moved = np.full(len(self.population) if recorder.venue.sheets else 0, -1.0)  # by id: the last hand-over

    def has_moved(self, ids: Ints, time: Ticks) -> Bools:
        """Whether each has been handed over in this round. It is known only with floors."""
        return np.asarray(self._moved[ids] == seconds(time))

    def place(self, seen: ObservedStates, wanted: Ints, time: Ticks) -> Placed | None:
        """Spots for the observed in the instances that are `wanted`, and for those who are due to start."""
        zones, due = self.seams.zones, self.admission.due(seconds(time))
        rows = (wanted >= 0).nonzero()[0] if len(wanted) else wanted
        if not due and not len(rows):
            return None
        bodies = self.seams.bodies(seen, spare=len(rows) + sum(len(ids) for _, ids in due))
        crossers = seen[rows]
        crossers.owner = wanted[rows]
        for instance in distinct(crossers.owner):
            bound = crossers.owner == instance
            spots = self.seams.place(seen, rows[bound], instance, zones[instance].ahead_of(time), bodies)
            crossers.held_x[bound], crossers.held_y[bound] = spots
        self._keep_before_gates(seen, rows, crossers, time)
        offered = ObservedStates.join([crossers, newcomers(due, zones, bodies)]) if due else crossers
        return Placed(rows, crossers, offered)

    def offer(self, seen: ObservedStates, placed: Placed | None, time: Ticks) -> ObservedStates:
        """Hand over and let in those who are accepted. Returns where everyone is then."""
        if placed is None:
            return seen
        (rows, crossers, offered), now = placed, seconds(time)
        accepted = self._ask_to_accept(offered)
        self._enter_in_ledger(offered, accepted, now)
        self._hand_over(seen, rows, crossers, accepted[: len(rows)], now)
        if not accepted[len(rows) :].any():
            return seen
        entered = offered[len(rows) + np.flatnonzero(accepted[len(rows) :])]
        self.population.enter(entered.id, now)
        self.recorder.measures.enter(entered)
        self.recorder.passages.enter(entered)
        self.admission.strike_off_those_inside()
        return ObservedStates.join([seen, entered])

    def change_places(self, seen: ObservedStates, pairs: Ints, time: Ticks) -> None:
        """Give each of two people the other's spot and instance. If either is refused, both stay as they are."""
        rows, partners = pairs.ravel(), pairs[::-1].ravel()
        crossers = seen[rows]
        crossers.owner = seen.owner[partners]
        crossers.held_x, crossers.held_y = seen.held_x[partners], seen.held_y[partners]
        self._keep_before_gates(seen, rows, crossers, time)
        accepted = self._ask_to_accept(crossers, in_exchange=True)
        crossed = np.tile(accepted.reshape(2, -1).all(axis=0), 2)
        self.outbox.release(crossers.id[accepted & ~crossed], crossers.owner[accepted & ~crossed])
        self._enter_in_ledger(crossers, crossed, seconds(time))
        self._hand_over(seen, rows, crossers, crossed, seconds(time))

    def _keep_before_gates(self, seen: ObservedStates, rows: Ints, crossers: ObservedStates, time: Ticks) -> None:
        if self.gatekeeper:
            moves = np.array([seen.held_x[rows], seen.held_y[rows]]), crossers.held_x, crossers.held_y
            crossers.held_x[self.gatekeeper.trespassing(crossers.id, *moves, seconds(time))] = np.nan

    def _enter_in_ledger(self, offered: ObservedStates, accepted: Bools, now: float) -> None:
        for instance in distinct(offered.owner[accepted]):
            self.ledger.transfer(offered.id[accepted & (offered.owner == instance)], instance, now)

    def _hand_over(
        self, seen: ObservedStates, rows: Ints, crossers: ObservedStates, crossed: Bools, now: float
    ) -> None:
        """Have the senders release those of `rows` who have `crossed`, and move them in `seen`."""
        moved = rows[crossed]
        between = seen.owner[rows] != crossers.owner
        self.recorder.seams.hand_over(now, seen.owner[rows[between]], crossers[between], crossed[between])
        if len(self._moved):
            self._moved[seen.id[moved]] = now
        self.outbox.release(seen.id[moved], seen.owner[moved])
        seen.owner[moved] = crossers.owner[crossed]
        seen.x[moved] = seen.held_x[moved] = crossers.held_x[crossed]
        seen.y[moved] = seen.held_y[moved] = crossers.held_y[crossed]

    def _ask_to_accept(self, offered: ObservedStates, in_exchange: bool | None = None) -> Bools:
        """Offer all who have a spot to their new owners. Returns who is accepted."""
        placed = ~np.isnan(offered.held_x)
        shares = {n: (placed & (offered.owner == n)).nonzero()[0] for n in distinct(offered.owner[placed])}
        offers = {
            instance: Offer(people=self.whole_people(offered[rows], instance), in_exchange=in_exchange)
            for instance, rows in shares.items()
        }
        replies = self.link.ask(offers, Accepted)
        accepted = np.zeros(len(offered), bool)
        for instance, rows in shares.items():
            accepted[rows] = self.taken(instance, offers[instance], replies[instance])
        return accepted

    def taken(self, instance: int, offer: Offer, reply: Accepted) -> Bools:
        ids = offer.people.id
        accepted = np.ones(len(ids), bool) if ids.tobytes() == reply.ids.tobytes() else np.isin(ids, reply.ids)
        if accepted.sum() != len(reply.ids):
            raise self.link.blame(instance, "it accepted an id that was unknown to the offer, or doubled")
        return accepted

    def whole_people(self, people: ObservedStates, instance: int) -> People:
        ids, orders = people.id, self.seams.orders(people, instance)
        motion = ids, people.held_x, people.held_y, people.vx, people.vy
        diameter, group = self.population.traits.diameter[ids], self.population.group[ids]
        return People(*motion, diameter, orders.speed, orders.target_x, orders.target_y, group, orders.goal)
