"""From what is drawn to areas: joining lines, mending polygons, and telling holes from floor."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowdweave.base.limits import PlanError
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.floor_plans.notes import Notes, counted, listed, places, sized
from crowdweave_protocol.shapes import polygons

SNAP = 0.01  # m within which the ends of two lines meet
WALL = 0.02  # m, the thickness given to a bare line; more would narrow the doors beside it
SPECK = 1e-6  # m2
THICKEST_WALL = 0.6  # m


@dataclass
class Sketch:
    """Some figures, sorted by what they turned out to be."""

    areas: list[Geometry]  # drawn as filled
    outlines: list[Geometry]  # what closed lines enclose
    lines: list[Geometry]
    points: list[Geometry]


def mended(areas: list[Geometry], what: str, notes: Notes) -> list[Geometry]:
    """Valid areas, one for each that has any size."""
    fixed = [a if a.is_valid else shapely.make_valid(a, method="structure", keep_collapsed=False) for a in areas]
    if crossed := [old for old, new in zip(areas, fixed, strict=True) if new is not old and new.area > SPECK]:
        notes.repaired(f"{what}: {counted(len(crossed), 'self-crossing outline')}, near {places(crossed)}.")
    if flat := [old for old, new in zip(areas, fixed, strict=True) if new.area <= SPECK]:
        notes.left_out(f"{what}: {counted(len(flat), 'outline')} with no area, near {places(flat)}.")
    return [area for area in fixed if area.area > SPECK]


def _snapped(lines: list[Geometry], what: str, notes: Notes) -> list[Geometry]:
    """Lines whose ends meet exactly wherever they nearly did."""
    points, line = shapely.get_coordinates(lines, return_index=True)
    ends = np.flatnonzero(np.diff(line, prepend=-1) | np.diff(line, append=-1))
    spots, spot = np.unique(points[ends], axis=0, return_inverse=True)
    leader = np.arange(len(spots))
    for number, near in enumerate(KDTree(spots).query(spots, 8, distance_upper_bound=SNAP)[1]):
        if leader[number] == number:
            leader[[other for other in near if number < other < len(spots)]] = number
    if len(moved := spots[np.hypot(*(spots[leader] - spots).T) > 1e-4]):
        where = places(shapely.points(moved))
        notes.repaired(f"{what}: closed {counted(len(moved), 'gap')} of under {SNAP * 100:g} cm, near {where}.")
    points[ends] = spots[leader[spot.ravel()]]
    return [one for one in shapely.linestrings(points, indices=line) if one.length > 0]


def sketch_of(geometries: list[Geometry], what: str, notes: Notes) -> Sketch:
    kinds = {kind: [g for g in geometries if g.geom_type == kind] for kind in ("Polygon", "LineString", "Point")}
    rings: list[Geometry] = []
    loose: list[Geometry] = []
    for line in kinds["LineString"]:
        closed = line.is_closed and (line.convex_hull.area > SPECK or line.length < SNAP) and len(line.coords) > 3
        (rings if closed else loose).append(line)
    outlines = mended([shapely.Polygon(ring.coords) for ring in rings], what, notes)
    if tiny := [line for line in loose if line.length < SNAP]:
        notes.left_out(f"{what}: {counted(len(tiny), 'line')} of under {SNAP * 100:g} cm, near {places(tiny)}.")
    lines = []
    if loose := [line for line in loose if line.length >= SNAP]:
        noded = shapely.union_all(_snapped(loose, what, notes))
        if faces := polygons(shapely.polygonize(shapely.get_parts(noded))):
            notes.repaired(f"{what}: joined loose lines into {counted(len(faces), 'outline')}, near {places(faces)}.")
            outlines += [shapely.Polygon(face.exterior) for face in faces]
            noded = noded.difference(shapely.union_all(shapely.boundary(faces)))
        lines = [line for line in shapely.get_parts(shapely.line_merge(noded)) if not line.is_empty]
    return Sketch(mended(kinds["Polygon"], what, notes), outlines, lines, kinds["Point"])


def rings_of(areas: list[Geometry]) -> list[Geometry]:
    return [shapely.Polygon(ring) for area in areas for part in polygons(area) for ring in shapely.get_rings(part)]


def distinct(areas: list[Geometry]) -> list[Geometry]:
    """Without those that only repeat an earlier one, as a hatch repeats its outline."""
    if len(areas) < 2:
        return areas
    bounds = shapely.bounds(areas)
    twins = KDTree(bounds).query(bounds, 8, p=np.inf, distance_upper_bound=SNAP)[1]
    return [
        area
        for number, area in enumerate(areas)
        if not any(
            area.symmetric_difference(areas[other]).area < SNAP / 2 * area.length
            for other in twins[number]
            if other < number
        )
    ]


def is_wall(face: Geometry, thickest: float = THICKEST_WALL) -> bool:
    """Whether an area is thin along most of its outline, as a wall is in spite of its piers."""
    roomy = face.buffer(-thickest / 2, join_style="mitre").buffer(thickest / 2, join_style="mitre")
    return bool(roomy.length < face.length / 2)


def thin_walls(lines: list[Geometry]) -> list[Geometry]:
    return [line.buffer(WALL / 2, cap_style="flat", join_style="mitre", mitre_limit=2) for line in lines]


def nested(outlines: list[Geometry], what: str, notes: Notes) -> Geometry:
    """The floor within outlines, where one inside another is a hole, and one inside that is floor again."""
    if not (outlines := distinct(outlines)):
        return shapely.MultiPolygon()
    roomy = shapely.buffer(outlines, SNAP / 10, join_style="mitre")
    outer, inner = shapely.STRtree(outlines).query(roomy, "covers")
    depths = np.bincount(inner[inner != outer], minlength=len(outlines))
    levels = [shapely.union_all(np.array(outlines)[depths == depth]) for depth in range(depths.max() + 1)]
    if len(levels) > 1 and levels[1].area > levels[0].area / 3 and is_wall(wall := levels[0].difference(levels[1])):
        size = f"{wall.area:,.1f} m2"
        notes.guessed(f"{what}: the two outermost outlines are the faces of a wall of {size}. The floor is within it.")
        levels, depths = levels[1:], depths - 1
    floor = levels[0]
    for depth, level in enumerate(levels[1:], 1):
        floor = floor.difference(level) if depth % 2 else floor.union(level)
    if holes := [outline for outline, depth in zip(outlines, depths, strict=True) if depth > 0 and depth % 2]:
        size = f"{counted(len(holes), 'outline')} of {sum(hole.area for hole in holes):,.1f} m2 in all"
        notes.guessed(f"{what}: what is drawn inside another outline is an obstacle: {size}, near {places(holes)}.")
    return only_area(floor)


def close_lines(sketch: Sketch, share: float, what: str, notes: Notes) -> None:
    """Turn each open line into an outline if the gap is at most `share` of its length."""
    for line in [line for line in sketch.lines if line.convex_hull.area > SPECK]:
        if (gap := shapely.LineString([line.coords[0], line.coords[-1]])).length <= share * line.length:
            notes.repaired(f"{what}: closed an open outline across a gap of {gap.length:.2f} m at {places([gap])}.")
            sketch.outlines += mended([shapely.Polygon(line.coords)], what, notes)
            sketch.lines.remove(line)


def floor_of(sketch: Sketch, outlined: bool, what: str, notes: Notes) -> Geometry:
    alone = len(sketch.lines) == 1 and not sketch.lines[0].within(shapely.union_all(sketch.areas + sketch.outlines))
    close_lines(sketch, 0.6 if alone else 0.1, what, notes)
    if outlined:
        floor = nested(rings_of(sketch.areas) + sketch.outlines, what, notes)
    else:
        floor = only_area(shapely.union_all([*sketch.areas, nested(sketch.outlines, what, notes)]))
        outer, inner = shapely.STRtree(sketch.areas).query(np.array(sketch.areas, object), "contains_properly")
        if within := [sketch.areas[number] for number in np.unique(inner[inner != outer])]:
            mend = "If they are obstacles, make them holes or give them that role."
            notes.guessed(f"{what}: polygons inside another are floor too, near {places(within)}. {mend}")
    stray = shapely.MultiLineString(sketch.lines).difference(floor)
    if sketch.lines and (floor.is_empty or stray.length > floor.length / 2):
        ends = listed(f"({x:.2f}, {y:.2f})" for x, y in shapely.get_coordinates(shapely.boundary(sketch.lines)))
        raise PlanError(f"{what}: the outline is not closed; lines end at {ends}. Join them, across the doors too.")
    touching = shapely.STRtree(sketch.outlines).query(np.array(sketch.outlines, object), "touches")
    shared = [sketch.outlines[a].intersection(sketch.outlines[b]) for a, b in touching.T if a < b]
    if shared := [edge for edge in shared if edge.length > SNAP and edge.centroid.within(floor)]:
        notes.guessed(f"{what}: edges that two outlines share are open, not walls, near {places(shared)}.")
    if sketch.lines:
        length = f"{sum(line.length for line in sketch.lines):,.1f} m in all, near {places(sketch.lines)}"
        notes.left_out(f"{what}: {counted(len(sketch.lines), 'open line')} of {length}. Give walls the role `walls`.")
    return floor


def obstacles_of(sketch: Sketch, walkable: Geometry, what: str, notes: Notes) -> list[Geometry]:
    # The outlines of a filled area add nothing to it, and would fill its holes.
    rings = distinct(rings_of(sketch.areas)) if sketch.outlines else []
    outlines = distinct(rings + sketch.outlines)[len(rings) :]
    solid, lines = list(sketch.areas), list(sketch.lines)
    for outline in outlines:
        if outline.area > 0.5 * walkable.area > 0 and outline.intersection(walkable).area > 0.9 * walkable.area:
            notes.guessed(f"{what}: the outline around the whole floor is a wall, and not solid.")
            lines.append(outline.boundary)
        else:
            solid.append(outline)
    closed = solid[len(sketch.areas) :]
    if len(outer := shapely.STRtree(closed).query(np.array(closed, object), "contains_properly")[0]):
        around = sized([closed[number] for number in np.unique(outer)])
        notes.guessed(f"{what}: an outline with others inside it is solid throughout: {around}.")
    if closed:
        mend = " If they are rooms, give the layer the role `walls`." if max(shapely.area(closed)) > 4 else ""
        notes.read(f"{what}: closed outlines are solid: {sized(closed)}.{mend}")
    if sketch.lines:
        notes.guessed(f"{what}: open lines are walls {WALL * 100:g} cm thick ({len(lines):,}, near {places(lines)}).")
    return solid + thin_walls(lines)
