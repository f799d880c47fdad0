"""Walking cost to a goal, by fast marching (Sethian 1996) on square or hexagonal cells."""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel

LEVELS = 64  # into which the cost of the cheapest cell is cut


class Field(NamedTuple):
    links: Ints
    stride: Floats
    potential: Floats
    heading: Floats
    done: Bools
    ring: Floats  # by side: the unit vector


class Queue(NamedTuple):
    """Cells by their level of potential, in no order within one (Yatziv, Bartesaghi and Sapiro 2006).

    All that wait lie within one stride of the front, so a ring of levels will do. It is quicker than a heap.
    """

    per_level: float
    heads: Ints  # by level: the last entry, or -1
    entries: Ints  # rows of a cell and the entry before it; first the first free row, and how many cells wait


@helper
def _push(queue: Queue, level: int, cell: int) -> None:
    """A free row names the next free one, or has 0 if it has never been used. So few rows are ever touched."""
    slot, entry = level & (len(queue.heads) - 1), queue.entries[0, 0]
    queue.entries[0, 0] = queue.entries[entry, 1] or entry + 1
    queue.entries[entry, 0], queue.entries[entry, 1] = cell, queue.heads[slot]
    queue.heads[slot] = entry
    queue.entries[0, 1] += 1


@helper
def _pop(queue: Queue, level: int) -> int:
    """A cell of this level, or -1."""
    slot = level & (len(queue.heads) - 1)
    entry = queue.heads[slot]
    if entry < 0:
        return -1
    queue.heads[slot] = queue.entries[entry, 1]
    queue.entries[entry, 1], queue.entries[0, 0] = queue.entries[0, 0], entry
    queue.entries[0, 1] -= 1
    return int(queue.entries[entry, 0])


@helper
def front_between(near: float, far: float, stride: float, cosine: float) -> tuple[float, float]:
    """When a straight front that has passed two neighbours reaches a cell, and the share that `far` has in its way.

    `stride` is the cost of one cell's width, and `cosine` that of the angle between the two neighbours.
    """
    lag = near - far
    if lag >= stride * (1 - cosine):
        return far + stride, 1.0
    value = (near + far + math.sqrt((1 + cosine) * (2 * stride * stride - lag * lag / (1 - cosine)))) / 2
    a, b = value - near, value - far
    return value, (b - a * cosine) / ((a + b) * (1 - cosine))


@helper
def _spread_from(cell: int, level: int, field: Field, queue: Queue) -> None:
    links, stride, potential, heading, done, ring = field
    sides = links.shape[1]
    for side in range(sides):
        other = links[cell, side]
        if other < 0 or done[other] or stride[other] == np.inf:
            continue
        back = side + sides // 2 if side < sides // 2 else side - sides // 2
        value, share, beside = float(potential[cell]) + stride[other], 0.0, back
        for turn in (back + 1 if back + 1 < sides else 0, back - 1 if back else sides - 1):
            third = links[other, turn]
            if third >= 0 and done[third]:
                near, far = max(potential[cell], potential[third]), min(potential[cell], potential[third])
                both, part = front_between(float(near), far, stride[other], 0.5 if sides == 6 else 0.0)
                if both < value:
                    value, share, beside = both, part if near == potential[cell] else 1 - part, turn
        if np.float32(value) < potential[other]:
            potential[other] = value
            dx = (1 - share) * ring[back, 0] + share * ring[beside, 0]
            dy = (1 - share) * ring[back, 1] + share * ring[beside, 1]
            per_length = 1 / math.sqrt(dx * dx + dy * dy)
            heading[0, other], heading[1, other] = dx * per_length, dy * per_length
            _push(queue, max(level, int(value * queue.per_level)), other)


@kernel
def _march(field: Field, seeds: Ints, levels: Ints, queue: Queue) -> None:
    """`seeds` join as the front reaches their `levels`, which ascend."""
    seed = level = 0
    while seed < len(seeds) or queue.entries[0, 1]:
        level = level + 1 if queue.entries[0, 1] else levels[seed]
        while seed < len(seeds) and levels[seed] <= level:
            _push(queue, level, seeds[seed])
            seed += 1
        cell = _pop(queue, level)
        while cell >= 0:
            if not field.done[cell]:
                field.done[cell] = True
                _spread_from(cell, level, field, queue)
            cell = _pop(queue, level)


def march(links: Ints, stride: Floats, potential: Floats, heading: Floats) -> None:
    """Spread the finite values of `potential` over all linked cells, and point `heading` down the slope.

    `stride` is the cost of crossing each cell; where it is infinite, nobody walks.
    """
    (count, sides), walkable = links.shape, stride < np.inf
    if not walkable.any():
        return
    angles, per_level = 2 * np.pi * np.arange(sides) / sides, LEVELS / float(stride.min())
    ring = np.column_stack([np.cos(angles), np.sin(angles)]).round(12)
    seeds = np.flatnonzero(potential < np.inf)
    seeds = seeds[np.argsort(potential[seeds], kind="stable")]
    heads = np.full(2 << int(stride.max(where=walkable, initial=0) * per_level).bit_length(), -1, np.int32)
    entries = np.zeros(((sides + 1) * count + 2, 2), np.int32)
    entries[0, 0] = 1
    field = Field(links, stride, potential, heading, np.zeros(count, bool), ring)
    _march(field, seeds, (potential[seeds] * per_level).astype(np.int64), Queue(per_level, heads, entries))
