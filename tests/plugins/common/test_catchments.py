"""Finding doors, and sharing a floor out among them, against sums by hand."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from crowdweave_plugins.common.doors import BOUNDARY_LAYER, doors_of, widths
from crowdweave_plugins.common.queues import DoorChoice, Walkers
from crowdweave_protocol import Goal, Queues
from crowdweave_protocol.lattice import lattice_on
from crowdweave_protocol.outline import outline_of
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.tables import Outlets

HALL = shapely.union_all([shapely.box(3, 0, 23, 10), shapely.box(0, 4.5, 3, 5.5), shapely.box(23, 3.5, 26, 6.5)])


def doors_and_capacities(walls):
    doors = doors_of(walls, walls, [])
    return doors, widths(doors) - BOUNDARY_LAYER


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


def share_out(hexagonal, own, others=0, avoidance=1.0, wait=0.0):
    """People stand about the hall's middle. Goal 0 lies behind both doors, and goal 1 behind the narrow one.

    Returns how many of goal 0's people take the narrow door, and the longest wait.
    """
    walls = outline(HALL)
    lattice, goal = (
        lattice_on(walls, walls, 0.25, hexagonal),
        Goal(area=[], final=True, outlets=Outlets.zeros(), barriers=b""),
    )
    choice = DoorChoice(lattice, walls, *doors_and_capacities(walls), [goal, goal], avoidance)
    cells = np.random.default_rng(1).choice(np.flatnonzero(abs(lattice.x - 13) < 9), own + others).astype(np.int32)
    walkers, stride = Walkers(cells, np.repeat([0, 1], [own, others])), np.full(len(lattice.x), 0.25, np.float32)
    for number, ends in [(0, abs(lattice.x - 13) > 12.5), (1, lattice.x < 0.5)] * 2:
        choice.count(walkers, 1.0)
        ways = Queues.zeros(ends.sum())
        ways.wait[lattice.x[ends] > 13] = wait
        ways.capacity[lattice.x[ends] > 13] = 1e3
        choice.choose(number, lattice.links, stride, np.flatnonzero(ends), ways)
    answers = Queues.unknown(own)
    choice.describe(0, cells[:own], answers, np.arange(own))
    return ((answers.door_x == 3) & (answers.capacity == 1 - BOUNDARY_LAYER)).sum(), answers.wait.max()


@pytest.mark.parametrize("hexagonal", [False, True])
def test_a_large_crowd_splits_as_the_capacities_do(hexagonal):
    narrow, wait = share_out(hexagonal, 1000)
    assert narrow == pytest.approx(1000 * 0.85 / 3.7, rel=0.03)
    assert wait == pytest.approx(1000 / 3.7, rel=0.1)


def test_a_few_people_do_not_wait():
    assert share_out(False, 6)[1] == pytest.approx(0, abs=0.01)


def test_without_avoidance_the_nearer_door_is_taken():
    assert share_out(False, 1000, avoidance=0)[0] == pytest.approx(500, rel=0.1)


def test_people_of_another_goal_take_up_their_door():
    assert share_out(False, 1000, others=1000)[0] < 0.7 * share_out(False, 1000)[0]


def test_a_wait_beyond_the_domain_counts():
    assert share_out(False, 1000, wait=200)[0] == pytest.approx((1000 + 200 * 2.85) * 0.85 / 3.7, rel=0.03)


@pytest.mark.parametrize("angle", [0, 25])
def test_a_street_far_from_a_row_of_gates_waits_for_all_of_them(angle):
    """The nearest gate's catchment fills the empty street before it comes to anyone."""
    posts = shapely.union_all([shapely.box(5, y, 8, y + 0.5) for y in np.arange(1, 15, 1.5)])
    street = shapely.union_all([shapely.box(0, 0, 14, 15), shapely.box(9, -60, 14, 0)]).difference(posts)
    walls = outline(affinity.translate(affinity.rotate(street, angle, origin=(0, 0)), 70, 70))
    lattice = lattice_on(walls, walls, 0.25, False)
    place = (lattice.x - 70 + 1j * (lattice.y - 70)) * np.exp(-1j * np.radians(angle))
    goal = Goal(area=[], final=True, outlets=Outlets.zeros(), barriers=b"")
    choice = DoorChoice(lattice, walls, *doors_and_capacities(walls), [goal], 1.0)
    cells = np.random.default_rng(1).choice(np.flatnonzero(place.imag < -50), 1000).astype(np.int32)
    choice.count(Walkers(cells, np.zeros(1000, np.int32)), 1.0)
    ends, answers = np.flatnonzero(place.real < 0.5), Queues.unknown(1000)
    choice.choose(0, lattice.links, np.full(len(place), 0.25, np.float32), ends, Queues.zeros(len(ends)))
    choice.describe(0, cells, answers, np.arange(1000))
    assert answers.wait.max() == pytest.approx(1000 / (5 - BOUNDARY_LAYER) - 18, rel=0.1)  # the street binds
