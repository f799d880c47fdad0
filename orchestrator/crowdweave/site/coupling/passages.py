"""Whether a model's cells close a passage that a body would fit through, on the floor or behind an exit's door."""

from copy import copy
from functools import cached_property

import numpy as np
import shapely

from crowdweave.base.edges import lengths
from crowdweave.base.graphs import components
from crowdweave.errors import ScenarioError
from crowdweave.site.coupling.zones import Zone
from crowdweave.site.routing.forecast import Forecast, forecast
from crowdweave.site.routing.router import FORBIDDEN, Router
from crowdweave.site.venue.gaps import gaps_in
from crowdweave.site.venue.venue import ExitDoor, Venue
from crowdweave_protocol import Goal
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.lattice import Lattice, nearest_cells
from crowdweave_protocol.outline import all_clearances, all_contained, outline_of

SAMPLES = 100  # routes that are followed from each start area
NOOK = 1.0  # m2; a piece of a lattice that is smaller holds no route up
AMPLE = 2.5  # cells across a passage, from which on they always lead through it
MEND = 'Put a continuous model such as "social-force" there, in a region that reaches 2 m past it.'


class SampledRoutes:
    """Where people walk, by a sample of each group. It is worked out when it is first asked for."""

    def __init__(self, venue: Venue, router: Router) -> None:
        self.venue, self.router = venue, router

    @cached_property
    def _walks(self) -> Forecast:
        return forecast(self.venue, self.router, 0, SAMPLES)

    @cached_property
    def points(self) -> dict[int, Floats]:
        """By goal: two rows of points that people pass on their way to it."""
        lines, goals = shapely.segmentize(self._walks.lines(), 1.0), self._walks.goal
        return {int(goal): shapely.get_coordinates(lines[goals == goal]).T.copy() for goal in np.unique(goals)}

    @cached_property
    def _lines(self) -> shapely.STRtree:
        """With the ways round the doors that are shut at any time."""
        router, lines = copy(self.router), self._walks.lines()
        if (ever := np.diff(router.building.timetable.first).repeat(2) * router.building.shuttable > 0).any():
            router.routes = [router.with_waits(n, own.waits + FORBIDDEN * ever) for n, own in enumerate(router.routes)]
            lines = np.append(lines, forecast(self.venue, router, 0, SAMPLES).lines())
        return shapely.STRtree(lines)

    def lead_through(self, gaps: Floats) -> Bools:
        """For each gap, as a pair of points: whether anyone would walk through it."""
        crossed = self._lines.query(shapely.linestrings(gaps), "intersects")[0] if len(gaps) else []
        return np.isin(np.arange(len(gaps)), crossed)


def _own_links(lattice: Lattice) -> tuple[Ints, Ints]:
    onward = lattice.links[:, : lattice.links.shape[1] // 2]
    own = (onward >= 0) & lattice.own[:, None] & lattice.own[onward]
    return np.repeat(np.arange(len(onward), dtype=np.int32), own.sum(axis=1)), onward[own]


def closed_gaps(zone: Zone, lattice: Lattice, venue: Venue) -> Floats:
    """The gaps in a region's core that no link between two cells leads through."""
    gaps = gaps_in(zone.floor, 2 * lattice.size)
    gaps = gaps[all_contained(zone.core, *np.ascontiguousarray(gaps.mean(axis=1).T))]
    gaps = gaps[lengths(gaps) >= min(venue.passable)]
    a, b = _own_links(lattice)
    by_a_wall = lattice.room[a] < 0.999 * zone.floor.reach
    by_a_wall |= lattice.room[b] < 0.999 * zone.floor.reach
    centres = np.column_stack([lattice.x, lattice.y])
    links = shapely.linestrings(np.stack([centres[a[by_a_wall]], centres[b[by_a_wall]]], axis=1))
    crossed = shapely.STRtree(links).query(shapely.linestrings(gaps), "intersects")[0]
    return np.asarray(np.delete(gaps, crossed, axis=0))


def _dead_ends(zone: Zone, lattice: Lattice, pieces: Ints, goal: Goal) -> Bools:
    """By cell: whether it lies in a large piece of the lattice that has neither the goal nor an outlet toward it."""
    at_goal = all_clearances(outline_of(goal.area, lattice.size), lattice.x, lattice.y) > -lattice.size
    outlets = nearest_cells(lattice, zone.floor, goal.outlets.x, goal.outlets.y, True)
    dead = np.bincount(pieces) * lattice.size * lattice.row_height > NOOK
    dead[pieces[at_goal]] = dead[pieces[outlets[outlets >= 0]]] = False
    return np.asarray(dead[pieces])


def check_passages(key: str, zone: Zone, goals: list[Goal], venue: Venue, routes: SampledRoutes) -> list[str]:
    """Raise if a region's cells cut people off from their goal. Warn if they make people go round a passage."""
    if (lattice := zone.lattice) is None:
        return []
    cells = f'the {lattice.size:g} m cells of "{zone.declaration.model}"'
    gaps = closed_gaps(zone, lattice, venue)
    closed = gaps[routes.lead_through(gaps)].mean(axis=1)
    pieces = components(len(lattice.x), *_own_links(lattice))
    for goal, (x, y) in routes.points.items():
        in_core = all_contained(zone.core, x, y)
        passed = nearest_cells(lattice, zone.floor, x[in_core], y[in_core], True)
        if len(passed) and (passed < 0).all():
            raise ScenarioError(key, f"{cells} do not fit at {venue.place(x[in_core][0], y[in_core][0])}. {MEND}")
        passed = passed[passed >= 0]
        if len(passed := passed[_dead_ends(zone, lattice, pieces, goals[goal])[passed]]):
            last = np.array([lattice.x[passed[-1]], lattice.y[passed[-1]]])
            where = closed[np.argmin(np.hypot(*(closed - last).T))] if len(closed) else last
            raise ScenarioError(key, f"{cells} close the only passage, near {venue.place(*where)}. {MEND}")
    places = sorted({venue.place(*middle) for middle in closed})
    more = f" and at {len(places) - 3} more places" if len(places) > 3 else ""
    return [f"{key}: {cells} close the passage at {', '.join(places[:3])}{more}. {MEND}"] if places else []


def _leads_through(lattice: Lattice, door: ExitDoor) -> bool:
    """Whether linked cells lead from before the threshold to the passage's end."""
    if door.width >= AMPLE * lattice.size:
        return True
    around = door.passage.buffer(2 * lattice.size)
    cells = np.arange(*lattice.y.searchsorted(around.bounds[1::2]))
    cells = cells[shapely.contains_xy(around, lattice.x[cells], lattice.y[cells])]
    rows, sides = np.nonzero(np.isin(lattice.links[cells], cells))
    pieces = components(len(cells), rows, cells.searchsorted(lattice.links[cells[rows], sides]))
    centres = shapely.points(lattice.x[cells], lattice.y[cells])
    before = shapely.dwithin(door.threshold, centres, 2 * lattice.size) & ~shapely.intersects(door.passage, centres)
    at_end = shapely.dwithin(door.end, centres, lattice.size) & shapely.intersects(door.passage, centres)
    return bool(np.isin(pieces[before], pieces[at_end]).any())


def closed_doors(zone: Zone, venue: Venue) -> set[str]:
    """The exits with a passage in a domain that its cells close, or that a model with a floor of its own lacks.

    Those must be metered.
    """
    domain, lattice = zone.domain_area, zone.lattice

    def is_closed(door: ExitDoor) -> bool:
        if "own_floor" in zone.declaration.abilities:
            return bool(domain.intersects(door.passage))
        if lattice is None or domain.intersection(door.passage).area < 0.99 * door.passage.area:
            return False
        return not _leads_through(lattice, door)

    return {name for name, opening in venue.ways_out.items() if any(map(is_closed, opening.doors))}
