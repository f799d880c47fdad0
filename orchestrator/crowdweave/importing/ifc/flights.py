"""Putting stairs into a draft: their flights, and the room that they take on the floors."""

import math

import numpy as np
import shapely

from crowdweave.base.edges import length, unit
from crowdweave.base.graphs import grouped
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.importing.ifc.fabric import Fabric
from crowdweave.importing.ifc.levels import Floor
from crowdweave.importing.ifc.meshes import HAIRLINE, closed, grown
from crowdweave.importing.ifc.runs import FOOT, HEAD, End, Run, ends_of
from crowdweave.importing.ifc.stairs import INSET, REACH, Stair
from crowdweave.site.venue.flights import SLOPES
from crowdweave.site.venue.sheet_layout import EDGE, LEAST_APRON

UNDER = 2.2  # m from a floor up to treads under which people can walk
WELL = 0.2  # m to each side of a gap between flights that is no floor
TURNS_BACK = -0.7  # the cosine between two runs that have a well between them


def kind_of(run: Run, rise: float) -> str:
    """Very shallow steps are walked as a ramp, and a very steep ramp as a stair."""
    least, most = SLOPES[run.kind]
    degrees = math.degrees(math.atan2(abs(rise), length(run.going)))
    return "ramp" if degrees < least else "stair" if degrees > most else run.kind


def _cut_well(runs: list[Run], floors: dict[End, Floor], own: set[Floor], fabric: Fabric) -> None:
    """Spaces cover their stairs. Below one there is floor only with headroom, and above one only on a slab."""
    ends = list(dict.fromkeys(floors[end] for end in ends_of(runs)))
    parts = [(run.heights[FOOT], run.area) for run in runs]
    parts += [(floor.elevation, floor.area) for floor in ends if floor in own]
    turns_back = any(unit(runs[0].going) @ unit(run.going) < TURNS_BACK for run in runs)
    for floor in ends:
        if floor in own:
            continue
        overhead = closed(
            shapely.union_all([a for z, a in parts if -HAIRLINE - REACH < z - floor.elevation < UNDER]), WELL
        )
        below = closed(shapely.union_all([area for z, area in parts if z < floor.elevation - REACH]), WELL)
        if turns_back and not below.is_empty and floor.elevation >= max(end.elevation for end in ends):
            below = shapely.union_all([area for _, area in parts]).convex_hull
        hole = overhead.union(below.difference(fabric.slabs(floor.elevation)))
        floor.area = only_area(floor.area.difference(grown(hole, HAIRLINE)))


def approach(end: End, floor: Floor, fabric: Fabric) -> Geometry:
    """The floor that a run needs before it. That is more if it stops short of the slab round its well."""
    run, which = end
    step = run.beyond(which, 2 * INSET)
    if step.intersection(fabric.holes(floor.elevation)).area < step.area / 4:
        return run.beyond(which, REACH)
    return run.beyond(which, REACH + INSET, -REACH)


def _mouth(end: End, floor: Floor) -> Geometry:
    """From the end of a run to its floor."""
    run, which = end
    ahead = floor.area.intersection(run.beyond(which, REACH, INSET))
    edges = [shapely.Point(point) for point in shapely.get_coordinates(run.beyond(which, 0, INSET))]
    gap = 0.0 if ahead.is_empty else min(REACH, max(shapely.distance(edges, ahead)))
    return run.beyond(which, gap + 2 * HAIRLINE)


def _even_out(flights: list[Run], floors: dict[End, Floor]) -> None:
    """Set the landings that stand for turning treads so high that the flights on both sides are equally steep."""
    turns = list(dict.fromkeys(floor for floor in floors.values() if floor.is_turn))
    grades, rises = np.eye(len(turns)) * 1e-9, np.array([floor.elevation * 1e-9 for floor in turns])
    for run, end in ends_of(flights):
        own, other, weight = floors[run, end], floors[run, 1 - end], 1 / length(run.going)
        if own.is_turn:
            grades[turns.index(own), turns.index(own)] += weight
            if other.is_turn:
                grades[turns.index(own), turns.index(other)] -= weight
            else:
                rises[turns.index(own)] += weight * other.elevation
    for floor, elevation in zip(turns, np.linalg.solve(grades, rises).round(3).tolist(), strict=True):
        floor.elevation = elevation


def make_room(stairs: list[Stair], floors: dict[End, Floor], fabric: Fabric) -> None:
    """A run that begins and ends on one floor is a step or two, and is walked as a part of that floor."""
    runs = [run for stair in stairs for run in stair.runs]
    flights = [run for run in runs if floors[run, FOOT] is not floors[run, HEAD]]
    landings = {landing for stair in stairs for landing in stair.landings}
    between = [floor for floor in floors.values() if not floor.has_rooms]
    own = {floor for floor in between if sum(floors[end] is floor for end in ends_of(flights)) > 1}
    _even_out(flights, floors)
    before = {floor: floor.area for floor in floors.values()}
    landings_met = [(run, floors[run, end]) for run, end in ends_of(flights) if not floors[run, end].has_rooms]
    for section in grouped(flights, landings_met):  # each leads from one storey to the next
        _cut_well(section, floors, own, fabric)
    for floor, area in before.items():
        kept = [grown(patch.outline, 2 * HAIRLINE) for patch in floor.patches if patch in landings]
        floor.area = only_area(floor.area.union(area.intersection(shapely.union_all(kept)))) if kept else floor.area
    for run, end in ends_of(runs):
        floor = floors[run, end]
        added = [_mouth((run, end), floor), *([] if run in flights else [run.area])]
        floor.area = only_area(floor.area.union(shapely.union_all(added).difference(floor.walls)))
    for run, end in ends_of(flights):
        floor, apron = floors[run, end], run.beyond(end, -LEAST_APRON - 3 * EDGE, -HAIRLINE)
        floor.area = only_area(floor.area.difference(apron.union(run.area)))
