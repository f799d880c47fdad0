"""A lattice with one person to a cell, ghosts as blocked cells, and the rules of a single hop."""

import math
from typing import Any, NamedTuple

from crowdweave_plugins.common.doorways import is_riding
from crowdweave_plugins.common.fields import Fields, potential_from
from crowdweave_plugins.common.random_numbers import uniform
from crowdweave_protocol.kit import Bools, Floats, Ints, Records
from crowdweave_protocol.kit.kernels import Lattice, Outline, cell_at, helper, kernel, length, nearest_cell, sees

VELOCITY_MEMORY = 0.6  # s over which hops are averaged into a velocity
PROGRESS = 0.25  # cells that someone must gain to be held no longer; hopping aside and back gains nothing
GHOST_LEAD = 0.15  # s for which a ghost's way is kept clear
ON_FLIGHTS = 1.5  # m/s, or times one's own speed: a spurt there would skip a landing
SHEETS_APART, NEVER = 6, 10**6  # m after which lots repeat: someone's image on another floor must draw theirs
QUEUEING = 0.9  # m/s below which a ghost may hop any way
CLAIM, CLAIM_AHEAD = 1.4, 0.5  # cells: the radius of what it then claims, and how far ahead that is centred


class Board(NamedTuple):
    lattice: Lattice
    walls: Outline
    fields: Fields
    areas: Floats  # by cell: the floor that it stands for, in m2
    holder: Ints  # by cell: the row on the table, or -1
    heads: Floats  # by cell: 1 where it has a holder
    blocked: Bools  # by cell: whether a solid ghost is in the way
    claims: Floats  # by cell: the highest lot of the ghosts who may hop into it
    clock: Ints  # the ms at which this coupling step ends; and the metres after which lots repeat
    visitors: Floats  # by cell: how many ghosts stand in it
    in_the_open: Bools  # by cell: whether no wall is in sight
    sights: Floats  # see `view_of`
    dt: float
    v_max: float


@helper
def _mark(board: Board, marks: Any, mark: Any, x: float, y: float, radius: float) -> None:
    """Raise the marks of the cells that are in sight within a radius."""
    lattice = board.lattice
    per_row, per_column = 1 / lattice.row_height, 1 / lattice.size
    for row in range(math.ceil((y - radius) * per_row - 0.5), math.floor((y + radius) * per_row - 0.5) + 1):
        middle = x * per_column - 0.5 - lattice.row_shift * (row & 1)
        chord = math.sqrt(max(0.0, radius**2 - ((row + 0.5) * lattice.row_height - y) ** 2)) * per_column
        for column in range(math.ceil(middle - chord), math.floor(middle + chord) + 1):
            cell = cell_at(lattice, column, row)
            if cell >= 0 and (lattice.room[cell] > radius or sees(lattice, board.walls, cell, x, y)):
                marks[cell] = max(marks[cell], mark)


@kernel
def mark_ghosts(board: Board, x: Floats, y: Floats, vx: Floats, vy: Floats, berth: Floats, age: float) -> None:
    """Block the cells from where each solid ghost was last seen, `age` seconds ago, to where it will be shortly."""
    board.blocked[:] = False
    for i in range(len(x)):
        if berth[i] > 0:
            for lead in (-age / 2, board.dt + GHOST_LEAD):
                _mark(board, board.blocked, True, x[i] + lead * vx[i], y[i] + lead * vy[i], berth[i])


@helper
def _lot(board: Board, x: float, y: float) -> float:
    """It is drawn from the place and the clock alone, so every region knows everyone's."""
    period = 97 * board.clock[1]
    return uniform(board.clock[0], round(x * 97) % period, round(y * 97) % period)


@helper
def has_right_of_way(board: Board, person: Any, cell: int) -> bool:
    """Riders on an escalator keep their lanes and their order, so they need no lots."""
    return bool(board.claims[cell] == 0 or is_riding(person) or _lot(board, person.x, person.y) >= board.claims[cell])


@kernel
def claim_cells(board: Board, x: Floats, y: Floats, vx: Floats, vy: Floats, goal: Ints, solid: Bools) -> None:
    """The velocity of ghosts who queue does not tell where they will hop, so they claim every cell not behind them.

    On flights all queue, so there even those who stand make a claim, and on every side.
    """
    board.claims[:], size, floors = 0, board.lattice.size, board.clock[1] == SHEETS_APART
    for i in range(len(x)):
        queueing = solid[i] and (floors or 0 < length(vx[i], vy[i]) < QUEUEING)
        cell = nearest_cell(board.lattice, board.walls, x[i], y[i], True) if queueing else -1
        if cell >= 0:
            ex, ey = board.fields.heading[goal[i], 0, cell], board.fields.heading[goal[i], 1, cell]
            ahead = CLAIM_AHEAD * size
            _mark(board, board.claims, _lot(board, x[i], y[i]), x[i] + ahead * ex, y[i] + ahead * ey, CLAIM * size)
            if floors:
                _mark(board, board.claims, _lot(board, x[i], y[i]), x[i], y[i], 1.5 * size)


@helper
def potential_for(board: Board, person: Any, cell: int) -> float:
    """That of a cell close by, as someone feels it from their own."""
    return potential_from(board.lattice, board.fields, person.goal, person.cell, cell)


@helper
def potential_if_free(board: Board, person: Any, cell: int) -> float:
    """Else infinity. It does not branch on who is there, since in a crowd that cannot be foreseen."""
    potential = potential_for(board, person, cell)
    return potential if (cell >= 0) & (board.holder[cell] < 0) & (not board.blocked[cell]) else math.inf


@helper
def is_free(board: Board, person: Any, cell: int) -> bool:
    return potential_if_free(board, person, cell) < math.inf


@helper
def rested(person: Any) -> bool:
    """Whether another hop keeps someone within the top speed."""
    return bool(person.strain <= 0)


@helper
def _settle(board: Board, person: Any, row: int, cell: int) -> None:
    x, y = board.lattice.x[cell], board.lattice.y[cell]
    person.strain += length(x - person.x, y - person.y)
    rise = potential_for(board, person, cell) - board.fields.potential[person.goal, person.cell]
    person.lost = min(board.lattice.size, person.lost + rise)
    if person.lost < -PROGRESS * board.lattice.size:
        person.held = person.lost = 0.0
    person.x, person.y, person.cell, person.stuck = x, y, cell, 0.0
    board.holder[cell], board.heads[cell] = row, 1


@helper
def hop(board: Board, people: Records, row: int, cell: int) -> None:
    board.holder[people[row].cell], board.heads[people[row].cell] = -1, 0
    _settle(board, people[row], row, cell)


@helper
def change_places(board: Board, people: Records, row: int, other: int) -> None:
    here, there = people[row].cell, people[other].cell
    _settle(board, people[row], row, there)
    _settle(board, people[other], other, here)
    people[row].held = people[other].held = 0.0


@kernel
def close_step(board: Board, people: Records) -> None:
    """Turn the step's hops into velocities, and let the step's time pass."""
    memory, rate = min(1.0, board.dt / VELOCITY_MEMORY), 1 / board.dt
    for person in people:
        person.vx += memory * ((person.x - person.last_x) * rate - person.vx)
        person.vy += memory * ((person.y - person.last_y) * rate - person.vy)
        person.last_x, person.last_y = person.x, person.y
        most = min(board.v_max, ON_FLIGHTS * max(1.0, person.speed)) if person.crowd_speed else board.v_max
        person.strain = max(0.0, person.strain) - most * board.dt
        person.stuck = person.stuck + board.dt if person.speed > 0 else 0.0
        person.held = person.held + board.dt if person.speed > 0 else 0.0
