"""Who left by which exit."""

import math

import numpy as np

from crowdweave.records.people.ledger import Ledger
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import edges_of, length, nearest_on_edge
from crowdweave_protocol.shapes import to_shape


def in_a_row(edges: list[Floats]) -> tuple[Floats, Ints]:
    """The two ends of several shapes' edges as one table; and by shape, and one more, its first row there."""
    return np.vstack([np.zeros((0, 4)), *(own[:, :4] for own in edges)]), np.cumsum([0, *map(len, edges)])


@helper
def distance_to(edges: Floats, x: float, y: float) -> float:
    """To the area within some edges."""
    least, inside = math.inf, False
    for edge in range(len(edges)):
        ax, ay, bx, by = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        inside ^= (ay > y) != (by > y) and x < ax + (bx - ax) * (y - ay) / (by - ay)
        px, py, _ = nearest_on_edge(edges, edge, x, y)
        least = min(least, length(px - x, py - y))
    return 0.0 if inside else least


@kernel
def _take_nearest(
    edges: Floats, starts: Ints, choices: Ints, ids: Ints, goal_of: Ints, points: Floats, taken: Ints, counts: Ints
) -> None:
    """`starts` has each exit's first edge. `choices` has each goal's exits, filled up with -1."""
    for person in ids:
        least = math.inf
        for number in choices[goal_of[person]]:
            if number >= 0:
                distance = distance_to(edges[starts[number] : starts[number + 1]], points[0, person], points[1, person])
                if distance < least:
                    least, taken[person] = distance, number
        counts[taken[person]] += 1


class ExitUse:
    def __init__(self, venue: Venue, goal_of: Ints, ledger: Ledger) -> None:
        self.venue, self.goal_of, self.ledger, self.names = venue, goal_of, ledger, list(venue.ways_out)
        self.taken = np.full(len(goal_of), -1, np.int32)  # by id: the exit's number
        self.counts = np.zeros(len(self.names), np.int64)
        edges = [edges_of(to_shape(way_out.area)) for way_out in venue.ways_out.values()]
        self._edges, self._starts = in_a_row(edges)

    def update(self) -> None:
        """Take in those who have finished since the last call."""
        goals, ledger = self.venue.goals, self.ledger
        if not len(ids := ledger.finished_after(self.counts.sum())):
            return
        choices = np.full((len(goals), max(len(goal.exits) for goal in goals)), -1, np.int32)
        for row, goal in zip(choices, goals, strict=True):
            row[: len(goal.exits)] = [self.names.index(name) for name in goal.exits]
        people = ids, self.goal_of, ledger.finish_point, self.taken
        _take_nearest(self._edges, self._starts, choices, *people, self.counts)
