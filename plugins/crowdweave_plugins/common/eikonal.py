"""Walking cost to a goal, by fast marching (Sethian 1996) on square or hexagonal cells."""

import math

import numpy as np

from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import helper, kernel


@helper
def _push(keys: Floats, cells: Ints, size: int, key: float, cell: int) -> int:
    at = size
    while at > 0 and keys[(at - 1) >> 1] > key:
        keys[at], cells[at] = keys[(at - 1) >> 1], cells[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at], cells[at] = key, cell
    return size + 1


@helper
def _drop_first(keys: Floats, cells: Ints, size: int) -> int:
    size -= 1
    at, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[child] >= keys[size]:
            break
        keys[at], cells[at] = keys[child], cells[child]
        at, child = child, 2 * child + 1
    keys[at], cells[at] = keys[size], cells[size]
    return size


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


@kernel
def march(links: Ints, stride: Floats, potential: Floats, heading: Floats) -> None:
    """Spread the finite values of `potential` over all linked cells, and point `heading` down the slope.

    `stride` is the cost of crossing each cell; where it is infinite, nobody walks.
    """
    count, sides = links.shape
    cosine = 0.5 if sides == 6 else 0.0
    ring = np.empty((sides, 2))
    for side in range(sides):
        ring[side, 0] = round(math.cos(2 * math.pi * side / sides), 12)
        ring[side, 1] = round(math.sin(2 * math.pi * side / sides), 12)
    keys, cells = np.empty((sides + 1) * count + 2, np.float32), np.empty((sides + 1) * count + 2, np.int32)
    done = np.zeros(count, np.bool_)
    size = np.int64(0).item()
    for cell in range(count):
        if potential[cell] < np.inf:
            size = _push(keys, cells, size, potential[cell], np.int32(cell).item())
    while size:
        cell = cells[0]
        size = _drop_first(keys, cells, size)
        if done[cell]:
            continue
        done[cell] = True
        for side in range(sides):
            other = links[cell, side]
            if other < 0 or done[other] or stride[other] == np.inf:
                continue
            back = side + sides // 2 if side < sides // 2 else side - sides // 2
            value, share, beside = float(potential[cell]) + stride[other], 0.0, back
            for turn in (back + 1 if back + 1 < sides else 0, back - 1 if back else sides - 1):
                third = links[other, turn]
                if third >= 0 and done[third]:
                    both, part = front_between(float(potential[cell]), potential[third], stride[other], cosine)
                    if both < value:
                        value, share, beside = both, part, turn
            if np.float32(value) < potential[other]:
                potential[other] = value
                dx = (1 - share) * ring[back, 0] + share * ring[beside, 0]
                dy = (1 - share) * ring[back, 1] + share * ring[beside, 1]
                norm = math.sqrt(dx * dx + dy * dy)
                heading[0, other], heading[1, other] = dx / norm, dy / norm
                size = _push(keys, cells, size, potential[other], other)
