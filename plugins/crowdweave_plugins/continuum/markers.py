"""One marker a person, riding on the solver's fluxes."""

from typing import Any

from crowdweave_plugins.continuum.fluxes import WEIGHT, Species, State
from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_protocol.arrays import Records
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.lattice import Lattice
from crowdweave_protocol.outline import Outline, first_hit, length

FIELDS = [("species", "<i4"), ("across", "<f8"), ("up", "<f8")]  # the last two: from the cell's centre, in cells


@helper
def _slide(mesh: Mesh, marker: Any, offset: float, forth: int) -> float:
    """Pass into the next cell where an offset has left this one and the face is open."""
    if abs(offset) > 0.5:
        side = forth if offset > 0 else forth + 2
        if mesh.faces[side, marker.cell] > 0:
            marker.cell = mesh.links[marker.cell, side]
            offset += -1 if offset > 0 else 1
    return min(0.5, max(-0.5, offset))


@helper
def show(lattice: Lattice, walls: Outline, marker: Any) -> None:
    """Set a marker's position. Where a wall cuts its cell, the cell is pressed into the part that is floor."""
    x, y = lattice.x[marker.cell], lattice.y[marker.cell]
    dx, dy = marker.across * lattice.size, marker.up * lattice.size
    share = 1.0
    if lattice.room[marker.cell] < 0.8 * lattice.size:
        share = min(1.0, first_hit(walls, x, y, x + 1.05 * dx, y + 1.05 * dy)[0])
    marker.x, marker.y = x + share * dx, y + share * dy


@kernel
def ride(
    lattice: Lattice,
    walls: Outline,
    mesh: Mesh,
    species: Species,
    state: State,
    markers: Records,
    dt: float,
    v_max: float,
) -> None:
    """Move the markers with the last step's rates. A person's own speed shows as far as the crowd leaves them free."""
    state.marked[:] = False
    for marker in markers:
        if marker.species < 0:
            marker.vx = marker.vy = 0
            continue
        s, cell = marker.species, marker.cell
        freedom = (1 - state.profile[WEIGHT, cell]) ** 2
        pace = 1 + freedom * (marker.speed / species.speed[s] - 1)
        across = pace * (state.rates[s, 0, cell] - state.rates[s, 2, cell])
        up = pace * (state.rates[s, 1, cell] - state.rates[s, 3, cell])
        excess = max(1.0, length(across, up) * mesh.size / v_max)
        marker.vx, marker.vy = across * mesh.size / excess, up * mesh.size / excess
        marker.across = _slide(mesh, marker, marker.across + dt * across / excess, 0)
        marker.up = _slide(mesh, marker, marker.up + dt * up / excess, 1)
        show(lattice, walls, marker)
        state.marked[s, mesh.run_of[marker.cell]] = True
