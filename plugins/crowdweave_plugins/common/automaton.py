"""What cellular automata share: one person to a cell, ghosts as blocked cells, and the rules of a single step."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from crowdweave_plugins.common.base import NavigatingModel, NavigationParameters
from crowdweave_plugins.common.diagrams import (
    DIAGRAM_CHOICES,
    WEIDMANN_JAM,
    Diagram,
    DiagramChoice,
    diagram_from,
    speed_at,
)
from crowdweave_plugins.common.navigation import Fields
from crowdweave_protocol import People, Setup, parameter
from crowdweave_protocol.arrays import Bools, Floats, Ints, Records
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.lattice import Lattice, cell_at, nearest_cell, place_of, sees, span
from crowdweave_protocol.outline import Outline, first_hit, length
from crowdweave_protocol.state import State

SIGHT = 1.5  # m ahead within which people slow one down
VELOCITY_MEMORY = 0.6  # s over which hops are averaged into a velocity
GHOST_LEAD = 0.15  # s for which a ghost's way is kept clear
GHOST_BERTH = 0.9  # of a diameter: cells whose centres are this near to a ghost are blocked
ONESELF = 0.25  # people/m2
BRISK = 2.0  # m/s that a hop of one cell must allow
CREEP = 0.03  # of the free speed, at which the fullest crowd still tries to move
PATIENCE = 1.0  # s after which two who block each other squeeze past

FIELDS = [("last_x", "<f8"), ("last_y", "<f8"), ("strain", "<f8"), ("stuck", "<f8")]


class AutomatonParameters(NavigationParameters):
    dt: float = parameter(0.125, "s", "Time of one hop", 0.01, 0.5)
    cell: float
    diagram: DiagramChoice = parameter("weidmann", "", f"Speed by the density ahead: {DIAGRAM_CHOICES}")

    @model_validator(mode="after")
    def _quick_enough(self) -> Self:
        if self.dt > self.cell / BRISK:
            raise ValueError(f"dt = {self.dt} would hold fast walkers back; use 0.01 to {self.cell / BRISK:.3g}")
        return self


class Board(NamedTuple):
    lattice: Lattice
    walls: Outline
    fields: Fields
    areas: Floats  # by cell: the floor that it stands for, in m2
    holder: Ints  # by cell: the row on the roster, or -1
    blocked: Bools  # by cell: whether a solid ghost is in the way
    visitors: Ints  # by cell: how many ghosts stand in it
    dt: float
    v_max: float


@kernel
def _floor_areas(lattice: Lattice, walls: Outline) -> Floats:
    """Cells at a wall reach to it. So a door is as crowded as its drawn width says, however many cells it holds."""
    areas, sides = np.empty(len(lattice.x)), lattice.links.shape[1]
    for cell in range(len(areas)):
        x, y, share = lattice.x[cell], lattice.y[cell], 1.0
        for side in range(sides):
            if lattice.links[cell, side] < 0:
                dx, dy = math.cos(2 * math.pi * side / sides), math.sin(2 * math.pi * side / sides)
                to_wall = min(1.0, first_hit(walls, x, y, x + lattice.size * dx, y + lattice.size * dy)[0])
                share *= 1 + (to_wall - 0.5) * 4 / sides
        areas[cell] = share * lattice.size * lattice.row_height
    return areas


@helper
def pace_at(diagram: Diagram, density: float) -> float:
    return max(CREEP, speed_at(diagram, density))


@helper
def _mark_ghost(board: Board, x: float, y: float, berth: float) -> None:
    lattice = board.lattice
    column, row = place_of(lattice, x, y)
    reach = span(lattice, berth)
    for other_row in range(row - reach, row + reach + 1):
        for other_column in range(column - reach, column + reach + 1):
            cell = cell_at(lattice, other_column, other_row)
            near = cell >= 0 and length(lattice.x[cell] - x, lattice.y[cell] - y) < berth
            if near and sees(lattice, board.walls, cell, x, y):
                board.blocked[cell] = True


@kernel
def mark_ghosts(board: Board, x: Floats, y: Floats, vx: Floats, vy: Floats, berth: Floats, age: float) -> None:
    """Block the cells from where each solid ghost was last seen, `age` seconds ago, to where it will be shortly."""
    board.blocked[:] = False
    board.visitors[:] = 0
    for i in range(len(x)):
        cell = nearest_cell(board.lattice, board.walls, x[i], y[i], False)
        if cell >= 0:
            board.visitors[cell] += 1
        if berth[i] > 0:
            for lead in (-age / 2, board.dt + GHOST_LEAD):
                _mark_ghost(board, x[i] + lead * vx[i], y[i] + lead * vy[i], berth[i])


@helper
def density_ahead(board: Board, cell: int, ex: float, ey: float) -> float:
    """People a square metre on the floor that someone sees before them.

    People keep clear of each other, so they see fewer than there are. A fitted share of themselves makes up for it.
    """
    lattice = board.lattice
    column, row = place_of(lattice, lattice.x[cell], lattice.y[cell])
    reach = span(lattice, SIGHT)
    people = floor = 0.0
    for other_row in range(row - reach, row + reach + 1):
        for other_column in range(column - reach, column + reach + 1):
            other = cell_at(lattice, other_column, other_row)
            if other < 0 or other == cell:
                continue
            dx, dy = lattice.x[other] - lattice.x[cell], lattice.y[other] - lattice.y[cell]
            distance = length(dx, dy)
            weight = min(1.0, 0.3 + 2 * (dx * ex + dy * ey) / distance) * min(1.0, 3 * (1 - distance / SIGHT))
            if distance < SIGHT and weight > 0 and sees(lattice, board.walls, cell, lattice.x[other], lattice.y[other]):
                floor += weight * board.areas[other]
                people += weight * ((board.holder[other] >= 0) + board.visitors[other])
    seen = people / floor if floor else 0.0
    return seen + ONESELF * min(1.0, seen) * max(0.0, 1 - seen / WEIDMANN_JAM)


@helper
def is_free(board: Board, goal: int, cell: int) -> bool:
    return bool(
        cell >= 0
        and board.holder[cell] < 0
        and not board.blocked[cell]
        and board.fields.potential[goal, cell] < math.inf
    )


@helper
def rested(person: Any) -> bool:
    """Whether another hop keeps someone within the top speed."""
    return bool(person.strain <= 0)


@helper
def _settle(board: Board, person: Any, row: int, cell: int) -> None:
    x, y = board.lattice.x[cell], board.lattice.y[cell]
    person.strain += length(x - person.x, y - person.y)
    person.x, person.y, person.cell, person.stuck = x, y, cell, 0.0
    board.holder[cell] = row


@helper
def hop(board: Board, people: Records, row: int, cell: int) -> None:
    board.holder[people[row].cell] = -1
    _settle(board, people[row], row, cell)


@helper
def squeeze_past(board: Board, people: Records, row: int, cell: int) -> bool:
    """Change places with the holder of a cell, if both have waited long and both gain by it."""
    other = board.holder[cell] if cell >= 0 else -1
    if other < 0:
        return False
    me, you, potential = people[row], people[other], board.fields.potential
    here = me.cell
    gain = potential[me.goal, cell] < potential[me.goal, here] and potential[you.goal, here] < potential[you.goal, cell]
    if not (gain and min(me.stuck, you.stuck) >= PATIENCE):
        return False
    _settle(board, me, row, cell)
    _settle(board, you, other, here)
    return True


@kernel
def close_step(board: Board, people: Records) -> None:
    """Turn the step's hops into velocities, and let the step's time pass."""
    memory = min(1.0, board.dt / VELOCITY_MEMORY)
    for person in people:
        person.vx += memory * ((person.x - person.last_x) / board.dt - person.vx)
        person.vy += memory * ((person.y - person.last_y) / board.dt - person.vy)
        person.last_x, person.last_y = person.x, person.y
        person.strain = max(0.0, person.strain) - board.v_max * board.dt
        person.stuck = person.stuck + board.dt if person.speed > 0 else 0.0


@kernel
def _claim(holder: Ints, records: Records, able: Bools, first_row: int) -> None:
    for i in range(len(records)):
        able[i] = able[i] and holder[records[i].cell] < 0
        if able[i]:
            holder[records[i].cell] = first_row
            first_row += 1


class Automaton(NavigatingModel):
    """A model on a lattice. A subclass decides who hops where."""

    matched_by = "diagram"

    def __init__(
        self,
        setup: Setup,
        params: AutomatonParameters,
        fields: Sequence[tuple[str, str]],
        hexagonal: bool,
    ) -> None:
        super().__init__(setup, params, params.cell, [*FIELDS, *fields], SIGHT, hexagonal)
        self.diagram = diagram_from(params.diagram, WEIDMANN_JAM)
        cells = len(self.lattice.x)
        occupancy = np.full(cells, -1, np.int32), np.zeros(cells, bool), np.zeros(cells, np.int16)
        self.board = Board(
            self.lattice,
            self.walls,
            self.navigator.fields,
            _floor_areas(self.lattice, self.walls),
            *occupancy,
            float(params.dt),
            setup.v_max,
        )

    @abstractmethod
    def play(self, key: int) -> None:
        """Let everyone make this step's hop."""

    def add(self, people: People) -> Bools:
        records, able = self.draft(people)
        _claim(self.board.holder, records, able, len(self.roster.records))
        records = records[able]
        records["x"] = records["last_x"] = self.lattice.x[records["cell"]]
        records["y"] = records["last_y"] = self.lattice.y[records["cell"]]
        self.roster.extend(records)
        return able

    def restore(self, state: State) -> None:
        super().restore(state)
        self.board.holder[self.roster.records["cell"]] = np.arange(len(self.roster.records))

    def rehouse(self, records: Records) -> None:
        self.board.holder[records["cell"]] = np.arange(len(records))
        self.roster.extend(records)

    def remove(self, ids: Ints) -> None:
        rows = self.roster.rows(ids)
        self.board.holder[self.roster.records["cell"][rows]] = -1
        self.roster.remove(ids)
        refilled = rows[rows < len(self.roster.records)]
        self.board.holder[self.roster.records["cell"][refilled]] = refilled

    def move(self, key: int) -> None:
        ghosts = self.ghosts
        berth = GHOST_BERTH * ghosts.diameter * ghosts.solid
        mark_ghosts(self.board, ghosts.x, ghosts.y, ghosts.vx, ghosts.vy, berth, self.ghost_age)
        self.play(key)
        close_step(self.board, self.roster.records)
