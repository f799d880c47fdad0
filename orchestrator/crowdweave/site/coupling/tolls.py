"""Passing on what crowds cost, from the model that holds them to the models whose people are heading there.

Without it a way that leaves a region would look free of every queue, and people would step out to jump one.

Where two regions lead into each other, each would take the other's word that the way is free. Tolls that start too low
then creep up by a few metres an exchange, while the crowd flocks to the seam. Too high, they fall at once. So those
start as if the whole way were crowded.
"""

from collections.abc import Sequence

import numpy as np

from crowdweave.site.coupling.selection import region_at
from crowdweave.site.coupling.zones import Zone
from crowdweave_protocol import Goal, Probes
from crowdweave_protocol.arrays import Bools, Floats
from crowdweave_protocol.state import Remembers
from crowdweave_protocol.tables import Outlets

UNSETTLING = 2.0  # m by which a toll must move for all to be asked again at once


class Tolls(Remembers):
    """Every outlet of every region is a probe for the region whose core it lies in."""

    remembered = ("values", "asked")

    def __init__(self, zones: Sequence[Zone], goals: Sequence[Sequence[Goal]]) -> None:
        lists = [goal.outlets for its_goals in goals for goal in its_goals]
        outlets, counts = Outlets.join(lists), [len(outlets) for outlets in lists]
        self.goals = len(goals[0])
        self.probes = Probes(
            outlets.x, outlets.y, np.repeat(np.arange(len(lists), dtype=np.int32) % self.goals, counts)
        )
        self.longest = float(outlets.distance.max(initial=0))  # m, of any way from an outlet over an empty floor
        self.host = region_at(zones, outlets.x, outlets.y)
        self.payer = payer = np.repeat(np.arange(len(lists)) // self.goals, counts)
        levies = np.array([*("tolls" in zone.declaration.abilities for zone in zones), False])
        leads = np.zeros((len(levies), len(levies), self.goals), bool)
        leads[payer, self.host, self.probes.goal] = levies[payer] & levies[self.host]
        self.values = outlets.distance * leads[self.host, payer, self.probes.goal]
        self.shares = np.split(self.values, np.cumsum(counts)[:-1])
        self.asked = [np.zeros(0, int) for _ in zones]

    def ask(self, region: int, sought: Bools) -> None:
        """Expect answers to the probes in one region, for the goals that are `sought` by anyone."""
        self.asked[region] = np.flatnonzero((self.host == region) & sought[self.probes.goal])

    def note(self, region: int, answers: Floats) -> bool:
        """Returns whether they have moved so far that the others' answers may move too."""
        answers = answers[: len(self.asked[region])]  # the rest are for detours
        moved = abs(self.values[self.asked[region]] - answers).max(initial=0)
        self.values[self.asked[region]] = answers
        return bool(moved > UNSETTLING)

    def owed_by(self, region: int) -> list[Floats]:
        return self.shares[region * self.goals : (region + 1) * self.goals]
