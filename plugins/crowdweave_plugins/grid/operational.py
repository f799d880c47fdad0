"""The operational level: balanced elementary steps (Bärwolff et al. 2017, sections 3.2 and 3.3)."""

from typing import Any

import numpy as np

from crowdweave_plugins.common.board import Board, hop, is_free, rested, squeeze_past
from crowdweave_plugins.common.chance import shuffle, uniform
from crowdweave_protocol.arrays import Ints, Records
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import length

DODGE_AFTER = 0.5  # s without a step after which someone who is blocked takes any cell that leads on


@helper
def step_chances(dx: int, dy: int) -> tuple[float, float, float]:
    """The chances of a step along x, along y and along both, with `dx` and `dy` cells to go (eq. 8-10).

    The paper's formula needs both to be positive. On an axis the step is certain.
    """
    if dy == 0:
        return 1.0, 0.0, 0.0
    if dx == 0:
        return 0.0, 1.0, 0.0
    after_x, after_y, after_both = length(dx - 1, dy), length(dx, dy - 1), length(dx - 1, dy - 1)
    slope = dy / dx
    along_x = (length(dx, dy) - after_both - 1) / (after_x + slope * after_y - (1 + slope) * after_both)
    return along_x, slope * along_x, 1 - along_x - slope * along_x


@helper
def neighbour(links: Ints, cell: int, dx: int, dy: int) -> int:
    """The cell one elementary step away, or -1. A diagonal step cuts no corner."""
    across, up = (0 if dx > 0 else 2), (1 if dy > 0 else 3)
    if dx == 0 or dy == 0:
        return int(links[cell, across if dx else up])
    first, second = links[cell, across], links[cell, up]
    if first < 0 or second < 0 or links[second, across] < 0:
        return -1
    return int(links[first, up])


@helper
def _dodge(board: Board, people: Records, row: int) -> tuple[int, int]:
    """A departure: the paper's people wait for the next cycle, which leaves them stuck at corners and head to head."""
    person = people[row]
    potential = board.fields.potential
    lowest, best_x, best_y = potential[person.goal, person.cell], 0, 0
    if person.stuck > 2 * DODGE_AFTER:
        lowest += board.lattice.size / 2
    for dy in range(-1, 2):
        for dx in range(-1, 2):
            cell = neighbour(board.lattice.links, person.cell, dx, dy) if dx or dy else -1
            if is_free(board, person.goal, cell) and potential[person.goal, cell] < lowest:
                lowest, best_x, best_y = potential[person.goal, cell], dx, dy
            elif squeeze_past(board, people, row, cell):
                person.to_x = person.to_y = 0
                return 0, 0
    return best_x, best_y


@helper
def _draw_step(person: Any, key: int) -> tuple[int, int]:
    along_x, along_y, _ = step_chances(abs(person.to_x), abs(person.to_y))
    draw = uniform(key, person.id, 1)
    dx = 0 if along_x <= draw < along_x + along_y else np.sign(person.to_x)
    return int(dx), int(0 if draw < along_x else np.sign(person.to_y))


@helper
def _is_due(person: Any, intervals_left: int, key: int) -> bool:
    """The draw of the paper's OPERATE_SINGLE: `steps_left` is its v - a, and `intervals_left` its i."""
    unrealised = (person.to_x != 0) | (person.to_y != 0)
    return bool(unrealised & rested(person) & (uniform(key, person.id, 0) * intervals_left < person.steps_left))


@helper
def operate_single(board: Board, people: Records, row: int, key: int) -> None:
    """The step of the paper's OPERATE_SINGLE."""
    person = people[row]
    if not rested(person):  # someone has squeezed past them in this interval
        return
    dx, dy = _draw_step(person, key)
    cell = neighbour(board.lattice.links, person.cell, dx, dy)
    if not is_free(board, person.goal, cell):
        if cell >= 0 and person.stuck < DODGE_AFTER:
            return
        dx, dy = _dodge(board, people, row)
        if dx == 0 and dy == 0:
            return
        cell = neighbour(board.lattice.links, person.cell, dx, dy)
    hop(board, people, row, cell)
    person.to_x -= dx
    person.to_y -= dy
    person.owed_x -= dx
    person.owed_y -= dy
    person.steps_left -= 1


@kernel
def operate(board: Board, people: Records, intervals_left: int, key: int) -> None:
    """One interval of the paper's OPERATE, in a fresh random order so that nobody is favoured."""
    due, count = np.empty(len(people), np.int32), 0
    for row in range(len(people)):
        due[count] = row
        count += _is_due(people[row], intervals_left, key)
    order: Ints = np.zeros(count, np.int32)
    shuffle(order, key)
    for turn in order:
        operate_single(board, people, due[turn], key)
