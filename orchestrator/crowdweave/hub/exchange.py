"""Offer, accept, release: how people get into a model, across a seam or from their start."""

import numpy as np

from crowdweave.coupling.align import Sightings
from crowdweave.coupling.handover import Seams
from crowdweave.hub.admission import Admission, newcomers
from crowdweave.hub.ledger import Ledger
from crowdweave.hub.link import Link
from crowdweave.hub.mail import Mail
from crowdweave.hub.population import Population
from crowdweave.results.recorder import Recorder
from crowdweave_protocol import People, seconds
from crowdweave_protocol.arrays import Bools, Ints, distinct
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.messages import Accepted, Offer


class Exchange:
    def __init__(
        self, link: Link, seams: Seams, mail: Mail, population: Population, ledger: Ledger, recorder: Recorder
    ) -> None:
        self.link, self.seams, self.mail, self.recorder = link, seams, mail, recorder
        self.population, self.ledger = population, ledger
        self.admission = Admission(recorder.venue, population, ledger)

    def __call__(self, seen: Sightings, wanted: Ints, time: Ticks) -> Sightings:
        """Hand the sighted to the posts in `wanted`, and let in those who are due. Returns where everyone is then."""
        now, zones = seconds(time), self.seams.zones
        due, rows = self.admission.due(now), (wanted >= 0).nonzero()[0] if len(wanted) else wanted
        if not due and not len(rows):
            return seen
        bodies = self.seams.bodies(seen, spare=len(rows) + sum(len(ids) for _, ids in due))
        crossers = seen[rows]
        crossers.owner = wanted[rows]
        for post in distinct(crossers.owner):
            bound = crossers.owner == post
            spots = self.seams.place(seen, rows[bound], post, zones[post].ahead_of(time), bodies)
            crossers.held_x[bound], crossers.held_y[bound] = spots
        offered = Sightings.join([crossers, newcomers(due, zones, bodies)]) if due else crossers
        accepted = self._offer(offered)
        self._book(offered, accepted, now)
        self._hand_over(seen, rows, crossers, accepted[: len(rows)], now)
        if not accepted[len(rows) :].any():
            return seen
        entered = offered[len(rows) + np.flatnonzero(accepted[len(rows) :])]
        self.population.enter(entered.id, now)
        self.recorder.measures.enter(entered)
        self.admission.strike_off_those_inside()
        return Sightings.join([seen, entered])

    def change_places(self, seen: Sightings, pairs: Ints, time: Ticks) -> None:
        """Give each of two people the other's spot and post. If either is refused, both stay as they are."""
        rows, partners = pairs.ravel(), pairs[::-1].ravel()
        crossers = seen[rows]
        crossers.owner, crossers.held_x, crossers.held_y = (
            seen.owner[partners],
            seen.held_x[partners],
            seen.held_y[partners],
        )
        accepted = self._offer(crossers, in_exchange=True)
        crossed = np.tile(accepted.reshape(2, -1).all(axis=0), 2)
        self.mail.release(crossers.id[accepted & ~crossed], crossers.owner[accepted & ~crossed])
        self._book(crossers, crossed, seconds(time))
        self._hand_over(seen, rows, crossers, crossed, seconds(time))

    def _book(self, offered: Sightings, accepted: Bools, now: float) -> None:
        for post in distinct(offered.owner[accepted]):
            self.ledger.transfer(offered.id[accepted & (offered.owner == post)], post, now)

    def _hand_over(self, seen: Sightings, rows: Ints, crossers: Sightings, crossed: Bools, now: float) -> None:
        """Have the senders release those of `rows` who have `crossed`, and move them in `seen`."""
        moved = rows[crossed]
        self.recorder.seams.hand_over(now, seen.owner[rows], crossers, crossed)
        self.mail.release(seen.id[moved], seen.owner[moved])
        seen.owner[moved] = crossers.owner[crossed]
        seen.x[moved] = seen.held_x[moved] = crossers.held_x[crossed]
        seen.y[moved] = seen.held_y[moved] = crossers.held_y[crossed]

    def _offer(self, offered: Sightings, in_exchange: bool | None = None) -> Bools:
        """Offer all who have a spot to their new owners. Returns who is accepted."""
        placed = ~np.isnan(offered.held_x)
        shares = {n: (placed & (offered.owner == n)).nonzero()[0] for n in distinct(offered.owner[placed])}
        offers = {
            post: Offer(people=self.whole_people(offered[rows], post), in_exchange=in_exchange)
            for post, rows in shares.items()
        }
        replies = self.link.ask(offers, Accepted)
        accepted = np.zeros(len(offered), bool)
        for post, rows in shares.items():
            accepted[rows] = self.taken(post, offers[post], replies[post])
        return accepted

    def taken(self, post: int, offer: Offer, reply: Accepted) -> Bools:
        ids = offer.people.id
        accepted = np.ones(len(ids), bool) if ids.tobytes() == reply.ids.tobytes() else np.isin(ids, reply.ids)
        if accepted.sum() != len(reply.ids):
            raise self.link.blame(post, "it accepted an id that was unknown to the offer, or doubled")
        return accepted

    def whole_people(self, people: Sightings, post: int) -> People:
        ids, orders = people.id, self.seams.orders(people, post)
        motion = ids, people.held_x, people.held_y, people.vx, people.vy
        diameter, group = self.population.traits.diameter[ids], self.population.group[ids]
        return People(*motion, diameter, orders.speed, orders.target_x, orders.target_y, group, orders.goal)
