"""Each person's next waypoint, remembered for as long as it holds."""

import numpy as np

from crowdweave.routing.routes import Router
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.outline import Outline, all_hits
from crowdweave_protocol.state import Remembers

STALE_AFTER = 0.3  # m walked since the waypoint was found


def headings(x: Floats, y: Floats, to_x: Floats, to_y: Floats) -> tuple[Floats, Floats, Floats]:
    """Unit vectors toward some points, and the distances. Both are zero for who is there already."""
    distance = np.hypot(to_x - x, to_y - y)
    return (to_x - x) / np.maximum(distance, 1e-12), (to_y - y) / np.maximum(distance, 1e-12), distance


def truncated(domain: Outline, x: Floats, y: Floats, to_x: Floats, to_y: Floats) -> tuple[Floats, Floats]:
    """Waypoints, cut short just inside a domain where the way to them leaves it (Biedermann et al. 2014, Fig. 2a).

    The paper cuts the straight line to the exit, which fails behind any obstacle. This cuts the route.
    """
    dx, dy, distance = headings(x, y, to_x, to_y)
    hit = all_hits(domain, x, y, to_x, to_y)
    reach = np.maximum(0, hit * distance - 0.02)
    return np.where(hit > 1, to_x, x + reach * dx), np.where(hit > 1, to_y, y + reach * dy)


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
        moved = np.hypot(x - self.found_at[0, ids], y - self.found_at[1, ids])
        left = np.hypot(x - self.waypoint[0, ids], y - self.waypoint[1, ids])
        stale = np.flatnonzero((self.goal[ids] != goals) | (moved > np.minimum(STALE_AFTER, left / 10)))
        if len(stale):
            who = ids[stale]
            self.waypoint[:, who] = self.router.next_points(goals[stale], x[stale], y[stale])[:2]
            self.found_at[:, who], self.goal[who] = (x[stale], y[stale]), goals[stale]
        return self.waypoint[0, ids], self.waypoint[1, ids]
