"""Doors and the empty openings in walls, at their clear width."""

from dataclasses import dataclass

import numpy as np
import shapely

from crowdweave.base.edges import left_of, length, spanned, unit
from crowdweave.base.shapes import Geometry
from crowdweave.importing.ifc.meshes import HAIRLINE, HEADROOM, cut_lines, extent_along, faces_within, sides_of
from crowdweave.importing.ifc.model import Element
from crowdweave.site.venue.assembly import ARM
from crowdweave_protocol.arrays import Floats

REACH = 0.75  # m from a door within which its rooms lie
NARROWEST = 0.4  # m; anything less is a part of a door, such as a handle
BOTTOM_RAIL = 0.073  # m above the sill, where even a glazed leaf is of one piece
WIDEST_FRAME = 0.13  # m
OPENING = "their opening"


@dataclass(eq=False)
class Doorway:
    element: Element
    middle: Floats
    through: Floats  # a unit vector
    depth: float
    opening: float  # the width of the hole in the wall
    width: float  # the clear width
    source: str  # of that figure

    def strip(self, first: float, last: float, width: float | None = None) -> Geometry:
        """Between two distances from its middle, on the way through."""
        edge = self.middle + np.outer((-0.5, 0.5), left_of(self.through)) * (width or self.width)
        return spanned(edge + first * self.through, edge + last * self.through)

    @property
    def hole(self) -> Geometry:
        return self.strip(-self.depth / 2, self.depth / 2, self.opening)

    @property
    def frame(self) -> Geometry:
        """What of the hole is not clear. Round a thin leaf it is as deep as a real one."""
        half = max(self.depth / 2, HAIRLINE)
        if self.opening - self.width < 1e-3:
            return shapely.MultiPolygon()
        return self.strip(-half, half, self.opening + HAIRLINE).difference(self.strip(-1 - half, 1 + half))

    def gap_to(self, floor: Geometry, way: int) -> float | None:
        """Metres from its middle to the floor on one side, if there is any."""
        rays = self.middle + np.outer((-0.4, 0, 0.4), left_of(self.through)) * self.width
        starts, ends = (rays + way * self.through * (self.depth / 2 + reach) for reach in (HAIRLINE, REACH))
        met = shapely.intersection(shapely.linestrings(np.stack([starts, ends], axis=1)), floor)
        gaps = shapely.distance(shapely.points(starts), met)[shapely.length(met) > 0.1]
        return self.depth / 2 + HAIRLINE + float(gaps.max()) if len(gaps) > 1 else None

    def exit_area(self, gap: float, way: int) -> Geometry:
        """From the outer face of its wall to a little way into the floor, which lies `way`."""
        return self.strip(-way * self.depth / 2, way * (gap + ARM - HAIRLINE))


def _faces_rooms(middle: Floats, across: Floats, through: Floats, floor: Geometry) -> int:
    """On how many sides there is floor, if the door is passed along `through`."""
    beyond = np.outer((-1, 1), through / 2 + 2 * HAIRLINE * unit(through))
    points = (middle + beyond)[:, None] + np.outer((-0.3, 0.3), across)
    return int(shapely.intersects_xy(floor, *points.T).all(axis=0).sum())


def _axes(element: Element, hole: Geometry, floor: Geometry) -> tuple[Floats, Floats, Floats]:
    """Its middle, its side along the wall, and its side through it. In a thick wall that is the longer."""
    middle, long, short = sides_of(hole)
    if length(short) < NARROWEST:
        return middle, long, short
    stated = element.facts.get("overall_width") or 0

    def merit(across: Floats, through: Floats) -> tuple[int, bool]:
        return _faces_rooms(middle, across, through, floor), abs(length(across) - stated) < 2 * HAIRLINE

    return (middle, short, long) if merit(short, long) > merit(long, short) else (middle, long, short)


def _drawn_frame(door: Element, middle: Floats, across: Floats) -> float:
    """Metres by which the narrow pieces of its body at the two jambs reach into the opening."""
    if not len(door.triangles):
        return 0.0
    faces = faces_within(cut_lines(door.triangles, door.triangles[..., 2].min() + BOTTOM_RAIL))
    spans, half = [extent_along(face, middle, unit(across)) for face in faces], length(across) / 2
    taken = 0.0
    for side in (spans, [(-last, -first) for first, last in spans]):
        at_jamb = [last + half for first, last in side if first + half < 2 * HAIRLINE and last + half < WIDEST_FRAME]
        taken += max([0.0, *at_jamb])
    return taken


def _clear_width(door: Element, middle: Floats, across: Floats) -> tuple[float, str]:
    """`OverallWidth` is that of the opening, and so takes in the frame."""
    facts, opening = door.facts, length(across)
    if door.kind == "opening":
        return opening, OPENING
    if NARROWEST <= (facts["clear_width"] or 0) <= opening + HAIRLINE:
        return min(opening, facts["clear_width"]), "their stated clear width"
    overall = min(opening, facts["overall_width"]) if (facts["overall_width"] or 0) >= NARROWEST else opening
    if facts["lining"] is not None and facts["lining"] < overall / 4:
        width, source = overall - 2 * facts["lining"], "their opening less the stated lining and open leaves"
    elif (framed := opening - _drawn_frame(door, middle, across)) < overall - 1e-3:
        width, source = framed, "their opening less the frame that is drawn"
    else:
        width, source = overall, OPENING
    width *= 1 - facts["fixed_share"] if facts["fixed_share"] < 1 else 1
    return width - (facts["leaves"] if facts["leaves"] < width / 4 else 0), source


def doorway_of(element: Element, floor: Geometry) -> Doorway | None:
    """None for a hatch, or a part of a door that is an element of its own."""
    if element.high - element.low < HEADROOM or (hole := element.hole).length < 2 * NARROWEST:
        return None
    middle, across, through = _axes(element, hole if hole.area > 1e-6 else hole.buffer(1e-3, cap_style="flat"), floor)
    if length(across) < NARROWEST:
        return None
    width, source = _clear_width(element, middle, across)
    return Doorway(element, middle, left_of(unit(across)), length(through), length(across), width, source)
