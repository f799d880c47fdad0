"""Flows through a time-expanded network, on SciPy's solvers."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from crowdweave_plugins.quickest_flow.expansion import ARC, ARRIVAL, END, START, SUPPLY, Edges, quotas_at
from crowdweave_protocol import Problem
from crowdweave_protocol.kit import Floats, Ints

LARGEST = 2**31 - 1
WALKING_COST = 0.05  # against arriving a second later: waiting at the start is better than walking a detour
LATE_DISCOUNT = 0.1  # of that cost, by the horizon: the near go first, and do not stand in the way of the far


def unit_for(people: float) -> float:
    """The power of ten, in people, in which flow is counted. Whole people would turn 1.56 a second into 1."""
    return float(10.0 ** np.ceil(np.log10(max(people, 1.0) * 4 / LARGEST)))


def in_units(capacity: Floats, people: float) -> Ints:
    return np.asarray(np.floor(np.minimum(capacity, people) / unit_for(people) + 1e-3), np.int64)


def greatest_flow(tail: Ints, head: Ints, capacity: Floats, people: float, nodes: int) -> float:
    """The most of `people` who get from START to END."""
    graph = csr_array((in_units(capacity, people), (tail, head)), (nodes, nodes))
    graph.data = np.minimum(graph.data, LARGEST // 2).astype(np.int32)
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    return float(maximum_flow(graph, START, END).flow_value * unit_for(people))


def programme(problem: Problem, commodities: list[Edges], nodes: int, earliest: bool) -> list[Floats]:
    """A flow for each commodity's edges, within the capacities and the quotas that they share.

    It carries as many as can be. With `earliest` it must carry everyone, and has the least sum of arrival times.
    """
    edges = Edges(*(np.concatenate(column) for column in zip(*commodities, strict=True)))
    counts, columns = [len(own.tail) for own in commodities], np.arange(len(edges.tail))
    if not len(columns):
        return [np.zeros(0) for _ in commodities]
    offset = np.repeat(np.arange(len(commodities)) * nodes, counts)
    ends, signs = np.concatenate([edges.tail, edges.head]), np.repeat([-1.0, 1.0], len(columns))
    inner = ends > END
    _, rows = np.unique((ends + np.tile(offset, 2))[inner], return_inverse=True)
    balance = csr_array((signs[inner], (rows, np.tile(columns, 2)[inner])), (rows.max() + 1, len(columns)))
    arcs = np.flatnonzero(edges.kind == ARC)
    quota = quotas_at(problem, edges.owner[arcs], edges.time[arcs])
    rows, counted, most = quota[quota >= 0], arcs[quota >= 0], np.array([own.people for own in problem.quotas])
    if len(commodities) > 1:
        _, first, shared = np.unique(edges.owner[arcs] * (edges.time.max() + 1) + edges.time[arcs], True, True)
        rows, counted = np.append(rows, len(most) + shared), np.append(counted, arcs)
        most = np.append(most, edges.capacity[arcs[first]])
    limits = csr_array((np.ones(len(rows)), (rows, counted)), (len(most), len(columns)))
    arrives, least = edges.kind == ARRIVAL, np.zeros(len(columns))
    cost = -1.0 * arrives
    if earliest:
        walking = WALKING_COST * (1 - LATE_DISCOUNT * edges.time / (edges.time.max() + 1))
        cost = edges.time * arrives + walking * (edges.duration + 0.1) * (edges.kind == ARC)
        least = np.where(edges.kind == SUPPLY, edges.capacity * (1 - 1e-9), 0)
    bounds = np.column_stack([least, edges.capacity])
    result = linprog(cost, limits, most, balance, np.zeros(balance.shape[0]), bounds, method="highs")
    if not result.success:
        raise RuntimeError(f"the linear programme failed: {result.message}")
    return np.split(np.maximum(result.x, 0), np.cumsum(counts)[:-1])
