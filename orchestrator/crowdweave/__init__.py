"""A co-simulation orchestrator for crowds.

result = crowdweave.Scenario.load("hall.toml").run("out")
"""

from importlib import import_module
from typing import TYPE_CHECKING

from crowdweave.errors import ActionError, CrowdweaveError, InputError, PluginError, ScenarioError

if TYPE_CHECKING:
    from crowdweave.api.result import Result
    from crowdweave.api.scenario import Scenario
    from crowdweave.api.stepping import Run
    from crowdweave.api.studies import import_plan
else:  # hidden from type checkers, which would take every misspelt name as valid

    def __getattr__(name: str) -> object:
        """The classes are imported on first use, so that the command starts at once."""
        homes = {"Result": "result", "Run": "stepping", "Scenario": "scenario", "import_plan": "studies"}
        if name in homes:
            return getattr(import_module(f"crowdweave.api.{homes[name]}"), name)
        raise AttributeError(f"module 'crowdweave' has no attribute {name!r}")


__all__ = [
    "ActionError",
    "CrowdweaveError",
    "InputError",
    "PluginError",
    "Result",
    "Run",
    "Scenario",
    "ScenarioError",
    "import_plan",
]


def __dir__() -> list[str]:
    return list(__all__)
