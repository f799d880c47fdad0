"""A shape that answers questions about many points at once, and keeps moves inside itself."""

import numpy as np
from numpy.typing import ArrayLike

from crowdweave_protocol.arrays import Bools, Floats
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.messages import Shape
from crowdweave_protocol.outline import (
    Outline,
    all_clearances,
    all_contained,
    all_hits,
    clear,
    contains,
    first_hit,
    length,
    outline_of,
)

MARGIN = 1e-3  # m by which a move stops short of an edge


@helper
def _until_edge(outline: Outline, x: float, y: float, dx: float, dy: float) -> tuple[float, int]:
    """The share of a move that can be made, and the edge that ends it, or -1."""
    distance = length(dx, dy)
    if distance == 0:
        return 1.0, -1
    ahead = 1 + MARGIN / distance
    along, edge = first_hit(outline, x, y, x + ahead * dx, y + ahead * dy)
    return (1.0 if edge < 0 else max(0.0, along * ahead - MARGIN / distance)), edge


@helper
def _slide(outline: Outline, x: float, y: float, to_x: float, to_y: float) -> tuple[float, float]:
    """Go up to the first edge, and make the rest of the move along it."""
    share, edge = _until_edge(outline, x, y, to_x - x, to_y - y)
    if edge < 0:
        return to_x, to_y
    stop_x, stop_y = x + share * (to_x - x), y + share * (to_y - y)
    edge_x, edge_y = outline.edges[edge, 2] - outline.edges[edge, 0], outline.edges[edge, 3] - outline.edges[edge, 1]
    rest = ((to_x - stop_x) * edge_x + (to_y - stop_y) * edge_y) / (edge_x * edge_x + edge_y * edge_y)
    rest *= _until_edge(outline, stop_x, stop_y, rest * edge_x, rest * edge_y)[0]
    end_x, end_y = stop_x + rest * edge_x, stop_y + rest * edge_y
    return (end_x, end_y) if clear(outline, x, y, end_x, end_y) else (stop_x, stop_y)


@kernel
def _all_kept(outline: Outline, x: Floats, y: Floats, to_x: Floats, to_y: Floats) -> tuple[Floats, Floats]:
    kept_x, kept_y = x.copy(), y.copy()
    for i in range(len(x)):
        end_x, end_y = _slide(outline, x[i], y[i], to_x[i], to_y[i])
        if contains(outline, end_x, end_y):
            kept_x[i], kept_y[i] = end_x, end_y
    return kept_x, kept_y


def columns_of(*values: ArrayLike) -> list[Floats]:
    """Coordinates as the kernels take them. They check no bounds, so a mistake must be caught here."""
    columns = [np.ascontiguousarray(value, float) for value in values]
    if any(column.shape != (len(columns[0]),) for column in columns):
        raise ValueError(f"coordinates must be flat and equally long, not {[column.shape for column in columns]}")
    if not all(np.isfinite(column).all() for column in columns):
        raise ValueError("the coordinates hold NaN or infinity")
    return columns


class Area:
    """`Area(setup.floor)` has the walls for its edges. `clearance` sees edges up to `reach` metres away."""

    def __init__(self, shape: Shape, reach: float = 0.5) -> None:
        self.rings: list[Floats] = [ring[:-1] for polygon in shape for ring in polygon]
        """The corners of each outline and hole, each corner once, with the inside on the left."""
        self.outline = outline_of(shape, reach)
        """The same shape for a kernel."""

    def contains(self, x: ArrayLike, y: ArrayLike) -> Bools:
        return all_contained(self.outline, *columns_of(x, y))

    def clearance(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Each point's distance from the nearest edge, at most `reach`. It is negative outside."""
        return all_clearances(self.outline, *columns_of(x, y))

    def first_hit(self, x: ArrayLike, y: ArrayLike, to_x: ArrayLike, to_y: ArrayLike) -> Floats:
        """How far along each line it first meets an edge, from 0 to 1. Above 1, it meets none."""
        return all_hits(self.outline, *columns_of(x, y, to_x, to_y))

    def keep_inside(self, x: ArrayLike, y: ArrayLike, to_x: ArrayLike, to_y: ArrayLike) -> tuple[Floats, Floats]:
        """Where moves from points inside end, if those that meet an edge slide along it. No move grows longer."""
        return _all_kept(self.outline, *columns_of(x, y, to_x, to_y))
