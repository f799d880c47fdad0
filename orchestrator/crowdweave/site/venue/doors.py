"""Exits that are doors.

A model that let people vanish on the threshold would pass several times what a real door does, since nobody there would
have anyone ahead. So the models get a passage behind each door, with the goal at its far end, and the hub counts people
out as they step into it. Where no passage can be simulated, the door is metered: the hub lets people up to it at the
flow of a door of its width.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import shapely

from crowdweave.base.edges import edges_in, lengths
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.site.venue.assembly import cut_regions, passable_floors, within_reach
from crowdweave.site.venue.bands import band, open_border
from crowdweave.site.venue.exit_kinds import Doorway, door_shape, is_wide_enough, walls_covered
from crowdweave.site.venue.gaps import sealed
from crowdweave.site.venue.linking import pieces_that_lead_to
from crowdweave.site.venue.thresholds import DEEPEST, NEAR, recess_depth, swept
from crowdweave.site.venue.venue import ExitDoor, MeteredDoor, Venue, VenueGroup, WayOut
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

LENGTHS = (3.0, 2.5, 2.0)  # m of passage, with what is drawn of it before the threshold; the first that has room
SHORTEST = 1.0  # m behind the threshold, in which the hub sees who has crossed it
END = 0.3  # m of a passage that are the goal, or more if the widest body could not get its centre into that
ELBOW = 0.12  # m that a body keeps from the wall at the end
WALL = 0.03  # m between a passage and other floor
WELD = 1e-3  # m by which a passage overlaps the floor before it
ONE_REGION = 2.5  # m of width up to which no seam runs along a passage
GRID = 2.0  # m by whose multiples the origin moves, so that square cells lie on the plan as they did


@dataclass
class _Site:
    """The drawn venue, and the passages that have been laid so far."""

    venue: Venue
    floor: Geometry
    in_use: Geometry  # the parts of the drawn floor on which anyone starts
    aprons: Geometry  # which no passage may touch
    passages: list[tuple[Floats, float]] = field(default_factory=list)  # each one's threshold and length

    @property
    def end_depth(self) -> float:
        return max(END, max(self.venue.passable) / 2 + ELBOW)

    def door_in_wall(self, edges: Floats) -> ExitDoor | None:
        """None if floor that is in use, a flight or another passage lies close behind the wall."""
        threshold = shapely.multilinestrings(edges)
        laid = [(shapely.multilinestrings(other), swept(other, 0, -length)) for other, length in self.passages]
        beside = shapely.union_all([area for other, area in laid if other.dwithin(threshold, WALL)])
        apart = shapely.union_all([area for other, area in laid if not other.dwithin(threshold, WALL)])
        recess = recess_depth(edges, self.venue.floor, LENGTHS[0] - SHORTEST)
        for whole in LENGTHS:
            length = max(SHORTEST, whole - recess)
            walled = swept(edges, -WALL - WELD, -length).buffer(WALL, join_style="mitre").difference(beside)
            juts = not only_area(self.in_use.intersection(walled)).buffer(-WALL).is_empty
            if not (juts or walled.intersects(apart) or walled.intersects(self.aprons)):
                self.floor = only_area(self.floor.difference(walled).union(swept(edges, WELD, -length)))
                self.passages.append((edges, length))
                end = swept(edges, self.end_depth - length, -length)
                return ExitDoor(threshold, float(lengths(edges).sum()), swept(edges, 0, -length), end, drawn=False)
        return None

    def door_on_floor(self, threshold: Geometry, width: float, behind: Geometry) -> ExitDoor | None:
        """The floor that is drawn behind a doorway is its passage, unless it is a mere nook."""
        for length in LENGTHS:
            passage = band(threshold, length, behind)
            end = only_area(passage.difference(threshold.buffer(length - self.end_depth)), least=0.01)
            if not end.is_empty:
                return ExitDoor(threshold, width, passage, end, drawn=True)
        return None

    def metered(self, width: float, area: Geometry) -> MeteredDoor:
        return MeteredDoor(width, within_reach(only_area(area), self.venue.floor))

    def metered_in_wall(self, edges: Floats, area: Geometry) -> MeteredDoor:
        """People finish in the part of the area that lies just before the wall, which must have room for any body."""
        before = area.intersection(swept(edges, -WELD, DEEPEST)).union(swept(edges, -WELD, self.end_depth + ELBOW))
        parts = polygons(before.intersection(self.venue.floor))
        return self.metered(float(lengths(edges).sum()), max(parts, key=lambda part: part.area))

    def sides(self, name: str, area: Geometry) -> Iterator[tuple[Geometry, Geometry, bool]]:
        """For an area that fills a doorway: each open side, the floor there, and whether its people come from there."""
        venue, everywhere = self.venue, shapely.union_all([opening.area for opening in self.venue.ways_out.values()])
        sources = [
            venue.goals[group.stops[-1].goal].area if group.stops else group.area
            for group in venue.groups
            if name in group.spec.exit
        ]
        borders = shapely.get_parts(open_border(area, venue.floor))
        for cut in (area, everywhere):  # the street behind one door is often reached through another
            rooms = polygons(venue.floor.difference(cut.buffer(1e-6, join_style="mitre")))
            if not rooms:
                return
            beyond = [min(rooms, key=side.interpolate(0.5, normalized=True).distance) for side in borders]
            used = [any(room.intersection(source).area > 0.05 * source.area for source in sources) for room in beyond]
            if sum(used) == 1:
                break
        yield from zip(borders, beyond, used, strict=True)


def _door_in_doorway(site: _Site, name: str, doorway: Doorway) -> ExitDoor | None:
    """None unless its people all come from one side, and a passage has room on the other."""
    behind = [(border, floor) for border, floor, used in site.sides(name, doorway.area) if not used]
    if len(behind) != 1:
        return None
    border, floor = behind[0]
    if door := site.door_on_floor(border, doorway.width, floor):
        return door
    nook = doorway.area.union(floor.buffer(1e-5, join_style="mitre"))
    stretches = walls_covered(nook, site.venue.floor, DEEPEST + LENGTHS[-1], insist=False)
    is_as_wide = len(stretches) == 1 and abs(lengths(stretches[0]).sum() - doorway.width) < NEAR
    return site.door_in_wall(stretches[0]) if is_as_wide else None


def _doors_of(site: _Site, name: str, area: Geometry, meter: bool) -> list[ExitDoor | MeteredDoor]:
    """The doors that one part of an exit's area stands for; none if it is a place."""
    venue, insist = site.venue, site.venue.scenario.exits[name].kind == "door"
    if isinstance(shape := door_shape(area, venue.floor, insist), Doorway):
        return [(not meter and _door_in_doorway(site, name, shape)) or site.metered(shape.width, shape.area)]
    if insist and not shape:
        problem = f"its area covers none of the floor's edge at {venue.spot(area)} that people can walk up to."
        raise ScenarioError(f"exits.{name}.kind", f'{problem} Draw it along a wall, or set kind = "place".')
    doors: list[ExitDoor | MeteredDoor] = []
    for edges in shape:
        door = site.door_in_wall(edges) if not meter and is_wide_enough(edges) else None
        doors.append(door or site.metered_in_wall(edges, area))
    return doors


def _opening(site: _Site, name: str, meter: bool) -> tuple[WayOut, Geometry]:
    """An exit as the models get it, and its part of their goals. Parts of it that nobody can reach are left out."""
    venue, drawn = site.venue, site.venue.ways_out[name]
    if venue.scenario.exits[name].kind == "place":
        return drawn, venue.exits[name]
    parts = polygons(drawn.area)
    parts = [part for part in parts if site.in_use.intersects(part.representative_point())] or parts
    found = [_doors_of(site, name, part, meter) for part in parts]
    doors = [door for its_doors in found for door in its_doors]
    places = shapely.MultiPolygon([part for part, its_doors in zip(parts, found, strict=True) if not its_doors])
    if not doors:
        return drawn, venue.exits[name]
    width = sum(door.width for door in doors) + open_border(places, venue.floor).length
    goal = shapely.union_all([*(door.end for door in doors), within_reach(places, venue.floor)])
    with_passages = tuple(door for door in doors if isinstance(door, ExitDoor))
    metered = tuple(door for door in doors if isinstance(door, MeteredDoor))
    return WayOut("door" if places.is_empty else "place", width, drawn.area, with_passages, metered), goal


def _check_widths(venue: Venue, group: VenueGroup) -> None:
    """Raise unless all of a group can reach a door that they fit through. `venue` has its doors, but no aprons yet."""
    diameter, pieces = group.spec.diameter, polygons(venue.passable[group.spec.diameter][0])
    for leg in group.ends:
        wanted = venue.drawn.goals[leg.goal].exits
        if not (narrow := {name: doors for name in wanted if (doors := venue.ways_out[name].too_narrow_for(diameter))}):
            continue
        served = pieces_that_lead_to([venue.goals[leg.goal].area], pieces, venue.sheets, group.spec.stairs)
        if group.area.difference(shapely.MultiPolygon(served)).buffer(-diameter / 4).area > 0:
            width, name = max((door.width, name) for name, doors in narrow.items() for door in doors)
            problem = f'its people are {diameter:g} m wide, and the door of "{name}" is {width:.2f} m wide.'
            mend = 'Draw that exit as wide as the real door, give them an exit that fits, or set its kind = "place".'
            raise ScenarioError(f"groups.{group.name}.exit", f"{problem} {mend}")


def _early_finishers(venue: Venue) -> Iterator[str]:
    """A warning for each group that starts where its people count as out."""
    for group in venue.groups:
        names = [name for leg in group.ends for name in venue.goals[leg.goal].exits]
        passages = [door.passage for name in names for door in venue.ways_out[name].doors]
        out = shapely.union_all([*passages, *(venue.exits[name] for name in names)])
        if not group.stops and group.area.intersection(out).area > 0.01 * group.area.area:
            yield f"groups.{group.name}.area: it overlaps the group's exit, so some will finish as they start."


def _passages_by_region(site: _Site) -> dict[str, Geometry]:
    """A passage is run by the region that has its threshold."""
    cores = site.venue.cores
    shares: dict[str, list[Geometry]] = {name: [] for name in cores}
    for edges, length in site.passages:
        pieces = edges_in(shapely.segmentize(shapely.linestrings(edges), 0.25))
        middles = shapely.points(pieces.mean(axis=1))
        owners = np.argmin([shapely.distance(core, middles) for core in cores.values()], axis=0)
        if lengths(edges).sum() <= ONE_REGION:
            owners[:] = np.bincount(owners).argmax()
        for rows in np.split(np.arange(len(owners)), np.flatnonzero(np.diff(owners)) + 1):
            share = swept(pieces[rows[0] : rows[-1] + 2], 2 * WELD, -length - WELD)
            shares[list(cores)[owners[rows[0]]]].append(share.buffer(WELD, join_style="mitre"))
    return {name: shapely.union_all(areas) for name, areas in shares.items()}


def with_doors(drawn: Venue, meter: Collection[str] = (), to_run: bool = True) -> Venue:
    """The venue as the models get it. Passages may lie left of the plan or below it, so its origin may be another.

    The exits in `meter` get no passages. Only a venue that is `to_run` needs a door that fits for everyone.
    """
    starts = shapely.union_all([group.area for group in drawn.groups])
    in_use = shapely.MultiPolygon([part for part in polygons(drawn.floor) if part.intersects(starts)])
    aprons = drawn.sheets.aprons()
    site, mistakes, found = _Site(drawn, drawn.floor, drawn.floor if aprons else in_use, aprons), Mistakes(), {}
    for name in drawn.ways_out:
        with mistakes:
            found[name] = _opening(site, name, name in meter)
    mistakes.raise_any()
    if not aprons and not any(opening.all_doors for opening, _ in found.values()):
        return replace(drawn, warnings=[*drawn.warnings, *_early_finishers(drawn)])
    shift = GRID * np.ceil(np.maximum(0, -np.array(site.floor.bounds[:2]) - 1e-5) / GRID)
    moved = partial(shapely.transform, transformation=lambda points: points + shift)
    floor = only_area(moved(site.floor).simplify(2e-6), least=0.01)
    floor = sealed(floor, min(drawn.passable), aprons)[0]
    passages = shapely.union_all(
        [moved(door.passage) for opening, _ in found.values() for door in opening.doors if not door.drawn]
    )
    before_doors = floor.difference(passages)
    passable = passable_floors(floor, list(drawn.passable))
    venue = Venue(drawn.source, drawn.origin - shift, drawn.sheets.shifted(shift), floor, passable, as_drawn=drawn)
    for name, (opening, goal) in found.items():
        doors = tuple(
            replace(door, threshold=moved(door.threshold), passage=moved(door.passage), end=moved(door.end))
            for door in opening.doors
        )
        metered = tuple(replace(door, end=moved(door.end)) for door in opening.metered)
        venue.ways_out[name] = replace(opening, area=moved(opening.area), doors=doors, metered=metered)
        venue.exits[name] = only_area(moved(goal).intersection(floor))
    for goal in drawn.goals:
        exits = tuple(name for name in goal.exits if venue.ways_out[name].fits(goal.diameter))
        area = venue.exit_area(exits, goal.diameter) if goal.exits else moved(goal.area).intersection(before_doors)
        venue.goals.append(replace(goal, area=only_area(area), exits=exits))
    for group in drawn.groups:
        legs = [replace(leg, waiting=leg.waiting and leg.waiting.moved(shift)) for leg in group.legs]
        venue.groups.append(replace(group, area=only_area(moved(group.area).intersection(before_doors)), legs=legs))
    for group in venue.groups if to_run else ():
        with mistakes:
            _check_widths(venue, group)
    mistakes.raise_any()
    venue.warnings = [*drawn.warnings, *_early_finishers(venue)]
    venue.lines = {name: points + shift for name, points in drawn.lines.items()}
    venue.areas = {name: moved(area) for name, area in drawn.areas.items()}
    cut_regions(venue, {name: moved(area) for name, area in _passages_by_region(site).items()})
    if aprons:
        venue.floor = only_area(floor.union(aprons))
        venue.passable = passable_floors(venue.floor, list(drawn.passable))
    return venue
