"""A goal as one model needs it: its area there, the waits on the way, and what remains wherever the route leads out."""

import numpy as np
import shapely

from crowdweave.base.edges import lengths
from crowdweave.base.shapes import only_area
from crowdweave.site.coupling.zones import Zone
from crowdweave.site.routing.guide import headings
from crowdweave.site.routing.router import PROBE, Router
from crowdweave.site.scenario.calibration import flat_flow
from crowdweave_protocol import Doors, Goal, Outlets, Waits
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.outline import all_contained
from crowdweave_protocol.shapes import to_shape

# An outlet that the route only grazes costs a little more. The faintest crowd would draw people over a seam that runs
# along their way, and then back again.
GRAZING, GRAZING_COST = 0.25, 3.0  # the sine of the angle, and m


def _outlets(zone: Zone, router: Router, number: int) -> tuple[Outlets, Floats, Ints]:
    """And for each: the metres of dense crowd beyond it on its sheet, and the first way there that has a wait or -1."""
    routes, (x, y, along, rooms, room_of, _) = router.routes[number], zone.border
    if not len(x):
        return Outlets.zeros(), np.zeros(0), np.zeros(0, np.int32)
    ahead = routes.itineraries(x, y, raster=router.crowding)
    dx, dy, _ = headings(x, y, x + ahead.heading[:, 0], y + ahead.heading[:, 1])
    leads_on, crowded = (ahead.cost > 0) & np.isfinite(ahead.cost), ahead.summed
    portals = router.venue.sheets.portals_passed(router.venue.sheets.locate(x, y))  # none is taken from a dead end
    leads_on, crowded = leads_on & ((portals < 0) | routes.leads_on[portals]), crowded * (portals < 0)
    leads_out = ~all_contained(zone.domain, x + 0.01 * dx, y + 0.01 * dy) & leads_on
    for room, area in enumerate(rooms):
        # Its way on may be a sliver of a door. Then its people go by the neighbour, wherever they reach it.
        if not (leads_out[room_of == room].any() or area.intersects(routes.area)) and area.intersects(zone.core_area):
            leads_out |= leads_on & (room_of == room)
    squarely = abs(along[:, 0] * dy - along[:, 1] * dx) / np.maximum(np.hypot(*along.T), 1e-12)
    distance = ahead.cost + GRAZING_COST * np.maximum(0, 1 - squarely / GRAZING)
    bound, rows = np.full(len(x), -1, np.int32), np.flatnonzero(routes.waits[ahead.ways])[::-1]
    bound[ahead.firsts.searchsorted(rows, "right") - 1] = ahead.ways[rows]
    return Outlets(x, y, dx, dy, distance)[leads_out], crowded[leads_out], bound[leads_out]


def _waits(router: Router, number: int) -> Waits:
    """A rim counts only on the way in, and only for those whose goal lies behind it."""
    building, routes = router.building, router.routes[number]
    ways = 2 * building.owners[:, None] + np.arange(2)
    costs, barred = routes.waits[ways], router.barred[number][ways]
    listed = (costs > 0) | barred
    listed[building.rims, 1] = False
    rims = np.flatnonzero(building.rims & listed[:, 0])
    listed[rims, 0] = shapely.dwithin(routes.area, shapely.points(building.edges[rims].mean(axis=1)), PROBE)
    x0, y0, x1, y1 = np.stack([building.edges, building.edges[:, ::-1]], axis=1)[listed].reshape(-1, 4).T.copy()
    return Waits(x0, y0, x1, y1, costs[listed], barred[listed])


def _barriers(router: Router, number: int) -> Floats:
    """For a model that finds its own way but takes no waits: the lines that are barred, unless people wait at them."""
    building = router.building
    left, right = router.barred[number].reshape(-1, 2)[building.owners].T
    edges = np.flatnonzero((left | right) & ~building.rims)
    return np.asarray(building.edges[edges[router.directions(number, edges) == 0]])


def goal_for(zone: Zone, router: Router, number: int) -> Goal:
    goal, area, abilities = router.venue.goals[number], router.routes[number].area, zone.declaration.abilities
    if area not in zone.border.areas:
        zone.border.areas[area] = to_shape(only_area(area.intersection(zone.domain_area)))
    barriers, (outlets, crowded, bound) = router.venue.passable[goal.diameter][1], _outlets(zone, router, number)
    if "navigation" in abilities and "waits" not in abilities:
        barriers = np.concatenate([barriers, _barriers(router, number)])
    return Goal(
        number=number,
        area=zone.border.areas[area],
        final=bool(goal.exits),
        outlets=outlets,
        barriers=barriers.reshape(-1, 2),
        waits=_waits(router, number) if "waits" in abilities else None,
        crowded=crowded if "waits" in abilities else None,
        bound=bound if "waits" in abilities else None,
    )


def goals_for(zone: Zone, router: Router) -> list[Goal]:
    return [goal_for(zone, router, number) for number in range(len(router.routes))]


def doors_for(router: Router) -> Doors | None:
    """The building's constrictions, with what each is expected to pass."""
    gaps, flow = router.building.constrictions, flat_flow(router.venue.scenario.calibration)
    return Doors(*np.vstack([gaps.reshape(-1, 4).T, flow * lengths(gaps)])) or None
