"""The way of those who ride an escalator.

On the sheet of its foot, any goal's way might lead back off the belt: to another exit, or to a stair with a shorter
queue. So riders get a goal of their own there, which has a barrier across each foot and no way but onward.
"""

import numpy as np

from crowdweave.site.venue.sheets import WALL, Sheets
from crowdweave_protocol.arrays import Floats


def combs(sheets: Sheets) -> Floats:
    """The feet of all escalators, from wall to wall, as pairs of points."""
    feet = [(flight.across(0, -WALL / 2), sheets.ends[n, 0]) for n, flight in enumerate(sheets.flights)]
    return np.compress(sheets.belts[:-1], [ends + sheets.shifts[sheet] for ends, sheet in feet], axis=0)


class BeltRoutes:
    """Straight along each escalator, as far as the sheet has it. From anywhere else there is no route."""

    def __init__(self, sheets: Sheets) -> None:
        self.sheets = sheets
        self.leads_on = np.array([*(sheets.belts[p.flight] and p.way > 0 for p in sheets.portals), False])
        self._ends = {(p.flight, p.sheet): p.end for p in sheets.portals if p.way > 0 and sheets.belts[p.flight]}

    def __call__(self, x: Floats, y: Floats) -> Floats:
        at, found = self.sheets.locate(x, y), np.array([x, y, np.full(len(x), np.inf)])
        for (number, sheet), end in self._ends.items():
            rows = np.flatnonzero((at.flight == number) & (at.sheet == sheet))
            if len(rows):
                flight, shift = self.sheets.flights[number], self.sheets.shifts[sheet]
                across = flight.shares_at(np.column_stack([x[rows], y[rows]]) - shift)[1]
                left, right = flight.across(end) + shift
                found[:2, rows] = (left + np.outer(across, right - left)).T
                found[2, rows] = np.hypot(found[0, rows] - x[rows], found[1, rows] - y[rows]) + flight.run
        return found
