"""The choice between doors, by the time that their queues will take."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from crowdweave_plugins.common.catchments import LEAP, Catchments, Demand, Sources, doors_ahead, share_out
from crowdweave_plugins.common.doors import doors_on_links, middles
from crowdweave_plugins.common.servers import SLACK, idle_doors
from crowdweave_protocol import UNKNOWN_WAIT, Goal, Outlets, Queues
from crowdweave_protocol.kit import Bools, Floats, Ints, Remembers, State
from crowdweave_protocol.kit.kernels import Lattice, Outline, distinct, nearest_cells

REVISIONS = 2  # so that news of a door gets across two seams
BACKWARD = -0.5  # the cosine between two ways
SAME_DOOR = 0.1  # m between the middles


class Walkers(NamedTuple):
    """The people who are on their way. Those who wait by order are no queue."""

    cells: Ints
    goals: Ints


class Division(NamedTuple):
    """What a field is solved from, so that everyone keeps to the doors of their catchment."""

    links: Ints  # less those between two catchments
    cells: Ints
    ways: Outlets  # out of those cells; only those that have a catchment


def _differ(new: Queues, old: Queues) -> bool:
    """By enough to be worth another choice."""
    return len(new) != len(old) or abs(new.wait + new.distance - old.wait - old.distance).max(initial=0) > SLACK / 2


def _lost(new: Queues, old: Queues, outlets: Outlets) -> bool:
    """Whether a way has grown by more than the longest way and wait, as the hub makes a routing loop do."""
    leap = outlets.distance.max(initial=SLACK) + old.wait.max(initial=0)
    if new.distance.max(initial=0) <= leap:
        return False
    _, now, before = np.intersect1d(new.x + 1j * new.y, old.x + 1j * old.y, return_indices=True)
    return bool(((new.distance[now] > old.distance[before] + leap) & (old.wait[before] != UNKNOWN_WAIT)).any())


class DoorChoice(Remembers):
    """Shares the floor out among the doors of the domain, and those beyond it that the neighbours name."""

    remembered = ("clock", "due", "divided", "_counted", "_revisions")

    def __init__(
        self, lattice: Lattice, walls: Outline, doors: Floats, capacities: Floats, goals: list[Goal], avoidance: float
    ) -> None:
        self.lattice, self.walls, self.goals, self.avoidance = lattice, walls, goals, avoidance
        self.passed = doors_on_links(lattice, doors)
        self.doors = np.vstack([middles(doors), capacities])  # x, y and capacity
        self.walkers = Walkers(*np.zeros((2, 0), np.int32))
        self.passages: Ints = np.zeros((3, 0), np.int32)  # a cell, a door and a goal, for each door ahead of a walker
        self.catchments: dict[int, Catchments] = {}
        self.heard = [Queues.unknown(len(goal.outlets)) for goal in goals]
        self.clock = 0.0  # s. It runs while the region is empty too, so that all regions choose at the same times
        self._counted = -1  # the period in which they last did
        self.due = np.full(len(goals), avoidance > 0)  # whether a goal's people are to choose anew
        self.divided = np.zeros(len(goals), bool)  # whether a queue turns any of them away
        self._revisions = 0  # that are left

    def save(self) -> State:
        tables = {name: getattr(self, name) for name in ("doors", "walkers", "passages", "catchments")}
        return super().save() | tables | {"heard": [vars(queues) for queues in self.heard]}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.doors, self.walkers, self.passages = state["doors"], Walkers(*state["walkers"]), state["passages"]
        self.catchments = {goal: Catchments(*parts) for goal, parts in state["catchments"].items()}
        self.heard = [Queues(**columns) for columns in state["heard"]]

    def hear(self, queues: list[Queues]) -> None:
        """Take in the queues beyond the domain. They wait for the next count, unless they are the first of their kind.

        But a new choice is revised as the neighbours' new counts come in. Their old ones lack everyone who has crossed
        the seam since.
        """
        for goal, (new, old) in enumerate(zip(queues, self.heard, strict=True) if self.avoidance else ()):
            first_detours = len(new) > len(old) == len(self.goals[goal].outlets)
            revised = self.divided[goal] and (
                (self._revisions > 0 and _differ(new, old)) or _lost(new, old, self.goals[goal].outlets)
            )
            self.due[goal] |= first_detours or revised or new.unknown_ways() < old.unknown_ways()
        self.heard, self._revisions = queues, max(0, self._revisions - 1)

    def count_is_due(self, period: float) -> bool:
        return bool(self.avoidance) and self._counted != (self.clock + 1e-6) // period

    def count(self, walkers: Walkers, period: float) -> None:
        """Take in who is where. To the people of one goal, all others keep to the doors that they last chose."""
        self.walkers, self._counted, passages = walkers, int((self.clock + 1e-6) // period), [self.passages[:, :0]]
        self.due[:], self._revisions = True, REVISIONS
        for goal in distinct(walkers.goals):
            if goal in self.catchments and len(self.catchments) > 1:
                pairs = doors_ahead(self.catchments[goal], walkers.cells[walkers.goals == goal])
                passages.append(np.vstack([pairs, np.full(pairs.shape[1], goal, np.int32)]))
        self.passages = np.hstack(passages)

    def ways_out(self, goal: int, rows: Ints, outlets: Outlets, arrived: Bools) -> tuple[Ints, Queues]:
        """The cells of the detours and of the goal itself; and those ways out, after some `rows` of its outlets."""
        heard, inside = self.heard[goal], np.flatnonzero(arrived)
        detours = heard[np.arange(len(self.goals[goal].outlets), len(heard))]
        beside = nearest_cells(self.lattice, self.walls, detours.x, detours.y, True)
        ways = [replace(heard[rows], **vars(outlets)), detours[beside >= 0], Queues.zeros(len(inside))]
        return np.concatenate([beside[beside >= 0], inside]), Queues.join(ways)

    def choose(self, goal: int, links: Ints, stride: Floats, cells: Ints, ways: Queues) -> Division | None:
        """Find a goal's catchments, given its ways out and their cells. None if no queue turns anyone away.

        A way of which nothing is known may lead back to the head of one's own queue. Then no queue counts.
        """
        unknown = ways.wait == UNKNOWN_WAIT
        heeded = 0.0 if unknown.any() else self.avoidance
        doors, root = np.unique(np.append(-2, np.where(unknown, -2, self._numbers_of(ways))), return_inverse=True)
        sources = Sources(cells, ways.distance, ways.wait * (heeded > 0), root[1:], np.maximum(doors, -1))
        others = self.passages[:2].compress(self.passages[2] != goal, axis=1)
        demand = Demand(self.walkers.cells[self.walkers.goals == goal], *others)
        servers = idle_doors(self.doors, heeded)
        self.catchments[goal], cost, borders = share_out(links, stride, self.passed, servers, sources, demand)
        used = cost[cells] <= ways.distance + LEAP * stride[cells]
        self.due[goal], self.divided[goal] = False, len(borders) or not used.all() or self._turned_back(goal)
        if not self.divided[goal]:
            return None
        links, (cell, side), sides = links.copy(), borders.T, links.shape[1]
        links[links[cell, side], (side + sides // 2) % sides] = -1
        links[cell, side] = -1
        return Division(links, cells[used], ways[used])

    def _turned_back(self, goal: int) -> bool:
        """Whether a queue beyond some outlet sends its people back here, on a real detour.

        The neighbour's toll then holds their detour, and hides the queue. It may drop that before the next choice, so
        a field that followed the tolls would lead everyone to the queue again.
        """
        outlets, heard = self.goals[goal].outlets, self.heard[goal]
        heard = heard[np.arange(len(outlets))]
        against = heard.heading_x * outlets.heading_x + heard.heading_y * outlets.heading_y < BACKWARD
        return bool((against & (heard.capacity > 0) & (heard.distance > outlets.distance + SLACK)).any())

    def describe(self, goal: int, cells: Ints, answers: Queues, rows: Ints) -> None:
        """Fill some rows in with the wait on the way from some cells, and the door that has most to do with it."""
        branch, wait, _, parent, busiest = self.catchments[goal]
        root = np.where(parent >= 0, parent, np.arange(len(parent)))
        while (parent[root] >= 0).any():
            root = root[root]
        known = (branch[cells] >= 0) & (root[branch[cells]] > 0)  # the first root is that of the unknown ways
        cells, rows = cells[known], rows[known]
        doors = np.hstack([self.doors, np.zeros((3, 1))])[:, busiest[branch[cells]]]
        answers.door_x[rows], answers.door_y[rows], answers.capacity[rows] = doors
        answers.wait[rows] = np.maximum(wait[cells], 0)

    def _numbers_of(self, ways: Queues) -> Ints:
        """Each way's door, or -1. One that is new joins the list."""
        numbers, rows = np.full(len(ways), -1), np.flatnonzero(ways.capacity > 0)
        places, first, which = np.unique((ways.door_x + 1j * ways.door_y)[rows], return_index=True, return_inverse=True)
        found = []
        for place, capacity in zip(places, ways.capacity[rows[first]], strict=True):
            same = np.flatnonzero(abs(self.doors[0] + 1j * self.doors[1] - place) < SAME_DOOR)
            found.append(same[0] if len(same) else self.doors.shape[1])
            if not len(same):
                self.doors = np.column_stack([self.doors, [place.real, place.imag, capacity]])
        numbers[rows] = np.array(found, int)[which]
        return numbers
