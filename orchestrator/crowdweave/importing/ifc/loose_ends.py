"""Stairs that end at no room: entrance steps, escape stairs, steps to a podium, and those that are mistakes."""

from crowdweave.base.shapes import Geometry
from crowdweave.importing.draft import Draft, fresh_key
from crowdweave.importing.ifc.exits import AT_GROUND, NEAR_GROUND
from crowdweave.importing.ifc.fabric import Fabric
from crowdweave.importing.ifc.levels import Floor, floor_beside
from crowdweave.importing.ifc.meshes import hull
from crowdweave.importing.ifc.model import Element
from crowdweave.importing.ifc.rooms import Patch
from crowdweave.importing.ifc.runs import End, ends_of
from crowdweave.importing.ifc.stairs import MISFIT, Stair, Stairs, height_of, probe
from crowdweave.importing.ifc.winders import STEEPEST
from crowdweave.site.floor_plans.notes import Notes, places
from crowdweave.site.venue.assembly import ARM

PODIUM = 1.2  # m up to which steps that lead to no room are furniture
LADDER = 1.1 * STEEPEST  # the grade of treads, of which the first and the last are known only to a riser
RUN_OFF = 1.5  # m of floor that an escape stair is given at the ground


class LooseEnds:
    """Completes the stairs that can be, and removes the rest."""

    def __init__(self, stairs: Stairs, floors: list[Floor], fabric: Fabric, ground: float) -> None:
        self._stairs, self._floors, self._fabric, self._ground = stairs, floors, fabric, ground
        self.ways_out: list[tuple[Stair, Patch, Geometry]] = []  # each with the landing and the area of its exit
        self.steps: list[tuple[float, Geometry]] = []  # the heights and places at which entrance steps arrive

    def _is_outdoors(self, area: Geometry, height: float) -> bool:
        return bool(area.intersection(self._fabric.inside(height)).area < area.area / 2)

    def _is_open_ground(self, area: Geometry, height: float) -> bool:
        return abs(height - self._ground) <= NEAR_GROUND and self._is_outdoors(area, height)

    def complete(self, patches: list[Patch]) -> None:
        """The ground outdoors is never made floor, since the doors that open onto it are the exits."""
        stairs = self._stairs
        free = [(stair, end) for stair in stairs.all for end in stairs.free_ends(stair)]
        aloft = [(s, end) for s, end in free if not self._is_open_ground(probe(end), height_of(end))]
        stairs.land_on_slabs(self._fabric, patches, aloft)
        stairs.land_on_each_other()
        stairs.join_elements()
        for stair in stairs.all:
            for landing in stairs.loose_landings(stair):
                if self._is_open_ground(landing.outline, landing.height):
                    self.steps.append((landing.height, landing.outline))
                    stairs.remove_landing(stair, landing)

    def _leaves_the_ground(self, stair: Stair) -> bool:
        floors = [floor_beside(patch, self._floors) for patch in self._stairs.patches_met(stair)]
        return any(floor and abs(floor.elevation - self._ground) > AT_GROUND for floor in floors)

    def _add_way_out(self, stair: Stair, end: End) -> None:
        run, which = end
        landing = self._stairs.add_landing(stair, run.beyond(which, RUN_OFF), height_of(end), end)
        self.ways_out.append((stair, landing, landing.outline.difference(run.beyond(which, RUN_OFF - ARM, -ARM))))

    def _why_it_is_no_way(self, stair: Stair, free: list[End], no_floor: list[Element]) -> str | None:
        spots = [(probe(end), height_of(end)) for end in free]
        spots = spots or [(hull(element.triangles), element.low) for element in stair.elements]
        if all(self._is_outdoors(*spot) for spot in spots) and (stair.runs or stair.rise <= NEAR_GROUND):
            return "it ends outdoors"
        if stair.rise <= PODIUM:
            return f"it rises only {stair.rise:.1f} m, and joins no two rooms"
        if free and all(any(abs(s.low - z) <= MISFIT and s.outline.intersects(a) for s in no_floor) for a, z in spots):
            return "it leads to a space that is no floor"
        return None

    def settle(self, no_floor: list[Element], draft: Draft, notes: Notes) -> None:
        for stair in list(self._stairs.all):
            if any(run.grade > LADDER for run in stair.runs):
                self._stairs.all.remove(stair)
                notes.left_out(f"{stair.title}: it is as steep as a ladder.")
                continue
            if not (free := self._stairs.free_ends(stair)) and stair.runs:
                continue
            grounded = [self._is_open_ground(probe(end), height_of(end)) for end in free]
            if free and all(grounded) and self._leaves_the_ground(stair):
                for end in free:
                    self._add_way_out(stair, end)
                continue
            self._stairs.all.remove(stair)
            if why := self._why_it_is_no_way(stair, free, no_floor):
                notes.left_out(f"{stair.title}: {why}.")
                if any(grounded):
                    self.steps += [(height_of(end), probe(end)) for end in ends_of(stair.runs)]
                continue
            spots = " or ".join(f"{places([probe(end)])}, {height_of(end):.1f} m high" for end in free)
            problem = f"meets no floor at {spots}" if free else "has a shape that cannot be read as flights"
            key = fresh_key(f"{stair.elements[0].kind}_{stair.elements[0].name}", draft.unread_flights)
            draft.unread_flights[key] = f"{stair.title}, {problem}"
