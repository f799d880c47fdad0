"""The time-expanded network: a copy of every node for every second."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from crowdweave_protocol import Problem
from crowdweave_protocol.kit import Bools, Floats, Ints

START, END = 0, 1  # the nodes before all sources and after all sinks
ARC, DEPARTURE, WAIT, SUPPLY, ARRIVAL = range(5)


class Edges(NamedTuple):
    """Only a source can hold flow from one second to the next, so nobody waits at a node."""

    tail: Ints
    head: Ints
    capacity: Floats
    kind: Ints
    owner: Ints  # the arc, the source or the sink
    time: Ints
    duration: Ints

    def only(self, rows: Bools) -> "Edges":
        return Edges(*(column[rows] for column in self))


def node_count(problem: Problem, horizon: int) -> int:
    return 2 + (problem.nodes + len(problem.sources)) * (horizon + 1)


def by_second(values: Floats, problem: Problem, horizon: int) -> Floats:
    """Rows of a table for each second up to the horizon. Its last column holds from then on."""
    return np.asarray(values.reshape(-1, problem.seconds)[:, np.minimum(np.arange(horizon + 1), problem.seconds - 1)])


def expand(problem: Problem, commodity: int, horizon: int) -> Edges:
    """The edges by which one commodity can get from a source to one of its sinks by the horizon."""
    time, layer = np.arange(horizon + 1), problem.nodes + len(problem.sources)
    parts: list[list[Floats]] = []

    def add(
        tail: Ints | int, head: Ints | int, capacity: Floats | float, kind: int, owner: Ints | int, duration: Ints | int
    ) -> None:
        columns = np.broadcast_arrays(tail, head, capacity, kind, owner, time, duration)
        usable = (columns[2] > 0) & (columns[5] + columns[6] <= horizon)
        parts.append([column[usable] for column in columns])

    def at(node: Ints | int, when: Ints) -> Ints:
        return np.asarray(2 + when * layer + node)

    travel, arcs = by_second(problem.travel, problem, horizon), np.arange(len(problem.tails))[:, None]
    capacity = by_second(problem.capacity, problem, horizon)
    capacity[problem.barred[commodity] if problem.barred else []] = 0
    add(at(problem.tails[:, None], time), at(problem.heads[:, None], time + travel), capacity, ARC, arcs, travel)
    for number, source in enumerate(problem.sources):
        if source.commodity == commodity:
            store, everyone = problem.nodes + number, float(source.supply.sum())
            supply = by_second(source.supply, problem, horizon)[0] * (time < problem.seconds)
            outflow = by_second(source.capacity, problem, horizon)[0]
            add(START, at(store, time), supply, SUPPLY, number, 0)
            add(at(store, time), at(store, time + 1), everyone, WAIT, number, 1)
            add(at(store, time), at(source.node, time), outflow, DEPARTURE, number, 0)
    sinks = problem.sinks[commodity][:, None]
    add(at(sinks, time), END, np.inf, ARRIVAL, sinks, 0)
    edges = Edges(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    nodes = node_count(problem, horizon)
    from_start, to_end = _reached(edges.tail, edges.head, START, nodes), _reached(edges.head, edges.tail, END, nodes)
    return edges.only(from_start[edges.tail] & to_end[edges.head])


def quotas_at(problem: Problem, arcs: Ints, times: Ints) -> Ints:
    """The quota that counts those who enter some arcs at some times, or -1."""
    found = np.full(len(arcs), -1)
    for number, quota in enumerate(problem.quotas):
        found[(arcs == quota.arc) & (times >= quota.start)] = number
    return found


def _reached(tail: Ints, head: Ints, start: int, nodes: int) -> Bools:
    reached = np.zeros(nodes, bool)
    graph = csr_array((np.ones(len(tail)), (tail, head)), (nodes, nodes))
    reached[breadth_first_order(graph, start, return_predecessors=False)] = True
    return reached
