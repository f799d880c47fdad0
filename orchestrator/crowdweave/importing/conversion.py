"""The whole of `crowdweave import`: read, fit, choose models, write, and check what was written."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import shapely

from crowdweave.base.limits import PlanError
from crowdweave.base.shapes import Geometry
from crowdweave.errors import InputError, ScenarioError
from crowdweave.importing.draft import Crowd, Draft
from crowdweave.importing.fitting import THRESHOLD, ample_time, fit, headcount
from crowdweave.importing.formats import read_draft
from crowdweave.importing.storeys import floor_under
from crowdweave.importing.writing import scenario_text
from crowdweave.site.floor_plans.drawing import Reading
from crowdweave.site.floor_plans.notes import Notes, counted, listed, printable
from crowdweave.site.floor_plans.openings import widths
from crowdweave.site.floor_plans.scale import metres_in
from crowdweave.site.venue.assembly import ARM
from crowdweave_protocol.crowd import USUAL_SPEED, USUAL_SPEED_SD


@dataclass
class Imported:
    summary: str
    notes: Notes
    ready: bool  # it passes `check` as it is


def _box(text: str, option: str) -> Geometry:
    try:
        x0, y0, x1, y1 = map(float, text.strip("[] ").split(","))
    except ValueError:
        x0 = y0 = x1 = y1 = math.nan
    if not 0 < abs((x1 - x0) * (y1 - y0)) < math.inf:
        raise InputError(f"{option} {text}: write a box as X0,Y0,X1,Y1, in metres and with decimal points.")
    return shapely.box(x0, y0, x1, y1)


def _furnish_rooms(draft: Draft, notes: Notes) -> None:
    """A builder's drawing names no exits and no people, but it shows where they would be."""
    if draft.outer_doors is None:
        return
    doors = [opening for opening in draft.outer_doors if not any(map(opening.area.intersects, draft.exits.values()))]
    if doors and any(draft.floor.dwithin(area, ARM / 3) for area in draft.exits.values()):
        notes.left_out(f"the openings in the outer walls that have no exit are shut: {widths(doors)}.")
    elif doors:
        each = [f"{draft.add_exit(f'door_{n}', door.area)} ({widths([door])})" for n, door in enumerate(doors, 1)]
        mend = "If some are windows, add --layer windows=NAME, or give the true exits with --exit X0,Y0,X1,Y1."
        notes.guessed(f"each opening in the outer walls is an exit: {listed(each, 40)}. {mend}")
    if not draft.groups and draft.exits:
        exits = shapely.union_all(list(draft.exits.values()))
        draft.add_group("occupants", Crowd(draft.floor.difference(exits.buffer(THRESHOLD, join_style="mitre"))))
        notes.guessed("people start all over the rooms. --group X0,Y0,X1,Y1 says where instead.")


def _say_what_is_missing(draft: Draft, notes: Notes) -> None:
    left, bottom, right, top = draft.floor.bounds
    notes.read(f"a floor that spans x from {left:.1f} to {right:.1f} and y from {bottom:.1f} to {top:.1f}.")
    if not draft.exits:
        notes.to_do(
            "there is no exit. Add [exits.main] with area = [x0, y0, x1, y1] to the scenario, "
            "or import again with --exit X0,Y0,X1,Y1 or --layer exits=NAME."
        )
    if not draft.groups:
        notes.to_do(
            "there is no group. Add [groups.visitors] with an area, a count and an exit to the scenario, "
            "or import again with --people N and --group X0,Y0,X1,Y1 or --layer groups=NAME."
        )


def _write(out: Path, text: str) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"--out {out}: cannot write it: {error.strerror}. Choose another path.") from None


def _passes_check(out: Path, notes: Notes) -> bool:
    from crowdweave.engine.run.preparation import prepare

    try:
        for warning in prepare(out).layout.warnings:
            notes.to_do(f"look at {warning}")
    except ScenarioError as error:
        for key, problem in error.mistakes:
            notes.to_do(f"mend {key}: {problem}")
        return False
    return True


def import_file(
    path: Path,
    out: Path,
    reading: Reading,
    *,
    people: int | None = None,
    exits: Sequence[str] = (),
    groups: Sequence[str] = (),
    force: bool = False,
    skip_unreachable: bool = False,
) -> Imported:
    """Write the scenario for a file. `exits` and `groups` are boxes to add, as X0,Y0,X1,Y1."""
    if out.is_dir() or (out.exists() and path.exists() and out.samefile(path)):
        raise InputError(f"--out {out}: this is {'a folder' if out.is_dir() else 'the plan'}. Name a new .toml file.")
    if out.exists() and not force:
        raise InputError(f"--out {out}: this file exists. Add --force to replace it, or choose another name.")
    if reading.unit and metres_in(reading.unit) and reading.crs:
        raise InputError("--crs implies a unit. Give either it or --unit.")
    more_exits, more_groups = [_box(box, "--exit") for box in exits], [_box(box, "--group") for box in groups]
    notes = reading.notes
    try:
        draft = read_draft(path, reading, out.parent)
        for area in more_exits:
            draft.add_exit(f"exit_{len(draft.exits) + 1}", area, floor_under(draft, area) if draft.storeys else None)
        for area in more_groups:
            floors = [name for name, own in draft.storeys.items() if not own.is_landing and own.floor.intersects(area)]
            for floor in list[str | None](floors) or [next(iter(draft.storeys), None)]:
                draft.add_group(f"group_{len(draft.groups) + 1}", Crowd(area, floor=floor))
        _furnish_rooms(draft, notes)
        fit(draft, people, skip_unreachable, notes)
    except PlanError as error:
        raise InputError(printable(f"{path}: {error}")) from None
    _say_what_is_missing(draft, notes)
    draft.max_time = ample_time(draft)
    models = " and ".join(f'"{region.model}" in region {name}' for name, region in draft.regions.items())
    models = models or "chosen for each run, as `check` shows"
    notes.guessed(f"the models: {models}; and a max_time of {draft.max_time:,} s.")
    if any("speed" not in crowd.keys for crowd in draft.groups.values()):
        speed = f"{USUAL_SPEED:g} m/s (sd {USUAL_SPEED_SD:g})"
        notes.guessed(f"people walk at the default {speed}, and with no `delay` they set off at once.")
    crowd = f"{counted(headcount(draft), 'person', 'people')} in {counted(len(draft.groups), 'group')}"
    storeys = {name: storey for name, storey in draft.storeys.items() if not storey.is_landing}
    for name, storey in storeys.items():
        notes.read(f"the floor {name} at {storey.elevation:g} m, with {storey.floor.area:,.1f} m2.")
    size = sum(storey.floor.area for storey in storeys.values()) or draft.floor.area
    summary = f"{size:,.0f} m2 of floor, {counted(len(draft.exits), 'exit')}, {crowd}"

    def write() -> None:
        heading = [f"Imported from {path.name}: {summary}. Units are metres and seconds.", *notes.lines()]
        _write(out, scenario_text(draft, path.stem, heading))

    write()
    ready = bool(draft.exits and draft.groups) and _passes_check(out, notes)
    write()  # with what the check has found
    return Imported(summary, notes, ready)
