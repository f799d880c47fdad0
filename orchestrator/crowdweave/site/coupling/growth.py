"""Patches by which a region grows: where queues have their heads, and where opposed streams jam."""

import numpy as np
import scipy  # which imports `spatial` on first use
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.coupling.zones import overlap
from crowdweave.site.routing.guide import headings
from crowdweave.site.routing.router import Router
from crowdweave.site.routing.squares import numbered
from crowdweave.site.venue.bands import band, grown
from crowdweave_protocol import Motion
from crowdweave_protocol.arrays import Bools, Ints
from crowdweave_protocol.state import Remembers, State

CLEAR = 0.5  # m between a constriction and the domain of a coarse model
HEAD = 2.5  # strip widths between a seam and a queue's head, in which the batches of hand-overs even out
LOOK_EVERY = 5.0  # s
LOOKS, CALM_LOOKS = 2, 6  # in a row, after which a patch opens, and after which it closes
JAM_LOOKS = 4  # the same for a jam, which must outlast a choice of routes: one may draw a border through a queue
QUEUE, CALM = 2.5, 1.0  # people/m2 from which they queue, and under which a patch is no longer needed
THINNER = 0.8  # of the density before a constriction. With more behind it, the queue only passes through
DEPTH = 4.0  # m on each side of a constriction in which people are counted, and the side of a jam's squares
OPPOSED = 0.25  # the share of people's headings that cancel in a jam. Equal streams at a right angle have 0.29


def margin_for(strip: float, cell: float, widths: float, queue: bool) -> float:
    """How far a patch reaches round a constriction."""
    return max(HEAD * strip * queue, overlap(strip, cell, widths) + CLEAR)


def _after_a_look(streaks: Ints, found: Bools, calm: Bools, looks: int) -> Ints:
    """A streak counts the looks that have `found` a need. From `looks` on it is a patch, and counts calm ones."""
    streaks = np.where(streaks < looks, (streaks + 1) * found, np.where(calm, streaks + 1, looks))
    return np.asarray(streaks * (streaks < looks + CALM_LOOKS), np.int32)


class Growth(Remembers):
    """`streak` is by gap. `jams` has two rows: the numbers of some squares, in order, and their streaks."""

    remembered = ("streak",)
    look_every = LOOK_EVERY

    def __init__(self, router: Router, goals: Ints, coarse: Geometry, margin: float) -> None:
        """`goals` is by id."""
        building = router.building
        self.router, self.goals, self.floor, self.coarse, self.margin = router, goals, building.floor, coarse, margin
        gaps = np.array([lane for opening in building.openings for lane in opening.lanes], object)
        shapely.prepare(coarse)
        self.gaps = gaps[shapely.intersects(coarse, shapely.centroid(gaps)) & ~shapely.is_closed(gaps)]
        ends = shapely.get_coordinates(shapely.get_point(self.gaps[:, None], [0, -1])).reshape(-1, 2, 2) @ [1, 1j]
        self.middles, self.widths = ends.mean(axis=1), abs(ends[:, 1] - ends[:, 0])
        self.along = (ends[:, 1] - ends[:, 0]) / self.widths
        self.streak, self.jams = np.zeros(len(self.gaps), np.int32), np.zeros((2, 0), np.int64)
        self._columns = int(self.floor.bounds[2] / DEPTH) + 2

    def save(self) -> State:
        return super().save() | {"jams": self.jams}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.jams = state.get("jams", self.jams)

    def look(self, everyone: Motion) -> bool:
        """Take in where everyone is. Returns whether the patches change."""
        before = self._open()
        if len(self.gaps):
            self.streak[:] = _after_a_look(self.streak, *self._at_gaps(everyone), LOOKS)
        if self.jams.size or len(self.router.routes) > 1:
            self._look_for_jams(everyone)
        return not all(map(np.array_equal, before, self._open()))

    def _open(self) -> tuple[Ints, Ints]:
        return np.flatnonzero(self.streak >= LOOKS), self.jams[0, self.jams[1] >= JAM_LOOKS]

    def _sides(self, gap: int, people: Motion) -> tuple[float, float]:
        """The densities before a gap and behind it. Turned as complex numbers, the gap lies along the real axis."""
        turned = (people.x + 1j * people.y - self.middles[gap]) / self.along[gap]
        near = (abs(turned.real) < self.widths[gap] / 2) & (abs(turned.imag) < DEPTH)
        onward = np.copysign(1, ((people.vx + 1j * people.vy)[near] / self.along[gap]).imag.sum())
        before, behind = ((side * onward * turned.imag[near] > 0).sum() for side in (-1, 1))
        return before / (DEPTH * self.widths[gap]), behind / (DEPTH * self.widths[gap])

    def _at_gaps(self, everyone: Motion) -> tuple[Bools, Bools]:
        """Whether each is the head of a queue, and whether it is calm."""
        tree = scipy.spatial.KDTree(np.column_stack([everyone.x, everyone.y]), 256, False, balanced_tree=False)
        spots, reach = np.column_stack([self.middles.real, self.middles.imag]), np.hypot(self.widths / 2, DEPTH)
        least, sides = np.where(self.streak < LOOKS, QUEUE, CALM) * DEPTH * self.widths, np.zeros((2, len(spots)))
        for gap in np.flatnonzero(tree.query_ball_point(spots, reach, return_length=True) > least).tolist():
            sides[:, gap] = self._sides(gap, everyone[np.array(tree.query_ball_point(spots[gap], reach[gap]))])
        return (sides[0] > QUEUE) & (sides[1] < THINNER * sides[0]), sides.max(axis=0) < CALM

    def _look_for_jams(self, everyone: Motion) -> None:
        """Routes to one goal never cross. So in each dense square, those to all its goals are taken from one spot."""
        keys = (everyone.y / DEPTH).astype(np.int64) * self._columns + (everyone.x / DEPTH).astype(np.int64)
        first, which = numbered(keys)
        densities, goals = np.bincount(which) / DEPTH**2, len(self.router.routes)
        least = np.where(np.isin(keys[first], self._open()[1]), CALM, QUEUE)
        rows = np.flatnonzero((densities > least)[which])
        streams, stream = numbered(which[rows] * goals + self.goals[everyone.id[rows]])
        square, people = which[rows[streams]], np.bincount(stream)
        mixed = np.bincount(square)[square] > 1
        square, people, ids = square[mixed], people[mixed], everyone.id[rows[streams[mixed]]]
        x, y = everyone.x[first[square]], everyone.y[first[square]]
        dx, dy, _ = headings(x, y, *self.router.next_points(self.goals[ids], x, y)[:2])
        sums = [np.bincount(square, people * part, len(first)) for part in (dx, dy, np.hypot(dx, dy))]
        jammed = first[np.hypot(sums[0], sums[1]) < (1 - OPPOSED) * sums[2]]
        jammed = keys[jammed[shapely.intersects_xy(self.coarse, everyone.x[jammed], everyone.y[jammed])]]
        squares = np.union1d(self.jams[0], jammed)
        streaks, found = np.zeros(len(squares), np.int32), np.isin(squares, jammed)
        streaks[squares.searchsorted(self.jams[0])] = self.jams[1]
        streaks = _after_a_look(streaks, found, ~found, JAM_LOOKS)
        self.jams = np.array([squares, streaks])[:, streaks > 0]

    def keep(self, patches: Geometry) -> None:
        """Take the constrictions in these for queue heads."""
        self.streak[shapely.intersects(patches, shapely.centroid(self.gaps))] = LOOKS

    def area(self) -> Geometry:
        gaps, squares = self._open()
        y, x = DEPTH * np.array(np.divmod(squares, self._columns))
        jams = only_area(shapely.union_all(shapely.box(x, y, x + DEPTH, y + DEPTH)).intersection(self.floor))
        heads = band(shapely.multilinestrings(self.gaps[gaps]), self.margin, self.floor)
        return only_area(heads.union(grown(jams, self.margin, self.floor)).intersection(self.coarse), least=1.0)
