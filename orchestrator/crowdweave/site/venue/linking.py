"""Which separate pieces of floor lead to which, over flights."""

from functools import lru_cache

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from crowdweave.base.shapes import Geometry
from crowdweave.site.venue.sheets import Sheets
from crowdweave_protocol.arrays import Floats


@lru_cache(maxsize=2)  # every group asks for them
def _crossings(sheets: Sheets, stairs: bool) -> Floats:
    """For each lane of a portal that can be taken, in turn: its middle on this sheet, and on the other."""
    found: list[Floats] = []
    for number, portal in enumerate(sheets.portals):
        if sheets.flights[portal.flight].can_be_taken(portal.way, stairs):
            first, last = np.swapaxes([sheets.line(sheets.portals[side]) for side in (number, number ^ 1)], 0, 1)
            found += [first + across * (last - first) for across in sheets.lanes(number).mean(axis=1)]
    return np.reshape(found, (-1, 2))


def pieces_that_lead_to(areas: list[Geometry], pieces: list[Geometry], sheets: Sheets, stairs: bool) -> list[Geometry]:
    """Those from which each of some areas can be reached."""
    tree, served = shapely.STRtree(pieces), np.ones(len(pieces), bool)
    links = tree.nearest(shapely.points(_crossings(sheets, stairs))).reshape(-1, 2).astype(np.int32)
    backward = coo_array((np.ones(len(links)), (links[:, 1], links[:, 0])), (len(pieces),) * 2).tocsr()
    for area in areas:
        homes = [number for number in tree.query(area) if pieces[number].intersection(area).area > 1e-6]
        served &= np.isfinite(dijkstra(backward, indices=homes, min_only=True)) if homes else False
    return [piece for piece, leads in zip(pieces, served, strict=True) if leads]
