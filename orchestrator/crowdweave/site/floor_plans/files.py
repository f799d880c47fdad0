"""Telling a plan's format by its content, and reading one as a scenario's shape."""

import re

import shapely

from crowdweave.base.limits import PlanError
from crowdweave.base.shapes import Geometry
from crowdweave.base.text import decoded, opening
from crowdweave.site.floor_plans.drawing import WALL_PARTS, Drawing, Reading
from crowdweave.site.floor_plans.floor_plan import marked_areas, obstacle_area, plan_of, walkable_area
from crowdweave.site.floor_plans.geojson import parse_json, read_geojson
from crowdweave.site.floor_plans.notes import listed, quoted
from crowdweave.site.floor_plans.wkt import read_wkt

FOREIGN = {
    r"AC10\d\d": "a DWG drawing. Save it as DXF in the CAD program",
    r"ISO-10303": "an IFC model, which has several floors. Turn it into a scenario with `crowdweave import`",
    r"%PDF": "a PDF, which has no true scale. Ask for the drawing as DXF",
    r"<": "XML, such as SVG, KML or OSM. Convert it to GeoJSON or DXF",
}


def format_of(data: bytes) -> str:
    start = opening(data)
    if re.match(r"AutoCAD Binary DXF|0+\s+SECTION|999\s", start, re.I):
        return "dxf"
    if start.startswith(("{", "[")):
        return "json"
    if re.match(r"[\"']?(SRID=|[a-z ]*(POLYGON|POINT|STRING|COLLECTION|SURFACE|CURVE))", start, re.I):
        return "wkt"
    for mark, advice in FOREIGN.items():
        if re.match(mark, start):
            raise PlanError(f"this is {advice}.")
    raise PlanError("it is not WKT, GeoJSON or DXF. Export the plan as one of these." if start else "it is empty.")


def read_drawing(data: bytes, reading: Reading) -> Drawing:
    if (kind := format_of(data)) != "json" and reading.level is not None:
        raise PlanError("only a GeoJSON map has levels. Leave out --level, and pick a storey's layers with --layer.")
    if kind == "dxf":
        from crowdweave.site.floor_plans.dxf import read_dxf

        return read_dxf(data, reading)
    text = decoded(data, "the file", reading.notes.guessed)
    return read_wkt(text, reading) if kind == "wkt" else read_geojson(parse_json(text), reading)


def area_in(data: bytes, role: str, layer: str, reading: Reading) -> Geometry:
    """What a file has for one role: the layer that is named, or those that have the role, or its only one."""
    reading.layers = [("ignore", "*"), (role, layer)] if layer else []
    reading.in_part = role != "walkable" and (bool(layer) or role not in ("obstacles", "areas"))
    drawing = read_drawing(data, reading)
    if role == "walkable":
        return plan_of(drawing, reading).floor
    wanted = (role, "walls") if role == "obstacles" else (role,)
    if not (figures := [figure for figure in drawing.figures if figure.role in wanted]):
        layers = {figure.layer for figure in drawing.figures}
        if len(layers) > 1:
            raise PlanError(
                f"say which layer is meant, as FILE#LAYER. It has {listed(map(quoted, sorted(layers)), 40)}."
            )
        if role == "areas":
            return walkable_area(drawing.figures, drawing.outlined, reading.notes)
        if (own := drawing.figures[0].role) not in (None, *WALL_PARTS):
            raise PlanError(f"it has no {role}, only {own}. Name the layer as FILE#LAYER if it is meant.")
        figures = drawing.figures
    elif others := sorted({figure.layer for figure in drawing.figures if figure.role is None}):
        reading.notes.left_out(f"the layers {listed(map(quoted, others), 40)}.")
    if role == "obstacles":
        return obstacle_area(figures, shapely.MultiPolygon(), reading.notes)
    return shapely.union_all([figure.geometry for figure in marked_areas(figures, reading.notes)])
