"""Patches by which a region grows, at the constrictions where queues have their heads."""

import numpy as np
import scipy  # which imports `spatial` on first use
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.building.building import Building
from crowdweave.site.coupling.zones import overlap
from crowdweave.site.venue.bands import band
from crowdweave_protocol import Motion
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.state import Remembers

CLEAR = 0.5  # m between a constriction and the domain of a coarse model
HEAD = 2.5  # strip widths between a seam and a queue's head, in which the batches of hand-overs even out
LOOK_EVERY = 5.0  # s
LOOKS = 2  # in a row, at which a head must be there
QUEUE = 2.5  # people/m2 before a constriction
THINNER = 0.8  # of the density before a constriction. With more behind it, the queue only passes through
DEPTH = 4.0  # m on each side in which people are counted


def margin_for(strip: float, cell: float, widths: float, queue: bool) -> float:
    """How far a patch reaches round a constriction."""
    return max(HEAD * strip * queue, overlap(strip, cell, widths) + CLEAR)


class QueueHeads(Remembers):
    """A patch stays once it is open. With nobody in it, it costs nothing."""

    remembered = ("streak",)
    look_every = LOOK_EVERY

    def __init__(self, building: Building, coarse: Geometry, margin: float) -> None:
        self.floor, self.coarse, self.margin = building.floor, coarse, margin
        gaps = np.array([lane for opening in building.openings for lane in opening.lanes], object)
        shapely.prepare(coarse)
        self.gaps = gaps[shapely.intersects(coarse, shapely.centroid(gaps)) & ~shapely.is_closed(gaps)]
        ends = shapely.get_coordinates(shapely.get_point(self.gaps[:, None], [0, -1])).reshape(-1, 2, 2) @ [1, 1j]
        self.middles, self.widths = ends.mean(axis=1), abs(ends[:, 1] - ends[:, 0])
        self.along = (ends[:, 1] - ends[:, 0]) / self.widths
        self.streak = np.zeros(len(self.gaps), np.int32)

    def _is_head(self, gap: int, places: Floats, velocities: Floats) -> bool:
        """Both are complex numbers. Turned, the gap lies along the real axis."""
        turned = (places - self.middles[gap]) / self.along[gap]
        near = (abs(turned.real) < self.widths[gap] / 2) & (abs(turned.imag) < DEPTH)
        onward = np.sign((velocities[near] / self.along[gap]).imag.sum())
        before, behind = ((side * onward * turned.imag[near] > 0).sum() for side in (-1, 1))
        return bool(before > QUEUE * DEPTH * self.widths[gap] and behind < THINNER * before)

    def look(self, everyone: Motion) -> bool:
        """Take in where everyone is. Returns whether the patches change."""
        if not len(shut := np.flatnonzero(self.streak < LOOKS)):
            return False
        tree = scipy.spatial.KDTree(np.column_stack([everyone.x, everyone.y]), 64, False, balanced_tree=False)
        middles, reach = self.middles[shut], np.hypot(self.widths[shut] / 2, DEPTH)
        spots, heads = np.column_stack([middles.real, middles.imag]), np.zeros(len(shut), bool)
        crowded = tree.query_ball_point(spots, reach, return_length=True) > QUEUE * DEPTH * self.widths[shut]
        for number in np.flatnonzero(crowded):
            near = everyone[np.array(tree.query_ball_point(spots[number], reach[number]))]
            heads[number] = self._is_head(shut[number], near.x + 1j * near.y, near.vx + 1j * near.vy)
        self.streak[shut] = (self.streak[shut] + 1) * heads
        return bool((self.streak[shut] == LOOKS).any())

    def keep(self, patches: Geometry) -> None:
        """Take the constrictions in these for queue heads."""
        self.streak[shapely.intersects(patches, shapely.centroid(self.gaps))] = LOOKS

    def area(self) -> Geometry:
        around = band(shapely.multilinestrings(self.gaps[self.streak == LOOKS]), self.margin, self.floor)
        return only_area(around.intersection(self.coarse), least=1.0)
