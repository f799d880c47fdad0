"""Walls that are drawn as single or double lines, as a solid."""

from dataclasses import dataclass

import numpy as np
import shapely

from crowdweave.base.edges import cross, unit
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.floor_plans.outlines import SPECK, THICKEST_WALL, WALL, is_wall, thin_walls
from crowdweave.site.floor_plans.swings import segments_of
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

GRID = 1e-4  # m on which lines are made to meet
MISS = 0.1  # m by which a line may stop short of another, or overshoot it
CRACK = 0.3  # m; a narrower space between walls is wall
MASONRY = 1.2  # m, the thickest wall that is known by being long and having no door


@dataclass
class Walls:
    bodies: Geometry  # what is filled, or lies between double lines
    lines: list[Geometry]  # the single ones
    joints: list[Geometry]  # where lines did not quite meet

    @property
    def solid(self) -> Geometry:
        drawn = shapely.union_all([self.bodies, *thin_walls(self.lines)])
        with np.errstate(invalid="ignore"):  # GEOS raises the flag at a mitre between parallel edges, and goes on
            closed = drawn.buffer(CRACK / 2, join_style="mitre").buffer(-CRACK / 2, join_style="mitre")
        if (cracks := only_area(closed.difference(drawn).buffer(-GRID, join_style="mitre"))).is_empty:
            return drawn
        return drawn.union(cracks.buffer(2 * GRID, join_style="mitre"))


def _loose_ends(chains: Geometry) -> list[tuple[Floats, Floats]]:
    """Each end that meets no other line, and the way that it points. A short stub has only overshot."""
    tips = [np.array(chain.coords)[pair] for chain in chains for pair in ([0, 1], [-1, -2])]
    _, spot, meeting = np.unique([tip[0] for tip in tips], axis=0, return_inverse=True, return_counts=True)
    free = (meeting[spot.ravel()] == 1).reshape(-1, 2)
    loose = (free & (free.all(axis=1) | (shapely.length(chains) > MISS / 2))[:, None]).ravel()
    return [(end, unit(end - last)) for end, last in np.array(tips)[loose]]


def _joints(chains: Geometry, thickest: float) -> tuple[list[Geometry], list[Geometry]]:
    """The lines that close near misses, and those that close the open end of a double line."""
    tree = shapely.STRtree(segments := segments_of(chains))
    misses: list[Geometry] = []
    jambs: list[Geometry] = []
    for end, heading in _loose_ends(chains):
        near = segments[tree.query(point := shapely.Point(end), "dwithin", thickest)]
        ways = shapely.get_coordinates(shapely.shortest_line(point, near))[1::2] - end
        runs = np.diff(shapely.get_coordinates(near), axis=0)[::2] / shapely.length(near)[:, None]
        distances, ahead = np.hypot(*ways.T), ways @ heading
        beside = (np.abs(cross(runs, heading)) < 0.1) & (np.abs(cross(ways, heading)) > WALL) & (np.abs(ahead) < MISS)
        missed = (distances < MISS) & (ahead > -distances / 2) & (distances > 0) & ~beside
        for fits, found in ((missed, misses), (beside, jambs)):
            if fits.any():
                best = np.flatnonzero(fits)[distances[fits].argmin()]
                corner = end + max(0, ahead[best]) * heading
                found.append(shapely.LineString([end, corner, end + ways[best] * (1 + 3 * GRID / distances[best])]))
                break
    return misses, jambs


def _is_masonry(face: Geometry, doors: Geometry) -> bool:
    slender = face.length**2 > 40 * face.area and is_wall(face, MASONRY)
    return bool(slender and not face.buffer(-THICKEST_WALL / 4).intersects(doors))


def walls_of(lines: list[Geometry], filled: list[Geometry], doors: Geometry, thickest: float = THICKEST_WALL) -> Walls:
    """`doors` tells a narrow room from a thick wall. Double lines up to `thickest` apart need no jamb."""
    noded = shapely.union_all([*lines, *shapely.boundary(filled)], grid_size=GRID)
    if noded.is_empty:
        return Walls(shapely.MultiPolygon(), [], [])
    misses, jambs = _joints(shapely.get_parts(shapely.line_merge(noded)), thickest)
    noded = shapely.union_all([noded, *misses, *jambs], grid_size=GRID)
    faces = polygons(shapely.polygonize(shapely.get_parts(noded)))
    bodies = shapely.union_all([*filled, *(face for face in faces if is_wall(face) or _is_masonry(face, doors))])
    single = shapely.get_parts(shapely.line_merge(noded.difference(bodies.buffer(3 * GRID, join_style="mitre"))))
    # What is short and leads nowhere has overshot its corner.
    first, second = shapely.STRtree([*single, *polygons(bodies)]).query(
        np.concatenate([shapely.get_point(single, 0), shapely.get_point(single, -1)]), "dwithin", 5 * GRID
    )
    joined = np.bincount(first[first % max(1, len(single)) != second], minlength=2 * len(single)).reshape(2, -1) > 0
    kept = single[(shapely.length(single) > MISS / 2) | (joined.all(axis=0) & (shapely.length(single) > WALL))]
    return Walls(only_area(bodies, SPECK), list(kept), [miss for miss in misses if miss.length > 20 * GRID])
