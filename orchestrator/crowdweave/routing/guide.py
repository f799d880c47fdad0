"""Each person's next waypoint, remembered for as long as it holds."""

import numpy as np

from crowdweave.routing.routes import Router
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import Outline, all_hits, length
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


def truncated(domain: Outline, x: Floats, y: Floats, to_x: Floats, to_y: Floats) -> tuple[Floats, Floats]:
    """Waypoints, cut short just inside a domain where the way to them leaves it (Biedermann et al. 2014, Fig. 2a).

    The paper cuts the straight line to the exit, which fails behind any obstacle. This cuts the route.
    """
    dx, dy, distance = headings(x, y, to_x, to_y)
    hit = all_hits(domain, x, y, to_x, to_y)
    reach = np.maximum(0, hit * distance - 0.02)
    return np.where(hit > 1, to_x, x + reach * dx), np.where(hit > 1, to_y, y + reach * dy)


@kernel
def _stale(known: Ints, found_at: Floats, waypoint: Floats, ids: Ints, goals: Ints, x: Floats, y: Floats) -> Ints:
    rows, count = np.empty(len(ids), np.int64), 0
    for i, person in enumerate(ids):
        moved = length(x[i] - found_at[0, person], y[i] - found_at[1, person])
        left = length(x[i] - waypoint[0, person], y[i] - waypoint[1, person])
        rows[count] = i
        count += known[person] != goals[i] or moved > min(STALE_AFTER, left / 10)
    return rows[:count]


class Guide(Remembers):
    remembered = ("goal", "found_at", "waypoint")

    def __init__(self, router: Router, people: int) -> None:
        self.router = router
        self.goal = np.full(people, -1, np.int32)
        self.found_at = np.zeros((2, people))
        self.waypoint = np.zeros((2, people))

    def forget_hidden(self, walls: Outline, ids: Ints, x: Floats, y: Floats) -> None:
        """Someone who walked at a waypoint behind a wall would never move far enough to get another."""
        self.goal[ids[all_hits(walls, x, y, self.waypoint[0, ids], self.waypoint[1, ids]) <= 1]] = -1

    def waypoints(self, ids: Ints, goals: Ints, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        stale = _stale(self.goal, self.found_at, self.waypoint, ids, goals, x, y)
        if len(stale):
            who = ids[stale]
            self.waypoint[:, who] = self.router.next_points(goals[stale], x[stale], y[stale])[:2]
            self.found_at[:, who], self.goal[who] = (x[stale], y[stale]), goals[stale]
        return self.waypoint[0].take(ids), self.waypoint[1].take(ids)
