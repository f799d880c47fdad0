"""Where someone joins a lane, and whether there is room. SUMO itself would put any number of people on one point."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from crowdweave_plugins.sumo.parameters import SumoParameters
from crowdweave_plugins.sumo.streets import Streets, Stretch
from crowdweave_plugins.sumo.ways import Leg, Ways
from crowdweave_protocol.kit import Bools, Floats

ON_LANE = 0.05  # m from its surface
STRIDES = (0.0, 0.25)  # m ahead of someone at which a slot is looked for


@dataclass
class Slot:
    """A free place in a stripe."""

    leg: Leg
    position: float
    left: float
    point: Floats


class Admission:
    def __init__(self, streets: Streets, params: SumoParameters) -> None:
        self.streets, self.params = streets, params

    def check_reach(self, point: Floats) -> None:
        streets, here = self.streets, shapely.Point(point)
        nearest = streets.sidewalks[streets.index.nearest(here)]
        gap, reach = nearest.surface.distance(here), self.params.reach + ON_LANE
        if gap > reach and not len(streets.junctions.query(here, "dwithin", reach)):
            raise streets.network.error(
                f"someone enters the region at {streets.network.place(point)}, {gap:.1f} m from the nearest lane, "
                f'"{nearest.lane.id}". Cover the seams and start areas with lanes, cut what is no lane out of the '
                f"floor, or raise `reach` above {self.params.reach:g} m to let people walk straight to a lane."
            )

    def slot(self, point: Floats, ways: Ways, stride: float, spacing: float, taken: Floats) -> Slot | None:
        """A slot `stride` ahead of someone that is `spacing` from all `taken` in its stripe, if there is one."""
        (stretch, way), position = self._joining(point, ways)
        lane, stripe_width = stretch.lane, self.params.stripe_width
        stripes = lane.stripes(stripe_width)
        sideways = np.linalg.norm(lane.point(position, stripes) - point, axis=1)
        close = np.flatnonzero(sideways <= sideways.min() + stripe_width)
        end = ways.walk((stretch, way), position)
        limit = end.end if len(end.legs) == 1 else stretch.end(way)
        for extra in STRIDES:
            ahead = position + way * min(stride + extra, abs(limit - position))
            for left in stripes[close[np.argsort(sideways[close], kind="stable")]].tolist():
                slot = Slot((stretch, way), ahead, left, lane.point(ahead, left))
                if not self.in_the_way(slot, spacing, taken).any():
                    return slot
        return None

    def in_the_way(self, slot: Slot, spacing: float, points: Floats) -> Bools:
        (along_x, along_y), (dx, dy) = slot.leg[0].lane.heading(slot.position), (points - slot.point).T
        in_stripe = abs(dx * along_y - dy * along_x) < 0.75 * self.params.stripe_width
        return np.asarray(in_stripe & (abs(dx * along_x + dy * along_y) < spacing))

    def _joining(self, point: Floats, ways: Ways) -> tuple[Leg, float]:
        """The leg, and the position on it, by which the way from a point is shortest."""
        here, best = shapely.Point(point), None
        for nearby in self._nearby(here):
            shortest = math.inf
            for stretch in nearby:
                position = stretch.position_of(point)
                for way in (1, -1):
                    distance = stretch.surface.distance(here) + ways.distance((stretch, way), position)
                    if distance < shortest:
                        shortest, best = distance, ((stretch, way), position)
            if best:
                return best
        network = self.streets.network
        mend = "Join the edges on the way, add the crossings that are missing, or let the region hold more of the net."
        if not network.areas:
            mend = "The net has no walking areas: build it with netconvert --walkingareas."
        lane = self.streets.sidewalks[self.streets.index.nearest(here)].lane
        problem = (
            f'no lanes in the region lead from {network.place(point)}, by "{lane.id}", to the goal of those there.'
        )
        raise network.error(f"{problem} {mend}")

    def _nearby(self, here: shapely.Point) -> Iterator[list[Stretch]]:
        """The sidewalks under someone's feet, and then those that they can walk to within reach or over a junction."""
        streets, reach = self.streets, self.params.reach + ON_LANE
        yield [streets.sidewalks[number] for number in np.sort(streets.index.query(here, "dwithin", ON_LANE))]
        underfoot = min(shapely.get_parts(here.buffer(reach + ON_LANE).intersection(streets.domain)), key=here.distance)
        nearby = [streets.sidewalks[number] for number in np.sort(streets.index.query(underfoot, "intersects"))]
        junctions = streets.junctions.query(underfoot, "intersects").tolist()
        for number in sorted(junctions, key=lambda number: here.distance(streets.junctions.geometries[number])):
            yield nearby + streets.sidewalks_from(number)
        yield nearby
