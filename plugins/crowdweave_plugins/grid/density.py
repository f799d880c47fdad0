"""Continuous density on the grid, and the overlay (Bärwolff et al. 2017, section 3.4)."""

import math

import numpy as np

from crowdweave_plugins.common.lanes import WIDTH, load, store
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.lattice import Lattice, cell_at, place_of

# Departures that bound the cost: the distance to the nearest object is capped, and each bell is cut off.
FARTHEST = 3  # cells
CUT_OFF = 4.0  # standard deviations


@helper
def _is_object(lattice: Lattice, holder: Ints, visitors: Floats, column: int, row: int) -> bool:
    cell = cell_at(lattice, column, row)
    return bool(cell < 0 or holder[cell] >= 0 or visitors[cell] > 0)


@helper
def nearest_object(lattice: Lattice, holder: Ints, visitors: Floats, column: int, row: int) -> float:
    """The distance in cells to the nearest other person or obstacle: d_i of eq. 11."""
    for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1)):
        if _is_object(lattice, holder, visitors, column + dx, row + dy):
            return 1.0
    nearest = FARTHEST**2
    for dy in range(1 - FARTHEST, FARTHEST):
        for dx in range(1 - FARTHEST, FARTHEST):
            if 1 < dx * dx + dy * dy < nearest and _is_object(lattice, holder, visitors, column + dx, row + dy):
                nearest = dx * dx + dy * dy
    return math.sqrt(nearest)


@helper
def bell(width: float, squared_distance: float) -> float:
    """One person's term of eq. 12."""
    return math.exp(-squared_distance / (2 * width * width)) / (2 * math.pi * width * width)


@helper
def _add_row(lattice: Lattice, column: int, row: int, reach: int, scale: float, profile: Floats, layer: Floats) -> None:
    """Where the row has no gap, its cells have consecutive numbers. Past the bell's end, `profile` adds zeros."""
    first, last = cell_at(lattice, column - reach, row), cell_at(lattice, column + reach, row)
    if first >= 0 and last - first == 2 * reach and last + WIDTH <= len(layer):
        for at in range(0, 2 * reach + 1, WIDTH):
            store(layer, first + at, load(layer, first + at) + scale * load(profile, at))
        return
    for at in range(2 * reach + 1):
        cell = cell_at(lattice, column - reach + at, row)
        if cell >= 0:
            layer[cell] += scale * profile[at]


@kernel
def induce_density(
    lattice: Lattice,
    holder: Ints,
    visitors: Floats,
    x: Floats,
    y: Floats,
    layers: Ints,
    density: Floats,
    widths: Floats,
) -> None:
    """Add each person's bell to their layer of `density` (eq. 12), and note its width."""
    profiles = np.zeros((FARTHEST**2 + 1, 2 * int(CUT_OFF * FARTHEST) + WIDTH), np.float32)  # by the squared width
    for squared in range(1, len(profiles)):
        reach = int(CUT_OFF * math.sqrt(squared))
        for at in range(2 * reach + 1):
            profiles[squared, at] = math.exp(-((at - reach) ** 2) / (2 * squared))
    for i in range(len(x)):
        column, row = place_of(lattice, x[i], y[i])
        widths[i] = width = nearest_object(lattice, holder, visitors, column, row)
        reach, peak, profile = int(CUT_OFF * width), bell(width, 0.0), profiles[round(width * width)]
        for at in range(2 * reach + 1):
            _add_row(lattice, column, row - reach + at, reach, peak * profile[at], profile, density[layers[i]])


@helper
def overlay(own: float, foreign: float, own_threshold: float, foreign_threshold: float) -> float:
    """How unattractive a cell is (eq. 14). The second case tests the own group's density, as the paper's text says."""
    if foreign >= foreign_threshold:
        return 1.0
    if own > own_threshold:
        return foreign + own
    return foreign - own
