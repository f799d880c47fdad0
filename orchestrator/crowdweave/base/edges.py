"""Vectors in the plane, and edges, which are pairs of points. A function of `vectors` takes one, or rows of them."""

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave_protocol.arrays import Floats


def length(vector: Floats) -> float:
    return float(np.hypot(*vector))


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[..., None])


def left_of(vectors: Floats) -> Floats:
    return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)


def cross(vectors: Floats, others: Floats) -> Floats:
    return np.asarray(vectors[..., 0] * others[..., 1] - vectors[..., 1] * others[..., 0])


def edges_in(lines: Geometry) -> Floats:
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    return np.asarray(np.stack([points[:-1], points[1:]], axis=1)[line[:-1] == line[1:]])


def lengths(edges: Floats) -> Floats:
    return np.asarray(np.hypot(*(edges[:, 1] - edges[:, 0]).T))


def inward(edges: Floats) -> Floats:
    """The unit normals of some edges that have the floor on their left."""
    return left_of(unit(edges[:, 1] - edges[:, 0]))


def spanned(*points: Floats) -> Geometry:
    """The convex area round some points, or rows of them."""
    return shapely.multipoints(np.vstack(points)).convex_hull
