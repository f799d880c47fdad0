"""Measuring trajectories, by the definitions of the laboratory figures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.records.results.measures import flow_of
from crowdweave_protocol.arrays import Floats, Ints

Box: TypeAlias = Sequence[float]
Line: TypeAlias = Sequence[Sequence[float]]
Window: TypeAlias = tuple[float, float]

STRIDE = 0.6  # s over which a speed is taken
HAIR = 1e-6


class Unmeasurable(Exception):
    """Why a case has no result on this model."""


@dataclass
class Tracks:
    """Everyone's position in every frame, sorted by person and then by time."""

    person: Ints
    time: Floats
    position: Floats
    fps: float

    def each(self) -> Iterator[tuple[Floats, Floats]]:
        """The times and positions of one person after another."""
        cuts = np.flatnonzero(np.diff(self.person)) + 1
        return zip(np.split(self.time, cuts), np.split(self.position, cuts), strict=True)

    def with_sequel(self, rows: Ints, frames: int) -> Ints:
        """The rows whose person is still there so many frames later."""
        rows = rows[rows + frames < len(self.person)]
        return np.asarray(rows[self.person[rows + frames] == self.person[rows]])

    def inside(self, box: Box, window: Window) -> Ints:
        within = ((self.position >= box[:2]) & (self.position <= box[2:])).all(axis=1)
        return np.flatnonzero(within & (self.time >= window[0] - HAIR) & (self.time <= window[1] + HAIR))


def crossing_times(tracks: Tracks, line: Line) -> Floats:
    """When each person first crosses a line, in either direction, interpolated between frames."""
    start, along = np.array(line[0]), np.subtract(line[1], line[0])
    offset = tracks.position - start
    left = along[0] * offset[:, 1] - along[1] * offset[:, 0]
    rows = tracks.with_sequel(np.flatnonzero(np.diff(left > 0)), 1)
    share = left[rows] / (left[rows] - left[rows + 1])
    spot = (offset[rows] + share[:, None] * (offset[rows + 1] - offset[rows])) @ along / (along @ along)
    hit = (spot >= -HAIR) & (spot <= 1 + HAIR)
    first = np.unique(tracks.person[rows[hit]], return_index=True)[1]
    return np.asarray((tracks.time[rows] + share / tracks.fps)[hit][first])


def time_between(tracks: Tracks, first: Line, second: Line) -> float:
    """What a lone walker takes from one line to another."""
    start, end = crossing_times(tracks, first), crossing_times(tracks, second)
    if not len(start) or not len(end):
        raise Unmeasurable("the person was not seen to pass both ends")
    return float(end[0] - start[0])


def line_flow(tracks: Tracks, line: Line) -> tuple[float, Window]:
    """People a second between the 10% and the 90% crossing, and the times of those two."""
    figures = flow_of(crossing_times(tracks, line))
    if figures["flow"] is None:
        raise Unmeasurable(f"{figures['crossings']} people crossed the line, which gives no flow")
    return figures["flow"], (figures["window"][0], figures["window"][1])


def mean_density(tracks: Tracks, box: Box, window: Window) -> float:
    """People per m2, averaged over all frames of a window, empty ones included."""
    frames = math.floor((window[1] + HAIR) * tracks.fps) - math.ceil((window[0] - HAIR) * tracks.fps) + 1
    return len(tracks.inside(box, window)) / max(frames, 1) / ((box[2] - box[0]) * (box[3] - box[1]))


def _velocities(tracks: Tracks, box: Box, window: Window) -> Floats:
    frames = max(1, round(STRIDE * tracks.fps))
    rows = tracks.with_sequel(tracks.inside(box, window), frames)
    if not len(rows):
        raise Unmeasurable("nobody walked through the measuring area")
    return np.asarray((tracks.position[rows + frames] - tracks.position[rows]) * tracks.fps / frames)


def mean_speed(tracks: Tracks, box: Box, window: Window) -> float:
    """The mean over people and frames of the distance covered in the next 0.6 s, over that time."""
    return float(np.linalg.norm(_velocities(tracks, box, window), axis=1).mean())


def mean_progress(tracks: Tracks, box: Box, window: Window) -> float:
    """The mean speed along x, to which swaying and sideways hops add nothing."""
    return float(_velocities(tracks, box, window)[:, 0].mean())


def free_speed(times: Floats, positions: Floats) -> float:
    """One person's straight-line displacement over time, without their first 3 s and their last second."""
    steady = np.flatnonzero((times >= times[0] + 3) & (times <= times[-1] - 1))
    if len(steady) < 2:
        raise Unmeasurable("a walk was over too soon to take its speed")
    first, last = steady[0], steady[-1]
    return float(np.linalg.norm(positions[last] - positions[first]) / (times[last] - times[first]))


def departure(times: Floats, positions: Floats) -> float:
    """When one person last stood before they first covered 0.5 m in 1.5 s. Making way for another is no start."""
    later = np.minimum(times.searchsorted(times + 1.5), len(times) - 1)
    walking = np.linalg.norm(positions[later] - positions, axis=1) > 0.5
    moves = np.asarray(np.diff(positions, axis=0).any(axis=1))
    if not walking.any():
        raise Unmeasurable("someone was never seen to leave their place")
    first = walking.argmax()
    under_way = first + (np.linalg.norm(positions[first + 1 :] - positions[first], axis=1) > 0.3).argmax()
    return float(times[np.flatnonzero(np.append(True, ~moves[:under_way]))[-1]])


def trespassers(tracks: Tracks, floor: Geometry) -> int:
    """People seen off the floor, or whose move between two frames cuts over 0.1 m into a wall.

    A straight line between frames may clip a corner that the person walked round.
    """
    off = ~shapely.dwithin(floor, shapely.points(tracks.position), 0.01)
    rows = tracks.with_sequel(np.flatnonzero(np.diff(tracks.position, axis=0).any(axis=1)), 1)
    moves = shapely.linestrings(np.stack([tracks.position[rows], tracks.position[rows + 1]], axis=1))
    off[rows] |= ~shapely.covers(floor.buffer(0.1), moves)
    return len(np.unique(tracks.person[off]))
