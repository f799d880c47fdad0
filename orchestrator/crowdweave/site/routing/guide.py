"""Each person's next waypoint, remembered for as long as it holds."""

import numpy as np

from crowdweave.site.routing.router import Router
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import Outline, first_hit, length
from crowdweave_protocol.state import Remembers

STALE_AFTER = 0.3  # m walked since the waypoint was found


@kernel
def headings(x: Floats, y: Floats, to_x: Floats, to_y: Floats) -> tuple[Floats, Floats, Floats]:
    """Unit vectors toward some points, and the distances. Both are zero for who is there already."""
    dx, dy, distance = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        distance[i] = length(to_x[i] - x[i], to_y[i] - y[i])
        dx[i], dy[i] = (to_x[i] - x[i]) / max(distance[i], 1e-12), (to_y[i] - y[i]) / max(distance[i], 1e-12)
    return dx, dy, distance


@kernel
def truncated(domain: Outline, x: Floats, y: Floats, to_x: Floats, to_y: Floats) -> tuple[Floats, Floats]:
    """Waypoints, cut short just inside a domain where the way to them leaves it (Biedermann et al. 2014, Fig. 2a).

    The paper cuts the straight line to the exit, which fails behind any obstacle. This cuts the route.
    """
    end_x, end_y = to_x.copy(), to_y.copy()
    for i in range(len(x)):
        hit = first_hit(domain, x[i], y[i], to_x[i], to_y[i])[0]
        if hit <= 1:
            share = max(0.0, hit - 0.02 / length(to_x[i] - x[i], to_y[i] - y[i]))
            end_x[i], end_y[i] = x[i] + share * (to_x[i] - x[i]), y[i] + share * (to_y[i] - y[i])
    return end_x, end_y


@kernel
def _recall(
    known: Ints, found_at: Floats, waypoint: Floats, ids: Ints, goals: Ints, x: Floats, y: Floats
) -> tuple[Floats, Floats, Ints]:
    """Everyone's waypoint, and the rows of those that are stale. These count as found anew from now on."""
    to_x, to_y, rows, count = np.empty(len(ids)), np.empty(len(ids)), np.empty(len(ids), np.int64), 0
    for i, person in enumerate(ids):
        to_x[i], to_y[i], rows[count] = waypoint[0, person], waypoint[1, person], i
        moved = length(x[i] - found_at[0, person], y[i] - found_at[1, person])
        count += (known[person] != goals[i]) | (moved > min(STALE_AFTER, length(x[i] - to_x[i], y[i] - to_y[i]) / 10))
    for i in rows[:count]:
        known[ids[i]], found_at[0, ids[i]], found_at[1, ids[i]] = goals[i], x[i], y[i]
    return to_x, to_y, rows[:count]


class Guide(Remembers):
    remembered = ("goal", "found_at", "waypoint")

    def __init__(self, router: Router, people: int) -> None:
        self.router = router
        self.goal = np.full(people, -1, np.int32)
        self.found_at = np.zeros((2, people))
        self.waypoint = np.zeros((2, people))

    def waypoints(self, ids: Ints, goals: Ints, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        to_x, to_y, stale = _recall(self.goal, self.found_at, self.waypoint, ids, goals, x, y)
        if len(stale):
            found = self.router.next_points(goals[stale], x[stale], y[stale])[:2]
            to_x[stale], to_y[stale] = self.waypoint[:, ids[stale]] = found
        return to_x, to_y
