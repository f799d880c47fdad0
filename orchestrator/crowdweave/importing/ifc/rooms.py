"""The rooms of a model: its spaces that are floor, and what walls enclose on a slab where it has no space."""

import re
from dataclasses import dataclass

import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.importing.ifc.fabric import Fabric
from crowdweave.importing.ifc.meshes import HEADROOM, STEP, closed, grown, level_faces, opened
from crowdweave.importing.ifc.model import Element, Model
from crowdweave.site.floor_plans.notes import Notes, listed, places, quoted, sized
from crowdweave_protocol.shapes import polygons

NARROWEST = 0.6  # m; what is narrower is no room, no landing and no run of winders
LARGEST_SHAFT = 15.0  # m2
LEAST_STOREY = 30.0  # m2 under which rooms at a height of their own are a landing
GROSS = re.compile(r"\b(gfa|bgf|bvo|gross (floor |building )?area|brutto\w*fläche)\b", re.I)
VOID = re.compile(r"\b(void|luftraum|vide|open to below|\w*shaft|\w*schacht)\b", re.I)
LIFT = re.compile(r"\b(lifts?|elevators?|aufzug|aufzüge|fahrstuhl|ascenseur|ascensore?|hiss)\b", re.I)
LOBBY = re.compile(r"lobby|hall?\b|foyer|corridor|landing|room|access|raum|platz|flur|palier|vest|stair|trepp", re.I)
OUTDOORS = re.compile(r"(flat )?roof|dach|dak|toit(ure)?|(roof |dach)?terra(ce|sse|s)|balcony?|balkon|patio", re.I)


@dataclass(eq=False)
class Patch:
    """A level area that people can stand on: a room, a landing or a balcony."""

    name: str
    outline: Geometry
    height: float
    people: int | None = 0  # None where people are to be guessed
    is_room: bool = False  # whether the building would be incomplete without it
    storey: str = ""
    is_turn: bool = False  # whether it stands for treads that turn, and so has no height of its own


def _floor_of(space: Element) -> float:
    """The height of most of its floor, which a pit may reach below."""
    faces = level_faces(space.triangles, -1)
    height = max(faces, key=lambda z: faces[z].area, default=None)
    return height if height is not None and faces[height].area > space.outline.area / 2 else round(space.low, 2)


def is_gross(space: Element, spaces: list[Element]) -> bool:
    """Whether it is the measure of a storey or a flat: by its type or name, or as it holds only rooms and walls."""
    if space.facts["gross"] or GROSS.search(space.name):
        return True
    near = [other.outline for other in spaces if abs(other.low - space.low) <= STEP]
    inner = [
        outline
        for outline, meets in zip(near, shapely.intersects(near, space.outline), strict=True)
        if meets and 0.9 * outline.area < outline.intersection(space.outline).area < 0.9 * space.outline.area
    ]
    return len(inner) > 1 and opened(space.outline.difference(shapely.union_all(inner)), NARROWEST / 2).is_empty


def why_no_floor(space: Element) -> str | None:
    if space.high - space.low < HEADROOM:
        return f"they are under {HEADROOM:g} m high"
    lift = LIFT.search(space.name) and space.outline.area < LARGEST_SHAFT
    if (lift or VOID.search(space.name)) and not LOBBY.search(VOID.sub("", space.name)):
        return "they are named as lifts, shafts or voids"
    return None


def is_outdoors(space: Element, spaces: list[Element]) -> bool:
    """By a mark, unless every space has that; or by a name that says nothing else, as "Roof bar" does."""
    marked = space.facts["external"] and not all(other.facts["external"] for other in spaces)
    words = dict.fromkeys(word for word in space.name.split() if not re.search(r"\d", word) and len(word) > 1)
    return bool(marked or OUTDOORS.fullmatch(" ".join(words)))


def _people(space: Element, counts_are_kept: bool) -> int | None:
    people, each = space.facts["people"], space.facts["area_per_person"]
    if not people and each:
        return max(1, round(space.outline.area / each))
    return round(people) if people is not None and counts_are_kept else None


def rooms_of_spaces(spaces: list[Element]) -> list[Patch]:
    """Exporters write a count of 0 where none was entered, so that holds only beside other counts."""
    counts_are_kept = any(space.facts["people"] for space in spaces)
    return [Patch(s.name, s.outline, _floor_of(s), _people(s, counts_are_kept), True, s.storey) for s in spaces]


def _heights(model: Model, fabric: Fabric, rooms: list[Patch]) -> list[float]:
    """Those at which there may be a floor, more than a step apart. Spaces come first, and then the largest slabs."""
    slabs = [z for z, _ in sorted(fabric.tops, key=lambda top: -top[1].area)]
    others = slabs or [level.height for level in model.levels] or [wall.low for wall in model.of("wall")]
    heights: list[float] = []
    for height in [room.height for room in sorted(rooms, key=lambda room: -room.outline.area)] + others:
        if all(abs(height - other) > STEP for other in heights):
            heights.append(height)
    return heights


def enclosed_rooms(model: Model, fabric: Fabric, spaces: list[Element], rooms: list[Patch]) -> list[Patch]:
    """They are rooms on a storey that has no spaces. Elsewhere they are passages, if they lead anywhere."""
    found: list[Patch] = []
    spaces_are_lost = any(kind == "space" for kind, _ in model.shapeless)
    for height in _heights(model, fabric, rooms) if fabric.tops or not spaces else ():
        taken = [space.outline for space in spaces if abs(space.low - height) < HEADROOM and space.high > height + STEP]
        taken += [room.outline for room in found if abs(room.height - height) < HEADROOM / 2]
        free = fabric.inside(height).intersection(fabric.slabs(height)) if fabric.tops else fabric.inside(height)
        for area in (closed(shapely.union_all(taken)), fabric.partitions(height), fabric.low_ceilings(height)):
            free = only_area(free.difference(area))
        parts = polygons(opened(free, NARROWEST / 2))
        level = min(model.levels, key=lambda level: abs(level.height - height), default=None)
        is_storey = level is None or abs(level.height - height) <= STEP
        has_spaces = any(abs(space.low - height) <= (2 * STEP if is_storey else HEADROOM) for space in spaces)
        occupied = not has_spaces and (not spaces or is_storey) and sum(part.area for part in parts) >= LEAST_STOREY
        people = None if occupied or (spaces_are_lost and is_storey) else 0
        for part in parts:
            outline = only_area(grown(part, NARROWEST / 2).intersection(free))
            name, storey = f"the room at {places([part])}", level.name if level and is_storey else ""
            found.append(Patch(name, outline, round(height, 2), people, occupied, storey))
    return found


def sorted_spaces(model: Model, notes: Notes) -> tuple[list[Element], list[Element], list[Element]]:
    """Those that are floor indoors, those outdoors, and those that are no floor. Gross areas are none of these."""
    spaces = [space for space in model.of("space") if not space.outline.is_empty]
    if gross := [space for space in spaces if is_gross(space, spaces)]:
        names = listed((quoted(space.name) for space in gross), 20)
        notes.left_out(f"these spaces, which measure a gross area and are no rooms: {names}.")
    spaces = [space for space in spaces if space not in gross]
    outdoors = [space for space in spaces if is_outdoors(space, spaces)]
    reasons = {space: why for space in spaces if space not in outdoors and (why := why_no_floor(space))}
    for why in dict.fromkeys(reasons.values()):
        own = [space for space in reasons if reasons[space] == why]
        names = listed((quoted(space.name) for space in own), 20)
        notes.guessed(f"these spaces are no floor, as {why}: {names} ({sized([space.outline for space in own])}).")
    if outdoors:
        notes.guessed(f"nobody starts in these spaces outdoors: {listed((quoted(s.name) for s in outdoors), 20)}.")
    return [space for space in spaces if space not in reasons and space not in outdoors], outdoors, list(reasons)
