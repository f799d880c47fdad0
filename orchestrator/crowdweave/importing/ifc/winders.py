"""The treads of a spiral or a curved stair, cut into straight runs with a wedge of landing between each two."""

import math
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.edges import edges_in, left_of, length, spanned, unit
from crowdweave.base.shapes import Geometry
from crowdweave.importing.ifc.meshes import closed, extent_along, grown, sides_of
from crowdweave.importing.ifc.rooms import NARROWEST, Patch
from crowdweave.importing.ifc.runs import FOOT, HEAD, Parts, Run, edges_of
from crowdweave.importing.storeys import MOUTH
from crowdweave.site.venue.flights import SLOPES
from crowdweave_protocol.arrays import Floats

STEEPEST = math.tan(math.radians(SLOPES["stair"][1]))
USUAL = math.tan(math.radians(50))  # the grade up to which a run is kept as wide as it can be
WIDEST_TURN = math.radians(100)  # of one run
JOINT = 0.06  # m of landing that each end of a run leaves at least
SLACKS = (0.1, 0.2, 0.4)  # m by which a run's corners may jut out of the treads; the least that will do


class Tread(NamedTuple):
    area: Geometry
    height: float


def _riser(lower: Geometry, upper: Geometry) -> Floats:
    """The line between two treads."""
    reach = lower.distance(upper) + 0.02
    middle, long, _ = sides_of(grown(lower, reach).intersection(grown(upper, reach)))
    return np.asarray(middle + np.outer((-0.5, 0.5), long - 2 * reach * unit(long)))


def _far_edge(tread: Geometry, riser: Floats) -> Floats:
    """The edge of a stair's first or last tread that has no tread beside it."""
    edges = edges_in(tread.convex_hull.simplify(0.02).boundary)
    line, along = shapely.LineString(riser), unit(riser[1] - riser[0])
    far = max(edges, key=lambda e: abs((e[1] - e[0]) @ along) * line.distance(shapely.Point(e.mean(axis=0))))
    return np.asarray(far)


def _depths(edge: Floats, origin: Floats, onward: Floats, offsets: Floats) -> Floats:
    """How far on an edge's line lies, at some offsets to the left."""
    along, across = (edge - origin) @ onward, (edge - origin) @ left_of(onward)
    slope = (along[1] - along[0]) / math.copysign(max(abs(across[1] - across[0]), 1e-6), across[1] - across[0])
    return np.asarray(along[0] + slope * (offsets - across[0]))


def _rectangle(first: Floats, last: Floats, area: Geometry, rise: float, slack: float) -> Floats | None:
    """The widest run between two risers that is not too steep. It gives up the narrow side of the treads."""
    origin = (first.mean(axis=0) + last.mean(axis=0)) / 2
    onward = unit(last.mean(axis=0) - origin)
    side, reach = left_of(onward), length(first[1] - first[0]) + length(last[1] - last[0])
    if (cut := area.intersection(spanned(origin - reach * side, origin + reach * side))).is_empty:
        return None
    limits = np.array(extent_along(cut, origin, side))
    inner, outer = limits[np.argsort(_depths(last, origin, onward, limits) - _depths(first, origin, onward, limits))]
    outward, room = math.copysign(1, outer - inner), grown(area, slack)
    for grade in (USUAL, 0.9 * STEEPEST):
        for given_up in np.arange(0, abs(outer - inner) / 2 + slack, 0.025):
            near = inner + outward * given_up
            for width in np.arange(max(NARROWEST, abs(outer - near)), NARROWEST - 1e-6, -0.05):
                across = np.array([near, near + outward * width])
                along = _depths(first, origin, onward, across).max(), _depths(last, origin, onward, across).min()
                if along[1] - along[0] - 2 * JOINT < rise / grade:
                    break
                edges = edges_of(origin, onward, (along[0] + JOINT, along[1] - JOINT), (across[0], across[1]))
                if room.covers(spanned(*edges)):
                    return edges
    return None


def cut_into_runs(name: str, treads: list[Tread], riser: float) -> Parts | None:
    """As few as follow the treads."""
    risers = [_riser(lower.area, upper.area) for lower, upper in pairwise(treads)]
    risers = [_far_edge(treads[0].area, risers[0]), *risers, _far_edge(treads[-1].area, risers[-1])]
    heights = [treads[0].height - riser, *(tread.height for tread in treads)]
    cosines = [abs(unit(a[1] - a[0]) @ unit(b[1] - b[0])) for a, b in pairwise(risers)]
    turn = float(np.arccos(np.minimum(1, cosines)).sum())
    for slack, count in product(SLACKS, range(max(1, math.ceil(turn / WIDEST_TURN)), len(treads) // 2 + 1)):
        joints, runs = np.linspace(0, len(treads), count + 1).round().astype(int).tolist(), list[Run]()
        for a, b in pairwise(joints):
            area = closed(shapely.union_all([tread.area for tread in treads[a:b]]), SLACKS[0])
            if (edges := _rectangle(risers[a], risers[b], area, heights[b] - heights[a], slack)) is None:
                break
            runs.append(Run(edges, [heights[a], heights[b]]))
        else:
            mouths = [shapely.get_coordinates(run.beyond(end, MOUTH)) for run in runs for end in (FOOT, HEAD)]
            ends = [risers[0], *mouths, risers[-1]]
            wedges = [spanned(risers[joint], *ends[2 * n : 2 * n + 2]) for n, joint in enumerate(joints)]
            return Parts(
                runs, [Patch(name, wedge, heights[n], is_turn=True) for wedge, n in zip(wedges, joints, strict=True)]
            )
    return None
