"""The tactical level: where to be at the end of this cycle (Bärwolff et al. 2017, sections 3.4.2 and 3.5)."""

import math
from typing import Any, NamedTuple

from crowdweave_plugins.common.board import Board
from crowdweave_plugins.common.diagrams import Diagram
from crowdweave_plugins.common.fields import leap_between
from crowdweave_plugins.common.view import density_ahead, speed_of
from crowdweave_plugins.grid.density import bell, overlay
from crowdweave_protocol.kit import Floats, Records
from crowdweave_protocol.kit.kernels import cell_at, helper, kernel, length, place_of, sees

LEAST_GAIN = 0.3  # of a walk that must bring one nearer the goal, or people overshoot a door from side to side
MOST_OWED = 1.5  # cells of a planned walk that may be made up in the next cycle
IN_STEP = 0.95  # of a crowd's speed on a flight, where steps come at their time and so hinder each other less


class Tactics(NamedTuple):
    density: Floats  # eq. 12, by goal and cell: those who share a goal are one group
    total: Floats
    diagram: Diagram
    own_threshold: float
    foreign_threshold: float
    view_cosine: float
    detour: float


@helper
def _score(board: Board, tactics: Tactics, person: Any, ex: float, ey: float, dx: int, dy: int, reach: float) -> float:
    """The overlay of the cell `dx`, `dy` away, or infinity if that is out of view or leads nowhere.

    A departure: a cell also costs by its distance from where the walk should end. The overlay alone would send people
    37 degrees off their route for the faintest gain.
    """
    lattice, potential = board.lattice, board.fields.potential[person.goal]
    squared, ahead = dx * dx + dy * dy, dx * ex + dy * ey
    if not ((squared > 0) & (squared <= reach**2) & (ahead >= 0) & (ahead**2 >= tactics.view_cosine**2 * squared)):
        return math.inf
    column, row = place_of(lattice, person.x, person.y)
    cell = cell_at(lattice, column + dx, row + dy)
    x, y = person.x + dx * lattice.size, person.y + dy * lattice.size
    if cell < 0 or not sees(lattice, board.walls, person.cell, x, y):
        return math.inf
    there = potential[cell] + leap_between(lattice, board.fields.leaps[person.goal], person.cell, cell)
    if there > potential[person.cell] - LEAST_GAIN * math.sqrt(squared) * lattice.size:
        return math.inf
    group = tactics.density[person.goal, cell]
    own = max(0.0, group - bell(person.width, squared)) if person.width else group
    score = overlay(own, tactics.total[cell] - group, tactics.own_threshold, tactics.foreign_threshold)
    return float(score + tactics.detour * ((dx - person.owed_x) ** 2 + (dy - person.owed_y) ** 2) / reach**2)


@helper
def choose_cell(board: Board, tactics: Tactics, person: Any, ex: float, ey: float) -> None:
    """The cell with the lowest score. No overlay is below minus `own_threshold`, so only cells close to the aim can
    beat the aim's own.
    """
    aim_x, aim_y, reach = person.owed_x, person.owed_y, length(person.owed_x, person.owed_y) + 0.71
    first_x, first_y = round(aim_x), round(aim_y)
    lowest = _score(board, tactics, person, ex, ey, first_x, first_y, reach)
    person.to_x, person.to_y = (first_x, first_y) if lowest < math.inf else (round(ex), round(ey))
    near = reach * math.sqrt((lowest + tactics.own_threshold + 1e-3) / tactics.detour)
    for dy in range(math.ceil(max(-reach, aim_y - near)), math.floor(min(reach, aim_y + near)) + 1):
        for dx in range(math.ceil(max(-reach, aim_x - near)), math.floor(min(reach, aim_x + near)) + 1):
            if (dx != first_x) | (dy != first_y):
                score = _score(board, tactics, person, ex, ey, dx, dy, reach)
                if score < lowest:
                    lowest, person.to_x, person.to_y = score, dx, dy


@kernel
def plan(board: Board, tactics: Tactics, people: Records, duration: float) -> None:
    """Give everyone who has no plan yet their position transition for the next `duration` seconds.

    Two departures: speed falls with the density ahead, and what whole cells leave over is owed to the next cycle, so
    that a free walker's speed is right in every direction.
    """
    for person in people:
        if person.planned:
            continue
        person.planned, person.to_x, person.to_y = True, 0, 0
        ex, ey = board.fields.heading[person.goal, 0, person.cell], board.fields.heading[person.goal, 1, person.cell]
        if person.speed == 0 or (ex == 0 and ey == 0):
            person.owed_x = person.owed_y = 0
            continue
        speed = speed_of(person, tactics.diagram, density_ahead(board, person.cell, ex, ey))
        if person.crowd_speed and speed < person.speed:
            speed *= IN_STEP
        person.pace = speed * board.dt / board.lattice.size if person.crowd_speed else 0.0
        ahead = min(MOST_OWED, max(-MOST_OWED, person.owed_x * ex + person.owed_y * ey))
        ahead += speed * duration / board.lattice.size
        aside = min(0.7, max(-0.7, person.owed_y * ex - person.owed_x * ey))
        person.owed_x, person.owed_y = ahead * ex - aside * ey, ahead * ey + aside * ex
        if ahead >= 0.5:
            choose_cell(board, tactics, person, ex, ey)
        person.steps_left = length(person.to_x, person.to_y)
