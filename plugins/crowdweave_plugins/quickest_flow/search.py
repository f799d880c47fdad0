"""The search for the first second by which everyone can be out."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from crowdweave_plugins.quickest_flow.expansion import (
    ARC,
    ARRIVAL,
    DEPARTURE,
    END,
    START,
    expand,
    node_count,
    quotas_at,
)
from crowdweave_plugins.quickest_flow.flows import greatest_flow, programme
from crowdweave_protocol import Problem, Solution, Supply
from crowdweave_protocol.kit import Floats


def _everyone(problem: Problem) -> float:
    return float(sum(source.supply.sum() for source in problem.sources))


def _static_flow(problem: Problem, chosen: list[Supply], by_arc: Floats, by_source: list[float]) -> float:
    sinks = np.concatenate([problem.sinks[source.commodity] for source in chosen])
    tail = np.concatenate([problem.tails + 2, np.full(len(chosen), START), sinks + 2])
    head = np.concatenate([problem.heads + 2, [source.node + 2 for source in chosen], np.full(len(sinks), END)])
    capacity = np.concatenate([by_arc, by_source, np.full(len(sinks), np.inf)])
    return greatest_flow(tail, head, capacity, _everyone(problem), problem.nodes + 2)


def steady_flow(problem: Problem, sources: list[int]) -> float:
    """The most people a second that these sources could ever send to their sinks."""
    chosen, widest = [problem.sources[n] for n in sources], problem.capacity.reshape(-1, problem.seconds).max(axis=1)
    return _static_flow(problem, chosen, widest, [source.capacity.max() for source in chosen])


def _within_quotas(problem: Problem) -> float:
    """The most people who could ever get out. A quota of a time in which its arc is shut counts for nothing."""
    capacity, most = problem.capacity.reshape(-1, problem.seconds), np.full(len(problem.tails), np.inf)
    for arc in {quota.arc for quota in problem.quotas}:
        times = np.flatnonzero(capacity[arc])
        used = np.unique(quotas_at(problem, np.full(len(times), arc), times))
        most[arc] = sum(problem.quotas[number].people if number >= 0 else np.inf for number in used)
    return _static_flow(problem, problem.sources, most, [source.supply.sum() for source in problem.sources])


def carried(problem: Problem, horizon: int) -> float:
    """The most people who can have arrived by a time."""
    commodities = [expand(problem, commodity, horizon) for commodity in range(len(problem.sinks))]
    nodes = node_count(problem, horizon)
    if len(commodities) == 1 and not problem.quotas:
        return greatest_flow(*commodities[0][:3], _everyone(problem), nodes)
    flows = programme(problem, commodities, nodes, earliest=False)
    return float(sum(flow[edges.kind == ARRIVAL].sum() for edges, flow in zip(commodities, flows, strict=True)))


def first_horizon(carries: Callable[[int], float], people: float, least: int, most: int) -> int | None:
    """The first second from `least` to `most` by which enough have arrived, or None.

    Arrivals grow about evenly, so each guess is interpolated; every third one halves the range, in case they do not.
    """
    people *= 1 - 1e-10
    short, enough = least - 1, min(most, least)
    while carries(enough) < people:
        if enough == most:
            return None
        short, enough = enough, min(most, 8 + enough * 3 // 2)
    guesses = 0
    while enough - short > 1:
        guesses += 1
        share = (people - carries(short)) / (carries(enough) - carries(short)) if guesses % 3 else 0.5
        guess = min(enough - 1, max(short + 1, short + math.ceil(share * (enough - short))))
        short, enough = (short, guess) if carries(guess) >= people else (guess, enough)
    return enough


def solve(problem: Problem, size: int) -> Solution:
    people = _everyone(problem)
    filled = [number for number, source in enumerate(problem.sources) if source.supply.any()]
    for number in filled:
        if steady_flow(problem, [number]) == 0:
            return Solution(refusal=f"{problem.sources[number].name} has no route to any of its exits")
    if not filled:
        return _plan(problem, 0, 0)
    if (room := _within_quotas(problem)) < people - 0.5:
        return Solution(refusal=f"`max_people` lets only {room:,.0f} of the {people:,.0f} people out")
    most = size // ((len(problem.tails) + len(problem.sources)) * len(problem.sinks))
    rate, carries = steady_flow(problem, filled), cache(partial(carried, problem))
    least = max(0, math.floor(0.999 * people / rate) - 1)
    least = max(least, *(int(np.flatnonzero(problem.sources[number].supply)[-1]) for number in filled))
    if problem.trial and least <= most:
        return Solution()
    horizon = first_horizon(carries, people, least, most) if least <= most else None
    if horizon is None:
        return Solution(
            refusal=f"the horizon is too large to solve: {people:,.0f} people at no more than {rate:.3g} a second "
            f"need over {max(least, most):,} s, and {most:,} s fit into planner.params.size. "
            "Raise that, or plan for fewer people"
        )
    enough = problem.share * people
    bound = first_horizon(carries, enough, max(0, math.floor(0.999 * enough / rate) - 1), horizon)
    return _plan(problem, horizon if bound is None else bound, horizon)


def _plan(problem: Problem, bound: int, horizon: int) -> Solution:
    commodities = [expand(problem, commodity, horizon) for commodity in range(len(problem.sinks))]
    flows = np.zeros((len(commodities), len(problem.tails), horizon + 1))
    departures = np.zeros((len(problem.sources), horizon + 1))
    found = programme(problem, commodities, node_count(problem, horizon), earliest=True)
    for commodity, (edges, flow) in enumerate(zip(commodities, found, strict=True)):
        for kind, table in ((ARC, flows[commodity]), (DEPARTURE, departures)):
            rows = edges.kind == kind
            table[edges.owner[rows], edges.time[rows]] = flow[rows]
    return Solution(bound=bound, horizon=horizon, flows=flows.ravel(), departures=departures.ravel())
