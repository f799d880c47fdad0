"""Routing loops: ways that lead from region to region, and never to the goal.

When a queue grows, a neighbour's last answer is still that of the short queue, and looks like a way round it. If that
answer came from one's own, each takes the other's word from then on, and the crowd gathers at the seam between them.
Networks know this as counting to infinity. The cure is theirs too: a way that ends in a loop is made dear at once.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from crowdweave.site.coupling.queues import QueueNews
from crowdweave_protocol import Probes
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.state import Remembers

BESIDE = 1.5  # m from the end of a way to the probe by which it goes on


class RoutingLoops(Remembers):
    remembered = ("onward",)

    def __init__(self, news: QueueNews) -> None:
        self.news = news
        self.onward = np.full(len(news.probes), -1)  # by probe: the one by which its way leaves its host

    def _places(self, points: Probes, payer: Ints | int) -> Floats:
        """Each goal of each region has a plane of its own."""
        return np.column_stack([points.x, points.y, 2 * BESIDE * (payer * self.news.goals + points.goal)])

    @cached_property
    def _probes(self) -> KDTree:
        return KDTree(self._places(self.news.probes, self.news.payer))

    def note(self, region: int, ends: Probes | None) -> None:
        asked = self.news.asked[region]
        self.onward[asked] = -1
        if ends is not None and len(rows := np.flatnonzero((ends.goal >= 0) & (self.news.payer[asked] != region))):
            ends = ends[rows]  # most are the same as the one before
            new = np.append(True, (np.diff(ends.x) != 0) | (np.diff(ends.y) != 0) | (np.diff(ends.goal) != 0))
            found = self._probes.query(self._places(ends[new], region), distance_upper_bound=BESIDE)[1]
            self.onward[asked[rows]] = np.where(found < len(self.onward), found, -1)[np.cumsum(new) - 1]

    def cut(self) -> Ints:
        """The probes whose ways end in a loop. They are not named again before they have been answered anew."""
        later = np.append(self.onward, -1)
        for _ in range(len(later).bit_length()):
            if (later := later[later]).max() < 0:
                break
        self.onward[rows := np.flatnonzero(later >= 0)] = -1
        return rows
