"""The navigation fields as the models' kernels read them.

A goal's potential leaps at each line that has a wait. So two cells are never compared by their potentials alone, but by
`potential_from`. It takes the leap out where the way leads over the line, and closes the line where it does not.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_protocol.kit import Bools, Floats, Ints, Records
from crowdweave_protocol.kit.kernels import Crossings, Lattice, crosses, helper, kernel, reversed_links

ROUNDING = 1e-6  # of a potential


class Fields(NamedTuple):
    """By goal and cell, where a goal goes by its row. The memory of rows that nobody needs is never touched."""

    potential: Floats
    heading: Floats  # by goal, axis and cell
    arrived: Bools
    at_line: Bools  # whether a line may pass through the cell, or between it and a neighbour
    leaps: Floats  # by goal, side and cell: what to add to the neighbour's potential; infinite if the link is closed
    fences: Floats  # by goal: rows of x0, y0, x1, y1 for its barred lines, and then rows of zeros


def fields_for(goals: int, lattice: Lattice, fences: int = 1) -> Fields:
    cells, sides = lattice.links.shape
    return Fields(
        np.zeros((goals, cells), np.float32),
        np.zeros((goals, 2, cells), np.float32),
        np.zeros((goals, cells), bool),
        np.zeros((goals, cells), bool),
        np.zeros((goals, sides, cells), np.float32),
        np.zeros((goals, fences, 4)),
    )


def leaps_at(lattice: Lattice, crossings: Crossings, stride: Floats, potential: Floats) -> tuple[Ints, Floats]:
    """The links that cross a line either way, and their leaps.

    A link is closed if it is barred, or if it leads off the way: a step over it and a step back both lose more than a
    stride. A step against the way does not make up for a line that cannot be crossed again.
    """
    links = np.union1d(crossings.links, reversed_links(lattice, crossings.links))
    listed, back = links.searchsorted(crossings.links), links.searchsorted(reversed_links(lattice, links))
    cost, barred = (np.bincount(listed, values, len(links)) for values in (crossings.cost, crossings.barred))
    cells = links // lattice.links.shape[1]
    here, slack = potential[cells].astype(float), np.maximum(stride[cells], stride[cells[back]])
    on_the_way = here[back] + cost <= (here + slack) * (1 + ROUNDING)
    against = on_the_way[back] & (barred[back] == 0)
    return links, np.select([barred > 0, on_the_way, against], [np.inf, cost, -cost[back]], np.inf)


@helper
def leap_between(lattice: Lattice, leaps: Floats, cell: int, other: int) -> float:
    """The sum of one goal's `leaps` along the straightest chain of links between two cells."""
    total = 0.0
    while cell != other:
        best, nearest = -1, (lattice.x[cell] - lattice.x[other]) ** 2 + (lattice.y[cell] - lattice.y[other]) ** 2
        for side, following in enumerate(lattice.links[cell]):
            squared = (lattice.x[following] - lattice.x[other]) ** 2 + (lattice.y[following] - lattice.y[other]) ** 2
            if following >= 0 and squared < nearest:
                best, nearest = side, squared
        if best < 0:
            break
        total, cell = total + leaps[best, cell], lattice.links[cell, best]
    return total


@helper
def potential_from(lattice: Lattice, fields: Fields, goal: int, cell: int, other: int) -> float:
    """The potential of an `other` cell, at most two links away, for someone in `cell`. Infinite if it is closed."""
    potential = float(fields.potential[goal, other])
    if (fields.at_line[goal, cell] | fields.at_line[goal, other]) and other >= 0:
        potential += leap_between(lattice, fields.leaps[goal], cell, other)
    return potential


@helper
def is_closed(leaps: Floats, side: int, cell: int) -> bool:
    return bool(leaps[side, cell] == math.inf)


@helper
def is_barred(fields: Fields, goal: int, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether the straight way from a to b crosses a barred line."""
    barred = False
    for fence in fields.fences[goal]:
        barred |= crosses(fence, ax, ay, bx, by)
    return barred


@helper
def cell_on_own_side(lattice: Lattice, fields: Fields, goal: int, cell: int, x: float, y: float) -> int:
    """A point's cell, or the nearest neighbour of it if a barred line lies between the point and its centre."""
    at_line = cell >= 0 and fields.at_line[goal, cell]
    if not (at_line and is_barred(fields, goal, x, y, lattice.x[cell], lattice.y[cell])):
        return cell
    best, nearest = cell, math.inf
    for other in lattice.links[cell]:
        to_x, to_y = lattice.x[other], lattice.y[other]
        squared = (to_x - x) ** 2 + (to_y - y) ** 2
        if other >= 0 and lattice.own[other] and squared < nearest and not is_barred(fields, goal, x, y, to_x, to_y):
            best, nearest = other, squared
    return best


@kernel
def keep_to_own_sides(lattice: Lattice, fields: Fields, people: Records) -> None:
    for person in people:
        person.cell = cell_on_own_side(lattice, fields, person.goal, person.cell, person.x, person.y)
