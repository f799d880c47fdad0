"""Names for arrays. They say what an array holds; the width of its numbers is left open."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
Records: TypeAlias = NDArray[Any]


def distinct(codes: Ints) -> list[int]:
    """Which of some small numbers from 0 on occur, in order. `np.unique` takes several times as long."""
    return list(np.bincount(codes).nonzero()[0].tolist())
