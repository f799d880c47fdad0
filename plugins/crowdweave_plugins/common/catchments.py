"""Which doors serve each cell soonest, given the people who will get there first.

A front spreads from the goal at walking pace, and branches at every door. Each person whom a branch takes in keeps all
its doors busy for a headway, and a branch stands still while one of its doors is busy. So a cell falls to the branch
that would get someone from there to the goal first. Times are in metres of free walking.
"""

from typing import Any, NamedTuple

import numpy as np

from crowdweave_plugins.common.servers import join_if_near, occupy, use, work_of
from crowdweave_protocol.kit import Floats, Ints, Records
from crowdweave_protocol.kit.kernels import front_between, helper, kernel

LEAP = 2.0  # strides by which the costs of two neighbours differ where two catchments meet

# `reach` is the cost of the cells that a branch has come to, and `held` the time at which it may go on. `met` is the
# branch whose front it last touched.
BRANCH = np.dtype(
    [(name, "<i4") for name in ("door", "parent", "sibling", "first", "live", "met")]
    + [("reach", "<f8"), ("held", "<f8")],
    align=True,
)
# A cell before a branch's front. It is not taken before `due`.
ENTRY = np.dtype([(name, "<i4") for name in ("cell", "branch", "next")] + [("cost", "<f4"), ("due", "<f4")])
CELL = np.dtype([(name, "<i4") for name in ("branch", "entry", "other", "heads")] + [("cost", "<f4"), ("wait", "<f4")])
BRANCHES, ENTRIES, LIVE, BORDERS, FREE = range(5)


class Sources(NamedTuple):
    """Where the front starts. Those with one `root` share a branch, whose door is in `doors`, or is -1."""

    cells: Ints
    costs: Floats
    waits: Floats
    root: Ints
    doors: Ints


class Demand(NamedTuple):
    """The cells of the goal's own people, and a cell and a door for each door that anyone else will pass."""

    own: Ints
    other_cells: Ints
    other_doors: Ints


class Catchments(NamedTuple):
    branch: Ints  # by cell, or -1
    wait: Floats  # by cell
    door: Ints  # by branch, or -1
    parent: Ints  # by branch, or -1. The roots come first
    busiest: Ints  # by branch: the door on its way that has the most to do, or -1


class Growth(NamedTuple):
    links: Ints
    stride: Floats
    passed: Ints  # by cell and side: a door, or -1
    cells: Records
    doors: Records
    branches: Records
    entries: Records
    others: Ints  # rows of a door, and the next row of the same cell
    live: Ints  # the branches that have a front
    borders: Ints  # rows of a cell and a side
    counts: Ints  # of branches, entries, live ones and borders; and the first free entry


@helper
def _on_the_way(branches: Records, branch: int, door: int) -> bool:
    while branch >= 0 and branches[branch].door != door:
        branch = branches[branch].parent
    return branch >= 0


@helper
def _new_branch(growth: Growth, parent: int, door: int) -> int:
    number = growth.counts[BRANCHES]
    growth.counts[BRANCHES] += 1
    branch = growth.branches[number]
    branch.door, branch.parent, branch.sibling, branch.first, branch.live = door, parent, -1, -1, 0
    branch.held, branch.met = -np.inf, -1
    if door >= 0:
        branch.sibling, growth.doors[door].branch = growth.doors[door].branch, number
    return int(number)


@helper
def _set_live(growth: Growth, number: int, live: int) -> None:
    growth.branches[number].live = live
    while number >= 0 and growth.branches[number].door >= 0:
        use(growth.doors, growth.branches[number].door, 2 * live - 1)
        number = growth.branches[number].parent


@helper
def _wake(growth: Growth, number: int, reach: float) -> None:
    if not growth.branches[number].live:
        growth.branches[number].reach, growth.live[growth.counts[LIVE]] = reach, number
        growth.counts[LIVE] += 1
        _set_live(growth, number, 1)


@helper
def _meet(growth: Growth, one: int, other: int) -> None:
    """Two fronts have touched, so their doors may stand side by side, back to where their ways part."""
    branches = growth.branches
    branches[one].met = other
    while min(one, other) >= 0:
        mine, theirs = branches[one].door, branches[other].door
        if min(mine, theirs) < 0 or _on_the_way(branches, one, theirs) or _on_the_way(branches, other, mine):
            return
        join_if_near(growth.doors, mine, theirs)
        one, other = branches[one].parent, branches[other].parent


@helper
def _branch_through(growth: Growth, parent: int, door: int) -> int:
    if _on_the_way(growth.branches, parent, door):
        return parent
    number = growth.doors[door].branch
    while number >= 0 and growth.branches[number].parent != parent:
        number = growth.branches[number].sibling
    if number < 0:
        number = _new_branch(growth, parent, door)
    _wake(growth, number, growth.branches[parent].reach)
    return int(number)


@helper
def _enter(growth: Growth, branch: int, cell: int, cost: float, due: float) -> int:
    number = growth.counts[FREE]
    if number >= 0:
        growth.counts[FREE] = growth.entries[number].next
    else:
        number = growth.counts[ENTRIES]
        growth.counts[ENTRIES] += 1
    entry = growth.entries[number]
    entry.cell, entry.branch, entry.cost, entry.due = cell, branch, cost, due
    entry.next, growth.branches[branch].first = growth.branches[branch].first, number
    return int(number)


@helper
def _queue_up(growth: Growth, cell: Any, now: float) -> None:
    branch, row = cell.branch if cell.heads else -1, cell.other
    while branch >= 0:
        if growth.branches[branch].door >= 0:
            occupy(growth.doors, growth.branches[branch].door, cell.heads, now)
        branch = growth.branches[branch].parent
    while row >= 0:
        if _on_the_way(growth.branches, cell.branch, growth.others[row, 0]):
            occupy(growth.doors, growth.others[row, 0], 1.0, now)
        row = growth.others[row, 1]


@helper
def _cost_from(growth: Growth, cost: float, other: int, side: int) -> float:
    """What a cell costs when the front comes to it through a neighbour's `side`."""
    sides, stride = growth.links.shape[1], growth.stride[other]
    best = cost + stride
    for turn in (side + sides // 2 - 1, side + sides // 2 + 1):
        third = growth.links[other, turn - sides if turn >= sides else turn]
        beside = float(growth.cells[third].cost)
        if third >= 0 and abs(beside - cost) < stride:
            best = min(best, front_between(max(cost, beside), min(cost, beside), stride, 0.5 if sides == 6 else 0.0)[0])
    return float(best)


@helper
def _take(growth: Growth, number: int, branch: int, cost: float, now: float) -> None:
    cell = growth.cells[number]
    cell.branch, cell.cost, cell.wait = branch, cost, now - growth.branches[branch].reach
    _queue_up(growth, cell, now)
    for side in range(growth.links.shape[1]):
        other = growth.links[number, side]
        if other < 0 or growth.stride[other] == np.inf:
            continue
        neighbour = growth.cells[other]
        if neighbour.branch < 0:
            door, onward = growth.passed[number, side], _cost_from(growth, cost, other, side)
            taker = branch if door < 0 else _branch_through(growth, branch, door)
            if neighbour.entry >= 0 and growth.entries[neighbour.entry].branch == taker:
                growth.entries[neighbour.entry].cost = min(growth.entries[neighbour.entry].cost, onward)
            else:
                neighbour.entry = _enter(growth, taker, other, onward, 0.0)
        elif abs(neighbour.cost - cost) > LEAP * max(growth.stride[number], growth.stride[other]):
            growth.borders[growth.counts[BORDERS], 0], growth.borders[growth.counts[BORDERS], 1] = number, side
            growth.counts[BORDERS] += 1


@helper
def _advance(growth: Growth, number: int, step: float, now: float) -> None:
    branch = growth.branches[number]
    branch.reach += step
    row, branch.first = branch.first, -1
    while row >= 0:
        entry = growth.entries[row]
        following, reached = entry.next, entry.cost <= branch.reach
        if reached and entry.due <= now + step and growth.cells[entry.cell].branch < 0:
            if entry.due > entry.cost + step and branch.door >= 0:  # a queue beyond the domain has used up the slack
                growth.doors[branch.door].busy = max(growth.doors[branch.door].busy, now)
            _take(growth, entry.cell, number, float(entry.cost), now)
        taker = growth.cells[entry.cell].branch
        if taker >= 0:
            if taker != number and taker != branch.met:
                _meet(growth, number, taker)
            entry.next, growth.counts[FREE] = growth.counts[FREE], row
        else:
            entry.next, branch.first = branch.first, row
            if reached:
                branch.held = max(branch.held, entry.due - step)
        row = following


@helper
def _hold_back(growth: Growth, now: float) -> float:
    """Drop the branches that have ended, and hold those with a busy door. Returns when the first may go on."""
    soonest, count = np.inf, 0
    for number in growth.live[: growth.counts[LIVE]]:
        branch = growth.branches[number]
        if branch.first < 0:
            _set_live(growth, number, 0)
            continue
        growth.live[count], count = number, count + 1
        onward = number if branch.held <= now else -1
        while onward >= 0:
            if growth.branches[onward].door >= 0:
                branch.held = max(branch.held, growth.doors[growth.branches[onward].door].busy)
            onward = growth.branches[onward].parent
        soonest = min(soonest, branch.held)
    growth.counts[LIVE] = count
    return max(now, soonest)


@kernel
def _grow(growth: Growth, sources: Sources, demand: Demand, step: float, now: float) -> None:
    for cell in growth.cells:
        cell.branch, cell.entry, cell.other, cell.cost, cell.wait, cell.heads = -1, -1, -1, np.inf, 0.0, 0
    for number in demand.own:
        growth.cells[number].heads += 1
    for row, number in enumerate(demand.other_cells):
        growth.others[row, 0], growth.others[row, 1] = demand.other_doors[row], growth.cells[number].other
        growth.cells[number].other = row
    for door in sources.doors:
        _wake(growth, _new_branch(growth, -1, door), now)
    for row, number in enumerate(sources.cells):
        _enter(growth, sources.root[row], number, sources.costs[row], sources.costs[row] + sources.waits[row])
    now = _hold_back(growth, now)
    while now < np.inf:
        for number in growth.live[: growth.counts[LIVE]]:
            if growth.branches[number].held <= now:
                _advance(growth, number, step, now + step)
        now = _hold_back(growth, now + step)


@kernel
def _busiest(door: Ints, parent: Ints, work: Floats) -> Ints:
    """Of two doors with about as much to do, the queue stands at the one that people come to first."""
    busiest = door.copy()
    for branch in range(len(door)):
        beyond = busiest[parent[branch]] if parent[branch] >= 0 else -1
        if beyond >= 0 and work[beyond] > 1.25 * work[door[branch]]:
            busiest[branch] = beyond
    return busiest


@kernel
def doors_ahead(catchments: Catchments, cells: Ints) -> Ints:
    """Two rows: a cell and a door, for each door on the way from each of some cells."""
    branch_of, _, door, parent, _ = catchments
    depth = np.zeros(len(door) + 1, np.int64)  # the last is that of no branch
    for branch in range(len(door)):
        depth[branch] = depth[parent[branch]] + (door[branch] >= 0)
    count = 0
    for cell in cells:
        count += depth[branch_of[cell]]
    pairs, count = np.empty((2, count), np.int32), 0
    for cell in cells:
        branch = branch_of[cell]
        while depth[branch]:
            pairs[0, count], pairs[1, count] = cell, door[branch]
            branch, count = parent[branch], count + 1
    return pairs


def share_out(
    links: Ints, stride: Floats, passed: Ints, doors: Records, sources: Sources, demand: Demand
) -> tuple[Catchments, Floats, Ints]:
    """The catchments; by cell, the cost of walking their way; and rows of a cell and a side where two of them meet."""
    most = links.size // 2 + len(sources.cells) + len(sources.doors)  # a link is followed once. Few rows are touched
    cells, branches, counts = np.empty(len(links), CELL), np.empty(most, BRANCH), np.array([0, 0, 0, 0, -1])
    others, borders = np.empty((len(demand.other_cells), 2), np.int32), np.empty((most, 2), np.int32)
    tables = cells, doors, branches, np.empty(most, ENTRY), others, np.empty(most, np.int32), borders, counts
    step = float(stride.min(initial=1e3)) / 2
    start = float(sources.costs.min()) - step if len(sources.costs) else 0.0
    _grow(Growth(links, stride, passed, *tables), sources, demand, step, start)
    door, parent = (branches[name][: counts[BRANCHES]].copy() for name in ("door", "parent"))
    busiest = _busiest(door, parent, work_of(doors))
    catchments = Catchments(cells["branch"].copy(), cells["wait"].copy(), door, parent, busiest)
    return catchments, cells["cost"], borders[: counts[BORDERS]]
