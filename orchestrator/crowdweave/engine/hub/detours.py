"""Sending people round the doors that are shut."""

import numpy as np

from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.routing.router import Router, shut_at
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.state import Remembers


class Detours(Remembers):
    """Whoever has no way round waits at a door that will open, and failing that at any.

    Where someone was last seen tells which ways they have, since nobody passes a door unseen.
    """

    remembered = ("versions", "shut_in", "_goals", "_points", "_changes")

    def __init__(self, router: Router, goals: Ints) -> None:
        self.router, self._heedless = router, self._table(router, None)
        self.versions = self._heedless[goals]  # by id: the version of their goal to which they are to walk
        self.shut_in = np.zeros(len(goals), bool)
        self._goals, self._points = np.full_like(goals, -1), np.full((2, len(goals)), np.nan)
        self._changes = 0  # of the set of shut doors, so far

    @staticmethod
    def _table(router: Router, shut: frozenset[int] | None) -> Ints:
        return np.array([router.version(goal, shut) for goal in range(len(router.venue.goals))], np.int32)

    def renew(self, seen: ObservedStates, goals: Ints, inside: Ints, through: Ints, now: float) -> None:
        """`goals` is by id. Of the people `inside`, whoever is out keeps theirs; `through` have just passed a door."""
        self._points[:, seen.id] = seen.held_x, seen.held_y
        changes = int(np.searchsorted(self.router.changes, now + 1e-9))
        ids = inside if changes != self._changes else np.union1d(inside[goals[inside] != self._goals[inside]], through)
        ids, self._changes = ids[np.isin(ids, inside)] if len(through) else ids, changes
        self._goals[ids], self.shut_in[ids] = goals[ids], False
        for shut in dict.fromkeys(shut_at(self.router.gates, self.router.changes[changes - 1])) if len(ids) else ():
            self.versions[ids] = versions = self._table(self.router, shut)[goals[ids]]
            ids = ids[np.isinf(self.router.next_points(versions, *self._points[:, ids])[2])]
        self.versions[ids], self.shut_in[ids] = self._heedless[goals[ids]], True
