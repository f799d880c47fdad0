"""Stretches of time."""

import math
from collections.abc import Sequence
from typing import TypeAlias

Spans: TypeAlias = Sequence[Sequence[float]]  # each from one time to another. They may overlap


def merged(spans: Spans, since: float = 0.0, until: float = math.inf) -> list[list[float]]:
    """In order, apart from each other, and cut to the time between `since` and `until`."""
    found: list[list[float]] = []
    for start, end in sorted((max(start, since), min(end, until)) for start, end in spans):
        if found and start <= found[-1][1]:
            found[-1][1] = max(found[-1][1], end)
        elif start < end:
            found.append([start, end])
    return found
