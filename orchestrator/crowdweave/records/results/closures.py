"""The times for which a door or an exit was shut, and its flow without them."""

import numpy as np

from crowdweave.base.spans import Spans, merged
from crowdweave.records.results.measures import flow_of
from crowdweave_protocol.arrays import Floats


def flow_while_open(times: Floats, closed: Spans) -> float | None:
    """As `flow_of`, on a clock that stands still while it is shut. Whoever passes meanwhile is left out."""
    shut_so_far, counted = np.zeros(len(times)), np.ones(len(times), bool)
    for start, end in merged(closed):
        shut_so_far += times.clip(start, end) - start
        counted &= (times <= start) | (times >= end)
    flow: float | None = flow_of((times - shut_so_far)[counted])["flow"]
    return flow
