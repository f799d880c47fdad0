import math

import numpy as np
import pytest
from scipy.optimize import linprog

from crowdweave_plugins.quickest_flow.planner import QuickestFlow, QuickestFlowParameters
from crowdweave_protocol import Problem, Supply


def problem(arcs, sources, sinks, seconds=1, share=1.0):
    """Arcs are (tail, head, travel, capacity) and sources (node, commodity, people at time 0)."""
    tails, heads, travel, capacity = zip(*arcs, strict=True)

    def table(rows):
        return np.concatenate([np.broadcast_to(row, seconds) for row in rows])

    supplies = [
        Supply(
            name=f"source {node}",
            node=node,
            commodity=kind,
            supply=np.eye(1, seconds)[0] * people,
            capacity=table([1e9]),
        )
        for node, kind, people in sources
    ]
    return Problem(
        nodes=max(*tails, *heads) + 1,
        seconds=seconds,
        tails=np.array(tails),
        heads=np.array(heads),
        travel=table(travel),
        capacity=table(capacity),
        sources=supplies,
        sinks=[np.array(own) for own in sinks],
        share=share,
    )


def solve(*arguments, size=2_000_000, **keys):
    return QuickestFlow(QuickestFlowParameters(size=size)).solve(problem(*arguments, **keys))


@pytest.mark.parametrize(("people", "capacity"), [(100, 1.56), (100, 2), (1, 5), (1000, 0.7)])
def test_a_single_path_takes_its_length_and_the_time_to_pass_its_narrowest_arc(people, capacity):
    solution = solve([(0, 1, 7, 9), (1, 2, 5, capacity)], [(0, 0, people)], [[2]], share=0.99)
    assert solution.horizon == 12 + math.ceil(people / capacity) - 1
    assert solution.bound == 12 + math.ceil(0.99 * people / capacity) - 1


@pytest.mark.parametrize("people", [10, 60, 1000])
def test_parallel_paths_are_used_as_far_as_they_are_worth_their_length(people):
    paths = [(10, 1.5), (30, 4), (200, 3)]
    closed_form = next(t for t in range(999) if sum(u * max(0, t - tau + 1) for tau, u in paths) >= people)
    solution = solve([(0, 1, *path) for path in paths], [(0, 0, people)], [[1]])
    assert solution.horizon == closed_form
    assert (solution.flows.reshape(3, -1).sum(axis=1) > 0).tolist() == [tau <= closed_form for tau, _ in paths]


def feasible(arcs, sources, sinks, horizon):
    """Whether everyone can be out by then: a dense linear programme, written straight from the definition."""
    nodes, times = 1 + max(max(arc[:2]) for arc in arcs), range(horizon + 1)
    walks = [
        (k, a, t) for k in range(len(sinks)) for a, arc in enumerate(arcs) for t in times if t + arc[2][t] <= horizon
    ]
    starts = [(s, t) for s in range(len(sources)) for t in times]
    balance = np.zeros((len(sinks), nodes, horizon + 1, len(walks) + len(starts)))
    sharing, sent = np.zeros((len(arcs), horizon + 1, balance.shape[3])), np.zeros((len(sources), balance.shape[3]))
    for column, (k, a, t) in enumerate(walks):
        balance[k, arcs[a][0], t, column] -= 1
        balance[k, arcs[a][1], t + arcs[a][2][t], column] += 1
        sharing[a, t, column] = 1
    for column, (s, t) in enumerate(starts, len(walks)):
        balance[sources[s][1], sources[s][0], t, column] = sent[s, column] = 1
    for k, own in enumerate(sinks):
        balance[k, own] = 0
    equal = np.vstack([balance.reshape(-1, balance.shape[3]), sent])
    totals = np.concatenate([np.zeros(len(equal) - len(sent)), [source[2] for source in sources]])
    capacities = np.concatenate([arc[3][: horizon + 1] for arc in arcs])
    return linprog(0 * equal[0], sharing.reshape(len(capacities), -1), capacities, equal, totals).status == 0


@pytest.mark.parametrize("seed", range(24))
def test_random_networks_with_changing_travel_times_agree_with_a_linear_programme(seed):
    rng, seconds = np.random.default_rng(seed), 200
    pairs = [(0, 2), (1, 2), (2, 3), (3, 4), (3, 5)]
    pairs += [(a, b) for a in range(4) for b in range(6) if a != b and rng.random() < 0.25]
    arcs = [(a, b, rng.integers(1, 6, seconds), rng.integers(50, 250, seconds) / 100) for a, b in pairs]
    sinks = [[4], [5]] if seed % 2 else [[4, 5]]
    sources = [(0, 0, int(rng.integers(3, 12))), (1, seed % 2, int(rng.integers(3, 12)))]
    solution = solve(arcs, sources, sinks, seconds=seconds)
    assert feasible(arcs, sources, sinks, solution.horizon)
    assert not feasible(arcs, sources, sinks, solution.horizon - 1)

    flows = solution.flows.reshape(len(sinks), len(arcs), -1).sum(axis=0)
    held = np.zeros((6, solution.horizon + 6))
    held[:2, : solution.horizon + 1] = solution.departures.reshape(2, -1)
    for (tail, head, travel, capacity), flow in zip(arcs, flows, strict=True):
        assert (flow <= capacity[: len(flow)] + 1e-7).all()
        held[tail, : len(flow)] -= flow
        np.add.at(held[head], np.arange(len(flow)) + travel[: len(flow)], flow)
    assert abs(held[:4]).max() < 1e-6  # nobody waits at a node
    assert held[4:].sum() == pytest.approx(sources[0][2] + sources[1][2])


def test_a_source_with_no_route_is_named():
    solution = solve([(0, 2, 1, 1), (2, 1, 1, 1)], [(0, 0, 5), (1, 0, 5)], [[2]])
    assert solution.refusal.startswith("source 1 has no route")


def test_a_horizon_that_is_too_large_is_refused_with_the_reason():
    refusal = solve([(0, 1, 5, 0.1)], [(0, 0, 1_000_000)], [[1]]).refusal
    assert "1,000,000 people at no more than 0.1 a second" in refusal
    assert "planner.params.size" in refusal
