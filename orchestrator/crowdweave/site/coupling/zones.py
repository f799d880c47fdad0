"""The zones along a region's seams. docs/reference/coupling.md draws them.

With w the paper's strip width, a model runs on its core and some w beyond. The strip lies within w of the seam.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from crowdweave.base.edges import edges_in
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.scenario.schema import Coupling
from crowdweave.site.venue.bands import band, grown, open_border
from crowdweave_protocol import Declaration, Shape, seconds
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.clock import Ticks, clock_after
from crowdweave_protocol.lattice import Lattice, lattice_on
from crowdweave_protocol.outline import Outline, area_outline, outline_of
from crowdweave_protocol.shapes import polygons, to_shape

OVERLAP = Coupling().overlap
LEAST_SIGHT = 1.0  # m of floor beyond the domain, so that no model takes its cut edge for a wall
OUTLET_SPACING = 0.15, 0.3  # m; and cells, if that is more and the model is sent them with each choice of routes
SLIVER = 1.5, 0.5  # cells and m: a model may find no way between its open edge and a wall that is nearer than either


def strip_width(v_max: float, coupling_step: float, cells_and_bodies: Iterable[float]) -> float:
    """As far as anyone walks in a coupling step (Biedermann et al. 2014, eq. 1), and at least a cell or a body."""
    return max(v_max * coupling_step, *cells_and_bodies)


def overlap(width: float, cell: float, widths: float) -> float:
    """How far a domain passes its core. Every point of the strip must lie in a cell whose centre is in the domain."""
    return max(widths * width, width + 0.75 * cell)


class Border(NamedTuple):
    """A domain's open edge in short pieces."""

    x: Floats  # their middles
    y: Floats
    along: Floats  # rows of their vectors
    rooms: list[Geometry]  # the parts of the domain that at most a sliver along that edge joins, if there are several
    room_of: Ints
    areas: dict[Geometry, Shape]  # what the domain has of goals' areas, as far as that has been asked for


def _border_of(domain: Geometry, floor: Geometry, model: Declaration) -> Border:
    edge, cell = open_border(domain, floor), model.cell
    spacing = max(OUTLET_SPACING[0], OUTLET_SPACING[1] * cell * ("waits" in model.abilities))
    stretches = edges_in(shapely.segmentize(edge, spacing))
    along = stretches[:, 1] - stretches[:, 0]
    x, y = np.ascontiguousarray((stretches[:, 0] + along / 2).T)
    rim = edge.buffer(max(SLIVER[0] * cell, SLIVER[1]), quad_segs=2) if len(x) else domain
    rooms, room_of = np.array(polygons(domain.difference(rim))), np.full(len(x), -1)
    if len(rooms) < 2:
        return Border(x, y, along, [], room_of, {})
    pieces, middles = shapely.STRtree(polygons(domain)), shapely.points(x, y)
    homes, piece_of = pieces.nearest(shapely.point_on_surface(rooms)), pieces.nearest(middles)
    for piece in np.intersect1d(homes, piece_of):  # the nearest of all rooms may lie behind a wall
        own = np.flatnonzero(homes == piece)
        room_of[piece_of == piece] = own[shapely.STRtree(rooms[own]).nearest(middles[piece_of == piece])]
    return Border(x, y, along, list(rooms), room_of, {})


@dataclass
class Zone:
    """One region's share of the floor, from the inside out."""

    declaration: Declaration
    seam: Geometry
    core_area: Geometry
    domain_area: Geometry
    floor_area: Geometry
    calm: Outline  # too far from any seam to be handed over
    core: Outline
    home: Outline  # whoever is heading out of this is handed over
    hold: Outline  # whoever is outside this is handed over, whatever their heading
    domain: Outline
    bounds: Outline  # the domain, with the slack of a cell
    floor: Outline  # the domain and all that the model sees from it
    lattice: Lattice | None
    border: Border

    def ahead_of(self, time: Ticks) -> float:
        """How many seconds the model's clock is past a coupling time."""
        return seconds(clock_after(time, self.declaration.step) - time)


def _round_the_core(core: Geometry, floor: Geometry, width: float) -> dict[str, Any]:
    seam = open_border(core, floor)
    calm = only_area(core.difference(seam.buffer(width / 2, quad_segs=2)))
    areas = {"calm": calm, "core": core, "home": grown(core, width / 2, floor), "hold": grown(core, width, floor)}
    return {"seam": seam, "core_area": core} | {name: area_outline(to_shape(area)) for name, area in areas.items()}


def with_core(zone: Zone, core: Geometry, floor: Geometry, width: float) -> Zone:
    """A zone with the same domain, of which only `core` is its own to keep people in."""
    return replace(zone, **_round_the_core(core, floor, width))


def _with_small_islands(domain: Geometry, core: Geometry, floor: Geometry) -> Geometry:
    """Take in the holes on open floor that are smaller than what the domain has of their island already.

    The hub and the model never quite agree on the crowds ahead. Outlets into a small hole could draw people back
    from behind it, and the neighbour would send them out again.
    """
    holes, islands = (
        np.array([shapely.Polygon(ring) for part in polygons(area) for ring in part.interiors], object)
        for area in (domain, core)
    )
    shapely.prepare(floor)
    holes = holes[shapely.contains_properly(floor, holes)]
    hole, island = shapely.STRtree(islands).query(holes, "within")
    small = holes[hole[2 * shapely.area(holes[hole]) < shapely.area(islands[island])]]
    return only_area(shapely.union_all([domain, *small])) if len(small) else domain


def zone_of(
    core: Geometry,
    floor: Geometry,
    width: float,
    declaration: Declaration,
    widths: float = OVERLAP,
    brinks: Geometry = None,
) -> Zone:
    domain = grown(core, overlap(width, declaration.cell, widths), floor)
    domain = _with_small_islands(domain, core, floor) if "waits" in declaration.abilities else domain
    domain = domain if brinks is None else only_area(domain.difference(brinks))
    seen = grown(domain, max(declaration.sight, LEAST_SIGHT), floor)
    domain_outline = area_outline(to_shape(domain))
    walls = outline_of(to_shape(seen), max(0.5, declaration.cell))
    has_cells = declaration.space != "continuous"
    return Zone(
        declaration=declaration,
        domain_area=domain,
        floor_area=seen,
        domain=domain_outline,
        bounds=area_outline(to_shape(domain.buffer(0.01 + declaration.cell, quad_segs=2))),
        floor=walls,
        lattice=lattice_on(walls, domain_outline, declaration.cell, declaration.space == "hex") if has_cells else None,
        border=_border_of(domain, floor, declaration),
        **_round_the_core(core, floor, width),
    )


def transit_area(zones: Iterable[Zone], width: float, floor: Geometry) -> Geometry:
    """The floor within `width` of any seam."""
    return shapely.union_all([band(zone.seam, width, floor) for zone in zones])
