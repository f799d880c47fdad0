"""The bookkeeping of a model that finds its own way across a lattice."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np

from crowdweave_plugins.common.crowding import add_heads
from crowdweave_plugins.common.doorways import FIELDS as DOORWAY_FIELDS
from crowdweave_plugins.common.doorways import doorways_on, limit_speeds
from crowdweave_plugins.common.fields import keep_to_own_sides
from crowdweave_plugins.common.navigation import NavigationParameters, Navigator
from crowdweave_plugins.common.random_numbers import scramble
from crowdweave_plugins.common.threads import ThreadPool
from crowdweave_protocol import (
    Costs,
    Declaration,
    Ghosts,
    Goal,
    Model,
    Motion,
    Orders,
    People,
    Setup,
    Slopes,
    parameter,
    seconds,
    ticks,
)
from crowdweave_protocol.kit import Bools, Floats, Ints, PeopleTable, Records, Remembers
from crowdweave_protocol.kit.kernels import (
    Lattice,
    Outline,
    clear,
    cost_by_cell,
    kernel,
    lattice_on,
    nearest_cells,
    outline_of,
)
from crowdweave_protocol.refresh import period_for

LOOK_EVERY = 1.0  # s
MEMORY = 0.5  # the share of the last picture of the crowd that a refresh keeps
SPARE_EDGE = 0.5  # m at the rim of a domain that people are handed over before, so nobody needs to see from there
DESIGN_WAYS = {"crowd_cost": 2.5}  # an everyday crowd is slow where it is dense
FIELDS = [("cell", "<i4"), *DOORWAY_FIELDS, ("queueing", "?"), ("crowd_speed", "<f4")]  # the last is 0 on the flat


class BodyParameters(NavigationParameters):
    """Of a model whose people have bodies."""

    doorway_flow: float = parameter(
        0.0, "1/(m s)", "Speed times density above which people slow down in a doorway; 0 for never", 0, 5
    )


@kernel
def _at_goal(people: Records, arrived: Bools, ids: Ints) -> int:
    count = 0
    for person in people:
        if person.cell >= 0 and arrived[person.goal, person.cell]:
            ids[count] = person.id
            count += 1
    return count


@kernel
def _cut_links_out_of(domain: Outline, lattice: Lattice) -> None:
    """A hole in the domain may be thinner than a cell. A link across it would lead past a neighbour's door."""
    links, x, y, half = lattice.links, lattice.x, lattice.y, lattice.links.shape[1] // 2
    for cell in range(len(links)):
        for side in range(half if lattice.own[cell] else 0):
            other = links[cell, side]
            if other >= 0 and lattice.own[other] and not clear(domain, x[cell], y[cell], x[other], y[other]):
                links[cell, side] = links[other, side + half] = -1


class NavigatingModel(Remembers, Model):
    """Keeps the table of people, the ghosts and the navigation fields. A subclass moves the people."""

    abilities = ("checkpoint", "doors", "exchange", "ghosts", "navigation", "reshape", "slopes", "waits")
    space: ClassVar[Literal["continuous", "square", "hex", "field"]] = "continuous"
    sight: ClassVar[float]  # m within which people have an effect on others
    sort_every: ClassVar[int] = 2  # looks
    remembered: ClassVar[tuple[str, ...]] = ("table", "navigator", "steps", "clock")
    stored_as: ClassVar[Mapping[str, str]] = {"table": "roster"}

    def __init__(self, setup: Setup, params: Any, fields: Sequence[tuple[str, str]], wall_reach: float) -> None:
        super().__init__(setup, params)
        cell = self.navigation_cell or params.cell
        self.walls = outline_of(setup.floor, max(wall_reach, cell))
        self.domain = outline_of(setup.domain)
        self.lattice = lattice_on(self.walls, self.domain, cell, self.space == "hex")
        _cut_links_out_of(self.domain, self.lattice)
        self.pool = ThreadPool(setup.threads)
        self.doorways = None
        if isinstance(params, BodyParameters) and params.doorway_flow and setup.doors:
            self.doorways = doorways_on(self.lattice, self.walls, self.domain, setup.doors)
        cost = self.walking_cost()
        self.navigator = Navigator(self.lattice, self.walls, setup.goals, cost, params, self.pool, self.fields_grew)
        self.table = PeopleTable(setup.people, [*FIELDS, *fields], targets=False)
        self.ghosts = Ghosts.zeros()
        self.ghost_age = 0.0
        self.steps = 0
        self.clock = seconds(setup.clock)  # when this round ends. It runs while the region is empty too

    @classmethod
    def declare(cls, params: Any) -> Declaration:
        return Declaration(
            model=cls.name,
            step=ticks(params.dt),
            space=cls.space,
            cell=0.0 if cls.space == "continuous" else params.cell,
            sight=cls.sight - SPARE_EDGE,
            abilities=list(cls.abilities),
            avoidance=params.avoidance,
        )

    @classmethod
    def params_for_part(cls, area: float, params: Any) -> dict[str, Any]:
        return {"refresh": round(period_for(area / (cls.navigation_cell or params.cell) ** 2), 1)}

    def walking_cost(self) -> Floats:
        """What a metre costs in each cell when nobody else is there."""
        return np.ones(len(self.lattice.x))

    @abstractmethod
    def move(self, key: int) -> None:
        """One time step. `key` is the source of its random numbers."""

    def fields_grew(self) -> None:
        """The navigator's fields are new arrays."""

    def begin_round(self, steps: int) -> None:
        self.clock += steps * self.params.dt

    def _find_ways(self) -> None:
        navigator, (looks, within) = self.navigator, divmod(self.steps, max(1, round(LOOK_EVERY / self.params.dt)))
        if within and not navigator.stale:
            return
        if within == 0 and looks % self.sort_every == 0:
            self.sort_by_cell()
        counts = self._head_counts(self.table.records)
        if within == 0 and looks % round(navigator.period / LOOK_EVERY) == 0:
            navigator.keep_only(np.concatenate([self.table.records["goal"], self.ghosts.goal]))
            navigator.see_crowd(counts, memory=MEMORY if self.steps else 0)
        navigator.update()
        if self.params.swerving:
            navigator.look_around(counts)

    def step(self) -> None:
        self._find_ways()
        people, ghosts = self.table.records, self.ghosts
        if self.doorways:
            if self.ghost_age == 0:
                self._ghost_cells = self.cells_of_ghosts()
            headings = self.navigator.fields.heading
            limit_speeds(self.doorways, self.params.doorway_flow, headings, people, self._ghost_cells, ghosts.goal)
        self.move(scramble(self.setup.seed, self.steps))
        self.steps += 1
        self.ghost_age += self.params.dt
        if len(ghosts):
            ghosts.drift(self.params.dt)

    def cells_of_ghosts(self) -> Ints:
        return nearest_cells(self.lattice, self.walls, self.ghosts.x, self.ghosts.y, False)

    def _head_counts(self, people: Records) -> Floats:
        counts = np.zeros(len(self.lattice.x), np.float32)
        add_heads(counts, np.concatenate([people["cell"], self.cells_of_ghosts()]))
        return counts

    def sort_by_cell(self) -> None:
        """Put the table in the order of the cells, so that a sweep over people reads memory from end to end."""
        self.table.reorder(np.argsort(self.table.records["cell"], kind="stable"))

    def draft(self, people: People) -> tuple[Records, Bools]:
        """Records for people on offer, each in their cell, and whether a way leads on from that cell."""
        self.navigator.update()
        people = replace(people, goal=self.navigator.rows(people.goal))
        records = self.table.draft(people)
        records["cell"] = nearest_cells(self.lattice, self.walls, people.x, people.y, True)
        keep_to_own_sides(self.lattice, self.navigator.fields, records)
        able = (cells := records["cell"]) >= 0
        able[able] = np.isfinite(self.navigator.fields.potential[people.goal[able], cells[able]])
        return records, able

    def reshape(self, setup: Setup) -> None:
        records, steps, numbers = self.table.records, self.steps, self.navigator.numbers
        type(self).__init__(self, setup, self.params)  # type: ignore[call-arg]
        self.steps = steps
        records["cell"] = nearest_cells(self.lattice, self.walls, records["x"].copy(), records["y"].copy(), True)
        self.navigator.see_crowd(self._head_counts(records), memory=0)
        goals = np.array([numbers.get(row, 0) for row in range(max(numbers, default=0) + 1)])
        records["goal"] = self.navigator.rows(goals[records["goal"]])
        keep_to_own_sides(self.lattice, self.navigator.fields, records)
        self.restore_records(records)

    @abstractmethod
    def restore_records(self, records: Records) -> None:
        """Take people back after a reshape. Their `cell` is the new one, and nobody may be refused."""

    def remove(self, ids: Ints) -> None:
        self.table.remove(ids)

    def steer(self, orders: Orders) -> None:
        self.table.steer(replace(orders, goal=self.navigator.rows(orders.goal)))

    def reroute(self, goals: list[Goal]) -> None:
        self.navigator.reroute(goals)

    def queue_up(self, ids: Ints) -> None:
        self.table.records["queueing"] = False
        self.table.records["queueing"][self.table.rows(ids)] = True

    def climb(self, slopes: Slopes) -> None:
        self.table.records["crowd_speed"] = 0
        self.table.records["crowd_speed"][self.table.rows(slopes.id)] = slopes.speed

    def avoid(self, costs: Costs) -> None:
        self.navigator.avoid(cost_by_cell(self.lattice, costs.x, costs.y, costs.side, costs.value))

    def see(self, ghosts: Ghosts) -> None:
        """An empty model takes no steps, so it needs neither ghosts nor their fields."""
        seen = len(ghosts) and len(self.table.records)
        self.ghosts = replace(ghosts, goal=self.navigator.rows(ghosts.goal)) if seen else Ghosts.zeros()
        self.ghost_age = 0.0

    def people(self) -> Motion:
        return self.table.motion()

    def arrived(self) -> Ints:
        ids = np.empty(len(self.table.records), np.int32)
        return ids[: _at_goal(self.table.records, self.navigator.fields.arrived, ids)]
