"""What each opening passes in this run. Its width gives the first guess, and its flow under a queue corrects that."""

import numpy as np

from crowdweave.site.building.building import Building
from crowdweave.site.routing.routes import Itineraries
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.state import Remembers

GUESS = 4.0  # people for whom the first guess counts
MEMORY = 60.0  # s after which a measurement counts for a third
HEAD, QUEUE = 3.0, 3.0  # m before an opening, and the people held up there for each metre of it, who keep it busy


class Capacities(Remembers):
    """A model may let more through than real people could, with no queue. Then the opening counts as `busy` for as
    long as they would have taken, so that the choice of route is the same on every model.
    """

    remembered = ("busy", "_served", "_expected", "_queued", "_passed", "_looked")

    def __init__(self, building: Building) -> None:
        self._flows = np.maximum(building.flows, 1e-6)
        self._caps = np.array([opening.capacity for opening in building.openings]).repeat(2)
        self._least = QUEUE * np.maximum(1, [opening.width for opening in building.openings])
        # By opening: the people who passed under a queue, and those whom the first guess would have passed meanwhile.
        self.busy, self._served, self._expected = np.zeros((3, len(self._least)))
        self._queued, self._passed = np.zeros(len(self._flows)), np.zeros(len(self._least), np.int64)
        self._looked = 0.0

    @property
    def headways(self) -> Floats:
        """By way: the seconds for each person."""
        share = (self._served + GUESS) / (self._expected + GUESS)
        return np.asarray(1 / np.minimum(self._caps, self._flows * share.repeat(2)))

    def held_up(self, routes: Itineraries, people: Floats) -> Floats:
        """By way: how many stand just before it, of some `people` on each route."""
        rows = np.flatnonzero(np.diff(routes.firsts) > 0)
        rows = rows[routes.metres[routes.firsts[rows]] < HEAD]
        return np.bincount(routes.ways[routes.firsts[rows]], people[rows], len(self._flows))

    def note(self, now: float, passed: Ints, held_up: Floats) -> None:
        """`passed` has each opening's people so far. Nobody is `held_up` at one that is shut."""
        elapsed, gone = now - self._looked, passed - self._passed
        before, after = (heads.reshape(-1, 2).sum(axis=1) >= self._least for heads in (self._queued, held_up))
        flows = self._flows[2 * np.arange(len(gone)) + held_up.reshape(-1, 2).argmax(axis=1)]
        kept = np.exp(-elapsed / MEMORY)
        self._served[:] = kept * self._served + gone * (before & after)
        self._expected[:] = kept * self._expected + flows * elapsed * (before & after)
        self.busy[:] = np.maximum(0, self.busy + gone * self.headways.reshape(-1, 2).min(axis=1) - elapsed) * ~after
        self._queued[:], self._passed[:], self._looked = held_up, passed, now
