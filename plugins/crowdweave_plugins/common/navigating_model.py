"""The bookkeeping of a model that finds its own way across a lattice."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import field_validator

from crowdweave_plugins.common.crowding import cost_by_cell, head_counts
from crowdweave_plugins.common.doors import doors_of, with_capacities
from crowdweave_plugins.common.doorways import FIELDS as DOORWAY_FIELDS
from crowdweave_plugins.common.doorways import doorways_on, limit_speeds
from crowdweave_plugins.common.navigation import Navigator
from crowdweave_plugins.common.queues import DoorChoice, Walkers
from crowdweave_plugins.common.random_numbers import scramble
from crowdweave_plugins.common.threads import ThreadPool
from crowdweave_protocol import (
    Costs,
    Ghosts,
    Model,
    Motion,
    Orders,
    Parameters,
    People,
    Probes,
    Queues,
    Setup,
    Slopes,
    parameter,
    seconds,
)
from crowdweave_protocol.crowd import LABORATORY_FLOW, USUAL_SPEED
from crowdweave_protocol.kit import Bools, Floats, Ints, PeopleTable, Records, Remembers
from crowdweave_protocol.kit.kernels import Lattice, Outline, clear, kernel, lattice_on, nearest_cells, outline_of
from crowdweave_protocol.refresh import REFRESH, period_for

LOOK_EVERY = 1.0  # s
CHOOSE_EVERY = 6.0  # s between two choices of a door; up to three times that in large regions
SORT_EVERY = 2  # looks
MEMORY = 0.5  # the share of the last picture of the crowd that a refresh keeps
SPARE_EDGE = 0.5  # m at the rim of a domain that people are handed over before, so nobody needs to see from there
DESIGN_WAYS = {"crowd_cost": 2.5}  # an everyday crowd is slow where it is dense
STANDING = 0.01  # m/s below which a ghost may be waiting by order
FIELDS = [("cell", "<i4"), *DOORWAY_FIELDS, ("queueing", "?"), ("crowd_speed", "<f4")]  # the last is 0 on the flat
ABILITIES = [
    "checkpoint",
    "costs",
    "doors",
    "exchange",
    "ghosts",
    "navigation",
    "new_goals",
    "no_targets",
    "queues",
    "reshape",
    "slopes",
    "tolls",
]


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


@kernel
def _drift(x: Floats, y: Floats, vx: Floats, vy: Floats, dt: float) -> None:
    for i in range(len(x)):
        x[i] += dt * vx[i]
    for i in range(len(y)):
        y[i] += dt * vy[i]


class NavigatingModel(Remembers, Model):
    """Keeps the table of people, the ghosts and the navigation fields. A subclass moves the people."""

    remembered: ClassVar[tuple[str, ...]] = ("table", "navigator", "steps")
    stored_as: ClassVar[Mapping[str, str]] = {"table": "roster"}

    def __init__(
        self,
        setup: Setup,
        params: NavigationParameters,
        cell: float,
        fields: Sequence[tuple[str, str]],
        wall_reach: float,
        hexagonal: bool = False,
    ) -> None:
        super().__init__(setup, params)
        self.walls = outline_of(setup.floor, max(wall_reach, cell))
        self.domain = outline_of(setup.domain)
        self.lattice = lattice_on(self.walls, self.domain, cell, hexagonal)
        _cut_links_out_of(self.domain, self.lattice)
        self.pool = ThreadPool(setup.threads)
        doors = doors_of(self.walls, self.domain, setup.goals)
        self.doorways = doorways_on(self.lattice, self.walls, doors) if self.doorway_flow() else None
        doors, capacities = with_capacities(doors, self.door_capacity(), setup)
        choice = DoorChoice(self.lattice, self.walls, doors, capacities, setup.goals, params.avoidance)
        choice.clock = seconds(setup.clock)
        period = params.refresh or period_for(len(self.lattice.x))
        self.navigator = Navigator(
            self.lattice,
            self.walls,
            setup.goals,
            choice,
            self.walking_cost(),
            params.crowd_cost,
            params.swerving,
            period,
            self.pool,
        )
        self.table = PeopleTable(setup.people, [*FIELDS, *fields], targets=False)
        self.ghosts = Ghosts.zeros()
        self.ghost_age = 0.0
        self.steps = 0

    @classmethod
    def params_for_part(cls, area: float, params: Any) -> dict[str, Any]:
        return {"refresh": round(period_for(area / (cls.declare(params).cell or cls.navigation_cell) ** 2), 1)}

    def walking_cost(self) -> Floats:
        """What a metre costs in each cell when nobody else is there."""
        return np.ones(len(self.lattice.x))

    def door_capacity(self) -> float:
        """What people expect a door to pass, in people/(m s) for a free speed of 1 m/s."""
        return self.doorway_flow() / USUAL_SPEED or LABORATORY_FLOW

    def doorway_flow(self) -> float:
        return 0.0

    @abstractmethod
    def move(self, key: int) -> None:
        """One time step. `key` is the source of its random numbers."""

    def begin_round(self, steps: int) -> None:
        people, choice = self.table.records, self.navigator.choice
        period = CHOOSE_EVERY * min(3, round(self.navigator.period / REFRESH[0]))
        if choice.count_is_due(period):
            choice.count(self._walkers(people), period)
        if choice.due.any():
            self.navigator.require(people["goal"])
        choice.clock += steps * self.params.dt

    def step(self) -> None:
        people, ghosts = self.table.records, self.ghosts
        looks, within = divmod(self.steps, max(1, round(LOOK_EVERY / self.params.dt)))
        if within == 0:
            if looks % SORT_EVERY == 0:
                self.sort_by_cell()
            counts = self._head_counts(people)
            if looks % round(self.navigator.period / LOOK_EVERY) == 0:
                self.navigator.refresh(counts, people["goal"], memory=MEMORY if self.steps else 0)
            if self.params.swerving:
                self.navigator.look_around(counts)
        if self.doorways:
            if self.ghost_age == 0:
                self._ghost_cells = nearest_cells(self.lattice, self.walls, ghosts.x, ghosts.y, False)
            headings = self.navigator.fields.heading
            limit_speeds(self.doorways, self.doorway_flow(), headings, people, self._ghost_cells, ghosts.goal)
        self.move(scramble(self.setup.seed, self.steps))
        self.steps += 1
        self.ghost_age += self.params.dt
        if len(ghosts):
            _drift(ghosts.x, ghosts.y, ghosts.vx, ghosts.vy, float(self.params.dt))

    def _head_counts(self, people: Records) -> Floats:
        return head_counts(self.lattice, self.walls, people["cell"].copy(), self.ghosts.x, self.ghosts.y)

    def _walkers(self, people: Records) -> Walkers:
        ghosts = self.ghosts[np.hypot(self.ghosts.vx, self.ghosts.vy) > STANDING]
        cells = np.where((people["speed"] > 0) | people["queueing"], people["cell"], -1)
        cells = np.concatenate([cells, nearest_cells(self.lattice, self.walls, ghosts.x, ghosts.y, False)])
        return Walkers(cells[cells >= 0], np.concatenate([people["goal"], ghosts.goal])[cells >= 0])

    def sort_by_cell(self) -> None:
        """Put the table in the order of the cells, so that a sweep over people reads memory from end to end."""
        self.table.reorder(np.argsort(self.table.records["cell"], kind="stable"))

    def draft(self, people: People) -> tuple[Records, Bools]:
        """Records for people on offer, each in their cell, and whether a way leads on from that cell."""
        self.navigator.require(people.goal)
        records = self.table.draft(people)
        records["cell"] = cells = nearest_cells(self.lattice, self.walls, people.x, people.y, True)
        able = cells >= 0
        able[able] = np.isfinite(self.navigator.fields.potential[people.goal[able], cells[able]])
        return records, able

    def reshape(self, setup: Setup) -> None:
        records, steps = self.table.records, self.steps
        type(self).__init__(self, setup, self.params)  # type: ignore[call-arg]
        self.steps = steps
        records["cell"] = nearest_cells(self.lattice, self.walls, records["x"].copy(), records["y"].copy(), True)
        self.navigator.refresh(self._head_counts(records), records["goal"], memory=0)
        self.navigator.require(records["goal"])
        self.restore_records(records)

    @abstractmethod
    def restore_records(self, records: Records) -> None:
        """Take people back after a reshape. Their `cell` is the new one, and nobody may be refused."""

    def remove(self, ids: Ints) -> None:
        self.table.remove(ids)

    def steer(self, orders: Orders) -> None:
        self.navigator.require(orders.goal)
        self.table.steer(orders)

    def queue_up(self, ids: Ints) -> None:
        self.table.records["queueing"] = False
        self.table.records["queueing"][self.table.rows(ids)] = True

    def climb(self, slopes: Slopes) -> None:
        self.table.records["crowd_speed"] = 0
        self.table.records["crowd_speed"][self.table.rows(slopes.id)] = slopes.speed

    def avoid(self, costs: Costs) -> None:
        self.navigator.avoid(cost_by_cell(self.lattice, costs.x, costs.y, costs.side, costs.value))
        self.navigator.require(self.table.records["goal"])

    def see(self, ghosts: Ghosts) -> None:
        self.ghosts, self.ghost_age = ghosts, 0.0

    def tolls(self, probes: Probes) -> Floats:
        if not len(self.table.records):
            self.navigator.refresh(self._head_counts(self.table.records), probes.goal, MEMORY)
        return self.navigator.tolls(probes)

    def queues(self, probes: Probes) -> Queues:
        return self.navigator.queues(probes)

    def way_ends(self, probes: Probes) -> Probes:
        return self.navigator.way_ends(probes)

    def hear(self, queues: list[Queues]) -> None:
        self.navigator.choice.hear(queues)

    def pay(self, tolls: list[Floats]) -> None:
        if self.navigator.pay(tolls) and self.steps:  # the first step refreshes the fields anyway
            self.navigator.require(self.table.records["goal"])

    def people(self) -> Motion:
        return self.table.motion()

    def arrived(self) -> Ints:
        ids = np.empty(len(self.table.records), np.int32)
        return ids[: _at_goal(self.table.records, self.navigator.fields.arrived, ids)]
