"""The times for which a door or an exit was shut, and its flow without them."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from crowdweave.records.results.measures import flow_of
from crowdweave_protocol.arrays import Floats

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


def flow_while_open(times: Floats, closed: Spans) -> float | None:
    """As `flow_of`, on a clock that stands still while it is shut. Whoever passes meanwhile is left out."""
    shut_so_far, counted = np.zeros(len(times)), np.ones(len(times), bool)
    for start, end in merged(closed):
        shut_so_far += times.clip(start, end) - start
        counted &= (times <= start) | (times >= end)
    flow: float | None = flow_of((times - shut_so_far)[counted])["flow"]
    return flow
