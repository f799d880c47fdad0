"""One step of the hexagonal automaton: who is due to hop, and to which neighbour."""

import math
from typing import Any, NamedTuple

from crowdweave_plugins.common.board import Board, has_right_of_way, hop, potential_if_free, rested
from crowdweave_plugins.common.diagrams import Diagram
from crowdweave_plugins.common.random_numbers import permutation
from crowdweave_plugins.common.view import density_ahead, speed_of
from crowdweave_protocol.kit import Records
from crowdweave_protocol.kit.kernels import helper, kernel

FIELDS = [("ahead", "<f8"), ("aside", "<f8"), ("felt", "<f8"), ("aware", "?")]  # the first two in cells
FIELDS += [("in_doorway", "?")]
DUE = 0.5  # cells of credit at which one hops: as much before one's time as after it
MOST_OWED = 2.0  # cells that someone who was blocked may make up
MEMORY = 0.5  # the share of the felt density that is kept at each look
HELD = 1.0  # s without a hop after which one must lead nearer the goal; after twice that a sideways one will do
WALL_RANGE = 0.5  # m


class Rules(NamedTuple):
    diagram: Diagram
    person_potential: float
    wall_potential: float
    look_every: int  # steps


@helper
def repulsion(board: Board, rules: Rules, people: Records, row: int, cell: int) -> float:
    """The potential of walls and of people in a cell. Someone with another goal counts four times."""
    potential = rules.wall_potential * max(0.0, 1 - board.lattice.room[cell] / WALL_RANGE)
    for other in board.lattice.links[cell]:
        if other >= 0 and other != people[row].cell:
            holder = board.holder[other]
            weight = (1 if people[holder].goal == people[row].goal else 4) if holder >= 0 else 0
            potential += rules.person_potential * (weight + board.visitors[other])
    return float(potential)


@helper
def _offset(board: Board, person: Any, cell: int, ex: float, ey: float) -> tuple[float, float]:
    """A hop in cells, along and across the heading."""
    lattice = board.lattice
    dx, dy = (lattice.x[cell] - person.x) / lattice.size, (lattice.y[cell] - person.y) / lattice.size
    return dx * ex + dy * ey, dy * ex - dx * ey


@helper
def _best_neighbour(board: Board, rules: Rules, people: Records, row: int, ex: float, ey: float) -> int:
    """The free neighbour of the lowest potential, or -1.

    A departure: the target's potential is the distance from the straight line of the heading. The plain distance to
    the target would draw everyone onto the lattice's six directions.
    """
    person = people[row]
    slack = board.lattice.size / 2 if person.stuck > 2 * HELD else 0.0
    level = board.fields.potential[person.goal, person.cell] + slack
    best, lowest = -1, math.inf
    for cell in board.lattice.links[person.cell]:
        distance = potential_if_free(board, person, cell)
        if distance == math.inf:
            continue
        ahead, aside = _offset(board, person, cell, ex, ey)
        if distance < level or (ahead > 0.4 and person.stuck < HELD):
            potential = (1 - ahead) ** 2 + (aside - person.aside) ** 2 / 2 + repulsion(board, rules, people, row, cell)
            if potential < lowest:
                best, lowest = int(cell), potential
    return best


@helper
def _walk(board: Board, rules: Rules, people: Records, row: int, step: int) -> None:
    person = people[row]
    ex, ey = board.fields.heading[person.goal, 0, person.cell], board.fields.heading[person.goal, 1, person.cell]
    if not person.aware or (step + person.id) % rules.look_every == 0:
        kept = MEMORY if person.aware else 0.0
        person.felt, person.aware = kept * person.felt + (1 - kept) * density_ahead(board, person.cell, ex, ey), True
    speed = speed_of(person, rules.diagram, person.felt)
    if person.limit > 0 and not person.in_doorway:  # or they would dash through it on what they are owed
        person.ahead = min(person.ahead, DUE - 1)
    person.in_doorway = person.limit > 0
    person.ahead = min(MOST_OWED, person.ahead + speed * board.dt / board.lattice.size)
    if person.ahead < DUE or not rested(person):
        return
    cell = _best_neighbour(board, rules, people, row, ex, ey)
    if cell >= 0 and has_right_of_way(board, person, cell):
        ahead, aside = _offset(board, person, cell, ex, ey)
        person.ahead -= max(ahead, 0.25)
        person.aside = min(1.0, max(-1.0, person.aside - aside))
        hop(board, people, row, cell)


@kernel
def hop_everyone(board: Board, rules: Rules, people: Records, step: int, key: int) -> None:
    """Everyone earns credit at their speed, and spends it on the progress of a hop. So no direction is quicker."""
    for row in permutation(len(people), key):
        if people[row].speed > 0:
            _walk(board, rules, people, row, step)
