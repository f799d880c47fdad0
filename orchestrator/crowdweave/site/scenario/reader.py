"""From a file and the command line's changes to a scenario that stands on its own."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import shapely
import tomli_w

from crowdweave.base.shapes import Geometry
from crowdweave.base.text import read_text
from crowdweave.errors import InputError, Mistakes, ScenarioError, suggestion
from crowdweave.site.scenario.attachments import attach_files, tuned_models
from crowdweave.site.scenario.doors import check_doors
from crowdweave.site.scenario.floors import check_floors, write_out
from crowdweave.site.scenario.groups import check_groups
from crowdweave.site.scenario.plan import plan_file
from crowdweave.site.scenario.schema import COARSE, DETAIL, EARLIER_DEFAULT, FORMAT, Auto, Calibration, Scenario
from crowdweave.site.scenario.shapes import PlanFiles, names_a_file, read_shape
from crowdweave.site.scenario.sizes import check_sizes
from crowdweave.site.scenario.validation import validated

RESERVED = PYTHON, LIVE, PLAN = "python", "live", "plan"  # the sources of actions that are no controllers


@dataclass
class Source:
    """A scenario whose keys and shapes are well formed."""

    scenario: Scenario
    shapes: dict[str, Geometry]  # by dotted key, in the plan's own coordinates
    text: str  # as TOML, with all changes made and plan files written in
    warnings: list[str] = field(default_factory=list)

    @property
    def text_as_run(self) -> str:
        """For a run folder. It names the calibration, so that the run does not depend on a release's default."""
        if "calibration" in self.scenario.model_fields_set:
            return self.text
        version, seed, rest = self.text.split("\n", 2)  # these come first again when the file is read and written
        return f'{version}\n{seed}\ncalibration = "{self.scenario.calibration}"\n{rest}'


def override(table: dict[str, Any], setting: str) -> None:
    """Apply one KEY=VALUE. The value is TOML, and anything that is not is a string."""
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {setting}: write KEY=VALUE, such as groups.visitors.count=500.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text.strip()
    *parents, last = key.strip().split(".")
    inner: Any = table
    try:
        for part in parents:
            inner = inner[int(part)] if isinstance(inner, list) else inner.setdefault(part, {})
        inner[int(last) if isinstance(inner, list) else last] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(f"--set {setting}: the scenario has no table or list entry at {key}.") from None


def _drop_regions(table: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Take the regions, swaps and zoom out. Returns by model the `params` of the first that had any, as a table."""
    regions, swaps, zoom = table.get("regions"), table.pop("swaps", None), table.pop("zoom", None)
    table["regions"] = {}  # in its place, since an ensemble knows its scenario by the text
    parts = [*regions.values()] if isinstance(regions, dict) else []
    parts += [*swaps, zoom] if isinstance(swaps, list) else [zoom]
    tuned = [part for part in reversed(parts) if isinstance(part, dict) and "params" in part]
    return {str(part.get("model")): {"params": part["params"]} for part in tuned}


def _leave_regions_open(table: dict[str, Any], settings: Sequence[str]) -> None:
    tuned, probe = _drop_regions(table), {"auto": table.setdefault("auto", {})}
    for setting in settings:
        if setting.lstrip().startswith("auto"):
            override(probe, setting)
    if kept := tuned.get(validated(Auto, probe["auto"], "auto").detail):
        table["regions"] = {DETAIL: kept}


def _shape_slots(table: dict[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """Each shape's dotted key, and the table or list that holds it with its place there."""
    floors = {f"floors.{name}": floor for name, floor in table.get("floors", {}).items()}
    for key, floor in (floors or {"geometry": table["geometry"]}).items():
        yield f"{key}.walkable", floor, "walkable"
        for number in range(len(floor.get("obstacles", []))):
            yield f"{key}.obstacles.{number}", floor["obstacles"], number
    for section in ("exits", "groups", "regions", "areas"):
        for name, entry in table.get(section, {}).items():
            if "area" in entry:
                yield f"{section}.{name}.area", entry, "area"
            for floor in entry.get("area_by_floor", {}):
                yield f"{section}.{name}.area_by_floor.{floor}", entry["area_by_floor"], floor
            for number, stop in enumerate(entry.get("via", [])):
                yield f"{section}.{name}.via.{number}.area", stop, "area"


def _check_changes(scenario: Scenario, mistakes: Mistakes) -> None:
    for name in scenario.regions if scenario.leaves_regions_open else ():
        if name not in (DETAIL, COARSE):
            mistakes.add(f"regions.{name}", f'the regions that are chosen are "{DETAIL}" and "{COARSE}". Name those.')
    for number, swap in enumerate(scenario.swaps):
        if swap.region not in scenario.regions:
            hint = suggestion(swap.region, scenario.regions)
            mistakes.add(f"swaps.{number}.region", f'there is no region "{swap.region}". {hint}')
        if any((swap.region, swap.time) == (other.region, other.time) for other in scenario.swaps[:number]):
            mistakes.add(f"swaps.{number}.time", f'"{swap.region}" is swapped at {swap.time:g} s already. Remove one.')
    for name in scenario.controllers.keys() & {*scenario.regions, *RESERVED, DETAIL, COARSE, "zoom", ""}:
        mistakes.add(f"controllers.{name}", "a region or another source of actions has this name. Rename it.")
    growing = [name for name, region in scenario.regions.items() if region.grows]
    if growing and (growing[1:] or scenario.zoom or scenario.swaps):
        mistakes.add(
            f"regions.{growing[-1]}.grows", "only one region can grow, and not beside swaps or a zoom. Remove it."
        )
    if (zoom := scenario.zoom) is not None:
        if zoom.below >= zoom.above:
            mistakes.add("zoom.below", f"patches would flicker. Use a value under zoom.above ({zoom.above:g}).")
        if "zoom" in scenario.regions:
            mistakes.add("regions.zoom", "this name is taken by the patches of [zoom]. Rename the region.")


def from_table(table: dict[str, Any], folder: Path) -> Source:
    """Check a scenario's tables. Plan files are looked for in `folder`, and written into `table`."""
    if isinstance(table.get("format"), int) and table["format"] > FORMAT:
        raise ScenarioError("format", f"this release reads format {FORMAT}, not {table['format']}. Upgrade crowdweave.")
    check_sizes(table)
    validated(Scenario, table)
    write_out(table)
    scenario = validated(Scenario, table)
    mistakes, files = Mistakes(), PlanFiles()
    for parameters, params, key in tuned_models(table):
        with mistakes:
            attach_files(parameters, params, folder, key, files.warnings.append)
    if isinstance(scenario.plan, str):
        with mistakes:
            table["plan"] = plan_file(folder / scenario.plan)
    check_groups(scenario, mistakes)
    check_doors(scenario, mistakes)
    check_floors(scenario, mistakes)
    _check_changes(scenario, mistakes)
    shapes = {}
    for key, holder, place in _shape_slots(table):
        with mistakes:
            shapes[key] = read_shape(holder[place], key, folder, files)
            if names_a_file(holder[place]):
                holder[place] = shapely.to_wkt(shapes[key], rounding_precision=-1)
                shapes[key] = read_shape(holder[place], key, folder)
    mistakes.raise_any()
    scenario = validated(Scenario, table)  # with the files written in, as it will be read back from a run folder
    return Source(scenario, shapes, tomli_w.dumps({"format": FORMAT, "seed": scenario.seed} | table), files.warnings)


def _toml_mend(text: str, complaint: str) -> str:
    """Word processors and web pages bring characters that look like TOML's own, so the culprit is named."""
    if place := re.search(r"line (\d+), column (\d+)", complaint):
        found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1]
        if not found.isascii():
            name = unicodedata.name(found, f"U+{ord(found):04X}").lower()
            return f"Replace the {name} there with a plain character, or put the text in straight quotes."
    return "Mend that line."


def _read_table(path: Path, warnings: list[str]) -> dict[str, Any]:
    text = read_text(path, "", warnings.append)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ScenarioError("", f"this is not valid TOML: {error}. {_toml_mend(text, str(error))}") from None
    except RecursionError:
        raise ScenarioError("", "its lists or tables have too many levels of nesting. Flatten them.") from None


def readable_shapes(path: Path, settings: Sequence[str] = ()) -> dict[str, Geometry]:
    """The shapes of a scenario that has mistakes, as far as they can be read."""
    shapes, files = {}, PlanFiles()
    with suppress(InputError, AttributeError, KeyError, TypeError):  # a table is missing, or is no table
        table = _read_table(path, [])
        for setting in settings:
            override(table, setting)
        check_sizes(table)
        for key, holder, place in _shape_slots(table):
            with suppress(ScenarioError, KeyError):
                shapes[key] = read_shape(holder[place], key, path.parent, files)
    return shapes


def read_scenario(
    path: Path,
    settings: Sequence[str] = (),
    everywhere: str | None = None,
    auto: bool = False,
    unsteered: bool = False,
    home: Path | None = None,
    calibration: Calibration | None = None,
) -> Source:
    """`everywhere` puts one model on the whole plan, and `auto` leaves the regions to be chosen.

    `unsteered` drops the controllers and the plan, whose actions a replay has already. Files are looked for in
    `home`, if not beside this one. `calibration` takes the place of the default.
    """
    if auto and everywhere is not None:
        raise InputError("--auto chooses regions, and --all makes one. Give only one of them.")
    warnings: list[str] = []
    table = _read_table(path, warnings)
    table.setdefault("name", path.stem)
    if path.name == "scenario.toml" and path.with_name("summary.json").is_file():  # a run folder's own copy
        calibration = EARLIER_DEFAULT
    if calibration:
        table.setdefault("calibration", calibration)
    if everywhere is not None:
        table["regions"] = {"all": {"model": everywhere} | _drop_regions(table).get(everywhere, {})}
    if auto:
        _leave_regions_open(table, settings)
    for setting in settings:
        override(table, setting)
    for key in ("controllers", "plan") if unsteered else ():
        table.pop(key, None)
    source = from_table(table, home or path.parent)
    source.warnings += warnings
    return source
