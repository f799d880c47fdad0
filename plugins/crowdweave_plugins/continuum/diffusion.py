"""The linear diffusion of Berres et al., eq. 1 and 2, as a step of its own after the transport.

`moved` holds the mass that crosses the east and the north face of each cell in one step, by species, axis and cell.
"""

import numpy as np

from crowdweave_plugins.common.fields import is_closed
from crowdweave_plugins.continuum.fluxes import Law, Species, State
from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_protocol.kit import Floats
from crowdweave_protocol.kit.kernels import helper, kernel

ROUNDING = 1e-9  # of the jam density; without this room, the last bit of an even exchange would shut a face in a jam


@helper
def _down_the_gradients(
    mesh: Mesh, law: Law, held: Floats, total: Floats, leaps: Floats, dt: float, moved: Floats
) -> None:
    """Epsilon times the species' own gradient, and delta times that of all the others.

    A flagged limiter: no face moves more than a quarter of a difference, which only cells that a wall cuts reach.
    """
    for axis in range(2):
        for cell in range(len(held)):
            if mesh.faces[axis, cell] > 0:
                other = mesh.links[cell, axis]
                own = held[cell] - held[other]
                foreign = total[cell] - total[other] - own
                quarter = min(mesh.areas[cell], mesh.areas[other]) / (4 * law.diffusion)
                opening = min(dt * mesh.faces[axis, cell] / mesh.size, quarter)
                mass = opening * (law.diffusion * own + law.cross_diffusion * foreign)
                closed = is_closed(leaps, axis, cell) if mass > 0 else is_closed(leaps, axis + 2, other)
                moved[axis, cell] = 0.0 if closed else mass


@helper
def _keep_positive(mesh: Mesh, held: Floats, moved: Floats) -> None:
    """A flagged limiter: no cell gives more than it holds. The cross term would take from a species that is absent."""
    for cell in range(len(held)):
        given = 0.0
        for axis in range(2):
            given += max(0.0, moved[axis, cell])
            if mesh.faces[axis + 2, cell] > 0:
                given += max(0.0, -moved[axis, mesh.links[cell, axis + 2]])
        most = 0.9999 * held[cell] * mesh.areas[cell]
        for axis in range(2 if given > most else 0):
            if moved[axis, cell] > 0:
                moved[axis, cell] *= most / given
            if mesh.faces[axis + 2, cell] > 0 and moved[axis, mesh.links[cell, axis + 2]] < 0:
                moved[axis, mesh.links[cell, axis + 2]] *= most / given


@helper
def _gain(mesh: Mesh, species: Species, moved: Floats, cell: int, side: int) -> float:
    """The mass that a face adds to a cell's total, all species together."""
    gain = 0.0
    if mesh.faces[side, cell] > 0:
        for k, s in enumerate(species.present):
            if not species.sink[species.goal[s], cell]:
                gain += -moved[k, side, cell] if side < 2 else moved[k, side - 2, mesh.links[cell, side]]
    return gain


@helper
def _admit(mesh: Mesh, species: Species, moved: Floats, room: Floats, shares: Floats) -> None:
    """A flagged limiter: the share of each face's exchange that keeps both its cells within the jam density.

    It counts what a face brings on balance, so species still mix in a full jam, as the equation has them do.
    """
    for cell in range(len(room)):
        gained = 0.0
        for side in range(4):
            gained += max(0.0, _gain(mesh, species, moved, cell, side))
        for side in range(4 if gained > room[cell] else 0):
            if _gain(mesh, species, moved, cell, side) > 0:
                face = cell if side < 2 else mesh.links[cell, side]
                shares[side & 1, face] = min(shares[side & 1, face], room[cell] / gained)


@helper
def _carry(mesh: Mesh, state: State, s: int, held: Floats, moved: Floats, shares: Floats, dt: float) -> None:
    """Move the mass, and add that to the rates on which the markers ride."""
    for axis in range(2):
        for cell in range(len(held)):
            mass = moved[axis, cell] * shares[axis, cell]
            if mass != 0:
                other = mesh.links[cell, axis]
                state.density[s, cell] -= mass * mesh.per_area[cell]
                state.density[s, other] += mass * mesh.per_area[other]
                giver, side = (cell, axis) if mass > 0 else (other, axis + 2)
                if state.masses[s, giver] > 0:
                    state.rates[s, side, giver] += abs(mass) * mesh.per_area[giver] / (held[giver] * dt)


@kernel
def diffuse(mesh: Mesh, law: Law, species: Species, state: State, dt: float) -> None:
    count, cells = len(species.present), len(mesh.areas)
    held, total, room = np.zeros((count, cells)), np.zeros(cells), np.zeros(cells)
    moved, shares = np.zeros((count, 2, cells)), np.ones((2, cells))
    for k, s in enumerate(species.present):
        for cell in range(cells):
            if not species.sink[species.goal[s], cell] and state.density[s, cell] > 1e-30:
                held[k, cell] = state.density[s, cell]
                total[cell] += held[k, cell]
    for cell in range(cells):
        room[cell] = max(0.0, law.diagram.jam * (1 + ROUNDING) - total[cell] - state.others[cell]) * mesh.areas[cell]
    for k, s in enumerate(species.present):
        _down_the_gradients(mesh, law, held[k], total, species.leaps[species.goal[s]], dt, moved[k])
        _keep_positive(mesh, held[k], moved[k])
    _admit(mesh, species, moved, room, shares)
    for k, s in enumerate(species.present):
        _carry(mesh, state, s, held[k], moved[k], shares, dt)
