"""Walking cost to a goal, by fast marching (Sethian 1996) on square or hexagonal cells."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel

LEVELS = 64  # into which the cost of the cheapest cell is cut


class Field(NamedTuple):
    links: Ints
    waits: Floats  # by cell and side: what it costs to leave that way, besides the stride
    priced: Bools  # by cell: whether it has any `waits`, which are slow to read
    stride: Floats
    potential: Floats
    heading: Floats
    done: Bools
    order: Ints  # first how many cells are done, and then those
    ring: Floats  # by side: the unit vector


class Queue(NamedTuple):
    """Cells by their level of potential, in no order within one (Yatziv, Bartesaghi and Sapiro 2006).

    Nearly all lie within one stride of the front, so a ring of levels will do. It is quicker than a heap. One that is
    further ahead, as before a line with a wait, is put into the ring's last level.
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
    """A neighbour beyond a line counts with the line's wait, so the front passes the line unbent."""
    links, waits, priced, stride, potential, heading, done, _, ring = field
    sides = links.shape[1]
    for side in range(sides):
        other = links[cell, side]
        if other < 0 or done[other] or stride[other] == np.inf:
            continue
        back = side + sides // 2 if side < sides // 2 else side - sides // 2
        first = potential[cell] + (waits[other, back] if priced[other] else 0.0)
        value, share, beside = first + stride[other], 0.0, back
        for turn in (back + 1 if back + 1 < sides else 0, back - 1 if back else sides - 1):
            third = links[other, turn]
            if third >= 0 and done[third]:
                second = potential[third] + (waits[other, turn] if priced[other] else 0.0)
                near, far = max(first, second), min(first, second)
                both, part = front_between(near, far, float(stride[other]), 0.5 if sides == 6 else 0.0)
                if both < value:
                    value, share, beside = both, part if near == first else 1 - part, turn
        if value < potential[other]:
            potential[other] = value
            if heading.size:
                dx = (1 - share) * ring[back, 0] + share * ring[beside, 0]
                dy = (1 - share) * ring[back, 1] + share * ring[beside, 1]
                per_length = 1 / math.sqrt(dx * dx + dy * dy)
                heading[0, other], heading[1, other] = dx * per_length, dy * per_length
            _push(queue, min(max(level, int(value * queue.per_level)), level + len(queue.heads) - 1), other)


@helper
def _advance(field: Field, queue: Queue, level: int, until: int) -> tuple[int, int]:
    """Move the front on up to a level, or until a cell comes up before its time. Returns the level, and that or -1."""
    while level < until and queue.entries[0, 1]:
        cell = _pop(queue, level)
        if cell < 0:
            level += 1
        elif not field.done[cell]:
            if int(field.potential[cell] * queue.per_level) > level:
                return level, cell
            field.order[0] += 1
            field.done[cell], field.order[field.order[0]] = True, cell
            _spread_from(cell, level, field, queue)
    return level, -1


@kernel
def _march(field: Field, seeds: Ints, queue: Queue) -> None:
    """The seeds, and the cells that came up early, are kept in a heap until the front reaches their levels."""
    later = [(int(field.potential[cell] * queue.per_level), int(cell)) for cell in seeds]
    heapq.heapify(later)
    level = 0
    while later or queue.entries[0, 1]:
        level = level if queue.entries[0, 1] else later[0][0]
        while later and later[0][0] <= level:
            _push(queue, level, heapq.heappop(later)[1])
        level, early = _advance(field, queue, level, later[0][0] if later else 1 << 62)
        if early >= 0:
            heapq.heappush(later, (int(field.potential[early] * queue.per_level), early))


def march(links: Ints, waits: Floats, priced: Bools, stride: Floats, potential: Floats, heading: Floats) -> Ints:
    """Spread the finite values of `potential` over all linked cells, and point `heading`, unless it is empty, downhill.

    `stride` is the cost of crossing each cell; where it is infinite, nobody walks. `potential` has 64 bits, since
    with fewer a long wait would blur the headings before it. Returns the cells in the order in which they were reached.
    """
    (count, sides), walkable = links.shape, stride < np.inf
    order = np.zeros(count + 1, np.int32)
    if not walkable.any():
        return order[:0]
    angles, per_level = 2 * np.pi * np.arange(sides) / sides, LEVELS / float(stride.min())
    ring = np.column_stack([np.cos(angles), np.sin(angles)]).round(12)
    heads = np.full(2 << int(stride.max(where=walkable, initial=0) * per_level).bit_length(), -1, np.int32)
    entries = np.zeros(((sides + 1) * count + 2, 2), np.int32)
    entries[0, 0] = 1
    field = Field(links, waits, priced, stride, potential, heading, np.zeros(count, bool), order, ring)
    _march(field, np.flatnonzero(potential < np.inf), Queue(per_level, heads, entries))
    return order[1 : order[0] + 1]
