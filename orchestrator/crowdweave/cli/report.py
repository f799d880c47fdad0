"""The command that writes a report again."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from crowdweave.base.terminal import say


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, an optimisation or an ensemble.")],
) -> None:
    """Write a folder's report.html again."""
    from crowdweave.outputs.report import write_report

    say(f"The report is {write_report(folder)}")
