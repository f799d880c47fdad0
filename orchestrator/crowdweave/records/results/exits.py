"""Who left by which exit, and how fast."""

from typing import Any

import numpy as np
import shapely

from crowdweave.records.people.ledger import Ledger
from crowdweave.records.results.capacity import excess
from crowdweave.records.results.measures import flow_of
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Ints

STARTED_THERE = 0.5  # s; whoever finishes so soon after appearing did not pass the exit's width


class ExitUse:
    def __init__(self, venue: Venue, group_of: Ints, ledger: Ledger) -> None:
        self.openings, self.ledger, self.names = venue.openings, ledger, list(venue.openings)
        self.taken = np.full(len(group_of), -1, np.int32)  # by id: the exit's number
        for number, group in enumerate(venue.groups):
            ids = np.flatnonzero((group_of == number) & ~np.isnan(ledger.finish_time))
            points = shapely.points(ledger.finish_point[:, ids].T)
            distances = [shapely.distance(self.openings[name].area, points) for name in group.spec.exit]
            self.taken[ids] = np.array([self.names.index(name) for name in group.spec.exit])[np.argmin(distances, 0)]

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
