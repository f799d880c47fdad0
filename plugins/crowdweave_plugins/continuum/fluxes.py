"""The rates at which a species leaves the cells of one run, term by term."""

import math
from typing import NamedTuple

from crowdweave_plugins.common.diagrams import Diagram
from crowdweave_plugins.common.vectors import WIDTH, Vector, least, most, read, root, where, write
from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_protocol.kit import Bools, Floats, Ints
from crowdweave_protocol.kit.kernels import helper

TINY = 1e-12
LEVEL = 1e-10  # the square of a gradient that is only rounding
TOTAL, WEIGHT = range(2)  # the rows of State.profile: the total density, and W = 1 - V of eq. 2


class Law(NamedTuple):
    diagram: Diagram
    evasion: float = 0.0  # b of eq. 2, in m/s
    unit_gradient: bool = False  # eq. 5 in place of eq. 6
    diffusion: float = 0.0  # epsilon of Berres et al., eq. 2, in m2/s
    cross_diffusion: float = 0.0  # their delta
    squeeze: float = 0.0  # m/s at which opposed streams trade places in a jam
    capacity_cap: bool = False


class Species(NamedTuple):
    speed: Floats  # a of eq. 2
    goal: Ints  # its row of `sink`
    route: Ints  # its row of `heading`
    heading: Floats  # by route, axis and cell
    sink: Bools  # by goal and cell: mass here has left by an exit, and hinders nobody
    present: Ints  # the species that have any mass
    leaps: Floats  # by goal, side and cell: infinite where a face is closed to the goal's people


class State(NamedTuple):
    density: Floats  # by species and cell
    others: Floats  # by cell: ghosts and people who stand still
    profile: Floats
    pressure: Floats  # by side and cell: the density of all who face that way
    rates: Floats  # by species, side and cell
    masses: Floats  # by species and cell: the mass when the last step began, times its length
    marked: Bools  # by species and run: to be swept even if empty
    weighed: Bools  # by species and run: whether `masses` has anything but zeros there


class Faces(NamedTuple):
    """One side of a vector of cells in a row."""

    side: int
    cell: int  # the first
    ahead: int  # the first of the neighbours there
    width: Vector
    heading: Vector  # its part that points out


@helper
def _faces(mesh: Mesh, run: int, cell: int, side: int, heading: Floats, leaps: Floats) -> Faces:
    passable = where(read(leaps[side], cell) < math.inf, 1, 0)
    outward = most(read(heading[side & 1], cell) * (1 if side < 2 else -1), 0) * passable
    return Faces(side, cell, cell + mesh.runs[run, 2 + side], read(mesh.faces[side], cell) * passable, outward)


class Crowd(NamedTuple):
    """In a vector of cells."""

    total: Vector
    per_person: Vector  # the inverse of that
    weight: Vector


@helper
def _gradient_term(
    mesh: Mesh, law: Law, totals: Floats, here: Crowd, there: Vector, left: Faces, right: Faces
) -> Vector:
    """b W times the part of -d of eq. 5 or 6 that points out through a face. Density is a share of the jam's."""
    scale = 1 / (mesh.size * law.diagram.jam)
    down = most(here.total - there, 0) * scale
    across = where(left.width > 0, read(totals, left.ahead), here.total)
    across = (across - where(right.width > 0, read(totals, right.ahead), here.total)) * (scale / 2)
    slope = root(most(down * down + across * across, LEVEL if law.unit_gradient else 1.0))
    return law.evasion * here.weight * down / slope


@helper
def _speed_over_humps(turns: Floats, here: Crowd, there: Vector, flow_there: Vector) -> Vector:
    """Godunov's flux for any diagram, per person: the least flow between two densities that rise, else the greatest."""
    sign = where(here.total < there, 1, -1)
    lowest = least(sign * (1 - here.weight), sign * flow_there * here.per_person)
    for turn in range(len(turns)):
        between = (least(here.total, there) < turns[turn, 0]) & (most(here.total, there) > turns[turn, 0])
        lowest = where(between, least(lowest, sign * turns[turn, 1] * here.per_person), lowest)
    return sign * lowest


@helper
def _walking_speed(diagram: Diagram, here: Crowd, there: Vector, flow_there: Vector) -> Vector:
    """Godunov's flux at a free speed of 1 m/s. For a flow with one hump, it is the lesser of demand and supply."""
    if len(diagram.turns) > 1:
        return _speed_over_humps(diagram.turns, here, there, flow_there)
    demand = where(here.total <= diagram.critical, 1 - here.weight, diagram.capacity * here.per_person)
    return least(demand, where(there <= diagram.critical, diagram.capacity, flow_there) * here.per_person)


@helper
def _trading(law: Law, state: State, here: Crowd, faces: Faces) -> Vector:
    """A departure: streams that press against each other swap equal masses, or a head-on jam would last for ever."""
    forth, back = read(state.pressure[faces.side], faces.cell), read(state.pressure[faces.side ^ 2], faces.ahead)
    weight = most(here.weight, read(state.profile[WEIGHT], faces.ahead))
    return weight * least(back / most(forth, TINY), 1) * law.squeeze * faces.heading


class Step(NamedTuple):
    speed: float  # the species' own
    trading: bool
    dt: float


@helper
def _passing(
    mesh: Mesh, law: Law, state: State, step: Step, here: Crowd, faces: Faces, left: Faces, right: Faces
) -> Vector:
    """The m2 whose people leave through a face in a second. It has two flagged limiters.

    With `capacity_cap`, no face passes more than the diagram's capacity. And none brings more than a quarter of what
    would jam the next cell.
    """
    there = read(state.profile[TOTAL], faces.ahead)
    walking = _walking_speed(law.diagram, here, there, there * (1 - read(state.profile[WEIGHT], faces.ahead)))
    pace = _gradient_term(mesh, law, state.profile[TOTAL], here, there, left, right)
    pace += step.speed * faces.heading * walking
    if law.capacity_cap:
        pace = least(pace, step.speed * law.diagram.capacity * here.per_person)
    spare = most(law.diagram.jam * (1 - 1e-6) - there, 0) * read(mesh.areas, faces.ahead) * (1 / (4 * step.dt))
    passing = least(pace * faces.width, spare * here.per_person)
    return passing + _trading(law, state, here, faces) * faces.width if step.trading else passing


@helper
def add_pressure(mesh: Mesh, run: int, species: Species, s: int, density: Floats, pressure: Floats) -> None:
    heading, leaps = species.heading[species.route[s]], species.leaps[species.goal[s]]
    begin, end = mesh.runs[run, 0], mesh.runs[run, 1]
    for side in range(4):
        for cell in range(begin, end, WIDTH):
            facing = read(density, cell) * _faces(mesh, run, cell, side, heading, leaps).heading
            write(pressure[side], cell, end, read(pressure[side], cell) + facing)


@helper
def set_rates(mesh: Mesh, law: Law, species: Species, state: State, s: int, run: int, trading: bool, dt: float) -> None:
    """A flagged limiter: no cell loses more than it holds. Cells that a wall has cut small need it."""
    heading, sink = species.heading[species.route[s]], species.sink[species.goal[s]]
    leaps = species.leaps[species.goal[s]]
    begin, end, rates, step = mesh.runs[run, 0], mesh.runs[run, 1], state.rates[s], Step(species.speed[s], trading, dt)
    for cell in range(begin, end, WIDTH):
        total = read(state.profile[TOTAL], cell)
        here = Crowd(total, 1 / most(total, 1e-9), read(state.profile[WEIGHT], cell))
        east, north = _faces(mesh, run, cell, 0, heading, leaps), _faces(mesh, run, cell, 1, heading, leaps)
        west, south = _faces(mesh, run, cell, 2, heading, leaps), _faces(mesh, run, cell, 3, heading, leaps)
        passing = (
            _passing(mesh, law, state, step, here, east, north, south),
            _passing(mesh, law, state, step, here, north, east, west),
            _passing(mesh, law, state, step, here, west, south, north),
            _passing(mesh, law, state, step, here, south, west, east),
        )
        share = least(1 / read(mesh.areas, cell), 0.9999 / dt / (passing[0] + passing[1] + passing[2] + passing[3]))
        share = where(read(sink, cell) > 0, 0, share)
        for side in range(4):
            write(rates[side], cell, end, passing[side] * share)
