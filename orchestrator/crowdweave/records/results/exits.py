"""Who left by which exit, and how fast."""

from typing import Any

import numpy as np
import shapely

from crowdweave.records.people.ledger import Ledger
from crowdweave.records.results.capacity import excess
from crowdweave.records.results.measures import flow_of
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Ints, distinct

STARTED_THERE = 0.5  # s; whoever finishes so soon after appearing did not pass the exit's width


class ExitUse:
    def __init__(self, venue: Venue, goal_of: Ints, ledger: Ledger) -> None:
        self.venue, self.goal_of, self.openings = venue, goal_of, venue.openings
        self.ledger, self.names = ledger, list(venue.openings)
        self.taken = np.full(len(goal_of), -1, np.int32)  # by id: the exit's number
        self.counts = np.zeros(len(self.names), np.int64)

    def update(self) -> None:
        """Take in those who have finished since the last call."""
        new = np.flatnonzero((self.taken < 0) & ~np.isnan(self.ledger.finish_time))
        for goal in distinct(self.goal_of[new]):
            ids, exits = new[self.goal_of[new] == goal], self.venue.goals[goal].exits
            points = shapely.points(self.ledger.finish_point[:, ids].T)
            distances = [shapely.distance(self.openings[name].area, points) for name in exits]
            self.taken[ids] = np.array([self.names.index(name) for name in exits])[np.argmin(distances, 0)]
        self.counts += np.bincount(self.taken[new], minlength=len(self.names))

    def figures(self) -> dict[str, dict[str, Any]]:
        figures = {}
        for number, (name, opening) in enumerate(self.openings.items()):
            times = self.ledger.finish_time[self.taken == number]
            flow = flow_of(times)["flow"]
            figures[name] = {"kind": opening.kind, "width": opening.width, "people": len(times), "flow": flow}
        return figures

    def warnings(self) -> list[str]:
        times = self.ledger.finish_time
        walked = times - self.ledger.start_time > STARTED_THERE
        return [
            warning
            for number, (name, opening) in enumerate(self.openings.items())
            if opening.width  # a place that covers all of its floor has no rim
            for warning in excess(f"exits.{name}", times[walked & (self.taken == number)], opening.width)
        ]
