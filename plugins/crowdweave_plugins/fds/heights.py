"""By how much a slice may miss the height that is asked for, on each floor and flight."""

from typing import Any

import numpy as np
import shapely

from crowdweave_protocol import Site
from crowdweave_protocol.kit import Floats, from_shape

ON_STOREYS, ON_STAIRS = 1.0, 2.5  # m
LANDING = 4.0  # m; no part of a landing is further from a flight


def on_stairs(site: Site) -> Any:
    """By floor, whether it is a flight or a landing: a small floor with flights above and below."""
    areas = np.array([from_shape(level.area) for level in site.floors])
    elevations = np.array([level.elevation for level in site.floors])
    stairs = np.array([level.flight for level in site.floors])
    flights = np.flatnonzero(stairs)
    tree = shapely.STRtree(areas[flights])
    for number in np.flatnonzero(~stairs):
        near = flights[tree.query(areas[number], "dwithin", 0.1)]
        if (elevations[near] < elevations[number]).any() and (elevations[near] > elevations[number]).any():
            stairs[number] = shapely.union_all(areas[near]).buffer(LANDING).covers(areas[number])
    return stairs


def leeways(site: Site, stairs: Any) -> Floats:
    """A stair has no slices of its own, so it reaches those of the storeys below and above it."""
    elevations = np.array([level.elevation for level in site.floors])
    storeys = np.unique(elevations[~stairs])
    below, above = storeys.searchsorted(elevations, "left") - 1, storeys.searchsorted(elevations, "right")
    rises = storeys.take(above, mode="clip") - storeys.take(below, mode="clip")
    return np.where(stairs, np.maximum(ON_STAIRS, rises / 2 + ON_STOREYS), ON_STOREYS)
