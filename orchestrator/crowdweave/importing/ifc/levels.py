"""Gathering rooms and landings into floors, each with the area that its walls and doors leave."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import shapely

from crowdweave.base.graphs import grouped
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.importing.ifc.doors import Doorway, doorway_of
from crowdweave.importing.ifc.fabric import Fabric
from crowdweave.importing.ifc.meshes import HAIRLINE, STEP, closed
from crowdweave.importing.ifc.model import Element
from crowdweave.importing.ifc.rooms import Patch

BESIDE = 0.75  # m from a floor within which a landing or a passage may be a part of it


@dataclass(eq=False)
class Floor:
    elevation: float
    patches: list[Patch]
    area: Geometry = None
    walls: Geometry = None
    doorways: list[Doorway] = field(default_factory=list)  # all that touch it
    one_sided: list[tuple[Doorway, float, int]] = field(default_factory=list)  # each with the gap and the way to it

    @property
    def has_rooms(self) -> bool:
        return any(patch.is_room for patch in self.patches)

    @property
    def is_turn(self) -> bool:
        return all(patch.is_turn for patch in self.patches)

    @property
    def storey(self) -> str:
        """The name of the storey under which most of it is filed."""
        areas = Counter[str]()
        for patch in self.patches:
            areas[patch.storey] += round(patch.outline.area) if patch.storey else 0
        return areas.most_common(1)[0][0]

    def is_a_step_from(self, height: float) -> bool:
        return any(abs(patch.height - height) <= STEP for patch in self.patches)


def floors_of_rooms(rooms: list[Patch]) -> list[Floor]:
    """The largest rooms set the heights, since a storey's elevation may be that of the bare slab.

    A room is on a floor if it is a step from one of that floor's rooms, and no more than two from its height.
    """
    by_height, floors = defaultdict[float, list[Patch]](list), list[Floor]()
    for room in rooms:
        by_height[room.height].append(room)
    left = sorted(by_height, key=lambda height: -sum(room.outline.area for room in by_height[height]))
    while left:
        floors.append(floor := Floor(left[0], by_height[left.pop(0)]))
        for height in sorted(left, key=lambda height: abs(height - floor.elevation)):
            if abs(height - floor.elevation) <= 2 * STEP and floor.is_a_step_from(height):
                floor.patches += by_height[height]
                left.remove(height)
    return sorted(floors, key=lambda floor: floor.elevation)


def _adjoin(a: Patch, b: Patch) -> bool:
    return abs(a.height - b.height) <= STEP and bool(a.outline.dwithin(b.outline, BESIDE))


def floor_beside(patch: Patch, floors: list[Floor]) -> Floor | None:
    near = [floor for floor in floors if any(room.is_room and _adjoin(room, patch) for room in floor.patches)]
    return min(near, key=lambda floor: abs(floor.elevation - patch.height), default=None)


def with_landings(floors: list[Floor], patches: list[Patch]) -> list[Floor]:
    """Patches that are no rooms join the floor that they lead to. The rest are floors of their own."""
    homes, landings = {patch: floor_beside(patch, floors) for patch in patches}, list[Floor]()
    tree = shapely.STRtree([patch.outline for patch in patches])
    near = [(patches[a], patches[b]) for a, b in tree.query(tree.geometries, "dwithin", distance=BESIDE).T]
    for own in grouped(patches, [(a, b) for a, b in near if abs(a.height - b.height) <= STEP / 2]):
        if home := next(filter(None, map(homes.get, own)), None):
            home.patches += own
        else:
            landings.append(Floor(round(max(own, key=lambda patch: patch.outline.area).height, 3), own))
    return floors + sorted(landings, key=lambda floor: floor.elevation)


def _open_area(floor: Floor, fabric: Fabric, at_stairs: Geometry) -> tuple[Geometry, Geometry]:
    """Its patches less all that is solid and the holes in its slabs; and what is solid."""
    by_height = defaultdict[float, list[Geometry]](list)
    for patch in floor.patches:
        by_height[round(patch.height, 1)].append(patch.outline)
    outlines = {height: shapely.union_all(own) for height, own in by_height.items()}
    whole = closed(shapely.union_all(list(outlines.values())))
    if floor.is_turn:  # it must meet its runs, which may jut into the walls
        return whole, shapely.MultiPolygon()
    walls = shapely.union_all([fabric.solid(z, outline, "wall", "lift") for z, outline in outlines.items()])
    railings = shapely.union_all([fabric.solid(z, outline, "railing") for z, outline in outlines.items()])
    holes = shapely.union_all([fabric.holes(z).intersection(outline) for z, outline in outlines.items()])
    solid = only_area(walls.union(railings.difference(at_stairs)))
    bridges = only_area(fabric.holes(floor.elevation).intersection(at_stairs))
    carried = closed(whole.difference(only_area(holes.difference(at_stairs))).union(bridges), HAIRLINE / 4)
    return only_area(carried.difference(solid)), solid


def lay_out(floor: Floor, fabric: Fabric, passages: list[Element], at_stairs: Geometry) -> None:
    """Give it its area, with its rooms joined by its doors. Holes and railings give way to what lies `at_stairs`."""
    rooms, walls = _open_area(floor, fabric, at_stairs)
    shapely.prepare(rooms)
    ways: dict[str, list[Geometry]] = {"door": [], "opening": []}
    for element in passages:
        if floor.is_a_step_from(element.low) and (doorway := doorway_of(element, rooms)):
            back, on = (doorway.gap_to(rooms, way) for way in (-1, 1))
            if back and on:
                ways[element.kind].append(doorway.strip(-back, on))
            elif gap := back or on:
                floor.one_sided.append((doorway, gap, 1 if on else -1))
            floor.doorways += [doorway] if back or on else []
    doors, frames = shapely.union_all(ways["door"]), shapely.union_all([doorway.frame for doorway in floor.doorways])
    floor.walls = only_area(shapely.union_all([walls.difference(doors) if ways["door"] else walls, frames]))
    area = closed(shapely.union_all([rooms, *ways["door"], *ways["opening"]]), HAIRLINE / 4)
    floor.area = only_area(area.difference(floor.walls))
