"""The continuum model as a plugin."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from crowdweave_plugins.common.base import ABILITIES, NavigatingModel, NavigationParameters
from crowdweave_plugins.common.crowding import Blur
from crowdweave_plugins.common.diagrams import WEIDMANN_JAM, diagram_of, filled, weidmann
from crowdweave_plugins.continuum.exchange import Search, add_mass, nudge, settle, take_mass
from crowdweave_plugins.continuum.fluxes import Law, Species
from crowdweave_plugins.continuum.markers import FIELDS, ride
from crowdweave_plugins.continuum.mesh import mesh_on, smear
from crowdweave_plugins.continuum.solver import advance, longest_step, state_for
from crowdweave_protocol import Declaration, Orders, People, Setup, parameter, ticks
from crowdweave_protocol.arrays import Bools, Ints, Records
from crowdweave_protocol.lattice import nearest_cells

SIGHT = 1.5  # m; a ghost's footprint reaches about a metre
NUDGE_EVERY = 2.0  # s
NUDGE_BLUR = 1.0  # m
USUAL_SPEED = 1.34  # m/s for which `dt` must be stable; for faster groups the model splits its steps


class ContinuumParameters(NavigationParameters):
    dt: float = parameter(0.25, "s", "Time step", 0.001, 1)
    cell: float = parameter(0.5, "m", "Side of a finite volume", 0.1, 2)
    jam_density: float = parameter(WEIDMANN_JAM, "1/m2", "Density at which walking stops", 4.5, 10)
    evasion: float = parameter(0.15, "m/s", "Speed away from denser places: b of eq. 2", 0, 5)
    squeeze: float = parameter(0.2, "m/s", "Speed at which opposed streams pass each other in a jam", 0, 0.5)
    nudge: float = parameter(10.0, "s", "Time over which the density is drawn to that of the markers", 2, 1000)

    def law(self) -> Law:
        return Law(diagram_of(weidmann(filled()), self.jam_density), self.evasion, self.squeeze)

    @model_validator(mode="after")
    def _stable(self) -> Self:
        if self.dt > (longest := longest_step(self.law(), self.cell, USUAL_SPEED)):
            raise ValueError(f"dt = {self.dt} is unstable with this cell and evasion; use 0.001 to {longest:.3g}")
        return self


class Continuum(NavigatingModel):
    """Density in finite volumes, with a marker for each person (Bärwolff, Chen and Schwandt 2017)."""

    name = "continuum"
    parameters = ContinuumParameters

    def __init__(self, setup: Setup, params: ContinuumParameters) -> None:
        super().__init__(setup, params, params.cell, FIELDS, wall_reach=1.2 * params.cell)
        self.mesh = mesh_on(self.lattice, self.walls)
        self.blur = Blur(self.lattice, NUDGE_BLUR)
        self.law = params.law()
        cells = len(self.lattice.x)
        self.kinds: dict[tuple[int, float], int] = {}
        self.state = state_for(0, self.mesh)
        self.sink = np.zeros((len(setup.goals), cells), bool)
        self.species = self._species()
        self.search = Search(np.zeros(cells, np.int32), np.zeros(cells, bool))
        self.splits = math.ceil(
            params.dt / longest_step(self.law, params.cell, max(group.speed for group in setup.groups))
        )

    @classmethod
    def declare(cls, params: ContinuumParameters) -> Declaration:
        return Declaration(
            model=cls.name,
            step=ticks(params.dt),
            space="field",
            cell=params.cell,
            sight=SIGHT,
            max_density=params.jam_density,
            abilities=ABILITIES,
        )

    def add(self, people: People) -> Bools:
        markers, able = self.draft(people)
        self._add_mass(markers, able, insist=False)
        markers = markers[able]
        settle(self.lattice, self.walls, markers)
        self.roster.extend(markers)
        return able

    def remove(self, ids: Ints) -> None:
        self._take_mass(self.roster.records[self.roster.rows(ids)])
        self.roster.remove(ids)

    def steer(self, orders: Orders) -> None:
        rows = self.roster.rows(orders.id)
        self._take_mass(self.roster.records[rows])
        super().steer(orders)
        markers = self.roster.records[rows]
        self._add_mass(markers, np.ones(len(rows), bool), insist=True)
        self.roster.records[rows] = markers

    def move(self, key: int) -> None:
        markers, state, dt = self.roster.records, self.state, float(self.params.dt)
        if self.ghost_age == 0:
            self._spread_others()
        every = max(1, round(NUDGE_EVERY / dt))
        if self.steps % every == 0:
            self._nudge(every * dt / self.params.nudge)
        for _ in range(self.splits):
            advance(self.mesh, self.law, self.species, state, dt / self.splits)
            ride(self.lattice, self.walls, self.mesh, self.species, state, markers, dt / self.splits, self.setup.v_max)

    def _spread_others(self) -> None:
        """Ghosts, half a step on their way, and those who stand still are density that the solver does not move."""
        markers, ghosts, dt = self.roster.records, self.ghosts, self.params.dt / 2
        self.state.others[:] = 0
        homes = nearest_cells(self.lattice, self.walls, ghosts.x + dt * ghosts.vx, ghosts.y + dt * ghosts.vy, False)
        smear(self.mesh, np.concatenate([homes, markers["cell"][markers["species"] < 0]]), self.state.others)

    def _nudge(self, share: float) -> None:
        markers = self.roster.records
        for s in self.species.present:
            # Both are blurred alike. Sharp mass drawn to blurred markers would seep through every door.
            counts = np.bincount(markers["cell"][markers["species"] == s], minlength=len(self.mesh.areas))
            excess = self.blur(counts - self.state.density[s] * self.mesh.areas).astype(float)
            nudge(self.lattice, self.mesh, self.state, self.law.diagram.jam, s, excess, min(1.0, share))
        present = np.flatnonzero(np.bincount(markers["species"] + 1, minlength=1)[1:])
        self.state.density[np.setdiff1d(self.species.present, present)] = 0
        self.species = self.species._replace(present=present)

    def _add_mass(self, markers: Records, able: Bools, insist: bool) -> None:
        self._sort_into_species(markers)
        add_mass(self.lattice, self.mesh, self.state, self.law.diagram.jam, markers, able, self.search, insist)

    def _take_mass(self, markers: Records) -> None:
        take_mass(self.mesh, self.species, self.state, self.navigator.fields.potential, markers, self.search)

    def _sort_into_species(self, markers: Records) -> None:
        """Those who share a goal and their group's mean speed are one species. Who stands still is of none."""
        groups = len(self.setup.groups)
        pairs, pair_of = np.unique(markers["goal"] * groups + markers["group"], return_inverse=True)
        kinds = [(int(pair // groups), self.setup.groups[pair % groups].speed) for pair in pairs]
        numbers = np.array([self.kinds.setdefault(kind, len(self.kinds)) for kind in kinds], np.int64)
        markers["species"] = np.where(markers["speed"] > 0, numbers[pair_of], -1)
        present = np.union1d(self.species.present, numbers)
        if (known := len(self.state.density)) < len(self.kinds):
            grown = state_for(len(self.kinds), self.mesh)
            grown.density[:known], grown.marked[:known], grown.others[:] = (
                self.state.density,
                self.state.marked,
                self.state.others,
            )
            self.state = grown
            self.species = self._species()
        self.species = self.species._replace(present=present)

    def _species(self) -> Species:
        goals = np.array([goal for goal, _ in self.kinds], np.int64)
        for goal in goals:
            self.sink[goal] = self.navigator.fields.arrived[goal] & self.setup.goals[goal].final
        speeds = np.array([speed for _, speed in self.kinds], float)
        return Species(speeds, goals, self.navigator.fields.heading, self.sink, np.arange(len(goals)))
