"""Continuous density on the grid, and the overlay (Bärwolff et al. 2017, section 3.4)."""

import math

import numpy as np

from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.lattice import Lattice, cell_at, place_of

# Departures that bound the cost: the distance to the nearest object is capped, and each bell is cut off.
FARTHEST = 3  # cells
CUT_OFF = 4.0  # standard deviations


@helper
def nearest_object(lattice: Lattice, holder: Ints, visitors: Ints, column: int, row: int) -> float:
    """The distance in cells to the nearest other person or obstacle: d_i of eq. 11."""
    nearest = FARTHEST**2
    for dy in range(1 - FARTHEST, FARTHEST):
        for dx in range(1 - FARTHEST, FARTHEST):
            if 0 < dx * dx + dy * dy < nearest:
                cell = cell_at(lattice, column + dx, row + dy)
                if cell < 0 or holder[cell] >= 0 or visitors[cell] > 0:
                    nearest = dx * dx + dy * dy
    return math.sqrt(nearest)


@helper
def bell(width: float, squared_distance: float) -> float:
    """One person's term of eq. 12."""
    return math.exp(-squared_distance / (2 * width * width)) / (2 * math.pi * width * width)


@kernel
def induce_density(
    lattice: Lattice, holder: Ints, visitors: Ints, x: Floats, y: Floats, layers: Ints, density: Floats, widths: Floats
) -> None:
    """Add each person's bell to their layer of `density` (eq. 12), and note its width."""
    profile = np.empty(int(CUT_OFF * FARTHEST) + 1)
    for i in range(len(x)):
        column, row = place_of(lattice, x[i], y[i])
        widths[i] = width = nearest_object(lattice, holder, visitors, column, row)
        reach = int(CUT_OFF * width)
        for offset in range(reach + 1):
            profile[offset] = math.exp(-offset * offset / (2 * width * width))
        peak = bell(width, 0.0)
        for dy in range(-reach, reach + 1):
            for dx in range(-reach, reach + 1):
                cell = cell_at(lattice, column + dx, row + dy)
                if cell >= 0:
                    density[layers[i], cell] += peak * profile[abs(dx)] * profile[abs(dy)]


@helper
def overlay(own: float, foreign: float, own_threshold: float, foreign_threshold: float) -> float:
    """How unattractive a cell is (eq. 14). The second case tests the own group's density, as the paper's text says."""
    if foreign >= foreign_threshold:
        return 1.0
    if own > own_threshold:
        return foreign + own
    return foreign - own
