"""Ramps, escalators and stairs with no treads, by their sloping faces or else by their outline."""

import math

import numpy as np
import shapely

from crowdweave.base.edges import left_of, length, unit
from crowdweave.importing.ifc.meshes import (
    LEVEL,
    closed,
    extent_along,
    footprint,
    hull,
    level_faces,
    normals,
    opened,
    sides_of,
)
from crowdweave.importing.ifc.model import Element
from crowdweave.importing.ifc.rooms import Patch
from crowdweave.importing.ifc.runs import Parts, Run, edges_of
from crowdweave.site.venue.flights import NARROWEST, SLOPES
from crowdweave_protocol.shapes import polygons

ONE_PLANE = 0.002  # by which the normals of a plane's triangles may differ
BELT = 1.0  # m; the steps of the widest escalator, whose body takes in its balustrades
FROM_FLOORS = "its body has no slope, so the floors at its ends give it"


def sloping_parts(element: Element, kind: str) -> Parts:
    """None unless every broad slope is a straight run."""
    parts, facing = Parts(), normals(element.triangles)
    left = (facing[:, 2] <= LEVEL) & (facing[:, 2] >= math.cos(math.radians(SLOPES[kind][1])))
    sloping = footprint(element.triangles[left])
    while left.any():
        normal = facing[left.argmax()]
        plane = left & (np.linalg.norm(facing - normal, axis=1) < ONE_PLANE)
        left &= ~plane
        if hull(element.triangles[plane]).area < NARROWEST**2:
            continue
        onward, corners = -unit(normal[:2]), element.triangles[plane].reshape(-1, 3)
        for area in polygons(opened(closed(footprint(element.triangles[plane])), NARROWEST / 2)):
            origin, own = sides_of(area)[0], corners[shapely.dwithin(area, shapely.points(corners[:, :2]), NARROWEST)]
            along, across = extent_along(area, origin, onward), extent_along(area, origin, left_of(onward))
            if len(own) and area.area > 0.8 * (along[1] - along[0]) * (across[1] - across[0]):
                heights = [float(own[:, 2].min()), float(own[:, 2].max())]
                parts.runs.append(Run(edges_of(origin, onward, along, across), heights, kind))
    if not parts.runs or sum(run.area.area for run in parts.runs) < 0.8 * opened(sloping, NARROWEST / 2).area:
        return Parts()
    for height, level in level_faces(element.triangles).items():
        broad = opened(closed(level).difference(sloping), NARROWEST / 2)
        parts.landings += [Patch(element.name, area, height) for area in polygons(broad)]
    return parts


def runs_that_fill(element: Element, kind: str) -> list[Run]:
    """The four ways in which a body that is a rectangle in plan could be one run."""
    area, runs = hull(element.triangles), list[Run]()
    if area.area < NARROWEST**2:
        return runs
    middle, long, short = sides_of(area)
    if closed(element.outline, NARROWEST / 2).area > 0.8 * length(long) * length(short):
        for going, side in ((long, short), (short, long)):
            half = (min(BELT, length(side)) if element.kind == "escalator" else length(side)) / 2
            edges = edges_of(middle, unit(going), (-length(going) / 2, length(going) / 2), (-half, half))
            run = Run(edges, [element.low, element.high], kind)
            runs += [run, run.reversed()]
    return runs
