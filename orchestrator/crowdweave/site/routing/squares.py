"""A large crowd, taken a square at a time."""

import math

import numpy as np

from crowdweave_protocol.arrays import Floats, Ints, distinct
from crowdweave_protocol.crowd import JAM_DENSITY

ONE_BY_ONE = 1000  # people. A larger crowd is taken by squares


def by_squares(x: Floats, y: Floats, kinds: Ints) -> tuple[Ints, Ints, float]:
    """Those who stand for the others of their kind in a square, for everyone which of them does, and the side."""
    if len(x) <= ONE_BY_ONE:
        return np.arange(len(x)), np.arange(len(x)), 0.0
    most = max(ONE_BY_ONE, 5 * math.sqrt(len(x))) + 2 * len(distinct(kinds))
    side = math.sqrt(len(x) / most / JAM_DENSITY)
    while True:
        rows, columns = (y / side).astype(np.int64), (x / side).astype(np.int64)
        squares = (kinds * (rows.max() + 1) + rows) * (columns.max() + 1) + columns
        _, first, which = np.unique(squares, return_index=True, return_inverse=True)
        if len(first) < 1.5 * most:
            return first, which, side
        side *= math.sqrt(len(first) / most)
