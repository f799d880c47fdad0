"""Storeys, stairs and likely exits from a model's elements."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import shapely

from crowdweave.base.limits import PlanError
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.importing.draft import Draft, Flight, Storey
from crowdweave.importing.ifc.meshes import Element, read_elements
from crowdweave.importing.ifc.treads import Stretch, footprint, sides_of, stretches_of
from crowdweave.site.floor_plans.drawing import Reading
from crowdweave.site.floor_plans.notes import Notes, counted, listed, places, quoted
from crowdweave.site.floor_plans.scale import check_size
from crowdweave_protocol.shapes import polygons

HEADROOM = 1.8  # m
STEP = 0.35  # m of height within which things are on one floor
HAIRLINE = 0.02  # m to each side of a gap that is closed
REACH = 0.3  # m from a door within which its rooms lie
LONGEST_TURN = 1.2  # m that winding treads may climb and still be walked as a landing
NO_FLOOR = re.compile(r"\b(lift|elevator|aufzug\w*|fahrstuhl|ascenseur|shaft|\w*schacht|void|luftraum)\b", re.I)


def _base(element: Element) -> float:
    return float(element.triangles[..., 2].min())


def _height(element: Element) -> float:
    return float(np.ptp(element.triangles[..., 2]))


def _closed(area: Geometry, margin: float = HAIRLINE) -> Geometry:
    return only_area(area.buffer(margin, join_style="mitre").buffer(-margin, join_style="mitre").simplify(1e-3))


def _stretched(area: Geometry, by: float) -> Geometry:
    """A door's rectangle, longer on both sides of its wall."""
    middle, width, depth = sides_of(area)
    half = depth * (0.5 + by / max(np.hypot(*depth), 1e-9))
    return shapely.MultiPoint([middle + a * width / 2 + b * half for a in (-1, 1) for b in (-1, 1)]).convex_hull


def _levels(spaces: list[Element]) -> list[list[Element]]:
    """By their own heights, since a storey's elevation may be that of the bare slab."""
    levels: list[list[Element]] = []
    for space in sorted(spaces, key=_base):
        if not levels or _base(space) > _base(levels[-1][0]) + STEP:
            levels.append([])
        levels[-1].append(space)
    return levels


def _storey(spaces: list[Element], elements: list[Element], notes: Notes) -> tuple[Storey, list[Geometry]]:
    """The floor, and the doors that lead out of the building."""
    elevation, outlines = round(float(np.median([*map(_base, spaces)])), 2), [footprint(s.triangles) for s in spaces]
    usable = np.array([_height(space) >= HEADROOM and not NO_FLOOR.search(space.name) for space in spaces])
    if skipped := [quoted(space.name) for space, kept in zip(spaces, usable, strict=True) if not kept]:
        notes.guessed(
            f"at {elevation:g} m these are no floor, being shafts or under {HEADROOM:g} m high: {listed(skipped, 20)}."
        )
    rooms = shapely.STRtree(outlines)
    indoors = shapely.union_all(
        [shapely.Polygon(p.exterior) for p in polygons(_closed(shapely.union_all(outlines), 0.5))]
    )
    parts, columns, outer = list(rooms.geometries[usable]), [], []
    for element in elements:
        if element.kind == "column" and _base(element) < elevation + 1 < _base(element) + _height(element):
            columns.append(footprint(element.triangles))
        if (
            element.kind in ("door", "opening")
            and abs(_base(element) - elevation) < STEP
            and _height(element) >= HEADROOM
        ):
            if (body := footprint(element.triangles)).is_empty:
                continue
            way = _stretched(body, REACH)
            met = [n for n in rooms.query(way) if outlines[n].intersection(way).area > 0.02]
            if usable[met].sum() > 1:
                parts.append(shapely.GeometryCollection([outlines[n].intersection(way) for n in met]).convex_hull)
            elif (
                len(met) == 1
                and usable[met[0]]
                and element.kind == "door"
                and _stretched(body, 1).difference(indoors).area > 0.4 * np.hypot(*sides_of(body)[1])
            ):
                outer.append(_stretched(body, 0 if body.dwithin(outlines[met[0]], 0.09) else REACH))
    return Storey(elevation, _closed(shapely.union_all(parts)).difference(shapely.union_all(columns))), outer


def _why_not(stretches: list[Stretch]) -> str | None:
    if not any(stretch.ends is not None for stretch in stretches):
        return "it has no straight flight"
    if any(stretch.ends is None and stretch.high - stretch.low > LONGEST_TURN for stretch in stretches):
        return "it is a spiral"
    return None


def _add_stair(draft: Draft, name: str, stretches: list[Stretch], floors: list[str]) -> None:
    """`floors` are those at its foot and its head. A stair that turns back has a well, which is no floor above."""
    flights = [(stretch, stretch.ends) for stretch in stretches if stretch.ends is not None]
    whole, first, last = (
        _closed(shapely.union_all([s.area for s in stretches]), 0.1),
        *(np.diff(flights[n][1].mean(axis=1), axis=0)[0] for n in (0, -1)),
    )
    turns_back = first @ last < -0.7 * np.hypot(*first) * np.hypot(*last)
    for floor, hole, end in zip(
        floors, (whole, whole.convex_hull if turns_back else whole), (stretches[0], stretches[-1]), strict=True
    ):
        storey = draft.storeys[floor]
        storey.floor = storey.floor.difference(hole.buffer(HAIRLINE, join_style="mitre"))
        storey.floor = (
            storey.floor.union(end.area.buffer(2 * HAIRLINE, join_style="mitre")) if end.ends is None else storey.floor
        )
    landings = []
    for number, ((lower, below), (upper, above)) in enumerate(pairwise(flights), 1):
        between = [s.area for s in stretches if lower.high < s.low < upper.low]
        area = shapely.union_all(between) if between else shapely.MultiPoint([*below[1], *above[0]]).convex_hull
        landings.append(
            draft.add_storey(f"{name}_landing{number}", Storey((lower.high + upper.low) / 2, _closed(area, 0.1), True))
        )
    for number, ((_, ends), pair) in enumerate(
        zip(flights, pairwise([floors[0], *landings, floors[1]]), strict=True), 1
    ):
        draft.flights[f"{name}_flight{number}"] = Flight(*pair, *ends)


def _add_stairs(draft: Draft, stairs: list[Element], notes: Notes) -> None:
    names, elevations = list(draft.storeys), np.array([storey.elevation for storey in draft.storeys.values()])
    for number, stair in enumerate(sorted(stairs, key=_base), 1):
        stretches, where = (
            stretches_of(stair.triangles),
            places([shapely.MultiPoint(stair.triangles[:, 0, :2]).envelope]),
        )
        if (problem := _why_not(stretches)) is None:
            gaps = abs(elevations[:, None] - (stretches[0].low, stretches[-1].high))
            low, high = gaps.argmin(axis=0)
            if low != high and gaps.min(axis=0).max() < 2 * STEP:
                _add_stair(draft, f"stair{number}", stretches, [names[low], names[high]])
                notes.guessed(f"stair{number} at {where} leads from {names[low]} to {names[high]}, by its treads.")
                continue
            problem = "it does not join two floors"
        notes.to_do(
            f"the stair {quoted(stair.name)} at {where}, from {_base(stair):g} m, is left out: "
            f"{problem}. If people take it, add [stairs]."
        )


def read_ifc(data: bytes, reading: Reading) -> Draft:
    (elements, unread), notes = read_elements(data), reading.notes
    draft, outer_doors = Draft(shapely.MultiPolygon(), everyone_inside=True), dict[str, list[Geometry]]()
    for spaces in _levels([element for element in elements if element.kind == "space"]):
        storey, doors = _storey(spaces, elements, notes)
        if not storey.floor.is_empty:
            name = draft.add_storey(Counter(space.storey or "floor" for space in spaces).most_common(1)[0][0], storey)
            outer_doors |= {name: doors} if doors else {}
    if not draft.storeys:
        raise PlanError("none of its spaces has a shape that people can walk in. Export it with the spaces' bodies.")
    check_size([draft.floor], False, reading)
    _add_stairs(draft, [element for element in elements if element.kind == "stair"], notes)
    ground = min(outer_doors, key=lambda name: abs(draft.storeys[name].elevation), default=None)
    for name, doors in outer_doors.items():
        if name == ground:
            each = [f"{draft.add_exit(f'door_{n}', door, name)} at {places([door])}" for n, door in enumerate(doors, 1)]
            notes.guessed(f"the doors of {name} that lead outside are the exits: {listed(each, 40)}.")
        else:
            notes.guessed(f"the outer doors of {name}, at {places(doors)}, are no exits. Add [exits] if they are.")
    for words, count in unread.items():
        if count:
            notes.left_out(f"{words}: {counted(count, 'element')}.")
    return draft
