"""One marker a person, riding on the solver's fluxes."""

from typing import Any

from crowdweave_plugins.common.doorways import is_riding
from crowdweave_plugins.common.fields import Fields, cell_on_own_side, is_barred, is_closed
from crowdweave_plugins.continuum.fluxes import WEIGHT, Species, State
from crowdweave_plugins.continuum.mesh import FARTHEST, NORMAL_X, NORMAL_Y, Mesh
from crowdweave_protocol.kit import Floats, Records
from crowdweave_protocol.kit.kernels import Lattice, Outline, clear, first_hit, helper, kernel, length

THIN, THICK = 0.3, 1.0  # people/m2
FIELDS = [("species", "<i4"), ("across", "<f8"), ("up", "<f8")]  # the last two: from the cell's centre, in cells
FIELDS += [("stepping_up", "<f4")]  # s for which a queue still makes way for someone whose turn it is
FIELDS += [("walked", "<f4"), ("halted", "?")]  # m since it was last shifted; and whether it stands at a stop
STEP_UP_PACE = 0.6  # the share of their speed at which they step up


@helper
def _net_rate(mesh: Mesh, state: State, s: int, cell: int, side: int, per_mass: float) -> float:
    """What leaves through a face less what enters, as a share of the cell's mass in a second."""
    if mesh.faces[side, cell] == 0:
        return 0.0
    other = mesh.links[cell, side]
    return float(state.rates[s, side, cell] - state.rates[s, side ^ 2, other] * state.masses[s, other] * per_mass)


@helper
def _drift(mesh: Mesh, state: State, s: int, cell: int, axis: int, offset: float) -> float:
    """Cells a second along one axis.

    In a crowd it is interpolated between the net fluxes of the two faces (Pollock 1988), which keeps markers spread
    exactly like the mass. Where there is next to no mass, that has no meaning, and it is the cell's own speed.
    """
    own = float(state.rates[s, axis, cell] - state.rates[s, axis + 2, cell])
    trust = min(1.0, (state.density[s, cell] - THIN) * (1 / (THICK - THIN)))
    if trust <= 0 or state.masses[s, cell] <= 0:
        return own
    per_mass = 1 / state.masses[s, cell]
    carried = (0.5 + offset) * _net_rate(mesh, state, s, cell, axis, per_mass)
    carried -= (0.5 - offset) * _net_rate(mesh, state, s, cell, axis + 2, per_mass)
    return float(own + trust * (carried - own))


@helper
def slide(mesh: Mesh, leaps: Floats, marker: Any, offset: float, forth: int) -> float:
    """Pass into the next cell where an offset has left this one and the face is open."""
    if abs(offset) > 0.5:
        side = forth if offset > 0 else forth + 2
        if mesh.faces[side, marker.cell] > 0 and not is_closed(leaps, side, marker.cell):
            marker.cell = mesh.links[marker.cell, side]
            offset += -1 if offset > 0 else 1
    return min(0.5, max(-0.5, offset))


@helper
def _extent(lattice: Lattice, walls: Outline, cell: int, side: int) -> float:
    """From a cell's centre to one of its sides, in m. Where it has no neighbour, it reaches to the wall."""
    x, y, size = lattice.x[cell], lattice.y[cell], lattice.size
    if lattice.links[cell, side] >= 0:
        return float(size / 2)
    to_wall = first_hit(walls, x, y, x + size * NORMAL_X[side], y + size * NORMAL_Y[side])[0]
    return float(size * (to_wall if to_wall <= 1 else 0.5))


@helper
def _span(lattice: Lattice, walls: Outline, cell: int, axis: int) -> tuple[float, float]:
    """Along one axis: the middle of a cell's floor as seen from its centre, and the width of that."""
    forth, back = _extent(lattice, walls, cell, axis), _extent(lattice, walls, cell, axis + 2)
    return (forth - back) / 2, forth + back


@helper
def position(lattice: Lattice, walls: Outline, marker: Any) -> tuple[float, float]:
    """Where a marker is. At a wall, its cell is stretched or pressed to the floor that the cell's mass stands on."""
    x, y = lattice.x[marker.cell], lattice.y[marker.cell]
    if lattice.room[marker.cell] > lattice.size:
        return x + marker.across * lattice.size, y + marker.up * lattice.size
    (dx, width), (dy, height) = _span(lattice, walls, marker.cell, 0), _span(lattice, walls, marker.cell, 1)
    dx, dy = dx + marker.across * width, dy + marker.up * height
    share = min(1.0, first_hit(walls, x, y, x + 1.05 * dx, y + 1.05 * dy)[0])
    return x + share * dx, y + share * dy


@helper
def enter_cell(lattice: Lattice, walls: Outline, marker: Any, cell: int) -> None:
    (dx, width), (dy, height) = _span(lattice, walls, cell, 0), _span(lattice, walls, cell, 1)
    marker.across = min(0.5, max(-0.5, (marker.x - lattice.x[cell] - dx) / width))
    marker.up = min(0.5, max(-0.5, (marker.y - lattice.y[cell] - dy) / height))
    marker.cell = cell


@helper
def _follow(lattice: Lattice, walls: Outline, fields: Fields, marker: Any, last_cell: int, farthest: float) -> None:
    """Bring the position that is shown to the marker's own, at walking pace and round any corner between them."""
    x, y = position(lattice, walls, marker)
    if lattice.room[marker.cell] < lattice.size * 1.1 or (x - marker.x) ** 2 + (y - marker.y) ** 2 > farthest**2:
        here, last = (lattice.x[marker.cell], lattice.y[marker.cell]), (lattice.x[last_cell], lattice.y[last_cell])
        for to_x, to_y in ((x, y), here, (here[0], last[1]), last):
            if clear(walls, marker.x, marker.y, to_x, to_y):
                share = min(1.0, farthest / max(length(to_x - marker.x, to_y - marker.y), 1e-9))
                x, y = marker.x + share * (to_x - marker.x), marker.y + share * (to_y - marker.y)
                break
    if not (fields.at_line[marker.goal, marker.cell] and is_barred(fields, marker.goal, marker.x, marker.y, x, y)):
        marker.x, marker.y = x, y
    else:  # a barred line cuts the cell, and the marker stays on its side of it
        cell = cell_on_own_side(lattice, fields, marker.goal, marker.cell, marker.x, marker.y)
        enter_cell(lattice, walls, marker, cell)


@helper
def _among_others(mesh: Mesh, state: State, cell: int) -> bool:
    """Whether anyone whom the solver does not move is in a cell or beside it."""
    found = state.others[cell] > 0
    for other in mesh.links[cell]:
        found |= other >= 0 and state.others[other] > 0
    return bool(found)


@kernel
def ride(
    lattice: Lattice,
    walls: Outline,
    mesh: Mesh,
    species: Species,
    state: State,
    fields: Fields,
    markers: Records,
    dt: float,
    v_max: float,
) -> None:
    """Move the markers with the last step's rates. A person's own speed shows as far as the crowd leaves them free.

    The cells that a slanted wall has cut would hurry the next row on. There, nobody exceeds their own speed.
    """
    state.marked[:] = False
    for marker in markers:
        if marker.species < 0:
            marker.vx = marker.vy = 0
            if marker.halted:
                _follow(lattice, walls, fields, marker, marker.cell, v_max * dt)
            continue
        s, cell = marker.species, marker.cell
        freedom = (1 - state.profile[WEIGHT, cell]) ** 2
        pace = 1 + freedom * (marker.speed / species.speed[s] - 1)
        pace = max(1.0, pace) if marker.crowd_speed else pace
        across = pace * _drift(mesh, state, s, cell, 0, marker.across)
        up = pace * _drift(mesh, state, s, cell, 1, marker.up)
        # A queue that stands makes way, and an escalator is not slowed by those on it.
        if (marker.stepping_up > 0 and _among_others(mesh, state, cell)) or is_riding(marker):
            heading = species.heading[species.route[s]]
            speed = (1.0 if is_riding(marker) else STEP_UP_PACE) * marker.speed / mesh.size
            across, up = speed * heading[0, cell], speed * heading[1, cell]
        marker.stepping_up = max(0.0, marker.stepping_up - dt)
        most = marker.speed if marker.crowd_speed else max(marker.speed, pace * species.speed[s])
        in_second_row = 1 <= lattice.room[cell] / lattice.size <= FARTHEST
        most = min(v_max, most) if marker.crowd_speed or in_second_row else v_max
        if across**2 + up**2 > (most / mesh.size) ** 2:
            excess = length(across, up) * mesh.size / most
            across, up = across / excess, up / excess
        marker.vx, marker.vy = across * mesh.size, up * mesh.size
        marker.walked += dt * length(marker.vx, marker.vy)
        marker.across = slide(mesh, fields.leaps[marker.goal], marker, marker.across + dt * across, 0)
        marker.up = slide(mesh, fields.leaps[marker.goal], marker, marker.up + dt * up, 1)
        _follow(lattice, walls, fields, marker, cell, v_max * dt)
        state.marked[s, mesh.run_of[marker.cell]] = True
