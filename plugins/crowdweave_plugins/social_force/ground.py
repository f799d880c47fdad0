"""Where a body is in the navigation field, and which way that leads it."""

import math
from typing import Any, NamedTuple

from crowdweave_plugins.common.fields import Fields, cell_on_own_side, is_barred, potential_from
from crowdweave_protocol.kit import Records
from crowdweave_protocol.kit.kernels import (
    Lattice,
    Outline,
    cell_at,
    clear,
    helper,
    kernel,
    length,
    nearest_cell,
    place_of,
    sees,
)


class Ground(NamedTuple):
    lattice: Lattice
    walls: Outline
    domain: Outline
    fields: Fields


@helper
def _way_back(person: Any, lattice: Lattice, walls: Outline, fields: Fields) -> None:
    """Head for the nearest cell that has a way on, from a nook that has none."""
    column, row = place_of(lattice, person.x, person.y)
    nearest = math.inf
    for other_row in range(row - 4, row + 5):
        for other_column in range(column - 4, column + 5):
            cell = cell_at(lattice, other_column, other_row)
            if cell >= 0 and fields.potential[person.goal, cell] < math.inf:
                dx, dy = lattice.x[cell] - person.x, lattice.y[cell] - person.y
                if 0 < length(dx, dy) < nearest and sees(lattice, walls, cell, person.x, person.y):
                    nearest = length(dx, dy)
                    person.heading_x, person.heading_y = dx / nearest, dy / nearest


@helper
def _round_the_corner(person: Any, lattice: Lattice, walls: Outline, fields: Fields) -> None:
    """A cell's heading holds for its centre. Whom it would lead into a wall makes for the cell that it points to, or
    for that centre while the cell is hidden.
    """
    ex, ey, reach = person.heading_x, person.heading_y, person.diameter / 2
    if clear(walls, person.x, person.y, person.x + reach * ex, person.y + reach * ey):
        return
    aim, lowest = person.cell, float(fields.potential[person.goal, person.cell])
    for side, part in enumerate((ex, ey, -ex, -ey)):
        cell = lattice.links[person.cell, side]
        potential = potential_from(lattice, fields, person.goal, person.cell, cell)
        if part > 0 and cell >= 0 and potential < lowest and sees(lattice, walls, cell, person.x, person.y):
            aim, lowest = cell, potential
    dx, dy = lattice.x[aim] - person.x, lattice.y[aim] - person.y
    if length(dx, dy) > 0:
        person.heading_x, person.heading_y = dx / length(dx, dy), dy / length(dx, dy)


@helper
def orient_one(person: Any, lattice: Lattice, walls: Outline, fields: Fields) -> None:
    """Find someone's cell of the navigation field, and their heading there.

    On open floor, both hold for as long as they stay in that cell's square. Then `settled` is set.
    """
    column, row = place_of(lattice, person.x, person.y)
    if person.settled and column == person.column and row == person.row:
        return
    person.column, person.row = column, row
    person.cell = cell = cell_at(lattice, column, row)
    if cell >= 0 and person.speed > 0 and not fields.at_line[person.goal, cell]:
        person.heading_x, person.heading_y = fields.heading[person.goal, 0, cell], fields.heading[person.goal, 1, cell]
        person.settled = (lattice.room[cell] > lattice.size) & ((person.heading_x != 0) | (person.heading_y != 0))
        if person.settled:
            return
    person.settled = False
    cell = nearest_cell(lattice, walls, person.x, person.y, True)
    person.cell = cell = cell_on_own_side(lattice, fields, person.goal, cell, person.x, person.y)
    if person.speed == 0:
        person.heading_x = person.heading_y = 0
    elif cell >= 0 and fields.potential[person.goal, cell] < math.inf:
        person.heading_x, person.heading_y = fields.heading[person.goal, 0, cell], fields.heading[person.goal, 1, cell]
        _round_the_corner(person, lattice, walls, fields)
    else:
        _way_back(person, lattice, walls, fields)


@kernel
def orient(people: Records, lattice: Lattice, walls: Outline, fields: Fields, begin: int, end: int) -> None:
    """For when the fields or people's goals have changed."""
    for person in people[begin:end]:
        person.settled = False
        orient_one(person, lattice, walls, fields)


@helper
def has_strayed(person: Any, ground: Ground, x: float, y: float, cell: int) -> bool:
    """Whether someone's step from x, y in a `cell` has led over a barred line."""
    fields, goal = ground.fields, person.goal
    if min(cell, person.cell) < 0 or not (fields.at_line[goal, cell] or fields.at_line[goal, person.cell]):
        return False
    return is_barred(fields, goal, x, y, person.x, person.y)
