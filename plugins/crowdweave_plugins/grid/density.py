"""Continuous density on the grid, and the overlay (Bärwolff et al. 2017, section 3.4)."""

import math

import numpy as np

from crowdweave_plugins.common.vectors import WIDTH, load, store
from crowdweave_protocol.kit import Bools, Floats, Ints
from crowdweave_protocol.kit.kernels import TILE, Lattice, cell_at, helper, kernel, place_of, tile_at

# Departures that bound the cost: the distance to the nearest object is capped, and each bell is cut off.
FARTHEST = 3  # cells
CUT_OFF = 4.0  # standard deviations
TILE_BITS = TILE.bit_length() - 1
PEAK = int(CUT_OFF * FARTHEST) + TILE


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


@kernel
def bell_widths(lattice: Lattice, holder: Ints, visitors: Floats, x: Floats, y: Floats) -> Floats:
    widths = np.empty(len(x))
    for i in range(len(x)):
        column, row = place_of(lattice, x[i], y[i])
        widths[i] = nearest_object(lattice, holder, visitors, column, row)
    return widths


def canvas_for(lattice: Lattice) -> Floats:
    """A zero for each of the lattice's slots. There a tile's row is whole vectors, in one line of the cache."""
    zeros = np.zeros(len(lattice.slots) + TILE, np.float32)
    return zeros[-zeros.ctypes.data % 64 // 4 :][: len(lattice.slots)]


@helper
def _paint(lattice: Lattice, column: int, row: int, reach: int, profile: Floats, canvas: Floats, wet: Bools) -> None:
    """One bell. `profile` is its section, with the peak at `PEAK`."""
    for tile_row in range((row - reach) >> TILE_BITS, ((row + reach) >> TILE_BITS) + 1):
        bottom = tile_row * TILE
        for tile_column in range((column - reach) >> TILE_BITS, ((column + reach) >> TILE_BITS) + 1):
            start = tile_at(lattice, tile_column, tile_row)
            if start >= 0:
                wet[start // TILE**2] = True
                for first in range(0, TILE, WIDTH):
                    across = load(profile, PEAK + tile_column * TILE + first - column)
                    for line in range(max(row - reach, bottom), min(row + reach + 1, bottom + TILE)):
                        slot = start + (line - bottom) * TILE + first
                        store(canvas, slot, load(canvas, slot) + profile[np.uint64(PEAK + line - row)] * across)


@kernel
def induce_density(lattice: Lattice, x: Floats, y: Floats, widths: Floats, canvas: Floats, density: Floats) -> None:
    """Add each person's bell to `density` (eq. 12). `canvas` is all zeros before and after."""
    profiles = np.zeros((FARTHEST**2 + 1, 2 * PEAK + 1), np.float32)  # by the squared width
    for squared in range(1, len(profiles)):
        width = math.sqrt(squared)
        for at in range(-int(CUT_OFF * width), int(CUT_OFF * width) + 1):
            profiles[squared, PEAK + at] = bell(width, at * at) / math.sqrt(bell(width, 0))
    wet = np.zeros(len(canvas) // TILE**2, np.bool_)
    for i, width in enumerate(widths):
        column, row = place_of(lattice, x[i], y[i])
        _paint(lattice, column, row, int(CUT_OFF * width), profiles[int(width * width + 0.5)], canvas, wet)
    for tile in range(len(wet)):
        for slot in range(tile * TILE**2, (tile + wet[tile]) * TILE**2):
            if lattice.slots[slot] >= 0:
                density[lattice.slots[slot]] += canvas[slot]
            canvas[slot] = 0


@helper
def overlay(own: float, foreign: float, own_threshold: float, foreign_threshold: float) -> float:
    """How unattractive a cell is (eq. 14). The second case tests the own group's density, as the paper's text says."""
    if foreign >= foreign_threshold:
        return 1.0
    if own > own_threshold:
        return foreign + own
    return foreign - own
