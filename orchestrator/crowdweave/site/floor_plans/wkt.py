"""Well-known text, with JuPedSim's collection of collections."""

import re

import numpy as np
import shapely

from crowdweave.base.limits import PlanError, check_wkt_size
from crowdweave.base.shapes import Geometry, wkt_hint
from crowdweave.site.floor_plans.drawing import Drawing, Figure, Reading
from crowdweave.site.floor_plans.scale import to_metres
from crowdweave_protocol.shapes import polygons

JUPEDSIM_ORDER = ("walkable", "exits", "groups", "waypoints", "journeys")


def simple_parts(geometry: Geometry) -> list[Geometry]:
    if hasattr(geometry, "geoms"):
        return [part for inner in geometry.geoms for part in simple_parts(inner)]
    return [] if geometry.is_empty else [geometry]


def _parsed(text: str, reading: Reading) -> Geometry:
    with np.errstate(invalid="ignore", over="ignore"):
        try:
            return shapely.from_wkt(text)
        except NotImplementedError:
            raise PlanError("it has curved WKT geometry. Save it with straight segments.") from None
        except shapely.errors.ShapelyError as error:
            if (closed := shapely.from_wkt(text, on_invalid="fix")) is None:
                raise PlanError(f"this is not valid WKT ({str(error).strip()}). {wkt_hint(text)}") from None
    reading.notes.repaired("closed each ring that did not end on its first point.")
    return closed


def _statements(text: str) -> list[str]:
    """A file may hold several geometries, one after the other."""
    found, depth, start = [], 0, 0
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            found.append(text[start : bracket.end()])
            start = bracket.end()
    return [bare for piece in [*found, text[start:]] if (bare := piece.strip(" \t\n,;\"'"))]


def _in_jupedsim_order(members: list[Geometry]) -> bool:
    if not 2 <= len(members) <= len(JUPEDSIM_ORDER) or any(m.geom_type != "GeometryCollection" for m in members):
        return False
    if not (floors := polygons(members[0])):
        return False
    marked = [part for member in members[1:3] for part in polygons(member)]
    on_floor = shapely.STRtree(floors).query(shapely.point_on_surface(marked), "within") if marked else [[]]
    return len(members) == len(JUPEDSIM_ORDER) or len(on_floor[0]) > len(marked) / 2


def read_wkt(text: str, reading: Reading) -> Drawing:
    check_wkt_size(text)
    srid = re.match(r"\s*SRID=(\d+);", text, re.I)
    members = [shapely.force_2d(_parsed(one, reading)) for one in _statements(text[srid.end() if srid else 0 :])]
    if len(members) == 1 and members[0].geom_type == "GeometryCollection":
        members = list(members[0].geoms)
    roles = JUPEDSIM_ORDER if _in_jupedsim_order(members) else ("walkable",) * len(members)
    if roles[1:2] == ("exits",):
        order = "the floor, the exits, the start areas, the waypoints and the journeys"
        reading.notes.guessed(f"the collections are in JuPedSim's order: {order}. --layer ROLE=2 changes the second.")
    figures = [
        Figure(part, str(number), reading.chosen_role([str(number)]) or role)
        for number, (member, role) in enumerate(zip(members, roles, strict=False), 1)
        for part in simple_parts(member)
    ]
    reading.check_layers(figure.layer for figure in figures)
    known = to_metres(figures, f"EPSG:{srid[1]}" if srid and int(srid[1]) else None, reading)
    if not (known := known or reading.in_metres):
        reading.notes.guessed("the unit is the metre, since WKT names none. --unit changes that.")
    return Drawing(figures, doubtful_scale=not known)
