"""Where people stand at a stop with a `wait`."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.affinity import translate

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.venue.bands import HAIR, open_border
from crowdweave.site.venue.gaps import gaps_in
from crowdweave.site.venue.thresholds import floor_near
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.outline import edges_of, outline_of
from crowdweave_protocol.shapes import polygons, to_shape

WIDEST_DOORWAY = 3.0  # m
KEEP_CLEAR = (1.5, 0.8)  # m from a doorway; the first that leaves half of the area
LEAST_SIDE = 0.01  # m
ROUND_THE_SIDE = 0.4  # of its depth, by which the back keeps off open sides; else people walk round and stay outside
BACK = 0.5  # m of depth that count as the back of the area


@dataclass(frozen=True)
class WaitingArea:
    standing_room: Geometry  # the area without its doorways
    back: Geometry  # the part of that farthest from the ways in, which people make for
    depth: float  # m from the ways in to the back

    def moved(self, shift: Floats) -> "WaitingArea":
        return WaitingArea(translate(self.standing_room, *shift), translate(self.back, *shift), self.depth)


def _standing_room(area: Geometry, floor: Geometry, exits: Geometry) -> Geometry:
    gaps = gaps_in(outline_of(to_shape(floor_near(area, floor, 2 * WIDEST_DOORWAY))), WIDEST_DOORWAY)
    doorways = shapely.GeometryCollection([shapely.multilinestrings(gaps), exits])
    rooms = (only_area(area.difference(doorways.buffer(way, 4)), 0.1) for way in KEEP_CLEAR)
    return next((room for room in rooms if room.area >= area.area / 2), area)


def _back(room: Geometry, ways_in: Geometry, other_sides: Geometry) -> tuple[Geometry, float]:
    """Found by bisection, among the points that a body can reach."""

    def front(depth: float) -> Geometry:
        return ways_in.buffer(depth).union(other_sides.buffer(ROUND_THE_SIDE * depth))

    inner = room.buffer(-min(BACK, shapely.maximum_inscribed_circle(room, 0.05).length / 2))
    low, both = 0.0, shapely.GeometryCollection([room, ways_in])
    high = 0.0 if ways_in.is_empty else 2 * shapely.minimum_bounding_radius(both)
    while high - low > 0.05:
        middle = (low + high) / 2
        low, high = (low, middle) if front(middle).covers(inner) else (middle, high)
    back = only_area(inner.buffer(0.1).intersection(room).difference(front(low - BACK)), 0.01)
    return room if back.is_empty else back, low


def _open_sides(area: Geometry, floor: Geometry, sources: Geometry) -> tuple[Geometry, Geometry]:
    """Of those that can be reached from where people come from: the ones that face that way, and the others."""
    rooms = [room for room in polygons(floor.difference(area.buffer(HAIR))) if room.intersects(sources)]
    edges = shapely.linestrings(edges_of(to_shape(area))[:, :4].reshape(-1, 2, 2))
    sides = shapely.get_parts(shapely.intersection(edges, shapely.MultiPolygon(rooms).buffer(10 * HAIR)))
    sides = sides[shapely.length(sides) > LEAST_SIDE]
    facing = np.zeros(len(sides), bool)
    for source in polygons(sources):
        ways = shapely.shortest_line(shapely.centroid(sides), source.centroid)
        facing |= ~shapely.intersects(area, shapely.line_interpolate_point(ways, LEAST_SIDE))
    if not facing.any():
        return open_border(area, floor), shapely.MultiLineString()
    return shapely.union_all(sides[facing]), shapely.union_all(sides[~facing])


def waiting_area(area: Geometry, floor: Geometry, exits: Geometry, sources: Geometry) -> WaitingArea:
    """`sources` is where its people come from. An exit in the area is kept clear like any other way in or out."""
    rooms, backs = [], []
    for part in polygons(area):
        its_exits, (ways_in, other_sides) = only_area(exits.intersection(part)), _open_sides(part, floor, sources)
        rooms.append(_standing_room(part, floor, its_exits))
        backs.append(_back(rooms[-1], shapely.GeometryCollection([ways_in, its_exits]), other_sides))
    return WaitingArea(
        shapely.union_all(rooms), shapely.union_all([back for back, _ in backs]), max(depth for _, depth in backs)
    )
