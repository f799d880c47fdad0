"""The cases of Fig. 3 in Biedermann et al. (2014). Cells are 0.4 m wide, with centres at 0.2, 0.6, 1.0, ..."""

import numpy as np
import pytest
import shapely

from crowdweave.site.coupling.bodies import bodies_of
from crowdweave.site.coupling.cells import nearest_free_cells
from crowdweave.site.coupling.placement import SEARCH_STEP, Ground, Movers, nearest_free_spots, spare_density
from crowdweave.site.coupling.selection import propagated, receivers
from crowdweave.site.coupling.zones import strip_width, zone_of
from crowdweave_protocol import Declaration
from crowdweave_protocol.lattice import lattice_on
from support.floors import outline, xy

ROOM = shapely.box(0, 0, 8, 8)
RADIUS, WIDTH = 0.18, 0.55


def scene(movers, standing=(), floor=ROOM, radius=RADIUS):
    (x, y), count, walls = xy([*movers, *standing]), len(movers), outline(floor)
    radii = np.full(len(x), radius)
    moving = Movers(x[:count], y[:count], x[:count], y[:count], radii[:count], np.arange(count))
    return moving, bodies_of(x, y, radii, count), Ground(walls, walls, WIDTH)


def cells_for(*arguments, **options):
    movers, bodies, ground = scene(*arguments, **options)
    return nearest_free_cells(movers, bodies, ground, lattice_on(ground.walls, ground.walls, 0.4)).T


def spots_for(*arguments, **options):
    return nearest_free_spots(*scene(*arguments, **options)).T


def block(centre, spacing, reach):
    return [
        (centre + spacing * i, centre + spacing * j) for i in range(-reach, reach + 1) for j in range(-reach, reach + 1)
    ]


def test_eq_1_the_strip_is_one_steps_walk_and_at_least_a_cell():
    assert strip_width(2.2, 0.25, [0.4, 0.36]) == pytest.approx(0.55)
    assert strip_width(2.2, 0.05, [0.4, 0.36]) == 0.4


@pytest.mark.parametrize(
    ("position", "waypoint", "receiver"),
    [
        ((3.9, 4), (8, 4), 1),
        ((3.95, 4), (8, 8), 1),
        ((3.9, 4), (0, 4), -1),
        ((3.0, 4), (8, 4), -1),
        ((4.1, 4), (4.1, 8), -1),
        ((3.9, 4), (3.9, 4), -1),
        ((4.6, 4), (0, 4), 1),
    ],
    ids=["toward", "slanting", "away", "too far", "along the seam", "standing", "pushed over"],
)
def test_3a_those_whose_propagation_vector_reaches_the_neighbour_are_selected(position, waypoint, receiver):
    halves = shapely.box(0, 0, 4, 8), shapely.box(4, 0, 8, 8)
    zones = [zone_of(half, ROOM, WIDTH, Declaration(model="m", step=1)) for half in halves]
    tips = propagated(*xy(position), *xy(waypoint), np.ones(1), WIDTH)
    assert receivers(zones, np.zeros(1, np.int32), *xy(position), *tips).tolist() == [receiver]


def test_3b_of_the_cells_that_one_alone_touches_the_nearest_is_taken():
    assert cells_for([(2.35, 2.3)]) == pytest.approx(np.array([[2.2, 2.2]]))


def test_3b_a_cell_of_ones_own_goes_before_a_nearer_one_that_is_shared():
    assert cells_for([(2.37, 2.2), (1.95, 2.2)]) == pytest.approx(np.array([[2.6, 2.2], [1.8, 2.2]]))


@pytest.mark.parametrize("order", [1, -1])
def test_3c_a_shared_cell_goes_to_the_nearer_person(order):
    others = [cell for cell in block(2.2, 0.4, 2) if cell != (2.2, 2.2)]
    nearer, farther = cells_for([(2.3, 2.2), (1.94, 2.2)][::order], others)[::order]
    assert nearer == pytest.approx([2.2, 2.2]) and np.isnan(farther).all()


def test_3d_who_touches_only_taken_cells_gets_the_nearest_free_one():
    assert cells_for([(2.21, 2.2)], [(2.2, 2.2)]) == pytest.approx(np.array([[2.6, 2.2]]))


def test_3d_the_loser_of_a_free_cell_looks_for_the_next():
    taken = [(2.2, 2.2), (3.0, 2.2)]
    assert cells_for([(2.21, 2.205), (2.985, 2.2)], taken) == pytest.approx(np.array([[2.2, 2.6], [2.6, 2.2]]))


def test_3d_nobody_is_placed_beyond_the_placement_radius():
    assert np.isnan(cells_for([(2.21, 2.2)], block(2.2, 0.4, 1))).all()


def test_a_cell_behind_a_thin_wall_is_not_taken_though_it_is_nearest():
    floor = ROOM.difference(shapely.box(2.27, 0, 2.3, 6))
    assert cells_for([(2.35, 2.2)], floor=floor) == pytest.approx(np.array([[2.6, 2.2]]))


def test_3e_a_free_spot_is_kept():
    assert spots_for([(2.2, 2.2)], [(2.6, 2.2)]).tolist() == [[2.2, 2.2]]


def test_3e_without_accessible_space_nobody_is_placed():
    assert np.isnan(spots_for([(2.25, 2.2)], block(2.2, 0.4, 3))).all()


def test_3f_the_nearest_of_the_free_spots_is_chosen():
    (spot,) = spots_for([(2.2, 2.2)], [(2.3, 2.2)])
    assert np.hypot(*(spot - (2.3, 2.2))) >= 2 * RADIUS
    assert spot[0] < 2.2 and 0.26 <= np.hypot(*(spot - 2.2)) <= 0.26 + SEARCH_STEP


def test_a_spot_keeps_a_body_clear_of_the_wall():
    (spot,) = spots_for([(0.05, 2)])
    assert spot[0] >= RADIUS and np.hypot(*(spot - (0.05, 2))) <= 0.13 + SEARCH_STEP


@pytest.mark.parametrize(("spacing", "expected"), [(0.6, [4.1, 4.1]), (0.35, [np.nan, np.nan])])
def test_a_field_takes_people_where_they_stand_until_it_is_full(spacing, expected):
    movers, bodies, ground = scene([(4.1, 4.1)], block(4, spacing, 4))
    spots = spare_density(movers, bodies, ground, lattice_on(ground.walls, ground.walls, 0.5), 5.4)
    assert spots.ravel() == pytest.approx(expected, nan_ok=True)


def test_someone_at_the_head_of_a_packed_queue_steps_into_a_field_where_it_is_thin():
    queue = [(x, y) for x, y in block(4, 0.4, 4) if x < 4.1 and (x, y) != (4, 4)]
    movers, bodies, ground = scene([(4, 4)], queue)
    x, y = spare_density(movers, bodies, ground, lattice_on(ground.walls, ground.walls, 0.5), 5.4).ravel()
    assert (x, y) == pytest.approx((4.49, 4))
