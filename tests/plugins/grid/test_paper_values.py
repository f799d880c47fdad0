"""Check values for section 3 of Bärwolff, Chen and Schwandt (2017)."""

import math

import numpy as np
import pytest
import shapely

from crowdweave_plugins.grid.density import bell, bell_widths, canvas_for, induce_density, overlay
from crowdweave_plugins.grid.operational import step_chances
from crowdweave_protocol.lattice import lattice_on, nearest_cells
from support.floors import outline, xy

FIG_3_COLUMNS_BY_ROW = [(0, 2, 4, 8, 9), (1, 6, 8), (0, 2, 9), (0, 4, 6, 9), (0, 4)]
FIG_3_DENSITY = [
    [0.264, 0.296, 0.290, 0.257, 0.229, 0.149, 0.107, 0.224, 0.396, 0.353],
    [0.315, 0.322, 0.275, 0.232, 0.203, 0.141, 0.118, 0.242, 0.425, 0.390],
    [0.380, 0.323, 0.218, 0.209, 0.221, 0.158, 0.110, 0.173, 0.329, 0.372],
    [0.401, 0.299, 0.178, 0.241, 0.322, 0.220, 0.106, 0.108, 0.218, 0.292],
    [0.295, 0.204, 0.114, 0.200, 0.297, 0.201, 0.085, 0.062, 0.103, 0.135],
]


def density_on(columns, rows, people):
    """The model's density, by row and column, for people at (column, row) on a walled grid."""
    walls = outline(shapely.box(0, 0, 0.4 * columns, 0.4 * rows))
    lattice, (x, y) = lattice_on(walls, walls, 0.4), 0.4 * (xy(people) + 0.5)
    holder, density = np.full(len(lattice.x), -1, np.int32), np.zeros((1, len(lattice.x)), np.float32)
    holder[nearest_cells(lattice, walls, x, y, True)] = np.arange(len(x))
    widths = bell_widths(lattice, holder, np.zeros(len(holder), np.float32), x, y)
    induce_density(lattice, x, y, widths, canvas_for(lattice), density[0])
    return density[0, np.lexsort((lattice.x, lattice.y))].reshape(rows, columns)


@pytest.mark.parametrize(
    ("way", "chances"),
    [
        ((1, 1), (0.207107, 0.207107, 0.585786)),
        ((2, 1), (0.258220, 0.129110, 0.612670)),
        ((3, 2), (0.305400, 0.203600, 0.490999)),
        ((4, 0), (1, 0, 0)),
        ((0, 2), (0, 1, 0)),
    ],
)
def test_elementary_steps_have_their_check_values(way, chances):
    assert step_chances(*way) == pytest.approx(chances, abs=1e-6)


def test_an_elementary_step_gains_one_cell_on_average():
    for dx, dy in np.mgrid[1:7, 1:7].reshape(2, -1).T.tolist():
        chances = step_chances(dx, dy)
        left = np.dot(chances, [math.hypot(dx - 1, dy), math.hypot(dx, dy - 1), math.hypot(dx - 1, dy - 1)])
        assert min(chances) >= 0 and left == pytest.approx(math.hypot(dx, dy) - 1)


def test_the_density_of_fig_3():
    people = [(column, row) for row, columns in enumerate(FIG_3_COLUMNS_BY_ROW) for column in columns]
    assert density_on(10, 5, people) == pytest.approx(np.array(FIG_3_DENSITY), abs=0.0005)


def test_eq_12_gives_one_on_a_full_grid():
    full = sum(bell(1.0, float(dx * dx + dy * dy)) for dx in range(-10, 11) for dy in range(-10, 11))
    assert full == pytest.approx(1.00000001, abs=1e-9)
    # The model cuts each bell off at four standard deviations.
    assert density_on(15, 15, np.mgrid[:15, :15].reshape(2, -1).T)[7, 7] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("own", "foreign", "expected"),
    [(0.1, 0.6, 1), (0.9, 0.5, 1), (0.4, 0.1, 0.5), (0.2, 0.4, 0.2), (0.3, 0.1, -0.2)],
    ids=["many strangers", "strangers at the threshold", "own group dense", "both thin", "own group at the threshold"],
)
def test_the_cases_of_eq_14(own, foreign, expected):
    assert overlay(own, foreign, 0.3, 0.5) == pytest.approx(expected)
