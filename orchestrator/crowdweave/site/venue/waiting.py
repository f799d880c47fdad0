"""Where people stand at a stop with a `wait`."""

from dataclasses import dataclass

import shapely
from shapely.affinity import translate

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.venue.bands import open_border
from crowdweave.site.venue.gaps import gaps_in
from crowdweave.site.venue.thresholds import floor_near
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.outline import outline_of
from crowdweave_protocol.shapes import polygons, to_shape

WIDEST_DOORWAY = 3.0  # m
KEEP_CLEAR = (1.5, 0.8)  # m from a doorway; the first that leaves half of the area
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


def _back(room: Geometry, ways_in: Geometry) -> tuple[Geometry, float]:
    """Found by bisection, among the points that a body can reach."""
    inner = room.buffer(-min(BACK, shapely.maximum_inscribed_circle(room, 0.05).length / 2))
    low, high = (
        0.0,
        0.0 if ways_in.is_empty else 2 * shapely.minimum_bounding_radius(shapely.GeometryCollection([room, ways_in])),
    )
    while high - low > 0.05:
        middle = (low + high) / 2
        low, high = (low, middle) if ways_in.buffer(middle).covers(inner) else (middle, high)
    back = only_area(inner.buffer(0.1).intersection(room).difference(ways_in.buffer(low - BACK)), 0.01)
    return room if back.is_empty else back, low


def waiting_area(area: Geometry, floor: Geometry, exits: Geometry) -> WaitingArea:
    """An exit in the area is kept clear like any other way in or out."""
    rooms, backs = [], []
    for part in polygons(area):
        its_exits = only_area(exits.intersection(part))
        rooms.append(_standing_room(part, floor, its_exits))
        backs.append(_back(rooms[-1], shapely.GeometryCollection([open_border(part, floor), its_exits])))
    return WaitingArea(
        shapely.union_all(rooms), shapely.union_all([back for back, _ in backs]), max(depth for _, depth in backs)
    )
