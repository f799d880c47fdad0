"""The doors that a region's model cannot take people through. There it gets the exit as a place."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crowdweave.base.shapes import Geometry
from crowdweave.site.venue.venue import Door, Venue
from crowdweave_protocol import Declaration
from crowdweave_protocol.lattice import Lattice

AMPLE = 2.5  # cells across a passage, from which on they always lead through it


def _leads_through(lattice: Lattice, door: Door) -> bool:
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


def closed_doors(domain: Geometry, lattice: Lattice | None, venue: Venue) -> dict[str, Door]:
    """By exit: a door in a domain that its cells close."""
    doors = [(name, door) for name, opening in venue.openings.items() for door in opening.doors]
    return {
        name: door
        for name, door in doors
        if lattice is not None
        and domain.intersection(door.passage).area > 0.99 * door.passage.area
        and not _leads_through(lattice, door)
    }


def places_for(
    declaration: Declaration, domain: Geometry, lattice: Lattice | None, venue: Venue
) -> dict[str, Geometry]:
    """By exit: the area before a door in which one model is to let people finish."""
    own_floor = "own_floor" in declaration.abilities
    names = venue.openings if own_floor else closed_doors(domain, lattice, venue)
    return {name: venue.from_drawn(venue.drawn.exits[name]) for name in names if venue.openings[name].doors}
