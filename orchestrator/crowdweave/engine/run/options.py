"""What the caller of a run chooses and allows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crowdweave.engine.control.control import Supervisor
from crowdweave.engine.hub.launch import Launch
from crowdweave.engine.hub.link import Link
from crowdweave.engine.remote.placement import Reach
from crowdweave.engine.run.progress import ProgressListener
from crowdweave.errors import ScenarioError
from crowdweave.site.venue.venue import Venue


@dataclass
class Options:
    threads: int | None = None
    force: bool = False
    allow_commands: bool = False
    picture: bool | Callable[[dict[str, Any]], bool] = True  # a function asks the summary
    report: Callable[[Path, Callable[[str], None], Venue], None] | None = None  # writes it, however the run ends
    listener: ProgressListener = field(default_factory=ProgressListener)
    supervisors: list[Supervisor] = field(default_factory=list)
    stepped: bool = False  # whether the caller steers it between calls of `advance`
    checkpoints: bool = True
    reach: Reach = field(default_factory=Reach)
    link: Callable[..., Link] = Link

    def check(self, launches: list[Launch]) -> None:
        """Refuse a program that is not allowed, and a remote plugin that could not join."""
        programs = [entry for launch in launches for entry in launch.programs.items()]
        if programs and not self.allow_commands:
            key, command = programs[0]
            raise ScenarioError(key, f"this would run {command}. If you trust the scenario, add --allow-commands.")
        self.reach.check(launches)
