"""The continuum model as a plugin."""

import math
from typing import Any

import numpy as np

from crowdweave_plugins.common.navigating_model import DESIGN_WAYS, LOOK_EVERY, NavigatingModel
from crowdweave_plugins.continuum.barring import Barring
from crowdweave_plugins.continuum.diffusion import diffuse
from crowdweave_plugins.continuum.exchange import Search, add_mass, nudge, settle, take_mass
from crowdweave_plugins.continuum.fluxes import Species
from crowdweave_plugins.continuum.footprints import smear
from crowdweave_plugins.continuum.headings import Headings, Kind
from crowdweave_plugins.continuum.markers import FIELDS, ride
from crowdweave_plugins.continuum.mesh import WALL_REACH, mesh_on
from crowdweave_plugins.continuum.parameters import ContinuumParameters
from crowdweave_plugins.continuum.solver import advance, longest_step, state_for
from crowdweave_plugins.continuum.spacing import SHIFT_EVERY, keep_apart
from crowdweave_protocol import Declaration, Orders, People, Setup, Slopes
from crowdweave_protocol.crowd import STEP_UP
from crowdweave_protocol.kit import Bools, Ints, Records, refill
from crowdweave_protocol.kit.kernels import distinct, nearest_cells

NUDGE_EVERY = 2.0  # s
MOST_STANDING = 0.3  # the share of the jam density that people who stand count for at most


class Continuum(NavigatingModel):
    """Density in finite volumes, with a marker for each person (Bärwolff, Chen and Schwandt 2017)."""

    name = "continuum"
    parameters = ContinuumParameters
    matched_by = "diagram"
    step_cost = 0.1
    space = "field"
    sight = 1.5  # a ghost's footprint reaches about a metre
    sort_every = 20

    def __init__(self, setup: Setup, params: ContinuumParameters) -> None:
        super().__init__(setup, params, FIELDS, wall_reach=WALL_REACH * params.cell)
        self.mesh = mesh_on(self.lattice, self.walls)
        self.law = params.law()
        cells = len(self.lattice.x)
        self.directions = params.directions_of([group.name for group in setup.groups])
        self.headings = Headings(self.navigator, self.mesh, params)
        self.kinds: dict[Kind, int] = {}
        self.state = state_for(0, self.mesh)
        self.species = self._species()
        self.smearing = np.zeros(cells, np.float32), np.zeros(cells, np.float32)
        self.search = Search(np.zeros(cells, np.int32), np.zeros(cells, bool))
        self.splits = self._splits()
        self.barring = Barring(self.navigator, self.mesh)

    @classmethod
    def declare(cls, params: ContinuumParameters) -> Declaration:
        return super().declare(params).model_copy(update={"max_density": params.law().diagram.jam})

    @classmethod
    def coarse_params(cls) -> dict[str, Any]:
        return {"cell": 1.5, "dt": 0.5, "spacing": 1.2}

    @classmethod
    def design_params(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Weidmann's curve is a design curve already, but narrow doors would pass a little too many.

        Markers that drift ahead of their mass add up to a tenth to that, so the two are drawn together sooner.
        """
        return DESIGN_WAYS | {"swerving": 0.8} | ({} if "diagram" in given else {"jam_density": 5.25, "nudge": 6.0})

    def fields_grew(self) -> None:
        self.species, self.headings.stale = self._species()._replace(present=self.species.present), True

    def add(self, people: People) -> Bools:
        return self._take(*self.draft(people), insist=False)

    def take_in_exchange(self, people: People) -> Bools:
        return self._take(*self.draft(people), insist=True)

    def _take(self, markers: Records, able: Bools, insist: bool) -> Bools:
        self._add_mass(markers, able, insist)
        markers = markers[able]
        settle(self.lattice, self.walls, markers)
        self.table.extend(markers)
        return able

    def save(self) -> dict[str, Any]:
        """The solver's other arrays are made anew in every step."""
        own_headings = self.species.heading is not self.navigator.fields.heading
        return super().save() | {
            "kinds": list(self.kinds),
            "density": self.state.density,
            "marked": self.state.marked,
            "present": self.species.present,
            "headings": self.species.heading if own_headings else None,
            "stale": self.headings.stale,
        }

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        kinds = [Kind(goal, speed, direction and tuple(direction)) for goal, speed, direction in state["kinds"]]
        self.kinds = {kind: number for number, kind in enumerate(kinds)}
        self.state = state_for(len(kinds), self.mesh)
        self.species, self.splits = self._species()._replace(present=state["present"]), self._splits()
        refill(self.state.density, state["density"])
        refill(self.state.marked, state["marked"])
        if state["headings"] is not None:
            refill(self.species.heading, state["headings"])
        self.headings.stale = state["stale"]

    def restore_records(self, records: Records) -> None:
        self._take(records, np.ones(len(records), bool), insist=True)

    def remove(self, ids: Ints) -> None:
        self._take_mass(self.table.records[self.table.rows(ids)])
        self.table.remove(ids)

    def steer(self, orders: Orders) -> None:
        rows = self.table.rows(orders.id)
        self._take_mass(before := self.table.records[rows])
        super().steer(orders)
        markers = self.table.records[rows]
        markers["halted"] = (
            (before["halted"] | (before["speed"] > 0)) & (orders.speed == 0) & self._stops()[orders.goal]
        )
        markers["stepping_up"] = STEP_UP * (markers["queueing"] & (markers["speed"] > 0))
        self._add_mass(markers, np.ones(len(rows), bool), insist=True)
        self.table.records[rows] = markers

    def climb(self, slopes: Slopes) -> None:
        records, before = self.table.records, self.table.records["crowd_speed"].copy()
        super().climb(slopes)
        if len(markers := records[changed := records["crowd_speed"] != before]):
            self._take_mass(markers)
            self._add_mass(markers, np.ones(len(markers), bool), insist=True)
            records[changed] = markers

    def move(self, key: int) -> None:
        markers, state, dt = self.table.records, self.state, float(self.params.dt)
        if self.ghost_age == 0:
            self._spread_others()
        every = max(1, round(NUDGE_EVERY / dt))
        if self.steps % every == 0:
            self._nudge(every * dt / self.params.nudge)
        if self.headings.stale or self.steps % max(1, round(LOOK_EVERY / dt)) == 0:
            self.headings.renew(list(self.kinds), self.species, state)
        ground = self.lattice, self.walls, self.mesh
        for _ in range(self.splits):
            advance(self.mesh, self.law, self.species, state, dt / self.splits)
            if self.law.diffusion > 0:
                diffuse(self.mesh, self.law, self.species, state, dt / self.splits)
            ride(*ground, self.species, state, self.navigator.fields, markers, dt / self.splits, self.setup.v_max)
        spacing = self.params.spacing * (self.steps % max(1, round(SHIFT_EVERY / dt)) == 0)
        if spacing or (self._stops().any() and markers["halted"].any()):
            keep_apart(*ground, state, self.species.leaps, markers, spacing)

    def _stops(self) -> Bools:
        """By goal: whether it is one."""
        return np.array([not goal.final for goal in self.setup.goals])

    def _splits(self) -> int:
        """Fast groups, and many species under a cross term, need shorter steps than `dt` was checked for."""
        speed = max([*(group.speed for group in self.setup.groups), *(kind.speed for kind in self.kinds)])
        return math.ceil(float(self.params.dt) / longest_step(self.law, self.mesh.size, speed, len(self.kinds)))

    def _spread_others(self) -> None:
        """Ghosts, half a step on their way, and those who stand still are density that the solver does not move.

        Those who stand make way, so they never fill a cell, unless they are queueing.
        """
        markers, ghosts, dt = self.table.records, self.ghosts, self.params.dt / 2
        self.state.others[:] = 0
        if (standing := markers["species"] < 0).any():
            smear(self.mesh, markers["cell"][standing & ~markers["queueing"]], *self.smearing, self.state.others)
            np.minimum(self.state.others, MOST_STANDING * self.law.diagram.jam, out=self.state.others)
            cells = markers["cell"][standing & markers["queueing"]]  # spread out, they would close their own door
            np.add.at(self.state.others, cells, self.mesh.per_area[cells])
            np.minimum(self.state.others, self.law.diagram.jam, out=self.state.others)
        homes = nearest_cells(self.lattice, self.walls, ghosts.x + dt * ghosts.vx, ghosts.y + dt * ghosts.vy, False)
        smear(self.mesh, homes, *self.smearing, self.state.others)

    def _nudge(self, share: float) -> None:
        markers = self.table.records
        present = np.flatnonzero(np.bincount(markers["species"] + 1, minlength=1)[1:])
        for s in present.tolist():
            # Both are blurred alike. Sharp mass drawn to blurred markers would seep through every door.
            lacking = np.multiply(self.state.density[s], self.mesh.areas, dtype=np.float32)
            np.subtract.at(lacking, markers["cell"][markers["species"] == s], np.float32(1))
            excess = np.negative(self.barring.of(self.species.goal[s]).blur(lacking), dtype=float)
            nudge(self.lattice, self.mesh, self.state, self.law.diagram.jam, s, excess, min(1.0, share))
        self.state.density[np.setdiff1d(self.species.present, present)] = 0
        self.species = self.species._replace(present=present)

    def _add_mass(self, markers: Records, able: Bools, insist: bool) -> None:
        self._sort_into_species(markers)
        for goal in distinct(markers["goal"]):
            mesh, own = self.barring.of(goal).mesh, markers["goal"] == goal
            fitting = able & own
            add_mass(self.lattice, mesh, self.state, self.law.diagram.jam, markers, fitting, self.search, insist)
            able[own] = fitting[own]

    def _take_mass(self, markers: Records) -> None:
        take_mass(self.mesh, self.species, self.state, self.navigator.fields.potential, markers, self.search)

    def _sort_into_species(self, markers: Records) -> None:
        """Those of one `Kind` are one species. Who stands still is of none."""
        groups = len(self.setup.groups)
        speeds, slope = np.unique(markers["crowd_speed"].round(1), return_inverse=True)
        pairs = (markers["goal"] * groups + markers["group"]) * len(speeds) + slope
        species = set(self.species.present.tolist())
        markers["species"], walking = -1, markers["speed"] > 0
        for pair in distinct(pairs):
            goal, group = divmod(pair // len(speeds), groups)
            speed = float(speeds[pair % len(speeds)]) or self.setup.groups[group].speed
            kind = Kind(goal, speed, self.directions[group])
            markers["species"][walking & (pairs == pair)] = self.kinds.setdefault(kind, len(self.kinds))
            species.add(self.kinds[kind])
        present = np.array(sorted(species), np.int64)
        self.headings.stale |= len(present) > len(self.species.present)
        if (known := len(self.state.density)) < len(self.kinds):
            grown = state_for(len(self.kinds), self.mesh)
            grown.density[:known], grown.marked[:known] = self.state.density, self.state.marked
            grown.others[:] = self.state.others
            self.state = grown
            self.species, self.splits = self._species(), self._splits()
        self.species = self.species._replace(present=present)

    def _species(self) -> Species:
        goals = np.array([kind.goal for kind in self.kinds], np.int64)
        speeds = np.array([kind.speed for kind in self.kinds], float)
        routes, heading = self.headings.rows_for(list(self.kinds))
        fields = self.navigator.fields
        return Species(speeds, goals, routes, heading, fields.arrived, np.arange(len(goals)), fields.leaps)
