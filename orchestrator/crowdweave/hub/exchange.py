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
        accepted = self._offer(offered, now)
        crossed, moved = accepted[: len(rows)], rows[accepted[: len(rows)]]
        self.recorder.seams.hand_over(now, seen.owner[rows], crossers, crossed)
        self.mail.release(seen.id[moved], seen.owner[moved])
        seen.owner[moved] = crossers.owner[crossed]
        seen.x[moved] = seen.held_x[moved] = crossers.held_x[crossed]
        seen.y[moved] = seen.held_y[moved] = crossers.held_y[crossed]
        if not accepted[len(rows) :].any():
            return seen
        entered = offered[len(rows) + np.flatnonzero(accepted[len(rows) :])]
        self.population.enter(entered.id, now)
        self.recorder.measures.enter(entered)
        self.admission.strike_off_those_inside()
        return Sightings.join([seen, entered])

    def _offer(self, offered: Sightings, now: float) -> Bools:
        """Offer all who have a spot to their new owners, and book those who are accepted."""
        placed = ~np.isnan(offered.held_x)
        shares = {n: (placed & (offered.owner == n)).nonzero()[0] for n in distinct(offered.owner[placed])}
        offers = {post: Offer(people=self.whole_people(offered[rows], post)) for post, rows in shares.items()}
        replies = self.link.ask(offers, Accepted)
        accepted = np.zeros(len(offered), bool)
        for post, rows in shares.items():
            accepted[rows] = self.taken(post, offers[post], replies[post])
        for post, reply in replies.items():
            self.ledger.transfer(reply.ids, post, now)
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
