"""Growing an area across the floor, but not through walls."""

import numpy as np
import shapely

from crowdweave.base.edges import edges_in
from crowdweave.base.shapes import Geometry, only_area
from crowdweave_protocol.shapes import polygons

HAIR = 1e-5  # m within which two lines count as one


def open_border(area: Geometry, floor: Geometry) -> Geometry:
    """The part of an area's border that is not wall."""
    if area.is_empty:
        return shapely.MultiLineString()
    rings, walls = shapely.get_rings(polygons(area)), shapely.get_rings(polygons(floor))
    whole = set(shapely.normalize(walls))  # thousands of seats would take minutes to buffer
    if not len(rings := rings[[ring not in whole for ring in shapely.normalize(rings)]]):
        return shapely.MultiLineString()
    near = walls[np.unique(shapely.STRtree(walls).query(rings, "dwithin", 2 * HAIR)[1])]
    border = shapely.multilinestrings(rings).difference(shapely.MultiLineString(list(near)).buffer(HAIR, quad_segs=1))
    return shapely.line_merge(border)


def band(lines: Geometry, width: float, floor: Geometry) -> Geometry:
    """The floor within `width` of some lines, less what is only near them through a wall."""
    if lines.is_empty or width <= 0:
        return shapely.MultiPolygon()
    pieces = shapely.linestrings(edges_in(shapely.segmentize(lines, 1.0)))
    walls = floor.boundary
    shapely.prepare(walls)
    by_a_wall = shapely.dwithin(walls, pieces, width)
    in_the_open = shapely.line_merge(shapely.multilinestrings(pieces[~by_a_wall])).buffer(width, quad_segs=4)
    pieces = pieces[by_a_wall]
    nearby = only_area(floor.intersection(shapely.multilinestrings(pieces).buffer(1.2 * width, quad_segs=2)))
    rooms = shapely.STRtree(polygons(nearby))
    piece, room = rooms.query(pieces, "dwithin", HAIR)
    clipped = shapely.intersection(shapely.buffer(pieces[piece], width, quad_segs=4), rooms.geometries[room])
    parts, pair = shapely.get_parts(clipped, return_index=True)
    return only_area(shapely.union_all([in_the_open, *parts[shapely.dwithin(parts, pieces[piece[pair]], HAIR)]]))


def grown(area: Geometry, width: float, floor: Geometry) -> Geometry:
    """An area with the band along its open border. Its walls are exactly the floor's."""
    border = open_border(area, floor)
    if border.is_empty:
        return area
    cover = area.union(band(border, width, floor)).buffer(10 * HAIR, join_style="mitre", mitre_limit=2)
    return only_area(floor.intersection(cover.simplify(HAIR)), least=1e-3)
