"""The shortest walks to one goal. SUMO's own router knows neither the domain nor the way beyond a seam."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import shapely

from crowdweave_plugins.sumo.streets import Streets, Stretch, geometry, spans, within
from crowdweave_protocol import Goal
from crowdweave_protocol.arrays import Floats

Leg = tuple[Stretch, int]  # and the direction on it


@dataclass
class Finish:
    """Where walks end on a stretch: the goal begins at `near` and is left at `far`. At a seam the two are one."""

    near: float
    far: float
    beyond: float = 0.0  # m that remain in other regions


@dataclass
class Walk:
    legs: list[Leg]
    end: float  # on the last leg
    overrun: float  # m that people may walk straight on from there, to be handed over at a seam


class Ways:
    """`margin` is how far the domain reaches past a seam."""

    def __init__(self, streets: Streets, goal: Goal, margin: float) -> None:
        self.streets, self.margin = streets, margin
        self.finishes: dict[Leg, list[Finish]] = defaultdict(list)
        for part in shapely.get_parts(geometry(goal.area)):
            self._finish_in(part, "exit" if goal.final else "stop")
        if len(goal.outlets):
            self._finish_at_seams(np.column_stack([goal.outlets.x, goal.outlets.y]), goal.outlets.distance)
        self.onward: dict[Leg, tuple[float, Leg]] = {}  # from a leg's end: the distance to go, and the next leg
        self._search()

    def distance(self, leg: Leg, position: float) -> float:
        return self._best(leg, position)[0]

    def walk(self, leg: Leg, position: float) -> Walk:
        legs = [leg]
        while (finish := self._best(leg, position)[1]) is None:
            leg = self.onward[leg][1]
            position = leg[0].end(-leg[1])
            legs.append(leg)
        return Walk(legs, finish.far, self.margin if finish.beyond else 0.0)

    def _best(self, leg: Leg, position: float) -> tuple[float, Finish | None]:
        stretch, way = leg
        options: list[tuple[float, Finish | None]] = [
            (max(0.0, (finish.near - position) * way) + finish.beyond, finish)
            for finish in self.finishes.get(leg, [])
            if (finish.far - position) * way >= 0
        ]
        if leg in self.onward:
            options.append((abs(stretch.end(way) - position) + self.onward[leg][0], None))
        return min(options, key=lambda option: option[0], default=(math.inf, None))

    def _search(self) -> None:
        """Dijkstra's algorithm, backward from the finishes."""
        order = count()
        queue = [(self.distance(leg, leg[0].end(-leg[1])), next(order), leg) for leg in self.finishes]
        heapq.heapify(queue)
        while queue:
            distance, _, leg = heapq.heappop(queue)
            for stretch, back, gap in leg[0].links[-leg[1]]:
                before = (stretch, -back)
                if before not in self.onward or distance + gap < self.onward[before][0]:
                    self.onward[before] = (distance + gap, leg)
                    heapq.heappush(queue, (self.distance(before, stretch.end(back)), next(order), before))

    def _finish_in(self, area: shapely.Geometry, kind: str) -> None:
        network, found, grown = self.streets.network, False, area.buffer(0.01)
        name = f"the {kind} at {network.place(shapely.get_coordinates(area.point_on_surface())[0])}"
        problem = f"no lane reaches {name}. Extend an edge into it, or move it onto one; a junction will not do."
        for number in np.sort(self.streets.index.query(grown)):
            stretch = self.streets.sidewalks[number]
            inside = within(grown, stretch.sections)
            for first, last in spans(inside.any(axis=1)):
                if (covered := inside[first : last + 1].any(axis=0)).all():
                    low, high = stretch.positions[[first, last]].tolist()
                    self.finishes[stretch, 1].append(Finish(low, high))
                    self.finishes[stretch, -1].append(Finish(high, low))
                    found = True
                else:
                    lane = stretch.lane
                    problem = (
                        f'{name} covers only about {covered.mean() * lane.width:.1f} m of lane "{lane.id}", which is '
                        f"{lane.width:g} m wide, and SUMO cannot steer people to one side. Draw it across the whole "
                        "lane, lead a narrower edge to it, or give that place to another model."
                    )
        if not found and not self.streets.open_edge.buffer(self.margin).covers(area):
            raise network.error(problem)

    def _finish_at_seams(self, outlets: Floats, distances: Floats) -> None:
        ends = list(self._ends_at_seams())
        for leg, section in ends:
            gaps = np.linalg.norm(outlets[:, None] - section, axis=-1).min(axis=1)
            if (near := gaps <= self.margin).any():
                end = leg[0].end(leg[1])
                self.finishes[leg].append(Finish(end, end, float((gaps + distances)[near].min())))
        reached = shapely.MultiPoint([point for _, section in ends for point in section])
        for edge in shapely.get_parts(self.streets.open_edge):
            if edge.dwithin(shapely.MultiPoint(outlets), 0.05) and not edge.dwithin(reached, self.margin):
                place = self.streets.network.place(shapely.get_coordinates(edge.interpolate(0.5, normalized=True))[0])
                raise self.streets.network.error(
                    f"no lane reaches the seam near {place}, over which a route leaves the region. Extend an edge "
                    f"{self.margin:.1f} m past the seam, or move the seam so that it cuts an edge between junctions."
                )

    def _ends_at_seams(self) -> Iterator[tuple[Leg, Floats]]:
        """The legs that would leave the domain if they went straight on, and their last sections."""
        streets = self.streets
        for stretch in streets.sidewalks:
            for way in (1, -1):
                section = stretch.sections[-1 if way > 0 else 0]
                stride = way * stretch.lane.heading(stretch.end(way))
                ahead = shapely.linestrings(np.stack([section - 0.1 * stride, section + self.margin * stride], axis=1))
                if shapely.intersects(streets.open_edge, ahead).any():
                    yield (stretch, way), section
