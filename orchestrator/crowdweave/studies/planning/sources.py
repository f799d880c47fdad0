"""The crowd at the start of its way out, gathered into the network's sources."""

from dataclasses import dataclass

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.records.people.population import Population
from crowdweave.site.coupling.layout import Layout
from crowdweave.site.venue.sampling import Sampler
from crowdweave.site.venue.venue import Venue, VenueGroup
from crowdweave_protocol.arrays import Bools, Floats, Ints

TILE = 30.0  # m; a start area is parted by a mesh of this size, or of a sixth of the plan


@dataclass
class Crowd:
    """By id, as the unguided run showed it: when and where each person was first free to make for the exit."""

    ready: Floats  # NaN for who never was
    points: Floats
    group: Ints
    speed: Floats
    goal: Ints  # the last


def expected_crowd(venue: Venue) -> Crowd:
    """The crowd without running anything: anywhere in its last area, and ready as soon as it is due."""
    population, rng = Population(venue), np.random.default_rng(0)
    points = [np.column_stack(Sampler(_last_area(venue, group)).draw(group.spec.count, rng)) for group in venue.groups]
    return Crowd(population.due, np.vstack(points), population.group, population.speed, population.last_goals)


def _last_area(venue: Venue, group: VenueGroup) -> Geometry:
    stops = [leg for leg in group.stops if not leg.waiting]
    return venue.goals[stops[-1].goal].area if stops else group.area


@dataclass
class Source:
    """Those of one group who set out from one room of its start area, or of its last stop."""

    name: str
    goal: int  # the group's own last goal
    area: Geometry
    point: Floats
    ids: Ints  # in the order in which they can leave the area: nearest first
    leads: Floats  # the metres that each has to its edge


def sources_of(layout: Layout, crowd: Crowd, parting: Bools) -> list[Source]:
    """`parting` is by opening: whether it parts the floor into rooms."""
    venue, rooms = layout.venue, layout.router.building.spaces.rooms(parting)
    tile, sources = max(TILE, max(venue.floor.bounds[2:]) / 6), []
    ends = [(number, group, leg.goal) for number, group in enumerate(venue.groups) for leg in group.ends]
    for number, group, goal in ends:
        everyone = np.flatnonzero((crowd.group == number) & (crowd.goal == goal) & ~np.isnan(crowd.ready))
        if not len(everyone):
            continue
        points, whole = crowd.points[everyone], _last_area(venue, group)
        room = shapely.STRtree(rooms).nearest(shapely.points(points))
        remaining = layout.router.next_points(np.full(len(points), goal), *points.T.copy())[2]
        remaining = np.where(np.isfinite(remaining), remaining, remaining[np.isfinite(remaining)].max(initial=0))
        keys, part = np.unique(
            np.column_stack([room, (points - whole.bounds[:2]).clip(0) // tile]), axis=0, return_inverse=True
        )
        for index, (in_room, column, row) in enumerate(keys):
            rows = np.flatnonzero(part.ravel() == index)
            left, bottom = np.array(whole.bounds[:2]) + tile * np.array([column, row])
            square = shapely.box(left, bottom, left + tile, bottom + tile)
            area = whole.buffer(0.3).intersection(rooms[int(in_room)]).intersection(square)
            ids, leads = everyone[rows], remaining[rows] - remaining[rows].min()
            middle = np.argmin(np.hypot(*(points[rows] - points[rows].mean(axis=0)).T))
            order = np.argsort(crowd.ready[ids] + leads / group.spec.speeds.average, kind="stable")
            name = f'group "{group.name}" near {venue.place(*points[rows[middle]])}'
            sources.append(Source(name, goal, only_area(area), points[rows[middle]], ids[order], leads[order]))
    return sources
