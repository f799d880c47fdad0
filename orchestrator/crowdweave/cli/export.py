"""The commands that write files for other tools and for readers."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crowdweave.base.terminal import complain, say
from crowdweave.cli import options


def export(
    folder: options.RunFolder,
    kind: Annotated[str, Option("--format", metavar="FORMAT", help="jupedsim (SQLite), txt (PedPy), csv or mp4.")],
    out: Annotated[Path, Option(metavar="FILE", help="The file to write.")],
    speed: Annotated[float | None, Option(metavar="X", help="For mp4: play X times as fast as real time.")] = None,
    force: Annotated[bool, Option("--force", help="Replace FILE.")] = False,
) -> None:
    """Write a run's trajectories for JuPedSim, PedPy or a spreadsheet, or as a video."""
    from crowdweave.outputs.export.formats import export
    from crowdweave.outputs.export.recording import Recording

    for warning in export(Recording(folder), kind, out, force, speed):
        complain(f"Warning: {warning}")
    say(f"Wrote {out} ({out.stat().st_size / 1e6:,.1f} MB)")


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, an optimisation or an ensemble.")],
) -> None:
    """Write a folder's report.html again."""
    from crowdweave.outputs.report import write_report

    say(f"The report is {write_report(folder)}")


def schema() -> None:
    """Print a JSON Schema of the scenario file, with the installed models' parameters, for editors."""
    from crowdweave.site.scenario.json_schema import scenario_schema

    say(json.dumps(scenario_schema(), indent=2))
