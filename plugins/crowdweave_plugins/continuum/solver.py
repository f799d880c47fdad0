"""The bare solver: upwind finite volumes for the transport equation of Bärwolff et al. (2017), eq. 1 and 2.

Densities are in people/m2. Each species leaves a cell through each face at a rate, which is the share of its mass
that goes that way in a second. Whatever leaves one cell enters the next, so mass is conserved to rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_plugins.common.diagrams import Diagram, speed_at
from crowdweave_plugins.continuum.mesh import NORMAL_X, NORMAL_Y, Mesh
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel

EMPTY = 1e-4  # people/m2 below which a cell is not swept


class Law(NamedTuple):
    diagram: Diagram
    evasion: float  # b of eq. 2, in m/s
    squeeze: float  # m/s at which opposed streams trade places in a jam


class Species(NamedTuple):
    speed: Floats  # a of eq. 2
    route: Ints  # its row of `heading` and `sink`
    heading: Floats  # by route and cell
    sink: Bools  # by route and cell: mass here has left by an exit, and hinders nobody
    present: Ints  # the species that have any mass


class State(NamedTuple):
    density: Floats  # by species and cell
    others: Floats  # by cell: ghosts and people who stand still
    marked: Bools  # by cell: to be swept even if empty
    total: Floats
    rates: Floats  # by species, cell and side
    inflow: Floats
    active: Ints


def state_for(species: int, cells: int) -> State:
    return State(
        np.zeros((species, cells)),
        np.zeros(cells),
        np.zeros(cells, bool),
        np.zeros(cells),
        np.zeros((species, cells, 4), np.float32),
        np.zeros(cells),
        np.zeros(cells, np.int32),
    )


@helper
def supply(diagram: Diagram, density: float) -> float:
    """The most that a cell takes in, for a free speed of 1 m/s."""
    return diagram.capacity if density <= diagram.critical else density * speed_at(diagram, density)


@helper
def _slope_across(mesh: Mesh, total: Floats, cell: int, side: int) -> float:
    left, right = mesh.links[cell, (side + 1) % 4], mesh.links[cell, (side + 3) % 4]
    return float(total[left if left >= 0 else cell] - total[right if right >= 0 else cell]) / (2 * mesh.size)


@helper
def gradient_term(mesh: Mesh, law: Law, total: Floats, cell: int, side: int) -> float:
    """The part of -d of eq. 6 that points out through a face, for densities as shares of the jam density."""
    other = mesh.links[cell, side]
    down = (total[cell] - total[other]) / mesh.size / law.diagram.jam
    if down <= 0:
        return 0.0
    across = _slope_across(mesh, total, cell, side) / law.diagram.jam
    steepness = down * down + across * across
    return float(down / math.sqrt(steepness) if steepness > 1 else down)


@helper
def _set_rates(mesh: Mesh, law: Law, species: Species, state: State, cell: int, dt: float) -> None:
    """Godunov's flux for the heading term, as the lesser of demand and supply, plus the gradient term.

    Two flagged limiters: no face passes more than the diagram's capacity, and no cell loses more than it holds.
    """
    diagram, here = law.diagram, max(state.total[cell], 1e-12)
    walking = speed_at(diagram, here)
    demand = walking if here <= diagram.critical else diagram.capacity / here
    for side in range(4):
        passing = evading = 0.0
        opening = mesh.faces[cell, side] / mesh.areas[cell]
        if opening > 0:
            passing = min(demand, supply(diagram, state.total[mesh.links[cell, side]]) / here)
            evading = law.evasion * (1 - walking) * gradient_term(mesh, law, state.total, cell, side)
        for s in species.present:
            route = species.route[s]
            facing = species.heading[route, cell, 0] * NORMAL_X[side] + species.heading[route, cell, 1] * NORMAL_Y[side]
            speed = min(
                species.speed[s] * max(0.0, facing) * passing + evading, species.speed[s] * diagram.capacity / here
            )
            state.rates[s, cell, side] = 0.0 if species.sink[route, cell] else speed * opening
    for s in species.present:
        leaving = dt * (
            state.rates[s, cell, 0] + state.rates[s, cell, 1] + state.rates[s, cell, 2] + state.rates[s, cell, 3]
        )
        for side in range(4):
            if leaving > 0.999:
                state.rates[s, cell, side] *= 0.999 / leaving
            if state.rates[s, cell, side] > 0:
                state.inflow[mesh.links[cell, side]] += (
                    state.rates[s, cell, side] * state.density[s, cell] * mesh.areas[cell] * dt
                )


@helper
def _hold_under_jam(mesh: Mesh, law: Law, species: Species, state: State, cell: int) -> None:
    """A flagged limiter: cut the flows into any cell that they would fill past the jam density."""
    for side in range(4):
        other = mesh.links[cell, side]
        if other >= 0:
            room = max(0.0, law.diagram.jam - state.total[other]) * mesh.areas[other]
            if state.inflow[other] > room:
                for s in species.present:
                    state.rates[s, cell, side] *= room / state.inflow[other]


@helper
def _pressing(species: Species, state: State, s: int, cell: int, side: int) -> float:
    route = species.route[s]
    facing = species.heading[route, cell, 0] * NORMAL_X[side] + species.heading[route, cell, 1] * NORMAL_Y[side]
    return float(max(0.0, facing))


@helper
def _trade_places(mesh: Mesh, law: Law, species: Species, state: State, cell: int, dt: float) -> None:
    """A departure: streams that press against each other swap equal masses, or a head-on jam would last for ever."""
    for side in range(4):
        if mesh.faces[cell, side] == 0:
            continue
        other = mesh.links[cell, side]
        forth = back = 0.0
        for s in species.present:
            forth += state.density[s, cell] * _pressing(species, state, s, cell, side)
            back += state.density[s, other] * _pressing(species, state, s, other, (side + 2) % 4)
        if min(forth, back) > EMPTY:
            crowded = 1 - speed_at(law.diagram, max(state.total[cell], state.total[other]))
            swapped = law.squeeze * crowded * min(forth, back) * mesh.faces[cell, side]
            for s in species.present:
                state.rates[s, cell, side] += (
                    swapped * _pressing(species, state, s, cell, side) / forth / mesh.areas[cell]
                )


@kernel
def advance(mesh: Mesh, law: Law, species: Species, state: State, dt: float) -> None:
    """One time step. The rates of every swept cell stay in `state`, for the markers to ride on."""
    count = 0
    for cell in range(len(state.total)):
        moving = 0.0
        for s in species.present:
            moving += 0.0 if species.sink[species.route[s], cell] else state.density[s, cell]
        state.total[cell], state.inflow[cell] = moving + state.others[cell], 0.0
        state.active[count] = cell
        count += moving > EMPTY or state.marked[cell]
    active = state.active[:count]
    for cell in active:
        _set_rates(mesh, law, species, state, cell, dt)
    for cell in active:
        _hold_under_jam(mesh, law, species, state, cell)
        if law.squeeze > 0 and len(species.present) > 1:
            _trade_places(mesh, law, species, state, cell, dt)
    masses = np.empty(count)
    for s in species.present:
        for k, cell in enumerate(active):
            leaving = dt * (
                state.rates[s, cell, 0] + state.rates[s, cell, 1] + state.rates[s, cell, 2] + state.rates[s, cell, 3]
            )
            masses[k] = state.density[s, cell] * mesh.areas[cell] * dt * min(1.0, 0.9999 / max(leaving, 1e-9))
        for k, cell in enumerate(active):
            for side in range(4):
                if state.rates[s, cell, side] > 0:
                    moved, other = masses[k] * state.rates[s, cell, side], mesh.links[cell, side]
                    state.density[s, cell] -= moved / mesh.areas[cell]
                    state.density[s, other] += moved / mesh.areas[other]
