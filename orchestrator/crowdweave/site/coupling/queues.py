"""Passing on how long the queues at doors will take, to the models whose people could choose another door.

Outlets lie only where the shortest route leaves a domain. A door that is farther but sooner may lie the other way. So
the neighbours are asked about the rest of the open edge too, and where their way leads off from it, it is a detour.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from crowdweave.base.shapes import Geometry
from crowdweave.site.coupling.selection import region_at
from crowdweave.site.coupling.tolls import UNSETTLING, Tolls
from crowdweave.site.coupling.zones import GRAZING, Zone, open_edge
from crowdweave_protocol import Probes, Queues
from crowdweave_protocol.arrays import Bools, Ints
from crowdweave_protocol.outline import all_contained
from crowdweave_protocol.state import Remembers
from crowdweave_protocol.tables import UNKNOWN_WAIT

EVERY = 3  # of the points of an open edge, a detour may leave at every third


class QueueNews(Remembers):
    """The latest answer to each probe: first those of the tolls, then those for detours."""

    remembered = ("answers", "asked")

    def __init__(self, zones: Sequence[Zone], floor: Geometry, tolls: Tolls) -> None:
        self.goals, self.outlets = tolls.goals, len(tolls.probes)
        self.able = np.array([*({"queues", "tolls"} <= {*zone.declaration.abilities} for zone in zones), False])
        probes, payers, normals = [tolls.probes], [tolls.payer], [np.zeros(self.outlets, complex)]
        for region in np.flatnonzero(self.able).tolist():
            x, y, along = (column[::EVERY].copy() for column in open_edge(zones[region], floor))
            normal = np.exp(1j * np.arctan2(-along[:, 0], along[:, 1]))
            normal[all_contained(zones[region].domain, x + 0.01 * normal.real, y + 0.01 * normal.imag)] *= -1
            for goal in range(self.goals):
                outlets = tolls.probes[(tolls.payer == region) & (tolls.probes.goal == goal)]
                rest = ~np.isin(x + 1j * y, outlets.x + 1j * outlets.y)
                probes.append(Probes(x, y, np.full(len(x), goal, np.int32))[rest])
                payers.append(np.full(rest.sum(), region))
                normals.append(normal[rest])
        self.probes, self.payer, self.outward = Probes.join(probes), np.concatenate(payers), np.concatenate(normals)
        self.host = region_at(zones, self.probes.x, self.probes.y)
        self.answers = np.zeros((len(Queues.columns()), len(self.probes)))
        self.queues = Queues(*self.answers)
        self.queues.wait[self.able[self.host] | self._may_lead_back()] = UNKNOWN_WAIT
        self.asked = [np.zeros(0, int) for _ in zones]

    def _may_lead_back(self) -> Bools:
        """By probe: whether the shortest routes lead from its host to its payer too, through whatever regions."""
        back, regions = np.zeros(len(self.probes), bool), len(self.able)
        for goal in range(self.goals):
            rows, leads = np.flatnonzero(self.probes.goal[: self.outlets] == goal), np.zeros((regions, regions), bool)
            leads[self.payer[rows], self.host[rows]] = True
            circle = connected_components(leads, connection="strong")[1]
            back[rows] = circle[self.payer[rows]] == circle[self.host[rows]]
        return back

    def questions(self, region: int, sought: Bools) -> Probes:
        """The probes in one region, for the goals that are `sought` by anyone. Those of the tolls come first."""
        rows = np.flatnonzero((self.host == region) & sought[self.probes.goal])
        self.asked[region] = rows if self.able[region] else rows[rows < self.outlets]
        return self.probes[self.asked[region]]

    def note(self, region: int, answers: Queues) -> bool:
        """Returns whether they differ so much from the last that the others' answers may change too."""
        before = self.queues[self.asked[region]]
        self.answers[:, self.asked[region]] = list(vars(answers).values())
        return answers.unknown_ways() < before.unknown_ways() or abs(answers.wait - before.wait).max() > UNSETTLING

    def heard_by(self, region: int) -> list[Queues] | None:
        """For each goal: the queues beyond the region's outlets, and then its detours."""
        if not self.able[region]:
            return None
        rows: Ints = np.flatnonzero(self.payer == region)
        leaving = self.queues.heading_x[rows] * self.outward[rows].real
        leaving += self.queues.heading_y[rows] * self.outward[rows].imag
        rows = rows[(rows < self.outlets) | ((leaving > GRAZING) & (self.queues.wait[rows] != UNKNOWN_WAIT))]
        return [self.queues[rows[self.probes.goal[rows] == goal]] for goal in range(self.goals)]
