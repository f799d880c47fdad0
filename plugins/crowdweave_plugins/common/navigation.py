"""Which way to walk, in every cell of a domain and for every goal that somebody has.

The hub chooses the doors, by the waits at lines and the distance that remains at the domain's outlets. From those, and
from the goal's own area, a field is solved at the model's resolution. Crowded cells cost more, as in Hughes (2002), so
that people use a door's whole width and spread over parallel lanes instead of all aiming at one corner.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import field_validator

from crowdweave_plugins.common.blur import Blur
from crowdweave_plugins.common.crowding import PACKED, crowding, swerve
from crowdweave_plugins.common.fields import fields_for, leaps_at
from crowdweave_plugins.common.route_borders import RouteBorders, has_waits, route_borders
from crowdweave_plugins.common.threads import ThreadPool
from crowdweave_protocol import Goal, Parameters, parameter
from crowdweave_protocol.kit import Floats, Ints, Remembers, State, refill
from crowdweave_protocol.kit.kernels import FieldSolver, Lattice, Outline, Seeds, distinct
from crowdweave_protocol.refresh import REFRESH, period_for

# People who saw every gap of a moment ago would all rush into it. So the longer a field stands, the more it is blurred.
BLUR = 2.2  # m, times the root of the seconds between two looks
NEAR_BLUR = 1.0  # m
CELLS_PER_THREAD = 50_000


class NavigationParameters(Parameters):
    avoidance: float = parameter(1.0, "", "Weight of dense crowds and of waiting at doors; 0 for shortest paths", 0, 20)

    crowd_cost: float = parameter(1.0, "", "What a dense crowd adds to a metre, for an `avoidance` of 1", 0, 10)
    swerving: float = parameter(1.6, "m3", "Turn toward the thinner side, for each person/m2 that a metre gains", 0, 3)
    refresh: float = parameter(0.0, "s", "Time between two solutions of the way, from 2; 0 goes by the area", 0, 10)

    @field_validator("refresh")
    @classmethod
    def _not_too_often(cls, refresh: float) -> float:
        if 0 < refresh < REFRESH[0]:
            raise ValueError(f"use {REFRESH[0]:g} to {REFRESH[1]:g} s, or 0 to go by the area")
        return refresh


class Navigator(Remembers):
    """Solves a goal's field when someone first needs it, and again as the crowd shifts and the waits change.

    A goal has a row of `fields` only while somebody has it, so that goals of the past cost nothing. Inside a model,
    people's and ghosts' goals are these rows. `grew` is called when `fields` has become new arrays.
    """

    remembered = ("crowding", "numbers", "stale", "_straight")

    def __init__(
        self,
        lattice: Lattice,
        walls: Outline,
        goals: list[Goal],
        cost: Floats,
        params: NavigationParameters,
        pool: ThreadPool,
        grew: Callable[[], None],
    ) -> None:
        self.lattice, self.fields = lattice, fields_for(1, lattice)
        self.period = params.refresh or period_for(len(lattice.x))
        self.numbers: dict[int, int] = {}  # by row: its goal's
        self.seeds: dict[int, Seeds] = {}
        self.stale: list[int] = []  # the rows that are to be solved again
        self.version = 0  # rises whenever a heading may have changed
        self.crowding: Floats = np.zeros(len(lattice.x), np.float32)
        self.near_look, self._far_look = Blur(lattice, NEAR_BLUR), Blur(lattice, BLUR * math.sqrt(self.period))
        self._goals, self._solver = list(goals), FieldSolver(lattice, walls)
        self._crowd_cost, self._swerving = params.avoidance * params.crowd_cost, params.swerving
        self._pool, self._grew = pool, grew
        self._plain = np.where(lattice.own, cost * lattice.size, np.inf).astype(np.float32)
        self._shunned: Floats | None = None  # by cell: the metres that a metre counts for more
        self._straight: dict[int, Floats] = {}
        self._borders: dict[int, RouteBorders] = {}

    def save(self) -> State:
        *dense, leaps, fences = self.fields
        fields = {r: [*(by_row[r] for by_row in dense), leaps[r][:, self.fields.at_line[r]]] for r in self.numbers}
        return super().save() | {"fields": fields, "fences": fences, "shunned": self._shunned}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._shunned = state["shunned"]
        self._grow(*state["fences"].shape[:2])
        refill(self.fields.fences, state["fences"])
        for row, (*dense, leaps) in state["fields"].items():
            self.seeds[row] = self._solver.seeds(self._goals[self.numbers[row]])
            for by_row, saved in zip(self.fields, dense, strict=False):
                refill(by_row[row], saved)
            self.fields.leaps[row][:, self.fields.at_line[row]] = leaps

    def _grow(self, rows: int, fences: int) -> None:
        before, self.fields = self.fields, fields_for(rows, self.lattice, fences)
        for new, old in zip(self.fields, before, strict=True):
            new[: old.shape[0], : old.shape[1]] = old
        self._grew()

    def rows(self, goals: Ints) -> Ints:
        """The rows of some goals. One that had none gets it now, and is solved."""
        numbers, known = distinct(goals), {number: row for row, number in self.numbers.items()}
        rows = [known[number] if number in known else self._take_up(number) for number in numbers]
        return np.array(rows, np.int32)[np.searchsorted(numbers, goals)]

    def _take_up(self, number: int) -> int:
        row = min(set(range(len(self.numbers) + 1)) - set(self.numbers))
        if row == len(self.fields.potential):
            self._grow(2 * row, self.fields.fences.shape[1])
        self.numbers[row], self.seeds[row] = number, self._solver.seeds(self._goals[number])
        self._solve(row)
        return row

    def keep_only(self, rows: Ints) -> None:
        for row in set(self.numbers).difference(distinct(rows)):
            del self.numbers[row], self.seeds[row]
            self._straight.pop(row, None)
            self._borders.pop(row, None)
        self.stale = [row for row in self.stale if row in self.numbers]

    def reroute(self, goals: list[Goal]) -> None:
        for goal in goals:
            self._goals[goal.number : goal.number + 1] = [goal]
        changed = {goal.number for goal in goals}
        for row, number in self.numbers.items():
            if number in changed:
                before, self.seeds[row] = self.seeds[row], self._solver.seeds(self._goals[number])
                if not (same := before.same_as(self.seeds[row])):
                    self._borders.pop(row, None)
                same &= not self._crowd_cost or np.array_equal(before.crowded, self.seeds[row].crowded)
                if not same and row not in self.stale:
                    self.stale.append(row)

    def see_crowd(self, counts: Floats, memory: float) -> None:
        """Take in the head counts by cell. Some of the last picture is kept, or people would swing to and fro."""
        if self._crowd_cost:
            crowded = (1 - memory) * crowding(self._far_look(counts)) + memory * self.crowding
            if np.abs(crowded - self.crowding).max(initial=0) > 0.02:
                self.crowding, self.stale = crowded, list(self.numbers)

    def avoid(self, costs: Floats) -> None:
        self._shunned, self.stale = costs if costs.any() else None, list(self.numbers)
        self._borders.clear()

    def update(self) -> None:
        """Solve each stale field once, for all that has changed."""
        while self.stale:
            self._solve(self.stale.pop())

    def look_around(self, counts: Floats) -> None:
        """Bend the headings round the crowds close by. Without it, everyone would cut a corner at one point."""
        density = self.near_look(counts)
        np.minimum(density, PACKED, out=density)
        self.version += 1
        for row in self.numbers:
            if row not in self._straight:
                self._straight[row] = self.fields.heading[row].copy()
            shared = self.lattice, density, self._swerving, self.fields, row, self._straight[row]
            self._pool.share(swerve, len(density), CELLS_PER_THREAD, *shared)

    def _with_shunned(self, stride: Floats) -> Floats:
        return stride if self._shunned is None else np.asarray(stride + self.lattice.size * self._shunned)

    def _march(self, row: int, potential: Floats, heading: Floats) -> tuple[Ints, Floats]:
        """Returns the links at which the potential leaps, and their leaps."""
        lattice, seeds = self.lattice, self.seeds[row]
        if row not in self._borders and self._crowd_cost and has_waits(seeds):
            even = self._with_shunned(np.where(lattice.own, np.float32(lattice.size), np.float32(np.inf)))
            self._borders[row] = route_borders(lattice, self._solver, seeds, even)
        borders = self._borders.get(row)
        own = borders.seeds if borders else seeds
        stride = self._with_shunned(self._plain + self._crowd_cost * lattice.size * self.crowding)
        ways = replace(own.ways, distance=own.ways.distance + self._crowd_cost * seeds.crowded)
        self._solver.solve(own._replace(ways=ways), stride, potential, heading)
        if borders:
            return borders.links, borders.leaps_in(lattice, potential)
        return leaps_at(lattice, seeds.crossings, stride, potential)

    def _solve(self, row: int) -> None:
        if (count := len(self.seeds[row].fences)) > self.fields.fences.shape[1]:
            self._grow(len(self.fields.fences), 2 * count)
        seeds, (potential, heading, arrived, at_line, leaps, fences) = self.seeds[row], (f[row] for f in self.fields)
        self._straight.pop(row, None)
        self.version += 1
        arrived[:], fences[:count], fences[count:] = seeds.arrived, seeds.fences, 0
        leaps[:, np.flatnonzero(at_line)], at_line[:] = 0, False
        links, values = self._march(row, potential, heading)
        cells, sides = np.divmod(links, len(leaps))
        leaps[sides, cells], at_line[cells] = values, True
        at_line[seeds.starts] |= count > 0  # no link need cross a line before a thin area
