"""Markers that keep apart in a crowd, as particles are shifted in smoothed-particle hydrodynamics.

Within a cell they would lie at random. Counted in squares about as large, an even queue would then seem to have dense
spots and holes. And those who come to a stop by the same way would all halt on one spot.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from crowdweave_plugins.common.vectors import WIDTH, add_products, everywhere, indices, load, most, root, total, where
from crowdweave_plugins.continuum.fluxes import TOTAL, State
from crowdweave_plugins.continuum.markers import slide
from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_protocol.kit import Floats, Ints, Records
from crowdweave_protocol.kit.kernels import (
    Lattice,
    Outline,
    cell_at,
    edges_near,
    helper,
    kernel,
    length,
    nearest_on_edge,
    place_of,
)

SHIFT_EVERY = 1.0  # s. Those at a stop are shifted in every step, since others keep coming
CROWDED = 1.0  # people/m2
WALK, FARTHEST = 0.1, 0.25  # m that a marker walks between two shifts, and that it is shifted at a time
AT_A_STOP = 0.6  # m between those who stand there. It leaves room for 3.2 per m2, as many as bodies that walk up


class Places(NamedTuple):
    """Of the markers, in the order of their cells."""

    starts: Ints  # by cell, and one more
    x: Floats
    y: Floats


@kernel
def _places(cells: int, markers: Records) -> Places:
    starts, room = np.zeros(cells + 2, np.int32), len(markers) + WIDTH
    x, y = np.zeros(room, np.float32), np.zeros(room, np.float32)
    for marker in markers:
        starts[marker.cell + 2] += 1
    running = np.int32(0)
    for slot in range(len(starts)):
        running += starts[slot]
        starts[slot] = running
    for marker in markers:
        x[starts[marker.cell + 1]], y[starts[marker.cell + 1]] = marker.x, marker.y
        starts[marker.cell + 1] += 1
    return Places(starts, x, y)


@helper
def _push(lattice: Lattice, places: Places, marker: Any, gap: float) -> tuple[float, float]:
    """Half of the overlaps with all others. The cells of a row have consecutive numbers."""
    west, south = place_of(lattice, marker.x - gap, marker.y - gap)
    east, north = place_of(lattice, marker.x + gap, marker.y + gap)
    x, y = everywhere(0), everywhere(0)
    for row in range(south, north + 1):
        first, end = len(places.x), 0
        for column in range(west, east + 1):
            cell = cell_at(lattice, column, row)
            if cell >= 0:
                first, end = min(first, places.starts[cell]), places.starts[cell + 1]
        for at in range(first, end, WIDTH):
            dx, dy = marker.x - load(places.x, at), marker.y - load(places.y, at)
            share = where(indices() < end - at, most(gap / 2 / root(dx * dx + dy * dy + 1e-12) - 0.5, 0), 0)
            x, y = add_products(x, share, dx), add_products(y, share, dy)
    return float(total(x)), float(total(y))


@helper
def _off_walls(walls: Outline, marker: Any, gap: float) -> tuple[float, float]:
    """A wall pushes like the marker's mirror image. Else the crowd would press a row of markers against it."""
    (begin, end), x, y = edges_near(walls, marker.x, marker.y), 0.0, 0.0
    for slot in range(begin, end):
        px, py, _ = nearest_on_edge(walls.edges, walls.members[slot], marker.x, marker.y)
        share = max(0.0, gap / 2 / max(length(marker.x - px, marker.y - py), 1e-9) - 1)
        x, y = x + share * (marker.x - px), y + share * (marker.y - py)
    return x, y


@kernel
def keep_apart(
    lattice: Lattice, walls: Outline, mesh: Mesh, state: State, leaps: Floats, markers: Records, spacing: float
) -> None:
    """The positions that are shown follow in the next step."""
    places = _places(len(lattice.x), markers)
    for marker in markers:
        density = state.profile[TOTAL, marker.cell]
        marker.halted &= not marker.queueing
        if marker.halted or (spacing and marker.walked >= WALK and density > CROWDED):
            marker.walked, gap = 0, AT_A_STOP if marker.halted else spacing / math.sqrt(density)
            (x, y), (wall_x, wall_y) = _push(lattice, places, marker, gap), _off_walls(walls, marker, gap)
            x, y = x + wall_x, y + wall_y
            scale = min(1.0, FARTHEST / max(length(x, y), 1e-9)) / mesh.size
            marker.across = slide(mesh, leaps[marker.goal], marker, marker.across + scale * x, 0)
            marker.up = slide(mesh, leaps[marker.goal], marker, marker.up + scale * y, 1)
