"""A model in continuous space with all its bookkeeping done."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crowdweave_protocol.area import Area, columns_of
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.clock import ticks
from crowdweave_protocol.messages import Declaration, Setup
from crowdweave_protocol.model import Model
from crowdweave_protocol.people_table import PeopleTable
from crowdweave_protocol.tables import Ghosts, Motion, Orders, People


class TableModel(Model):
    """Keeps the people, the ghosts, the floor and the domain. A subclass writes `step`, which ends in `move`."""

    def __init__(self, setup: Setup, params: Any) -> None:
        super().__init__(setup, params)
        self.floor, self.domain = Area(setup.floor), Area(setup.domain)
        self.table = PeopleTable(setup.people)
        self.ghosts = Ghosts.zeros()

    @classmethod
    def declare(cls, params: Any) -> Declaration:
        return Declaration(model=cls.name, step=ticks(params.dt), abilities=["ghosts"])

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
        """Toward each person's target at their desired speed, but never past it in one step."""
        people = self.table.records
        dx, dy = people["target_x"] - people["x"], people["target_y"] - people["y"]
        rate = np.minimum(people["speed"] / np.maximum(np.hypot(dx, dy), 1e-9), 1 / self.params.dt)
        return rate * dx, rate * dy

    def move(self, vx: ArrayLike, vy: ArrayLike) -> None:
        """One step at these velocities, no faster than `v_max` and inside the domain. The ghosts drift on."""
        people, ghosts, dt = self.table.records, self.ghosts, self.params.dt
        x, y, along_x, along_y = columns_of(people["x"], people["y"], vx, vy)
        time = dt / np.maximum(1, np.hypot(along_x, along_y) / self.setup.v_max)
        to_x, to_y = self.domain.keep_inside(x, y, x + time * along_x, y + time * along_y)
        people["vx"], people["vy"] = (to_x - x) / dt, (to_y - y) / dt
        people["x"], people["y"] = to_x, to_y
        self.ghosts = replace(ghosts, x=ghosts.x + dt * ghosts.vx, y=ghosts.y + dt * ghosts.vy)
