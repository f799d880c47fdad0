"""Which way each species heads: by the shortest path, in a fixed direction, or down a Poisson potential."""

from typing import NamedTuple

import numpy as np

from crowdweave_plugins.common.navigation import Navigator
from crowdweave_plugins.continuum.fluxes import Species, State
from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_plugins.continuum.parameters import ContinuumParameters
from crowdweave_plugins.continuum.poisson import Poisson, downhill
from crowdweave_protocol.kit import Floats, Ints

LEAST_PROGRESS = 0.5  # the cosine of the widest angle to the shortest path, for a goal beyond a seam or a line


class Kind(NamedTuple):
    """What the people of one species share."""

    goal: int
    speed: float  # their group's mean
    direction: tuple[float, float] | None  # if it is fixed


class Headings:
    """While everyone takes the shortest path, the solver reads the navigator's own fields and nothing is renewed."""

    def __init__(self, navigator: Navigator, mesh: Mesh, params: ContinuumParameters) -> None:
        self.navigator, self.mesh, self.params = navigator, mesh, params
        self.stale = False
        self._equations: dict[int, Poisson] = {}

    def rows_for(self, kinds: list[Kind]) -> tuple[Ints, Floats]:
        """Each kind's row, and the headings by row, axis and cell."""
        if self.params.heading != "poisson" and not any(kind.direction for kind in kinds):
            return np.array([kind.goal for kind in kinds], np.int64), self.navigator.fields.heading
        return np.arange(len(kinds)), np.zeros((len(kinds), 2, len(self.mesh.areas)), np.float32)

    def renew(self, kinds: list[Kind], species: Species, state: State) -> None:
        fields, self.stale = self.navigator.fields, False
        if species.heading is fields.heading:
            return
        for s in species.present:
            goal, _, direction = kinds[s]
            if goal not in self.navigator.numbers:  # its last people have left
                continue
            if direction:
                species.heading[s] = np.outer(direction, ~fields.arrived[goal])
            elif self.params.heading == "poisson":
                species.heading[s] = self._down_potentials(goal, _source(self.params, goal, species, state))
            else:
                species.heading[s] = fields.heading[goal]

    def _down_potentials(self, goal: int, source: Floats) -> Floats:
        """The goal's cells and the outlets hold the way that remains from them. Two departures keep people going.

        Where the potential is level, they take the shortest path, not a random one. They also take it where the goal
        lies beyond a seam or a line and the potential leads far off it. Else two regions could send them to and fro,
        and they would not take the doors that the hub has chosen.
        """
        fields, seeds = self.navigator.fields, self.navigator.seeds[goal]
        remaining = fields.potential[goal]
        free = np.isfinite(remaining) & ~fields.arrived[goal]
        free[seeds.starts] = False
        if goal not in self._equations or not np.array_equal(free, self._equations[goal].free):
            self._equations[goal] = Poisson(self.mesh, seeds.links, free)
        equation = self._equations[goal]
        heading = downhill(self.mesh, seeds.links, equation.solve(source, remaining))
        usable = equation.free & heading.any(axis=0)
        if len(seeds.cells) or np.isfinite(seeds.crossings.cost).any():
            usable &= (heading * fields.heading[goal]).sum(axis=0) >= LEAST_PROGRESS
        return np.where(usable, heading, fields.heading[goal])


def _source(params: ContinuumParameters, goal: int, species: Species, state: State) -> Floats:
    """The sum of the right-hand sides of eq. 3."""
    source = params.global_source + params.foreign_source * state.others
    for s in species.present:
        weight = params.own_source if species.goal[s] == goal else params.foreign_source
        source += weight * np.where(species.sink[species.goal[s]], 0, state.density[s])
    return source
