"""Areas as shapely geometries, and the likely causes of a shape that cannot be right."""

import re
from typing import Any, TypeAlias

import shapely

from crowdweave_protocol.shapes import polygons

Geometry: TypeAlias = Any  # shapely has no types of its own


def only_area(geometry: Geometry, least: float = 1e-8) -> Geometry:
    """A geometry without the lines, points and specks that clipping leaves."""
    return shapely.MultiPolygon([polygon for polygon in polygons(geometry) if polygon.area > least])


def filled(area: Geometry) -> Geometry:
    """With no holes."""
    return shapely.union_all([shapely.Polygon(part.exterior) for part in polygons(area)])


def wkt_hint(text: str) -> str:
    if re.search(r"\(\s*-?\d+,\d|\d,\d+\s*[,)]|,\s+-?\d+,\d", text):
        return "It has decimal commas. Write decimal points, as in POLYGON ((0.5 0, 10.5 0, ...))."
    return "Write POLYGON ((x y, x y, ...)) with decimal points, and end each ring on its first point."


def scale_hint(bounds: tuple[float, ...]) -> str:
    """The likely cause of a plan's unlikely size."""
    left, bottom, right, top = bounds
    if (side := max(right - left, top - bottom)) > 100:
        return f"It may be in millimetres, which would make it {side / 1000:g} m, or in centimetres."
    if side < 0.5 and 1 < max(abs(left), abs(top)) <= 180 and abs(top) <= 90:
        return "It may be in degrees of longitude and latitude."
    return "It may be in degrees, or in metres where its file says millimetres or inches."
