"""People who walk to the hub's targets and have come to block each other: wedged in a door, or face to face.

A model that only follows targets knows no way out of that. So whoever is stuck with nobody to wait for has the right of
way, those around them step back and aside, and so do those who are in the way of these.
"""

from typing import NamedTuple

import numpy as np

from crowdweave.site.coupling.bodies import MOST_NEAR, Bodies, find_near
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import Outline, clear


class Crowd(NamedTuple):
    """Points and directions are complex numbers."""

    bodies: Bodies
    points: Floats
    headings: Floats
    movable: Bools
    walking: Bools  # who makes headway along their route
    walls: Outline
    reach: float  # m between the centres of two who hinder each other


@helper
def _near(crowd: Crowd, person: int, found: Ints) -> int:
    """As `find_near`, for the others who are in sight."""
    x, y, count = crowd.bodies.x[person], crowd.bodies.y[person], 0
    for other in found[: find_near(crowd.bodies, x, y, crowd.reach, found)]:
        found[count] = other
        apart = crowd.points[other] != crowd.points[person]
        count += apart and clear(crowd.walls, x, y, crowd.bodies.x[other], crowd.bodies.y[other])
    return count


@helper
def _seen_from(crowd: Crowd, person: int, direction: complex, other: int) -> complex:
    """How far another is ahead, and how far to the left."""
    return complex((crowd.points[other] - crowd.points[person]) * direction.conjugate())


@helper
def _unit(vector: complex) -> complex:
    return vector / max(abs(vector), 1e-12)


@kernel
def queueing(crowd: Crowd, people: Ints) -> Bools:
    """For each of some people: whether someone is before them who does not face them, or walks past them."""
    behind, found = np.zeros(len(people), np.bool_), np.empty(MOST_NEAR, np.int32)
    for row, person in enumerate(people):
        for other in found[: _near(crowd, person, found)]:
            ahead, radius = _seen_from(crowd, person, crowd.headings[person], other).real, crowd.bodies.radius[person]
            faces = _seen_from(crowd, other, crowd.headings[other], person).real > 0
            behind[row] |= (ahead > radius and not faces) or (ahead > 0 and crowd.walking[other])
    return behind


@kernel
def steps_aside(crowd: Crowd, stuck: Ints) -> tuple[Floats, Ints]:
    """For everyone the direction in which they give way, and to whom; or 0 and -1. The first of `stuck` goes first."""
    steps, given_to = np.zeros(len(crowd.points), np.complex128), np.full(len(crowd.points), -1)
    free, found, radius = crowd.movable.copy(), np.empty(MOST_NEAR, np.int32), crowd.bodies.radius
    for first in stuck:
        if not free[first]:
            continue
        free[first], movers, heading = False, [int(first)], crowd.headings[first]
        for mover in movers:  # it grows
            direction = heading if mover == first else steps[mover]
            for other in found[: _near(crowd, mover, found)]:
                seen, room = _seen_from(crowd, mover, direction, other), radius[mover] + radius[other]
                hinders = seen.real > -room if mover == first else seen.real > 0 and abs(seen.imag) < room
                if hinders and free[other]:
                    aside = direction * (_unit(seen) + (1j if seen.imag > 0 else -1j))
                    steps[other] = _unit(aside + (-crowd.headings[other] if mover == first else direction))
                    free[other], given_to[other] = False, first
                    movers.append(int(other))
    return steps, given_to
