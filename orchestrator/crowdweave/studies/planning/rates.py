"""The specific flow rate of each passage, measured on the model that runs it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from crowdweave.engine.run.preparation import Prepared
from crowdweave.records.results.measures import flow_of
from crowdweave.site.coupling.selection import region_at
from crowdweave.site.coupling.stage import Stage
from crowdweave.site.scenario.calibration import DESIGN_FLOW
from crowdweave.studies.experiments.bench import AS_GIVEN, Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import Unmeasurable
from crowdweave.studies.planning.network import Network
from crowdweave_protocol.arrays import Floats

WIDEST = 4.0  # m; wider passages take the rate of this one
TRIES = 2  # doors of each width, set differently on a model's cells


def door_rates(bench: Bench, widths: list[float], keys: dict[str, Any]) -> Floats:
    """People a metre and second through doors of these widths, each with a queue before it."""
    case, counts, left = Case(max_time=600, fps=0), [], 0.0
    for width in widths:
        for _ in range(TRIES):
            counts.append(round(30 + 40 * width))
            right, depth = left + width + 6, 12.0
            case.add_floor(
                [left, 0, right, depth], [left + 3, depth, right - 3, depth + 2], [left, depth + 2, right, depth + 5]
            )
            case.add_exit([left, depth + 4, right, depth + 5])
            case.add_group([left, depth - counts[-1] / 2.5 / (width + 6), right, depth], counts[-1], **keys)
            left = right + 2.23
    times = np.split(bench.run(case.table()).finish_time, np.cumsum(counts)[:-1])
    return np.asarray(np.reshape([flow_of(own)["flow"] for own in times], (-1, TRIES)).mean(axis=1) / widths)


def specific_rates(prepared: Prepared, network: Network, tell: Callable[[str], None]) -> Floats:
    """By gate. Under a zoom, it is the zoom's model that a queue meets."""
    layout = prepared.layout
    scenario, points = layout.venue.scenario, np.array([gate.point for gate in network.gates])
    instances = region_at(Stage(layout).zones, *points.T.copy()).clip(0)
    if scenario.zoom:
        instances[:] = len(layout.instances) - 1
    largest = max(scenario.groups.values(), key=lambda group: group.count)
    keys: dict[str, Any] = {"speed": largest.speeds.model_dump(exclude_unset=True), "diameter": largest.diameter}
    rates = np.full(len(instances), DESIGN_FLOW)
    for instance in np.unique(instances):
        launch, gates = prepared.launches[instance], np.flatnonzero(instances == instance)
        narrowest = max(largest.diameter + 0.1, 1.5 * layout.zones[instance].declaration.cell)
        lanes = np.clip([np.mean(network.gates[gate].lanes) for gate in gates], narrowest, WIDEST)
        widths, which = np.unique(
            np.where(lanes < 2, np.ceil(lanes * 10 - 0.4) / 10, np.round(lanes * 2) / 2), return_inverse=True
        )
        try:
            if launch.declaration is None:
                raise Unmeasurable("it is a program of its own")
            bench = Bench(launch.label, launch.params, 1, tell, AS_GIVEN)
            rates[gates] = door_rates(bench, widths.tolist(), keys)[which]
        except Unmeasurable as error:
            tell(
                f'Warning: region "{launch.region}" is taken to pass {DESIGN_FLOW} people/(m s), not measured: {error}.'
            )
    return rates
