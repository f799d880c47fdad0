"""What a building's walls, glass, columns and slabs bar, enclose and carry at any height."""

from functools import cache

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, filled, only_area
from crowdweave.importing.ifc.meshes import HEADROOM, STEP, closed, footprint, hull, level_faces, section
from crowdweave.importing.ifc.model import Element, Model
from crowdweave_protocol.shapes import polygons

KNEE, HEAD = 0.503, 1.703  # m above a floor at which bodies are cut, a little off the round heights of faces
CHINK = 0.15  # m to each side of a gap in a wall that still encloses a room
THICKEST = 0.5  # m to each side of a wall that is not modelled
BALUSTERS = 0.1  # m to each side of the gaps in a railing
TALLEST_RAILING = 1.5  # m from end to end; a taller one follows a stair, whose sides are walls anyway


class Fabric:
    def __init__(self, model: Model, spaces: list[Element]) -> None:
        self._barriers = model.of("wall", "lift")
        self._barriers += [rail for rail in model.of("railing") if rail.high - rail.low < TALLEST_RAILING]
        self._boxes = shapely.STRtree([hull(element.extent) for element in self._barriers])
        self._roofs, self._doors, self._spaces = model.of("roof"), model.of("door"), spaces
        self.tops = [(z, area) for slab in model.of("slab") for z, area in level_faces(slab.triangles).items()]
        self._roof_tops = [(z, area) for roof in self._roofs for z, area in level_faces(roof.triangles).items()]
        self._cut, self._holes = cache(self._cut_at), cache(self._holes_at)
        self._partitions, self._inside = cache(self._partitions_at), cache(self._inside_at)

    def _cut_at(self, element: Element, height: float) -> Geometry:
        if element.kind == "lift":
            return hull(element.triangles)
        if element.kind == "railing":
            return closed(footprint(element.triangles), BALUSTERS)
        return element.hole if len(element.opening) else section(element.triangles, height)

    def _cuts(self, elements: list[Element], height: float) -> list[Geometry]:
        return [self._cut(element, height) for element in elements if element.low < height < element.high]

    def solid(self, floor: float, near: Geometry, *kinds: str) -> Geometry:
        """What of some kinds is in the way of someone who stands at a height, near an area."""
        elements = [self._barriers[n] for n in np.unique(self._boxes.query(near, "dwithin", distance=1.0))]
        elements = [element for element in elements if element.kind in kinds]
        return shapely.union_all([cut for z in (KNEE, HEAD) for cut in self._cuts(elements, round(floor, 1) + z)])

    def _partitions_at(self, floor: float) -> Geometry:
        doors = [door.hole for door in self._doors if door.low < floor + HEAD < door.high]
        return closed(shapely.union_all([*self._cuts(self._barriers + self._roofs, floor + HEAD), *doors]), CHINK)

    def partitions(self, floor: float) -> Geometry:
        """All that parts rooms from each other and from the open air, with the doors shut."""
        return self._partitions(round(floor, 1))

    def _inside_at(self, floor: float) -> Geometry:
        spaces = [space.outline for space in self._spaces if space.low - STEP < floor < space.high - STEP]
        rooms = closed(shapely.union_all(spaces), THICKEST)
        return filled(closed(shapely.union_all([rooms, self.partitions(floor)]), CHINK))

    def inside(self, floor: float) -> Geometry:
        """All that walls or rooms surround at a height."""
        return self._inside(round(floor, 1))

    def slabs(self, floor: float) -> Geometry:
        """Where a slab lies within a step of a height."""
        return closed(shapely.union_all([area for z, area in self.tops if abs(z - floor) <= STEP]))

    def top_under(self, area: Geometry, floor: float) -> float:
        """The height of the highest slab there that is within a step of a height."""
        return max((z for z, top in self.tops if abs(z - floor) <= STEP and top.intersects(area)), default=floor)

    def flat_roofs(self, floor: float) -> Geometry:
        return closed(shapely.union_all([area for z, area in self._roof_tops if -STEP <= z - floor <= 2 * STEP]))

    def low_ceilings(self, floor: float) -> Geometry:
        return shapely.union_all([area for z, area in self.tops + self._roof_tops if STEP < z - floor < HEADROOM])

    def holes(self, floor: float) -> Geometry:
        """The openings in the slabs at a height, such as stairwells, that no other slab covers."""
        return self._holes(round(floor, 1))

    def _holes_at(self, floor: float) -> Geometry:
        parts = [part for z, area in self.tops if abs(z - floor) <= STEP for part in polygons(area)]
        holes = shapely.union_all([shapely.Polygon(ring) for part in parts for ring in part.interiors])
        return only_area(holes.difference(self.slabs(floor)))
