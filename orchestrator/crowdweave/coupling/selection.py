"""Who is to be handed over, and to whom."""

from collections.abc import Sequence

import numpy as np

from crowdweave.coupling.zones import Zone
from crowdweave.routing.guide import headings
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import Outline, all_contained, contains


def region_at(zones: Sequence[Zone], x: Floats, y: Floats) -> Ints:
    """The region whose core holds each point, or -1."""
    regions = np.full(len(x), -1, np.int32)
    for number, zone in enumerate(zones):
        regions[all_contained(zone.core, x, y)] = number
    return regions


def propagated(x: Floats, y: Floats, to_x: Floats, to_y: Floats, width: float) -> tuple[Floats, Floats]:
    """The tips of the propagation vectors (Biedermann et al. 2014, eq. 6 and 8).

    The paper divides by the speed, which is zero in a queue. These follow the route, up to its next turn.
    """
    dx, dy, distance = headings(x, y, to_x, to_y)
    return x + np.minimum(width, distance) * dx, y + np.minimum(width, distance) * dy


@kernel
def _leaving(
    home: Outline, hold: Outline, x: Floats, y: Floats, tip_x: Floats, tip_y: Floats
) -> tuple[Ints, Floats, Floats]:
    """The rows of those who are pushed out or heading out, and the point that says where to."""
    rows, points, count = np.empty(len(x), np.int64), np.empty((2, len(x))), 0
    for i in range(len(x)):
        if not contains(hold, x[i], y[i]):
            points[0, count], points[1, count] = x[i], y[i]
        elif not contains(hold, tip_x[i], tip_y[i]) or (
            contains(home, x[i], y[i]) and not contains(home, tip_x[i], tip_y[i])
        ):
            points[0, count], points[1, count] = tip_x[i], tip_y[i]
        else:
            continue
        rows[count] = i
        count += 1
    return rows[:count], points[0, :count].copy(), points[1, :count].copy()


def receivers(zones: Sequence[Zone], owner: int, x: Floats, y: Floats, tip_x: Floats, tip_y: Floats) -> Ints:
    """For each of one region's people the region that should take them, or -1.

    The vector must lead out of home, or reach out of hold. So someone who walks along a seam, whose vector does
    neither, has the whole strip to sway in and does not flip to and fro.
    """
    chosen = np.full(len(x), -1, np.int32)
    rows, to_x, to_y = _leaving(zones[owner].home, zones[owner].hold, x, y, tip_x, tip_y)
    if len(rows):
        regions = region_at(zones, to_x, to_y)
        chosen[rows] = np.where(regions == owner, -1, regions)
    return chosen
