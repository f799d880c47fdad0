"""Speed in a doorway, by the density over its drawn width.

Ahead of someone in a thin door lies open floor, and a door may hold a cell more or less than its width allows. Going by
what is ahead alone, such a door passes up to twice what a corridor of its width does.
"""

from typing import Any, NamedTuple

import numpy as np

from crowdweave_plugins.common.diagrams import USUAL_SPEED
from crowdweave_plugins.common.doors import widths
from crowdweave_protocol.kit import Floats, Ints, Records
from crowdweave_protocol.kit.kernels import Lattice, cell_at, helper, kernel, length, nearest_on_edge, place_of

DEPTH = 0.5  # m from a door

# `weight` is what one person in the cell adds to the doorway's density. Beside a jamb, `away` leads off from it.
ENTRY = np.dtype([("door", "<i4"), ("following", "<i4"), ("weight", "<f4"), ("away_x", "<f4"), ("away_y", "<f4")])


class Doorways(NamedTuple):
    """Doorways overlap, so each cell has a linked list of entries, which ends on -1."""

    doors: int
    first: Ints
    entries: Records


def doorways_on(lattice: Lattice, doors: Floats) -> Doorways:
    across = 2 * DEPTH / lattice.row_height + 4
    entries = np.zeros(int((widths(doors) / lattice.row_height + across).sum() * across), ENTRY)
    _mark(lattice, doors, doorways := Doorways(len(doors), np.full(len(lattice.x), -1, np.int32), entries))
    return doorways


@kernel
def _mark(lattice: Lattice, doors: Floats, doorways: Doorways) -> None:
    """A cell counts as far as it lies within the depth."""
    used = 0
    for number in range(len(doors)):
        x0, y0, x1, y1 = doors[number]
        width, reach = length(x1 - x0, y1 - y0), DEPTH + 2 * lattice.size
        left, bottom = place_of(lattice, min(x0, x1) - reach, min(y0, y1) - reach)
        right, top = place_of(lattice, max(x0, x1) + reach, max(y0, y1) + reach)
        for row in range(bottom, top + 1):
            for column in range(left, right + 1):
                cell = cell_at(lattice, column, row)
                if cell < 0:
                    continue
                x, y, along = nearest_on_edge(doors, number, lattice.x[cell], lattice.y[cell])
                dx, dy, beside = lattice.x[cell] - x, lattice.y[cell] - y, along == 0 or along == 1
                share = min(1.0, 0.5 + (DEPTH - length(dx, dy)) / lattice.size)
                if share > 0:
                    entry = doorways.entries[used]
                    entry.door, entry.following, entry.weight = (
                        number,
                        doorways.first[cell],
                        share / (2 * DEPTH * width),
                    )
                    entry.away_x, entry.away_y, doorways.first[cell] = dx * beside, dy * beside, used
                    used += 1


@helper
def slope_share(person: Any) -> float:
    """What a flight makes of the flow where someone is."""
    return float(person.crowd_speed) / USUAL_SPEED if person.crowd_speed else 1.0


@helper
def is_riding(person: Any) -> bool:
    """Only an escalator passes more than the flat."""
    return slope_share(person) > 1.001


@helper
def _is_in(entry: Any, heading: Floats, cell: int) -> bool:
    """Beside a jamb, those count who are leaving the doorway, and not those who queue for it."""
    beside = entry.away_x != 0 or entry.away_y != 0
    return bool(not beside or entry.away_x * heading[0, cell] + entry.away_y * heading[1, cell] > 0)


@helper
def _count(doorways: Doorways, heading: Floats, cell: int, density: Floats) -> None:
    number = doorways.first[cell]
    while number >= 0:
        entry = doorways.entries[number]
        density[entry.door] += entry.weight * _is_in(entry, heading, cell)
        number = entry.following


@kernel
def limit_speeds(
    doorways: Doorways, flow: float, headings: Floats, people: Records, ghost_cells: Ints, ghost_goals: Ints
) -> None:
    """Set everyone's `limit`: in a doorway the speed at which its density gives that flow, and elsewhere 0 for none."""
    density = np.zeros(doorways.doors)
    for ghost, cell in enumerate(ghost_cells):
        if cell >= 0:
            _count(doorways, headings[ghost_goals[ghost]], cell, density)
    for person in people:
        if person.cell >= 0 and person.speed > 0 and doorways.first[person.cell] >= 0:
            _count(doorways, headings[person.goal], person.cell, density)
    for person in people:
        densest, number = 0.0, doorways.first[person.cell] if person.cell >= 0 else -1
        while number >= 0:
            entry = doorways.entries[number]
            densest = max(densest, density[entry.door] * _is_in(entry, headings[person.goal], person.cell))
            number = entry.following
        person.limit = flow * slope_share(person) / densest if densest else 0.0
