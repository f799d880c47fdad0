"""The shortest walks to one goal. SUMO's own router knows neither the domain nor the way beyond a seam."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import shapely

from crowdweave_plugins.sumo.route_costs import RouteCosts
from crowdweave_plugins.sumo.streets import Streets, Stretch, spans, within
from crowdweave_protocol import Costs, Goal
from crowdweave_protocol.kit import Floats, from_shape

Leg = tuple[Stretch, int]  # and the direction on it


@dataclass
class Finish:
    """Where walks end on a stretch: the goal begins at `near` and is left at `far`. At a seam the two are one."""

    near: float
    far: float
    beyond: float = 0.0  # m that remain in other regions
    aside: shapely.Geometry | None = None  # a stop that not every stripe runs through


@dataclass
class Walk:
    legs: list[Leg]
    end: float  # on the last leg
    overrun: float  # m that people may walk straight on from there, to be handed over at a seam
    aside: shapely.Geometry | None  # or the stop that they step aside to


def _core(area: shapely.Geometry) -> shapely.Geometry:
    return area.buffer(-0.1).union(area.point_on_surface())


class Ways:
    """`margin` is how far the domain reaches past a seam."""

    def __init__(self, streets: Streets, goal: Goal, costs: Costs, margin: float, reach: float) -> None:
        self.streets, self.margin, self._costs = streets, margin, RouteCosts(goal.waits, costs)
        self._added: dict[Leg, Floats] = {}  # by position: what the costs come to from the leg's start
        self.finishes: dict[Leg, list[Finish]] = defaultdict(list)
        for part in shapely.get_parts(from_shape(goal.area)):
            self._finish_in(part, goal.final, reach)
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
        return Walk(legs, finish.far, self.margin if finish.beyond else 0.0, finish.aside)

    def _added_between(self, leg: Leg, start: float, end: float) -> float:
        stretch, way = leg
        if not self._costs:
            return 0.0
        if leg not in self._added:
            self._added[leg] = self._costs.along(stretch.lane.point(stretch.positions[::way]))[::way]
        return float(np.ptp(np.interp([start, end], stretch.positions, self._added[leg])))

    def _added_in_junction(self, before: Leg, after: Leg) -> float:
        if not self._costs:
            return 0.0
        ends = before[0].lane.point(before[0].end(before[1])), after[0].lane.point(after[0].end(-after[1]))
        return float(self._costs.along(np.array(ends))[-1])

    def _best(self, leg: Leg, position: float) -> tuple[float, Finish | None]:
        stretch, way = leg
        options: list[tuple[float, Finish | None]] = []
        for finish in self.finishes.get(leg, []):
            if (finish.far - position) * way >= 0:
                to_finish = max(0.0, (finish.near - position) * way) + self._added_between(leg, position, finish.far)
                options.append((to_finish + finish.beyond, finish))
        if leg in self.onward:
            to_end = abs(stretch.end(way) - position) + self._added_between(leg, position, stretch.end(way))
            options.append((to_end + self.onward[leg][0], None))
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
                onward = distance + gap + self._added_in_junction(before, leg)
                if before not in self.onward or onward < self.onward[before][0]:
                    self.onward[before] = (onward, leg)
                    heapq.heappush(queue, (self.distance(before, stretch.end(back)), next(order), before))

    def _finish_in(self, area: shapely.Geometry, final: bool, reach: float) -> None:
        passes = list(self._passes(area.buffer(0.01)))
        # People may step aside to a stop. At an exit that would give a narrow door the flow of the whole lane.
        usable = [each for each in passes if each[3] == 1] if final else passes
        if not final and not passes:
            usable = [(stretch, low, high, 0.0) for stretch, low, high, _ in self._passes(area.buffer(reach))]
        for stretch, low, high, share in usable:
            for way, near, far in ((1, low, high), (-1, high, low)):
                finish = Finish(near, far) if share == 1 else Finish(near, (near + far) / 2, aside=_core(area))
                self.finishes[stretch, way].append(finish)
        if usable or self.streets.open_edge.buffer(self.margin).covers(area):
            return
        network = self.streets.network
        place = network.place(shapely.get_coordinates(area.point_on_surface())[0])
        if passes:
            lane, share = passes[0][0].lane, passes[0][3]
            raise network.error(
                f'the exit at {place} covers only about {share * lane.width:.1f} m of lane "{lane.id}", which is '
                f"{lane.width:g} m wide, and SUMO cannot steer people to one side. Draw it across the whole lane, "
                "lead a narrower edge to it, or give that place to another model."
            )
        problem = f"no lane reaches the {'exit' if final else 'stop'} at {place}."
        raise network.error(f"{problem} Extend an edge into it, or move it onto one; a junction will not do.")

    def _passes(self, area: shapely.Geometry) -> Iterator[tuple[Stretch, float, float, float]]:
        """Each sidewalk through an area: from where to where, and the share of its width that meets the area."""
        for number in np.sort(self.streets.index.query(area)):
            stretch = self.streets.sidewalks[number]
            inside = within(area, stretch.sections)
            for first, last in spans(np.asarray(inside.any(axis=1))):
                low, high = stretch.positions[[first, last]].tolist()
                yield stretch, low, high, float(inside[first : last + 1].any(axis=0).mean())

    def _finish_at_seams(self, outlets: Floats, distances: Floats) -> None:
        for leg, section in self._ends_at_seams():
            gaps = np.linalg.norm(outlets[:, None] - section, axis=-1).min(axis=1)
            if (near := gaps <= self.margin).any():
                end = leg[0].end(leg[1])
                self.finishes[leg].append(Finish(end, end, float((gaps + distances)[near].min())))

    def check_seams(self, goal: Goal) -> None:
        reached = shapely.MultiPoint([point for _, section in self._ends_at_seams() for point in section])
        outlets = np.column_stack([goal.outlets.x, goal.outlets.y])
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
