"""Who is to be handed over, and to whom."""

from collections.abc import Sequence

import numpy as np

from crowdweave.site.coupling.zones import Zone
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import Outline, all_contained, contains, length


def region_at(zones: Sequence[Zone], x: Floats, y: Floats) -> Ints:
    """The region whose core holds each point, or -1."""
    regions = np.full(len(x), -1, np.int32)
    for number, zone in enumerate(zones):
        regions[all_contained(zone.core, x, y)] = number
    return regions


@kernel
def propagated(x: Floats, y: Floats, to_x: Floats, to_y: Floats, speed: Floats, width: float) -> tuple[Floats, Floats]:
    """The tips of the propagation vectors (Biedermann et al. 2014, eq. 6 and 8).

    The paper divides by the actual speed, which is zero in a queue. These follow the route, up to its next turn, for
    all whose desired `speed` is not zero.
    """
    tip_x, tip_y = np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        share = width / max(length(to_x[i] - x[i], to_y[i] - y[i]), width) if speed[i] else 0.0
        tip_x[i], tip_y[i] = x[i] + share * (to_x[i] - x[i]), y[i] + share * (to_y[i] - y[i])
    return tip_x, tip_y


@kernel
def _mark_leaving(home: Outline, hold: Outline, owner: int, owners: Ints, vectors: Floats, leaving: Bools) -> None:
    """Those of one region who are pushed out or heading out. Their vector's tip then says where to."""
    for i in range(len(owners)):
        x, y, tip_x, tip_y = vectors[0, i], vectors[1, i], vectors[2, i], vectors[3, i]
        if owners[i] != owner:
            continue
        if contains(hold, x, y):
            leaving[i] = not contains(hold, tip_x, tip_y) or (contains(home, x, y) and not contains(home, tip_x, tip_y))
        else:
            leaving[i], vectors[2, i], vectors[3, i] = True, x, y


def receivers(zones: Sequence[Zone], owners: Ints, x: Floats, y: Floats, tip_x: Floats, tip_y: Floats) -> Ints:
    """For each person the region that should take them, or -1.

    The vector must lead out of home, or reach out of hold. So someone who walks along a seam, whose vector does
    neither, has the whole strip to sway in and does not flip to and fro.
    """
    chosen, leaving, vectors = np.full(len(x), -1, np.int32), np.zeros(len(x), bool), np.array([x, y, tip_x, tip_y])
    for owner in distinct(owners):
        _mark_leaving(zones[owner].home, zones[owner].hold, owner, owners, vectors, leaving)
    if len(rows := leaving.nonzero()[0]):
        chosen[rows] = region_at(zones, vectors[2][rows], vectors[3][rows])
        chosen[chosen == owners] = -1
    return chosen
