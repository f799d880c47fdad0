"""The keys of a scenario. docs/scenario.md explains them."""

from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

FORMAT = 1
SLOWEST = 0.5  # m/s at which drawn speeds are cut
MOST_PEOPLE = 20_000_000

ShapeValue: TypeAlias = Any  # checked by scenario.shapes, which can say more than a list of alternatives
Pair: TypeAlias = Annotated[list[float], Field(min_length=2, max_length=2)]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Geometry(Section):
    walkable: ShapeValue
    obstacles: list[ShapeValue] = []


class Area(Section):
    area: ShapeValue


class Via(Area):
    wait: float = Field(default=0, ge=0)


class Speed(Section):
    mean: float = Field(default=1.34, gt=0)
    sd: float = Field(default=0.26, ge=0)


class Group(Area):
    count: int = Field(ge=0, le=MOST_PEOPLE)
    exit: Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v), Field(min_length=1)]
    speed: Annotated[Speed, BeforeValidator(lambda v: {"mean": v, "sd": 0} if _is_number(v) else v)] = Speed()
    diameter: float = Field(default=0.36, ge=0.2, le=1)
    rate: float | None = Field(default=None, gt=0)
    start: float = Field(default=0, ge=0)
    delay: Annotated[Pair, BeforeValidator(lambda v: [v, v] if _is_number(v) else v)] = [0, 0]
    via: list[Via] = []


class Region(Section):
    model: str | None = None
    command: Annotated[list[str], Field(min_length=1)] | None = None
    area: ShapeValue = None
    params: dict[str, Any] = {}
    remote: bool = False
    tiles: int = Field(default=1, ge=1, le=256)


class Swap(Section):
    time: float = Field(ge=0)
    region: str
    model: str
    params: dict[str, Any] = {}


class Zoom(Section):
    model: str
    above: float = Field(default=2.8, gt=0, le=10)
    below: float = Field(default=1.5, gt=0, le=10)
    params: dict[str, Any] = {}


class Planner(Section):
    model: str | None = None
    command: Annotated[list[str], Field(min_length=1)] | None = None
    params: dict[str, Any] = {}


class Line(Section):
    points: list[Pair] = Field(min_length=2, max_length=2)


class Coupling(Section):
    step: float | None = Field(default=None, ge=0.001, le=2)
    v_max: float = Field(default=2.2, ge=SLOWEST, le=10)
    relaxation: float = Field(default=1.0, ge=0, le=50)
    timeout: float = Field(default=600, gt=0)
    grace: float = Field(default=15, ge=2)


class Output(Section):
    fps: float = Field(default=1, ge=0, le=100)
    checkpoint_every: float | None = Field(default=None, ge=0, le=1e7)


class Scenario(Section):
    format: int = Field(default=FORMAT, ge=1)
    name: str = ""
    seed: int = Field(default=1, ge=0)
    max_time: float = Field(default=3600, gt=0, le=1e7)
    geometry: Geometry
    exits: dict[str, Area] = Field(min_length=1)
    groups: dict[str, Group] = Field(min_length=1)
    regions: dict[str, Region] = Field(min_length=1)
    lines: dict[str, Line] = {}
    areas: dict[str, Area] = {}
    swaps: list[Swap] = []
    zoom: Zoom | None = None
    planner: Planner = Planner()
    coupling: Coupling = Coupling()
    output: Output = Output()
