"""The protocol's shapes as shapely has them, and back."""

from typing import Any

import shapely

from crowdweave_protocol.messages import Shape

FARTHEST = 1e9  # m; no map projection reaches so far


def polygons(geometry: Any) -> list[Any]:
    """The polygons in any geometry, however deeply they are nested."""
    if geometry.geom_type == "Polygon":
        return [] if geometry.is_empty else [geometry]
    return [polygon for part in getattr(geometry, "geoms", []) for polygon in polygons(part)]


def to_shape(geometry: Any) -> Shape:
    tidy = (shapely.orient_polygons(shapely.remove_repeated_points(polygon)) for polygon in polygons(geometry))
    return [[shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)] for polygon in tidy]


def from_shape(shape: Shape) -> Any:
    """It is prepared for many tests of what it covers."""
    area = shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in shape])
    shapely.prepare(area)
    return area
