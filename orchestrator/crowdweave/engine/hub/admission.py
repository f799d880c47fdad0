"""Letting people onto the plan when their time has come and there is room."""

import json
import math
from collections.abc import Sequence

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.records.people.ledger import WAITING, Ledger
from crowdweave.records.people.population import SOON, Population
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.bodies import MOST_NEAR, Bodies, find_near, insert
from crowdweave.site.coupling.selection import region_at
from crowdweave.site.coupling.zones import Zone
from crowdweave.site.venue.sampling import Sampler
from crowdweave.site.venue.venue import Venue, VenueGroup
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.crowd import USUAL_DIAMETER
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.lattice import nearest_cells
from crowdweave_protocol.outline import all_clearances, length
from crowdweave_protocol.state import Remembers, State

ROUNDS = 60  # of random spots for a crowd that is to stand there all at once
MOST_DRAWS = 500_000  # in one round, which bounds the memory
MARGIN = 1.5  # m round a start area within which the hub must know of everyone


@kernel
def _take_free(bodies: Bodies, x: Floats, y: Floats, gaps: Floats, radius: float, wanted: int) -> Ints:
    """The first spots that keep their gap from everyone, each other included."""
    taken, near, count = np.empty(wanted, np.int64), np.empty(MOST_NEAR, np.int32), 0
    for i in range(len(x)):
        free = count < wanted
        for k in range(find_near(bodies, x[i], y[i], 2 * gaps[i], near) if free else 0):
            larger = max(0.0, bodies.radius[near[k]] - radius) if gaps[i] >= 2 * radius else 0.0
            free = free and length(bodies.x[near[k]] - x[i], bodies.y[near[k]] - y[i]) >= gaps[i] + larger
        if free:
            insert(bodies, x[i], y[i], radius)
            taken[count] = i
            count += 1
    return taken[:count]


class Start:
    """One group's start area."""

    def __init__(self, group: VenueGroup, ids: Ints, rng: np.random.Generator, added: bool = False) -> None:
        self.group, self.ids, self.rng = group, ids, rng
        self.key = f"{group.name}\n{ids[0]}" if added else group.name
        self.sampler = Sampler(group.area)
        self.gap = group.spec.diameter
        self.all_at_once = group.spec.all_at_once and not added
        if self.all_at_once and len(ids):
            # Random spots jam at 0.83 / sqrt(density) apart, so large bodies in a dense crowd start slightly pressed.
            self.gap = min(self.gap, max(USUAL_DIAMETER, 0.76 * math.sqrt(group.area.area / len(ids))))
        self.tried = False

    def spots(self, wanted: int, zones: Sequence[Zone], bodies: Bodies) -> tuple[Floats, Floats, Ints]:
        """Up to `wanted` free spots, evenly at random, and their regions."""
        found: list[tuple[Floats, Floats, Ints]] = []
        for _ in range(1 if self.tried or not self.all_at_once else ROUNDS * (1 + wanted // MOST_DRAWS)):
            draws = 32 + min(8 * wanted, int(20 * self.group.area.area)) + (len(self.ids) if found else 0)
            x, y, regions, gaps = self._candidates(min(draws, MOST_DRAWS), zones)
            taken = _take_free(bodies, x, y, gaps, self.group.spec.diameter / 2, wanted)
            found.append((x[taken], y[taken], regions[taken]))
            if not (wanted := wanted - len(taken)):
                break
        self.tried = wanted > 0
        x, y, regions = (np.concatenate(column) for column in zip(*found, strict=True))
        return x, y, regions

    def _candidates(self, count: int, zones: Sequence[Zone]) -> tuple[Floats, Floats, Ints, Floats]:
        x, y = self.sampler.draw(count, self.rng)
        regions = region_at(zones, x, y)
        gaps, usable = np.full(count, self.gap), regions >= 0
        for number, zone in enumerate(zones):
            rows = np.flatnonzero(regions == number)
            if zone.lattice is not None and zone.declaration.on_lattice:
                cells = nearest_cells(zone.lattice, zone.floor, x[rows], y[rows], True)
                usable[rows[cells < 0]] = False
                rows, cells = rows[cells >= 0], cells[cells >= 0]
                x[rows], y[rows] = zone.lattice.x[cells], zone.lattice.y[cells]
                gaps[rows] = min(self.gap, 0.9 * zone.lattice.size)
            else:
                usable[rows] = all_clearances(zone.floor, x[rows], y[rows]) >= self.gap / 2
        return x[usable], y[usable], regions[usable], gaps[usable]


class Admission(Remembers):
    def __init__(self, venue: Venue, population: Population, ledger: Ledger) -> None:
        self.population, self.ledger = population, ledger
        everyone = np.split(np.arange(len(population), dtype=np.int32), population.first[1:])[:-1]
        self.starts = [
            Start(group, ids, np.random.default_rng([venue.scenario.seed, 3, number]))
            for number, (group, ids) in enumerate(zip(venue.groups, everyone, strict=True))
        ]

    def save(self) -> State:
        """A generator's state has integers of 128 bits, which JSON can hold and msgpack cannot."""
        return {start.key: [start.ids, start.tried, json.dumps(start.rng.bit_generator.state)] for start in self.starts}

    def restore(self, state: State) -> None:
        self.starts = [start for start in self.starts if start.key in state]
        for start in self.starts:
            start.ids, start.tried, generator = state[start.key]
            start.rng.bit_generator.state = json.loads(generator)

    def add(self, ids: Ints) -> None:
        venue = self.population.venue
        rng = np.random.default_rng([venue.scenario.seed, 6, int(ids[0])])
        self.starts.append(Start(venue.groups[self.population.group[ids[0]]], ids, rng, added=True))

    def strike_off_those_inside(self) -> None:
        for start in self.starts:
            start.ids = start.ids[self.ledger.owner[start.ids] == WAITING]
        self.starts = [start for start in self.starts if len(start.ids)]

    def area(self) -> Geometry:
        """Where the hub must see everyone to find room for those still to come."""
        return shapely.union_all([start.group.area.buffer(MARGIN, quad_segs=2) for start in self.starts])

    def due(self, time: float) -> list[tuple[Start, Ints]]:
        """A group's people are due in the order of their ids."""
        due = self.population.due
        begun = [start for start in self.starts if len(start.ids) and due[start.ids[0]] <= time + SOON]
        return [(start, start.ids[: due[start.ids].searchsorted(time + SOON, "right")]) for start in begun]


def newcomers(due: list[tuple[Start, Ints]], zones: Sequence[Zone], bodies: Bodies) -> ObservedStates:
    """Those who find a spot now, first come first served. `owner` is the region to offer them to."""
    found = []
    for start, ids in due:
        x, y, regions = start.spots(len(ids), zones, bodies)
        found.append(ObservedStates(ids[: len(x)], x, y, np.zeros(len(x)), np.zeros(len(x)), x, y, regions))
    return ObservedStates.join(found)
