"""The zones along a region's seams. docs/reference/coupling.md draws them.

With w the paper's strip width, a model runs on its core and some w beyond. The strip lies within w of the seam.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.routing.guide import headings
from crowdweave.site.routing.router import Router
from crowdweave.site.routing.storeys import StoreyRoutes
from crowdweave.site.scenario.schema import Coupling
from crowdweave.site.venue.bands import band, grown, open_border
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Declaration, Goal, seconds
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.clock import Ticks, clock_after
from crowdweave_protocol.lattice import Lattice, lattice_on
from crowdweave_protocol.outline import Outline, all_contained, area_outline, outline_of
from crowdweave_protocol.shapes import polygons, to_shape
from crowdweave_protocol.tables import Outlets

OVERLAP = Coupling().overlap
LEAST_SIGHT = 1.0  # m of floor beyond the domain, so that no model takes its cut edge for a wall
OUTLET_SPACING = 0.15  # m
# An outlet that the route only grazes costs a little more. The faintest crowd would draw people over a seam that runs
# along their way, and then back again.
GRAZING, GRAZING_COST = 0.25, 3.0  # the sine of the angle, and m
SLIVER = 1.5, 0.5  # cells and m: a model may find no way between its open edge and a wall that is nearer than either


def strip_width(v_max: float, coupling_step: float, cells_and_bodies: Iterable[float]) -> float:
    """As far as anyone walks in a coupling step (Biedermann et al. 2014, eq. 1), and at least a cell or a body."""
    return max(v_max * coupling_step, *cells_and_bodies)


def overlap(width: float, cell: float, widths: float) -> float:
    """How far a domain passes its core. Every point of the strip must lie in a cell whose centre is in the domain."""
    return max(widths * width, width + 0.75 * cell)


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


def zone_of(
    core: Geometry,
    floor: Geometry,
    width: float,
    declaration: Declaration,
    widths: float = OVERLAP,
    brinks: Geometry = None,
) -> Zone:
    domain = grown(core, overlap(width, declaration.cell, widths), floor)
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
        **_round_the_core(core, floor, width),
    )


def transit_area(zones: Iterable[Zone], width: float, floor: Geometry) -> Geometry:
    """The floor within `width` of any seam."""
    return shapely.union_all([band(zone.seam, width, floor) for zone in zones])


def open_edge(zone: Zone, floor: Geometry) -> tuple[Floats, Floats, Floats]:
    """A domain's open edge in short pieces: the x and y of their middles, and rows of their vectors."""
    edge = shapely.get_parts(shapely.segmentize(open_border(zone.domain_area, floor), OUTLET_SPACING))
    points, line = shapely.get_coordinates(edge, return_index=True)
    along = (points[1:] - points[:-1])[line[1:] == line[:-1]]
    x, y = np.ascontiguousarray((points[:-1][line[1:] == line[:-1]] + along / 2).T)
    return x, y, along


def _rooms_along(zone: Zone, floor: Geometry, x: Floats, y: Floats) -> tuple[list[Geometry], Ints]:
    """The parts of a domain that at most a sliver along its open edge joins, and the one at each point of it."""
    sliver = max(SLIVER[0] * zone.declaration.cell, SLIVER[1])
    rim = open_border(zone.domain_area, floor).buffer(sliver, quad_segs=2) if len(x) else zone.domain_area
    rooms, room_of = np.array(polygons(zone.domain_area.difference(rim))), np.full(len(x), -1)
    if len(rooms) < 2:
        return [], room_of
    pieces, points = shapely.STRtree(polygons(zone.domain_area)), shapely.points(x, y)
    homes, piece_of = pieces.nearest(shapely.point_on_surface(rooms)), pieces.nearest(points)
    for piece in np.intersect1d(homes, piece_of):  # the nearest of all rooms may lie behind a wall
        own = np.flatnonzero(homes == piece)
        room_of[piece_of == piece] = own[shapely.STRtree(rooms[own]).nearest(points[piece_of == piece])]
    return list(rooms), room_of


def goals_for(zone: Zone, venue: Venue, router: Router) -> list[Goal]:
    """Every goal as one model needs it: its area there, and the way that remains wherever the route leads out."""
    x, y, along = open_edge(zone, venue.floor)
    goals = []
    rooms, room_of = _rooms_along(zone, venue.floor, x, y)
    portals = venue.sheets.portals_passed(venue.sheets.locate(x, y)) if venue.sheets else None
    for number, (goal, barred, route) in enumerate(router.versions):
        to_x, to_y, distance = router.next_points(np.full(len(x), number), x, y)
        dx, dy, _ = headings(x, y, to_x, to_y)
        leads_on = (distance > 0) & np.isfinite(distance)
        if portals is not None and isinstance(route, StoreyRoutes):  # nobody takes people over from a dead end
            leads_on &= (portals < 0) | route.leads_on[portals]
        leads_out = ~all_contained(zone.domain, x + 0.01 * dx, y + 0.01 * dy) & leads_on
        for room, area in enumerate(rooms):
            # Its way on may be a sliver of a door. Then its people go by the neighbour, wherever they reach it.
            if not (leads_out[room_of == room].any() or area.intersects(goal.area)) and area.intersects(zone.core_area):
                leads_out |= leads_on & (room_of == room)
        squarely = abs(along[:, 0] * dy - along[:, 1] * dx) / np.maximum(np.hypot(*along.T), 1e-12)
        distance += GRAZING_COST * np.maximum(0, 1 - squarely / GRAZING)
        area = to_shape(only_area(goal.area.intersection(zone.domain_area)))
        barriers = router.barriers(goal.diameter, barred).reshape(-1, 2)
        outlets = Outlets(x, y, dx, dy, distance)[leads_out]
        goals.append(Goal(area=area, final=bool(goal.exits), outlets=outlets, barriers=barriers))
    return goals
