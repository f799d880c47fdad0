"""Finding the places at which a floor is narrowest."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from crowdweave.site.building.constrictions import constrictions_of

NOWHERE = shapely.Polygon()


def widths(floor, exits=NOWHERE):
    gaps = constrictions_of(floor, exits)
    return np.hypot(*(gaps[:, 1] - gaps[:, 0]).T).tolist()


@pytest.mark.parametrize("angle", [0, 17, 45])
def test_each_gap_in_a_wall_is_one_door(angle):
    gaps = [shapely.box(9, low, 11, high) for low, high in [(0, 0.8), (5, 5.6), (5.7, 6.3), (12, 16)]]
    floor = shapely.box(-10, 0, 30, 20).difference(shapely.box(10, 0, 10.2, 20).difference(shapely.union_all(gaps)))
    assert widths(affinity.rotate(floor, angle)) == pytest.approx([0.6, 0.6, 0.8, 4])


def test_the_wall_behind_an_exit_does_not_hide_a_wide_door():
    floor = shapely.box(0, 0, 30, 30).union(shapely.box(30, 10, 33, 17)).difference(shapely.box(27, 20, 28, 21))
    assert widths(floor, shapely.box(32.7, 10, 33, 17)) == pytest.approx(sorted([*widths(floor), 7]))
