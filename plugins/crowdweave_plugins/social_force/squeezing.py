"""Getting past people who come the other way or stand, where there is no room to walk round them.

Whoever is held by such a person presses on, harder the longer it lasts, and turns sideways. Those who stand make way.
"""

from typing import Any

import numpy as np

from crowdweave_plugins.social_force.neighbours import RADIUS, SOLID, Crowd, X, Y, column_at, strip_at
from crowdweave_protocol.arrays import Floats, Records
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import Outline, clear, length

LOOK_EVERY = 0.25  # s
CLOSE = 0.25  # m between two bodies within which one can hold the other
SLOW = 0.25  # of one's own speed, below which one is held
STRONGEST = 10.0  # m/s2 of urge
MEMORY, CALMING = 1.0, 0.3  # s over which an urge fades, and m/s2 below zero toward which it does
PASSED_ON = 0.5  # the share of someone's urge with which a neighbour who stands makes way
FAINT = 0.1  # m/s2 that are not passed on
TURNING_FROM, TURNING = 3.0, 0.05  # m/s2 of urge from which one turns sideways, and m of radius saved for each further
SIDE_ON = 0.13  # m: the radius of someone who has turned fully
CHEST = 0.24  # m between two centres, which no pressing makes less


@helper
def _is_in_the_way(person: Any, other: Any) -> bool:
    ex, ey = person.heading_x, person.heading_y
    opposed = other.goal != person.goal and ex * other.heading_x + ey * other.heading_y < 0
    return bool((opposed or other.speed == 0) and (other.x - person.x) * ex + (other.y - person.y) * ey > 0)


@helper
def _look_round(people: Records, crowd: Crowd, walls: Outline, person: Any) -> tuple[bool, float]:
    """Whether anyone close by is in someone's way, and the greatest urge among those close by."""
    bins, reach = crowd.bins, person.diameter / 2 + crowd.largest + CLOSE
    first_column, end_column = column_at(bins, person.x - reach), column_at(bins, person.x + reach) + 1
    blocked, urge = False, 0.0
    for strip in range(strip_at(bins, person.y - reach), strip_at(bins, person.y + reach) + 1):
        for rank in range(
            crowd.starts[bins.numbers[strip, first_column]], crowd.starts[bins.numbers[strip, end_column]]
        ):
            if crowd.rows[rank] >= len(people):
                continue
            other = people[crowd.rows[rank]]
            if not (_is_in_the_way(person, other) if person.speed > 0 else other.urge > urge):
                continue
            squared = (other.x - person.x) ** 2 + (other.y - person.y) ** 2
            close = 0 < squared < ((person.diameter + other.diameter) / 2 + CLOSE) ** 2
            if close and clear(walls, person.x, person.y, other.x, other.y):
                blocked, urge = True, other.urge
    return blocked, urge


@kernel
def find_urges(
    people: Records, crowd: Crowd, walls: Outline, growth: float, urges: Floats, begin: int, end: int
) -> None:
    """Everyone's next urge, by row. It gains `growth` while they are held, and fades once they are past."""
    for row in range(begin, end):
        person = people[row]
        slow = person.vx * person.heading_x + person.vy * person.heading_y < SLOW * person.speed
        faded = max(0.0, person.urge - LOOK_EVERY * (person.urge + CALMING) / MEMORY)
        if person.speed == 0:
            asked = PASSED_ON * _look_round(people, crowd, walls, person)[1]
            urges[row] = max(faded, asked if asked > FAINT else 0.0)
        elif (slow or person.urge > 0) and _look_round(people, crowd, walls, person)[0]:
            urges[row] = min(STRONGEST, person.urge + growth * slow)
        else:
            urges[row] = faded


def tucked_in(people: Records) -> Floats:
    """By how much turning sideways makes each radius less."""
    return np.asarray(
        np.clip((people["urge"] - TURNING_FROM) * TURNING, 0, np.maximum(0, people["diameter"] / 2 - SIDE_ON))
    )


@helper
def keep_apart(person: Any, crowd: Crowd, me: int, dt: float) -> None:
    """Cut a velocity down so that one step covers at most half of what is left before chest meets chest."""
    bodies, bins = crowd.bodies, crowd.bins
    x, y, reach = bodies[X, me], bodies[Y, me], CHEST + 2 * dt * length(person.vx, person.vy)
    first_column, end_column = column_at(bins, x - reach), column_at(bins, x + reach) + 1
    for _ in range(2):  # sliding off one neighbour may lead into another
        for strip in range(strip_at(bins, y - reach), strip_at(bins, y + reach) + 1):
            numbers = bins.numbers[strip]
            for rank in range(crowd.starts[numbers[first_column]], crowd.starts[numbers[end_column]]):
                dx, dy = bodies[X, rank] - x, bodies[Y, rank] - y
                if 0 < dx * dx + dy * dy < reach * reach and bodies[SOLID, rank] > 0:
                    distance = length(dx, dy)
                    left = max(0.0, distance - min(CHEST, bodies[RADIUS, me] + bodies[RADIUS, rank]))
                    excess = max(0.0, (person.vx * dx + person.vy * dy) / distance - left / (2 * dt))
                    person.vx -= excess * dx / distance
                    person.vy -= excess * dy / distance
