"""A stair's body as straight flights and the landings between them. Riser data are missing or wrong in real files."""

from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

THINNEST, NARROWEST, DEEPEST = 0.12, 0.5, 0.6  # m: of a tread's going and its width, and the going of a landing
HEADROOM = 1.0  # m within which a face hides one below it
PARALLEL = 0.99  # the cosine between the treads of one flight


class Stretch(NamedTuple):
    """A flight has its foot and its head as `ends`, and a landing has none."""

    area: Geometry
    low: float
    high: float
    ends: Floats | None = None


def footprint(triangles: Floats) -> Geometry:
    faces = shapely.polygons(triangles[..., :2])
    return shapely.union_all(faces[shapely.area(faces) > 1e-7], grid_size=1e-4)


def sides_of(area: Geometry) -> tuple[Floats, Floats, Floats]:
    """The middle of the least rectangle round it, and its long and its short side."""
    corners = shapely.get_coordinates(area.oriented_envelope)[:4]
    short, long = sorted(np.diff(corners[:3], axis=0), key=lambda side: side @ side)
    return corners.mean(axis=0), long, short


def _broad(area: Geometry) -> Geometry:
    return area.buffer(-THINNEST / 2, join_style="mitre").buffer(THINNEST / 2, join_style="mitre")


def _treads(triangles: Floats) -> list[Stretch]:
    """The upward faces as they are seen from above, from the lowest on."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    upward = triangles[normals[:, 2] > 0.999 * np.linalg.norm(normals, axis=1)]
    heights, treads = upward[:, 0, 2].round(2), list[Stretch]()
    for height in np.unique(heights)[::-1].tolist():
        above = shapely.union_all([tread.area for tread in treads if tread.low < height + HEADROOM])
        seen = max(
            polygons(_broad(footprint(upward[heights == height]).difference(above))), key=shapely.area, default=None
        )
        if seen and np.hypot(*sides_of(seen)[1]) >= NARROWEST:
            treads.append(Stretch(seen, height, height))
    return treads[::-1]


def _in_line(a: Stretch, b: Stretch) -> bool:
    (_, first, going), (_, second, next_going) = sides_of(a.area), sides_of(b.area)
    aligned = abs(first @ second) > PARALLEL * np.hypot(*first) * np.hypot(*second)
    return bool(aligned and max(np.hypot(*going), np.hypot(*next_going)) < DEEPEST and a.area.dwithin(b.area, 0.1))


def _flight(treads: list[Stretch]) -> Stretch:
    """It is as wide as its narrowest tread."""
    middles, widths, goings = np.array([sides_of(tread.area) for tread in treads]).swapaxes(0, 1)
    narrowest = np.hypot(*widths.T).argmin()
    onward = goings[narrowest] / np.hypot(*goings[narrowest]) * np.sign(goings[narrowest] @ (middles[-1] - middles[0]))
    depths = (middles[[0, -1]] - middles[narrowest]) @ onward + np.hypot(*goings[[0, -1]].T) * (-0.5, 0.5)
    ends = (middles[narrowest] + np.outer(depths, onward))[:, None] + np.outer((-0.5, 0.5), widths[narrowest])
    return Stretch(shapely.MultiPoint(ends.reshape(4, 2)).convex_hull, treads[0].low, treads[-1].high, ends)


def stretches_of(triangles: Floats) -> list[Stretch]:
    """From the foot up. Treads that turn are part of a landing."""
    runs: list[list[Stretch]] = []
    for tread in _treads(triangles):
        if runs and _in_line(runs[-1][-1], tread):
            runs[-1].append(tread)
        else:
            runs.append([tread])
    found: list[Stretch] = []
    for run in runs:
        if len(run) > 1:
            found.append(_flight(run))
        elif found and found[-1].ends is None:
            found[-1] = found[-1]._replace(area=found[-1].area.union(run[0].area), high=run[0].high)
        else:
            found += run
    return found
