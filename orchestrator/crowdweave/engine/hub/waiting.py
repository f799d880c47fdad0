"""Choosing where each person stands at a stop with a `wait`.

People who stood where they came in would wall the area off. So it fills from the back, with room to pass between
them, and its doorways stay clear. The emptier it will be, the more they scatter.
"""

import numpy as np
import scipy  # which imports `spatial` on first use
import shapely

from crowdweave.records.people.population import Population
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.scenario.schema import Group
from crowdweave.site.venue.sampling import Sampler
from crowdweave.site.venue.venue import Leg, Venue
from crowdweave.site.venue.waiting import WaitingArea
from crowdweave_protocol.arrays import Bools, Floats, Ints

AT_EASE = 0.8  # people/m2 at which they stand if the area allows it
SPACING = 0.8  # of the side of the square that each person has; random spots jam a little above it
AHEAD = 6  # people for whom there is always room open
ROOM_TO_LOOK = 8  # spacings that someone walks on until any gap will do
SAMPLES = 500


class _Filling:
    """One waiting area, and how many will be in it at once at the most."""

    def __init__(self, area: WaitingArea, people: float) -> None:
        self.area, size = area, area.standing_room.area
        self.capacity = max(people, AT_EASE * size)
        self.scatter = max(0.0, 1 - 2 * people / self.capacity)
        self.spacing = SPACING * (size / self.capacity) ** 0.5
        shapely.prepare(area.standing_room)
        spots = shapely.points(*Sampler(area.standing_room).draw(SAMPLES, np.random.default_rng(0)))
        self.distances = np.sort(shapely.distance(area.back, spots))

    def settling(self, people: ObservedStates, luck: Floats, standing: ObservedStates) -> Bools:
        """Which of some people in the standing room have found their spot.

        They look for one from where those before them will fill the room ahead. The farther they have to go on from
        there, the smaller the gap that they take, so that few come to the very back.
        """
        own, others = (shapely.distance(self.area.back, shapely.points(each.x, each.y)) for each in (people, standing))
        shares = (np.sort(np.concatenate([own, others])).searchsorted(own) + AHEAD) / self.capacity
        samples = np.minimum((shares + luck * self.scatter) * SAMPLES, SAMPLES - 1).astype(int)
        past = self.distances[samples] - own
        gaps = self.spacing * np.maximum(0, 1 - past / (ROOM_TO_LOOK * self.spacing))
        found, spots = past >= 0, np.column_stack([people.x, people.y])
        if found.any() and len(standing):
            found &= scipy.spatial.KDTree(np.column_stack([standing.x, standing.y])).query(spots)[0] >= gaps
        if len(rows := np.flatnonzero(found)) > 1:
            for first, second in sorted(scipy.spatial.KDTree(spots[rows]).query_pairs(self.spacing)):
                found[rows[second]] &= ~found[rows[first]]
        return np.asarray(found)


def _most_at_once(group: Group, leg: Leg) -> float:
    """As if the walk to the stop took no time."""
    if not leg.until and not group.arrivals:
        return min(group.count, (group.rate or np.inf) * leg.wait)
    come = group.due(np.arange(group.count, dtype=float))
    gone = np.maximum(come + leg.wait, leg.until).searchsorted(come, "right")
    return float((np.arange(group.count) + 1 - gone).max(initial=0))


class Waiting:
    def __init__(self, venue: Venue, population: Population) -> None:
        self.population = population
        areas, crowds = {}, dict[int, float]()
        for group in venue.groups:
            for leg in group.legs:
                if leg.waiting:
                    at_once = _most_at_once(group.spec, leg)
                    areas[leg.goal], crowds[leg.goal] = leg.waiting, crowds.get(leg.goal, 0) + at_once
        self._fillings = {goal: _Filling(area, crowds[goal]) for goal, area in areas.items()}
        self.area = shapely.union_all([area.standing_room for area in areas.values()])  # the hub must see into it

    def look(self, seen: ObservedStates) -> tuple[Ints, Ints]:
        """Of those who are looking for a spot: who has found one, and who is where one may stand at all."""
        population, settled, inside = self.population, [seen.id[:0]], [seen.id[:0]]
        if self._fillings:
            goals, still = population.traits.goal[seen.id], population.traits.speed[seen.id] == 0
            looking = population.looking_for_a_spot(seen.id)
            for goal, filling in self._fillings.items():
                if len(people := seen[looking & (goals == goal)]):
                    people = people[shapely.intersects_xy(filling.area.standing_room, people.x, people.y)]
                    found = filling.settling(people, population.luck[people.id], seen[still & (goals == goal)])
                    settled.append(people.id[found])
                    inside.append(people.id)
        return np.concatenate(settled), np.concatenate(inside)
