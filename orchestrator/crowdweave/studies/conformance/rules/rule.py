"""What a rule is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Scene = Callable[[Any], object]  # it is given the trial of a model, or that of a controller


@dataclass(frozen=True)
class Rule:
    name: str
    demand: str
    mend: str
    scene: Scene  # puts the rule to the test on an empty floor, and raises Breach or Moot
    needs: tuple[str, ...]  # earlier rules without which it cannot be judged
    is_ability: bool


class Chapter(list[Rule]):
    """Rules in the order in which they are written and tried."""

    def __init__(self, abilities: bool = False) -> None:
        self.abilities = abilities

    def rule(self, demand: str, mend: str, needs: tuple[str, ...] = ()) -> Callable[[Scene], Scene]:
        """Make a function a rule of the same name."""

        def add(scene: Scene) -> Scene:
            self.append(Rule(scene.__name__.replace("_", "-"), demand, mend, scene, needs, self.abilities))
            return scene

        return add
