"""A draft of storeys, flights and exits from a model's elements."""

from collections import Counter, defaultdict

import shapely

from crowdweave.base.limits import PlanError
from crowdweave.base.shapes import only_area
from crowdweave.importing.draft import Draft, Flight, Room, Storey, fresh_key
from crowdweave.importing.ifc.exits import AT_GROUND, add_exits, ground_of
from crowdweave.importing.ifc.fabric import Fabric
from crowdweave.importing.ifc.flights import approach, kind_of, make_room
from crowdweave.importing.ifc.levels import Floor, floors_of_rooms, lay_out, with_landings
from crowdweave.importing.ifc.loose_ends import LooseEnds
from crowdweave.importing.ifc.meshes import HAIRLINE, hull, opened
from crowdweave.importing.ifc.model import AGAIN, Model, read_model
from crowdweave.importing.ifc.rooms import Patch, enclosed_rooms, rooms_of_spaces, sorted_spaces
from crowdweave.importing.ifc.runs import FOOT, HEAD, End, ends_of
from crowdweave.importing.ifc.stairs import Stair, Stairs
from crowdweave.importing.unreached import SPECK
from crowdweave.site.floor_plans.drawing import Reading
from crowdweave.site.floor_plans.notes import Notes, counted, listed, places, quoted, sized
from crowdweave.site.floor_plans.scale import check_size

DUCT = 5.0  # m2 under which a space with no door may be a duct


def _rooms(floor: Floor) -> list[Room]:
    doors, rooms = shapely.STRtree([doorway.hole for doorway in floor.doorways]), []
    for patch in floor.patches:
        if not (area := only_area(patch.outline.intersection(floor.area), least=0.01)).is_empty:
            duct = patch.outline.area < DUCT and not len(doors.query(patch.outline, "dwithin", distance=0.1))
            optional = duct or not patch.is_room or area.area < patch.outline.area / 2  # the rest is under a stair
            rooms.append(Room(patch.name, area, patch.people, optional and not patch.people))
    return rooms


def _keys(stairs: list[Stair]) -> dict[Stair, str]:
    numbers, keys = Counter[str](), {}
    for stair in stairs:
        numbers[kind := stair.runs[0].kind] += 1
        keys[stair] = f"{kind}{numbers[kind]}"
        stair.runs.sort(key=lambda run: run.heights[FOOT])
    return keys


def _add_floors(draft: Draft, floors: list[Floor], keys: dict[Stair, str], ends: dict[End, Floor]) -> dict[Floor, str]:
    landings, names = Counter[str](), {}
    owners = {ends[end]: key for stair, key in keys.items() for end in ends_of(stair.runs)}
    for floor in floors:
        floor.area = only_area(opened(floor.area, HAIRLINE / 4), least=SPECK if floor.has_rooms else 0)
        if floor.area.is_empty and floor not in owners:
            continue
        name, is_landing = floor.storey or "floor", not floor.has_rooms and floor in owners
        if is_landing:
            landings[owners[floor]] += 1
            name = f"{owners[floor]}_landing{landings[owners[floor]]}"
        names[floor] = draft.add_storey(
            name, Storey(floor.elevation, floor.area, is_landing, _rooms(floor), floor.walls)
        )
    return names


def _add_flights(draft: Draft, stair: Stair, key: str, names: dict[End, str], notes: Notes) -> None:
    flights = [run for run in stair.runs if names[run, FOOT] != names[run, HEAD]]
    for number, run in enumerate(flights, 1):
        start, to = names[run, FOOT], names[run, HEAD]
        kind = kind_of(run, draft.storeys[to].elevation - draft.storeys[start].elevation)
        draft.flights[f"{key}_flight{number}"] = Flight(start, to, run.edges[FOOT], run.edges[HEAD], kind)
    if not flights:
        return notes.guessed(f"{stair.title}, stays on one floor, and is walked as a part of it.")
    met = [names[end] for end in ends_of(flights)]
    storeys = [name for name in dict.fromkeys(met) if not draft.storeys[name].is_landing or met.count(name) == 1]
    remarks = "".join(f"; {remark}" for remark in dict.fromkeys(stair.remarks))
    return notes.guessed(f"{key} is {stair.title}, and leads from {' to '.join(storeys)}{remarks}.")


def _say_what_was_read(
    draft: Draft, model: Model, names: dict[Floor, str], enclosed: list[Patch], notes: Notes
) -> None:
    if abs(model.zero) > HAIRLINE:
        notes.read(f"heights from the building's zero, which the file places at {model.zero:g} m.")
    doors = {way.element: way.source for floor in names for way in floor.doorways if way.element.kind == "door"}
    if widths := [f"{count:,} by {source}" for source, count in Counter(doors.values()).items()]:
        notes.read(f"the widths of the doors: {listed(widths)}.")
    for floor, name in names.items():
        own = [patch for patch in floor.patches if patch in enclosed]
        if own and not draft.storeys[name].is_landing:
            whom = "" if any(patch.people is None for patch in own) else ", where nobody starts"
            size = sized([patch.outline for patch in own])
            notes.guessed(f"what walls enclose on {name} without a space is floor{whom}: {size}.")
        heights = [patch.height for patch in floor.patches if patch.is_room]
        if heights and max(heights) - min(heights) > 0.1:
            notes.guessed(
                f"the rooms of {name} lie at {min(heights):g} to {max(heights):g} m, and are one level floor."
            )
    if lifts := [f"{quoted(lift.name)} at {places([hull(lift.triangles)])}" for lift in model.of("lift")]:
        notes.left_out(f"the lifts, which nobody takes: {listed(lifts, 20)}.")
    for words, count in model.unread.items():
        notes.left_out(f"{words}, which people walk through: {counted(count, 'element')}.")


def _say_what_has_no_shape(draft: Draft, model: Model, notes: Notes) -> None:
    by_kind = defaultdict[str, list[str]](list)
    for kind, name in model.shapeless:
        by_kind[kind].append(quoted(name))
        if kind in ("stair", "ramp", "escalator"):
            key = fresh_key(f"{kind}_{name}", draft.unread_flights)
            draft.unread_flights[key] = f"the {kind} {quoted(name)} has no shape that can be built"
    for kind, own in by_kind.items():
        problem = f"{counted(len(own), kind)} with no shape that can be built: {listed(own, 20)}."
        if kind in ("space", "wall", "door"):
            notes.to_do(f"compare the plan with the model, which has {problem}")
        elif kind not in ("stair", "ramp", "escalator"):
            notes.left_out(problem)


def draft_of_model(model: Model, reading: Reading) -> Draft:
    draft, notes = Draft(shapely.MultiPolygon(), everyone_inside=True), reading.notes
    indoors, outdoors, no_floor = sorted_spaces(model, notes)
    fabric = Fabric(model, indoors + no_floor)
    patches = rooms_of_spaces(indoors)
    patches += (enclosed := enclosed_rooms(model, fabric, indoors + outdoors + no_floor, patches))
    if not (floors := floors_of_rooms([patch for patch in patches if patch.is_room])):
        raise PlanError(
            "it has no space, and no room within walls, that people can walk in. Export it with its spaces."
        )
    check_size([patch.outline for patch in patches], False, reading)
    ground = ground_of(model, fabric, floors, notes)
    patches += [Patch(s.name, s.outline, s.low, storey=s.storey) for s in outdoors if abs(s.low - ground) > AT_GROUND]
    stairs = Stairs(model, patches)
    loose = LooseEnds(stairs, floors, fabric, ground)
    loose.complete(patches)
    loose.settle(no_floor, draft, notes)
    landings = [landing for stair in stairs.all for landing in stair.landings]
    floors = with_landings(floors, [patch for patch in patches if not patch.is_room] + landings)
    homes, keys = {patch: floor for floor in floors for patch in floor.patches}, _keys(stairs.all)
    ends = {end: homes[stairs.ends[end]] for stair in keys for end in ends_of(stair.runs)}
    for floor in floors:
        at_stairs = [landing.outline for landing in landings if homes[landing] is floor]
        at_stairs += [approach(end, floor, fabric) for end in ends if ends[end] is floor]
        lay_out(floor, fabric, model.of("door", "opening"), only_area(shapely.union_all(at_stairs)))
    make_room(stairs.all, ends, fabric)
    names = _add_floors(draft, floors, keys, ends)
    for stair, key in keys.items():
        _add_flights(draft, stair, key, {end: names[floor] for end, floor in ends.items()}, notes)
    add_exits(draft, names, fabric, ground, loose.steps, notes)
    for stair, landing, area in loose.ways_out:
        key = draft.add_exit(f"{keys[stair]}_end", area, names[homes[landing]])
        notes.guessed(f"{keys[stair]} comes to the ground outdoors, where {key} at {places([area])} is an exit.")
    _say_what_was_read(draft, model, names, enclosed, notes)
    _say_what_has_no_shape(draft, model, notes)
    return draft


def read_ifc(data: bytes, reading: Reading) -> Draft:
    try:
        return draft_of_model(read_model(data), reading)
    except shapely.errors.GEOSException as error:
        raise PlanError(f"its shapes cannot be joined ({error}). {AGAIN}") from None
