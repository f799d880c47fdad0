"""What each opening passes in this run. Its width gives the first guess, and its flow under a queue corrects that."""

import numpy as np

from crowdweave.site.building.building import Building
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.state import Remembers

ENOUGH = 15.0  # s to measure a flow
MEMORY = 60.0  # s after which a measurement counts for a third
QUEUE = 3.0  # people in its queue, for each metre of an opening, who keep it busy


class Capacities(Remembers):
    """A model may let more through than real people could, with no queue. Then the opening counts as `busy` for as
    long as they would have taken, so that the choice of route is the same on every model.
    """

    remembered = ("busy", "_served", "_seconds", "_queued", "_passed", "_looked")

    def __init__(self, building: Building) -> None:
        self._flows = np.maximum(building.flows, 1e-6).reshape(-1, 2)
        self._caps = np.array([[opening.capacity] for opening in building.openings])
        self._least = QUEUE * np.maximum(1, [opening.width for opening in building.openings])
        # By opening: the people who passed while it had a queue, and the time that they took.
        self.busy, self._served, self._seconds = np.zeros((3, len(self._least)))
        self._queued, self._passed = np.zeros(len(self._least), bool), np.zeros(len(self._least), np.int64)
        self._looked = 0.0

    @property
    def headways(self) -> Floats:
        """By way: the seconds for each person.

        Openings share their measurements, the more the nearer their widths are. Else chance would tell two equal
        doors apart, and send people from one to the other. One that its cap limits goes by its own.
        """
        free, flows = self._flows.max(axis=1) < self._caps[:, 0], self._flows.mean(axis=1)
        known = np.flatnonzero(self._seconds)
        alike = np.minimum.outer(flows, flows[known]) / np.maximum.outer(flows, flows[known])
        alike *= np.outer(free, free[known])
        alike[known, np.arange(len(known))] = 1
        expected, seconds = alike @ (self._served / flows)[known], alike @ self._seconds[known]
        lacking = np.maximum(1, ENOUGH - seconds)  # for which the first guess stands in, so that no flow is nil
        share = (expected + lacking) / (seconds + lacking)
        return np.asarray(1 / np.minimum(self._caps, self._flows * share[:, None]).ravel())

    def note(self, now: float, passed: Ints, queues: Ints) -> None:
        """By opening: its people so far, and those in its queue unless it is shut."""
        elapsed, gone, queued = now - self._looked, passed - self._passed, queues >= self._least
        kept, throughout = np.exp(-elapsed / MEMORY), queued & self._queued
        self._served[:] = kept * self._served + np.maximum(0, gone) * throughout
        self._seconds[:] = kept * self._seconds + elapsed * throughout
        self.busy[:] = np.maximum(0, self.busy + gone * self.headways.reshape(-1, 2).min(axis=1) - elapsed) * ~queued
        self._queued[:], self._passed[:], self._looked = queued, passed, now
