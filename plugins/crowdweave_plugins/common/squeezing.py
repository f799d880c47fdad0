"""How people on a lattice get past those who come the other way, cross their way or stand in it."""

import math
from typing import Any

import numpy as np

from crowdweave_plugins.common.board import Board, change_places, hop, is_free, potential_for, potential_if_free, rested
from crowdweave_plugins.common.random_numbers import permutation
from crowdweave_protocol.kit import Records
from crowdweave_protocol.kit.kernels import helper, kernel

LEAST_GAIN = 0.5  # cells by which two must come nearer their goals in sum, so that no two change back and forth
ASIDE = 0.6  # cells by which a step aside may lead along the way of whoever wants to pass


@helper
def _is_held(board: Board, person: Any, patience: float) -> bool:
    """Whether someone has gone without progress for longer than both their patience and their own pace explain.

    A change of places keeps to a doorway's limit like any hop. Else a door would pass more both ways than one way.
    """
    size = board.lattice.size
    due = person.held * person.speed >= 2 * size and (person.limit == 0 or person.held * person.limit >= size)
    return bool(rested(person) and person.held >= patience and due)


@helper
def _gain(board: Board, person: Any, cell: int) -> float:
    """In cells. Someone who stands, and not in a queue, neither gains nor loses."""
    potential = potential_for(board, person, cell)
    if person.speed == 0 and not person.queueing and potential < math.inf:
        return 0.0
    return float(board.fields.potential[person.goal, person.cell] - potential) / board.lattice.size


@helper
def _can_walk_on(board: Board, person: Any) -> bool:
    level = board.fields.potential[person.goal, person.cell] - LEAST_GAIN * board.lattice.size
    lowest = math.inf
    for cell in board.lattice.links[person.cell]:
        lowest = min(lowest, potential_if_free(board, person, cell))
    return bool(lowest < level)


@helper
def _partner(board: Board, people: Records, person: Any, patience: float) -> int:
    """The row of the neighbour with whom changing places gains most, or -1.

    The two must have been held for `patience` on average. At first neither may lose. Someone who has been held twice
    as long also passes one who loses less than they gain.
    """
    best, most = -1, LEAST_GAIN
    for cell in board.lattice.links[person.cell]:
        row = board.holder[cell] if cell >= 0 else -1
        if row < 0:
            continue
        other = people[row]
        if other.queueing:
            willing = other.goal != person.goal and rested(other)
        elif other.speed == 0:
            willing = rested(other) and not _can_walk_on(board, person)
        else:
            willing = other.goal != person.goal and _is_held(board, other, 2 * patience - person.held)
        if willing:
            mine, theirs = _gain(board, person, cell), _gain(board, other, person.cell)
            if mine > 0 and mine + theirs > most and (theirs >= 0 or person.held >= 2 * patience):
                best, most = row, mine + theirs
    return int(best)


@helper
def _cell_aside(board: Board, person: Any, stander: Any) -> int:
    """A free cell to which someone who stands can step out of a person's way, or -1."""
    level = _gain(board, person, stander.cell)
    for cell in board.lattice.links[stander.cell]:
        if is_free(board, stander, cell) and abs(_gain(board, person, cell) - level) < ASIDE:
            return int(cell)
    return -1


@kernel
def squeeze_past(board: Board, people: Records, patience: float, key: int) -> None:
    """Those who are held change places with a neighbour, in a random order. One who stands would rather step aside."""
    held, count = np.empty(len(people), np.int32), 0
    for row in range(len(people)):
        held[count] = row
        count += people[row].held >= patience
    for row in held[permutation(count, key)]:
        person = people[row]
        other = _partner(board, people, person, patience) if _is_held(board, person, patience) else -1
        if other < 0:
            continue
        there = people[other].cell
        aside = _cell_aside(board, person, people[other]) if people[other].speed == 0 else -1
        if aside >= 0:
            hop(board, people, other, aside)
            hop(board, people, row, there)
        else:
            change_places(board, people, row, other)
