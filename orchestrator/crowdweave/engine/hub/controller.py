"""The hook by which a plan takes part in a run."""

from abc import ABC, abstractmethod

import numpy as np

from crowdweave.records.people.population import Population
from crowdweave.site.coupling.align import ObservedStates
from crowdweave_protocol.arrays import Bools, Floats, Ints


class Controller(ABC):
    """Sees everyone at every coupling time, and may change their goals and speeds."""

    @abstractmethod
    def begin(self, population: Population) -> None:
        """Called before anyone is on the plan."""

    @abstractmethod
    def direct(self, seen: ObservedStates, time: float) -> Ints:
        """Returns those whose goal or speed it has changed."""

    def leads(self, ids: Ints) -> Bools:
        """Whether it has taken over each of these people's way from their group's own."""
        return np.zeros(len(ids), bool)

    def finish(self, ids: Ints, times: Floats) -> None:  # noqa: B027
        """These people have reached an exit."""
