"""Which reader takes a file."""

from pathlib import Path, PurePosixPath
from typing import Any

from crowdweave.base.limits import PlanError
from crowdweave.base.text import decoded, read_bytes, unpacked
from crowdweave.importing.archive import unzipped
from crowdweave.importing.draft import Draft
from crowdweave.importing.drawn import draft_of
from crowdweave.importing.ifc.building import read_ifc
from crowdweave.importing.ifc.model import is_ifc
from crowdweave.importing.indoor_map import read_levels
from crowdweave.importing.jupedsim_web import is_project, read_project
from crowdweave.importing.sumo_net import is_net, read_net
from crowdweave.importing.vadere import read_vadere, topography_in
from crowdweave.site.floor_plans.drawing import Reading
from crowdweave.site.floor_plans.files import format_of, read_drawing
from crowdweave.site.floor_plans.floor_plan import plan_of
from crowdweave.site.floor_plans.geojson import parse_json, read_geojson
from crowdweave.site.floor_plans.notes import listed, quoted


def _json(data: bytes, reading: Reading) -> Any:
    return parse_json(decoded(data, "the file", reading.notes.guessed))


def _refuse_options(reading: Reading, what: str) -> None:
    if reading.layers or reading.crs or reading.level or reading.unit not in (None, "m"):
        raise PlanError(f"{what} is in metres and has no layers. Leave out --layer, --level, --unit and --crs.")


def _project(config: Any, geometry: bytes, reading: Reading) -> Draft:
    _refuse_options(reading, "a JuPedSim web project")
    if not is_project(config):
        raise PlanError("its config.json has neither exits nor distributions, so it is no JuPedSim web project.")
    reading.in_metres = True
    return read_project(config, plan_of(read_drawing(geometry, reading), reading).floor, reading.notes)


def _from_zip(data: bytes, reading: Reading) -> Draft:
    files, others = unzipped(data)
    configs = [name for name in files if name.name == "config.json"] or [n for n in files if n.suffix == ".json"]
    beside = [name for name in files if name.suffix == ".wkt" and configs and name.parent == configs[0].parent]
    geometries = [name for name in beside if name.name == "geometry.wkt"] or beside
    used: list[PurePosixPath] = configs + geometries if len(configs) == len(geometries) == 1 else list(files)[:1]
    if not used or (len(used) == 1 and len(files) > 1):
        held = listed([*map(quoted, files), *map(quoted, others)], 20) or "nothing"
        raise PlanError(f"it should hold one config.json with its geometry.wkt, or one plan. It holds {held}.")
    if others := others + [str(name) for name in files if name not in used]:
        reading.notes.left_out(f"the zip's other files: {listed(map(quoted, others))}.")
    if len(used) == 1:
        return _from_data(files[used[0]], None, reading)
    return _project(_json(files[used[0]], reading), files[used[1]], reading)


def _from_data(data: bytes, folder: Path | None, reading: Reading) -> Draft:
    if is_ifc(data):
        _refuse_options(reading, "an IFC model")
        return read_ifc(data, reading)
    if format_of(data) != "json":
        return draft_of(plan_of(read_drawing(data, reading), reading), reading.notes)
    document = _json(data, reading)
    if (root := topography_in(document)) is not None:
        _refuse_options(reading, "a Vadere scenario")
        return read_vadere(root, reading)
    if "," in (reading.level or ""):
        return read_levels(document, reading)
    if not is_project(document):
        return draft_of(plan_of(read_geojson(document, reading), reading), reading.notes)
    if not (beside := [path for path in folder.iterdir() if path.name.lower() == "geometry.wkt"] if folder else []):
        raise PlanError("a JuPedSim web project needs its geometry.wkt beside its config.json. Add it.")
    return _project(document, read_bytes(beside[0]), reading)


def read_draft(path: Path, reading: Reading, home: Path) -> Draft:
    """`home` is the folder in which the scenario will lie."""
    if is_net(data := unpacked(read_bytes(path))):
        _refuse_options(reading, "a SUMO net")
        return read_net(data, path, home, reading.notes)
    return _from_zip(data, reading) if data.startswith(b"PK") else _from_data(data, path.parent, reading)
