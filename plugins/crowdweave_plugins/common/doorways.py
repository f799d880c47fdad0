"""Speed in a doorway, by the density over its drawn width.

Ahead of someone in a thin door lies open floor, and a door may hold a cell more or less than its width allows. Going by
what is ahead alone, such a door passes up to twice what a corridor of its width does.

Whoever walks past a door, as along a gangway between seat rows, is neither counted in it nor slowed by it.
"""

from typing import Any, NamedTuple

import numpy as np

from crowdweave_protocol import Doors
from crowdweave_protocol.crowd import USUAL_SPEED
from crowdweave_protocol.kit import Bools, Floats, Ints, Records
from crowdweave_protocol.kit.kernels import (
    Lattice,
    Outline,
    all_contained,
    cell_at,
    helper,
    kernel,
    length,
    nearest_cells,
    nearest_on_edge,
    place_of,
)

DEPTH = 0.5  # m from a door
CROSSING = 0.5  # the least cosine between a door's normal and a heading that leads through it
GOING_BY = 0.1  # m/s along their way, from which someone who passes a door is not just standing before it
DOOR_BITS, DOORS_AT_ONCE = 21, 3  # someone's `doorways` packs the numbers of so many, counted from 1
FIELDS = [("limit", "<f4"), ("doorways", "<i8"), ("merging", "?")]

# `weight` is what one person in the cell adds to the doorway's density. `away` leads from the door to the cell.
ENTRY = np.dtype(
    [("door", "<i4"), ("following", "<i4"), ("weight", "<f4"), ("away_x", "<f4"), ("away_y", "<f4"), ("beside", "?")],
    align=True,
)


class Doorways(NamedTuple):
    """Doorways overlap, so each cell has a linked list of entries, which ends on -1 and with the narrowest door."""

    normals: Floats  # by door
    cells: Ints  # by door: that of its middle, or -1
    first: Ints
    entries: Records


def doorways_on(lattice: Lattice, walls: Outline, domain: Outline, given: Doors) -> Doorways:
    """Of those of the plan's doors that lie in the domain."""
    doors = np.column_stack([given.x0, given.y0, given.x1, given.y1])
    for share in (0.01, 0.99):
        x, y = np.ascontiguousarray((doors[:, :2] + share * (doors[:, 2:] - doors[:, :2])).T)
        doors = doors[all_contained(domain, x, y)]
    across, widths = 2 * DEPTH / lattice.row_height + 4, np.hypot(*(doors[:, 2:] - doors[:, :2]).T)
    x, y = np.ascontiguousarray((doors[:, :2] + doors[:, 2:]).T / 2)
    doorways = Doorways(
        np.ascontiguousarray((doors[:, [3, 0]] - doors[:, [1, 2]]) / widths[:, None]),
        nearest_cells(lattice, walls, x, y, False),
        np.full(len(lattice.x), -1, np.int32),
        np.zeros(int((widths / lattice.row_height + across).sum() * across), ENTRY),
    )
    _mark(lattice, doors, doorways)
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
                    entry.door, entry.weight = number, share / (2 * DEPTH * width)
                    entry.away_x, entry.away_y, entry.beside = dx, dy, beside
                    entry.following, doorways.first[cell] = doorways.first[cell], used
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
def _narrowest(doors: int) -> int:
    """Of some that are packed, or -1."""
    return doors % (1 << DOOR_BITS) - 1


@helper
def _across(doorways: Doorways, door: int, x: float, y: float) -> float:
    return float(doorways.normals[door, 0] * x + doorways.normals[door, 1] * y)


@helper
def _is_beyond(doorways: Doorways, entry: Any, heading: Floats) -> bool:
    """Whether a cell lies on the side of a door to which the way through it leads."""
    middle = doorways.cells[entry.door]
    way = _across(doorways, entry.door, heading[0, middle], heading[1, middle]) if middle >= 0 else 0.0
    return way * _across(doorways, entry.door, entry.away_x, entry.away_y) > 0


@helper
def _passes_by(doorways: Doorways, entry: Any, heading: Floats, cell: int, entered: int) -> bool:
    """Whether someone walks along the far side of a door, and has not come through it."""
    x, y = heading[0, cell], heading[1, cell]
    if abs(_across(doorways, entry.door, x, y)) > CROSSING or (x == 0 and y == 0):
        return False
    for slot in range(DOORS_AT_ONCE):
        if _narrowest(entered >> slot * DOOR_BITS) == entry.door:
            return False
    return _is_beyond(doorways, entry, heading)


@helper
def _is_in(entry: Any, heading: Floats, cell: int) -> bool:
    """Beside a jamb, those count who are leaving the doorway, and not those who queue for it."""
    return bool(not entry.beside or entry.away_x * heading[0, cell] + entry.away_y * heading[1, cell] > 0)


@helper
def _count(
    doorways: Doorways, heading: Floats, cell: int, entered: int, going: bool, density: Floats, passed: Bools
) -> int:
    """Add someone to the `density` of the doors that they use, and return those.

    Note the doors that are `passed` by a stream. Who is just stepping out of a narrower one is no stream yet.
    """
    number, used = doorways.first[cell], 0
    while number >= 0:
        entry = doorways.entries[number]
        if _is_in(entry, heading, cell):
            if _passes_by(doorways, entry, heading, cell, entered):
                passed[entry.door] |= going and not 0 <= _narrowest(entered) < entry.door
            else:
                density[entry.door] += entry.weight
                used = (used % (1 << DOOR_BITS * (DOORS_AT_ONCE - 1)) << DOOR_BITS) + entry.door + 1
        number = entry.following
    return used


@kernel
def limit_speeds(
    doorways: Doorways, flow: float, headings: Floats, people: Records, ghost_cells: Ints, ghost_goals: Ints
) -> None:
    """Set everyone's `limit`: in a doorway the speed at which its density gives that flow, and elsewhere 0 for none.

    Someone is `merging` from when a stream goes by the narrowest door that they are in, until they are through it.
    """
    density, passed = np.zeros(len(doorways.cells)), np.zeros(len(doorways.cells), np.bool_)
    for ghost, cell in enumerate(ghost_cells):
        if cell >= 0:
            _count(doorways, headings[ghost_goals[ghost]], cell, 0, False, density, passed)
    rows, count = np.empty(len(people), np.int32), 0  # of those who are in a doorway, or have just left one
    for row, person in enumerate(people):
        entered, used = person.doorways, 0
        if person.cell >= 0 and doorways.first[person.cell] >= 0 and person.speed > 0:
            heading = headings[person.goal]
            going = person.vx * heading[0, person.cell] + person.vy * heading[1, person.cell] > GOING_BY
            used = _count(doorways, heading, person.cell, entered, going, density, passed)
        if entered or used:
            person.merging &= _narrowest(used) == _narrowest(entered)
            person.doorways, rows[count], count = used, row, count + 1
    for row in rows[:count]:
        person = people[row]
        densest, number = 0.0, doorways.first[person.cell] if person.doorways else -1
        while number >= 0:
            entry, heading, cell = doorways.entries[number], headings[person.goal], person.cell
            if _is_in(entry, heading, cell) and not _passes_by(doorways, entry, heading, cell, person.doorways):
                densest = max(densest, density[entry.door])
            if entry.door == _narrowest(person.doorways):
                person.merging = (person.merging or passed[entry.door]) and not _is_beyond(doorways, entry, heading)
            number = entry.following
        person.limit = flow * slope_share(person) / densest if densest else 0.0
