"""What an exit's area stands for: a doorway that it fills, stretches of wall that it lies along, or a place."""

from typing import NamedTuple

import shapely

from crowdweave.base.edges import lengths
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.venue.bands import grown, open_border
from crowdweave.site.venue.gaps import ROUNDING
from crowdweave.site.venue.thresholds import DEEPEST, NEAR, OPEN, SLACK, floor_near, thresholds_of
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

NARROWEST = 0.45  # m; no model finds its way through a passage of less
DEEP = 3.0  # m, and times its width: the deepest area that is a door where nothing else limits the flow into it
CORRIDOR, FLARE = 2.0, 1.05  # m of corridor that limit the flow into an area, and how much wider they may be


class Doorway(NamedTuple):
    """An area that reaches from jamb to jamb, with floor on both sides."""

    area: Geometry
    width: float


def _doorway(area: Geometry, floor: Geometry, deepest: float, margin: float, insist: bool) -> Doorway | None:
    """The area may stop short of the jambs by `margin`."""
    if margin:
        reached = polygons(area.buffer(margin, join_style="mitre").intersection(floor))
        area = max(reached, key=lambda part: part.intersection(area).area)
    sides = shapely.get_parts(open_border(area, floor))
    if len(sides) != 2 or shapely.is_closed(sides).any():
        return None
    jambs = shapely.get_parts(shapely.line_merge(area.boundary.difference(shapely.union_all(sides).buffer(1e-4))))
    if len(jambs) != 2:
        return None
    width, extent = float(jambs[0].distance(jambs[1])), 2 * shapely.minimum_bounding_radius(area)
    shallow = area.area <= (deepest + SLACK + 2 * margin) * max(width, shapely.length(sides).min())
    return Doorway(area, width) if insist or (shallow and extent < DEEP * width + 4 * margin) else None


def _fills_a_corridor(area: Geometry, floor: Geometry) -> bool:
    """Whether the floor before an area is no wider than its open sides, so that the plan itself limits the flow."""
    area = only_area(area.buffer(SLACK, join_style="mitre").intersection(floor))
    before = grown(area, CORRIDOR, floor).area - area.area
    return bool(before <= FLARE * CORRIDOR * open_border(area, floor).length)


def _width(edges: Floats) -> float:
    return float(lengths(edges).sum())


def is_wide_enough(edges: Floats) -> bool:
    """For a passage behind it."""
    return _width(edges) >= NARROWEST - ROUNDING


def walls_covered(area: Geometry, floor: Geometry, deepest: float, insist: bool, room: float = OPEN) -> list[Floats]:
    """Beside a real door, a scrap of wall that an area also covers is none."""
    stretches = thresholds_of(area, floor, deepest, insist, room)
    return [edges for edges in stretches if is_wide_enough(edges)] or stretches[:1]


def _reading(area: Geometry, floor: Geometry, deepest: float, insist: bool) -> Doorway | list[Floats]:
    for margin in (0, SLACK):
        if doorway := _doorway(area, floor, deepest, margin, insist):
            return doorway
    stretches = walls_covered(area, floor, deepest, insist)
    if stretches and is_wide_enough(stretches[0]):
        return stretches
    if shape := _doorway(area, floor, deepest, NEAR, insist) or stretches:
        return shape
    return walls_covered(area, floor, deepest, insist, room=NEAR)  # in the side of a narrow corridor


def door_shape(area: Geometry, floor: Geometry, insist: bool) -> Doorway | list[Floats]:
    """The doorway that one part of an exit's area fills, or the thresholds that it lies along: none for a place.

    With `insist`, the area may have any depth.
    """
    floor = floor_near(area, floor, 2 * DEEP)
    if (shape := _reading(area, floor, DEEPEST, insist)) or insist or _fills_a_corridor(area, floor):
        return shape
    if isinstance(shape := _reading(area, floor, DEEP, insist), Doorway):
        return shape
    return shape if area.area <= DEEP * sum(map(_width, shape)) ** 2 else []
