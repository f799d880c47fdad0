"""The floor on which every plugin is tried. Adapters ship street networks for it, so it must not change."""

from functools import cache
from pathlib import Path

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.errors import Mistakes
from crowdweave.site.coupling.goals import doors_for, goals_for
from crowdweave.site.coupling.zones import zone_of
from crowdweave.site.routing.guide import truncated
from crowdweave.site.routing.router import Router
from crowdweave.site.scenario.reader import from_table
from crowdweave.site.venue.assembly import build_venue
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Declaration, Setup
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.crowd import TOP_SPEED, USUAL_DIAMETER
from crowdweave_protocol.messages import Group
from crowdweave_protocol.shapes import to_shape

FLOOR = shapely.box(0, 0, 20, 4).union(shapely.box(16, 0, 20, 16))
CUT = FLOOR.intersection(shapely.box(0, 0, 20, 8))  # a core that leaves the north exit to a neighbour
STOP, WEST, NORTH, EITHER = range(4)  # the last is kept back, to come as a new goal
GOAL_NAMES = ("the stop at x = 6 to 9", "the west exit", "the north exit", "the new stop at x = 2 to 4 and 14 to 16")
STOPS = (STOP, EITHER)
EXIT_DEPTH = 2.0  # m of the west exit
PEOPLE = 1000
SPEED = 1.3
STRIP = 0.5  # m; the hub's own strip grows with the step, and for a long step would leave no open edge
CLEARANCE = 0.5  # m from a wall to where anyone starts


@cache
def _venue(exit_depth: float) -> tuple[Venue, Router]:
    either = shapely.box(2, 0, 4, 4).union(shapely.box(14, 0, 16, 4))
    group = {"area": [10, 0, 14, 4], "count": 1, "diameter": USUAL_DIAMETER}
    table = {
        "geometry": {"walkable": FLOOR.wkt},
        "exits": {"west": {"area": [0, 0, exit_depth, 4]}, "north": {"area": [16, 14, 20, 16]}},
        "groups": {
            "west": group | {"exit": "west", "via": [{"area": [6, 0, 9, 4]}]},
            "north": group | {"exit": "north"},
            "either": group | {"exit": "north", "via": [{"area": either.wkt}]},
        },
        "regions": {"trial": {}},
    }
    venue = build_venue(from_table(table, Path()), Mistakes())
    return venue, Router(venue)


class Course:
    """One model's domain on the floor, with the goals and routes that the hub would give it."""

    def __init__(
        self, declaration: Declaration, core: Geometry = CUT, goals: int = EITHER, exit_depth: float = EXIT_DEPTH
    ) -> None:
        self.venue, self.router = _venue(exit_depth)
        self.zone = zone_of(core, self.venue.floor, STRIP, declaration)
        self.goals = goals_for(self.zone, self.router)[:goals]

    def setup(self, clock: Ticks) -> Setup:
        return Setup(
            region="trial",
            seed=3_000_000_019,  # above 2**31, as half of the hub's seeds are
            threads=1,
            v_max=TOP_SPEED,
            people=PEOPLE,
            origin=(0.0, 0.0),
            domain=to_shape(self.zone.domain_area),
            floor=to_shape(self.zone.floor_area),
            goals=self.goals,
            groups=[Group(name="walkers", speed=SPEED)],
            clock=clock,
            doors=doors_for(self.router),
        )

    def targets(self, goals: Ints, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        to_x, to_y, _ = self.router.next_points(goals, x, y)
        return truncated(self.zone.domain, x, y, to_x, to_y)

    def distance_to(self, goal: int, x: float, y: float) -> float:
        """In a straight line, and 0 inside the goal's area."""
        return float(self.venue.goals[goal].area.distance(shapely.Point(x, y)))

    def spot(self, x: float, y: float, taken: list[tuple[float, float]]) -> tuple[float, float] | None:
        """Where the hub could hand someone over: at this point if it is free, or in the nearest free cell."""
        declaration, lattice = self.zone.declaration, self.zone.lattice
        xs, ys, apart = np.array([x]), np.array([y]), USUAL_DIAMETER
        if lattice is not None and declaration.on_lattice:
            usable = lattice.own & (abs(lattice.y - 2) <= 2 - CLEARANCE) & (np.hypot(lattice.x - x, lattice.y - y) < 2)
            xs, ys, apart = lattice.x[usable], lattice.y[usable], declaration.cell / 2
        elif declaration.space == "field":
            apart = declaration.max_density**-0.5
        for other_x, other_y in taken:
            free = np.hypot(xs - other_x, ys - other_y) > apart
            xs, ys = xs[free], ys[free]
        if not len(xs):
            return None
        nearest = np.argmin(np.hypot(xs - x, ys - y))
        return float(xs[nearest]), float(ys[nearest])
