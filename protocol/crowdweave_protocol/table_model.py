"""A model in continuous space with all its bookkeeping done."""

from inspect import getattr_static
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowdweave_protocol.area import Area, columns_of
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.clock import ticks
from crowdweave_protocol.messages import Declaration, Setup
from crowdweave_protocol.model import Model
from crowdweave_protocol.navigation import FIELD_CELL, NavigationFields, crosses_barred
from crowdweave_protocol.people_table import PeopleTable
from crowdweave_protocol.state import State
from crowdweave_protocol.tables import Costs, Ghosts, Motion, Orders, People

_KEEPING = ("__init__", "declare", "add", "remove")  # a subclass that overrides one may keep state of its own
_PLAIN = (int, float, np.generic, np.ndarray)


class TableModel(Model):
    """Keeps the people, the ghosts, the floor and the domain. A subclass writes `step`, which ends in `move`."""

    def __init__(self, setup: Setup, params: Any) -> None:
        super().__init__(setup, params)
        self.table = PeopleTable(setup.people)
        self._lay_out(setup)

    def _lay_out(self, setup: Setup) -> None:
        self.floor, self.domain = Area(setup.floor), Area(setup.domain)
        self.ghosts, self._costs = Ghosts.zeros(), Costs.zeros()
        navigates = "navigation" in self.abilities
        self._navigation = NavigationFields(setup, self.navigation_cell or FIELD_CELL) if navigates else None

    @classmethod
    def declare(cls, params: Any) -> Declaration:
        """Its `abilities`, and those that cannot depend on state which a subclass keeps for itself."""
        overridden = {name for name in _KEEPING if getattr_static(cls, name) is not getattr_static(TableModel, name)}
        abilities = {"ghosts", *cls.abilities}
        if overridden <= {"__init__"}:
            abilities.add("exchange")
        if not overridden:
            abilities |= {"checkpoint", "reshape"} | (set() if "waits" in abilities else {"new_goals"})
        return Declaration(model=cls.name, step=ticks(params.dt), abilities=sorted(abilities))

    def reshape(self, setup: Setup) -> None:
        super().reshape(setup)
        self._lay_out(setup)

    def save(self) -> State:
        """With the numbers and arrays that a subclass has as attributes."""
        own = {name: value for name, value in vars(self).items() if isinstance(value, _PLAIN)}
        return {"table": self.table.save(), "costs": vars(self._costs), "own": own}

    def restore(self, state: State) -> None:
        self.table.restore(state["table"])
        self.avoid(Costs(**state["costs"]))
        vars(self).update(state["own"])

    def avoid(self, costs: Costs) -> None:
        self._costs = costs
        if self._navigation:
            self._navigation.avoid(costs)

    def add(self, people: People) -> Bools:
        self.table.extend(self.table.draft(people))
        return np.ones(len(people), bool)

    def remove(self, ids: Ints) -> None:
        self.table.remove(ids)

    def steer(self, orders: Orders) -> None:
        self.table.steer(orders)

    def see(self, ghosts: Ghosts) -> None:
        self.ghosts = ghosts

    def people(self) -> Motion:
        return self.table.motion()

    def desired_velocities(self) -> tuple[Floats, Floats]:
        """Toward each person's target at their desired speed, but never past it in one step.

        With `navigation` in its `abilities`, they lead along the way to the goal.
        """
        people = self.table.records
        if self._navigation:
            dx, dy, _ = self._navigation.ways(people["goal"], people["x"], people["y"])
            return people["speed"] * dx, people["speed"] * dy
        dx, dy = people["target_x"] - people["x"], people["target_y"] - people["y"]
        rate = np.minimum(people["speed"] / np.maximum(np.hypot(dx, dy), 1e-9), 1 / self.params.dt)
        return rate * dx, rate * dy

    def move(self, vx: ArrayLike, vy: ArrayLike) -> None:
        """One step at these velocities, under `v_max`, inside the domain and over no barred line. Ghosts drift on."""
        people, dt = self.table.records, self.params.dt
        x, y, along_x, along_y = columns_of(people["x"], people["y"], vx, vy)
        time = dt / np.maximum(1, np.hypot(along_x, along_y) / self.setup.v_max)
        to_x, to_y = self.domain.keep_inside(x, y, x + time * along_x, y + time * along_y)
        if "waits" in self.abilities:
            barred = crosses_barred(self.setup.goals, people["goal"], x, y, to_x, to_y)
            to_x, to_y = np.where(barred, x, to_x), np.where(barred, y, to_y)
        people["vx"], people["vy"] = (to_x - x) / dt, (to_y - y) / dt
        people["x"], people["y"] = to_x, to_y
        self.ghosts.drift(dt)
