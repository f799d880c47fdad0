"""People who block each other where no model can end it: at a seam, or on their way to the hub's targets."""

import numpy as np

from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.bodies import MOST_NEAR, Bodies, bodies_of, find_near
from crowdweave.site.coupling.cells import first_come
from crowdweave.site.coupling.giving_way import Crowd, queueing, steps_aside
from crowdweave.site.coupling.handover import Seams, Traits
from crowdweave.site.coupling.placement import LONGEST_SHIFT
from crowdweave.site.routing.guide import headings, truncated
from crowdweave_protocol import Orders
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.outline import all_hits, length, outline_of
from crowdweave_protocol.state import Remembers

LEEWAY = 0.6  # m that someone must get from a spot to have left it. A hop aside on a lattice is less
PATIENCE = 1.0  # s for which two must have been held, beyond the time that the leeway takes them
REACH, REACH_GROWTH = 0.6, 0.1  # m within which they then change places, and m more for each further second
GIVING_UP = 3.0  # s without headway after which the right of way goes to another, who may have no room to give it
LEAST_GAIN = 0.25  # of their distance: how much nearer their waypoints the two must come in sum
ALIKE = 0.7  # the cosine from which two go the same way, and so only queue behind each other


@kernel
def _time_held(spots: Floats, times: Floats, ids: Ints, x: Floats, y: Floats, speed: Floats, step: float) -> Floats:
    """Let a step pass. Returns by how many seconds each has been held past their patience; who stands has none."""
    overdue = np.empty(len(ids))
    for i, person in enumerate(ids):
        times[person] += step
        if length(x[i] - spots[0, person], y[i] - spots[1, person]) > LEEWAY:
            spots[0, person], spots[1, person], times[person] = x[i], y[i], 0
        overdue[i] = times[person] - PATIENCE - (LEEWAY / speed[person] if speed[person] else 0.0)
    return overdue


@kernel
def _neighbours(held: Bodies, owners: Ints, tasks: Ints, overdue: Floats) -> Ints:
    """The pairs within reach that differ in both region and goal, as two rows. The first is the less overdue."""
    near, pairs, largest = np.empty(MOST_NEAR, np.int32), [], np.bincount(owners).argmax()
    reaches = np.minimum(LONGEST_SHIFT, REACH + REACH_GROWTH * overdue)
    for one in np.flatnonzero(owners != largest):  # each pair has one of these
        for other in near[: find_near(held, held.x[one], held.y[one], reaches[one], near)]:
            apart = length(held.x[other] - held.x[one], held.y[other] - held.y[one])
            if owners[other] != owners[one] and tasks[other] != tasks[one] and apart <= reaches[other]:
                pairs.append(np.int64(one if overdue[one] <= overdue[other] else other))
                pairs.append(np.int64(other if overdue[one] <= overdue[other] else one))
    return np.array(pairs).reshape(-1, 2).T


class Standoffs(Remembers):
    """Keeps where and for how long everyone in sight has been held."""

    remembered = ("spots", "times")

    def __init__(self, wanted: Traits, step: float) -> None:
        self.wanted, self.step = wanted, step
        self.spots, self.times = np.zeros((2, 0), np.float32), np.zeros(0, np.float32)

    def derive(self, seams: Seams) -> None:
        self.seams, people = seams, len(self.wanted.goal)
        self.able = np.array(["exchange" in zone.declaration.abilities for zone in seams.zones])
        self.led = np.array(["navigation" not in zone.declaration.abilities for zone in seams.zones])
        gates = seams.guide.router.building.gates
        self.gates = outline_of([[edge[[0, 1, 0]]] for gate in gates for edge in gate.barriers])
        if (self.able.sum() > 1 or self.led.any()) and not len(self.times):
            self.spots, self.times = np.zeros((2, people), np.float32), np.zeros(people, np.float32)

    def pairs(self, seen: ObservedStates) -> Ints:
        """Who is to change places with whom after this step, as two rows of rows in `seen`. The nearest go first."""
        none, traits = np.zeros((2, 0), np.int64), self.wanted
        if not len(self.times) or not len(seen):
            return none
        overdue = _time_held(self.spots, self.times, seen.id, seen.held_x, seen.held_y, traits.speed, self.step)
        if len(rows := np.flatnonzero((overdue >= 0) & self.able[seen.owner])) < 2:
            return none
        ids, owners = seen.id[rows], seen.owner[rows]
        tasks = np.where(traits.speed[ids] > 0, traits.goal[ids], -1)
        if (owners == owners[0]).all() or (tasks == tasks[0]).all():
            return none
        held = bodies_of(seen.held_x[rows], seen.held_y[rows], np.zeros(len(rows)), 0)
        if not (pairs := rows[_neighbours(held, owners, tasks, overdue[rows])]).size:
            return none
        one, other = seen[pairs[0]], seen[pairs[1]]
        dx, dy, distance = headings(one.held_x, one.held_y, other.held_x, other.held_y)
        (ax, ay), (bx, by) = self._ways(one), self._ways(other)
        gain = ((ax - bx) * dx + (ay - by) * dy) * (ax * bx + ay * by < ALIKE)
        in_sight = all_hits(self.seams.walls, one.held_x, one.held_y, other.held_x, other.held_y) > 1
        useful = np.flatnonzero((gain > LEAST_GAIN) & in_sight)
        pairs = np.ascontiguousarray(pairs[:, useful[np.argsort(distance[useful], kind="stable")]])
        pairs = pairs[:, first_come(pairs, len(seen))]
        self.times[seen.id[pairs]] = 0
        return np.asarray(pairs)

    def giving_way(self, seen: ObservedStates, images: ObservedStates | None) -> Orders:
        """Other orders for those who are to step aside. They pass no gate for that."""
        told = self.seams.traits
        if not (led := self.led[seen.owner]).any():
            return Orders.zeros()
        self.times[seen.id[led & (told.speed[seen.id] == 0)]] = 0
        overdue = _time_held(self.spots, self.times, seen.id, seen.held_x, seen.held_y, told.speed, 0.0)
        if not len(slow := np.flatnonzero(led & (overdue > -PATIENCE))):
            return Orders.zeros()
        both = ObservedStates.join([seen, images]) if images else seen
        crowd, cost = self._crowd(both)
        self.times[seen.id[slow[queues := queueing(crowd, slow)]]] = 0
        if not len(stuck := slow[~queues & (overdue[slow] >= 0)]):
            return Orders.zeros()
        steps, given_to = steps_aside(crowd, stuck[np.argsort(cost[stuck], kind="stable")])
        rows = np.flatnonzero(given_to >= 0)
        opposed = (crowd.headings[rows] * crowd.headings[given_to[rows]].conj()).real < 0
        self._keep_right_of_way(seen[given_to[rows[opposed]]], overdue[given_to[rows[opposed]]])
        self.times[seen.id[stuck[overdue[stuck] > GIVING_UP]]], self.times[both.id[rows]] = -PATIENCE, 0
        ids, own, first = np.intersect1d(seen.id, both.id[rows], return_indices=True)
        x, y, steps = seen.held_x[own], seen.held_y[own], self.seams.width * steps[rows[first]]
        speeds = np.minimum(self.wanted.speed[ids], told.speed[both.id[given_to[rows[first]]]])
        return Orders(ids, told.goal[ids], speeds, *truncated(self.gates, x, y, x + steps.real, y + steps.imag))

    def _crowd(self, people: ObservedStates) -> tuple[Crowd, Floats]:
        """And how far each has to go. Whoever stands by their own wish, or rides an escalator, is not moved."""
        seams, ids, x, y = self.seams, people.id, people.held_x, people.held_y
        to_x, to_y, cost = seams.guide.router.next_points(seams.traits.goal[ids], x, y)
        (dx, dy, _), bodies = headings(x, y, to_x, to_y), bodies_of(x, y, seams.traits.diameter[ids] / 2, 0)
        sheets = seams.guide.router.venue.sheets
        movable = self.led[people.owner] & (self.wanted.speed[ids] > 0) & ~sheets.belts[sheets.locate(x, y).flight]
        walking = (people.vx * dx + people.vy * dy) * PATIENCE > LEEWAY / 2
        return Crowd(bodies, x + 1j * y, dx + 1j * dy, movable, walking, seams.walls, LONGEST_SHIFT), cost

    def _keep_right_of_way(self, people: ObservedStates, overdue: Floats) -> None:
        """Those who make headway against a stream stay overdue, so that they need not stall again at each step."""
        places = np.array([people.held_x, people.held_y])
        moved = np.hypot(*(places - self.spots[:, people.id])) > LEEWAY / 2
        self.spots[:, people.id[moved]] = places[:, moved]
        self.times[people.id[moved]] -= overdue[moved]

    def _ways(self, people: ObservedStates) -> Floats:
        """Two rows: the direction of each one's route. Someone who stands has none."""
        traits, x, y = self.seams.traits, people.held_x, people.held_y
        ex, ey, _ = headings(x, y, *self.seams.guide.waypoints(people.id, traits.goal[people.id], x, y))
        return np.asarray(np.array([ex, ey]) * (self.wanted.speed[people.id] > 0))
