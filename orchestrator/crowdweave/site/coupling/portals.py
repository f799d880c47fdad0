"""The seams between sheets. Whoever is near one has an image on its other side, which is a ghost there."""

import numpy as np
import shapely

from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.routing.router import Router
from crowdweave.site.venue.sheets import APRON, Index, Sheets, Whereabouts, share_at
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel

SLOW, CLOSE = 0.15, 1.0  # m/s below which, and m from a portal within which, opposed people block each other
SWAY, SWAY_EVERY = 0.4, 8.0  # m and s by which a portal then moves to and fro


@kernel
def _images(index: Index, sides: Floats, starts: Ints, at: Whereabouts, x: Floats, y: Floats) -> Floats:
    """Rows of a person's row, a portal of their sheet, and how far beyond it they are as a share of its flight.

    `sides` has for each portal, by sheet: its number, flight, share and way, and what the other sheet has of that.
    """
    found, count = np.empty((2 * len(x) + 8, 3)), 0
    for i in range(len(x)):
        sheet = at.sheet[i]
        for number, flight, cut, way, first, last in sides[starts[sheet] : starts[sheet + 1]]:
            if at.flight[i] < 0 or at.flight[i] == flight:
                share = share_at(index, int(flight), sheet, x[i], y[i])
                on_its_side = at.flight[i] >= 0 or (share - cut) * way < 0
                if first <= share <= last and on_its_side and count < len(found):
                    found[count, 0], found[count, 1], found[count, 2] = i, number, (share - cut) * way
                    count += 1
    return found[:count]


class Portals:
    def __init__(self, sheets: Sheets, router: Router) -> None:
        self.sheets, self.router, portals = sheets, router, sheets.portals
        flights, homes, cuts, ways, ends = np.reshape(portals, (-1, 5)).T
        twins, self._runs = np.arange(len(portals)) ^ 1, sheets.runs[flights.astype(int)]
        self._jumps = sheets.shifts[homes[twins].astype(int)] - sheets.shifts[homes.astype(int)]
        last = np.clip(cuts + ways * APRON / self._runs, np.minimum(cuts, ends), np.maximum(cuts, ends))
        reach = np.sort([ends[twins], last], axis=0)
        order = np.argsort(homes, kind="stable")
        self._sides = np.column_stack([np.arange(len(portals)), flights, cuts, ways, *reach])[order]
        self._starts, self._ways = homes[order].searchsorted(np.arange(len(sheets.names) + 1)), ways
        strips = {p: sheets.flights[p.flight].strip(*own) for p, own in zip(portals, reach.T, strict=True)}
        self.area = shapely.union_all([sheets.moved(strip, portal.sheet) for portal, strip in strips.items()])

    def images(self, seen: ObservedStates) -> tuple[ObservedStates, Floats]:
        """The images; and for each, three rows: whose it is, through which portal, and the metres past that."""
        at = self.sheets.locate(seen.held_x, seen.held_y)
        about = _images(self.sheets.index, self._sides, self._starts, at, seen.held_x, seen.held_y).T
        rows, portals = about[:2].astype(int)
        images, (dx, dy) = seen[rows], self._jumps[portals].T
        images.x, images.y = images.x + dx, images.y + dy
        images.held_x, images.held_y = images.held_x + dx, images.held_y + dy
        return images, np.array([rows, portals, about[2] * self._runs[portals]])

    def crossing(self, images: ObservedStates, about: Floats, goals: Ints, time: float) -> Ints:
        """The images that are to take their people's places: of those who are past a portal that leads on.

        No model can squeeze past a ghost. Where opposed people block each other, the cut moves, and takes everyone with
        it. So any two are on one sheet for a while.
        """
        portals, past = about[1].astype(int), about[2]
        onward = self.router.leads_on()[goals[images.id], portals]
        stuck = (abs(past) < CLOSE) & (np.hypot(images.vx, images.vy) < SLOW)
        toward_head = onward == (self._ways[portals] > 0)
        blocked = np.zeros((len(self._ways) // 2, 2), bool)  # by cut and direction
        blocked[portals[stuck] // 2, toward_head[stuck].astype(int)] = True
        moved = SWAY * (-1) ** int(time // SWAY_EVERY) * self._ways[portals]
        swaying = blocked[portals // 2].all(axis=1)
        rows = np.flatnonzero(np.where(swaying, past > moved + 0.1 * ~onward, onward & (past > 0)))
        return np.asarray(rows[np.unique(images.id[rows], return_index=True)[1]])
