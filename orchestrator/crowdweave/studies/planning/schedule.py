"""From the network to a planner's problem, and from its solution to what the simulation is to follow."""

import math
from dataclasses import dataclass

import numpy as np

from crowdweave.base.spans import merged
from crowdweave.studies.planning.feedback import Estimates
from crowdweave.studies.planning.network import Gate, Network
from crowdweave.studies.planning.release import Release, release_of
from crowdweave.studies.planning.sources import Crowd
from crowdweave_protocol import Problem, Quota, Solution, Supply
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.codec import ProtocolError

SHARE = 0.99  # of the people: the egress time is theirs


@dataclass
class Schedule:
    """One cycle's plan. Its tables are by exchange interval, but `through` is by second."""

    bound: int
    step: int
    flows: Floats  # by commodity, arc and interval
    quantities: Floats  # by source and interval: the people who are to leave its area
    through: Floats  # by gate and second
    ratios: Floats  # like `flows`: each arc's share of what leaves its tail
    release: Release


def _quotas(gate: Gate, arc: int, max_time: float) -> list[Quota]:
    """One for each time that it opens. Such an opening is a gate by itself."""
    if (people := (rules := gate.openings[0].rules).max_people) is None:
        return []
    starts = {math.ceil(end - 0.5) for _, end in merged(rules.closed) if end < max_time}
    return [Quota(arc=arc, start=start, people=people) for start in sorted({0, *starts})]


def problem_of(network: Network, crowd: Crowd, estimates: Estimates, goal_exits: list[tuple[str, ...]]) -> Problem:
    """Capacity is M w z and travel time l / (v z), with z = 1 s. A gate is two nodes and an arc that takes no time."""
    first, gates = len(network.sources), np.arange(len(network.gates))
    ready = [np.round(crowd.ready[s.ids] + s.leads / crowd.speed[s.ids]).astype(int) for s in network.sources]
    changes = [time for gate in network.gates for own in gate.openings for span in own.rules.closed for time in span]
    last = max([*(times.max() for times in ready), *(math.ceil(time) for time in changes if time < network.max_time)])
    seconds = max(estimates.seconds, last + 1)
    tails, heads, rates = network.tails, network.heads, estimates.rates
    travel = np.round(network.lengths[:, None] / estimates.speeds_by_second(seconds))
    by_gate = list(zip(network.gates, rates, strict=True))
    most = np.array([gate.capacity(rate) for gate, rate in by_gate]).repeat(seconds, axis=1)
    # An arc of one lane stands for all of the row. The gates at its ends hold it to what they pass.
    capacity = np.vstack([most[heads - first], *(gate.capacity(rate, seconds) for gate, rate in by_gate)])
    limits = estimates.limits_by_second(seconds)
    return Problem(
        nodes=first + 2 * len(gates),
        seconds=seconds,
        tails=np.concatenate([np.where(tails < first, tails, 2 * tails - first + 1), first + 2 * gates]),
        heads=np.concatenate([2 * heads - first, first + 2 * gates + 1]),
        travel=np.vstack([travel, np.zeros((len(gates), seconds))]).ravel(),
        capacity=capacity.round(3).ravel(),
        sources=[
            Supply(
                name=source.name,
                node=number,
                commodity=network.commodity_of(source),
                supply=np.bincount(ready[number], minlength=seconds),
                capacity=np.minimum(limits[number], len(source.ids)).round(3),
            )
            for number, source in enumerate(network.sources)
        ],
        sinks=[first + 2 * np.flatnonzero([gate.exit in exits for gate in network.gates]) + 1 for exits in goal_exits],
        barred=[np.flatnonzero([own in arc.barred for arc in network.arcs]) for own in range(len(goal_exits))],
        quotas=[own for n, gate in enumerate(network.gates, len(tails)) for own in _quotas(gate, n, network.max_time)],
        share=SHARE,
    )


def _ratios(network: Network, flows: Floats) -> Floats:
    """Who comes to a node when the plan expects nobody is sent as in the nearest interval in which it does."""
    ratios, tails, intervals = np.zeros_like(flows), network.tails, np.arange(flows.shape[2])
    for commodity, own in enumerate(flows):
        for node in np.unique(tails[own.sum(axis=1) > 1e-6]):
            leaving = own[tails == node]
            used = np.flatnonzero(leaving.sum(axis=0) > 1e-7)
            nearest = leaving[:, used[np.argmin(abs(intervals[:, None] - used), axis=1)]]
            ratios[commodity, tails == node] = nearest / nearest.sum(axis=0)
    return ratios


def schedule_of(network: Network, crowd: Crowd, estimates: Estimates, solution: Solution, haste: float) -> Schedule:
    """Raises ProtocolError for a solution that is not one of this network, or that leaves anyone out."""
    arcs, seconds, step = len(network.arcs), solution.horizon + 1, estimates.step
    shape = (len(network.commodities), arcs + len(network.gates), seconds)
    if len(solution.flows) != np.prod(shape) or len(solution.departures) != len(network.sources) * seconds:
        raise ProtocolError("the solution's tables do not have the size of the problem")
    flows, departures = solution.flows.reshape(shape), solution.departures.reshape(-1, seconds)
    if min(flows.min(), departures.min()) < -1e-6 or solution.bound > solution.horizon:
        raise ProtocolError("the solution has a flow below 0, or a bound past its horizon")
    on_arcs, through = flows[:, :arcs], flows[:, arcs:].sum(axis=0)
    total, tails = on_arcs.sum(axis=0), network.tails
    for number, source in enumerate(network.sources):
        for sent in (departures[number].sum(), total[tails == number].sum()):
            if abs(sent - len(source.ids)) > 0.5:
                raise ProtocolError(f"the solution sends {sent:.1f} of the {len(source.ids)} people of {source.name}")
    release = release_of(network, crowd, estimates, total.clip(0), haste)
    by_interval = np.add.reduceat(on_arcs, np.arange(0, seconds, step), axis=-1)
    by_interval[:, tails < len(network.sources)] = 0
    intervals = (release.leaves.clip(0, solution.horizon) // step).astype(int)
    for source in network.sources:
        np.add.at(by_interval[network.commodity_of(source)], (release.arc[source.ids], intervals[source.ids]), 1)
    quantities = np.array([by_interval[:, tails == n].sum(axis=(0, 1)) for n in range(len(network.sources))])
    return Schedule(solution.bound, step, by_interval, quantities, through, _ratios(network, by_interval), release)
