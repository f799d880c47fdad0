"""The file plan.json: what `optimize` has found, in a form that another run can follow.

Shapes are WKT in the plan's own coordinates. With floors, `floor` names the floor or flight that has each.
"""

from pathlib import Path
from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from crowdweave.base.limits import PlanError
from crowdweave.base.text import decoded, read_named
from crowdweave.errors import ScenarioError
from crowdweave.site.scenario.section import Pair

FORMAT = 1
FILE = "plan.json"
NOTICE = 1.2  # m before a gate at which people learn where to go next, so that nobody halts in it


def _is_wkt(text: str) -> str:
    if shapely.from_wkt(text, on_invalid="ignore") is None:
        raise ValueError("this is no WKT")
    return text


Wkt = Annotated[str, AfterValidator(_is_wkt)]


class Part(BaseModel):
    model_config = ConfigDict(extra="ignore", allow_inf_nan=False)


class Commodity(Part):
    """Those who share their exits, their body and the doors that they may pass."""

    exits: list[str] = Field(min_length=1)
    diameter: float
    stairs: bool
    reserved: list[str] = []


class Node(Part):
    """A source, which has only an `area`, or a gate."""

    name: str
    floor: str | None
    area: Wkt
    point: Pair
    lines: Wkt | None = None
    width: float = 0.0
    exit: str | None = None


class Arc(Part):
    tail: int
    head: int
    side: Pair  # the direction in which it leaves its tail


class Starts(Part):
    """A column each, by id in the run that was planned: where and when someone was ready, and what they were told."""

    floor: list[str | None]
    x: list[float]
    y: list[float]
    ready: list[float]
    commodity: list[int]
    arc: list[int]
    release: list[float]


class Plan(Part):
    format: int = FORMAT
    run: str  # the fingerprint of the scenario that was planned
    step: int = Field(gt=0)
    as_published: bool
    commodities: list[Commodity] = Field(min_length=1)
    nodes: list[Node]
    arcs: list[Arc] = Field(min_length=1)  # by their tails
    flows: list[list[list[float]]]  # by commodity, arc and interval
    ratios: list[list[list[float]]]
    starts: Starts

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        ends, starts = np.array([(arc.tail, arc.head) for arc in self.arcs]), self.starts
        shape = np.shape(self.flows)
        if not (
            len({len(column) for column in vars(starts).values()}) == 1
            and shape == np.shape(self.ratios)
            and shape[:2] == (len(self.commodities), len(self.arcs))
            and shape[2] > 0
            and 0 <= ends.min() <= ends.max() < len(self.nodes)
            and (np.diff(ends[:, 0]) >= 0).all()
            and all(self.nodes[head].lines for head in ends[:, 1])
            and set(starts.arc) <= set(range(len(self.arcs)))
            and set(starts.commodity) == set(range(len(self.commodities)))
        ):
            raise ValueError("its tables do not fit together")
        return self


def read_plan(text: str) -> Plan:
    try:
        plan = Plan.model_validate_json(text)
    except ValidationError as failure:
        error = failure.errors(include_input=False)[0]
        cause = ": ".join(filter(None, (".".join(map(str, error["loc"])), error["msg"])))
        raise ScenarioError("plan", f"this is no plan ({cause}). Give the {FILE} that `optimize` wrote.") from None
    if plan.format > FORMAT:
        raise ScenarioError("plan", f"this release reads format {FORMAT}, not {plan.format}. Upgrade crowdweave.")
    return plan


def plan_file(path: Path) -> dict[str, str]:
    """A plan as a scenario keeps it. `path` may be the folder of an optimisation."""
    path = path / FILE if path.is_dir() else path
    try:
        text = decoded(read_named(path), path.name, None)
    except PlanError as error:
        raise ScenarioError("plan", str(error)) from None
    read_plan(text)
    return {"name": path.name, "text": text}
