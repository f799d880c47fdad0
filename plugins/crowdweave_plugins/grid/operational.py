"""The operational level: balanced elementary steps (Bärwolff et al. 2017, sections 3.2 and 3.3)."""

from typing import Any

import numpy as np

from crowdweave_plugins.common.board import Board, has_right_of_way, hop, is_free, potential_if_free, rested
from crowdweave_plugins.common.random_numbers import permutation, uniform
from crowdweave_protocol.kit import Ints, Records
from crowdweave_protocol.kit.kernels import helper, kernel, length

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


def steps_on(links: Ints) -> Ints:
    """By cell, dy + 1 and dx + 1: the cell one elementary step away, or -1. A diagonal step cuts no corner."""
    links = np.vstack([links, np.full((1, 4), -1, np.int32)])
    steps = np.full((len(links) - 1, 3, 3), -1, np.int32)
    for column, across in ((0, 2), (2, 0)):
        steps[:, 1, column] = first = links[:-1, across]
        for row, up in ((0, 3), (2, 1)):
            steps[:, row, 1] = second = links[:-1, up]
            steps[:, row, column] = np.where(links[second, across] < 0, -1, links[first, up])
    return steps


@helper
def _dodge(board: Board, around: Ints, person: Any) -> tuple[int, int]:
    """A departure: the paper's people wait for the next cycle, which leaves them stuck at corners and head to head."""
    slack = board.lattice.size / 2 if person.stuck > 2 * DODGE_AFTER else 0.0
    lowest, best = board.fields.potential[person.goal, person.cell] + slack, 4
    for step in (0, 1, 2, 3, 5, 6, 7, 8):
        potential = potential_if_free(board, person, around[step // 3, step % 3])
        lowest, best = min(potential, lowest), step if potential < lowest else best
    return best % 3 - 1, best // 3 - 1


@helper
def _draw_step(person: Any, key: int) -> tuple[int, int]:
    along_x, along_y, _ = step_chances(abs(person.to_x), abs(person.to_y))
    draw = uniform(key, person.id, 1)
    dx = 0 if along_x <= draw < along_x + along_y else np.sign(person.to_x)
    return int(dx), int(0 if draw < along_x else np.sign(person.to_y))


@helper
def _is_due(person: Any, intervals_left: int, key: int) -> bool:
    """The draw of the paper's OPERATE_SINGLE: `steps_left` is its v - a, and `intervals_left` its i.

    A departure: on a flight a step comes at its time. A flight has too few cells for chance to even out.
    """
    unrealised = (person.to_x != 0) | (person.to_y != 0)
    if person.pace > 0:
        way = max(1.0, length(person.to_x, person.to_y))
        owed = (person.owed_x * person.to_x + person.owed_y * person.to_y) / way
        return bool(unrealised & rested(person) & (owed - person.pace * (intervals_left - 1) >= 0.5))
    return bool(unrealised & rested(person) & (uniform(key, person.id, 0) * intervals_left < person.steps_left))


@helper
def _still_to_go(person: Any, planned: int, step: int) -> int:
    """Cells along one axis, after a step. On a flight a dodge is not undone, which could be a step against a belt."""
    return 0 if person.pace > 0 and step != 0 and planned * step <= 0 else planned - step


@helper
def operate_single(board: Board, steps: Ints, people: Records, row: int, key: int) -> None:
    """The step of the paper's OPERATE_SINGLE."""
    person = people[row]
    around, (dx, dy) = steps[person.cell], _draw_step(person, key)
    cell = around[dy + 1, dx + 1]
    if not is_free(board, person, cell):
        if cell >= 0 and person.stuck < DODGE_AFTER:
            return
        dx, dy = _dodge(board, around, person)
        if dx == 0 and dy == 0:
            return
        cell = around[dy + 1, dx + 1]
    if not has_right_of_way(board, person, cell):
        return
    hop(board, people, row, cell)
    person.to_x, person.to_y = _still_to_go(person, person.to_x, dx), _still_to_go(person, person.to_y, dy)
    person.owed_x -= dx
    person.owed_y -= dy
    person.steps_left -= 1


@kernel
def operate(board: Board, steps: Ints, people: Records, intervals_left: int, key: int) -> None:
    """One interval of the paper's OPERATE, in a fresh random order so that nobody is favoured."""
    due, count = np.empty(len(people), np.int32), 0
    for row in range(len(people)):
        due[count] = row
        count += _is_due(people[row], intervals_left, key)
    for turn in permutation(count, key):
        operate_single(board, steps, people, due[turn], key)
