from itertools import pairwise

import numpy as np
import pytest

from crowdweave_plugins.common.diagrams import CURVES, diagram_from
from crowdweave_plugins.continuum.bare import Door, Room, Stream
from crowdweave_plugins.continuum.fluxes import Law

TIME = 0.4
HUMPS = [[0, 1], [0.25, 1], [0.5, 0.2], [0.75, 0.25], [1, 0]]
PLATEAU = [[0, 1], *([density, 0.2 / density] for density in np.linspace(0.2, 0.7, 11).tolist()), [1, 0]]


def exact(choice, left, right, x):
    """Osher's formula for the entropy solution, which holds for any flux."""
    density = np.linspace(left, right, 4001)
    speed = CURVES[choice](density) if isinstance(choice, str) else np.interp(density, *np.transpose(choice))
    return density[np.argmin(np.sign(right - left) * density * (speed - x[:, None] / TIME), axis=1)]


def error(choice, left, right, cells):
    cell, doors = 2 / cells, [Door("west", {0: left}), Door("east", {0: right})]
    room = Room(Law(diagram_from(choice, 1)), [Stream((1, 0))], box=(-1, 0, 1, cell), cell=cell, doors=doors)
    room.density[0] = np.where(room.x < 0, left, right)
    room.run(TIME)
    return np.abs(room.density[0, 0] - exact(choice, left, right, room.x[0])).sum() * cell


def test_the_reference_is_the_textbook_shock_and_fan():
    x = np.linspace(-1, 1, 200)
    assert exact("linear", 0.3, 0.9, x) == pytest.approx(np.where(x < -0.2 * TIME, 0.3, 0.9))
    assert exact("linear", 0.9, 0.1, x) == pytest.approx(np.clip((1 - x / TIME) / 2, 0.1, 0.9), abs=2e-4)


@pytest.mark.parametrize(("left", "right"), [(0.3, 0.9), (0.9, 0.1)], ids=["shock", "rarefaction"])
@pytest.mark.parametrize("choice", [*CURVES, HUMPS, PLATEAU], ids=[*CURVES, "humps", "plateau"])
def test_the_solution_converges_to_the_exact_one(choice, left, right):
    errors = [error(choice, left, right, cells) for cells in (100, 400, 1600)]
    print("L1 errors:", *(f"{value:.5f}" for value in errors))
    assert all(fine < 0.55 * coarse for coarse, fine in pairwise(errors))
    assert errors[-1] < 0.004
