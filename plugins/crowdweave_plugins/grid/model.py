"""The square-grid model as a plugin."""

import math

import numpy as np

from crowdweave_plugins.common.automaton import Automaton, AutomatonParameters
from crowdweave_plugins.common.diagrams import DIAGRAM_CHOICES, DiagramChoice
from crowdweave_plugins.grid.density import bell_widths, canvas_for, induce_density
from crowdweave_plugins.grid.operational import operate, steps_on
from crowdweave_plugins.grid.tactical import Tactics, plan
from crowdweave_protocol import Orders, Setup, Slopes, parameter
from crowdweave_protocol.kit import State
from crowdweave_protocol.kit.kernels import distinct

FIELDS = [(name, "<f8") for name in ("owed_x", "owed_y", "steps_left", "width")]
FIELDS += [("to_x", "<i8"), ("to_y", "<i8"), ("planned", "?"), ("pace", "<f4")]  # cells an interval, on a flight
# Fitted, with the thresholds, to the corridor and door runs in docs/evidence/validation.md.
DIAGRAM = [[0, 1], [0.7, 0.98], [1.2, 0.88], [1.7, 0.74], [2.2, 0.54], [3.1, 0.32], [4, 0.2], [5, 0.11], [6.3, 0]]


class GridParameters(AutomatonParameters):
    cell: float = parameter(0.4, "m", "Side of a cell", 0.3, 0.49)
    diagram: DiagramChoice = parameter(DIAGRAM, "", f"Speed by the density ahead: {DIAGRAM_CHOICES}")
    patience: float = parameter(1.875, "s", "Mean time for which two are held before they change places", 0.5, 30)
    cycle: float = parameter(1.0, "s", "Time between two choices of a cell to walk to", 0.5, 2)
    view: float = parameter(75.0, "degrees", "Whole angle within which that cell is sought", 45, 180)
    own_threshold: float = parameter(0.1, "", "Share of filled cells above which one's own group repels", 0, 1)
    foreign_threshold: float = parameter(0.5, "", "Share of cells filled by others at which a cell is shunned", 0.01, 1)
    detour: float = parameter(1.5, "", "Overlay that missing the aim by a whole cycle's walk is worth", 0, 100)


class Grid(Automaton):
    """A cellular automaton on square cells, steered by a density overlay (Bärwolff, Chen and Schwandt 2017)."""

    name = "grid"
    space = "square"
    design_doorway_flow = 1.42
    parameters = GridParameters

    def __init__(self, setup: Setup, params: GridParameters) -> None:
        super().__init__(setup, params, FIELDS)
        self.intervals = round(params.cycle / params.dt)
        cells = len(self.lattice.x)
        self.tactics = Tactics(
            np.zeros_like(self.navigator.fields.potential),
            np.zeros(cells, np.float32),
            self.diagram,
            params.own_threshold,
            params.foreign_threshold,
            math.cos(math.radians(params.view / 2)),
            params.detour,
        )
        self.around, self.canvas = steps_on(self.lattice.links), canvas_for(self.lattice)
        self.groups = np.zeros(0, np.int32)

    def fields_grew(self) -> None:
        super().fields_grew()
        density = np.zeros_like(self.navigator.fields.potential)
        density[self.groups] = self.tactics.density[self.groups]
        self.tactics = self.tactics._replace(density=density)

    def save(self) -> State:
        return super().save() | {"groups": self.groups, "density": self.tactics.density[self.groups]}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.groups = state["groups"]
        self.tactics.density[self.groups] = state["density"]
        self.tactics.total[:] = state["density"].sum(axis=0)

    def steer(self, orders: Orders) -> None:
        people, rows = self.table.records, self.table.rows(orders.id)
        new_pace = rows[(people["crowd_speed"][rows] > 0) & (people["speed"][rows] != orders.speed)]
        people["owed_x"][new_pace] = people["owed_y"][new_pace] = 0  # what the old plan had not yet walked
        super().steer(orders)
        people["planned"][rows] = False

    def climb(self, slopes: Slopes) -> None:
        """Whoever has just come through a portal did so with a hop, which is half a cell ahead of their time."""
        super().climb(slopes)
        people, rows = self.table.records, self.table.rows(slopes.id)
        rows = rows[~people["planned"][rows] & (people["width"][rows] == 0)]
        heading = self.navigator.fields.heading[people["goal"][rows], :, people["cell"][rows]]
        people["owed_x"][rows], people["owed_y"][rows] = -0.5 * heading.T

    def hop_everyone(self, key: int) -> None:
        people = self.table.records
        intervals_left = self.intervals - self.steps % self.intervals
        if intervals_left == self.intervals:
            self._estimate_density()
            people["planned"] = False
        plan(self.board, self.tactics, people, intervals_left * self.params.dt)
        operate(self.board, self.around, people, intervals_left, key)

    def _estimate_density(self) -> None:
        people, density = self.table.records, self.tactics.density
        x, y, goals = (np.concatenate([people[name], getattr(self.ghosts, name)]) for name in ("x", "y", "goal"))
        density[self.groups] = 0
        self.groups = np.array(distinct(goals), np.int32)
        widths = bell_widths(self.lattice, self.board.holder, self.board.visitors, x, y)
        people["width"] = widths[: len(people)]
        self.tactics.total[:] = 0
        for group in self.groups:
            rows = goals == group if len(self.groups) > 1 else slice(None)
            induce_density(self.lattice, x[rows], y[rows], widths[rows], self.canvas, density[group])
            self.tactics.total[:] += density[group]
