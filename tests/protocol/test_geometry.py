"""The compiled outline and lattice, against shapely."""

import math

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from crowdweave_protocol.lattice import MIN_CLEARANCE, lattice_on, nearest_cells
from crowdweave_protocol.outline import all_clearances, all_contained, all_hits, outline_of
from crowdweave_protocol.shapes import to_shape
from support.floors import outline, random_floor, segments, xy


@pytest.fixture(params=range(5))
def rng(request):
    return np.random.default_rng(request.param)


def test_inside_and_clearance_agree_with_shapely(rng):
    floor, (x, y) = random_floor(rng), rng.uniform(-2, 10, (2, 3000))
    inside, room = shapely.contains_xy(floor, x, y), shapely.distance(floor.boundary, shapely.points(x, y))
    assert np.array_equal(all_contained(outline(floor), x, y), inside)
    assert all_clearances(outline(floor), x, y) == pytest.approx(np.minimum(room, 0.5) * np.where(inside, 1, -1))


@pytest.mark.parametrize("most_buckets", [1, 10, 1000])
def test_inside_agrees_with_shapely_a_hair_from_the_edges_whatever_the_buckets_size(rng, most_buckets):
    floor = random_floor(rng)
    on_edges = shapely.get_coordinates(shapely.segmentize(floor.boundary, 0.05))
    x, y = (on_edges + rng.normal(size=on_edges.shape) * rng.choice([1e-6, 1e-2, 0.2], (len(on_edges), 1))).T.copy()
    found = all_contained(outline_of(to_shape(floor), most_buckets=most_buckets), x, y)
    assert np.array_equal(found, shapely.contains_xy(floor, x, y))


def test_the_first_wall_on_a_line_agrees_with_shapely(rng):
    floor, (ax, ay, bx, by) = random_floor(rng), rng.uniform(-2, 10, (4, 500))
    lines = segments(ax, ay, bx, by)
    share = shapely.distance(shapely.points(ax, ay), shapely.intersection(lines, floor.boundary)) / shapely.length(
        lines
    )
    assert all_hits(outline(floor), ax, ay, bx, by) == pytest.approx(np.nan_to_num(share, nan=2))


def test_an_empty_shape_holds_nothing_and_blocks_nothing():
    x, y = xy([(0, 0), (3, 3)])
    assert not all_contained(outline_of([]), x, y).any() and (all_hits(outline_of([]), x, y, x + 1, y) == 2).all()


@pytest.mark.parametrize("hexagonal", [False, True])
def test_cells_lie_on_the_floor_and_are_linked_where_no_wall_parts_them(rng, hexagonal):
    floor, domain = random_floor(rng), shapely.box(0, 0, 4.1, 8)
    lattice = lattice_on(outline(floor), outline(domain), 0.4, hexagonal)
    row, column = np.mgrid[:25, :25].reshape(2, -1)
    x, y = 0.4 * (column + 0.5 + hexagonal * (row % 2) / 2), 0.4 * (row + 0.5) * (math.sqrt(3) / 2 if hexagonal else 1)
    fits = shapely.contains_xy(floor, x, y) & (shapely.distance(floor.boundary, shapely.points(x, y)) >= MIN_CLEARANCE)
    centres = np.column_stack([lattice.x, lattice.y])
    assert len(centres) == fits.sum() and KDTree(centres).query(np.column_stack([x, y])[fits])[0].max() < 1e-9
    assert np.array_equal(lattice.own, lattice.x < 4.1)

    a, b = KDTree(centres).query_pairs(0.401, output_type="ndarray").T
    free = shapely.covers(floor, segments(*centres[a].T, *centres[b].T))
    linked = {(cell, other) for cell, others in enumerate(lattice.links) for other in others if other >= 0}
    assert linked == {*zip(a[free], b[free], strict=True), *zip(b[free], a[free], strict=True)}


def test_the_nearest_cell_is_never_behind_a_wall(rng):
    floor, (x, y) = random_floor(rng), rng.uniform(0, 8, (2, 3000))
    x, y = (column[shapely.contains_xy(floor, x, y)] for column in (x, y))
    lattice = lattice_on(outline(floor), outline(floor), 0.4)
    cells = nearest_cells(lattice, outline(floor), x, y, True)
    ways = segments(x, y, lattice.x[cells], lattice.y[cells])[cells >= 0]
    assert len(ways) > 0.95 * len(x) and shapely.covers(floor, ways).all() and shapely.length(ways).max() <= 0.6
