"""The social-force model as a plugin."""

from typing import Any

import numpy as np

from crowdweave_plugins.common.navigating_model import NavigatingModel
from crowdweave_plugins.social_force.ground import Ground, orient
from crowdweave_plugins.social_force.motion import FIELDS, walk
from crowdweave_plugins.social_force.neighbours import Crowd, bins_round, sorted_crowd
from crowdweave_plugins.social_force.parameters import DESIGN, Constants, SocialForceParameters
from crowdweave_plugins.social_force.squeezing import LOOK_EVERY, TURNS, find_urges, tucked_in
from crowdweave_protocol import Ghosts, Orders, People, Setup
from crowdweave_protocol.kit import Bools, Floats, Ints, Records

WALL_REACH = 0.75  # m within which walls are felt
SHY_OF_WALLS = 0.35  # m within which a route along a wall costs more
PEOPLE_PER_THREAD = 1000  # fewer are not worth waking one


class SocialForce(NavigatingModel):
    """Bodies in continuous space, driven by forces (Helbing, Farkas and Vicsek 2000)."""

    name = "social-force"
    parameters = SocialForceParameters
    matched_by = "time_gap"
    step_cost = 0.6
    navigation_cell = 0.25  # m; a chain of such cells leads through a 0.44 m gap at any angle
    sight = 2.0

    def __init__(self, setup: Setup, params: SocialForceParameters) -> None:
        super().__init__(setup, params, FIELDS, WALL_REACH)
        values = params.model_dump() | {"v_max": setup.v_max, "sight": self.sight}
        self.constants = Constants(*(kind(values[name]) for name, kind in Constants.__annotations__.items()))
        self.ground = Ground(self.lattice, self.walls, self.domain, self.navigator.fields)
        self.bins = bins_round(self.lattice.x, self.lattice.y)
        self._oriented_by: int | None = None  # the version of the fields

    @classmethod
    def design_params(cls, given: dict[str, Any]) -> dict[str, Any] | None:
        return None if given.get("preset") == "helbing" else DESIGN

    def fields_grew(self) -> None:
        self.ground = self.ground._replace(fields=self.navigator.fields)

    def walking_cost(self) -> Floats:
        return np.asarray(1 + np.maximum(0, 1 - self.lattice.room / SHY_OF_WALLS))

    def add(self, people: People) -> Bools:
        records, able = self.draft(people)
        self.restore_records(records[able])
        return able

    def restore_records(self, records: Records) -> None:
        self._orient(records)
        self.table.extend(records)

    def steer(self, orders: Orders) -> None:
        super().steer(orders)
        self._oriented_by = None

    def sort_by_cell(self) -> None:
        """In the order in which `walk` takes them."""
        self.table.reorder(sorted_crowd(self.bins, self.table.records, Ghosts.zeros(), self.pool).rows)

    def _orient(self, people: Records) -> None:
        ground = self.lattice, self.walls, self.navigator.fields
        self.pool.share(orient, len(people), 10 * PEOPLE_PER_THREAD, people, *ground)

    def move(self, key: int) -> None:
        people = self.table.records
        if self._oriented_by != self.navigator.version:
            self._oriented_by = self.navigator.version
            self._orient(people)
        crowd = sorted_crowd(self.bins, people, self.ghosts, self.pool)
        looks, within = divmod(self.steps, max(1, round(LOOK_EVERY / self.params.dt)))
        if self.params.impatience and within == 0:
            self._renew_urges(people, crowd, looks % TURNS)
        self._at_goal = np.empty(len(people), bool)
        shared = people, crowd, self.ground, self.constants, key, self._at_goal
        self.pool.share(walk, len(crowd.rows), PEOPLE_PER_THREAD, *shared)

    def _renew_urges(self, people: Records, crowd: Crowd, turn: int) -> None:
        """In a crowd that walks to one goal nobody is opposed, so it is nobody's turn to search."""
        mixed = bool((people["goal"] != people["goal"][:1]).any() or not people["speed"].all())
        urges, growth = np.empty(len(people), np.float32), self.params.impatience * LOOK_EVERY
        shared = people, crowd, self.ground, turn if mixed else -1, growth, urges
        self.pool.share(find_urges, len(people), PEOPLE_PER_THREAD, *shared)
        if len(rows := np.flatnonzero(urges != people["urge"])):
            people["urge"][rows] = urges[rows]
            people["tucked"][rows] = tucked_in(people[rows])

    def arrived(self) -> Ints:
        return np.asarray(self.table.records["id"][self._at_goal.nonzero()])
