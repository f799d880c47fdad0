"""The faces of coarse cells keep a passage's width, however it lies."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave_plugins.continuum.mesh import WALL_REACH, mesh_on
from crowdweave_protocol.lattice import lattice_on
from support.floors import outline


def cuts_across(floor, cell):
    """By column of cells: its x, and the width of the faces to the east."""
    walls = outline(floor, WALL_REACH * cell)
    lattice = lattice_on(walls, walls, cell)
    x, column = np.unique(lattice.x, return_inverse=True)
    return x, np.bincount(column, mesh_on(lattice, walls).faces[0])


@pytest.mark.parametrize("seed", range(12))
def test_a_slanting_corridor(seed):
    rng = np.random.default_rng(seed)
    cell, degrees = rng.uniform(1, 2), rng.uniform(-40, 40)
    width = cell * rng.uniform(2.5, 6)
    x, cuts = cuts_across(affinity.rotate(shapely.box(10, 50, 90, 50 + width), degrees), cell)
    assert cuts[abs(x - 50) < 20] == pytest.approx(width / np.cos(np.radians(degrees)), rel=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_a_door_in_a_thin_wall(seed):
    rng = np.random.default_rng(seed)
    cell, (x, y) = rng.uniform(1, 2), rng.uniform(10, 12, 2)
    width = cell * rng.uniform(2, 4)
    wall = shapely.box(x, 0, x + 0.05, 30).difference(shapely.box(0, y, 30, y + width))
    assert cuts_across(shapely.box(1, 1, 29, 29).difference(wall), cell)[1][:-1].min() == pytest.approx(width, rel=1e-3)


@pytest.mark.slow
def test_a_lone_walker_is_no_quicker_in_a_slanted_corridor():
    case = Case(max_time=80, fps=0)
    floor, end, start = (
        affinity.rotate(shapely.box(*box), 45, origin=(0, 0))
        for box in ([0, 0, 44, 2], [41, 0, 44, 2], [0.8, 0.8, 1.2, 1.2])
    )
    case.add_floor(floor)
    case.add_exit(end)
    case.add_group(start, 1, speed=1.0)
    assert Bench("continuum", {}, 1, print).run(case.table()).finish_time[0] == pytest.approx(40, rel=0.05)
