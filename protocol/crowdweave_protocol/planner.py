"""The interface that a planner implements."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from crowdweave_protocol.messages import Problem, Solution


class PlannerParameters(BaseModel):
    """The scenario's `planner.params`. Subclass it to add your own."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Planner(ABC):
    """Finds a flow over time through a network. Its docstring's first line appears in `crowdweave models`."""

    name: ClassVar[str]
    parameters: ClassVar[type[PlannerParameters]] = PlannerParameters

    def __init__(self, params: Any) -> None:
        self.params = params

    @abstractmethod
    def solve(self, problem: Problem) -> Solution:
        """A plan for everyone, or a solution whose `refusal` says why there is none."""
