"""Getting past people who come the other way or stand, where there is no room to walk round them.

Whoever is held by such a person presses on, harder the longer it lasts, and turns sideways. Those who stand make way.
Someone who waits in a door while a stream goes by edges into it, or they would stand until it has run out.
"""

from typing import Any

import numpy as np

from crowdweave_plugins.common.fields import leap_between
from crowdweave_plugins.social_force.ground import Ground
from crowdweave_plugins.social_force.neighbours import RADIUS, SOLID, Crowd, X, Y, column_at, strip_at
from crowdweave_protocol.kit import Floats, Records
from crowdweave_protocol.kit.kernels import clear, helper, kernel, length

LOOK_EVERY = 0.25  # s
TURNS = 4  # looks, in one of which someone without an urge searches for a cause
CLOSE = 0.25  # m between two bodies within which one can hold the other
SLOW = 0.25  # of one's own speed, below which one is held
LEAST_GAIN = 1.0  # m that two must gain in sum, for each metre between them, to be opposed
STRONGEST = 10.0  # m/s2 of urge
MEMORY, CALMING = 1.0, 0.3  # s over which an urge fades, and m/s2 below zero toward which it does
PASSED_ON = 0.5  # the share of someone's urge with which a neighbour who stands makes way
FAINT = 0.1  # m/s2 that are not passed on
TURNING_FROM, TURNING = 3.0, 0.05  # m/s2 of urge from which one turns sideways, and m of radius saved for each further
SIDE_ON = 0.13  # m: the radius of someone who has turned fully
CHEST = 0.24  # m between two centres, which no pressing makes less
OFF_GHOSTS = 0.4  # m: the same for a ghost, which cannot give way and is not quite where it seems


@helper
def _gain(ground: Ground, person: Any, cell: int) -> float:
    potential, leaps = ground.fields.potential[person.goal], ground.fields.leaps[person.goal]
    return float(potential[person.cell] - potential[cell] - leap_between(ground.lattice, leaps, person.cell, cell))


@helper
def _is_in_the_way(ground: Ground, person: Any, other: Any) -> bool:
    """Whether someone close by is ahead, and stands or has an opposed way: the two would gain by changing places.

    Headings cannot tell that. Those who converge on a door face each other too, and in a slanted lane they zigzag.
    """
    dx, dy = other.x - person.x, other.y - person.y
    if dx * person.heading_x + dy * person.heading_y <= 0:
        return False
    if other.speed == 0 and not other.queueing:
        return True
    if other.goal == person.goal or min(person.cell, other.cell) < 0:
        return False
    mine, theirs = _gain(ground, person, other.cell), _gain(ground, other, person.cell)
    return bool(mine + theirs > LEAST_GAIN * length(dx, dy) or other.cell == person.cell)


@helper
def _look_round(people: Records, crowd: Crowd, ground: Ground, person: Any) -> tuple[bool, float]:
    """Whether anyone close by is in someone's way, and the greatest urge among those close by."""
    bins, reach = crowd.bins, person.diameter / 2 + crowd.largest + CLOSE
    first_column, end_column = column_at(bins, person.x - reach), column_at(bins, person.x + reach) + 1
    x, y, blocked, urge = person.x, person.y, False, 0.0
    for strip in range(strip_at(bins, person.y - reach), strip_at(bins, person.y + reach) + 1):
        numbers = bins.numbers[strip]
        for rank in range(crowd.starts[numbers[first_column]], crowd.starts[numbers[end_column]]):
            too_far = (crowd.bodies[X, rank] - x) ** 2 + (crowd.bodies[Y, rank] - y) ** 2 > reach**2
            if too_far or crowd.rows[rank] >= len(people):
                continue
            other = people[crowd.rows[rank]]
            squared = (other.x - person.x) ** 2 + (other.y - person.y) ** 2
            if not 0 < squared < ((person.diameter + other.diameter) / 2 + CLOSE) ** 2:
                continue
            blocks = _is_in_the_way(ground, person, other)
            if (blocks or other.urge > urge) and clear(ground.walls, person.x, person.y, other.x, other.y):
                blocked, urge = blocked or blocks, max(urge, float(other.urge))
    return blocked, urge


@kernel
def find_urges(
    people: Records, crowd: Crowd, ground: Ground, turn: int, growth: float, urges: Floats, begin: int, end: int
) -> None:
    """Everyone's next urge, by row. It gains `growth` while they are held, and fades once they are past.

    One is held by someone in the way, or by walls if one stays slow with nobody ahead. Of those without an urge,
    only they look round who face someone or whose `turn` it is; with a turn of -1 nobody does.

    A walker beside someone who presses gets a faint one, which is enough for `keep_apart` to guard them too.
    """
    for row in range(begin, end):
        person = people[row]
        slow = person.vx * person.heading_x + person.vy * person.heading_y < SLOW * person.speed
        faded = max(0.0, person.urge - LOOK_EVERY * (person.urge + CALMING) / MEMORY)
        blocked, near = False, 0.0
        due = person.id % TURNS == turn or (person.facing and turn >= 0)
        if person.urge > 0 or (due and (slow or person.speed == 0)):
            blocked, near = _look_round(people, crowd, ground, person)
        asked = PASSED_ON * near if PASSED_ON * near > FAINT else 0.0
        if slow and person.way_clear:
            urges[row] = min(STRONGEST, person.urge + growth)
        elif blocked:
            urges[row] = min(STRONGEST, person.urge + growth * slow)
        elif slow and person.merging:
            urges[row] = max(faded, min(TURNING_FROM, person.urge + growth))
        else:
            urges[row] = max(faded, asked if person.speed == 0 else min(asked, FAINT))


def tucked_in(people: Records) -> Floats:
    """By how much turning sideways makes each radius less."""
    most = np.maximum(0, people["diameter"] / 2 - SIDE_ON)
    return np.asarray(np.clip((people["urge"] - TURNING_FROM) * TURNING, 0, most))


@helper
def keep_apart(person: Any, crowd: Crowd, me: int, people: int, dt: float) -> None:
    """Cut a velocity down so that one step covers at most half of what is left before chest meets chest."""
    bodies, bins = crowd.bodies, crowd.bins
    x, y, reach = bodies[X, me], bodies[Y, me], OFF_GHOSTS + 2 * dt * length(person.vx, person.vy)
    first_column, end_column = column_at(bins, x - reach), column_at(bins, x + reach) + 1
    for attempt in range(3):  # sliding off one neighbour may lead into another, and in a wedge one stops
        for strip in range(strip_at(bins, y - reach), strip_at(bins, y + reach) + 1):
            numbers = bins.numbers[strip]
            for rank in range(crowd.starts[numbers[first_column]], crowd.starts[numbers[end_column]]):
                dx, dy = bodies[X, rank] - x, bodies[Y, rank] - y
                if 0 < dx * dx + dy * dy < reach * reach and bodies[SOLID, rank] > 0:
                    distance = length(dx, dy)
                    chest = min(CHEST, bodies[RADIUS, me] + bodies[RADIUS, rank])
                    left = max(0.0, distance - (chest if crowd.rows[rank] < people else OFF_GHOSTS))
                    excess = max(0.0, (person.vx * dx + person.vy * dy) / distance - left / (2 * dt))
                    if attempt == 2 and excess > 1e-3:
                        person.vx = person.vy = 0
                        return
                    person.vx -= excess * dx / distance
                    person.vy -= excess * dy / distance
