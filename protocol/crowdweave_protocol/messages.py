"""The messages between the hub and a plugin. protocol/SPEC.md explains every field."""

from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.crowd import JAM_DENSITY
from crowdweave_protocol.tables import (
    Arrivals,
    Costs,
    Doors,
    Ghosts,
    Motion,
    Observed,
    Orders,
    Outlets,
    People,
    Readings,
    Slopes,
    Squares,
    Waits,
    read_column,
)

PROTOCOL_VERSION = 1

Ids: TypeAlias = Annotated[Ints, PlainValidator(lambda raw: read_column(raw, "<i4", "a list of ids"))]
Numbers: TypeAlias = Annotated[Floats, PlainValidator(lambda raw: read_column(raw, "<f8", "a list of numbers"))]
Points: TypeAlias = Annotated[Floats, PlainValidator(lambda raw: read_column(raw, "<f8", "a ring").reshape(-1, 2))]
Shape: TypeAlias = list[list[Points]]
"""Polygons, each a list of closed rings: the outline counter-clockwise, then its holes clockwise."""

Space: TypeAlias = Literal["continuous", "square", "hex", "field"]


class Part(BaseModel):
    """Unknown fields are passed over, so that a later hub may add some."""

    model_config = ConfigDict(extra="ignore", allow_inf_nan=False)


class Hello(Part):
    type: Literal["hello"] = "hello"
    protocol: int
    token: str


class Configure(Part):
    type: Literal["configure"] = "configure"
    protocol: int
    params: dict[str, Any]


class Declaration(Part):
    """What a model is like. The hub acts on this and never on the model's name."""

    type: Literal["declaration"] = "declaration"
    model: str = Field(min_length=1, max_length=100)
    step: int = Field(gt=0)
    space: Space = "continuous"
    cell: float = Field(default=0.0, ge=0, le=2)
    sight: float = Field(default=0.0, ge=0, le=20)
    max_density: float = Field(default=JAM_DENSITY, gt=0)
    abilities: list[str] = []
    patience: float | None = Field(default=None, ge=0)
    avoidance: float = Field(default=1.0, ge=0)

    @model_validator(mode="after")
    def _cells_have_a_size(self) -> Self:
        if self.space != "continuous" and self.cell < 0.01:
            raise ValueError(f'a model whose space is "{self.space}" must give its cell size')
        return self

    @model_validator(mode="after")
    def _waits_need_navigation(self) -> Self:
        if "waits" in self.abilities and "navigation" not in self.abilities:
            raise ValueError('a model with the ability "waits" must declare "navigation" too')
        return self

    @property
    def on_lattice(self) -> bool:
        return self.space in ("square", "hex")

    @property
    def takes_new_goals(self) -> bool:
        return "waits" in self.abilities or "new_goals" in self.abilities

    @property
    def takes_costs(self) -> bool:
        """Before there was `waits`, a plugin said so with `costs`."""
        return "waits" in self.abilities or "costs" in self.abilities


class Goal(Part):
    """A place that people walk to, as seen from one domain."""

    area: Shape
    final: bool
    outlets: Outlets
    barriers: Points
    number: int = 0
    waits: Waits | None = None
    crowded: Numbers | None = None
    bound: Ids | None = None


class Group(Part):
    name: str
    speed: float


class Setup(Part):
    """A model's share of the venue."""

    type: Literal["setup"] = "setup"
    region: str
    seed: int
    threads: int
    v_max: float
    people: int
    origin: tuple[float, float]
    domain: Shape
    floor: Shape
    goals: list[Goal]
    groups: list[Group]
    clock: int = 0
    doors: Doors | None = None


class Reshape(Part):
    type: Literal["reshape"] = "reshape"
    setup: Setup
    release: Ids | None = None


class Ready(Part):
    type: Literal["ready"] = "ready"


class Offer(Part):
    type: Literal["offer"] = "offer"
    people: People
    returning: bool | None = None
    in_exchange: bool | None = None


class Accepted(Part):
    type: Literal["accepted"] = "accepted"
    ids: Ids


class Advance(Part):
    type: Literal["advance"] = "advance"
    to: int
    frames: list[int] = []
    release: Ids | None = None
    orders: Orders | None = None
    ghosts: Ghosts | None = None
    watch: Shape | None = None
    goals: list[Goal] | None = None
    queueing: Ids | None = None
    slopes: Slopes | None = None
    costs: Costs | None = None


class Report(Part):
    type: Literal["report"] = "report"
    clock: int
    count: int
    id_sum: int
    people: Motion
    before: Motion | None = None
    arrivals: Arrivals
    frames: list[Motion] = []
    compute_time: float = Field(default=0.0, ge=0)


class Save(Part):
    type: Literal["save"] = "save"
    piece: int | None = Field(default=None, gt=0)


class Saved(Part):
    type: Literal["saved"] = "saved"
    state: bytes = Field(strict=True)
    left: int | None = Field(default=None, ge=0)


class Restore(Part):
    type: Literal["restore"] = "restore"
    state: bytes = Field(strict=True)


class PlannerDeclaration(Part):
    type: Literal["planner"] = "planner"
    planner: str = Field(min_length=1, max_length=100)


class Supply(Part):
    """A source. Its people may wait there, and nowhere else."""

    name: str
    node: int
    commodity: int
    supply: Numbers
    capacity: Numbers


class Quota(Part):
    """The most people who may enter an arc from a second on, until its next quota starts."""

    arc: int
    start: int
    people: float


class Problem(Part):
    """A network over time. Its tables have a row of `seconds` values for each arc."""

    type: Literal["problem"] = "problem"
    nodes: int
    seconds: int = Field(gt=0)
    tails: Ids
    heads: Ids
    travel: Ids
    capacity: Numbers
    sources: list[Supply]
    sinks: list[Ids]
    barred: list[Ids] = []
    quotas: list[Quota] = []
    share: float = Field(default=1.0, gt=0, le=1)
    trial: bool = False


class Solution(Part):
    type: Literal["solution"] = "solution"
    refusal: str | None = None
    bound: int = Field(default=0, ge=0)
    horizon: int = Field(default=0, ge=0)
    flows: Numbers = Field(default_factory=lambda: np.zeros(0))
    departures: Numbers = Field(default_factory=lambda: np.zeros(0))


class ControllerDeclaration(Part):
    """What a controller wants to see, and how often."""

    type: Literal["controller"] = "controller"
    controller: str = Field(min_length=1, max_length=100)
    every: int = Field(gt=0)
    everyone: bool = False
    areas: list[str] = []


class Level(Part):
    """A floor or a flight. A plan without floors has one, with no name."""

    name: str
    elevation: float
    area: Shape
    flight: bool = False


class Site(Part):
    """The scenario as a controller gets it. Shapes are in the plan's own coordinates."""

    type: Literal["site"] = "site"
    seed: int
    people: int
    max_time: float
    floors: list[Level]
    groups: list[str]
    exits: list[str]
    doors: list[str]
    lines: list[str]
    areas: list[str]
    regions: list[str]
    stairs: list[str] = []
    stairwells: list[str] = []


class AreaState(Part):
    people: int
    density: float
    speed: float


class DoorState(Part):
    people: int
    shut: bool


class Observation(Part):
    """A run at one coupling time. The counts of lines, doors and exits are those so far."""

    type: Literal["observation"] = "observation"
    time: float
    finished: int
    inside: int
    waiting: int
    people: Observed
    areas: dict[str, AreaState]
    lines: dict[str, int]
    doors: dict[str, DoorState]
    exits: dict[str, DoorState]
    stairs: dict[str, DoorState] = {}
    stairwells: dict[str, DoorState] = {}
    refusals: list[str] = []
    last: bool = False


class Action(Part):
    do: Literal["close", "open", "send", "expect", "set_speed", "scale_speed", "add", "swap", "avoid"]
    name: str | None = None
    ids: Ids | None = None
    values: Numbers | None = None
    exits: list[str] | None = None
    area: Shape | None = None
    floor: str | None = None
    count: int | None = None
    model: str | None = None
    params: dict[str, Any] | None = None
    squares: Squares | None = None


class Actions(Part):
    type: Literal["actions"] = "actions"
    actions: list[Action] = []
    readings: dict[str, Readings] = {}
    maps: dict[str, Squares] = {}
    warnings: list[str] = []
    refusal: str | None = None


class Stop(Part):
    type: Literal["stop"] = "stop"


class Failure(Part):
    type: Literal["failure"] = "failure"
    message: str


Message: TypeAlias = (
    Hello
    | Configure
    | Declaration
    | Setup
    | Reshape
    | Ready
    | Offer
    | Accepted
    | Advance
    | Report
    | Save
    | Saved
    | Restore
    | PlannerDeclaration
    | Problem
    | Solution
    | ControllerDeclaration
    | Site
    | Observation
    | Actions
    | Stop
    | Failure
)
