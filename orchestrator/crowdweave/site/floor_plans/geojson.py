"""GeoJSON, with roles from its properties or from OpenStreetMap's tags."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from crowdweave.base.limits import DEEPEST, MOST_VERTICES, PlanError, check_count
from crowdweave.base.shapes import Geometry
from crowdweave.site.floor_plans.drawing import Drawing, Figure, Reading, folded, role_named
from crowdweave.site.floor_plans.levels import levels_of, on_level
from crowdweave.site.floor_plans.notes import counted, listed, quoted
from crowdweave.site.floor_plans.scale import LONGITUDE_LATITUDE, on_the_globe, points_of, to_metres

LAYER_KEYS = ("role", "layer", "type", "kind", "class", "category")
MAP_KEYS = ("building", "barrier", "indoor", "natural", "waterway", "railway", "landuse", "leisure", "highway")
UNNAMED = "unnamed"
WIDEST_MAP = 0.5  # degrees; a file that spans more is no map of a site

IN_THE_WAY = {
    "indoor": {"room", "wall", "column"},
    "natural": {"water", "scrub", "wetland", "cliff"},
    "waterway": {"river", "riverbank", "canal", "dock"},
    "landuse": {"railway", "reservoir", "basin"},
}
IN_THE_WAY_UNLESS = {
    "building": {"no", "roof"},
    "barrier": {"no", "kerb", "gate", "entrance", "lift_gate", "swing_gate", "turnstile"},
}


def parse_json(text: str) -> Any:
    check_count(text.count("[") + text.count("{"), 2 * MOST_VERTICES, "vertices and other entries")
    try:
        return json.loads(text)
    except RecursionError:
        raise PlanError(f"it has more than {DEEPEST} levels of nesting, which is the limit.") from None
    except ValueError as error:
        commas = re.search(r'":\s*-?\d+,\d', text)
        mend = "It has decimal commas; write decimal points." if commas else "Mend that line, or export it again."
        raise PlanError(f"this is not valid JSON ({error}). {mend}") from None


def _positions(rows: Any) -> Any:
    if any(not 2 <= len(row) <= 4 for row in rows):
        raise ValueError("a position is not x, y and perhaps a height")
    if any(type(number) not in (int, float) for row in rows for number in row[:2]):
        raise ValueError("a coordinate is not a number")
    lengths = {len(row) for row in rows}
    if (4 in lengths or len(lengths) > 1) and all(type(number) is int for row in rows for number in row):
        raise ValueError("its positions have extra whole numbers, as decimal commas would give them")
    return np.array([row[:2] for row in rows], float)


def _shapes(kind: str, coordinates: Any) -> list[Geometry]:
    if kind.startswith("multi"):
        return [shape for part in coordinates for shape in _shapes(kind.removeprefix("multi"), part)]
    if not coordinates:
        return []
    if kind == "point":
        return [shapely.Point(_positions([coordinates])[0])]
    if kind == "linestring":
        return [shapely.LineString(_positions(coordinates))]
    if kind == "polygon":
        return [shapely.Polygon(_positions(coordinates[0]), [_positions(ring) for ring in coordinates[1:]])]
    raise ValueError(f"{quoted(kind)} is no type of geometry")


def _features(node: Any, properties: dict[str, Any], depth: int = 0) -> Iterator[tuple[Geometry, dict[str, Any]]]:
    """Each simple shape with its feature's properties. A feature with no geometry gives None."""
    check_count(depth, DEEPEST, "levels of nesting", "Flatten its collections.")
    kind = "" if node is None else folded(node["type"])
    if kind in ("featurecollection", "geometrycollection"):
        for member in node["features" if kind == "featurecollection" else "geometries"]:
            yield from _features(member, properties, depth + 1)
    elif kind == "feature":
        own = node.get("properties") or {}
        own = own | own["tags"] if isinstance(own.get("tags"), dict) else own
        plain = {folded(key): value for key, value in own.items() if isinstance(value, str | int | float)}
        yield from _features(node.get("geometry"), plain, depth + 1)
    else:
        for shape in (_shapes(kind, node["coordinates"]) if kind else []) or [None]:
            yield shape, properties


def _layer(properties: dict[str, Any]) -> str:
    for key in (*LAYER_KEYS, "name"):
        if role_named(str(properties.get(key))):
            return str(properties[key])
    for key in MAP_KEYS:
        if properties.get(key):
            return f"{key}={properties[key]}"
    return next((value for key in LAYER_KEYS if isinstance(value := properties.get(key), str) and value), UNNAMED)


def _names(properties: dict[str, Any]) -> list[str]:
    """All by which --layer can pick a feature: its layer, its name, KEY=VALUE, or a KEY that is set."""
    names = [_layer(properties), *(str(properties[key]) for key in (*LAYER_KEYS, "name") if key in properties)]
    names += [key for key, value in properties.items() if value and value != "no"]
    return names + [f"{key}={value}" for key, value in properties.items()]


def _stands_in_the_way(figure: Figure, level: str | None, indoors: bool) -> bool:
    tags = {key: folded(str(value)) for key, value in figure.properties.items() if value}
    below = tags.get("layer", "").startswith("-") or tags.get("tunnel", "no") != "no"
    if figure.geometry.geom_type == "Point" or (indoors and "building" in tags and "indoor" not in tags):
        return False
    if level is None or not levels_of(figure):  # else it is on the level that was picked
        if below or tags.get("location") == "underground" or level not in (None, "0"):
            return False
        if "0" not in (levels_of(figure) or ["0"]) and "building" not in tags:
            return False
    return any(tags.get(key) in values for key, values in IN_THE_WAY.items()) or any(
        key in tags and tags[key] not in values for key, values in IN_THE_WAY_UNLESS.items()
    )


def _own_crs(document: dict[str, Any], figures: list[Figure]) -> str | None:
    if crs := document.get("crs"):
        inner = crs.get("properties", {}) if isinstance(crs, dict) else {"name": crs}
        return f"EPSG:{inner['code']}" if "code" in inner else str(inner.get("name", crs))
    points = points_of(figures)
    return LONGITUDE_LATITUDE if on_the_globe(points) and np.ptp(points, axis=0).max() < WIDEST_MAP else None


def read_geojson(document: Any, reading: Reading) -> Drawing:
    figures: list[Figure] = []
    blank = 0
    try:
        for shape, properties in _features(document, {}):
            if shape is None:
                blank += 1
                continue
            if (layer := _layer(properties)) == UNNAMED and shape.geom_type == "Point" and properties:
                layer = "{}={}".format(*next(iter(properties.items())))
            figures.append(
                Figure(shape, layer, reading.chosen_role(_names(properties)) or role_named(layer), properties)
            )
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).strip()
        raise PlanError(f"this is not valid GeoJSON, at shape {len(figures) + 1}: {cause}. Export it again.") from None
    if reading.layers:
        reading.check_layers([f.layer for f in figures] + [name for f in figures for name in _names(f.properties)])
    if blank:
        reading.notes.left_out(f"{counted(blank, 'feature')} with no geometry.")
    known = to_metres(figures, _own_crs(document, figures), reading)
    figures = on_level(figures, reading)
    indoors = any(figure.role == "walkable" and "indoor" in figure.properties for figure in figures)
    if blocking := [one for one in figures if one.role is None and _stands_in_the_way(one, reading.level, indoors)]:
        kinds = listed((f"{n} {quoted(layer)}" for layer, n in Counter(f.layer for f in blocking).most_common()), 30)
        reading.notes.guessed(f"by their map tags, these are obstacles: {kinds}. --layer ignore=NAME frees one.")
        for figure in blocking:
            figure.role = "obstacles"
    if not known:
        reading.notes.guessed(
            "the unit is the metre: as degrees, the numbers fit no site. --unit or --crs changes that."
        )
    return Drawing(figures, doubtful_scale=not known)
