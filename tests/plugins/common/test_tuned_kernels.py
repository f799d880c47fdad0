"""Each tuned kernel against a plain version, on a floor with pillars."""

import heapq
from itertools import product

import numpy as np
import pytest
import shapely

from crowdweave_plugins.common import view
from crowdweave_plugins.common.blur import Blur
from crowdweave_plugins.common.board import Board, mark_ghosts
from crowdweave_plugins.common.diagrams import diagram_from
from crowdweave_plugins.common.fields import fields_for
from crowdweave_plugins.common.navigating_model import FIELDS as NAVIGATING
from crowdweave_plugins.continuum.footprints import footprint, footprint_buffers, smear
from crowdweave_plugins.continuum.mesh import mesh_on
from crowdweave_plugins.grid.density import CUT_OFF, bell_widths, canvas_for, induce_density
from crowdweave_plugins.grid.model import FIELDS as GRID_FIELDS
from crowdweave_plugins.grid.operational import steps_on
from crowdweave_plugins.grid.tactical import LEAST_GAIN, Tactics, choose_cell
from crowdweave_protocol.eikonal import front_between, march
from crowdweave_protocol.kit import PeopleTable
from crowdweave_protocol.lattice import lattice_on
from crowdweave_protocol.navigation import waits_on
from crowdweave_protocol.outline import all_hits, outline_of
from crowdweave_protocol.shapes import to_shape

FLOOR = shapely.box(0, 0, 14, 11).difference(shapely.Point(4, 4).buffer(1.1).union(shapely.box(9, 0, 9.03, 4)))
WALLS = outline_of(to_shape(FLOOR), 2.0)
either_lattice = pytest.mark.parametrize("hexagonal", [False, True])


def board_of(hexagonal):
    lattice, rng = lattice_on(WALLS, WALLS, 0.4, hexagonal), np.random.default_rng(1)
    heads, visitors = (rng.random((2, len(lattice.x))) < [[0.4], [0.1]]).astype(np.float32)
    unclaimed = np.zeros(len(heads), bool), np.zeros(len(heads)), np.zeros(1, np.int64)
    cells = np.where(heads > 0, 0, -1).astype(np.int32), heads, *unclaimed, visitors
    return Board(
        lattice,
        WALLS,
        fields_for(1, lattice),
        view.floor_areas(lattice, WALLS),
        *cells,
        view.open_cells(lattice),
        view.view_of(lattice),
        0.125,
        2.2,
    )


def in_sight(lattice, x, y):
    return all_hits(WALLS, np.full(len(lattice.x), x), np.full(len(lattice.x), y), lattice.x, lattice.y) > 1


@either_lattice
def test_the_blur(hexagonal):
    lattice, _, _, _, _, heads, *_ = board_of(hexagonal)
    blur, half = Blur(lattice, 1.0), lattice.links.shape[1] // 2

    def smeared(values):
        for side in 2 * [*range(half)]:
            sums = np.zeros((2, len(values) + 1))
            for way, cells in enumerate((range(len(values)), reversed(range(len(values))))):
                for cell in cells:
                    sums[way, cell] = values[cell] + blur.keep * sums[way, lattice.links[cell, side + half * (1 - way)]]
            values = sums[:, :-1].sum(axis=0) - values
        return values

    floor = np.full(len(heads), lattice.size * lattice.row_height)
    assert blur(heads) == pytest.approx(smeared(heads) / smeared(floor), rel=1e-4)


@either_lattice
def test_marching_by_levels_against_a_heap(hexagonal):
    links = (lattice := board_of(hexagonal).lattice).links
    stride, sides = (0.4 + 0.3 * np.sin(lattice.x) ** 2).astype(np.float32), links.shape[1]
    fast = np.full(len(links), np.inf)
    fast[[5, -5]] = 1000, 1006
    plain, waiting = {}, [(1000, 5), (1006, len(links) - 5)]
    while waiting:
        value, cell = heapq.heappop(waiting)
        if plain.setdefault(cell, value) is not value:
            continue
        for side, other in enumerate(links[cell]):
            if other >= 0 and other not in plain:
                thirds = [links[other, (side + sides // 2 + turn) % sides] for turn in (1, -1)]
                both = [
                    front_between(float(value), float(plain[t]), float(stride[other]), hexagonal / 2)[0]
                    for t in thirds
                    if t in plain
                ]
                heapq.heappush(waiting, (min([value + float(stride[other]), *both]), int(other)))
    march(links, *waits_on(links, None), stride, fast, np.zeros((2, len(links)), np.float32))
    assert fast == pytest.approx([plain[cell] for cell in range(len(links))], abs=0.02)


@either_lattice
def test_the_density_ahead(hexagonal):
    board, rng = board_of(hexagonal), np.random.default_rng(2)
    lattice = board.lattice
    assert 0.1 < board.in_the_open.mean() < 0.9
    for cell, angle in zip(range(0, len(lattice.x), 3), rng.uniform(0, 7, len(lattice.x)), strict=False):
        d = (lattice.x - lattice.x[cell] + 1j * (lattice.y - lattice.y[cell])) * np.exp(-1j * angle)
        weight = np.clip(0.3 + 2 * np.cos(np.angle(d)), 0, 1) * np.clip(3 - 3 * abs(d) / view.SIGHT, 0, 1)
        weight *= (d != 0) & in_sight(lattice, lattice.x[cell], lattice.y[cell])
        seen = weight @ (board.heads + board.visitors) / max(weight @ board.areas, 1e-12)
        expected = seen + view.ONESELF * min(1, seen) * max(0, 1 - seen / 5.4)
        assert view.density_ahead(board, cell, np.cos(angle), np.sin(angle)) == pytest.approx(expected, abs=1e-3)


@either_lattice
def test_the_cells_that_a_standing_ghost_blocks(hexagonal):
    board, rest = board_of(hexagonal), np.zeros(1)
    for x, y in np.random.default_rng(3).uniform((7, 1), (13, 6), (40, 2)):
        mark_ghosts(board, rest + x, rest + y, rest, rest, rest + 0.45, 0.0)
        near = np.hypot(board.lattice.x - x, board.lattice.y - y) < 0.45
        assert (board.blocked == near & in_sight(board.lattice, x, y)).all()


def test_the_grids_bells():
    lattice = board_of(False).lattice
    cells = np.random.default_rng(4).choice(len(lattice.x), 40, replace=False)
    holder, density = np.full(len(lattice.x), -1, np.int32), np.zeros((1, len(lattice.x)), np.float32)
    holder[cells], x, y = 0, lattice.x[cells], lattice.y[cells]
    widths = bell_widths(lattice, holder, 0 * density[0], x, y)
    induce_density(lattice, x, y, widths, canvas_for(lattice), density[0])
    dx, dy = np.rint((lattice.x[:, None] - x) / 0.4), np.rint((lattice.y[:, None] - y) / 0.4)
    bells = np.exp(-(dx**2 + dy**2) / (2 * widths**2)) / (2 * np.pi * widths**2)
    assert widths.max() > 2
    assert density[0] == pytest.approx(
        (bells * (np.maximum(abs(dx), abs(dy)) <= CUT_OFF * widths)).sum(axis=1), abs=1e-6
    )


def test_the_grids_steps_cut_no_corner():
    lattice = board_of(False).lattice
    steps, places = steps_on(lattice.links), np.rint(np.column_stack([lattice.x, lattice.y]) / 0.4 - 0.5).astype(int)
    cells = {(column, row): cell for cell, (column, row) in enumerate(places)}
    for ((column, row), cell), dx, dy in product(cells.items(), (-1, 0, 1), (-1, 0, 1)):
        across, up, there = (cells.get((column + a, row + b), -1) for a, b in ((dx, 0), (0, dy), (dx, dy)))
        legs = (cell, across), (cell, up), (across, there), (up, there)
        free = (dx or dy) and min(across, up, there) >= 0 and all(a == b or b in lattice.links[a] for a, b in legs)
        assert steps[cell, dy + 1, dx + 1] == (there if free else -1)


@pytest.mark.parametrize("detour", [0.0, 0.2, 1.5])
def test_the_grid_finds_the_best_of_all_cells_in_view(detour):
    board, rng = board_of(False), np.random.default_rng(6)
    lattice, potential = board.lattice, (20 - board.lattice.x).astype(np.float32)
    board = board._replace(fields=board.fields._replace(potential=potential[None]))
    own, foreign = rng.uniform(0, [[0.3], [0.1]], (2, len(potential))).astype(np.float32)
    tactics = Tactics(own[None], own + foreign, diagram_from("linear", 5.4), 0.1, 0.5, np.cos(0.65), detour)
    (person,) = np.zeros(1, PeopleTable(0, [*NAVIGATING, *GRID_FIELDS]).records.dtype)
    for cell in range(0, len(potential), 5):
        heading, way = np.exp(1j * rng.uniform(-1, 1)), (lattice.x + 1j * lattice.y) / 0.4
        aim, way = heading * (rng.uniform(0.5, 5) + 1j * rng.uniform(-0.7, 0.7)), np.round(way - way[cell])
        person["x"], person["y"], person["cell"] = lattice.x[cell], lattice.y[cell], cell
        person["owed_x"], person["owed_y"], reach = aim.real, aim.imag, abs(aim) + 0.71
        scores = foreign + np.where(own > 0.1, own, -own) + detour * abs(way - aim) ** 2 / reach**2
        fit = (way != 0) & (abs(way) <= reach) & (abs(np.angle(way / heading)) <= 0.65)
        fit &= (way.real >= LEAST_GAIN * abs(way)) & in_sight(lattice, lattice.x[cell], lattice.y[cell])
        choose_cell(board, tactics, person, heading.real, heading.imag)
        best = way[fit][scores[fit].argmin()] if fit.any() else np.round(heading)
        assert complex(person["to_x"], person["to_y"]) == best


@pytest.mark.parametrize("size", [0.2, 0.5, 1.5])
def test_footprints_by_rows_and_columns_are_those_of_each_person(size):
    mesh = mesh_on(lattice_on(WALLS, WALLS, size), WALLS)
    homes = np.random.default_rng(5).integers(0, len(mesh.areas), 300, np.int32)
    (cells, weights), (fast, plain, *memory) = footprint_buffers(mesh), np.zeros((4, len(mesh.areas)), np.float32)
    for half in (homes[:150], homes[150:]):
        smear(mesh, half, *memory, fast)
    for home in homes:
        footprint(mesh, home, cells, weights)
        np.add.at(plain, cells, weights)
    assert fast == pytest.approx(plain, rel=1e-5) and fast @ mesh.areas == pytest.approx(len(homes))
