"""The routes to all goals, round doors that are shut or lead the other way.

A model is set up with its goals. So each goal has a version for each set of doors that is known to be shut at some
time, with those as its barriers, and the hub orders people from one version to another.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.shapes import only_area
from crowdweave.site.routing.belts import BeltRoutes, combs
from crowdweave.site.routing.graph import Graph, graph_of
from crowdweave.site.routing.routes import next_points, route_to
from crowdweave.site.routing.storeys import Network, StoreyRoutes, network_on
from crowdweave.site.venue.gates import Gate, gates_of
from crowdweave.site.venue.thresholds import inward
from crowdweave.site.venue.venue import Destination, Venue
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct

PROBE = 0.05  # m to each side of a door at which the way to go is compared
LEAST_GAIN = 0.005  # m
THICKNESS = 1e-3  # m of a barrier, to each side
ROUNDS = 6
COMBS = -1  # stands for the feet of all escalators among the gates that are barred
Gates = frozenset[int]
Routes = Callable[[Floats, Floats], Floats]  # from some points: the next of each, and the whole distance


class Version(NamedTuple):
    goal: Destination
    barred: Gates
    route: Routes


def shut_at(gates: Sequence[Gate], time: float) -> tuple[Gates, Gates]:
    """The gates that are shut then, and those of them that never open again."""
    opens = dict(enumerate(gate.opens(time) for gate in gates))
    return frozenset(n for n in opens if opens[n] > time), frozenset(n for n in opens if opens[n] == math.inf)


class Router:
    """The routes to all of a venue's goals. `versions` begins with those goals, for the doors that are always shut."""

    def __init__(self, venue: Venue) -> None:
        self.venue, self.gates = venue, gates_of(venue)
        self._graph = cache(self._graph_without)
        self.versions: list[Version] = []
        self._numbers: dict[tuple[int, Gates | None], int] = {}
        self.extend(0.0)
        self._graph.cache_clear()
        self.riding = -1  # the version for those on an escalator, if there is one
        if venue.sheets and venue.sheets.belts.any():
            self.riding, nowhere = len(self.versions), Destination(shapely.MultiPolygon(), min(venue.passable))
            self.versions.append(Version(nowhere, frozenset([COMBS]), BeltRoutes(venue.sheets)))

    def extend(self, since: float) -> None:
        """Add the versions that the goals and the closing times need from some time on. No number changes."""
        times = {since, *(time for gate in self.gates for span in gate.rules.closed for time in span)}
        self.changes = sorted(time for time in times if since <= time < math.inf)
        sets = [shut for time in self.changes for shut in reversed(shut_at(self.gates, time))]
        for shut in dict.fromkeys([*sets, None]):
            for goal in range(len(self.venue.goals)):
                if (goal, shut) not in self._numbers:
                    self._add(goal, shut)

    def copy(self, venue: Venue) -> "Router":
        """One with a venue and gates of its own, for a run that may add goals and shut doors.

        `venue` may differ from this one's in its regions, as when those were chosen with the help of these routes.
        """
        own = copy(self)
        own.venue = replace(venue, goals=list(venue.goals))
        own.gates, own._graph = [gate.with_own_times() for gate in self.gates], cache(own._graph_without)
        own.versions, own._numbers = list(self.versions), dict(self._numbers)
        return own

    def route_to(self, goal: Destination) -> Routes:
        """With no heed of any door. The goal need not be one of the venue's."""
        if goal in self.venue.goals:
            return self.versions[self.version(self.venue.goals.index(goal), None)].route
        return self._route(goal, frozenset())

    def version(self, goal: int, shut: Gates | None) -> int:
        """With None for `shut`, it takes no heed of any door."""
        return self._numbers[goal, shut]

    def table(self, shut: Gates | None) -> Ints:
        """The `version` of each of the venue's goals."""
        return np.array([self.version(goal, shut) for goal in range(len(self.venue.goals))], np.int32)

    def leads_on(self) -> Bools:
        """With floors, by version and portal: whether a way leads through it."""
        return np.array([version.route.leads_on for version in self.versions])  # type: ignore[attr-defined]

    def next_points(self, goals: Ints, x: Floats, y: Floats) -> Floats:
        if len(self.versions) == 1:
            return self.versions[0].route(np.ascontiguousarray(x), np.ascontiguousarray(y))
        found = np.empty((3, len(goals)))
        for goal in distinct(goals):
            rows = np.flatnonzero(goals == goal)
            found[:, rows] = self.versions[goal].route(x[rows], y[rows])
        return found

    def through(self, goals: Ints, x: Floats, y: Floats) -> Floats:
        """For following routes: some points of theirs, with those that have passed a portal put on its other side."""
        points = np.array([x, y])
        for goal in distinct(goals):
            if isinstance(route := self.versions[goal].route, StoreyRoutes):
                points[:, goals == goal] = route.through(x[goals == goal], y[goals == goal])
        return points

    def barriers(self, diameter: float, barred: Gates) -> Floats:
        """The gaps that no way leads through, as pairs of points."""
        if COMBS in barred and self.venue.sheets:
            return combs(self.venue.sheets)
        return np.concatenate([self.venue.passable[diameter][1], *(self.gates[n].barriers for n in sorted(barred))])

    def _graph_without(self, diameter: float, barred: Gates) -> Graph | Network:
        floor = self.venue.passable[diameter][0]
        if barred:
            lines = shapely.multilinestrings(np.concatenate([self.gates[n].barriers for n in sorted(barred)]))
            floor = only_area(floor.difference(lines.buffer(THICKNESS, cap_style="flat", join_style="mitre")))
        return network_on(self.venue.sheets, floor) if self.venue.sheets else graph_of(floor)

    def _route(self, goal: Destination, barred: Gates) -> Routes:
        if isinstance(graph := self._graph(goal.diameter, barred), Network):
            return StoreyRoutes(graph, goal.area, goal.stairs)
        return partial(next_points, route_to(graph, goal.area))

    def _add(self, number: int, shut: Gates | None) -> None:
        goal, barred = self.venue.goals[number], frozenset(n for n in shut or () if not self.gates[n].is_rim)
        exits = tuple(name for name in goal.exits if name not in {self.gates[n].exit for n in shut or ()})
        if exits != goal.exits:
            if exits:
                goal = replace(goal, area=self.venue.exit_area(exits, goal.diameter), exits=exits)
            else:  # its people walk up to their exits, and wait there
                barred = frozenset(n for n in barred if self.gates[n].exit not in goal.exits)
        if shut is not None:
            barred = self._with_one_way_doors(goal, barred)
        known = [n for n, version in enumerate(self.versions) if (version.goal, version.barred) == (goal, barred)]
        if not known or len(self.versions) < len(self.venue.goals):
            known = [len(self.versions)]
            self.versions.append(Version(goal, barred, self._route(goal, barred)))
        self._numbers[number, shut] = known[0]

    def _with_one_way_doors(self, goal: Destination, shut: Gates) -> Gates:
        """The way to one goal passes a door in one direction. So a one-way door is barred unless that is its own."""
        one_way = barred = frozenset(n for n, gate in enumerate(self.gates) if gate.one_way) - shut
        for attempt in range(ROUNDS + len(one_way) if one_way else 0):
            route = self._route(goal, shut | barred)
            against = frozenset(n for n in one_way if not (directions(route, self.gates[n]) > 0).any())
            barred, before = against | barred if attempt >= ROUNDS else against, barred
            if barred == before:
                break
        return shut | barred


def directions(route: Routes, gate: Gate) -> Ints:
    """For each of a gate's edges: 1 if the way to go is shorter on its right, -1 if on its left, and else 0."""
    middles, step = gate.edges.mean(axis=1), PROBE * inward(gate.edges)
    left, right = (route(*(middles + side * step).T.copy())[2] for side in (1, -1))
    return np.asarray((right < left - LEAST_GAIN).astype(np.int8) - (left < right - LEAST_GAIN))
