"""Random points in an area."""

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave_protocol.arrays import Floats


class Sampler:
    """Draws evenly from an area of any shape, however thin."""

    def __init__(self, area: Geometry) -> None:
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(area))
        self.corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
        self.shares = np.cumsum(shapely.area(triangles)) / shapely.area(triangles).sum()

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        a, b, c, _ = self.corners[np.searchsorted(self.shares[:-1], rng.random(count))].transpose(1, 0, 2)
        u, v = rng.random((2, count, 1))
        points = a + np.sqrt(u) * ((1 - v) * (b - a) + v * (c - a))
        return points[:, 0].copy(), points[:, 1].copy()
