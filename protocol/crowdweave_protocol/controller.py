"""The interface that a controller implements."""

from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict

from crowdweave_protocol.clock import ticks
from crowdweave_protocol.messages import Action, Actions, ControllerDeclaration, Observation, Site
from crowdweave_protocol.model import parameter
from crowdweave_protocol.state import Remembers
from crowdweave_protocol.steering import Steers, as_ids, as_numbers, destination
from crowdweave_protocol.tables import Readings, Squares


class ControllerParameters(BaseModel):
    """A controller's `params`. Subclass it to add your own."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    every: float = parameter(1.0, "s", "Time between two looks", 0.001, 1e6)


class Controller(Remembers, Steers):
    """Looks at a run and steers it. Its docstring's first line appears in `crowdweave models`.

    A checkpoint keeps the attributes that `remembered` names, or whatever `save` and `restore` deal in.
    """

    name: ClassVar[str]
    parameters: ClassVar[type[ControllerParameters]] = ControllerParameters
    sees_everyone: ClassVar[bool] = False
    """Whether each look is to have all people. That costs far more than the measurements, which it always has."""

    def __init__(self, site: Site, params: Any, folder: Path) -> None:
        """`folder` is the scenario's. A ValueError refuses the run, and its text says why."""
        self.site, self.params = site, params
        self._answer = Actions()

    @classmethod
    def declare(cls, params: Any) -> ControllerDeclaration:
        return ControllerDeclaration(controller=cls.name, every=ticks(params.every), everyone=cls.sees_everyone)

    @classmethod
    def missing(cls) -> str | None:
        """What must be installed before it can run, and how, or None."""
        return None

    @classmethod
    def check(cls, site: Site, params: Any, folder: Path) -> list[str]:
        """For `crowdweave check`, and before a run touches its folder: warnings, or a ValueError that refuses it."""
        return []

    @classmethod
    def trial_params(cls) -> dict[str, Any]:
        """The `params` for `crowdweave conform`, where the defaults will not do."""
        return {}

    @abstractmethod
    def act(self, seen: Observation) -> None:
        """Called at time 0 and then as often as declared. Call the actions here, such as `self.close("gate")`."""

    def end(self, seen: Observation) -> None:
        """Called when the run is over, for last readings, maps and warnings."""

    def expect(self, exit: str | Sequence[str] | None = None, *, area: Any = None, floor: str | None = None) -> None:
        """In `__init__`: name a place that people may be sent to, so that no model has to be set up anew for it."""
        self._do(Action(do="expect", **destination(exit, area, floor)))

    def record(self, quantity: str, ids: ArrayLike, values: ArrayLike) -> None:
        """Note a number for some people. The run folder keeps each one's latest."""
        people = as_ids(ids)
        self._answer.readings[quantity] = Readings(people, np.broadcast_to(as_numbers(values), len(people)).copy())

    def draw(self, name: str, squares: Squares) -> None:
        """Add the present state of a map to the run folder."""
        self._answer.maps[name] = Squares.copy_of(squares)

    def warn(self, text: str) -> None:
        self._answer.warnings.append(text)

    def _do(self, action: Action) -> None:
        self._answer.actions.append(action)

    def answer(self) -> Actions:
        """All that it has done since the last call."""
        answer, self._answer = self._answer, Actions()
        return answer
