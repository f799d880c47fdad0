"""Upwind finite volumes for the transport equation of Bärwolff et al. (2017), eq. 1 and 2.

Densities are in people/m2. A species leaves a cell through each face at a rate, which is the share of its mass that
goes that way in a second. Whatever leaves one cell enters the next, so mass is conserved to rounding.
"""

import math

import numpy as np

from crowdweave_plugins.common.diagrams import Diagram
from crowdweave_plugins.common.vectors import WIDTH, least, looked_up, most, read, where, write
from crowdweave_plugins.continuum.fluxes import TOTAL, WEIGHT, Law, Species, State, add_pressure, set_rates
from crowdweave_plugins.continuum.mesh import Mesh, cells_of, offset_of
from crowdweave_protocol.kit import Bools, Floats
from crowdweave_protocol.kit.kernels import helper, kernel, vectorised

EMPTY = 1e-4  # people/m2; a run of cells that all hold less is not swept


def state_for(species: int, mesh: Mesh) -> State:
    cells, runs = len(mesh.areas), len(mesh.runs)
    return State(
        density=np.zeros((species, cells)),
        others=np.zeros(cells, np.float32),
        profile=np.zeros((2, cells), np.float32),
        pressure=np.zeros((4, cells), np.float32),
        rates=np.zeros((species, 4, cells), np.float32),
        masses=np.zeros((species, cells)),
        marked=np.zeros((species, runs), bool),
        weighed=np.zeros((species, runs), bool),
    )


def longest_step(law: Law, cell: float, speed: float, species: int = 2) -> float:
    """The stability limit for people of a free speed: of walking, of waves and spreading in a jam, and of diffusion."""
    diagram = law.diagram
    waves = np.diff(np.linspace(0, 1, len(diagram.speeds)) * diagram.speeds) * (len(diagram.speeds) - 1)
    crossing = math.sqrt(2) * speed / cell
    walking = crossing * max(1.0, float(waves.max())) + (4 * law.evasion / cell if law.unit_gradient else 0.0)
    jammed = crossing * max(0.0, -float(waves.min())) + 4 * law.evasion / cell**2
    diffusing = 4 * (law.diffusion + max(0, species - 1) * law.cross_diffusion) / cell**2
    return 1 / max(walking, jammed, diffusing, 1e-9)


@vectorised
def _holds_any(mesh: Mesh, run: int, density: Floats, sink: Bools) -> bool:
    filled = 0
    for cell in cells_of(mesh, run):
        filled += int((density[cell] > EMPTY) & ~sink[cell])
    return filled > 0


@helper
def _profile(mesh: Mesh, diagram: Diagram, species: Species, state: State, run: int) -> None:
    begin, end, profile, entries = mesh.runs[run, 0], mesh.runs[run, 1], state.profile, len(diagram.speeds) - 1
    for cell in range(begin, end, WIDTH):
        total = read(state.others, cell)
        for s in species.present:
            total += where(read(species.sink[species.goal[s]], cell) > 0, 0, read(state.density[s], cell))
        walking = looked_up(diagram.speeds, least(most(total * (entries / diagram.jam), 0), entries - 1e-3))
        write(profile[TOTAL], cell, end, total)
        write(profile[WEIGHT], cell, end, 1 - walking)


@helper
def _beside_any(mesh: Mesh, swept: Bools, run: int) -> bool:
    begin, end = mesh.runs[run, 0], mesh.runs[run, 1]
    for side in range(4):
        offset = mesh.runs[run, 2 + side]
        for other in range(mesh.run_of[begin + offset], mesh.run_of[end - 1 + offset] + 1):
            if swept[other]:
                return True
    return bool(swept[run])


@vectorised
def _weigh(mesh: Mesh, run: int, density: Floats, dt: float, masses: Floats) -> None:
    for cell in cells_of(mesh, run):
        masses[cell] = density[cell] * mesh.areas[cell] * dt


@vectorised
def _transport(mesh: Mesh, run: int, rates: Floats, masses: Floats, density: Floats) -> None:
    """`masses` holds each cell's mass times the step."""
    for side in range(4):
        ahead, face, out, back = offset_of(mesh, run, side), mesh.faces[side], rates[side], rates[side ^ 2]
        for cell in cells_of(mesh, run):
            coming = back[cell + ahead] * masses[cell + ahead]
            density[cell] += ((coming if face[cell] > 0 else 0.0) - out[cell] * masses[cell]) * mesh.per_area[cell]


@kernel
def advance(mesh: Mesh, law: Law, species: Species, state: State, dt: float) -> None:
    """One time step. The rates stay in `state` for the markers to ride on."""
    runs = len(mesh.runs)
    swept, busy = state.marked.copy(), np.zeros(runs, np.bool_)
    trading = law.squeeze > 0 and len(species.present) > 1
    if trading:
        state.pressure.fill(0)
    for s in species.present:
        for run in range(runs):
            swept[s, run] = swept[s, run] or _holds_any(mesh, run, state.density[s], species.sink[species.goal[s]])
            busy[run] |= swept[s, run]
            if trading and swept[s, run]:
                add_pressure(mesh, run, species, s, state.density[s], state.pressure)
    for run in range(runs):
        if _beside_any(mesh, busy, run):
            _profile(mesh, law.diagram, species, state, run)
    for s in species.present:
        density = state.density[s]
        for run in range(runs):
            if swept[s, run]:
                set_rates(mesh, law, species, state, s, run, trading, dt)
            if swept[s, run] or state.weighed[s, run]:
                _weigh(mesh, run, density, dt if swept[s, run] else 0.0, state.masses[s])
            state.weighed[s, run] = swept[s, run]
        for run in range(runs):
            if _beside_any(mesh, swept[s], run):
                _transport(mesh, run, state.rates[s], state.masses[s], density)
