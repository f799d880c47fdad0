"""The borders between the routes that the hub has chosen, which a model's crowds must not shift.

The hub sets its waits by plain distances. What a model adds for crowds would send people to other doors, and the hub
would never learn of it. So the borders are found first on an empty floor, and crowds count only within them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crowdweave_plugins.common.fields import leaps_at
from crowdweave_protocol.kit import Bools, Floats, Ints
from crowdweave_protocol.kit.kernels import (
    Crossings,
    FieldSolver,
    Lattice,
    Seeds,
    helper,
    kernel,
    reversed_links,
    waits_on,
)


class RouteBorders(NamedTuple):
    seeds: Seeds  # from which no way leads over a border
    links: Ints  # those that cross a line or a border
    leaps: Floats
    on_border: Bools  # which of them no way leads over in either direction. Their `leaps` are the plain field's rises

    def leaps_in(self, lattice: Lattice, potential: Floats) -> Floats:
        """A border is no wall. A step over it gains or loses what it would on an empty floor."""
        leaps = self.leaps.copy()
        leaps[self.on_border] -= _rises(lattice, potential, self.links[self.on_border])
        return leaps


def _rises(lattice: Lattice, potential: Floats, links: Ints) -> Floats:
    return np.asarray(potential[lattice.links.ravel()[links]] - potential[links // lattice.links.shape[1]])


class Ways(NamedTuple):
    links: Ints
    waits: Floats
    priced: Bools


@helper
def _wait(ways: Ways, cell: int, side: int) -> float:
    return float(ways.waits[cell, side]) if ways.priced[cell] else 0.0


@kernel
def _hand_down(ways: Ways, potential: Floats, order: Ints, queues: Floats) -> None:
    """Give each cell without a queue that of the neighbours that its way leads to.

    They vote by how far the way leads to each, and by the margin of their own vote. To follow the steepest link alone
    would bend the borders to the lattice's directions. Lines go by their waits, so an opening's edges are one queue.
    """
    margins, sides = np.ones(len(queues), np.float32), ways.links.shape[1]
    names, votes = np.empty(sides), np.empty(sides)
    for cell in order:
        if not np.isnan(queues[cell]):
            continue
        count, total = 0, 0.0
        for side, other in enumerate(ways.links[cell]):
            wait = _wait(ways, cell, side)
            drop = float(potential[cell]) - potential[other] - wait
            if other >= 0 and drop > 0 and not np.isnan(queues[other]):
                names[count], votes[count] = wait or queues[other], drop * (1 if wait else margins[other])
                count, total = count + 1, total + drop
        most = -np.inf
        for candidate in range(count):
            margin = 0.0
            for voter in range(count):
                margin += votes[voter] if names[voter] == names[candidate] else -votes[voter]
            if margin > most:
                most, queues[cell], margins[cell] = margin, names[candidate], max(0.0, margin / total)


@kernel
def _links_astray(ways: Ways, queues: Floats) -> Bools:
    """By cell and side: whether a link leads to another queue than the cell's own."""
    astray = np.zeros(ways.links.shape, np.bool_)
    for cell in range(len(queues)):
        for side in range(0 if np.isnan(queues[cell]) else ways.links.shape[1]):
            other = ways.links[cell, side]
            if other >= 0 and not np.isnan(queues[other]):
                astray[cell, side] = (_wait(ways, cell, side) or queues[other]) != queues[cell]
    return astray


def has_waits(seeds: Seeds) -> bool:
    costs = seeds.crossings.cost
    return bool(seeds.queues.any() or ((costs > 0) & (costs < np.inf)).any())


def route_borders(lattice: Lattice, solver: FieldSolver, seeds: Seeds, stride: Floats) -> RouteBorders:
    """`stride` is the cost of crossing each cell as the hub counts it."""
    plain, ground = np.empty(len(stride), np.float32), Ways(seeds.links, *waits_on(seeds.links, seeds.crossings))
    order = solver.solve(seeds, stride, plain, np.empty((2, 0), np.float32))
    queues = np.full(len(stride), np.nan, np.float32)
    taken = seeds.ways.distance.astype(np.float32) <= plain[seeds.starts]
    queues[seeds.starts[taken]], queues[seeds.inside] = seeds.queues[taken], 0
    _hand_down(ground, plain, order, queues)
    astray = _links_astray(ground, queues).ravel()
    cut = np.flatnonzero(astray)
    at_lines, values = leaps_at(lattice, seeds.crossings, stride, plain)
    links = np.union1d(at_lines, np.concatenate([cut, reversed_links(lattice, cut)]))
    leaps, on_border = np.zeros(len(links)), astray[links] & astray[reversed_links(lattice, links)]
    leaps[links.searchsorted(at_lines)] = values
    leaps[on_border] += _rises(lattice, plain, links[on_border])
    closed = Crossings(cut, np.full(len(cut), np.inf), np.zeros(len(cut), bool))
    crossings = Crossings(*map(np.concatenate, zip(seeds.crossings, closed, strict=True)))
    ways = replace(seeds.ways, distance=np.where(seeds.queues == queues[seeds.starts], seeds.ways.distance, np.inf))
    return RouteBorders(seeds._replace(ways=ways, crossings=crossings), links, leaps, on_border)
