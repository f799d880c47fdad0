"""The keys of a scenario. docs/reference/scenario.md explains them, and editors show their descriptions."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

FORMAT = 1
SLOWEST = 0.5  # m/s at which drawn speeds are cut
MOST_PEOPLE = 20_000_000
DETAIL, COARSE = "detail", "coarse"  # the regions that are chosen

ShapeValue: TypeAlias = Any  # checked by scenario.shapes, which can say more than a list of alternatives
Params: TypeAlias = Annotated[dict[str, Any], Field(description="Its parameters, which `crowdweave models` lists.")]
Command: TypeAlias = Annotated[
    Annotated[list[str], Field(min_length=1)] | None,
    Field(description="In place of `model`: a program and its arguments. It needs --allow-commands."),
]
Pair: TypeAlias = Annotated[list[float], Field(min_length=2, max_length=2)]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Geometry(Section):
    walkable: ShapeValue = Field(description="The floor.")
    obstacles: list[ShapeValue] = Field(default=[], description="Shapes that are cut out of the floor.")


class Area(Section):
    area: ShapeValue = Field(description="A shape, which is clipped to the floor.")


class Exit(Area):
    kind: Literal["door", "place"] | None = Field(
        default=None, description="By default an area along a wall or in a doorway, up to 1 m deep, is a door."
    )


class Via(Area):
    wait: float = Field(default=0, ge=0, description="Seconds for which each person stays there.")


class Speed(Section):
    mean: float = Field(default=1.34, gt=0, description="The mean, in m/s.")
    sd: float = Field(default=0.26, ge=0, description="The standard deviation, in m/s.")


class Group(Area):
    count: int = Field(ge=0, le=MOST_PEOPLE, description="How many people start in the area.")
    exit: Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = Field(
        min_length=1, description="An exit's name, or several, of which each person takes the nearest on foot."
    )
    speed: Annotated[Speed, BeforeValidator(lambda v: {"mean": v, "sd": 0} if _is_number(v) else v)] = Field(
        default=Speed(), description="Desired speeds in m/s: a normal distribution, or one number for all."
    )
    diameter: float = Field(default=0.36, ge=0.2, le=1, description="Of a body, in metres.")
    rate: float | None = Field(default=None, gt=0, description="People who appear each second, if not all at once.")
    start: float = Field(default=0, ge=0, description="When the group appears, in seconds.")
    delay: Annotated[Pair, BeforeValidator(lambda v: [v, v] if _is_number(v) else v)] = Field(
        default=[0, 0], description="Seconds for which each stands still at first: a number, or [shortest, longest]."
    )
    via: list[Via] = Field(default=[], description="Stops before the exit, in order.")


class Region(Section):
    model: str | None = Field(default=None, description="The model that moves the people here.")
    command: Command = None
    area: ShapeValue = Field(default=None, description="One region may have none, and takes the rest of the floor.")
    params: Params = {}
    remote: bool = Field(default=False, description="Wait for a `crowdweave serve` on another machine.")
    tiles: int = Field(default=1, ge=1, le=256, description="Split the region over this many processes.")
    grows: bool = Field(default=False, description="Also take each constriction at which a queue forms elsewhere.")
    reasons: list[str] = Field(default=[], description="Why it is where it is. `check` and the report show them.")


class Auto(Section):
    detail: str = Field(default="social-force", description="The model for the places that decide the result.")
    coarse: str = Field(default="continuum", description="The model for the rest.")


class Swap(Section):
    time: float = Field(ge=0, description="When, in seconds.")
    region: str = Field(description="The region's name.")
    model: str = Field(description="Its new model.")
    params: Params = {}


class Zoom(Section):
    model: str = Field(description="A model with the ability `reshape`.")
    above: float = Field(default=2.8, gt=0, le=10, description="People per m2 above which a patch opens.")
    below: float = Field(default=1.5, gt=0, le=10, description="People per m2 under which it closes.")
    params: Params = {}


class Planner(Section):
    model: str | None = Field(default=None, description="An installed planner, by default quickest-flow.")
    command: Command = None
    params: Params = {}


class Line(Section):
    points: list[Pair] = Field(min_length=2, max_length=2, description="Its two ends, as [[x, y], [x, y]].")


class Coupling(Section):
    step: float | None = Field(
        default=None, ge=0.001, le=2, description="Seconds between exchanges: 0.25, or the longest model step."
    )
    strip: float | None = Field(
        default=None, ge=0.2, le=10, description="The strip's least width in metres, in place of a field's cell."
    )
    overlap: float = Field(default=2.25, ge=1.5, le=5, description="Strip widths by which a model runs past a seam.")
    v_max: float = Field(default=2.2, ge=SLOWEST, le=10, description="The top speed, in m/s.")
    relaxation: float = Field(default=1.0, ge=0, le=50, description="Metres beside a strip that count as near it.")
    timeout: float = Field(default=600, gt=0, description="Wall-clock seconds that a plugin may take over a reply.")
    grace: float = Field(default=15, ge=2, description="Wall-clock seconds that a remote plugin may be out of reach.")


class Output(Section):
    fps: float = Field(default=1, ge=0, le=100, description="Trajectory frames a second; 0 for none.")
    checkpoint_every: float | None = Field(
        default=None, ge=0, le=1e7, description="Simulated seconds between checkpoints; 0 for none."
    )


class Scenario(Section):
    format: int = Field(default=FORMAT, ge=1, description="The version of this file format.")
    name: str = Field(default="", description="Shown in the results. By default it is the file's stem.")
    seed: int = Field(default=1, ge=0, description="The same seed gives the same run.")
    max_time: float = Field(default=3600, gt=0, le=1e7, description="Seconds after which the run stops in any case.")
    geometry: Geometry = Field(description="Where people can walk, in metres.")
    exits: dict[str, Exit] = Field(min_length=1, description="By name: the doors and places at which people finish.")
    groups: dict[str, Group] = Field(min_length=1, description="By name: people who share a start area and a way.")
    regions: dict[str, Region] = Field(
        default={}, description="By name: a model and its area. The later one wins. With none, they are chosen."
    )
    auto: Auto = Field(default=Auto(), description="The models for regions that are chosen.")
    lines: dict[str, Line] = Field(default={}, description="By name: lines across which the flow is measured.")
    areas: dict[str, Area] = Field(default={}, description="By name: areas in which density and speed are measured.")
    swaps: list[Swap] = Field(default=[], description="Changes of a region's model during the run.")
    zoom: Zoom | None = Field(default=None, description="Patches of a detailed model that follow the dense crowds.")
    planner: Planner = Field(default=Planner(), description="The planner that `optimize` uses.")
    coupling: Coupling = Field(default=Coupling(), description="How the regions are kept together.")
    output: Output = Field(default=Output(), description="What a run writes.")

    @property
    def leaves_regions_open(self) -> bool:
        """Regions that name neither a model nor an area hold settings for those that are chosen.

        A remote one needs no model, so it counts as that only beside `[auto]`.
        """
        regions = self.regions.values()
        if any(region.model or region.command or region.area for region in regions):
            return False
        remote = any(region.remote for region in regions)
        return "auto" in self.model_fields_set or (self.regions.keys() <= {DETAIL, COARSE} and not remote)
