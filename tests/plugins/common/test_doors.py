"""Finding doors."""

import pytest
import shapely
from shapely import affinity

from crowdweave_plugins.common.doors import doors_of, widths
from crowdweave_protocol import Goal
from crowdweave_protocol.outline import outline_of
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.tables import Outlets


def outline(floor):
    return outline_of(to_shape(floor), 0.75)


@pytest.mark.parametrize("angle", [0, 17, 45])
def test_each_gap_in_a_wall_is_one_door(angle):
    wall = shapely.box(10, 0, 10.2, 20).difference(
        shapely.union_all([shapely.box(9, low, 11, high) for low, high in [(0, 0.8), (5, 5.6), (5.7, 6.3), (12, 16)]])
    )
    walls = outline(affinity.rotate(shapely.box(-10, 0, 30, 20).difference(wall), angle))
    assert widths(doors_of(walls, walls, [])) == pytest.approx([0.6, 0.6, 0.8, 4])


def test_the_wall_behind_an_exit_does_not_hide_a_wide_door():
    floor = shapely.box(0, 0, 30, 30).union(shapely.box(30, 10, 33, 17)).difference(shapely.box(27, 20, 28, 21))
    goal = Goal(area=to_shape(shapely.box(32.7, 10, 33, 17)), final=True, outlets=Outlets.zeros(), barriers=b"")
    without, found = (widths(doors_of(outline(floor), outline(floor), goals)).tolist() for goals in ([], [goal]))
    assert found == pytest.approx(sorted([*without, 7]))


def test_the_cut_edge_of_a_floor_makes_no_door():
    seen, domain = (shapely.box(0, 0, 20, 12).difference(shapely.Point(10, 6).buffer(radius)) for radius in (2, 3.5))
    assert not len(doors_of(outline(seen), outline(domain), []))
