"""Everyone near a seam or a start, in a spatial hash that takes newcomers as they are placed."""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import helper, kernel

BIN = 1.0  # m
MOST_NEAR = 1024


class Bodies(NamedTuple):
    """A radius of 0 is someone without a body."""

    x: Floats
    y: Floats
    radius: Floats
    heads: Ints
    following: Ints
    filled: Ints  # how many there are, as an array of one


def bodies_of(x: Floats, y: Floats, radius: Floats, spare: int) -> Bodies:
    """These people, with room for `spare` more. Each keeps their row number."""
    room = len(x) + spare
    heads = np.full(1 << max(6, room.bit_length()), -1, np.int32)
    bodies = Bodies(np.empty(room), np.empty(room), np.empty(room), heads, np.empty(room, np.int32), np.zeros(1, int))
    insert_all(bodies, x, y, radius)
    return bodies


@helper
def _bin(bodies: Bodies, column: int, row: int) -> int:
    return (column + row * 2_654_435_761) & (len(bodies.heads) - 1)


@helper
def insert(bodies: Bodies, x: float, y: float, radius: float) -> None:
    new, place = bodies.filled[0], _bin(bodies, math.floor(x / BIN), math.floor(y / BIN))
    bodies.x[new], bodies.y[new], bodies.radius[new] = x, y, radius
    bodies.following[new], bodies.heads[place] = bodies.heads[place], new
    bodies.filled[0] += 1


@kernel
def insert_all(bodies: Bodies, x: Floats, y: Floats, radius: Floats) -> None:
    for i in range(len(x)):
        insert(bodies, x[i], y[i], radius[i])


@helper
def find_near(bodies: Bodies, x: float, y: float, reach: float, found: Ints) -> int:
    """Put the rows of all within `reach` of a point into `found`, and return how many."""
    count = 0
    for row in range(math.floor((y - reach) / BIN), math.floor((y + reach) / BIN) + 1):
        for column in range(math.floor((x - reach) / BIN), math.floor((x + reach) / BIN) + 1):
            body = bodies.heads[_bin(bodies, column, row)]
            while body >= 0 and count < len(found):
                bx, by = bodies.x[body], bodies.y[body]
                if (bx - x) ** 2 + (by - y) ** 2 <= reach**2 and (math.floor(bx / BIN), math.floor(by / BIN)) == (
                    column,
                    row,
                ):
                    found[count] = body
                    count += 1
                body = bodies.following[body]
    return count
