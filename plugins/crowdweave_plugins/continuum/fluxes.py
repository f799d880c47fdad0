"""The rates at which a species leaves the cells of one run, term by term."""

from typing import NamedTuple

import numpy as np

from crowdweave_plugins.common.diagrams import Diagram
from crowdweave_plugins.continuum.mesh import Mesh, cells_of, offset_of
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import vectorised

ZERO, HALF, ONE, TINY = np.float32(0), np.float32(0.5), np.float32(1), np.float32(1e-12)
LEVEL = np.float32(1e-10)  # the square of a gradient that is only rounding
UNCAPPED = 1e20

# The rows of State.profile: the total density and its inverse; W = 1 - V of eq. 2; the speed at which the cell's
# people can leave; the flow that it can take in; and the people a second that one face may bring before it is jammed.
TOTAL, PER_PERSON, WEIGHT, DEMAND, SUPPLY, SPARE = range(6)
PROFILE = 6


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


class State(NamedTuple):
    density: Floats  # by species and cell
    others: Floats  # by cell: ghosts and people who stand still
    profile: Floats
    pressure: Floats  # by side and cell: the density of all who face that way
    rates: Floats  # by species, side and cell
    masses: Floats  # by species and cell: the mass when the last step began, times its length
    marked: Bools  # by species and run: to be swept even if empty
    weighed: Bools  # by species and run: whether `masses` has anything but zeros there


@vectorised
def _gradient_term(mesh: Mesh, law: Law, profile: Floats, run: int, side: int, speeds: Floats) -> None:
    """b W times the part of -d of eq. 5 or 6 that points out through a face. Density is a share of the jam's."""
    ahead, left, right = offset_of(mesh, run, side), offset_of(mesh, run, side ^ 1), offset_of(mesh, run, side ^ 3)
    total, left_face, right_face = profile[TOTAL], mesh.faces[side ^ 1], mesh.faces[side ^ 3]
    scale, evasion = np.float32(1 / (mesh.size * law.diagram.jam)), np.float32(law.evasion)
    least = LEVEL if law.unit_gradient else ONE
    for cell in cells_of(mesh, run):
        here, to_left, to_right = total[cell], total[cell + left], total[cell + right]
        down = max(ZERO, here - total[cell + ahead]) * scale
        across = (to_left if left_face[cell] > 0 else here) - (to_right if right_face[cell] > 0 else here)
        across *= HALF * scale
        speeds[cell] = evasion * profile[WEIGHT, cell] * down / np.sqrt(max(least, down * down + across * across))


@vectorised
def _speed_over_humps(turns: Floats, profile: Floats, cell: int, other: np.uint64) -> np.float32:
    """Godunov's flux for any diagram, per person: the least flow between two densities that rise, else the greatest."""
    per_person, there = profile[PER_PERSON, cell], profile[TOTAL, other]
    here = ONE / per_person
    sign = ONE if here < there else -ONE
    least = min(sign * (ONE - profile[WEIGHT, cell]), sign * there * (ONE - profile[WEIGHT, other]) * per_person)
    for turn in range(len(turns)):
        if min(here, there) < turns[turn, 0] < max(here, there):
            least = min(least, sign * np.float32(turns[turn, 1]) * per_person)
    return np.float32(sign * least)


@vectorised
def _heading_term(
    mesh: Mesh, law: Law, profile: Floats, run: int, side: int, heading: Floats, speed: float, speeds: Floats
) -> None:
    """Add Godunov's flux. Where the flow has one hump, that is the lesser of demand and supply.

    A flagged limiter, `capacity_cap`: with the gradient term, no face passes more than the diagram's capacity.
    """
    ahead, outward = offset_of(mesh, run, side), np.float32(speed if side < 2 else -speed)
    capacity = np.float32(speed * law.diagram.capacity if law.capacity_cap else UNCAPPED)
    if len(law.diagram.turns) > 1:
        for cell in cells_of(mesh, run):
            walking = max(ZERO, outward * heading[cell])
            walking *= _speed_over_humps(law.diagram.turns, profile, cell, cell + ahead)
            speeds[cell] = min(speeds[cell] + walking, capacity * profile[PER_PERSON, cell])
        return
    for cell in cells_of(mesh, run):
        passing = min(profile[DEMAND, cell], profile[SUPPLY, cell + ahead] * profile[PER_PERSON, cell])
        walking = max(ZERO, outward * heading[cell]) * passing
        speeds[cell] = min(speeds[cell] + walking, capacity * profile[PER_PERSON, cell])


@vectorised
def _through_faces(mesh: Mesh, profile: Floats, run: int, side: int, sink: Bools, speeds: Floats) -> None:
    """Turn speeds into rates. A flagged limiter: no face brings more than a quarter of what would jam the next cell."""
    ahead, face = offset_of(mesh, run, side), mesh.faces[side]
    for cell in cells_of(mesh, run):
        passing = min(speeds[cell] * face[cell], profile[SPARE, cell + ahead] * profile[PER_PERSON, cell])
        rate = passing * np.float32(mesh.per_area[cell])
        speeds[cell] = ZERO if sink[cell] else rate


@vectorised
def add_pressure(mesh: Mesh, run: int, heading: Floats, density: Floats, pressure: Floats) -> None:
    for side in range(4):
        outward, along, row = np.float32(1 if side < 2 else -1), heading[side & 1], pressure[side]
        for cell in cells_of(mesh, run):
            row[cell] += np.float32(density[cell]) * max(ZERO, outward * along[cell])


@vectorised
def _trade_places(mesh: Mesh, law: Law, state: State, run: int, side: int, heading: Floats, rates: Floats) -> None:
    """A departure: streams that press against each other swap equal masses, or a head-on jam would last for ever."""
    ahead, outward = offset_of(mesh, run, side), np.float32(law.squeeze if side < 2 else -law.squeeze)
    forth, back, weight, face = state.pressure[side], state.pressure[side ^ 2], state.profile[WEIGHT], mesh.faces[side]
    for cell in cells_of(mesh, run):
        matched = min(ONE, back[cell + ahead] / max(forth[cell], TINY)) * max(ZERO, outward * heading[cell])
        rates[cell] += max(weight[cell], weight[cell + ahead]) * matched * face[cell] * np.float32(mesh.per_area[cell])


@vectorised
def _keep_positive(mesh: Mesh, rates: Floats, run: int, dt: float) -> None:
    """A flagged limiter: no cell loses more than it holds. Cells that a wall has cut small need it."""
    most = np.float32(0.9999 / dt)
    for cell in cells_of(mesh, run):
        share = most / max(most, rates[0, cell] + rates[1, cell] + rates[2, cell] + rates[3, cell])
        for side in range(4):
            rates[side, cell] *= share


@vectorised
def set_rates(mesh: Mesh, law: Law, species: Species, state: State, s: int, run: int, trading: bool, dt: float) -> None:
    for side in range(4):
        rates, heading = state.rates[s, side], species.heading[species.route[s], side & 1]
        _gradient_term(mesh, law, state.profile, run, side, rates)
        _heading_term(mesh, law, state.profile, run, side, heading, species.speed[s], rates)
        _through_faces(mesh, state.profile, run, side, species.sink[species.goal[s]], rates)
        if trading:
            _trade_places(mesh, law, state, run, side, heading, rates)
    _keep_positive(mesh, state.rates[s], run, dt)
