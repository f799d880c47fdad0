"""A stair's body as straight runs and the landings between them. Riser data are missing or wrong in real files."""

import math
from itertools import pairwise

import numpy as np
import shapely

from crowdweave.base.edges import left_of, length, unit
from crowdweave.base.graphs import grouped
from crowdweave.importing.ifc.meshes import STEP, closed, extent_along, level_faces, opened, sides_of
from crowdweave.importing.ifc.model import Element
from crowdweave.importing.ifc.rooms import Patch
from crowdweave.importing.ifc.runs import FOOT, HEAD, Parts, Run, edges_of
from crowdweave.importing.ifc.winders import STEEPEST, Tread, cut_into_runs
from crowdweave.site.venue.flights import NARROWEST
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

THINNEST, DEEPEST = 0.12, 0.6  # m of going: of a tread, and of a landing
HIDES = 1.0  # m within which a face hides one below it
NEXT = 0.1  # m in plan from a tread to the next
PARALLEL = math.cos(math.radians(1.5))  # between the treads of one run
LONGEST_TURN = 3.5  # m along the middle of winders that may be walked as a landing
AS_LANDING = "its winders are a landing, and the flights beside them take their rise"
AS_FLIGHTS = "its turning treads are cut into short straight flights"


def _treads(triangles: Floats) -> list[Tread]:
    """The upward faces as they are seen from above, from the lowest on."""
    treads = list[Tread]()
    for height, area in reversed(level_faces(triangles).items()):
        above = shapely.union_all([tread.area for tread in treads if tread.height < height + HIDES])
        for seen in polygons(opened(closed(area).difference(above), THINNEST / 6)):
            if not seen.buffer(-THINNEST / 2).is_empty and length(sides_of(seen)[1]) >= NARROWEST:
                treads.append(Tread(seen, height))
    return treads[::-1]


def _in_line(a: Tread, b: Tread) -> bool:
    (first, width, going), (second, next_width, next_going) = sides_of(a.area), sides_of(b.area)
    aligned = abs(unit(width) @ unit(next_width)) > PARALLEL
    square = min(a.area.area / length(width) / length(going), b.area.area / length(next_width) / length(next_going))
    ahead = abs((second - first) @ unit(going)) > THINNEST / 2
    return bool(aligned and ahead and square > 0.8 and max(length(going), length(next_going)) < DEEPEST)


def _run(treads: list[Tread], riser: float) -> Run:
    """It is as wide as its narrowest tread."""
    middle, _, going = min((sides_of(tread.area) for tread in treads), key=lambda sides: length(sides[1]))
    onward = unit(going) * np.sign(going @ (sides_of(treads[-1].area)[0] - sides_of(treads[0].area)[0]))
    across = min((extent_along(tread.area, middle, left_of(onward)) for tread in treads), key=lambda x: x[1] - x[0])
    along = extent_along(treads[0].area, middle, onward)[0], extent_along(treads[-1].area, middle, onward)[1]
    return Run(edges_of(middle, onward, along, across), [treads[0].height - riser, treads[-1].height])


def _shared_rise(turn: list[Tread], below: Run | None, above: Run | None, riser: float) -> float | None:
    """The height at which winders can be a landing, with the runs on both sides equally steep."""
    way = sum(a.area.centroid.distance(b.area.centroid) for a, b in pairwise(turn))
    low, high = turn[0].height - riser, turn[-1].height
    height = high if below and not above else low
    if below and above:
        share = length(below.going) / (length(below.going) + length(above.going))
        even = below.heights[FOOT] + share * (above.heights[HEAD] + riser - below.heights[FOOT])
        height = float(np.clip(even, low, high))
    grades = [(height - below.heights[FOOT] + riser * (not above)) / length(below.going)] if below else []
    grades += [(above.heights[HEAD] + riser - height) / length(above.going)] if above else []
    return height if grades and max(grades) <= STEEPEST and way <= LONGEST_TURN else None


def _add_turn(parts: Parts, name: str, turn: list[Tread], beside: list[Run | None], riser: float) -> None:
    below, above = beside
    if len(turn) == 1:
        parts.landings.append(Patch(name, turn[0].area, turn[0].height))
    elif (height := _shared_rise(turn, below, above, riser)) is not None:
        parts.landings.append(
            Patch(name, closed(shapely.union_all([tread.area for tread in turn]), NEXT), height, is_turn=True)
        )
        for run, end in ((below, HEAD), (above, FOOT)):
            if run:
                run.heights[end] = height
        parts.remark = AS_LANDING if len(turn) > 2 else parts.remark
    elif cut := cut_into_runs(name, turn, riser):
        parts.runs += cut.runs
        parts.landings += cut.landings
        parts.remark = AS_FLIGHTS if len(cut.runs) > 1 else parts.remark


def parts_of_stair(stair: Element) -> Parts:
    treads = _treads(stair.triangles)
    areas = [tread.area for tread in treads]
    pairs = shapely.STRtree(areas).query(areas, "dwithin", distance=NEXT).T.tolist() if treads else []
    steps = [(a, b) for a, b in pairs if 0 < treads[b].height - treads[a].height <= STEP]
    if not steps:
        return Parts()
    riser = float(np.median([treads[b].height - treads[a].height for a, b in steps]))
    straight = grouped(range(len(treads)), [(a, b) for a, b in steps if _in_line(treads[a], treads[b])])
    runs = {n: run for own in straight if len(own) > 1 for run in [_run([treads[n] for n in own], riser)] for n in own}
    parts = Parts(list(dict.fromkeys(runs.values())))
    for own in grouped(range(len(treads)), [(a, b) for a, b in steps if a not in runs and b not in runs]):
        if own[0] not in runs:
            below = next((runs[a] for a, b in steps if b == own[0] and a in runs), None)
            above = next((runs[b] for a, b in steps if a == own[-1] and b in runs), None)
            _add_turn(parts, stair.name, [treads[n] for n in own], [below, above], riser)
    return parts
