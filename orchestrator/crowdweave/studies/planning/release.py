"""Who sets out for which gate, and when. A planner counts people by source; here each gets a turn at a first gate."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from crowdweave.studies.planning.feedback import Estimates
from crowdweave.studies.planning.network import Network
from crowdweave.studies.planning.sources import Crowd
from crowdweave_protocol.arrays import Floats, Ints


class Release(NamedTuple):
    """By id."""

    arc: Ints  # the first
    leaves: Floats  # when the plan has them leave their source's area
    time: Floats  # when they may set out


def _whole_people(shares: Floats, people: int) -> Ints:
    return np.asarray(np.diff(np.round(np.cumsum(shares) * people / shares.sum()), prepend=0), np.int64)


def _turns(network: Network, flows: Floats, people: int) -> tuple[Ints, Floats]:
    """By id, an arc and the second of entering it. Who is ready first goes first, wherever they stand."""
    arc, second, tails = np.zeros(people, np.int64), np.zeros(people), network.tails
    for number, source in enumerate(network.sources):
        own = np.flatnonzero(tails == number)
        entered = np.cumsum(flows[own], axis=1)
        counts = _whole_people(entered[:, -1], len(source.ids))
        seconds = np.concatenate(
            [
                np.searchsorted(sums, (np.arange(n) + 0.5) * sums[-1] / n)
                for sums, n in zip(entered, counts, strict=True)
            ]
        )
        order = np.argsort(seconds, kind="stable")
        arc[source.ids], second[source.ids] = np.repeat(own, counts)[order], seconds[order]
    return arc, second


def least_walking(person: Ints, gate: Ints, metres: Floats, quotas: Ints) -> Ints:
    """Of some pairs of a person and a gate, one for each person, so that each gate gets its quota.

    This is the transportation problem. No two ways of its solution cross, since a swap would shorten them.
    """
    people, pairs = person.max() + 1, np.arange(len(person))
    counts = csr_array(
        (np.ones(2 * len(pairs)), (np.concatenate([person, people + gate]), np.tile(pairs, 2))),
        (people + len(quotas), len(pairs)),
    )
    result = linprog(metres, A_eq=counts, b_eq=np.concatenate([np.ones(people), quotas]), method="highs-ipm")
    return np.flatnonzero(result.x > 0.5)


def _to_their_own_side(network: Network, arc: Ints, peers: Ints) -> tuple[Ints, Floats]:
    """By id, the first arc and the metres to its gate, after swaps among those with one number in `peers`."""
    first = [(number, own) for number, own in enumerate(network.arcs) if own.tail < len(network.sources)]
    person = np.concatenate([network.sources[own.tail].ids for _, own in first])
    option = np.concatenate([np.full(len(own.walks), number) for number, own in first])
    metres, heads, nodes = np.concatenate([own.walks for _, own in first]), network.heads, len(network.names)
    wanted, quotas = np.unique(peers * nodes + heads[arc], return_counts=True)
    keys = peers[person] * nodes + heads[option]
    rows = np.flatnonzero(np.isin(keys, wanted))
    rows = rows[least_walking(person[rows], np.searchsorted(wanted, keys[rows]), metres[rows], quotas)]
    rows = rows[np.argsort(person[rows])]
    return option[rows], metres[rows]


def nearest_first(turns: Floats, earliest: Floats, metres: Floats) -> Ints:
    """Who takes each of a gate's turns, which are in order: the nearest who can be there by then, or else the next."""
    coming = np.argsort(earliest)[::-1].tolist()
    able: list[tuple[float, int]] = []
    order = []
    for turn in turns:
        while coming and (not able or earliest[coming[-1]] <= turn):
            heapq.heappush(able, (metres[coming[-1]], coming.pop()))
        order.append(heapq.heappop(able)[1])
    return np.array(order)


def release_of(network: Network, crowd: Crowd, estimates: Estimates, flows: Floats, haste: float) -> Release:
    """`flows` is by arc and second. People are let go as if the plan's clock ran `haste` times as fast.

    Those who share their exits and are ready in the same interval may swap gates, whatever their group. Nobody is let
    go before those whose turn is earlier, who would stand in their way.
    """
    people, heads, lengths, speed = len(crowd.ready), network.heads, network.lengths, estimates.free_speed
    commodity = np.zeros(people, np.int64)
    for source in network.sources:
        commodity[source.ids] = network.commodity_of(source)
    planned, second = _turns(network, flows, people)
    interval = (crowd.ready // estimates.step).astype(np.int64)
    arc, metres = _to_their_own_side(network, planned, interval * len(network.commodities) + commodity)
    walk = (lengths[arc] + estimates.dawdling[network.tails[arc]] * (metres - lengths[arc])) / crowd.speed
    release = Release(arc, np.zeros(people), np.zeros(people))
    for own, gate in np.unique(np.column_stack([commodity, heads[arc]]), axis=0):
        turns = np.sort((second + lengths[planned] / speed)[(commodity == own) & (heads[planned] == gate)])
        ids = np.flatnonzero((commodity == own) & (heads[arc] == gate))
        ids = ids[nearest_first(turns, crowd.ready[ids] + metres[ids] / speed, metres[ids])]
        release.leaves[ids] = turns - lengths[arc[ids]] / speed
        release.time[ids] = np.minimum.accumulate((turns / haste - walk[ids])[::-1])[::-1]
    return release
