"""Navigation fields: the way to a goal from every cell of a domain, marched from its area and from its outlets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crowdweave_protocol.area import columns_of
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct
from crowdweave_protocol.crossings import CrossingFinder, Crossings, costs_between, lines_of
from crowdweave_protocol.eikonal import march
from crowdweave_protocol.jit import kernel, require_numba
from crowdweave_protocol.lattice import Lattice, cell_at, lattice_on, nearest_cells, place_of
from crowdweave_protocol.messages import Goal, Setup, Shape
from crowdweave_protocol.outline import Outline, all_contained, edges_of, outline_of
from crowdweave_protocol.tables import Costs, Outlets, Waits

FIELD_CELL = 0.2  # m


class Seeds(NamedTuple):
    """Where a goal's field starts, and what lies in its way."""

    outlets: Ints  # those that have a cell
    cells: Ints  # theirs
    values: Floats  # the distance that remains from the centres of those
    links: Ints  # the lattice's, less those that cross a barrier
    arrived: Bools  # by cell: whether it is in the goal's area, or stands in for it and no barred line lies between
    inside: Bools  # by cell: whether its centre is in the area
    starts: Ints  # the cells of the outlets, and those that stand in for an area that is too thin to hold any
    ways: Outlets  # out of each of those
    crowded: Floats  # the metres of dense crowd beyond each
    queues: Floats  # a number that those share whose first wait is the same; 0 if they have none
    crossings: Crossings
    fences: Floats  # rows of x0, y0, x1, y1: the barred lines near the lattice

    def same_as(self, other: "Seeds") -> bool:
        """In all but what is `crowded`."""
        mine, theirs = (
            [s.starts, *vars(s.ways).values(), s.queues, s.arrived, *s.crossings, s.fences] for s in (self, other)
        )
        return all(map(np.array_equal, mine, theirs))


class FieldSolver:
    """Solves the fields of goals on one lattice."""

    def __init__(self, lattice: Lattice, walls: Outline) -> None:
        self._lattice, self._walls = lattice, walls
        self._finder, corners = CrossingFinder(lattice), walls.edges[:, :2]
        self._box = corners.min(axis=0, initial=np.inf), corners.max(axis=0, initial=-np.inf)
        self._areas: dict[bytes, tuple[Ints, Ints, Outlets]] = {}

    def seeds(self, goal: Goal) -> Seeds:
        """A cell whose centre lies before a line pays for it, if its outlet or the area lies behind."""
        lattice, waits = self._lattice, goal.waits or Waits.zeros()
        within, beside, rim = self._area(goal.area)
        used, cells, outlets = self._outlets(goal)
        starts, ways = np.concatenate([cells, beside]), Outlets.join([outlets, rim])
        lines, last_steps = lines_of(waits), (lattice.x[starts], lattice.y[starts], ways.x, ways.y)
        paid = costs_between(lines, waits.cost, *last_steps)
        barred = costs_between(lines, waits.barred.astype(float), *last_steps) > 0
        ways = replace(ways, distance=ways.distance + paid)
        crowded, queues = np.zeros((2, len(starts)), np.float32)
        crowded[: len(used)] = 0 if goal.crowded is None else goal.crowded[used]
        queues[: len(used)] = 0 if goal.bound is None else -1 - goal.bound[used]
        queues[paid > 0] = paid[paid > 0]
        inside, arrived = np.zeros((2, len(lattice.x)), bool)
        inside[within] = arrived[within] = True
        arrived[beside[~barred[len(cells) :]]] = True
        crossings, links = self._finder.crossings(waits, goal.barriers), lattice.links
        if len(cut := crossings.links[crossings.cost == np.inf]):
            links = links.copy()
            links.flat[cut] = -1
        values, fences = ways.distance[: len(cells)], self._near(lines[waits.barred > 0])
        return Seeds(used, cells, values, links, arrived, inside, starts, ways, crowded, queues, crossings, fences)

    def _area(self, area: Shape) -> tuple[Ints, Ints, Outlets]:
        if (key := edges_of(area).tobytes()) not in self._areas:
            self._areas[key] = _cells_of_area(self._lattice, self._walls, outline_of(area))
        return self._areas[key]

    def _near(self, lines: Floats) -> Floats:
        """Those that may reach into the box round the walls."""
        low, high = np.minimum(lines[:, :2], lines[:, 2:]), np.maximum(lines[:, :2], lines[:, 2:])
        return np.asarray(lines[((high >= self._box[0]) & (low <= self._box[1])).all(axis=1)])

    def _outlets(self, goal: Goal) -> tuple[Ints, Ints, Outlets]:
        lattice, outlets = self._lattice, goal.outlets
        cells = nearest_cells(lattice, self._walls, outlets.x, outlets.y, True)
        used = np.flatnonzero(cells >= 0)
        outlets, cells = outlets[used], cells[used]
        ahead = (outlets.x - lattice.x[cells]) * outlets.heading_x + (outlets.y - lattice.y[cells]) * outlets.heading_y
        return used, cells, replace(outlets, distance=np.maximum(outlets.distance + ahead, 1e-3))

    def solve(self, seeds: Seeds, stride: Floats, potential: Floats, heading: Floats) -> Ints:
        """As `solve_field`."""
        starts = seeds.starts, seeds.ways, seeds.inside
        order = solve_field(seeds.links, stride, *starts, potential, heading, seeds.crossings)
        if heading.size:
            heading[:, np.flatnonzero(seeds.arrived)] = 0
        return order


def seeds_of(lattice: Lattice, walls: Outline, goal: Goal) -> Seeds:
    """For a goal that does not change."""
    return FieldSolver(lattice, walls).seeds(goal)


def waits_on(links: Ints, crossings: Crossings | None) -> tuple[Floats, Bools]:
    """By cell and side the sum of the costs, and by cell whether there is any."""
    waits, priced = np.zeros(links.shape, np.float32), np.zeros(len(links), bool)
    if crossings is not None:
        np.add.at(waits.reshape(-1), crossings.links, crossings.cost)
        priced[crossings.links // links.shape[1]] = True
    return waits, priced


def solve_field(
    links: Ints,
    stride: Floats,
    cells: Ints,
    outlets: Outlets,
    arrived: Bools,
    potential: Floats,
    heading: Floats,
    crossings: Crossings | None = None,
) -> Ints:
    """Fill `potential` by cell and `heading` by axis and cell, from the goal's area and from `outlets` in `cells`.

    `stride` is the cost of crossing each cell; where it is infinite, nobody walks. Returns the cells that have a way,
    nearest first.
    """
    remaining = np.full(len(stride), np.inf)
    np.minimum.at(remaining, cells, outlets.distance)
    remaining[arrived] = 0
    if heading.size:
        lowest, heading[:] = (outlets.distance == remaining[cells]) & ~arrived[cells], 0
        heading[:, cells[lowest]] = outlets.heading_x[lowest], outlets.heading_y[lowest]
    order = march(links, *waits_on(links, crossings), stride, remaining, heading)
    potential[:] = remaining
    return order


def _cells_of_area(lattice: Lattice, walls: Outline, area: Outline) -> tuple[Ints, Ints, Outlets]:
    """The cells whose centres lie in the area. Where it is too thin for any: the nearest cells, and their ways in."""
    inside = all_contained(area, lattice.x, lattice.y) & lattice.own
    start, along = area.edges[:, :2], area.edges[:, 2:4] - area.edges[:, :2]
    counts = (2 * np.hypot(*along.T) / lattice.size).astype(int) + 1
    edge = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge] + 0.5) / counts[edge]
    x, y = np.ascontiguousarray((start[edge] + share[:, None] * along[edge]).T)
    cells = nearest_cells(lattice, walls, x, y, True)
    x, y, cells = x[cells >= 0], y[cells >= 0], cells[cells >= 0]
    thin = ~(inside[cells] | np.append(inside, False)[lattice.links[cells]].any(axis=1))
    way = np.angle(x - lattice.x[cells] + 1j * (y - lattice.y[cells]))
    return np.flatnonzero(inside), cells[thin], Outlets(x, y, np.cos(way), np.sin(way), 0 * x)[thin]


@kernel
def cost_by_cell(lattice: Lattice, x: Floats, y: Floats, side: Floats, value: Floats) -> Floats:
    """Each cell gets the highest value of the squares that reach into it."""
    costs = np.zeros(len(lattice.x), np.float32)
    for i in range(len(x)):
        reach = max(0.0, side[i] / 2 - 1e-6)
        left, bottom = place_of(lattice, x[i] - reach, y[i] - reach)
        right, top = place_of(lattice, x[i] + reach, y[i] + reach)
        for row in range(bottom, top + 1):
            for column in range(left, right + 1):
                cell = cell_at(lattice, column, row)
                if cell >= 0:
                    costs[cell] = max(costs[cell], value[i])
    return costs


def crosses_barred(
    goals: list[Goal], goal: ArrayLike, x: ArrayLike, y: ArrayLike, to_x: ArrayLike, to_y: ArrayLike
) -> Bools:
    """Whether each move leads over a line that is barred to those with this goal."""
    moves = np.array(columns_of(x, y, to_x, to_y))
    numbers, crossing = np.broadcast_to(goal, moves.shape[1]), np.zeros(moves.shape[1], bool)
    for number in distinct(numbers):
        if waits := goals[number].waits:
            rows = np.flatnonzero(numbers == number)
            crossing[rows] = costs_between(lines_of(waits), waits.barred.astype(float), *moves.take(rows, axis=1)) > 0
    return crossing


class NavigationFields:
    """The shortest ways over an empty floor, on square cells. A goal's field is solved when it is asked for.

    It follows the goals in `setup.goals`, with their waits, as the hub replaces them.
    """

    def __init__(self, setup: Setup, cell: float = FIELD_CELL) -> None:
        require_numba("NavigationFields")
        self._goals, self._walls = setup.goals, outline_of(setup.floor, max(0.5, cell))
        self._lattice = lattice_on(self._walls, outline_of(setup.domain), cell)
        self._solver = FieldSolver(self._lattice, self._walls)
        self.avoid(Costs.zeros())

    def avoid(self, costs: Costs) -> None:
        """Shun these squares, in place of the earlier ones."""
        lattice, dearer = self._lattice, cost_by_cell(self._lattice, costs.x, costs.y, costs.side, costs.value)
        self._stride = np.where(lattice.own, lattice.size * (1 + dearer), np.inf).astype(np.float32)
        self._fields: dict[int, tuple[Goal, Floats]] = {}

    def ways(self, goal: ArrayLike, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """From each point to its goal: the x and y of a unit heading, and the distance.

        The heading is zero at the goal. It is also zero where no way leads on, and there the distance is infinite.
        """
        points_x, points_y = columns_of(x, y)
        cells = nearest_cells(self._lattice, self._walls, points_x, points_y, True)
        goals, ways = np.broadcast_to(goal, cells.shape), np.empty((3, len(cells)))
        for number in distinct(goals):
            if number not in self._fields or self._fields[number][0] is not self._goals[number]:
                self._fields[number] = self._goals[number], self._solve(self._goals[number])
            rows, field = np.flatnonzero(goals == number), self._fields[number][1]
            ways[:, rows] = field[:, cells[rows]]
            if waits := self._goals[number].waits:
                rows = rows[cells[rows] >= 0]
                beside = self._on_own_side(lines_of(waits), cells[rows], points_x[rows], points_y[rows])
                rows, beside = rows[beside != cells[rows]], beside[beside != cells[rows]]
                ways[:, rows] = self._joining(field[:, beside], beside, points_x[rows], points_y[rows])
        return ways[0], ways[1], ways[2]

    def _on_own_side(self, lines: Floats, cells: Ints, x: Floats, y: Floats) -> Ints:
        """Each point's cell or, where a line runs between the two, a neighbour on the point's side."""
        lattice, ones = self._lattice, np.ones(len(lines))
        choices = np.column_stack([cells, lattice.links[cells]])
        points = x.repeat(choices.shape[1]), y.repeat(choices.shape[1])
        centres = lattice.x[choices.ravel()], lattice.y[choices.ravel()]
        parted = costs_between(lines, ones, *points, *centres) + costs_between(lines, ones, *centres, *points)
        fit = (parted.reshape(choices.shape) == 0) & (choices >= 0) & lattice.own[choices]
        return np.asarray(choices[np.arange(len(cells)), fit.argmax(axis=1)])

    def _joining(self, ways: Floats, cells: Ints, x: Floats, y: Floats) -> Floats:
        """From points beside these cells, to where the cells' `ways` have led after one more."""
        lattice, heading = self._lattice, ways[0] + 1j * ways[1]
        toward = lattice.x[cells] - x + 1j * (lattice.y[cells] - y) + lattice.size * heading
        heading = np.exp(1j * np.angle(toward)) * (heading != 0)
        return np.array([heading.real, heading.imag, ways[2]])

    def _solve(self, goal: Goal) -> Floats:
        """Heading and distance by cell, and last those of a point that has no cell."""
        field = np.empty((3, len(self._stride)), np.float32)
        self._solver.solve(self._solver.seeds(goal), self._stride, field[2], field[:2])
        return np.column_stack([field, np.array([0, 0, np.inf], np.float32)])
