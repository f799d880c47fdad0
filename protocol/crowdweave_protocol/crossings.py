"""The links of a lattice that cross a goal's lines, and what they cost."""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.lattice import Lattice, cell_at, place_of
from crowdweave_protocol.outline import length
from crowdweave_protocol.tables import Waits

TOUCHING = 1e-3  # m within which a point is on a line. It then counts as past it, as the rim of an area must


class Crossings(NamedTuple):
    """A link is listed for each line that it crosses from left to right."""

    links: Ints  # a cell's number times its count of sides, plus the side
    cost: Floats
    barred: Bools


def lines_of(waits: Waits) -> Floats:
    return np.column_stack([waits.x0, waits.y0, waits.x1, waits.y1])


@helper
def crosses(line: Floats, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether the way from a to b leads over a line from its left to its right."""
    dx, dy = line[2] - line[0], line[3] - line[1]
    before, after = dx * (ay - line[1]) - dy * (ax - line[0]), dx * (by - line[1]) - dy * (bx - line[0])
    margin = TOUCHING * length(dx, dy)
    if not before > margin >= after:
        return False
    share = min(1.0, before / (before - after))
    along = (ax + share * (bx - ax) - line[0]) * dx + (ay + share * (by - ay) - line[1]) * dy
    return bool(-margin <= along <= dx * dx + dy * dy + margin)


@kernel
def _links_across(lattice: Lattice, line: Floats) -> Ints:
    dx, dy, sides = line[2] - line[0], line[3] - line[1], lattice.links.shape[1]
    pieces, count = math.ceil(length(dx, dy) / lattice.size) + 1, 0
    found: Ints = np.empty(25 * sides * (pieces + 1), np.int64)
    for piece in range(pieces + 1):
        column, row = place_of(lattice, line[0] + dx * piece / pieces, line[1] + dy * piece / pieces)
        for near in range(25):
            cell = cell_at(lattice, column + near % 5 - 2, row + near // 5 - 2)
            for side in range(sides if cell >= 0 else 0):
                other = lattice.links[cell, side]
                if other >= 0 and crosses(line, lattice.x[cell], lattice.y[cell], lattice.x[other], lattice.y[other]):
                    found[count] = cell * sides + side
                    count += 1
    return found[:count]


@kernel
def costs_between(lines: Floats, costs: Floats, ax: Floats, ay: Floats, bx: Floats, by: Floats) -> Floats:
    """For each way from a to b, the sum of the costs of the lines that it crosses."""
    sums = np.zeros(len(ax))
    for number, line in enumerate(lines):
        for i in range(len(ax) if costs[number] else 0):
            if crosses(line, ax[i], ay[i], bx[i], by[i]):
                sums[i] += costs[number]
    return sums


def reversed_links(lattice: Lattice, links: Ints) -> Ints:
    sides = lattice.links.shape[1]
    return np.asarray(lattice.links.ravel()[links].astype(np.int64) * sides + (links + sides // 2) % sides)


class CrossingFinder:
    """The costs of lines change often and their places seldom, so each line is looked for once."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._found: dict[bytes, Ints] = {}

    def crossings(self, waits: Waits, barriers: Floats) -> Crossings:
        """A barrier is barred both ways, and no way leads over it at any cost."""
        (links, line), (cut, _) = self._across(lines_of(waits)), self._across(barriers.reshape(-1, 4))
        return Crossings(
            np.concatenate([links, cut, reversed_links(self._lattice, cut)]),
            np.concatenate([waits.cost[line], np.full(2 * len(cut), np.inf)]),
            np.concatenate([waits.barred[line] > 0, np.ones(2 * len(cut), bool)]),
        )

    def _across(self, lines: Floats) -> tuple[Ints, Ints]:
        """The links that cross some lines, and the number of each one's line."""
        found = []
        for line in np.ascontiguousarray(lines, float):
            if (key := line.tobytes()) not in self._found:
                self._found[key] = np.unique(_links_across(self._lattice, line))
            found.append(self._found[key])
        numbers = np.repeat(np.arange(len(found)), [len(links) for links in found])
        return np.concatenate([np.zeros(0, np.int64), *found]), numbers
