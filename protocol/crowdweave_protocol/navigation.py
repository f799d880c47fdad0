"""Navigation fields: the way to a goal from every cell of a domain, marched from its area and from its outlets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowdweave_protocol.area import columns_of
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.eikonal import march
from crowdweave_protocol.jit import require_numba
from crowdweave_protocol.lattice import Lattice, lattice_on, nearest_cells
from crowdweave_protocol.messages import Goal, Setup
from crowdweave_protocol.outline import Outline, all_contained, all_hits, outline_of
from crowdweave_protocol.tables import Outlets


class Seeds(NamedTuple):
    """Where a goal's field starts."""

    outlets: Ints  # those that have a cell
    cells: Ints  # theirs
    values: Floats  # the distance that remains from the centres of those
    links: Ints  # the lattice's, less those through gaps that are too narrow for this goal's people
    arrived: Bools  # by cell: whether it is in the goal's area


def seeds_of(lattice: Lattice, walls: Outline, goal: Goal) -> Seeds:
    cells = nearest_cells(lattice, walls, goal.outlets.x, goal.outlets.y, True)
    used = np.flatnonzero(cells >= 0)
    outlets, cells = goal.outlets[used], cells[used]
    ahead = (outlets.x - lattice.x[cells]) * outlets.heading_x + (outlets.y - lattice.y[cells]) * outlets.heading_y
    values = np.maximum(outlets.distance + ahead, 1e-3)
    return Seeds(used, cells, values, _links_past(lattice, goal.barriers), _cells_of_area(lattice, walls, goal))


def _cells_of_area(lattice: Lattice, walls: Outline, goal: Goal) -> Bools:
    """The cells whose centres lie in the area and, where it is too thin to hold any, those nearest to it."""
    area = outline_of(goal.area)
    inside = all_contained(area, lattice.x, lattice.y) & lattice.own
    start, along = area.edges[:, :2], area.edges[:, 2:4] - area.edges[:, :2]
    counts = (2 * np.hypot(*along.T) / lattice.size).astype(int) + 1
    edge = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge] + 0.5) / counts[edge]
    x, y = np.ascontiguousarray((start[edge] + share[:, None] * along[edge]).T)
    cells = nearest_cells(lattice, walls, x, y, True)
    cells = cells[cells >= 0]
    served = np.append(inside, False)[lattice.links[cells]].any(axis=1)
    inside[cells[~served]] = True
    return inside


def _links_past(lattice: Lattice, barriers: Floats) -> Ints:
    if not len(barriers):
        return lattice.links
    links = lattice.links.copy()
    gaps = outline_of([[pair[[0, 1, 0]]] for pair in barriers.reshape(-1, 2, 2)])
    for side in range(links.shape[1]):
        other = links[:, side]
        other[all_hits(gaps, lattice.x, lattice.y, lattice.x[other], lattice.y[other]) <= 1] = -1
    return links


def solve_field(
    links: Ints, stride: Floats, cells: Ints, outlets: Outlets, arrived: Bools, potential: Floats, heading: Floats
) -> None:
    """Fill `potential` by cell and `heading` by axis and cell, from the goal's area and from `outlets` in `cells`.

    `stride` is the cost of crossing each cell; where it is infinite, nobody walks.
    """
    potential[:], heading[:] = np.inf, 0
    values = outlets.distance.astype(np.float32)
    np.minimum.at(potential, cells, values)
    lowest = values == potential[cells]
    heading[:, cells[lowest]] = outlets.heading_x[lowest], outlets.heading_y[lowest]
    potential[arrived] = heading[:, arrived] = 0
    march(links, stride, potential, heading)


class NavigationFields:
    """The shortest ways over an empty floor, on square cells. A goal's field is solved when it is first asked for."""

    def __init__(self, setup: Setup, cell: float = 0.2) -> None:
        require_numba("NavigationFields")
        self._goals, self._walls = setup.goals, outline_of(setup.floor, max(0.5, cell))
        self._lattice = lattice_on(self._walls, outline_of(setup.domain), cell)
        self._fields: dict[int, Floats] = {}

    def ways(self, goal: ArrayLike, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """From each point to its goal: the x and y of a unit heading, and the distance.

        The heading is zero at the goal. It is also zero where no way leads on, and there the distance is infinite.
        """
        points_x, points_y = columns_of(x, y)
        cells = nearest_cells(self._lattice, self._walls, points_x, points_y, True)
        goals, ways = np.broadcast_to(goal, cells.shape), np.empty((3, len(cells)))
        for number in distinct(goals):
            if number not in self._fields:
                self._fields[number] = self._solve(self._goals[number])
            ways[:, goals == number] = self._fields[number][:, cells[goals == number]]
        return ways[0], ways[1], ways[2]

    def _solve(self, goal: Goal) -> Floats:
        """Heading and distance by cell, and last those of a point that has no cell."""
        lattice, seeds = self._lattice, seeds_of(self._lattice, self._walls, goal)
        stride = np.where(lattice.own, lattice.size, np.inf).astype(np.float32)
        outlets = replace(goal.outlets[seeds.outlets], distance=seeds.values)
        field = np.empty((3, len(stride)), np.float32)
        solve_field(seeds.links, stride, seeds.cells, outlets, seeds.arrived, field[2], field[:2])
        return np.column_stack([field, np.array([0, 0, np.inf], np.float32)])
