"""Markers that keep apart in a crowd, as particles are shifted in smoothed-particle hydrodynamics.

Within a cell they would lie at random. Counted in squares about as large, an even queue would then seem to have dense
spots and holes.
"""

import math
from typing import Any

import numpy as np

from crowdweave_plugins.continuum.fluxes import TOTAL, State
from crowdweave_plugins.continuum.markers import slide
from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_protocol.kit import Floats, Ints, Records
from crowdweave_protocol.kit.kernels import helper, kernel, length

CROWDED = 2.0  # people/m2
FARTHEST = 0.1  # m that a marker is shifted at a time


@helper
def _beside(mesh: Mesh, cell: int, offset: float, reach: float, forth: int) -> int:
    """The next cell along one axis, if a marker at that offset reaches into it. Else -1."""
    side = forth if offset > 0 else forth + 2
    return int(mesh.links[cell, side]) if cell >= 0 and abs(offset) + reach > 0.5 and mesh.faces[side, cell] > 0 else -1


@helper
def _push(markers: Records, following: Ints, other: int, marker: Any, gap: float) -> tuple[float, float]:
    """Half of the overlaps with the markers of one cell, of which `other` is the first."""
    x = y = 0.0
    while other >= 0:
        dx, dy = marker.x - markers[other].x, marker.y - markers[other].y
        squared = dx * dx + dy * dy
        if 0 < squared < gap * gap:
            share = (gap / math.sqrt(squared) - 1) / 2
            x, y = x + share * dx, y + share * dy
        other = following[other]
    return x, y


@kernel
def keep_apart(mesh: Mesh, state: State, leaps: Floats, markers: Records, first: Ints, spacing: float) -> None:
    """`first` is by cell, and all -1 before and after. The positions that are shown follow in the next step."""
    following = np.empty(len(markers), np.int32)
    shifts: Floats = np.zeros((len(markers), 2))
    for row, marker in enumerate(markers):
        following[row], first[marker.cell] = first[marker.cell], row
    for row, marker in enumerate(markers):
        density = state.profile[TOTAL, marker.cell]
        if marker.species >= 0 and density > CROWDED:
            gap = spacing / math.sqrt(density)
            along = _beside(mesh, marker.cell, marker.across, gap / mesh.size, 0)
            above = _beside(mesh, marker.cell, marker.up, gap / mesh.size, 1)
            for cell in (np.int64(marker.cell), along, above, _beside(mesh, along, marker.up, gap / mesh.size, 1)):
                x, y = _push(markers, following, first[cell] if cell >= 0 else -1, marker, gap)
                shifts[row, 0] += x
                shifts[row, 1] += y
    for row, marker in enumerate(markers):
        first[marker.cell] = -1
        far = length(shifts[row, 0], shifts[row, 1])
        if far > 0:
            scale = min(1.0, FARTHEST / far) / mesh.size
            marker.across = slide(mesh, leaps[marker.goal], marker, marker.across + scale * shifts[row, 0], 0)
            marker.up = slide(mesh, leaps[marker.goal], marker, marker.up + scale * shifts[row, 1], 1)
