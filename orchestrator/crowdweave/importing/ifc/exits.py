"""Which of a model's doors lead out of the building."""

import math

import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.importing.draft import Draft
from crowdweave.importing.ifc.doors import REACH, Doorway
from crowdweave.importing.ifc.fabric import Fabric
from crowdweave.importing.ifc.levels import Floor
from crowdweave.importing.ifc.meshes import HAIRLINE, STEP, closed
from crowdweave.importing.ifc.model import Model
from crowdweave.site.floor_plans.notes import Notes, listed, places, quoted

NEAR_GROUND = 2.0  # m above or below it, as a raised ground floor or a half landing may be
AT_GROUND = 1.0  # m above or below it within which all outer doors are exits
OUTSIDE = 1.0  # m before a door that must be open air

Outer = tuple[Floor, Doorway, Geometry]  # with the area of its exit


def ground_of(model: Model, fabric: Fabric, floors: list[Floor], notes: Notes) -> float:
    """The height of the floor that is marked as the entrance, or is at the building's zero, or has most outer doors."""
    heights = [floor.elevation for floor in floors]
    for wanted in [*sorted((level.height for level in model.levels if level.is_entrance), key=abs), 0.0]:
        if abs((nearest := min(heights, key=lambda height: abs(height - wanted))) - wanted) <= NEAR_GROUND:
            return nearest

    def outer_doors(height: float) -> float:
        doors = [door.hole for door in model.of("door") if abs(door.low - height) <= STEP]
        return float(sum(door.length for door in doors if door.dwithin(fabric.inside(height).boundary, REACH)))

    ground = max(heights, key=outer_doors)
    notes.guessed(
        f"no floor lies at the building's zero, so the ground is at {ground:g} m, which has most outer doors."
    )
    return ground


def _leads_outside(floor: Floor, doorway: Doorway, way: int, fabric: Fabric) -> bool:
    """An opening that has glass or a door in it is no way of its own."""
    beyond = doorway.strip(-way * doorway.depth / 2, -way * (doorway.depth / 2 + OUTSIDE))
    if doorway.element.kind == "opening" and doorway.hole.intersection(floor.walls).area > HAIRLINE * doorway.width / 4:
        return False
    return bool(beyond.difference(fabric.inside(doorway.element.low)).area > 0.4 * beyond.area)


def _named(doorways: list[Doorway]) -> str:
    return listed((f"{quoted(way.element.name)} at {places([way.hole])}" for way in doorways), 20)


def _rank(outer: Outer, ground: float, steps: list[tuple[float, Geometry]]) -> float:
    """The doors of the lowest rank that any has are the exits."""
    floor, doorway, _ = outer
    facts, above = doorway.element.facts, abs(floor.elevation - ground)
    has_steps = any(abs(z - doorway.element.low) <= STEP and area.dwithin(doorway.hole, OUTSIDE) for z, area in steps)
    if facts.get("fire_exit") or has_steps or above <= (AT_GROUND if floor.has_rooms else NEAR_GROUND):
        return 2 if doorway.element.kind == "opening" else int(facts["inner"])
    return 3 + above if doorway.element.kind == "door" and not facts["inner"] else math.inf


def add_exits(
    draft: Draft,
    names: dict[Floor, str],
    fabric: Fabric,
    ground: float,
    steps: list[tuple[float, Geometry]],
    notes: Notes,
) -> None:
    """`steps` has the heights and the places at which steps outside the building arrive."""
    outer: list[Outer] = []
    for floor, name in names.items():
        own = [(way, gap, side) for way, gap, side in floor.one_sided if _leads_outside(floor, way, side, fabric)]
        outer += [(floor, doorway, doorway.exit_area(gap, side)) for doorway, gap, side in own]
        shut = [way for way, *_ in floor.one_sided if way.element.kind == "door" and way not in (w for w, *_ in own)]
        if shut:
            notes.left_out(f"these inner doors of {name}, which have no floor behind them: {_named(shut)}.")
    ranks = [_rank(door, ground, steps) for door in outer]
    best = min((rank for rank in ranks if rank < math.inf), default=-1)
    for floor, name in names.items():
        taken = [area for (own, _, area), rank in zip(outer, ranks, strict=True) if own is floor and rank == best]
        others = [way for (own, way, _), rank in zip(outer, ranks, strict=True) if own is floor and rank != best]
        holes, each = shapely.union_all([way.hole for own, way, _ in outer if own is floor]), []
        for area in closed(shapely.union_all(taken)).geoms:  # the leaves of a double door may be two elements
            key = draft.add_exit(f"door_{len(draft.exits) + 1}", area, name)
            each.append(f"{key} at {places([area.intersection(holes)])}")
        if each:
            notes.guessed(f"the doors of {name} that lead outside are exits: {listed(each, 40)}.")
        if each and best > 3 + NEAR_GROUND:
            notes.to_do(f"no door leads out at the ground, so those of {name} are the exits. See that they are.")
        if inner := [way for way in others if way.element.facts.get("inner")]:
            notes.guessed(f"these doors of {name} are marked as inner doors, and so are no exits: {_named(inner)}.")
        if rest := [way.hole for way in others if way not in inner]:
            notes.guessed(f"the outer doors of {name}, at {places(rest)}, are no exits. Add [exits] if they are.")
