"""The interface that a model implements."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from crowdweave_protocol.arrays import Bools, Ints
from crowdweave_protocol.clock import ticks
from crowdweave_protocol.messages import Declaration, Goal, Setup, Shape
from crowdweave_protocol.tables import Costs, Ghosts, Motion, Orders, People, Slopes


def parameter(default: Any, unit: str, description: str, low: float | None = None, high: float | None = None) -> Any:
    """A field of `Parameters`, with its unit and the range that is allowed."""
    return Field(default, description=description, ge=low, le=high, json_schema_extra={"unit": unit})


class File(BaseModel):
    """The type of a parameter that the user gives as a path. The hub reads the file, and the model gets its text.

    Subclass it with a validator that refuses other kinds of file. The hub then keeps and sends none of those.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str
    text: str


STARTS_A_PROGRAM = "starts a program"
Program: TypeAlias = Annotated[list[str], STARTS_A_PROGRAM]
"""The type of a parameter that is a command line. The hub asks for `--allow-commands` before a model gets one."""


class Parameters(BaseModel):
    """A region's `params`. Subclass it to add your own; the hub checks them before any process starts."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    dt: float = parameter(0.1, "s", "Time step", 0.001, 2.0)


class Model(ABC):
    """A simulator for one region. Its docstring's first line appears in `crowdweave models`."""

    name: ClassVar[str]
    parameters: ClassVar[type[Parameters]] = Parameters
    abilities: ClassVar[Sequence[str]] = ()
    """What it declares, unless it overrides `declare`."""
    matched_by: ClassVar[str | None] = None
    """The parameter that `crowdweave match` may set: a float with a range, or a table of density and speed share."""
    navigation_cell: ClassVar[float] = 0.0
    """The side of cells that it lays over its region without declaring them. A region with too many is refused."""
    step_cost: ClassVar[float] = 5.0
    """Roughly the microseconds of CPU that one step of one person takes. `--auto` weighs a hybrid by it."""

    def __init__(self, setup: Setup, params: Any) -> None:
        self.setup = setup
        self.params = params

    @classmethod
    def declare(cls, params: Any) -> Declaration:
        """By default: continuous space, and `abilities`. With none, people walk to the hub's targets."""
        return Declaration(model=cls.name, step=ticks(params.dt), abilities=list(cls.abilities))

    @classmethod
    def missing(cls) -> str | None:
        """What must be installed before this model can run, and how, or None. Import such things only in `__init__`."""
        return None

    @classmethod
    def trial_params(cls) -> dict[str, Any]:
        """The `params` for `crowdweave conform`, where the defaults will not do."""
        return {}

    @classmethod
    def coarse_params(cls) -> dict[str, Any]:
        """The `params` with which `--auto` makes it cheap, such as larger cells."""
        return {}

    @classmethod
    def design_params(cls, given: dict[str, Any]) -> dict[str, Any] | None:
        """The defaults for `calibration = "design"` that go with the `params` that are `given`; None if it has none."""
        return None

    @classmethod
    def params_for_part(cls, area: float, params: Any) -> dict[str, Any]:
        """Further `params`, with which it behaves on patches of a floor of `area` m2 as it would on all of it."""
        return {}

    @classmethod
    def own_floor(cls, params: Any) -> Shape:
        """For `import`: the floor that the model's own files describe. A ValueError says why they give none."""
        raise ValueError("this model takes its floor from the scenario")

    def close(self) -> None:  # noqa: B027
        """Called last, when the hub says stop or the model has failed."""

    @abstractmethod
    def add(self, people: People) -> Bools:
        """Take those people in who fit, and say for each whether they did."""

    @abstractmethod
    def remove(self, ids: Ints) -> None:
        """Let go of these people."""

    @abstractmethod
    def steer(self, orders: Orders) -> None:
        """Give these people a new goal, desired speed and target."""

    @abstractmethod
    def step(self) -> None:
        """Move everyone on by one time step. It is not called while the model is empty."""

    @abstractmethod
    def people(self) -> Motion:
        """Everyone whom the model holds, in any order. The caller copies what it keeps."""

    def see(self, ghosts: Ghosts) -> None:  # noqa: B027
        """Replace the ghosts. Called before each round of steps if the model declares the ability `ghosts`."""

    def begin_round(self, steps: int) -> None:  # noqa: B027
        """Called after a round's orders and ghosts have come, and before its `steps` steps."""

    def reshape(self, setup: Setup) -> None:
        """With the ability `reshape`: go on with everyone on a new domain, which holds them all.

        With `new_goals` alone, the domain is the same and only the goals differ.
        """
        self.setup = setup

    def reroute(self, goals: list[Goal]) -> None:  # noqa: B027
        """With the ability `waits`: these goals have changed or are new. `setup.goals` has them already."""

    def save(self) -> dict[str, Any]:
        """With the ability `checkpoint`: all that is needed to go on, as plain values and NumPy arrays."""
        raise NotImplementedError("a model with the ability `checkpoint` needs the methods save and restore")

    def restore(self, state: dict[str, Any]) -> None:
        """With the ability `checkpoint`: go on from what `save` gave. It is called on a new, empty model."""
        raise NotImplementedError("a model with the ability `checkpoint` needs the methods save and restore")

    def take_back(self, people: People) -> Bools:
        """Without that ability: like `add`, for the people whom the model held when the checkpoint was written."""
        return self.add(people)

    def take_in_exchange(self, people: People) -> Bools:
        """With the ability `exchange`: like `add`, for people on the very spots of others. One of each two will be
        removed before the next step.
        """
        return self.add(people)

    def queue_up(self, ids: Ints) -> None:  # noqa: B027
        """With the ability `doors`: all who stand because a door holds them. Nobody should push past these."""

    def climb(self, slopes: Slopes) -> None:  # noqa: B027
        """With the ability `slopes`: all who are on flights. Their orders have their own speeds there already."""

    def avoid(self, costs: Costs) -> None:  # noqa: B027
        """With the ability `waits`: all the squares that people are to shun, in place of the earlier ones."""

    def arrived(self) -> Ints | None:
        """The ids of those who are at their goal now, or None to have positions tested against the goals' areas."""
        return None


def declaration_of(model: type[Model], params: Any) -> Declaration:
    """What the hub is told. The runner takes in new goals for a model that neither navigates nor judges arrivals."""
    declaration = model.declare(params)
    if {"navigation", "new_goals"} & {*declaration.abilities} or model.arrived is not Model.arrived:
        return declaration
    return declaration.model_copy(update={"abilities": [*declaration.abilities, "new_goals"]})
