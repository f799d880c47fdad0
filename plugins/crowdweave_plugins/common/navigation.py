"""Which way to walk, in every cell of a domain and for every goal.

The hub gives the distance that remains at the domain's outlets. From there, and from the goal's own area, a field is
solved at the model's resolution. Crowded cells cost more, as in Hughes (2002), so that people use a door's whole
width and spread over parallel lanes instead of all aiming at one corner. What crowds cost beyond
an outlet comes from the neighbour, as a toll. Where a queue turns people to another door, the field is solved for each
door's catchment apart, and stands until the next choice.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crowdweave_plugins.common.blur import Blur
from crowdweave_plugins.common.catchments import LEAP
from crowdweave_plugins.common.crowding import PACKED, crowding, swerve
from crowdweave_plugins.common.doors import doors_on_links
from crowdweave_plugins.common.queues import DoorChoice
from crowdweave_plugins.common.threads import ThreadPool
from crowdweave_protocol import Goal, Outlets, Probes, Queues
from crowdweave_protocol.kit import Bools, Floats, Ints, Remembers, State, refill
from crowdweave_protocol.kit.kernels import (
    Lattice,
    Outline,
    Seeds,
    distinct,
    helper,
    kernel,
    nearest_cells,
    seeds_of,
    solve_field,
)

# People who saw every gap of a moment ago would all rush into it. So the longer a field stands, the more it is blurred.
BLUR = 2.2  # m, times the root of the seconds between two looks
NEAR_BLUR = 1.0  # m
CELLS_PER_THREAD = 50_000
UNEVEN_TOLLS = 2.0  # m by which one way must gain on another for the fields to be solved out of turn


class Fields(NamedTuple):
    """By goal and cell; `heading` by goal, axis and cell. Rows that nobody needs are never touched."""

    potential: Floats
    heading: Floats
    arrived: Bools
    sides: Ints  # beside a barrier, its number from 1; negative on its right


@helper
def barred(sides: Ints, cell: int, other: int) -> bool:
    """Whether a barrier lies between two neighbouring cells. `sides` is that of one goal."""
    return bool((sides[cell] != 0) & (sides[cell] == -sides[other]))


@kernel
def _descend(links: Ints, stride: Floats, potential: Floats, starts: Ints) -> Ints:
    """The cells at which the steepest ways down from some others end. They cross no border between catchments."""
    end, way = np.full(len(links), -1, np.int32), np.empty(len(links), np.int32)
    for cell in starts:
        steps = 0
        while end[cell] < 0:
            way[steps], steps, lowest = cell, steps + 1, cell
            for other in links[cell]:
                if other >= 0 and potential[other] < potential[lowest]:
                    border = potential[cell] - potential[other] > LEAP * max(stride[cell], stride[other])
                    lowest = lowest if border else other
            end[cell], cell = cell if lowest == cell else -1, lowest
        for step in range(steps):
            end[way[step]] = end[cell]
    return end[starts]


class Navigator(Remembers):
    """Solves a goal's field when someone first needs it, and again as the crowd shifts."""

    remembered = ("crowding", "owed", "_paid", "_solved", "_unhindered", "_straight")

    def __init__(
        self,
        lattice: Lattice,
        walls: Outline,
        goals: list[Goal],
        choice: DoorChoice,
        cost: Floats,
        crowd_cost: float,
        swerving: float,
        period: float,
        pool: ThreadPool,
    ) -> None:
        self.lattice, self.walls, self.goals, self.avoidance = lattice, walls, goals, choice.avoidance
        self.choice, self._crowd_cost = choice, crowd_cost
        cells = len(lattice.x)
        self.fields = Fields(
            np.zeros((len(goals), cells), np.float32),
            np.zeros((len(goals), 2, cells), np.float32),
            np.zeros((len(goals), cells), bool),
            np.zeros((len(goals), cells), np.int32),
        )
        self.period = period
        self.plain = np.where(lattice.own, cost * lattice.size, np.inf).astype(np.float32)
        self.crowding: Floats = np.zeros(cells, np.float32)
        self._shunned: Floats | None = None  # by cell: the metres that a metre counts for more
        self.owed = [np.zeros(len(goal.outlets)) for goal in goals]  # the latest tolls beyond the outlets
        self._paid = self.owed  # those that the fields hold
        self._solved = np.zeros(len(goals), bool)
        self._seeds: dict[int, Seeds] = {}
        self._unhindered: dict[int, Floats] = {}
        self._far_look = Blur(lattice, BLUR * math.sqrt(self.period))
        self.near_look = Blur(lattice, NEAR_BLUR)
        self._swerving, self._pool = swerving, pool
        self.version = 0  # rises whenever a heading may have changed
        self._straight: dict[int, Floats] = {}

    def save(self) -> State:
        fields = {int(goal): [self.fields.potential[goal], self.fields.heading[goal]] for goal in self._seeds}
        return super().save() | {"fields": fields, "choice": self.choice.save(), "shunned": self._shunned}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._shunned = state.get("shunned")
        if "choice" in state:  # older checkpoints have none
            self.choice.restore(state["choice"])
        for goal, (potential, heading) in state["fields"].items():
            self._seeds[goal] = self._seeds_of(goal)
            refill(self.fields.potential[goal], potential)
            refill(self.fields.heading[goal], heading)

    def require(self, goals: Ints) -> None:
        """Have the fields of these goals ready."""
        for goal in distinct(goals):
            first_time = goal not in self._seeds
            if first_time:
                seeds = self._seeds[goal] = self._seeds_of(goal)
                self._solve(goal, self.plain, seeds.links, seeds.cells, self._outlets(goal, 0 * self._paid[goal]))
                self._unhindered[goal] = self.fields.potential[goal].copy()
                self._solved[goal] = self._shunned is None and not (self.crowding.any() or self._paid[goal].any())
            if self.choice.due[goal]:
                self._choose(goal)
            if not (self._solved[goal] or self.choice.divided[goal]):
                seeds = self._seeds[goal]
                self._solve(goal, self._stride(), seeds.links, seeds.cells, self._outlets(goal, self._paid[goal]))
            self._solved[goal] = True

    def refresh(self, counts: Floats, goals: Ints, memory: float) -> None:
        """Take in the head counts by cell. Some of the last picture is kept, or people would swing to and fro."""
        if not self.avoidance:
            return
        now = crowding(self._far_look(counts))
        crowded = (1 - memory) * now + memory * self.crowding
        tolls_moved = any(
            np.abs(new - old).max(initial=0) > 0.1 for new, old in zip(self.owed, self._paid, strict=True)
        )
        if tolls_moved or np.abs(crowded - self.crowding).max(initial=0) > 0.02:
            self.crowding, self._paid = crowded, self.owed
            self._solved[:] = False
        self.require(goals)

    def avoid(self, costs: Floats) -> None:
        self._shunned = costs if costs.any() else None
        self._solved[:], self.choice.due[:] = False, self.choice.due | self.choice.divided

    def pay(self, tolls: list[Floats]) -> bool:
        """New tolls wait for the next refresh, unless they change which way is best. Returns whether a field is due.

        Else a region would look free of crowds to its neighbours for that long, and people would flock to the seam.
        """
        if not self.avoidance:
            return False
        self.owed, solved = tolls, self._solved.sum()
        for goal in np.flatnonzero(self._solved).tolist():
            self._solved[goal] = self._gain_of_one_way(goal) <= UNEVEN_TOLLS
        self._paid = [old if kept else new for old, new, kept in zip(self._paid, tolls, self._solved, strict=True)]
        return bool(self._solved.sum() < solved)

    def _gain_of_one_way(self, goal: int) -> float:
        """The most metres that one way out of the domain gains on one in use, by the tolls that are still owed."""
        seeds = self._seeds[goal]
        spare = seeds.values - self.fields.potential[goal, seeds.cells]
        before, after = spare + self._paid[goal][seeds.outlets], spare + self.owed[goal][seeds.outlets]
        in_use = np.append(after[before < 0.01], [0.0] if self.goals[goal].area else [])
        return float(in_use.max() - min(in_use.min(), after.min(initial=np.inf))) if len(in_use) else 0.0

    def look_around(self, counts: Floats) -> None:
        """Bend the headings round the crowds close by. Without it, everyone would cut a corner at one point."""
        density = self.near_look(counts)
        np.minimum(density, PACKED, out=density)
        self.version += 1
        for goal in np.flatnonzero(self._solved).tolist():
            heading = self.fields.heading[goal]
            if goal not in self._straight:
                self._straight[goal] = heading.copy()
            fields = self.fields.potential[goal], self._straight[goal], heading
            self._pool.share(swerve, len(density), CELLS_PER_THREAD, self.lattice, density, self._swerving, *fields)

    def tolls(self, probes: Probes) -> Floats:
        """How much longer the way from each probe is than on an empty floor."""
        self.require(probes.goal)
        tolls = np.zeros(len(probes))
        for goal, rows, cells in self._starts(probes, self._unhindered):
            tolls[rows] = self.fields.potential[goal, cells] - self._unhindered[goal][cells]
        return np.maximum(tolls, 0)

    def queues(self, probes: Probes) -> Queues:
        """The way from each probe, once `tolls` has answered them."""
        answers = replace(Queues.unknown(len(probes)), x=probes.x, y=probes.y)
        for goal, rows, cells in self._starts(probes, self.fields.potential):
            if goal in self.choice.catchments:
                heading = self._straight.get(goal, self.fields.heading[goal])
                answers.heading_x[rows], answers.heading_y[rows] = heading[:, cells]
                answers.distance[rows] = self.fields.potential[goal, cells]
                self.choice.describe(goal, cells, answers, rows)
        return answers

    def way_ends(self, probes: Probes) -> Probes:
        """Where those ways leave the domain."""
        ends, stride = Probes.zeros(len(probes)), self._stride()
        ends.goal[:] = -1
        for goal, rows, starts in self._starts(probes, self.fields.potential):
            cells = _descend(self._seeds[goal].links, stride, self.fields.potential[goal], starts)
            ends.x[rows], ends.y[rows] = self.lattice.x[cells], self.lattice.y[cells]
            ends.goal[rows] = np.where(self.fields.arrived[goal, cells], -1, goal)
        return ends

    def _starts(self, probes: Probes, potentials: Floats | dict[int, Floats]) -> Iterator[tuple[int, Ints, Ints]]:
        """Each goal, with the rows and the cells of those of its probes from which a way leads to it."""
        cells = nearest_cells(self.lattice, self.walls, probes.x, probes.y, True)
        for goal in distinct(probes.goal):
            rows = np.flatnonzero((probes.goal == goal) & (cells >= 0))
            rows = rows[np.isfinite(potentials[goal][cells[rows]])]
            yield goal, rows, cells[rows]

    def seeds(self, goal: int) -> Seeds:
        """Where the field of a goal that has been required starts."""
        return self._seeds[goal]

    def _outlets(self, goal: int, tolls: Floats) -> Outlets:
        """Those that have a cell, with the cost from its centre."""
        seeds = self._seeds[goal]
        return replace(self.goals[goal].outlets[seeds.outlets], distance=seeds.values + tolls[seeds.outlets])

    def _stride(self) -> Floats:
        stride = self.plain + self.avoidance * self._crowd_cost * self.lattice.size * self.crowding
        return np.asarray(stride if self._shunned is None else stride + self.lattice.size * self._shunned)

    def _choose(self, goal: int) -> None:
        seeds, stride, outlets = self._seeds[goal], self._stride(), self._outlets(goal, self.owed[goal])
        self._solved[goal] &= not self.choice.divided[goal]
        cells, ways = self.choice.ways_out(goal, seeds.outlets, outlets, self.fields.arrived[goal])
        if division := self.choice.choose(goal, seeds.links, stride, np.concatenate([seeds.cells, cells]), ways):
            self._solve(goal, stride, *division)

    def _solve(self, goal: int, stride: Floats, links: Ints, cells: Ints, outlets: Outlets) -> None:
        self._straight.pop(goal, None)
        self.version += 1
        potential, heading, arrived, _ = (by_goal[goal] for by_goal in self.fields)
        solve_field(links, stride, cells, outlets, arrived, potential, heading)

    def _seeds_of(self, goal: int) -> Seeds:
        seeds = seeds_of(self.lattice, self.walls, self.goals[goal])
        self.fields.arrived[goal] = seeds.arrived
        if len(barriers := self.goals[goal].barriers.reshape(-1, 4)):
            passed = doors_on_links(self.lattice, barriers).max(axis=1)
            cells = np.flatnonzero(passed >= 0)
            x0, y0, x1, y1 = barriers[passed[cells]].T
            left = (x1 - x0) * (self.lattice.y[cells] - y0) > (y1 - y0) * (self.lattice.x[cells] - x0)
            self.fields.sides[goal, cells] = (passed[cells] + 1) * np.where(left, 1, -1)
        return seeds
