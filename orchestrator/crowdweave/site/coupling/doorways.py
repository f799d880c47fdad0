"""The doors that a region's model cannot take people through. Those must be metered."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crowdweave.base.shapes import Geometry
from crowdweave.site.venue.venue import ExitDoor, Venue
from crowdweave_protocol import Declaration
from crowdweave_protocol.lattice import Lattice

AMPLE = 2.5  # cells across a passage, from which on they always lead through it


def _leads_through(lattice: Lattice, door: ExitDoor) -> bool:
    """Whether linked cells lead from before the threshold to the passage's end."""
    if door.width >= AMPLE * lattice.size:
        return True
    around = door.passage.buffer(2 * lattice.size)
    cells = np.arange(*lattice.y.searchsorted(around.bounds[1::2]))
    cells = cells[shapely.contains_xy(around, lattice.x[cells], lattice.y[cells])]
    rows, sides = np.nonzero(np.isin(lattice.links[cells], cells))
    links = rows, cells.searchsorted(lattice.links[cells[rows], sides])
    pieces = connected_components(coo_array((np.ones(len(rows)), links), (len(cells),) * 2), directed=False)[1]
    centres = shapely.points(lattice.x[cells], lattice.y[cells])
    before = shapely.dwithin(door.threshold, centres, 2 * lattice.size) & ~shapely.intersects(door.passage, centres)
    at_end = shapely.dwithin(door.end, centres, lattice.size) & shapely.intersects(door.passage, centres)
    return bool(np.isin(pieces[before], pieces[at_end]).any())


def closed_doors(declaration: Declaration, domain: Geometry, lattice: Lattice | None, venue: Venue) -> set[str]:
    """The exits with a passage in a domain that its cells close, or that a model with a floor of its own lacks."""

    def is_closed(door: ExitDoor) -> bool:
        if "own_floor" in declaration.abilities:
            return bool(domain.intersects(door.passage))
        if lattice is None or domain.intersection(door.passage).area < 0.99 * door.passage.area:
            return False
        return not _leads_through(lattice, door)

    return {name for name, opening in venue.ways_out.items() if any(map(is_closed, opening.doors))}
