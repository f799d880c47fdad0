"""The arguments and options that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from crowdweave.base.terminal import say

Scenario = Annotated[Path, Argument(metavar="SCENARIO", help="The scenario's TOML file.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a dotted key. Repeatable.")]
Everywhere = Annotated[str | None, Option("--all", metavar="MODEL", help="Put one model on the whole plan.")]
Auto = Annotated[bool, Option("--auto", help="Have the regions chosen, in place of those that are drawn.")]
Plan = Annotated[Path | None, Option(metavar="DIR", help="Have people follow the plan of this optimisation.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write into.")]
Seed = Annotated[int | None, Option(metavar="N", help="Override the scenario's seed.")]
Threads = Annotated[int | None, Option(metavar="N", min=1, help="Threads for each process.")]
Params = Annotated[
    list[str] | None, Option("--param", metavar="KEY=VALUE", help="Set a parameter of the model. Repeatable.")
]
AllowCommands = Annotated[bool, Option("--allow-commands", help="Let the scenario start programs of its own.")]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="A run's folder.")]
Listen = Annotated[str | None, Option(metavar="ADDRESS", help="Wait here for remote regions: tcp://HOST:PORT.")]
Keys = Annotated[Path | None, Option(metavar="DIR", help="The folder that `crowdweave keys` made.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")]


def with_seed(settings: list[str] | None, seed: int | None, plan: Path | None = None) -> list[str]:
    """The settings, and those that the two options stand for."""
    planned = [] if plan is None else [f"plan={json.dumps(str(plan.absolute()), ensure_ascii=False)}"]
    return [*(settings or []), *([] if seed is None else [f"seed={seed}"]), *planned]


def measure_pair(pair: Any) -> dict[str, Any]:
    """The studies are imported only if a match is needed."""
    from crowdweave.studies import matching

    return matching.measure_pair(pair, say)
