"""The flow through doors, each with a queue before it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crowdweave.records.results.measures import flow_of
from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import line_flow
from crowdweave_protocol.arrays import Floats


def door_flows(bench: Bench, widths: Sequence[float], as_exits: bool = False, **keys: Any) -> Floats:
    """People a metre and second, as a mean over the bench's seeds.

    Rooms are 12 m wide, with 80 people at 2.5 per m2 for each metre of a door in a 0.4 m wall, or of an exit.
    """
    case, lines, counts = Case(max_time=400, fps=0 if as_exits else 5), [], [round(80 * width) for width in widths]
    for number, (width, count) in enumerate(zip(widths, counts, strict=True)):
        x = 14 * number
        left, right = x + 6 - width / 2, x + 6 + width / 2
        case.add_floor([x, 0, x + 12, 12], *([] if as_exits else ([left, 12, right, 12.4], [x, 12.4, x + 12, 17])))
        case.add_exit([left, 11.9, right, 12] if as_exits else [x, 16, x + 12, 17])
        case.add_group([x, 12 - count / (2.5 * 12), x + 12, 12], count, **keys)
        lines.append([[x, 12.2], [x + 12, 12.2]])
    flows = [
        [flow_of(times)["flow"] for times in np.split(run.finish_time, np.cumsum(counts)[:-1])]
        if as_exits
        else [line_flow(run.tracks, line)[0] for line in lines]
        for run in bench.runs(case.table())
    ]
    return np.asarray(np.mean(flows, axis=0) / widths)
