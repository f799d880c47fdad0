"""Counting people out: on a door's threshold, or where their model says that they have reached an exit."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.edges import edges_in, inward, lengths
from crowdweave.records.people.ledger import Ledger
from crowdweave.records.people.population import Population
from crowdweave.records.results.exits import distance_to, in_a_row
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.coupling.layout import Layout
from crowdweave_protocol import Motion, seconds
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.messages import Report
from crowdweave_protocol.outline import area_outline, edges_of, length, nearest_on_edge, rows_contained
from crowdweave_protocol.shapes import to_shape
from crowdweave_protocol.tables import Arrivals

BODY = 0.25  # m from the others at which someone is shown who has been pushed over a threshold, if there is room
INSIDE = (0.02, 0.1, 0.2, 0.3)  # m before the threshold at which they may be shown
SPACING = 0.05  # m between the spots that are tried


class ExitDoors(NamedTuple):
    own: Bools  # by goal and door
    passages: Floats  # their edges
    passage_starts: Ints  # by door, and one more
    thresholds: Floats
    threshold_starts: Ints


@kernel
def _behind(doors: ExitDoors, goals: Ints, x: Floats, y: Floats) -> tuple[Ints, Floats]:
    """The rows of those in the passage of a door of their own. And by column: its threshold's nearest x and y, and
    the metres from there.
    """
    found = np.full((3, len(x)), np.inf)
    for i in range(len(x)):
        for door in range(doors.own.shape[1]):
            passage = doors.passages[doors.passage_starts[door] : doors.passage_starts[door + 1]]
            if doors.own[goals[i], door] and distance_to(passage, x[i], y[i]) == 0:
                for edge in range(doors.threshold_starts[door], doors.threshold_starts[door + 1]):
                    px, py, _ = nearest_on_edge(doors.thresholds, edge, x[i], y[i])
                    if length(px - x[i], py - y[i]) < found[2, i]:
                        found[0, i], found[1, i], found[2, i] = px, py, length(px - x[i], py - y[i])
    rows = np.flatnonzero(found[2] < np.inf)
    return rows, np.ascontiguousarray(found[:, rows])


class Departures:
    """Who has passed a door walks on in their model to the end of its passage, and is in no result any more."""

    def __init__(self, layout: Layout, population: Population, ledger: Ledger) -> None:
        self.population, self.ledger, venue = population, ledger, layout.venue
        named = [(name, door) for name, opening in venue.ways_out.items() for door in opening.doors]
        self._thresholds = np.array([door.threshold for _, door in named])
        self._passages = shapely.STRtree([door.passage.buffer(1e-6, join_style="mitre") for _, door in named])
        self._doors = ExitDoors(
            np.array([[name in goal.exits for name, _ in named] for goal in venue.goals], bool),
            *in_a_row([edges_of(to_shape(passage)) for passage in self._passages.geometries]),
            *in_a_row([edges_in(threshold).reshape(-1, 4) for threshold in self._thresholds]),
        )
        self._hops = np.array([zone.declaration.on_lattice for zone in layout.zones])
        self.area = shapely.union_all([door.passage for _, door in named])  # where the hub must see everyone
        self._outline = area_outline(to_shape(self.area))
        self._off_plan = area_outline(to_shape(shapely.union_all([d.passage for _, d in named if not d.drawn])))

    def count_out(self, seen: ObservedStates, arrivals: Arrivals, since: float, now: float) -> tuple[Arrivals, Ints]:
        """Record who has finished in this round. Returns them and their instances. `arrivals` left their models."""
        finished = arrivals[np.isnan(self.ledger.finish_time[arrivals.id])] if len(arrivals) else arrivals
        if len(self._thresholds) and len(finished):  # they may have walked a whole passage within the round
            rows, crossings = self._crossings(finished, self.population.speed[finished.id], since)
            finished.x[rows], finished.y[rows], finished.time[rows] = crossings.x, crossings.y, crossings.time
        if len(self._thresholds) and len(seen):
            rows = rows_contained(self._outline, seen.x, seen.y)
            if len(rows := rows[np.isnan(self.ledger.finish_time[seen.id[rows]])]):
                people = Arrivals(seen.id[rows], seen.x[rows], seen.y[rows], np.full(len(rows), now))
                _, crossings = self._crossings(people, np.hypot(seen.vx[rows], seen.vy[rows]), since)
                finished = Arrivals.join([finished, crossings])
        instances = self.ledger.owner[finished.id]
        if len(finished):
            self.ledger.finish(finished)
        if len(arrivals):
            self.ledger.remove(arrivals.id)
        return finished, instances

    def _crossings(self, people: Arrivals, speeds: Floats, since: float) -> tuple[Ints, Arrivals]:
        """The rows of those who are behind a door of their own, and when and where they crossed its threshold."""
        rows, (x, y, past) = _behind(self._doors, self.population.traits.goal[people.id], people.x, people.y)
        ago = past / np.maximum(speeds[rows], 1e-3)
        ago[self._hops[self.ledger.owner[people.id[rows]]]] = np.inf  # frames show a hop from its beginning
        return rows, Arrivals(people.id[rows], x, y, np.maximum(people.time[rows] - ago, since))

    def on_the_plan(self, times: list[Ticks], reports: Mapping[int, Report]) -> dict[Ticks, dict[int, Motion]]:
        """A round's frames, by time and instance, without the people who are out."""
        frames = {}
        for number, time in enumerate(times, -len(times)):  # a report may start with one more, for a look
            frame = {instance: report.frames[number] for instance, report in reports.items()}
            frames[time] = self._without_those_out(frame, seconds(time)) if len(self._thresholds) else frame
        return frames

    def _without_those_out(self, frame: dict[int, Motion], time: float) -> dict[int, Motion]:
        finish_time = self.ledger.finish_time
        frame = {instance: people[~(finish_time[people.id] < time)] for instance, people in frame.items()}
        for people in frame.values():
            for row in rows_contained(self._off_plan, people.x, people.y):
                x, y, person = people.x[row], people.y[row], people.id[row]
                around = Motion.join(list(frame.values()) if np.isnan(finish_time[person]) else [])
                people.x[row], people.y[row] = self._on_threshold(x, y, around[around.id != person])
        return frame

    def _on_threshold(self, x: float, y: float, others: Motion) -> Floats:
        """Where to show someone in a passage who is not out: just crossing, or pushed through a door not theirs."""
        threshold = self._thresholds[self._passages.nearest(shapely.Point(x, y))]
        edges = edges_in(threshold)
        spots = np.concatenate(
            [
                np.linspace(edge[0], edge[1], 3 + int(metres / SPACING))[1:-1] + inside * normal
                for edge, metres, normal in zip(edges, lengths(edges), inward(edges), strict=True)
                for inside in INSIDE
            ]
        )
        spots = spots[np.argsort(np.hypot(*(spots - (x, y)).T), kind="stable")[: int(len(INSIDE) / SPACING)]]
        near = others[np.hypot(others.x - x, others.y - y) < 5]
        room = np.hypot(spots[:, :1] - near.x, spots[:, 1:] - near.y).min(axis=1, initial=BODY)
        return np.asarray(spots[room.argmax()])
