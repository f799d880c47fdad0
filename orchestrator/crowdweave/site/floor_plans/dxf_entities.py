"""One DXF entity as lines and areas, seen from above."""

from functools import reduce
from typing import Any

import numpy as np
import shapely
from ezdxf import path as paths
from ezdxf.lldxf.const import VTX_SPLINE_FRAME_CONTROL_POINT
from ezdxf.math import Vec3
from ezdxf.render.trace import TraceBuilder

from crowdweave.base.shapes import Geometry
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

SAGITTA = 0.003  # m by which a chord may miss its curve
FINEST = 1e-5  # the same as a share of the curve's size, which bounds the vertices of a huge one
FILLED = ("SOLID", "TRACE", "3DFACE")
HATCHED = ("HATCH", "MPOLYGON")
CURVED = ("ARC", "LWPOLYLINE", "POLYLINE")
DRAWN = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE", "MLINE", "POINT", *FILLED, *HATCHED)
WRITING = ("TEXT", "MTEXT", "ATTDEF", "DIMENSION", "ARC_DIMENSION", "LEADER", "MULTILEADER", "MLEADER", "TOLERANCE")


def _tolerance(corners: Any, sagitta: float) -> float:
    if not np.isfinite(size := np.ptp(np.array(corners), axis=0).max()):
        raise ValueError("a coordinate is not finite")
    return max(sagitta, FINEST * float(size), 1e-12)


def _traced(path: Any, matrix: Any, sagitta: float) -> list[Floats]:
    parts = [part for part in path.transform(matrix).sub_paths() if len(part)]
    return [np.array(list(part.flattening(_tolerance(part.control_vertices(), sagitta)))) for part in parts]


def _spline(entity: Any, matrix: Any, sagitta: float) -> Floats:
    """Traced on the spline itself, since a path only comes near one with weights."""
    spline = entity.construction_tool().transform(matrix)
    points = list(spline.flattening(_tolerance(spline.control_points, sagitta)))
    return np.array(points + points[:1] * entity.closed)


def _without_frame(polyline: Any) -> Any:
    """A polyline that is fitted with a spline keeps its control points among the vertices that are drawn."""
    drawn = [vertex for vertex in polyline.vertices if not vertex.dxf.flags & VTX_SPLINE_FRAME_CONTROL_POINT]
    if len(drawn) in (0, len(polyline.vertices)):
        return polyline
    fitted = polyline.copy()
    fitted.vertices[:] = drawn
    return fitted


def _band(entity: Any, matrix: Any) -> list[Geometry]:
    """What a polyline with a width covers."""
    ocs, faces = entity.ocs(), TraceBuilder.from_polyline(entity, segments=64).faces()
    corners = [np.array(list(matrix.transform_vertices(ocs.points_to_wcs(v.vec3 for v in face)))) for face in faces]
    return polygons(shapely.union_all([shapely.multipoints(face[:, :2]).convex_hull for face in corners]))


def _filled(rings: list[Floats]) -> list[Geometry]:
    areas = [shapely.Polygon(ring[:, :2]) for ring in rings if len(ring) > 2]
    areas = [shapely.make_valid(area, method="structure", keep_collapsed=False) for area in areas]
    return polygons(reduce(shapely.symmetric_difference, areas, shapely.Polygon()))


def shapes_of(entity: Any, matrix: Any, with_width: bool, sagitta: float) -> tuple[list[Geometry], float]:
    """An entity's shapes in the world, and the height of its lowest point."""
    kind = entity.dxftype()
    if kind == "POINT":
        x, y, z = matrix.transform(entity.dxf.location)
        return [shapely.Point(x, y)], z
    if kind == "MLINE" or (kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)):
        parts = [shapes_of(part, matrix, with_width, sagitta) for part in entity.virtual_entities()]
        return [shape for shapes, _ in parts for shape in shapes], min((low for _, low in parts), default=0)
    if kind == "POLYLINE":
        entity = _without_frame(entity)
    if kind == "SPLINE":
        lines = [_spline(entity, matrix, sagitta)]
    else:
        offset = Vec3(entity.dxf.offset_vector if kind == "MPOLYGON" else (0, 0))
        found = paths.from_hatch(entity, offset) if kind in HATCHED else [paths.make_path(entity)]
        lines = [line for path in found for line in _traced(path, matrix, sagitta)]
    shapes = [shapely.LineString(line[:, :2]) for line in lines if len(line) > 1]
    if kind in FILLED + HATCHED:
        shapes = _filled(lines) or shapes  # an upright face is a line from above
    elif with_width and kind.endswith("POLYLINE") and entity.has_width:
        shapes += _band(entity, matrix)
    return [shape for shape in shapes if shape.length > 0], min((line[:, 2].min() for line in lines), default=0)
