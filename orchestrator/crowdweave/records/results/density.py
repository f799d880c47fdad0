"""Densities, from the people counted in each tile and the floor that the tile holds."""

from pathlib import Path

import numpy as np
from scipy.constants import foot

from crowdweave.records.results.occupancy import Counts, read_counts
from crowdweave.records.results.tiling import SIDE, Tiling
from crowdweave.site.venue.sheets import WALL
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Bools, Floats, Ints

LEAST_FLOOR = 1.0  # m2; one person on a sliver of floor would be a peak
NEARLY_WHOLE = SIDE * (SIDE - 2 * WALL)  # m2 of a square that walls only graze, as those round a flight do
# Fruin's walkway levels A to E end at 35, 25, 15, 10 and 5 square feet a person.
FRUIN_LIMITS = 1 / (np.array([35, 25, 15, 10, 5]) * foot**2)


def fruin_level(density: Floats) -> Ints:
    """From 0 for A to 5 for F."""
    return np.searchsorted(FRUIN_LIMITS, density)


class Density:
    """By tile, in people a square metre of floor. Someone who is alone is no crowd, however little floor they have."""

    def __init__(self, counts: Counts) -> None:
        self.counts, self.tiling = counts, counts.tiling
        self.floor = counts.tiling.floor(counts.tiles)
        self.divisor = np.maximum(self.floor, LEAST_FLOOR)
        self.peak = self._of(counts.peak, self.divisor)
        self._tiles, fewer = np.nonzero(counts.seconds)  # an entry for each count that a tile has had
        self._seconds, self._people = counts.seconds[self._tiles, fewer], fewer + 1
        self._densities = self._of(self._people, self.divisor[self._tiles])

    @staticmethod
    def _of(people: Ints, floor: Floats) -> Floats:
        return np.asarray(people / np.where(people > 1, floor, np.maximum(floor, SIDE**2)))

    @property
    def on_open_floor(self) -> Bools:
        """Whether each is a square that no wall cuts."""
        return self.tiling.is_square(self.counts.tiles) & (self.floor >= NEARLY_WHOLE)

    def _over_time(self, values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self._tiles, self._seconds * values, minlength=len(self.floor)), float)

    def mean_while_used(self) -> Floats:
        return np.asarray(self._over_time(self._densities) / self.counts.seconds.sum(axis=1))

    def seconds_above(self, limit: float) -> Floats:
        return self._over_time(self._densities > limit)

    def person_seconds_above(self, limit: float) -> float:
        return float((self._seconds * self._people)[self._densities > limit].sum())

    def person_seconds_by_level(self) -> Floats:
        return np.asarray(np.bincount(fruin_level(self._densities), self._seconds * self._people, minlength=6), float)


def read_density(folder: Path, venue: Venue, tiling: Tiling | None = None) -> Density | None:
    """None if the folder has no counts, or nobody was ever counted. Runs of one venue may share its `tiling`."""
    counts = read_counts(folder, tiling or Tiling(venue))
    return Density(counts) if counts is not None and len(counts.peak) else None
