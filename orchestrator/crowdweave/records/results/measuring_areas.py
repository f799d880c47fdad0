"""Density and speed in the bands along one stretch of a seam."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from crowdweave_protocol import Motion
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import Outline, contains, length

SLICE = 8.0  # m
# A seam is the bottleneck while people queue before it, for long enough to matter, and either walk off freely behind it
# or are far thinner there. The second shows a receiver that is slow even when its people are not hindered.
THINNING = 2.0  # the least ratio of the densities before and behind
QUEUEING, WALKING, SPEED_UP = 0.45, 0.55, 1.8  # m/s, m/s, and the least ratio of the two speeds
FEW = 3  # people


class Slices(NamedTuple):
    """People sorted into slices of the plan from west to east. A measuring area reads only its own slices."""

    starts: Ints  # by slice: its first row
    rows: Floats  # x, y, and the speed; -1 for someone who was told to stand


@kernel
def _slice(ids: Ints, x: Floats, y: Floats, vx: Floats, vy: Floats, desired: Floats) -> tuple[Ints, Floats]:
    homes, last = np.empty(len(x), np.int32), 0
    for i in range(len(x)):
        homes[i] = max(0, int(x[i] * (1 / SLICE)))
        last = max(last, homes[i])
    starts, rows = np.zeros(last + 3, np.int32), np.empty((len(x), 3))
    for home in homes:
        starts[home + 2] += 1
    for slot in range(1, len(starts)):
        starts[slot] += starts[slot - 1]
    for i, home in enumerate(homes):
        row = starts[home + 1]
        starts[home + 1] += 1
        rows[row, 0], rows[row, 1], rows[row, 2] = x[i], y[i], length(vx[i], vy[i]) if desired[ids[i]] > 0 else -1.0
    return starts, rows


def sliced(people: Motion, desired: Floats) -> Slices:
    """`desired` has the speeds that people want, by id."""
    return Slices(*_slice(people.id, people.x, people.y, people.vx, people.vy, desired))


@kernel
def _tally(whole: Outline, bands: tuple[Outline, ...], people: Slices, reading: Floats) -> None:
    last, rows = len(people.starts) - 1, people.rows
    west, east = int(whole.left / SLICE), int((whole.left + whole.columns * whole.size) / SLICE) + 1
    within, count = np.empty(len(rows), np.uint32), 0
    for row in range(people.starts[max(0, min(west, last))], people.starts[min(east, last)]):
        within[count] = row
        count += contains(whole, rows[row, 0], rows[row, 1])
    for band in range(len(bands)):
        outline, heads, walkers, speeds = bands[band], 0, 0, 0.0
        for row in within[:count]:
            inside = contains(outline, rows[row, 0], rows[row, 1])
            walking = inside & (rows[row, 2] >= 0)
            heads, walkers, speeds = heads + inside, walkers + walking, speeds + walking * rows[row, 2]
        reading[0, band], reading[2, band], reading[3, band] = heads, walkers, speeds


@dataclass
class MeasuringArea:
    """The four bands along one stretch of the seam of two instances, from the first's side to the second's."""

    whole: Outline
    outlines: tuple[Outline, ...]
    areas: list[float]
    net: int = 0  # hand-overs from the first to the second, less those the other way

    def read(self, people: Slices) -> Floats:
        """By band: the people, the m2, those of the people who want to walk, and their summed speeds."""
        reading = np.zeros((4, 4))
        reading[1] = self.areas
        if len(people.rows):
            _tally(self.whole, self.outlines, people, reading)
        return reading


def holds_up(reading: Floats) -> bool:
    """Whether the head of a queue stands at a seam. It is judged by the outermost bands that have any floor."""
    first, last = (0, 3) if reading[1, 0] and reading[1, 3] else (1, 2)
    people, areas, walkers, speeds = ((row[first], row[last]) for row in reading.tolist())
    before, after = speeds[0] / max(walkers[0], 1), speeds[1] / max(walkers[1], 1)
    thinner = people[0] * areas[1] > THINNING * people[1] * areas[0]
    return bool(walkers[0] >= FEW and before < QUEUEING and (thinner or after > max(WALKING, SPEED_UP * before)))
