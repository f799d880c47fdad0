"""The narrow places of a floor, and closing those that no body fits through."""

import numpy as np
import shapely

from crowdweave.base.edges import cross, unit
from crowdweave.base.shapes import Geometry, only_area
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.outline import Outline, all_contained, all_hits, outline_of
from crowdweave_protocol.shapes import to_shape

SEAL = 0.01  # m, half the thickness of the wall that closes a gap
ROUNDING = 0.002  # m by which a gap may be drawn narrower than a body that fits through it


def corners_of(walls: Outline) -> tuple[Floats, Floats, Floats]:
    """The corners that jut into the floor, and the unit vectors back and forth along their two walls."""
    points = walls.edges[:, :2]
    back, forth = unit(walls.edges[:, 4:] - points), unit(walls.edges[:, 2:4] - points)
    juts = cross(back, forth) > 1e-7
    return points[juts], back[juts], forth[juts]


def gaps_in(walls: Outline, widest: float) -> Floats:
    """The lines, as pairs of points, along which a corner comes nearer than `widest` to a wall across the floor."""
    corners, back, forth = corners_of(walls)
    starts, ends = walls.edges[:, :2], walls.edges[:, 2:4]
    tree = shapely.STRtree(shapely.linestrings(np.stack([starts, ends], axis=1)))
    corner, edge = tree.query(shapely.points(corners), "dwithin", distance=widest)
    here, along = corners[corner], ends[edge] - starts[edge]
    share = np.clip(((here - starts[edge]) * along).sum(axis=1) / (along**2).sum(axis=1), 0, 1)
    there = starts[edge] + share[:, None] * along
    width, across = np.hypot(*(there - here).T), unit(there - here)
    facing = np.maximum((across * back[corner]).sum(axis=1), (across * forth[corner]).sum(axis=1)) < 1e-3
    ax, ay, bx, by = np.ascontiguousarray(np.hstack([here + 1e-5 * across, there - 1e-5 * across]).T)
    on_floor = all_contained(walls, (ax + bx) / 2, (ay + by) / 2) & (all_hits(walls, ax, ay, bx, by) > 1)
    keep = facing & on_floor & (width > 1e-4) & (width < widest - 1e-9)
    return np.unique(np.stack([here[keep], there[keep]], axis=1), axis=0)


def sealed(floor: Geometry, diameter: float, beyond: Geometry = None) -> tuple[Geometry, Floats]:
    """The floor with a thin wall across every gap that is narrower than a body, and those gaps.

    `beyond` is more floor, which is left as it is. Where the two meet is no wall.
    """
    gaps = gaps_in(outline_of(to_shape(floor.union(beyond) if beyond else floor)), diameter - ROUNDING)
    if not len(gaps):
        return floor, gaps
    plugs = shapely.buffer(shapely.linestrings(gaps), SEAL, cap_style="square")
    return only_area(floor.difference(shapely.union_all(plugs)), least=0.01), gaps
