"""Areas in plan from the triangles of a body, and the measures of a walker by which they are judged."""

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

HEADROOM = 1.8  # m
STEP = 0.35  # m of height within which things are on one floor
HAIRLINE = 0.02  # m to each side of a gap that is closed
GRID = 1e-4  # m to which the corners of triangles are rounded when they are joined
CAVITY = 0.05  # m2 of a hollow that counts as solid
LEVEL = 0.9999  # the cosine of the steepest slope that counts as none


def footprint(triangles: Floats) -> Geometry:
    faces = shapely.polygons(triangles[..., :2])
    return only_area(shapely.set_precision(shapely.union_all(faces[shapely.area(faces) > 1e-7], grid_size=GRID), 0))


def hull(triangles: Floats) -> Geometry:
    return shapely.linestrings(triangles[..., :2].reshape(-1, 2)).convex_hull


def normals(triangles: Floats) -> Floats:
    """Unit vectors out of the body, even if the file has it inside out."""
    crossed = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    volume = crossed[:, 2] @ (triangles[..., 2].mean(axis=1) - triangles[..., 2].min()) / 2
    return np.asarray(
        crossed / np.maximum(np.linalg.norm(crossed, axis=1), 1e-12)[:, None] * (-1 if volume < -1e-6 else 1)
    )


def level_faces(triangles: Floats, facing: int = 1) -> dict[float, Geometry]:
    """By height, to the centimetre, the areas that face straight up, or down if `facing` is -1."""
    level = triangles[facing * normals(triangles)[:, 2] > LEVEL]
    heights = (level[..., 2].mean(axis=1) + 1e-4).round(2)
    return {height: footprint(level[heights == height]) for height in np.unique(heights).tolist()}


def cut_lines(triangles: Floats, height: float) -> Geometry:
    """Where a level plane meets a body's surface."""
    above = triangles[..., 2] > height
    met = above.any(axis=1) & ~above.all(axis=1)
    crossing = (above != np.roll(above, -1, axis=1))[met]
    a, b = triangles[met][crossing], np.roll(triangles[met], -1, axis=1)[crossing]
    low, high = np.where((a[:, 2] < b[:, 2])[:, None], [a, b], [b, a])
    points = low[:, :2] + (high - low)[:, :2] * ((height - low[:, 2]) / (high - low)[:, 2])[:, None]
    return shapely.set_precision(shapely.union_all(shapely.linestrings(points.reshape(-1, 2, 2)), grid_size=GRID), 0)


def faces_within(lines: Geometry) -> list[Geometry]:
    return polygons(shapely.polygonize(shapely.get_parts(lines)))


def _is_under_or_over(triangles: Floats, area: Geometry) -> bool:
    """Whether a body has a face above or below the middle of an area, as it has none in a yard that it surrounds."""
    rays = triangles[..., :2] - shapely.get_coordinates(area.point_on_surface())
    turns = rays[..., 0] * np.roll(rays[..., 1], -1, axis=1) - rays[..., 1] * np.roll(rays[..., 0], -1, axis=1)
    return bool((((turns >= 0).all(axis=1) | (turns <= 0).all(axis=1)) & (abs(turns.sum(axis=1)) > 1e-9)).any())


def section(triangles: Floats, height: float) -> Geometry:
    """What is solid at a height. A mere sheet is given a thickness."""
    if (lines := cut_lines(triangles, height)).is_empty:
        return shapely.MultiPolygon()
    solid = shapely.union_all([f for f in faces_within(lines) if f.area < CAVITY or _is_under_or_over(triangles, f)])
    sheets = lines.difference(solid.buffer(10 * GRID, join_style="mitre")) if not solid.is_empty else lines
    return solid.union(shapely.line_merge(sheets).buffer(HAIRLINE, cap_style="flat", join_style="mitre"))


def grown(area: Geometry, margin: float) -> Geometry:
    return area.buffer(margin, join_style="mitre")


def closed(area: Geometry, margin: float = HAIRLINE) -> Geometry:
    """With no gap narrower than twice the margin."""
    return only_area(grown(grown(area, margin), -margin).simplify(1e-3))


def opened(area: Geometry, margin: float) -> Geometry:
    """With no part narrower than twice the margin."""
    return only_area(grown(grown(area, -margin), margin).intersection(area).simplify(1e-3))


def sides_of(area: Geometry) -> tuple[Floats, Floats, Floats]:
    """The middle of the least rectangle round it, and its long and its short side."""
    origin = np.array(area.bounds[:2])  # far from it, the rectangle loses its digits
    corners = shapely.get_coordinates(shapely.transform(area, lambda points: points - origin).oriented_envelope)[:4]
    short, long = sorted(np.diff(corners[:3], axis=0), key=lambda side: side @ side)
    return origin + corners.mean(axis=0), long, short


def extent_along(area: Geometry, origin: Floats, axis: Floats) -> tuple[float, float]:
    offsets = (shapely.get_coordinates(area) - origin) @ axis
    return float(offsets.min()), float(offsets.max())
