"""Who is to be handed over, and to whom."""

from collections.abc import Sequence

import numpy as np

from crowdweave.coupling.zones import Zone
from crowdweave.routing.guide import headings
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.outline import all_contained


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


def receivers(zones: Sequence[Zone], owner: int, x: Floats, y: Floats, tip_x: Floats, tip_y: Floats) -> Ints:
    """For each of one region's people the region that should take them, or -1.

    The vector must lead out of home, or reach out of hold. So someone who walks along a seam, whose vector does
    neither, has the whole strip to sway in and does not flip to and fro.
    """
    home = zones[owner].home
    heading_out = all_contained(home, x, y) & ~all_contained(home, tip_x, tip_y)
    heading_out |= ~all_contained(zones[owner].hold, tip_x, tip_y)
    pushed_out = ~all_contained(zones[owner].hold, x, y)
    chosen = np.where(pushed_out, region_at(zones, x, y), np.where(heading_out, region_at(zones, tip_x, tip_y), -1))
    return np.where(chosen == owner, -1, chosen)
