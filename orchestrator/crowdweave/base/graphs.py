"""What is linked to what, directly or by way of others."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import scipy  # which imports `cluster` and `sparse` on first use

from crowdweave_protocol.arrays import Ints

Item = TypeVar("Item")


def components(count: int, starts: Ints, ends: Ints) -> Ints:
    """For each of `count` nodes, a number that it shares with those that it is linked to."""
    links = np.asarray(starts, np.int32), np.asarray(ends, np.int32)
    graph = scipy.sparse.coo_array((np.ones(len(starts), bool), links), (count, count))
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1])


def grouped(items: Sequence[Item], links: Iterable[tuple[Item, Any]]) -> list[list[Item]]:
    """Those that are linked to each other, or to one and the same other thing. They keep their order."""
    sets, groups = scipy.cluster.hierarchy.DisjointSet(items), dict[Item, list[Item]]()
    for item, other in links:
        sets.add(other)
        sets.merge(item, other)
    for item in items:
        groups.setdefault(sets[item], []).append(item)
    return list(groups.values())
