"""Making a draft's exits and groups fit its floor and a scenario's rules, with a note for each change."""

import math
from functools import cache

import numpy as np
import shapely

from crowdweave.base.edges import edges_in, left_of, unit
from crowdweave.base.limits import MOST_CORNERS, PlanError, check_count
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.base.shares import shared_out
from crowdweave.importing.draft import Crowd, Draft, Storey
from crowdweave.importing.storeys import Pieces, join_flights, level_part, part_at_stairs
from crowdweave.importing.unreached import report, report_unread_flights, unreached_parts
from crowdweave.site.floor_plans.notes import Notes, counted, listed, places, quoted, sized
from crowdweave.site.scenario.distributions import Distribution
from crowdweave.site.scenario.schema import MOST_PEOPLE, SLOWEST
from crowdweave.site.venue.assembly import ARM, DENSEST_START, STRANDED
from crowdweave.site.venue.gaps import sealed
from crowdweave_protocol.crowd import LARGEST_DIAMETER, SMALLEST_DIAMETER, USUAL_DIAMETER, USUAL_SPEED
from crowdweave_protocol.shapes import polygons

GRID = 1e-4  # m to which coordinates are written
COARSER = (0.01, 0.02, 0.04, 0.06)  # m by which a floor with too many corners may be simplified
NOTICED = 1.0  # m2 of a start area whose loss is worth a note
THRESHOLD = 0.5  # m before an exit in which nobody is made to start
SLOWEST_EXIT = 0.4  # people/s that even one narrow door passes


def rounded(area: Geometry) -> Geometry:
    return only_area(shapely.set_precision(shapely.set_precision(area, GRID), 0), least=GRID)


def _simplified(floor: Geometry, notes: Notes) -> Geometry:
    """Round seats and columns have far more corners than a walker can tell apart."""
    if (corners := shapely.get_num_coordinates(floor)) <= MOST_CORNERS:
        return floor
    mend = "Cut the plan down to the part you need, or draw each row of seats as one shape."
    check_count(4 * len(shapely.get_rings(polygons(floor))), MOST_CORNERS, "corners on its floor", mend)
    for tolerance in COARSER:
        if shapely.get_num_coordinates(floor.simplify(tolerance, preserve_topology=False)) <= MOST_CORNERS:
            break
    simple = only_area(floor.simplify(tolerance, preserve_topology=False))
    check_count(left := shapely.get_num_coordinates(simple), MOST_CORNERS, "corners on its floor", mend)
    notes.repaired(
        f"the floor's {corners:,} corners are now {left:,}. That moves no wall by more than {tolerance * 100:g} cm, "
        f"and changes its area by {simple.area - floor.area:+,.1f} m2."
    )
    return simple


def _drawn_in(area: Geometry, floor: Geometry) -> Geometry:
    """An area that is stretched straight towards the floor, so that it covers no more of the wall than it did."""
    contact = floor.boundary.intersection(area.buffer(area.distance(floor) + GRID * 10, join_style="mitre"))
    start, end = max(edges_in(contact), key=lambda edge: math.dist(*edge))
    across = left_of(unit(start - end))
    if not floor.contains(shapely.Point((start + end) / 2 + GRID * 10 * across)):
        across = -across
    sides = edges_in(area.boundary)
    swept = shapely.convex_hull(shapely.multipoints(np.hstack([sides, sides + ARM * across])))
    return shapely.union_all([area, *polygons(shapely.geometrycollections(swept))])


def _on_floor(area: Geometry, floor: Geometry, what: str, notes: Notes) -> Geometry | None:
    """An exit that is drawn just outside the wall is a door in it."""
    if (area := rounded(area)).intersection(floor).area > GRID:
        return area
    if area.distance(floor) < ARM / 3:
        notes.repaired(f"{what} only touches the floor, so it now reaches {ARM:g} m further in, and is as wide.")
        near = [part for part in polygons(area) if part.distance(floor) < ARM / 3]
        return rounded(shapely.union_all([_drawn_in(part, floor) for part in near]))
    notes.left_out(f"{what}, which lies off the floor{'' if area.is_empty else ': ' + sized([area])}.")
    return None


def _fit_body(name: str, crowd: Crowd, notes: Notes) -> None:
    if not SMALLEST_DIAMETER <= (diameter := crowd.keys.get("diameter", USUAL_DIAMETER)) <= LARGEST_DIAMETER:
        crowd.keys["diameter"] = min(LARGEST_DIAMETER, max(SMALLEST_DIAMETER, diameter))
        notes.repaired(f"{name}: bodies of {diameter:g} m are out of range, and are now {crowd.keys['diameter']:g} m.")
    if isinstance(speed := crowd.keys.get("speed"), dict) and not speed["sd"]:
        crowd.keys["speed"] = speed["mean"]


def _fit_way(name: str, crowd: Crowd, draft: Draft, notes: Notes) -> None:
    kept = [wanted for wanted in crowd.exits if wanted in draft.exits]
    if not kept and draft.exits and (crowd.exits or len(draft.exits) > 1):
        notes.guessed("those whose exit the file does not give take the nearest one.")
    crowd.exits = kept or list(draft.exits)
    for stop in crowd.via:
        stop.area = _on_floor(stop.area, draft.floor_named(stop.floor or crowd.floor), f"a stop of {name}", notes)
    crowd.via = [stop for stop in crowd.via if stop.area is not None]


def _standing_room(name: str, crowd: Crowd, floor: Geometry, served: Geometry, notes: Notes) -> float:
    """The part of the start area, in m2, from which there is a way out. The area is cut to it if need be."""
    crowd.area = rounded(crowd.area)
    drawn = only_area(crowd.area.intersection(floor))
    if not drawn.is_empty and crowd.area.area - drawn.area > max(NOTICED, STRANDED * crowd.area.area):
        lost = sized(polygons(crowd.area.difference(floor)))
        notes.left_out(f"{name}: the part of its area that is solid or off the floor, where nobody starts: {lost}.")
    usable = only_area(drawn.intersection(served))
    if usable.is_empty:
        return float(drawn.area)  # the check names the missing route
    if usable.area < (1 - STRANDED / 2) * drawn.area:
        lost = f"{drawn.area - usable.area:,.1f} m2 of its area, near {places(polygons(drawn.difference(served)))}"
        notes.repaired(f"{name}: {lost}, have no way out, so everyone starts in the rest. Is a door missing?")
        crowd.area = rounded(usable)
    return float(usable.area)


def _fill(draft: Draft, rooms: dict[str, float], people: int | None, notes: Notes) -> None:
    weights = {key: rooms[key] * crowd.share for key, crowd in draft.groups.items() if crowd.count is None}
    if not weights:
        if people is not None:
            why = "every start area has a count of its own" if draft.groups else "there is no start area"
            notes.left_out(f"--people {people}, since {why}.")
        return
    counts = [max(1, round(room)) for room in weights.values()]
    counts = counts if people is None else shared_out(people, list(weights.values()))
    for key, count in zip(weights, counts, strict=True):
        draft.groups[key].count = count
    each = listed(f"{count:,} in {key}" for key, count in zip(weights, counts, strict=True))
    if people is None:
        notes.guessed(f"1 person per m2 where the file gives no count: {each}. --people N sets their total.")
    else:
        notes.read(f"--people {people} in all, shared out by area: {each}.")


def _fit_floors(draft: Draft, notes: Notes) -> None:
    join_flights(draft)
    for holder in list[Draft | Storey](draft.storeys.values()) or [draft]:
        holder.floor = rounded(_simplified(holder.floor, notes))
    if draft.floor.is_empty:
        raise PlanError("it leaves no floor to walk on.")
    for section, kind, areas in (("exits", "exit", draft.exits), ("areas", "measurement area", draft.areas)):
        for key in list(areas):
            floor = draft.floor_named(draft.floors_of.get(f"{section}.{key}"))
            if (area := _on_floor(areas.pop(key), floor, f"the {kind} {quoted(key)}", notes)) is not None:
                areas[key] = area
    if not draft.storeys and len(parts := sorted(polygons(draft.floor), key=lambda part: -part.area)) > 1:
        rest = f"{sum(part.area for part in parts[1:]):,.1f} m2 lie apart from the largest, near {places(parts[1:])}"
        notes.read(f"a floor in {len(parts):,} pieces with no way between them: {rest}.")


def _start_area(draft: Draft, floor: str) -> Geometry:
    """The part of a storey for which the file gives no count, less the thresholds of its exits."""
    storey = draft.storeys[floor]
    exits = shapely.union_all([area for key, area in draft.exits.items() if draft.floors_of[f"exits.{key}"] == floor])
    counted_rooms = shapely.union_all([room.area for room in storey.rooms if room.people])
    uncounted = [room.area for room in storey.rooms if room.people is None]
    area = shapely.union_all(uncounted) if storey.rooms else storey.floor
    return only_area(area.difference(counted_rooms).difference(exits.buffer(THRESHOLD, join_style="mitre")))


def _people_everywhere(draft: Draft, served: dict[str, Geometry], notes: Notes) -> None:
    given = []
    for name, storey in draft.storeys.items():
        for room in storey.rooms:
            if room.people and not (area := only_area(room.area.intersection(storey.floor), least=0.01)).is_empty:
                given.append(f"{room.people:,} in {draft.add_group(room.name, Crowd(area, room.people, floor=name))}")
        area = only_area(_start_area(draft, name).intersection(served[name]), least=0.01)
        if not storey.is_landing and not area.buffer(-USUAL_DIAMETER).is_empty:
            draft.add_group(f"on_{name}", Crowd(area, floor=name))
    if given:
        notes.read(f"the file's own counts of people: {listed(given, 40)}.")
    if any(crowd.count is None for crowd in draft.groups.values()):
        rooms = "other rooms" if given else "rooms"
        notes.guessed(f"people start all over the {rooms} of each storey. --group X0,Y0,X1,Y1 says where instead.")


def _fit_storeys(draft: Draft, skip_unreachable: bool, notes: Notes) -> dict[str, Geometry]:
    """By floor, the part of it from which an exit can be reached."""
    pieces, everywhere = Pieces(draft), draft.everyone_inside and not draft.groups
    unreached = unreached_parts(draft, pieces, skip_unreachable, notes)
    report_unread_flights(draft, skip_unreachable, notes)
    if everywhere and draft.exits:
        _people_everywhere(draft, pieces.served, notes)
    for part in unreached:
        occupied = everywhere and part.area.intersection(_start_area(draft, part.floor)).area > part.area.area / 2
        report(part, draft.add_group(part.name, Crowd(part.area, None if occupied else 0, floor=part.floor)), notes)
    return pieces.served


def fit(draft: Draft, people: int | None, skip_unreachable: bool, notes: Notes) -> None:
    _fit_floors(draft, notes)
    by_floor = _fit_storeys(draft, skip_unreachable, notes) if draft.storeys else {}
    rooms, pieces = {}, cache(lambda diameter: polygons(sealed(draft.floor, diameter)[0]))
    for key, crowd in list(draft.groups.items()):
        _fit_body(name := f"group {quoted(key)}", crowd, notes)
        _fit_way(name, crowd, draft, notes)
        floor = draft.floor_named(crowd.floor)
        if crowd.floor:
            served, floor = by_floor[crowd.floor], level_part(draft, crowd.floor)
        else:
            exits = shapely.union_all([draft.exits[way] for way in crowd.exits])
            own = pieces(crowd.keys.get("diameter", USUAL_DIAMETER))
            served = shapely.MultiPolygon([piece for piece in own if piece.intersection(exits).area > 1e-6])
        rooms[key] = _standing_room(name, crowd, floor, served, notes)
        if not rooms[key]:
            whom = "" if crowd.count is None else f" with its {counted(crowd.count, 'person', 'people')}"
            notes.left_out(f"{name}{whom}, since its area lies off the floor: {sized([crowd.area])}.")
            del draft.groups[key]
    _fill(draft, rooms, people, notes)
    check_count(headcount(draft), MOST_PEOPLE, "people", "Lower the counts.")
    for key, crowd in draft.groups.items():
        if "rate" not in crowd.keys and (crowd.count or 0) > max(1, 0.99 * DENSEST_START * rooms[key]):
            crowd.keys["rate"] = max(1, round(DENSEST_START * rooms[key]))
            crowding = f"{crowd.count:,} people do not fit on {rooms[key]:,.1f} m2"
            notes.repaired(f"group {quoted(key)}: {crowding}, so a `rate` lets them in as room comes free.")
    if draft.steps:
        part_at_stairs(draft, notes)
    for storey in draft.storeys.values():
        storey.floor = rounded(storey.floor)


def headcount(draft: Draft) -> int:
    return sum(crowd.count or 0 for crowd in draft.groups.values())


def mean_speed(crowd: Crowd) -> float:
    speed = crowd.keys.get("speed", USUAL_SPEED)
    return float(speed["mean"] if isinstance(speed, dict) else speed)


def _longest_delay(crowd: Crowd) -> float:
    delay = crowd.keys.get("delay", [0, 0])
    return float(Distribution(**delay).quantiles(np.array([1 - 1e-7]))[0] if isinstance(delay, dict) else delay[1])


def ample_time(draft: Draft) -> int:
    """Far more than anyone should need. It costs nothing, since a run ends with its last person."""
    left, bottom, right, top = draft.floor.bounds
    way = 3 * (right - left + top - bottom) + 50 * len(draft.flights)
    own = [
        crowd.keys.get("start", 0)
        + (crowd.count or 0) / crowd.keys.get("rate", math.inf)
        + _longest_delay(crowd)
        + sum(stop.wait for stop in crowd.via) * max(1, (crowd.count or 0) / 10)
        + (1 + len(crowd.via)) * way / max(0.05, min(SLOWEST, mean_speed(crowd)))
        for crowd in draft.groups.values()
    ]
    flow = min([SLOWEST_EXIT, *draft.max_flows.values(), *(most for _, most in draft.doors.values())])
    needed = max(own, default=3600 + way / SLOWEST) + headcount(draft) / flow
    return int(min(1e7, 600 * math.ceil(max(needed, draft.max_time) / 600)))
