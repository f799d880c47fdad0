"""The arcs with which builders show how a door opens."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from crowdweave.base.edges import cross, edges_in, lengths
from crowdweave.base.shapes import Geometry
from crowdweave_protocol.arrays import Floats

LEAF = (0.45, 1.6)  # m, the narrowest and the widest leaf
SWEEP = (np.radians(14), np.radians(100))
SHARPEST_BEND = np.radians(25)  # between two chords of an arc
SLACK = 0.08  # m by which a leaf may miss its hinge or its arc


@dataclass
class Swing:
    hinge: Floats
    arc: Geometry

    @property
    def radii(self) -> list[Geometry]:
        """Where the leaf stands when it is shut and when it is open, in either order."""
        return [shapely.LineString([self.hinge, self.arc.coords[end]]) for end in (0, -1)]


def segments_of(lines: list[Geometry]) -> Geometry:
    edges = edges_in(lines)
    return shapely.linestrings(edges[lengths(edges) > 0])


def _curves(line: Geometry) -> Iterator[Floats]:
    """The stretches of a line that bend gently, in chords of about one length."""
    points = shapely.get_coordinates(line)
    steps = np.diff(points, axis=0)
    bends = np.abs(np.arctan2(cross(steps[:-1], steps[1:]), (steps[:-1] * steps[1:]).sum(axis=1)))
    gentle = np.concatenate([[0], (bends > 1e-3) & (bends < SHARPEST_BEND), [0]])
    for first, last in np.flatnonzero(np.diff(gentle)).reshape(-1, 2):
        if last - first >= 2:
            yield points[first : last + 2]


def arcs_in(lines: list[Geometry]) -> Iterator[Swing]:
    """Every arc of up to a quarter circle, whatever its size."""
    for curve in (curve for line in lines if shapely.get_num_coordinates(line) > 3 for curve in _curves(line)):
        offsets = curve - curve[0]
        centre = np.linalg.lstsq(2 * offsets, (offsets**2).sum(axis=1), rcond=None)[0]
        radii, arc = np.hypot(*(offsets - centre).T), shapely.LineString(curve)
        if np.ptp(radii) < 0.02 * radii[0] and SWEEP[0] < arc.length / radii[0] < SWEEP[1]:
            yield Swing(curve[0] + centre, arc)


def swings_in(lines: list[Geometry]) -> list[Swing]:
    return [swing for swing in arcs_in(lines) if LEAF[0] <= swing.radii[0].length <= LEAF[1]]


def without_doors(lines: list[Geometry]) -> tuple[list[Geometry], list[Swing]]:
    """Tell doors from the walls on their layer. An arc with no leaf is a curved wall."""
    if not (swings := swings_in(lines)):
        return lines, []
    segments = segments_of(lines)
    tree, doors, drawn = shapely.STRtree(segments), [], set()
    for swing in swings:
        along = [tree.query(radius.buffer(SLACK), "covers") for radius in swing.radii]
        if leaves := [n for near in along if (shapely.length(segments[near]) > 0.8 * LEAF[0]).any() for n in near]:
            doors.append(swing)
            drawn |= {*leaves, *tree.query(swing.arc.buffer(1e-4), "covers")}
    return list(np.delete(segments, list(drawn))), doors
