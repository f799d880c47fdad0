"""Where a sample of everyone would be, and when, if they walked their shortest routes unhindered."""

from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.base.shares import shared_out
from crowdweave.site.routing.guide import headings
from crowdweave.site.routing.router import Router
from crowdweave.site.venue.sampling import Sampler
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Bools, Floats, Ints


class Forecast(NamedTuple):
    """A row for each straight stretch of a sampled person's route. Delays and waits are left out."""

    person: Floats  # their number in the sample
    weight: Floats  # how many people they stand for
    goal: Floats
    begin: Floats  # s
    end: Floats
    x: Floats  # where it begins
    y: Floats
    dx: Floats  # its direction
    dy: Floats
    speed: Floats

    def points(self, rows: Ints | Bools | slice, times: Floats) -> tuple[Floats, Floats]:
        """Where people are at some times, on some stretches."""
        walked = (times - self.begin[rows]) * self.speed[rows]
        return self.x[rows] + walked * self.dx[rows], self.y[rows] + walked * self.dy[rows]

    def lines(self) -> Geometry:
        ends = np.column_stack([self.x, self.y, *self.points(slice(None), self.end)])
        return shapely.linestrings(ends.reshape(-1, 2, 2))


def forecast(venue: Venue, router: Router, sample: int, least: int = 0) -> Forecast:
    """Of `sample` people, and at `least` so many of each group.

    No seed changes it. Nor does `max_time`, which may differ when a run is resumed.
    """
    rng, total = np.random.default_rng(0), max(1, sum(group.spec.count for group in venue.groups))
    stretches, sampled = list[Floats](), 0
    for group in venue.groups:
        spec, count = group.spec, max(least, round(sample * group.spec.count / total))
        x, y = Sampler(group.area).draw(count, rng)
        clock = spec.due(rng.uniform(0, spec.count, count))
        who, speed, sampled = sampled + np.arange(count), spec.speeds.average, sampled + count
        ends = np.repeat(
            [leg.goal for leg in group.ends], shared_out(count, [leg.people or 1e-9 for leg in group.ends])
        )
        for goals in (*(np.full(count, leg.goal) for leg in group.stops), ends):
            while True:
                to_x, to_y, left = router.next_points(goals, x, y)
                dx, dy, stride = headings(x, y, to_x, to_y)
                stride = np.where(np.isfinite(left) & (left > 0.5) & (stride > 1e-6), stride, 0)
                if not stride.any() or len(stretches) > 1000 * len(venue.groups):
                    break
                columns = who, spec.count / count, goals, clock, clock + stride / speed, x, y, dx, dy, speed
                stretches.append(np.array(np.broadcast_arrays(*columns))[:, stride > 0])
                (x, y), clock = router.through(goals, x + stride * dx, y + stride * dy), clock + stride / speed
    return Forecast(*np.hstack([np.zeros((len(Forecast._fields), 0)), *stretches]))
