"""From everyone near a seam to the hand-overs that are worth offering, and the ghosts that each model sees."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crowdweave.site.coupling.align import ObservedStates, extrapolated
from crowdweave.site.coupling.bodies import Bodies, bodies_of
from crowdweave.site.coupling.cells import nearest_free_cells
from crowdweave.site.coupling.placement import LONGEST_SHIFT, Ground, Movers, nearest_free_spots, spare_density
from crowdweave.site.coupling.selection import propagated, receivers
from crowdweave.site.coupling.zones import Zone
from crowdweave.site.routing.guide import Guide, truncated
from crowdweave.site.routing.targets import Pedestrians, targets
from crowdweave_protocol import Ghosts, Orders
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import Outline, contains
from crowdweave_protocol.state import Remembers

NEXT_CELL = 0.95  # cells within which someone's own lies on another sheet


@dataclass
class Traits(Remembers):
    """What the coupling needs to know of everyone, by id."""

    remembered = ("goal", "speed")

    diameter: Floats
    goal: Ints
    speed: Floats  # what they want now: 0 while they stand


@kernel
def _restless(calm: Outline, region: int, owners: Ints, x: Floats, y: Floats) -> Ints:
    """The rows of a region's own people who are near enough to a seam to be handed over."""
    rows, count = np.empty(len(x), np.int64), 0
    for i in range(len(x)):
        if owners[i] == region:
            rows[count] = i
            count += not contains(calm, x[i], y[i])
    return rows[:count]


@kernel
def _picked(column: Floats, rows: Ints) -> Floats:
    found = np.empty(len(rows), column.dtype)
    for k in range(len(rows)):
        found[k] = column[np.uint32(rows[k])]
    return found


@kernel
def _visitors(
    floor: Outline, region: int, seen: tuple[Any, ...], diameter: Floats, goal: Ints, solid: Bools
) -> tuple[Any, ...]:
    """The other regions' people on a region's floor, as the columns of `Ghosts`. `solid` is by region."""
    ids, x, y, vx, vy, owners = seen
    rows, count = np.empty(len(x), np.uint32), 0
    for i in range(len(x)):
        if owners[i] != region:
            rows[count] = i
            count += contains(floor, x[i], y[i])
    rows = rows[:count]
    who, whose = _picked(ids, rows), _picked(owners, rows)
    motion = _picked(x, rows), _picked(y, rows), _picked(vx, rows), _picked(vy, rows)
    return (*motion, _picked(diameter, who), _picked(goal, who), _picked(solid, whose))


@kernel
def _radii(ids: Ints, owners: Ints, diameter: Floats, solid: Bools) -> Floats:
    radii = np.empty(len(ids))
    for i in range(len(ids)):
        radii[i] = diameter[ids[i]] / 2 if solid[owners[i]] else 0.0
    return radii


def _spots(zone: Zone, movers: Movers, bodies: Bodies, ground: Ground) -> Floats:
    if zone.lattice is None:
        return nearest_free_spots(movers, bodies, ground)
    if zone.declaration.on_lattice:
        return nearest_free_cells(movers, bodies, ground, zone.lattice)
    return spare_density(movers, bodies, ground, zone.lattice, zone.declaration.max_density)


@dataclass
class Seams:
    """The rules at every seam of a venue."""

    zones: Sequence[Zone]
    walls: Outline
    width: float
    traits: Traits
    guide: Guide

    @property
    def solid(self) -> Bools:
        """By region, and once more for the images of its people: whether they have bodies."""
        return np.array([zone.declaration.space != "field" for zone in self.zones] * 2)

    def bodies(self, seen: ObservedStates, spare: int) -> Bodies:
        return bodies_of(seen.held_x, seen.held_y, _radii(seen.id, seen.owner, self.traits.diameter, self.solid), spare)

    def crossing(self, seen: ObservedStates) -> Ints:
        """For each observed state the region that should take the person, or -1."""
        wanted = np.full(len(seen), -1, np.int32) if len(seen) else seen.owner
        if len(self.zones) == 1 or not len(seen):
            return wanted
        rows = np.concatenate(
            [_restless(zone.calm, n, seen.owner, seen.x, seen.y) for n, zone in enumerate(self.zones)]
        )
        if len(rows):
            ids, x, y = seen.id[rows], seen.x[rows], seen.y[rows]
            waypoints = self.guide.waypoints(ids, self.traits.goal.take(ids), x, y)
            tips = propagated(x, y, *waypoints, self.traits.speed.take(ids), self.width)
            wanted[rows] = receivers(self.zones, seen.owner[rows], x, y, *tips)
        return wanted

    def place(self, seen: ObservedStates, rows: Ints, receiver: int, ahead: float, bodies: Bodies) -> Floats:
        """Spots for some of the observed in a region whose clock is `ahead` of the coupling time; NaN for no room."""
        zone, people = self.zones[receiver], seen[rows]
        x, y = extrapolated(people, 0 if zone.declaration.on_lattice else ahead, self.walls)
        own, reach = people.owner == receiver, min(self.width, LONGEST_SHIFT)
        if zone.declaration.on_lattice and own.any():  # from a portal, they would leap over those before them
            reach = min(reach, NEXT_CELL * zone.declaration.cell) if own.all() else reach
            x[own], y[own] = people.held_x[own], people.held_y[own]
        movers = Movers(x, y, people.x, people.y, self.traits.diameter[people.id] / 2, rows)
        spots = _spots(zone, movers, bodies, Ground(zone.floor, zone.hold, reach))
        if not zone.declaration.on_lattice:
            spots[:, own] = people.held_x[own], people.held_y[own]  # an image has kept their place for them
        elif own.any():  # a rider waits for a cell that does not set them back on the belt
            sheets = self.guide.router.venue.sheets
            flights = sheets.locate(x, y).flight
            back = ((np.array([x, y]) - spots) * sheets.index.planes[flights, 0, :2].T).sum(axis=0)
            spots[:, own & sheets.belts[flights] & (back > zone.declaration.cell / 2)] = np.nan
        return spots

    def place_near(self, people: ObservedStates, rows: Ints, receiver: int, offsets: Floats) -> Floats:
        """Like `place`, for people who are in the region already, at some offsets from where they stand."""
        x, y = people.x[rows], people.y[rows]
        movers = Movers(x + offsets[0], y + offsets[1], x, y, self.traits.diameter[people.id[rows]] / 2, rows)
        zone = self.zones[receiver]
        return _spots(zone, movers, self.bodies(people, len(rows)), Ground(zone.floor, zone.domain, LONGEST_SHIFT))

    def orders(self, people: ObservedStates, region: int, aside: Orders | None = None) -> Orders:
        """People's goals and speeds, with their targets in the region that holds them or is to. Some step `aside`."""
        ids, x, y = people.id, people.held_x, people.held_y
        goals, speeds = self.traits.goal[ids], self.traits.speed[ids]
        if "waits" in self.zones[region].declaration.abilities:
            return Orders(ids, goals, speeds, x, y)
        held_up = np.maximum(0, 1 - np.hypot(people.vx, people.vy) / np.where(speeds > 0, speeds, np.inf))
        ahead = targets(self.guide.router, goals, Pedestrians(x, y, self.traits.diameter[ids] / 2, held_up), self.width)
        if aside:
            _, rows, own = np.intersect1d(ids, aside.id, return_indices=True)
            speeds[rows], ahead[:, rows] = aside.speed[own], (aside.target_x[own], aside.target_y[own])
        return Orders(ids, goals, speeds, *truncated(self.zones[region].domain, x, y, *ahead))

    def ghosts(self, seen: ObservedStates, region: int, ahead: float) -> Ghosts:
        """Everyone else's people on a region's floor, at its clock."""
        columns, traits = (seen.id, seen.x, seen.y, seen.vx, seen.vy, seen.owner), self.traits
        ghosts = Ghosts(*_visitors(self.zones[region].floor, region, columns, traits.diameter, traits.goal, self.solid))
        ghosts.x, ghosts.y = extrapolated(ghosts, ahead, self.walls)
        return ghosts
