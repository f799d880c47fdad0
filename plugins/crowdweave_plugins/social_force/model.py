"""The social-force model as a plugin."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from crowdweave_plugins.common.base import ABILITIES, NavigatingModel
from crowdweave_plugins.social_force.motion import orient, walk
from crowdweave_plugins.social_force.neighbours import sort_into_cells
from crowdweave_plugins.social_force.parameters import Constants, SocialForceParameters
from crowdweave_protocol import Declaration, Orders, People, Setup, ticks
from crowdweave_protocol.arrays import Bools, Floats, Records

NAVIGATION_CELL = 0.25  # m; a chain of such cells leads through a 0.44 m gap at any angle
WALL_REACH = 0.75  # m within which walls are felt
SIGHT = 2.0  # m within which people are
SHY_OF_WALLS = 0.35  # m within which a route along a wall costs more
DAWDLING = 0.2  # m/s below which a ghost's velocity says less and less of its heading
PEOPLE_PER_THREAD = 500  # fewer are not worth waking one


class SocialForce(NavigatingModel):
    """Bodies in continuous space, driven by forces (Helbing, Farkas and Vicsek 2000)."""

    name = "social-force"
    parameters = SocialForceParameters
    matched_by = "time_gap"

    def __init__(self, setup: Setup, params: SocialForceParameters) -> None:
        super().__init__(setup, params, NAVIGATION_CELL, [("heading_x", "<f4"), ("heading_y", "<f4")], WALL_REACH)
        values = params.model_dump() | {"v_max": setup.v_max, "sight": SIGHT}
        self.constants = Constants(*(kind(values[name]) for name, kind in Constants.__annotations__.items()))
        self.pool = ThreadPoolExecutor(max(1, setup.threads - 1))

    @classmethod
    def declare(cls, params: SocialForceParameters) -> Declaration:
        return Declaration(model=cls.name, step=ticks(params.dt), sight=SIGHT, abilities=ABILITIES)

    def walking_cost(self) -> Floats:
        return np.asarray(1 + np.maximum(0, 1 - self.lattice.room / SHY_OF_WALLS))

    def add(self, people: People) -> Bools:
        records, able = self.draft(people)
        self.rehouse(records[able])
        return able

    def rehouse(self, records: Records) -> None:
        orient(records, self.lattice, self.walls, self.navigator.fields)
        self.roster.extend(records)

    def steer(self, orders: Orders) -> None:
        super().steer(orders)
        orient(self.roster.records, self.lattice, self.walls, self.navigator.fields)

    def move(self, key: int) -> None:
        people, ghosts = self.roster.records, self.ghosts
        pace = np.maximum(np.hypot(ghosts.vx, ghosts.vy), DAWDLING)
        columns = np.array(
            [
                ghosts.x,
                ghosts.y,
                ghosts.vx,
                ghosts.vy,
                ghosts.diameter / 2,
                ghosts.solid,
                ghosts.vx / pace,
                ghosts.vy / pace,
            ]
        )
        cells = sort_into_cells(people, columns, SIGHT)
        shares = max(1, min(self.setup.threads, len(people) // PEOPLE_PER_THREAD))
        cuts = [len(cells.rows) * share // shares for share in range(shares + 1)]
        shared = (people, cells, self.walls, self.domain, self.constants, key)
        others = [self.pool.submit(walk, *shared, cuts[share], cuts[share + 1]) for share in range(1, shares)]
        walk(*shared, cuts[0], cuts[1])
        for other in others:
            other.result()
        orient(people, self.lattice, self.walls, self.navigator.fields)
