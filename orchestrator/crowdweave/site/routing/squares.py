"""A large crowd, taken a square at a time."""

import math

import numpy as np

from crowdweave_protocol.arrays import Floats, Ints, distinct
from crowdweave_protocol.crowd import JAM_DENSITY
from crowdweave_protocol.jit import kernel

ONE_BY_ONE = 1000  # people. A larger crowd is taken by squares


@kernel
def _as_they_come(keys: Ints) -> tuple[Ints, Ints]:
    """The first row with each key, and each row's number among those. `slots` is a hash table."""
    bits = int(math.log2(len(keys) + 1)) + 2
    slots, first, which, count = np.full(1 << bits, -1, np.int32), np.empty_like(keys), np.empty_like(keys), 0
    for row, key in enumerate(keys):
        slot = (key * 0x61C8864680B583EB >> 64 - bits) & (len(slots) - 1)
        while slots[slot] >= 0 and keys[first[slots[slot]]] != key:
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot], first[count], count = count, row, count + 1
        which[row] = slots[slot]
    return first[:count], which


def numbered(keys: Ints) -> tuple[Ints, Ints]:
    """The index and the inverse of `np.unique`, in a fifth of its time where few keys are distinct."""
    first, which = _as_they_come(keys)
    order = np.argsort(keys[first])
    return first[order], np.argsort(order)[which]


def by_squares(x: Floats, y: Floats, kinds: Ints) -> tuple[Ints, Ints, float]:
    """Those who stand for the others of their kind in a square, for everyone which of them does, and the side."""
    if len(x) <= ONE_BY_ONE:
        return np.arange(len(x)), np.arange(len(x)), 0.0
    most = max(ONE_BY_ONE, 5 * math.sqrt(len(x))) + 2 * len(distinct(kinds))
    side = math.sqrt(len(x) / most / JAM_DENSITY)
    while True:
        rows, columns = (y / side).astype(np.int64), (x / side).astype(np.int64)
        squares = (kinds * (rows.max() + 1) + rows) * (columns.max() + 1) + columns
        first, which = numbered(squares)
        if len(first) < 1.5 * most:
            return first, which, side
        side *= math.sqrt(len(first) / most)
