"""The command that turns another tool's file into a scenario."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from crowdweave.base.shell import quoted
from crowdweave.base.terminal import say

BOX = "X0,Y0,X1,Y1"


def import_(
    file: Annotated[Path, Argument(metavar="FILE", help="DXF, IFC, GeoJSON, WKT, or from Vadere, JuPedSim or SUMO.")],
    out: Annotated[Path, Option(metavar="SCENARIO", help="The TOML file to write.")],
    layers: Annotated[
        list[str] | None,
        Option(
            "--layer",
            metavar="ROLE=NAME",
            help="Give a layer a role: walkable, obstacles, walls, doors, windows, openings, exits, groups, "
            "waypoints, journeys or ignore. Repeatable.",
        ),
    ] = None,
    people: Annotated[
        int | None,
        Option(metavar="N", min=1, help="People in all, over the start areas with no count. By default, 1 per m2."),
    ] = None,
    unit: Annotated[
        str | None, Option("--unit", metavar="UNIT", help="The file's unit: mm, cm, dm, m, km, in, ft or yd.")
    ] = None,
    crs: Annotated[str | None, Option(metavar="CODE", help="The file's map coordinates, such as EPSG:4326.")] = None,
    level: Annotated[
        str | None, Option("--level", metavar="LEVEL", help="The level of an indoor map to take, or several: -1,0.")
    ] = None,
    exits: Annotated[
        list[str] | None, Option("--exit", metavar=BOX, help="Add an exit, in metres. Repeatable.")
    ] = None,
    groups: Annotated[
        list[str] | None, Option("--group", metavar=BOX, help="Add a start area, in metres. Repeatable.")
    ] = None,
    skip_unreachable: Annotated[
        bool,
        Option(
            "--skip-unreachable", help="Leave out the storeys, rooms and stairs of a building that have no way out."
        ),
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace SCENARIO if it exists.")] = False,
) -> None:
    """Turn a plan or another tool's project into a scenario, and list what was repaired, guessed or left out."""
    from crowdweave.importing.conversion import import_file
    from crowdweave.site.floor_plans.drawing import Reading, layer_choices

    reading = Reading(layer_choices(layers or []), unit and unit.lower(), crs, level)
    imported = import_file(
        file,
        out,
        reading,
        people=people,
        exits=exits or [],
        groups=groups or [],
        force=force,
        skip_unreachable=skip_unreachable,
    )
    say(f"Wrote {out}: {imported.summary}.")
    for line in imported.notes.lines():
        say(f"  {line}")
    scenario = quoted(out)
    if imported.ready:
        say(f"Look at it with: crowdweave check {scenario} --plot plan.png")
        say(f"Run it with:     crowdweave run {scenario} --out results")
    else:
        say("It cannot run yet. See to what is marked `To do`.")
        say(f"Draw it, with coordinates: crowdweave check {scenario} --plot plan.png")
