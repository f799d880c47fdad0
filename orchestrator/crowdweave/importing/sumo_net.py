"""A SUMO network: the floor that people have in it, and a region that runs it."""

import os
import re
from pathlib import Path

from crowdweave.base.limits import PlanError
from crowdweave.base.text import decoded, opening
from crowdweave.errors import ScenarioError
from crowdweave.importing.draft import Draft, Region
from crowdweave.site.floor_plans.notes import Notes
from crowdweave.site.scenario.validation import validated
from crowdweave_protocol.discovery import installed
from crowdweave_protocol.shapes import from_shape

MODEL = "sumo"


def is_net(data: bytes) -> bool:
    """netconvert's comment on how it was called comes first, and may be long."""
    return opening(data).startswith("<") and re.search(rb"<net[\s>]", data[:1_000_000].replace(b"\0", b"")) is not None


def _seen_from(home: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, home.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.absolute().as_posix()


def read_net(data: bytes, path: Path, home: Path, notes: Notes) -> Draft:
    """`home` is the folder of the scenario, which names the net by its path."""
    model, text = installed().models[MODEL], decoded(data, "the file", None)
    params = {"net": _seen_from(home, path), "coordinates": "net"}
    try:
        floor = model.own_floor(validated(model.parameters, params | {"net": {"name": path.name, "text": text}}))
    except (ScenarioError, ValueError) as error:
        problem = error.mistakes[0][1] if isinstance(error, ScenarioError) else str(error)
        raise PlanError(problem.removeprefix(f"{path.name}: ")) from None
    notes.read("a SUMO net, in the coordinates that netedit shows. The scenario names it, so keep the two together.")
    notes.read("the floor is its lanes for people, crossings and walking areas. An exit must span a whole lane.")
    if "walkingarea" not in text:
        notes.to_do("the net has no walking areas, so nobody can pass a junction. Build it with --walkingareas.")
    notes.left_out("vehicles and heights: a bridge joins the floor beneath it.")
    region = Region(MODEL, "SUMO walks people along the net's lanes. `min_gap` sets their capacity.", params)
    return Draft(from_shape(floor), regions={"streets": region})
