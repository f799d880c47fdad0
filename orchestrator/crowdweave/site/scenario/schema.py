"""The keys of a scenario. docs/reference/scenario.md explains them, and editors show their descriptions."""

from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import AllowInfNan, BeforeValidator, Field

from crowdweave.site.scenario.distributions import Distribution, Speed
from crowdweave.site.scenario.profiles import PROFILES, speeds_of
from crowdweave.site.scenario.section import AS_LIST, AS_TABLE, BY_FORM, Pair, Section, is_number
from crowdweave_protocol import File
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import LARGEST_DIAMETER, SMALLEST_DIAMETER, TOP_SPEED, USUAL_DIAMETER

FORMAT = 1
SLOWEST, CREEPING = 0.5, 0.1  # m/s at which speeds are cut: of a plain normal distribution, and of any other
MOST_PEOPLE = 20_000_000
DETAIL, COARSE = "detail", "coarse"  # the regions that are chosen

ShapeValue: TypeAlias = Any  # checked by scenario.shapes, which can say more than a list of alternatives
Edge: TypeAlias = Annotated[list[Pair], Field(min_length=2, max_length=2)]
Calibration: TypeAlias = Literal["laboratory", "design"]
EARLIER_DEFAULT: Calibration = "laboratory"  # of the results whose scenario names no calibration
Params: TypeAlias = Annotated[dict[str, Any], Field(description="Its parameters, which `crowdweave models` lists.")]
Command: TypeAlias = Annotated[
    Annotated[list[str], Field(min_length=1)] | None,
    Field(description="In place of `model`: a program and its arguments. It needs --allow-commands."),
]


class Geometry(Section):
    walkable: ShapeValue = Field(description="The floor.")
    obstacles: list[ShapeValue] = Field(default=[], description="Shapes that are cut out of the floor.")


class Floor(Section):
    elevation: float = Field(ge=-1e4, le=1e4, description="Its height, in metres.")
    walkable: ShapeValue = Field(default=None, description="The floor.")
    obstacles: list[ShapeValue] = Field(default=[], description="Shapes that are cut out of the floor.")
    like: str | None = Field(default=None, description="A floor whose `walkable` and `obstacles` it has by default.")


class Footprint(Section):
    foot: Edge = Field(description="The edge at which it meets the floor `from`, as [[x, y], [x, y]].")
    head: Edge = Field(description="The edge at which it meets the floor `to`.")


class Closable(Section):
    closed: list[Annotated[list[Annotated[float, AllowInfNan()]], Field(min_length=2, max_length=2)]] = Field(
        default=[], description="When it is shut, as rows of [from, until] in seconds. `inf` stands for ever."
    )


class Flight(Closable, Footprint):
    kind: Literal["stair", "ramp", "escalator"] = Field(default="stair", description="An escalator runs one way.")
    start: str = Field(alias="from", description="The floor at its foot.")
    to: str = Field(description="The floor at its head.")
    speed: float | None = Field(default=None, ge=0.1, le=2, description="Of an escalator, in m/s along the slope.")


class Stairwell(Closable):
    floors: list[str] = Field(default=[], min_length=2, description="Those that it joins, in order.")
    flights: list[Footprint] = Field(default=[], min_length=1, description="Those from each floor to the next.")
    landings: list[ShapeValue] = Field(default=[], description="One between each two flights.")


class SlopeSpeed(Section):
    up: float = Field(ge=CREEPING, le=3, description="In m/s along the slope.")
    down: float = Field(ge=CREEPING, le=3, description="In m/s along the slope.")


class OnAFloor(Section):
    floor: str | None = Field(default=None, description="With [floors]: the one on which it lies.")


class Area(OnAFloor):
    area: ShapeValue = Field(description="A shape, which is clipped to the floor.")


class Rules(Closable):
    """Of a door or an exit."""

    max_flow: float | None = Field(default=None, ge=1e-4, le=1e4, description="The most people a second.")
    max_people: int | None = Field(
        default=None, ge=1, le=MOST_PEOPLE, description="How many may pass each time that it opens. Then it shuts."
    )
    only: list[str] | None = Field(default=None, min_length=1, description="The groups that may pass, if not all.")

    def admits(self, group: str) -> bool:
        return self.only is None or group in self.only


class Door(Rules, OnAFloor):
    points: list[Pair] = Field(min_length=2, max_length=2, description="Its two ends, across the opening.")
    service: Annotated[Distribution | None, BeforeValidator(lambda v: {"mean": v, "sd": 0} if is_number(v) else v)] = (
        Field(default=None, description="Seconds for each person, one at a time: a number or a distribution.")
    )
    one_way: Pair | None = Field(default=None, description="The direction [x, y] in which it may be passed.")


class Exit(Rules, Area):
    kind: Literal["door", "place"] | None = Field(
        default=None, description="By default an area along a wall or in a doorway, up to 3 m deep, is a door."
    )


class Via(Area):
    wait: float = Field(default=0, ge=0, description="Seconds for which each person stays there.")
    until: float = Field(default=0, ge=0, description="The time before which nobody leaves, in seconds.")


class Group(Area):
    count: int = Field(ge=0, le=MOST_PEOPLE, description="How many people start in the area.")
    exit: Annotated[
        Annotated[list[str], Field(min_length=1), AS_LIST] | Annotated[dict[str, float], AS_TABLE],
        BY_FORM,
        BeforeValidator(lambda v: [v] if isinstance(v, str) else v),
    ] = Field(description="An exit's name; several, of which each takes the nearest; or shares by name.")
    profile: str | None = Field(
        default=None, json_schema_extra={"enum": [*PROFILES]}, description="A standard population, for its speeds."
    )
    speed: Annotated[Speed, BeforeValidator(lambda v: {"mean": v, "sd": 0} if is_number(v) else v)] = Field(
        default=Speed(), description="Desired speeds in m/s: a distribution, or one number for all."
    )
    diameter: float = Field(
        default=USUAL_DIAMETER, ge=SMALLEST_DIAMETER, le=LARGEST_DIAMETER, description="Of a body, in metres."
    )
    rate: float | None = Field(default=None, gt=0, description="People who appear each second, if not all at once.")
    arrivals: list[Pair] | None = Field(
        default=None, min_length=1, description="In place of `rate`: rows of a time and the people so far."
    )
    start: float = Field(default=0, ge=0, description="When the group appears, in seconds.")
    delay: Annotated[
        Annotated[Pair, AS_LIST] | Annotated[Distribution, AS_TABLE],
        BY_FORM,
        BeforeValidator(lambda v: [v, v] if is_number(v) else v),
    ] = Field(
        default=[0.0, 0.0],
        description="Seconds for which each stands still at first: a number, [shortest, longest] or a distribution.",
    )
    via: list[Via] = Field(default=[], description="Stops before the exit, in order.")
    stair_speed: SlopeSpeed | None = Field(default=None, description="By default it follows the speed on the flat.")
    ramp_speed: SlopeSpeed | None = Field(default=None, description="By default it follows the speed on the flat.")
    stairs: bool = Field(default=True, description="Whether they can take stairs and escalators, and not only ramps.")

    @property
    def speeds(self) -> Speed:
        return speeds_of(self.profile) if self.profile and "speed" not in self.model_fields_set else self.speed

    @property
    def delays(self) -> Distribution:
        if isinstance(self.delay, Distribution):
            return self.delay
        return Distribution.model_construct(distribution="uniform", min=self.delay[0], max=self.delay[1])

    @property
    def all_at_once(self) -> bool:
        return not self.rate and np.ptp(self.due(np.array([0, max(0, self.count - 1)]))) == 0

    def due(self, before: Floats) -> Floats:
        """When those appear who have so many of the group before them."""
        if not self.arrivals or not self.count:
            return np.asarray(self.start + before / (self.rate or np.inf))
        times, people = np.array([[self.arrivals[0][0], 0], *self.arrivals]).T
        row = np.minimum(people.searchsorted(before, "right"), len(people) - 1)
        share = (before - people[row - 1]) / (people[row] - people[row - 1])
        return np.asarray(self.start + times[row - 1] + share * (times[row] - times[row - 1]))


class Region(OnAFloor):
    model: str | None = Field(default=None, description="The model that moves the people here.")
    command: Command = None
    area: ShapeValue = Field(default=None, description="One region may have none, and takes the rest of the floor.")
    area_by_floor: dict[str, ShapeValue] = Field(
        default={}, description="In place of `area`: one for each floor named."
    )
    params: Params = Field(default={})
    remote: bool = Field(default=False, description="Wait for a `crowdweave serve` on another machine.")
    tiles: int = Field(default=1, ge=1, le=256, description="Split the region over this many processes.")
    grows: bool = Field(default=False, description="Also take the heads of queues, and jams, in other models.")
    reasons: list[str] = Field(default=[], description="Why it is where it is. `check` and the report show them.")

    @property
    def takes_the_rest(self) -> bool:
        return self.area is None and self.floor is None and not self.area_by_floor


class Auto(Section):
    detail: str = Field(default="social-force", description="The model for the places that decide the result.")
    coarse: str = Field(default="continuum", description="The model for the rest.")


class Swap(Section):
    time: float = Field(ge=0, description="When, in seconds.")
    region: str = Field(description="The region's name.")
    model: str = Field(description="Its new model.")
    params: Params = Field(default={})


class Zoom(Section):
    model: str = Field(description="A model with the ability `reshape`.")
    above: float = Field(default=2.8, gt=0, le=10, description="People per m2 above which a patch opens.")
    below: float = Field(default=1.5, gt=0, le=10, description="People per m2 under which it closes.")
    params: Params = Field(default={})


class Planner(Section):
    model: str | None = Field(default=None, description="An installed planner, by default quickest-flow.")
    command: Command = None
    params: Params = Field(default={})


class Controller(Section):
    model: str | None = Field(default=None, description="An installed controller, such as fds.")
    command: Command = None
    params: Params = Field(default={})
    remote: bool = Field(default=False, description="Wait for a `crowdweave serve` on another machine.")


class Line(OnAFloor):
    points: list[Pair] = Field(min_length=2, max_length=2, description="Its two ends, as [[x, y], [x, y]].")


class Coupling(Section):
    step: float | None = Field(
        default=None, ge=0.001, le=2, description="Seconds between exchanges: 0.25, or the longest model step."
    )
    strip: float | None = Field(
        default=None, ge=0.2, le=10, description="The strip's least width in metres, in place of a field's cell."
    )
    overlap: float = Field(default=2.25, ge=1.5, le=5, description="Strip widths by which a model runs past a seam.")
    v_max: float = Field(default=TOP_SPEED, ge=SLOWEST, le=10, description="The top speed, in m/s.")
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
    calibration: Calibration = Field(
        default="design", description="An everyday crowd, as exits are designed for, or young people in a hurry."
    )
    geometry: Geometry | None = Field(default=None, description="Where people can walk, in metres.")
    floors: dict[str, Floor] = Field(default={}, description="In place of `geometry`, by name: storeys and landings.")
    stairs: dict[str, Flight] = Field(default={}, description="By name: straight flights, ramps and escalators.")
    stairwells: dict[str, Stairwell] = Field(
        default={}, description="By name: flights that repeat from floor to floor."
    )
    exits: dict[str, Exit] = Field(min_length=1, description="By name: the doors and places at which people finish.")
    doors: dict[str, Door] = Field(default={}, description="By name: doors and gates that limit or stop the flow.")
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
    controllers: dict[str, Controller] = Field(default={}, description="By name: programs that steer the run.")
    plan: str | File | None = Field(default=None, description="The plan.json of an optimisation, for people to follow.")
    reserve: int = Field(
        default=1000, ge=0, le=MOST_PEOPLE, description="The most people who can be added to a run that is steered."
    )
    coupling: Coupling = Field(default=Coupling(), description="How the regions are kept together.")
    output: Output = Field(default=Output(), description="What a run writes.")

    @property
    def rules(self) -> dict[str, Rules]:
        """Those of the doors and the exits, by dotted key."""
        doors: dict[str, Rules] = {f"doors.{name}": door for name, door in self.doors.items()}
        return doors | {f"exits.{name}": way_out for name, way_out in self.exits.items()}

    @property
    def leaves_regions_open(self) -> bool:
        """Regions that name neither a model nor an area hold settings for those that are chosen.

        A remote one needs no model, so it counts as that only beside `[auto]`.
        """
        regions = self.regions.values()
        if any(region.model or region.command or not region.takes_the_rest for region in regions):
            return False
        remote = any(region.remote for region in regions)
        return "auto" in self.model_fields_set or (self.regions.keys() <= {DETAIL, COARSE} and not remote)
