"""What cellular automata share as plugins."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from crowdweave_plugins.common.board import NEVER, SHEETS_APART, Board, claim_cells, close_step, mark_ghosts
from crowdweave_plugins.common.crowding import add_heads
from crowdweave_plugins.common.diagrams import DIAGRAM_CHOICES, DiagramChoice, diagram_from
from crowdweave_plugins.common.navigating_model import DESIGN_WAYS, BodyParameters, NavigatingModel
from crowdweave_plugins.common.squeezing import squeeze_past
from crowdweave_plugins.common.view import SIGHT, floor_areas, open_cells, view_of
from crowdweave_protocol import People, Setup, Slopes, parameter
from crowdweave_protocol.crowd import JAM_DENSITY
from crowdweave_protocol.kit import Bools, Ints, Records, State
from crowdweave_protocol.kit.kernels import kernel

GHOST_CLEARANCE = 0.9  # of a diameter: cells whose centres are this near to a ghost are blocked
BRISK = 2.0  # m/s that a hop of one cell must allow

# `stuck` is the time without a hop, `held` that without progress, and `lost` the way that hops have lost meanwhile.
FIELDS = [(name, "<f8") for name in ("last_x", "last_y", "strain", "stuck")] + [("held", "<f4"), ("lost", "<f4")]

# Weidmann's curve up to its top, which then stays flat: the doorways decide what a constriction passes.
DESIGN_DIAGRAM = [
    [0, 1],
    [0.5, 0.96],
    [0.8, 0.91],
    [1.2, 0.77],
    [1.6, 0.62],
    [2, 0.5],
    [2.6, 0.385],
    [3.2, 0.31],
    [6, 0],
]


class AutomatonParameters(BodyParameters):
    dt: float = parameter(0.125, "s", "Time of one hop", 0.01, 0.5)
    cell: float
    patience: float
    diagram: DiagramChoice = parameter("weidmann", "", f"Speed by the density ahead: {DIAGRAM_CHOICES}")

    @model_validator(mode="after")
    def _quick_enough(self) -> Self:
        if self.dt > self.cell / BRISK:
            raise ValueError(f"dt = {self.dt} would hold fast walkers back; use 0.01 to {self.cell / BRISK:.3g}")
        return self


@kernel
def _claim(holder: Ints, records: Records, able: Bools, first_row: int) -> None:
    for i in range(len(records)):
        able[i] = able[i] and holder[records[i].cell] < 0
        if able[i]:
            holder[records[i].cell] = first_row
            first_row += 1


class Automaton(NavigatingModel):
    """A model on a lattice. A subclass decides who hops where."""

    matched_by = "diagram"
    sight = SIGHT
    design_doorway_flow: ClassVar[float]

    def __init__(self, setup: Setup, params: AutomatonParameters, fields: Sequence[tuple[str, str]]) -> None:
        super().__init__(setup, params, [*FIELDS, *fields], SIGHT + params.cell)
        self.diagram = diagram_from(params.diagram, JAM_DENSITY)
        self._sharing = False  # whether two may hold one cell until the next removal
        cells = len(self.lattice.x)
        self.board = Board(
            lattice=self.lattice,
            walls=self.walls,
            fields=self.navigator.fields,
            areas=floor_areas(self.lattice, self.walls),
            holder=np.full(cells, -1, np.int32),
            heads=np.zeros(cells, np.float32),
            blocked=np.zeros(cells, bool),
            claims=np.zeros(cells),
            clock=np.array([0, NEVER], np.int64),
            visitors=np.zeros(cells, np.float32),
            in_the_open=open_cells(self.lattice),
            sights=view_of(self.lattice),
            dt=float(params.dt),
            v_max=setup.v_max,
        )

    @classmethod
    def design_params(cls, given: dict[str, Any]) -> dict[str, Any]:
        return DESIGN_WAYS | {"diagram": DESIGN_DIAGRAM, "doorway_flow": cls.design_doorway_flow}

    def fields_grew(self) -> None:
        self.board = self.board._replace(fields=self.navigator.fields)

    @abstractmethod
    def hop_everyone(self, key: int) -> None:
        """Let everyone make this step's hop."""

    def add(self, people: People) -> Bools:
        records, able = self.draft(people)
        _claim(self.board.holder, records, able, len(self.table.records))
        self._take(records[able])
        return able

    def take_in_exchange(self, people: People) -> Bools:
        records, able = self.draft(people)
        self._take(records[able])
        self._sharing = True
        return able

    def _take(self, records: Records) -> None:
        self.board.heads[records["cell"]] = 1
        records["x"] = records["last_x"] = self.lattice.x[records["cell"]]
        records["y"] = records["last_y"] = self.lattice.y[records["cell"]]
        self.table.extend(records)

    def restore(self, state: State) -> None:
        super().restore(state)
        self._seat_everyone()
        self._sharing = True

    def sort_by_cell(self) -> None:
        super().sort_by_cell()
        self._seat_everyone()

    def _seat_everyone(self) -> None:
        cells = self.table.records["cell"]
        self.board.holder[cells], self.board.heads[cells] = np.arange(len(cells)), 1

    def restore_records(self, records: Records) -> None:
        self.table.extend(records)
        self._seat_everyone()

    def remove(self, ids: Ints) -> None:
        rows = self.table.rows(ids)
        left = self.table.records["cell"][rows]
        self.board.holder[left], self.board.heads[left] = -1, 0
        self.table.remove(ids)
        refilled = rows[rows < len(self.table.records)]
        self.board.holder[self.table.records["cell"][refilled]] = refilled
        if self._sharing:
            self._seat_everyone()
            self._sharing = False

    def climb(self, slopes: Slopes) -> None:
        super().climb(slopes)
        self.board.clock[1] = SHEETS_APART

    def move(self, key: int) -> None:
        ghosts = self.ghosts
        if self.ghost_age == 0:
            self.board.visitors.fill(0)
            add_heads(self.board.visitors, self.cells_of_ghosts())
            self.board.clock[0] = round(1000 * self.clock)
            claim_cells(self.board, ghosts.x, ghosts.y, ghosts.vx, ghosts.vy, ghosts.goal, ghosts.solid)
            self._clearances = GHOST_CLEARANCE * ghosts.diameter * ghosts.solid
        mark_ghosts(self.board, ghosts.x, ghosts.y, ghosts.vx, ghosts.vy, self._clearances, self.ghost_age)
        self.hop_everyone(key)
        squeeze_past(self.board, self.table.records, self.params.patience, key)
        close_step(self.board, self.table.records)
