"""The file report.html, made from a folder of results alone. Importing this is cheap."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from crowdweave.base.shell import quoted
from crowdweave.errors import InputError
from crowdweave.records.results.folder import REPORT

if TYPE_CHECKING:
    from crowdweave.site.venue.venue import Venue


def _write(folder: Path, venue: "Venue | None") -> None:
    if (folder / "summary.json").is_file():
        from crowdweave.outputs.report.run_page import run_page
        from crowdweave.records.run_record import read_run

        run_page(read_run(folder, venue)).write(folder / REPORT)
    elif (folder / "optimize.json").is_file():
        from crowdweave.outputs.report.optimisation_page import write_optimisation

        write_optimisation(folder, venue)
    elif (folder / "ensemble.json").is_file():
        from crowdweave.outputs.report.ensemble_page import ensemble_page

        ensemble_page(folder).write(folder / REPORT)
    else:
        raise InputError(f"{folder} holds no results. Give the --out of a run, an optimisation or an ensemble.")


def write_report(folder: Path | str, venue: "Venue | None" = None) -> Path:
    """Write the report of a run, an optimisation or an ensemble into its folder, and return the file's path.

    A caller that has the folder's `venue` at hand saves building it again.
    """
    folder = Path(folder)
    try:
        _write(folder, venue and venue.drawn)
    except (OSError, ValueError, LookupError, TypeError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{folder}: a file in it seems damaged ({cause}). Put it back, or run it again.") from error
    return folder / REPORT


def try_report(folder: Path, tell: Callable[[str], None], venue: "Venue | None" = None) -> None:
    """The results stand without their report, so a failure to write it is told and not raised."""
    try:
        write_report(folder, venue)
    except Exception as error:
        again = f"Try again: crowdweave report {quoted(folder)}"
        tell(f"Warning: the results are saved, but {REPORT} is not: {error}\n{again}")
