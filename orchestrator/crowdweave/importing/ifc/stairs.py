"""Which floors the runs of a model's stairs, ramps and escalators join."""

from dataclasses import dataclass, field
from functools import reduce
from itertools import product

import shapely

from crowdweave.base.edges import spanned
from crowdweave.base.graphs import grouped
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.importing.ifc.fabric import Fabric
from crowdweave.importing.ifc.meshes import STEP, closed, hull, opened
from crowdweave.importing.ifc.model import Element, Model
from crowdweave.importing.ifc.rooms import NARROWEST, Patch
from crowdweave.importing.ifc.runs import FOOT, HEAD, End, Parts, Run, ends_of
from crowdweave.importing.ifc.slopes import FROM_FLOORS, runs_that_fill, sloping_parts
from crowdweave.importing.ifc.treads import parts_of_stair
from crowdweave.importing.ifc.winders import JOINT
from crowdweave.site.floor_plans.notes import places, quoted
from crowdweave_protocol.shapes import polygons

REACH = 0.6  # m before the end of a run within which its floor lies
INSET = 0.15  # m at each side of that end that do not count, since a wall may stand there
MISFIT = 0.45  # m in height between the end of a run and its floor: a riser, and the finish
BALUSTRADE = 1.3  # m by which a body that is only an outline may reach above or below its floors
AS_STAIR = "the file gives no direction, so it stands still and is walked as a stair"


@dataclass(eq=False)
class Stair:
    """Runs that follow each other over landings, whatever elements they come from."""

    elements: list[Element]
    runs: list[Run] = field(default_factory=list)
    landings: list[Patch] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        first = self.elements[0]
        return f"the {first.kind} {quoted(first.name)} at {places([hull(first.triangles)])}, from {first.low:.1f} m"

    @property
    def rise(self) -> float:
        heights = [z for run in self.runs for z in run.heights] or [self.elements[0].low, self.elements[0].high]
        return max(heights) - min(heights)

    def joined(self, other: "Stair") -> "Stair":
        elements, runs = self.elements + other.elements, self.runs + other.runs
        return Stair(elements, runs, self.landings + other.landings, self.remarks + other.remarks)


def probe(end: End) -> Geometry:
    return end[0].beyond(end[1], REACH, INSET)


def height_of(end: End) -> float:
    return end[0].heights[end[1]]


def patch_at(end: End, patches: list[Patch], misfit: float = MISFIT) -> Patch | None:
    """The one that people step onto there."""
    area, edge, height = probe(end), end[0].beyond(end[1], 0, INSET), height_of(end)
    met = [p for p in patches if abs(p.height - height) <= misfit and p.outline.intersection(area).area > 1e-3]
    return min(met, key=lambda patch: abs(patch.height - height) + patch.outline.distance(edge), default=None)


def _between_floors(element: Element, kind: str, rooms: list[Patch]) -> Parts:
    """The run that fills its outline and has floors at its ends that suit its heights best."""
    options = []
    for run in runs_that_fill(element, kind):
        low, high = (patch_at((run, end), rooms, BALUSTRADE) for end in (FOOT, HEAD))
        if low and high and high.height >= low.height:
            misfit = abs(low.height - run.heights[FOOT]) + abs(high.height - run.heights[HEAD])
            options.append((round(misfit, 2), Run(run.edges, [low.height, high.height], kind)))
    return Parts([min(options, key=lambda option: option[0])[1]], remark=FROM_FLOORS) if options else Parts()


def _read(element: Element, rooms: list[Patch]) -> Stair:
    kind = "ramp" if element.kind == "ramp" else "stair"
    parts = parts_of_stair(element) if element.kind == "stair" else Parts()
    if not parts.runs and element.kind != "escalator":
        parts = sloping_parts(element, kind)
    if not parts.runs:
        parts = _between_floors(element, kind, rooms)
    remark = AS_STAIR if element.kind == "escalator" else parts.remark
    return Stair([element], parts.runs, parts.landings, [remark] if remark else [])


def _sloping_slabs(model: Model, rooms: list[Patch]) -> list[Stair]:
    """Those that lead from one room's height to another's are ramps."""
    found = []
    for slab in model.of("slab"):
        runs = sloping_parts(slab, "ramp").runs if slab.high - slab.low > STEP else []
        ends = [[patch_at((run, end), rooms) for end in (FOOT, HEAD)] for run in runs]
        if runs and all(low and high and high.height - low.height > STEP for low, high in ends):
            found.append(Stair([slab], runs))
    return found


def _missing_landing(head: End, foot: End) -> Geometry | None:
    """For one run that ends where another begins. It is deeper the more they turn."""
    lower, upper = head[0], foot[0]
    edges, width = shapely.linestrings([lower.edges[HEAD], upper.edges[FOOT]]), min(lower.width, upper.width)
    if abs(height_of(head) - height_of(foot)) > MISFIT or edges[0].distance(edges[1]) > 2 * width:
        return None
    depth = width * (1 + lower.outward(HEAD) @ upper.outward(FOOT)) / 2
    if edges[0].distance(edges[1]) < 2 * JOINT and depth < NARROWEST:
        for run, end in (head, foot):
            run.edges[end] -= JOINT * run.outward(end)
    return spanned(*(shapely.get_coordinates(run.beyond(end, depth)) for run, end in (head, foot)))


class Stairs:
    """A model's stairs, and the patch at each end of a run that has one."""

    def __init__(self, model: Model, rooms: list[Patch]) -> None:
        elements = sorted(model.of("stair", "ramp", "escalator"), key=lambda element: round(element.low, 1))
        self.all = [_read(element, rooms) for element in elements] + _sloping_slabs(model, rooms)
        self._remove_doubles()
        patches = rooms + [landing for stair in self.all for landing in stair.landings]
        ends = [end for stair in self.all for end in ends_of(stair.runs)]
        self.ends = {end: patch for end in ends if (patch := patch_at(end, patches))}

    def _remove_doubles(self) -> None:
        kept: list[Run] = []
        for stair in list(self.all):
            own = [run for run in stair.runs if not any(map(run.doubles, kept))]
            if stair.runs and not own:
                self.all.remove(stair)
            stair.runs = own
            kept += own

    def free_ends(self, stair: Stair) -> list[End]:
        return [end for end in ends_of(stair.runs) if end not in self.ends]

    def add_landing(self, stair: Stair, area: Geometry, height: float, *ends: End) -> Patch:
        stair.landings.append(landing := Patch(stair.elements[0].name, area, height))
        self.ends |= dict.fromkeys(ends, landing)
        return landing

    def land_on_slabs(self, fabric: Fabric, rooms: list[Patch], ends: list[tuple[Stair, End]]) -> None:
        """Find a gallery, a roof or a landing that no walls enclose for some ends that have no floor."""
        found: list[Patch] = []
        for stair, end in ends:
            if patch := patch_at(end, found):
                self.ends[end] = patch
                continue
            z = height_of(end)
            taken = closed(shapely.union_all([room.outline for room in rooms if abs(room.height - z) <= MISFIT]))
            free = only_area(fabric.slabs(z).union(fabric.flat_roofs(z)).difference(taken))
            free = opened(free.difference(fabric.partitions(z)), NARROWEST / 2)
            if parts := [part for part in polygons(free) if part.intersection(probe(end)).area > 1e-3]:
                found.append(self.add_landing(stair, shapely.MultiPolygon(parts), fabric.top_under(probe(end), z), end))

    def land_on_each_other(self) -> None:
        free = [(stair, end) for stair in self.all for end in self.free_ends(stair)]
        for (stair, head), (_, foot) in product(free, free):
            unmet = (head[1], foot[1]) == (HEAD, FOOT) and head[0] is not foot[0]
            unmet = unmet and head not in self.ends and foot not in self.ends
            if unmet and (area := _missing_landing(head, foot)) is not None:
                self.add_landing(stair, area, height_of(foot), head, foot)

    def join_elements(self) -> None:
        """Make one stair of those that meet on a landing."""
        owners = {landing: stair for stair in self.all for landing in stair.landings}
        links = [(stair, owners[patch]) for stair in self.all for patch in self.patches_met(stair) if patch in owners]
        self.all = [reduce(Stair.joined, own) for own in grouped(self.all, links)]

    def patches_met(self, stair: Stair) -> list[Patch]:
        """One for each end of a run that has one."""
        return [self.ends[end] for end in ends_of(stair.runs) if end in self.ends]

    def loose_landings(self, stair: Stair) -> list[Patch]:
        """Those at which it begins or ends."""
        return [landing for landing in stair.landings if self.patches_met(stair).count(landing) < 2]

    def remove_landing(self, stair: Stair, landing: Patch) -> None:
        stair.landings.remove(landing)
        self.ends = {end: patch for end, patch in self.ends.items() if patch is not landing}
