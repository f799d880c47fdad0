"""A scenario's shapes as polygons."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from crowdweave.base.limits import PlanError, check_wkt_size
from crowdweave.base.shapes import Geometry, wkt_hint
from crowdweave.base.text import decoded, opening, read_named
from crowdweave.errors import ScenarioError, suggestion
from crowdweave_protocol.shapes import FARTHEST, polygons

FORMS = "a box [x0, y0, x1, y1], a ring [[x, y], ...], { center = [x, y], radius = r }, WKT, or the path of a plan file"
_WKT = re.compile(
    r"\s*(SRID=\d+;)?((MULTI)?(POLYGON|POINT|LINESTRING)|GEOMETRYCOLLECTION)\s*(Z|M|ZM)?\s*(\(|EMPTY)", re.I
)


@dataclass
class PlanFiles:
    """What the plan files of one scenario share."""

    warnings: list[str] = field(default_factory=list)
    grid: str | None = None  # the projection that the first map was put in


def names_a_file(value: object) -> bool:
    return isinstance(value, str) and not _WKT.match(value)


def _numbers(value: object, count: int) -> bool:
    if not isinstance(value, list) or len(value) != count:
        return False
    return all(type(number) in (int, float) and math.isfinite(number) for number in value)


def _circle(value: dict[str, Any], key: str) -> Geometry:
    for name in value:
        if name not in ("center", "radius"):
            raise ScenarioError(f"{key}.{name}", f"unknown key. {suggestion(name, ('center', 'radius'))}")
    center, radius = value.get("center"), value.get("radius", 0)
    if not (_numbers(center, 2) and _numbers([radius], 1) and 0 < radius < FARTHEST):
        raise ScenarioError(key, "write a circle as { center = [x, y], radius = r }, with r in metres and above 0.")
    return shapely.Point(center).buffer(radius)


def _from_wkt(text: str, key: str, source: str) -> Geometry:
    try:
        check_wkt_size(text)
        with np.errstate(invalid="ignore", over="ignore"):
            return shapely.force_2d(shapely.from_wkt(re.sub(r"^SRID=\d+;", "", text.strip(), flags=re.I)))
    except PlanError as error:
        raise ScenarioError(key, str(error)) from None
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise ScenarioError(key, f"{source} is not valid WKT ({str(error).strip()}). {wkt_hint(text)}") from None


def _from_drawing(data: bytes, layer: str, key: str, source: str, files: PlanFiles) -> Geometry:
    from crowdweave.site.floor_plans.drawing import Reading
    from crowdweave.site.floor_plans.files import area_in

    section = key.partition(".")[0]
    outline = "walkable" if key.endswith(".walkable") else "obstacles"
    role = outline if section in ("geometry", "floors") else section if section in ("exits", "groups") else "areas"
    reading = Reading(grid=files.grid)
    area = area_in(data, "waypoints" if section == "groups" and ".via." in key else role, layer, reading)
    files.grid = reading.grid
    if doubts := [line for line in reading.notes.lines() if not line.startswith("Read")]:
        files.warnings += [f"{key}: {source}: {line}" for line in doubts]
        if any("--" in line for line in doubts):
            files.warnings.append(f"{key}: those are options of `crowdweave import`. Here, FILE#LAYER picks a layer.")
    return area


def _from_file(value: str, key: str, folder: Path, files: PlanFiles) -> Geometry:
    picked = re.fullmatch(r"(.+\.(?:dxf|json|geojson))#(.+)", value, re.I | re.S)
    name, layer = picked.groups() if picked and not (folder / value).is_file() else (value, "")
    try:
        data = read_named(folder / name)
        if _WKT.match(opening(data)):
            return _from_wkt(decoded(data, name, None), key, value)
        if Path(name).suffix.lower() not in (".dxf", ".json", ".geojson"):
            # It may be any file of the user's, and the parser would quote it.
            raise PlanError("it is not valid WKT, which starts like POLYGON ((. Give WKT, or a .dxf or .geojson file.")
        return _from_drawing(data, layer, key, name, files)
    except PlanError as error:
        raise ScenarioError(key, str(error) if name in str(error) else f"{name}: {error}") from None


def read_shape(value: Any, key: str, folder: Path, files: PlanFiles | None = None) -> Geometry:
    """The area that a scenario's value stands for, in the plan's own coordinates."""
    if isinstance(value, dict):
        drawn = _circle(value, key)
    elif _numbers(value, 4):
        drawn = shapely.box(*value)
    elif isinstance(value, list) and len(value) >= 3 and all(_numbers(point, 2) for point in value):
        drawn = shapely.Polygon(value)
    elif names_a_file(value):
        drawn = _from_file(value, key, folder, files or PlanFiles())
    elif isinstance(value, str):
        drawn = _from_wkt(value, key, "this")
    else:
        raise ScenarioError(key, f"this is no shape. Write {FORMS}.")
    points = shapely.get_coordinates(drawn)
    if len(wild := points[~(np.abs(points) < FARTHEST).all(axis=1)]):
        raise ScenarioError(key, f"({wild[0, 0]:g}, {wild[0, 1]:g}) is no place. Give finite coordinates in metres.")
    parts = polygons(drawn)
    if not parts or drawn.convex_hull.area == 0:
        raise ScenarioError(key, "the shape has no area. Give it a width and a height.")
    if len(points) > shapely.get_num_coordinates(parts).sum():
        raise ScenarioError(key, "it has lines or points among its polygons. Give them a thickness, or remove them.")
    for part in parts:
        if not part.is_valid:
            reason = shapely.is_valid_reason(part)
            raise ScenarioError(key, f"the polygon is broken: {reason}. Redraw it so that no edges cross there.")
    return shapely.union_all(parts)
