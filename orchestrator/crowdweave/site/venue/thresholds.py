"""Where an exit's area meets the floor's edge: the threshold, if the exit is a door."""

import math

import numpy as np
import shapely

from crowdweave.base.edges import inward, lengths, unit
from crowdweave.base.shapes import Geometry, only_area
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import to_shape

DEEPEST = 1.0  # m up to which an area along a wall is always a door
SLACK = 0.02  # m by which a drawing may miss
NEAR = 0.2  # m from a wall within which an area lies along it, since no body passes behind
STRAIGHT = math.cos(math.radians(40))  # a threshold bends by less at any corner
RAYS = np.linspace(0.1, 0.9, 5)  # along each edge, where the area's depth is sounded
OPEN = 0.3  # m of floor that must lie before an area for people to come from there
FACED = 0.65  # the share of a door's area that lies straight before its threshold


def swept(edges: Floats, start: float, end: float) -> Geometry:
    """The area from `start` to `end` metres before a row of edges, or behind it if they are negative."""
    normals = inward(edges)[:, None]
    near, far = edges + start * normals, edges + end * normals
    joined = np.hypot(*(edges[:-1, 1] - edges[1:, 0]).T) < SLACK
    bends = np.stack([near[:-1, 1], far[:-1, 1], near[1:, 0], far[1:, 0]], axis=1)[joined]
    pieces = shapely.convex_hull(shapely.multipoints(np.concatenate([np.concatenate([near, far], axis=1), bends])))
    pieces = pieces[shapely.area(pieces) > 1e-9]  # two edges in one line leave no bend to fill
    return only_area(shapely.union_all(shapely.buffer(pieces, 1e-7, join_style="mitre", mitre_limit=2)))


def floor_near(area: Geometry, floor: Geometry, reach: float) -> Geometry:
    return only_area(floor.intersection(shapely.box(*(np.array(area.bounds) + reach * np.array([-1, -1, 1, 1])))))


def recess_depth(edges: Floats, floor: Geometry, most: float) -> float:
    """How far walls run from both ends of a threshold straight into the floor, up to `most`."""
    ends, normals = np.array([edges[0, 0], edges[-1, 1]]), inward(edges[[0, -1]])
    beside = ends + SLACK * unit(ends - np.array([edges[0, 1], edges[-1, 0]]))
    walls = shapely.linestrings(np.stack([beside, beside + most * normals], axis=1))
    open_from = shapely.distance(shapely.points(beside), shapely.intersection(walls, floor))
    return round(float(np.nan_to_num(open_from, nan=most).min()), 3)


def _covered(area: Geometry, floor: Geometry) -> list[Floats]:
    """The stretches of the floor's edge along which an area lies. Each is a row of edges without a sharp corner."""
    stretches: list[list[Floats]] = []
    for ring in (ring for polygon in to_shape(floor) for ring in polygon):
        edges, first = np.stack([ring[:-1], ring[1:]], axis=1), len(stretches)
        for edge in edges[shapely.dwithin(shapely.linestrings(edges), area, NEAR)]:
            length, along = lengths(edge[None])[0], unit(edge[1] - edge[0])
            for part in only_area(area.intersection(swept(edge[None], 0, NEAR))).geoms:
                offsets = (shapely.get_coordinates(part) - edge[0]) @ along
                low, high = offsets.min(), offsets.max()
                ends = [0 if low < SLACK / 2 else low, length if high > length - SLACK / 2 else high]
                if ends[1] - ends[0] > 1e-4:
                    piece = edge[0] + np.outer(ends, along)
                    if len(stretches) == first or not _goes_on(stretches[-1][-1], piece):
                        stretches.append([])
                    stretches[-1].append(piece)
        if len(stretches) > first + 1 and _goes_on(stretches[-1][-1], stretches[first][0]):
            stretches[first] = stretches.pop() + stretches[first]
    return [np.array(stretch) for stretch in stretches]


def _goes_on(edge: Floats, following: Floats) -> bool:
    normals = inward(np.array([edge, following]))
    return bool(math.dist(edge[1], following[0]) < SLACK and normals[0] @ normals[1] > STRAIGHT)


def _faces_the_floor(stretch: Floats, area: Geometry, floor: Geometry, deepest: float, room: float) -> bool:
    """Whether people can walk straight at most of a stretch, through no more than `deepest` of the area.

    At least `room` of floor must lie before the area.
    """
    feet = stretch[:, None, 0] + RAYS[:, None] * (stretch[:, None, 1] - stretch[:, None, 0])
    feet, normals = feet.reshape(-1, 2), inward(stretch).repeat(len(RAYS), axis=0)
    rays = shapely.linestrings(np.stack([feet + 1e-4 * normals, feet + (deepest + 1) * normals], axis=1))
    free = np.nan_to_num(shapely.distance(shapely.points(feet), shapely.difference(rays, floor)), nan=np.inf)
    rays = shapely.linestrings(np.stack([feet, feet + np.minimum(free, deepest + 1)[:, None] * normals], axis=1))
    points, ray = shapely.get_coordinates(shapely.intersection(rays, area), return_index=True)
    depths = np.zeros(len(feet))
    np.maximum.at(depths, ray, np.hypot(*(points - feet[ray]).T))
    facing = (depths <= deepest + SLACK) & (free > depths + room)
    return bool(np.average(facing, weights=lengths(stretch).repeat(len(RAYS))) > 0.5)


def _without_jambs(stretches: list[Floats]) -> list[Floats]:
    """An area that fills a recess and overshoots it also lies along the wall on either side, which is no door."""
    widest = stretches[0][np.argmax(lengths(stretches[0]))]
    normal, widths = inward(widest[None])[0], np.array([lengths(stretch).sum() for stretch in stretches])
    before = np.array(
        [(inward(s) @ normal).min() > STRAIGHT and ((s - widest[0]) @ normal).min() > SLACK for s in stretches]
    )
    return [s for s, jamb in zip(stretches, before, strict=True) if not jamb or widths[before].sum() > widths[0]]


def thresholds_of(area: Geometry, floor: Geometry, deepest: float, insist: bool, room: float) -> list[Floats]:
    """The stretches of wall that an area on the floor makes a door of. It is a place if there are none.

    In a corner, the longer stretch is the door. With `insist`, the area may have any depth and shape.
    """
    if insist:
        deepest = math.dist(area.bounds[:2], area.bounds[2:])
    floor, found, rest = floor_near(area, floor, deepest + 2), [], area
    for stretch in sorted(_covered(area, floor), key=lambda stretch: -round(lengths(stretch).sum(), 4)):
        before = swept(stretch, 0, deepest + SLACK)
        unclaimed = rest.intersection(before).area > area.intersection(before).area / 2
        if unclaimed and _faces_the_floor(stretch, area, floor, deepest, room):
            found.append(stretch)
            rest = rest.difference(before)
    return _without_jambs(found) if found and (insist or rest.area < (1 - FACED) * area.area) else []
