"""Sending people round the doors that are shut."""

import numpy as np

from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.routing.router import Router, shut_at
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.state import Remembers


class Detours(Remembers):
    """Whoever has no way round waits at a door that will open, and failing that at any.

    Where someone was last seen tells which ways they have, since nobody passes a door unseen.
    """

    remembered = ("versions", "shut_in", "_goals", "_points", "_changes")

    def __init__(self, router: Router, goals: Ints, points: Floats | None = None) -> None:
        self.router, self._heedless = router, router.table(None)
        self.versions = self._heedless[goals]  # by id: the version of their goal to which they are to walk
        self.shut_in = np.zeros(len(goals), bool)
        self._goals, self._points = (
            np.full_like(goals, -1),
            np.full((2, len(goals)), np.nan) if points is None else points,
        )
        self._changes = 0  # of the set of shut doors, so far

    def note_goals(self) -> None:
        self._heedless = self.router.table(None)

    def note_doors(self) -> None:
        """The closing times have changed, so everyone's way is to be found again."""
        self._changes = -1

    def renew(self, seen: ObservedStates, goals: Ints, inside: Ints, through: Ints, now: float) -> None:
        """`goals` is by id. Of the people `inside`, whoever is out keeps theirs; `through` have just passed a door."""
        self._points[:, seen.id] = seen.held_x, seen.held_y
        changes = int(np.searchsorted(self.router.changes, now + 1e-9))
        ids = inside if changes != self._changes else np.union1d(inside[goals[inside] != self._goals[inside]], through)
        if len(through):
            out = np.setdiff1d(through, inside)  # one that has shut behind them must not bar their way on
            out = out[np.isinf(self.router.next_points(self.versions[out], *self._points[:, out])[2])]
            self.versions[out], ids = self._heedless[goals[out]], ids[np.isin(ids, inside)]
        self._changes = changes
        self._goals[ids], self.shut_in[ids] = goals[ids], False
        for shut in dict.fromkeys(shut_at(self.router.gates, self.router.changes[changes - 1])) if len(ids) else ():
            self.versions[ids] = versions = self.router.table(shut)[goals[ids]]
            ids = ids[np.isinf(self.router.next_points(versions, *self._points[:, ids])[2])]
        self.versions[ids], self.shut_in[ids] = self._heedless[goals[ids]], True
