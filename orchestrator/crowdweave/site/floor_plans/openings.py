"""The openings in walls: the gaps between their ends, and the doors that are drawn over them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from crowdweave.base.edges import cross, length, spanned, unit
from crowdweave.base.shapes import Geometry
from crowdweave.site.floor_plans.notes import listed, places
from crowdweave.site.floor_plans.outlines import WALL
from crowdweave.site.floor_plans.swings import LEAF, SLACK, Swing, segments_of
from crowdweave.site.floor_plans.walls import MASONRY, MISS
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

WIDEST_GAP = 12.0  # m between the two ends of a wall
WIDEST_SIDE_GAP = 6.0  # m between an end and the side of another wall, or between two columns
WIDEST_CORNER_GAP = 3.0  # m between two ends that do not face each other
WIDEST_DOOR = 2.0  # m before an edge that is unlikely to be an end
MOST_CHAMFERS = 16  # edges round the end of a wall
OVERLAP = 0.005  # m by which an opening reaches into its jambs


@dataclass
class WallOpening:
    area: Geometry  # as deep as the wall is thick
    span: Geometry  # the line from jamb to jamb
    facing: bool = True  # it lies between two ends of one wall

    @property
    def depth(self) -> float:
        return float(self.area.area / self.span.length)

    @property
    def normals(self) -> Floats:
        """The two ways through it."""
        return np.asarray(np.diff(self.span.coords, axis=0)[:, ::-1] * [(1, -1), (-1, 1)] / self.span.length)

    def sides(self) -> Geometry:
        """A point just beyond it, for each of its normals."""
        return shapely.points(np.mean(self.span.coords, axis=0) + self.normals * (self.depth / 2 + 0.03))

    def holds(self, line: Geometry) -> bool:
        return bool(line.intersection(self.area.buffer(SLACK)).length > 0.8 * line.length)


class End(NamedTuple):
    corners: Floats
    heading: Floats
    reach: float  # m, the widest gap that may lie before it
    depth: float = OVERLAP  # m behind its tip at which the wall has its full thickness

    @property
    def middle(self) -> Floats:
        return np.asarray(self.corners.mean(axis=0))

    @property
    def thickness(self) -> float:
        return length(self.corners[1] - self.corners[0])


def _turns_back(points: Floats) -> Iterator[tuple[int, int]]:
    """The edges before and after each place where a ring turns back, whether squarely, rounded or chamfered."""
    lengths = np.hypot(*(steps := np.diff(points, axis=0)).T)
    along, edges, found = steps / lengths[:, None], np.arange(len(steps)), np.zeros(len(steps), bool)
    between, taken = np.zeros(len(steps)), np.zeros(len(steps), bool)
    for skipped in range(1, min(MOST_CHAMFERS, len(steps) - 2)):
        after, between = np.roll(edges, -skipped - 1), between + np.roll(lengths, -skipped)
        width = cross(along, points[after] - points[1:])
        turns = ((along * along[after]).sum(axis=1) < -0.9) & (width <= MASONRY) & (between < 1.6 * width) & ~found
        found |= turns
        for before in edges[turns]:
            if not taken[tip := (before + 1 + np.arange(skipped)) % len(steps)].any():  # else it spans a true one
                taken[tip] = width[before] > MISS / 2
                yield before, after[before]


def _tips(solid: Geometry) -> Iterator[End]:
    for ring in shapely.get_rings(polygons(shapely.orient_polygons(solid.simplify(0.003)))):
        points = shapely.get_coordinates(ring)
        lengths = np.hypot(*(steps := np.diff(points, axis=0)).T)
        for before, after in _turns_back(points):
            tip = np.roll(points[:-1], -before - 1, axis=0)[: (after - before) % len(steps)]
            heading = unit(steps[before] / lengths[before] - steps[after] / lengths[after])
            depths = (tip @ heading).max() - tip[[0, -1]] @ heading
            slender = max(lengths[before], lengths[after]) > 2 * length(tip[-1] - tip[0])  # unlike a column
            reach = WIDEST_GAP if slender else WIDEST_SIDE_GAP
            yield End(tip[[0, -1]] + depths[:, None] * heading, heading, reach, OVERLAP + depths.max())


def _ends(solid: Geometry) -> list[End]:
    """Round the corner from a narrower tip, a tip is more likely the face of a wall that stops there."""
    tips = list(_tips(solid))
    corners = np.array([tip.corners for tip in tips]).reshape(-1, 2)
    faces = {
        wide
        for pair in KDTree(corners).query_pairs(MISS, output_type="ndarray") // 2
        for wide, narrow in (pair, pair[::-1])
        if tips[wide].thickness > tips[narrow].thickness + WALL and abs(tips[wide].heading @ tips[narrow].heading) < 0.5
    }
    return [tip._replace(reach=WIDEST_DOOR) if number in faces else tip for number, tip in enumerate(tips)]


def _between(one: End, other: End, facing: bool) -> WallOpening:
    corners = np.vstack([end.corners - depth * end.heading for end in (one, other) for depth in (0, end.depth)])
    return WallOpening(spanned(corners), shapely.LineString([one.middle, other.middle]), facing)


def _face_each_other(one: End, other: End) -> bool:
    """Measured along the mean of their headings, so that it holds in a curved wall too."""
    way, heading = other.middle - one.middle, (one.heading - other.heading) / 2
    widest = min(one.reach, other.reach)
    aside = max(one.thickness, other.thickness) / 2 + MISS
    return bool(one.heading @ other.heading < -0.8 and 0 < way @ heading < widest and abs(cross(way, heading)) < aside)


def _pair_up(ends: dict[int, End], solid: Geometry, facing: bool) -> Iterator[WallOpening]:
    """Join ends that see each other, the nearest first, and take them out of `ends`."""
    numbers, middles = list(ends), np.array([end.middle for end in ends.values()]).reshape(-1, 2)
    headings = np.array([end.heading for end in ends.values()]).reshape(-1, 2)
    pairs = KDTree(middles).query_pairs(WIDEST_GAP if facing else WIDEST_CORNER_GAP, output_type="ndarray")
    ways = middles[pairs[:, 1]] - middles[pairs[:, 0]]
    ahead = ((ways * headings[pairs[:, 0]]).sum(axis=1) > 0) & ((ways * headings[pairs[:, 1]]).sum(axis=1) < 0)
    for first, second in pairs[ahead][np.argsort(np.hypot(*ways[ahead].T), kind="stable")]:
        one, other = ends.get(numbers[first]), ends.get(numbers[second])
        if one is None or other is None or (facing and not _face_each_other(one, other)):
            continue
        if not solid.intersects(shapely.LineString([end.middle + OVERLAP * end.heading for end in (one, other)])):
            del ends[numbers[first]], ends[numbers[second]]
            yield _between(one, other, facing)


def _runs_along_a_wall(gap: WallOpening, solid: Geometry) -> bool:
    """A true gap meets the walls only at its two jambs."""
    across = shapely.LineString(gap.span.centroid.coords[0] + gap.normals * gap.depth / 2)
    return bool(
        solid.intersects(across) and gap.area.intersection(solid).length > 4 * gap.depth + 1.5 * gap.span.length
    )


def gaps_between(solid: Geometry) -> list[WallOpening]:
    """Where a wall stops, and goes on or meets another a little further."""
    shapely.prepare(solid)
    ends = dict(enumerate(_ends(solid)))
    gaps = list(_pair_up(ends, solid, facing=True))
    ends = {number: end for number, end in ends.items() if end.reach == WIDEST_GAP}
    tree = shapely.STRtree(faces := segments_of(shapely.get_rings(polygons(solid))))
    for number, end in list(ends.items()):
        ray = shapely.LineString([end.middle + reach * end.heading for reach in (OVERLAP, WIDEST_SIDE_GAP)])
        if len(hits := shapely.get_coordinates(shapely.intersection(ray, faces[tree.query(ray, "intersects")]))):
            width = ((hits - end.middle) @ end.heading).min()
            gaps.append(_between(ends.pop(number), End(end.corners + width * end.heading, -end.heading, 0), False))
    gaps += _pair_up(ends, solid, facing=False)
    gaps = [gap for gap in gaps if not _runs_along_a_wall(gap, solid)]
    areas = np.array([gap.area for gap in gaps], object)
    later, earlier = shapely.STRtree(areas).query(areas, "intersects")
    shared = shapely.area(shapely.intersection(areas[later], areas[earlier])) / shapely.area(areas[later])
    twice = set(later[(earlier < later) & (shared > 1 / 3)])  # a ragged jamb may count as two ends
    return [gap for number, gap in enumerate(gaps) if number not in twice]


def _cut_along(line: Geometry, solid: Geometry) -> WallOpening | None:
    """The opening through the wall that runs along a line, if one does."""
    start, end = np.array(line.coords)
    middle, across = (start + end) / 2, (end - start)[::-1] * (1, -1) / line.length
    if not shapely.dwithin(solid, shapely.points(np.linspace(start, end, 7)), SLACK).all():
        return None
    probe = shapely.LineString([middle - MASONRY * across, middle + MASONRY * across])
    if (through := solid.intersection(probe)).is_empty:
        return None
    nearest = min(shapely.get_parts(through), key=shapely.Point(middle).distance)
    depths = (shapely.get_coordinates(nearest) - middle) @ across
    faces = depths.min() - 1e-3, depths.max() + 1e-3
    area = spanned(*(jamb + depth * across for jamb in (start, end) for depth in faces))
    return WallOpening(area, shapely.LineString([jamb + np.mean(faces) * across for jamb in (start, end)]))


def doors_over(
    solid: Geometry, gaps: list[WallOpening], swings: list[Swing], marks: list[Geometry]
) -> list[WallOpening]:
    """The doors that are drawn over an unbroken wall, as a swing or as a line on its own."""
    shapely.prepare(solid)
    near, drawn = shapely.STRtree([gap.area for gap in gaps]), shapely.STRtree(segments := segments_of(marks))
    choices = [
        [line]
        for line in segments
        if line.length >= LEAF[0] and len(drawn.query(line, "dwithin", SLACK)) == 1  # a leaf has more lines at it
    ]
    for swing in swings:  # in a corner, the leaf is drawn open, against the other wall
        leaves = {radius: len(drawn.query(radius.buffer(SLACK), "covers")) for radius in swing.radii}
        choices.append(sorted(leaves, key=leaves.__getitem__))
    doors = []
    for lines in choices:
        if not any(gaps[gap].holds(line) for line in lines for gap in near.query(line, "dwithin", SLACK)):
            doors += [door for line in lines if (door := _cut_along(line, solid))][:1]
    return doors


def merged(doors: list[WallOpening]) -> list[WallOpening]:
    """One opening for the two leaves of a double door."""
    tree, joined = shapely.STRtree([door.area for door in doors]), []
    for part in polygons(shapely.union_all([door.area.buffer(SLACK / 4) for door in doors])):
        leaves = [doors[number] for number in tree.query(part, "intersects")]
        area = shapely.union_all([leaf.area for leaf in leaves])
        if area.convex_hull.area > 1.5 * area.area:  # they meet in a corner
            joined += leaves
            continue
        jambs = shapely.get_coordinates([leaf.span for leaf in leaves])
        along = jambs @ (jambs[1] - jambs[0])
        joined.append(WallOpening(area.convex_hull, shapely.LineString(jambs[[along.argmin(), along.argmax()]])))
    return joined


def widths(openings: list[WallOpening]) -> str:
    return listed((f"{opening.span.length:.2f} m at {places([opening.span])}" for opening in openings), 10)


def glazed(gaps: list[WallOpening], swings: list[Swing], marks: list[Geometry]) -> list[bool]:
    """Which gaps are windows, where these share a layer with doors: those with lines from jamb to jamb and no swing."""
    tree, radii = shapely.STRtree(segments := segments_of(marks)), [line for swing in swings for line in swing.radii]
    found = []
    for gap in gaps:
        within = segments[tree.query(gap.area.buffer(SLACK), "covers")]
        spanning = within[shapely.length(within) > 0.85 * gap.span.length]
        found.append(len(set(shapely.normalize(spanning))) > 1 and not any(map(gap.holds, radii)))
    return found
