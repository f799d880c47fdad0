"""Whole people in and out of the density field. Each species' mass always equals the number of its markers."""

from typing import NamedTuple

import numpy as np

from crowdweave_plugins.continuum.fluxes import Species, State
from crowdweave_plugins.continuum.footprints import footprint, footprint_buffers
from crowdweave_plugins.continuum.markers import enter_cell, position
from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_plugins.continuum.solver import EMPTY
from crowdweave_protocol.kit import Bools, Floats, Ints, Records
from crowdweave_protocol.kit.kernels import Lattice, Outline, helper, kernel

FULL = 0.95  # of the jam density: nobody is let in where the cells around are fuller
NEARBY = 2.0  # m within which mass that has run ahead of a marker counts as its own


class Search(NamedTuple):
    """Room for a search outward from one cell. `seen` is all false between searches."""

    queue: Ints
    seen: Bools


@helper
def _held(state: State, cell: int) -> float:
    held = 0.0
    for s in range(len(state.density)):
        held += state.density[s, cell]
    return held


@helper
def _widen(mesh: Mesh, queue: Ints, seen: Bools, begin: int, end: int) -> int:
    """Append the next ring of cells round those in `queue[begin:end]`. Returns the queue's new end."""
    for k in range(begin, end):
        for side in range(4):
            other = mesh.links[queue[k], side]
            if mesh.faces[side, queue[k]] > 0 and not seen[other]:
                seen[other], queue[end] = True, other
                end += 1
    return end


@helper
def _pour(mesh: Mesh, state: State, jam: float, s: int, home: int, mass: float, search: Search) -> None:
    """Add mass to the nearest cells that have room for it."""
    queue, seen = search
    queue[0], seen[home] = home, True
    begin, end = 0, 1
    while mass > 0 and begin < end:
        for k in range(begin, end):
            added = min(mass, max(0.0, jam - _held(state, queue[k])) * mesh.areas[queue[k]])
            state.density[s, queue[k]] += added / mesh.areas[queue[k]]
            mass -= added
        begin, end = end, _widen(mesh, queue, seen, begin, end)
    state.density[s, home] += mass / mesh.areas[home]
    for k in range(end):
        seen[queue[k]] = False


@kernel
def add_mass(
    lattice: Lattice, mesh: Mesh, state: State, jam: float, markers: Records, able: Bools, search: Search, insist: bool
) -> None:
    """Add one person's mass for each marker that is `able`. Unless told to `insist`, clear that where it is full."""
    cells, weights = footprint_buffers(mesh)
    for i, marker in enumerate(markers):
        if not able[i]:
            continue
        footprint(mesh, marker.cell, cells, weights)
        inside = around = 0.0
        for k, cell in enumerate(cells):
            if lattice.own[cell]:
                inside += weights[k] * mesh.areas[cell]
                around += weights[k] * mesh.areas[cell] * _held(state, cell)
        able[i] = insist or around < FULL * jam * inside
        if not able[i] or marker.species < 0:
            continue
        left = 1.0
        for k, cell in enumerate(cells):
            if lattice.own[cell]:
                added = min(weights[k] / inside, max(0.0, jam - _held(state, cell)))
                state.density[marker.species, cell] += added
                left -= added * mesh.areas[cell]
        if left > 1e-15:
            _pour(mesh, state, jam, marker.species, marker.cell, left, search)
        state.marked[marker.species, mesh.run_of[marker.cell]] = True


@helper
def _take_evenly(mesh: Mesh, density: Floats, cells: Ints, potential: Floats, below: float, wanted: float) -> float:
    """Take the same share from each of the cells whose potential is below a level. Returns what is still wanted."""
    there = 0.0
    for cell in cells:
        there += density[cell] * mesh.areas[cell] if potential[cell] < below else 0.0
    if there <= 0 or wanted <= 0:
        return wanted
    kept = max(0.0, 1 - wanted / there)
    for cell in cells:
        if potential[cell] < below:
            density[cell] *= kept
    return max(0.0, wanted - there)


@kernel
def take_mass(mesh: Mesh, species: Species, state: State, potentials: Floats, markers: Records, search: Search) -> None:
    """Take one person's mass for each marker.

    First its footprint, which is what it will add as a ghost, so that a hand-over leaves the total as it was. Then
    whatever has run ahead of it, and last the nearest cells.
    """
    cells, weights = footprint_buffers(mesh)
    queue, seen = search
    for marker in markers:
        if marker.species < 0:
            continue
        goal, density = species.goal[marker.species], state.density[marker.species]
        wanted, leaving = 1.0, species.sink[goal, marker.cell]
        if not leaving:
            footprint(mesh, marker.cell, cells, weights)
            for k, cell in enumerate(cells):
                taken = min(weights[k], density[cell])
                density[cell] -= taken
                wanted -= taken * mesh.areas[cell]
        queue[0], seen[marker.cell] = marker.cell, True
        begin, end = 0, 1
        for _ in range(int(NEARBY / mesh.size) + 1):
            begin, end = end, _widen(mesh, queue, seen, begin, end)
        level = potentials[goal, marker.cell] + 1e-6
        wanted = _take_evenly(mesh, density, queue[:end], potentials[goal], level, wanted)
        wanted = _take_evenly(mesh, density, queue[:end], potentials[goal], np.inf, wanted)
        while wanted > 1e-15 and begin < end and end < 2000:
            begin, end = end, _widen(mesh, queue, seen, begin, end)
            wanted = _take_evenly(mesh, density, queue[begin:end], potentials[goal], np.inf, wanted)
        for k in range(end):
            seen[queue[k]] = False
        if wanted > 1e-15:
            there = 0.0
            for cell in range(len(density)):
                there += density[cell] * mesh.areas[cell]
            for cell in range(len(density)):
                density[cell] *= max(0.0, 1 - wanted / max(there, 1e-300))


@kernel
def nudge(lattice: Lattice, mesh: Mesh, state: State, jam: float, s: int, excess: Floats, share: float) -> None:
    """Add a share of `excess`, the density by which a species' markers exceed it, keeping its mass and its bounds."""
    density = state.density[s]
    gained = lost = 0.0
    for cell in range(len(density)):
        change = max(share * excess[cell], -density[cell])
        if not lattice.own[cell]:
            change = 0.0
        elif density[cell] + change < 2 * EMPTY:
            change = -density[cell]
        elif change > 0:
            change = min(change, max(0.0, jam - _held(state, cell)))
        gained += max(0.0, change) * mesh.areas[cell]
        lost -= min(0.0, change) * mesh.areas[cell]
        excess[cell] = change
    if min(gained, lost) > 0:
        for cell in range(len(density)):
            density[cell] += excess[cell] * (min(1.0, lost / gained) if excess[cell] > 0 else min(1.0, gained / lost))


@kernel
def settle(lattice: Lattice, walls: Outline, markers: Records) -> None:
    """Put new markers into their cells."""
    for marker in markers:
        enter_cell(lattice, walls, marker, marker.cell)
        marker.x, marker.y = position(lattice, walls, marker)
