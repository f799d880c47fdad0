"""Exits that are doors.

A model that let people vanish on the threshold would pass several times what a real door does, since nobody there would
have anyone ahead. So the models get a passage behind each door, with the goal at its far end, and the hub counts people
out as they step into it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.site.venue.assembly import cut_regions, passable_floors, within_reach
from crowdweave.site.venue.bands import band, open_border
from crowdweave.site.venue.gaps import sealed
from crowdweave.site.venue.thresholds import DEEPEST, SLACK, floor_near, lengths, recess_depth, swept, thresholds_of
from crowdweave.site.venue.venue import Door, Opening, Venue
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

LENGTHS = (3.0, 2.5, 2.0)  # m of passage, with what is drawn of it before the threshold; the first that has room
CRAMPED = (1.5, 1.0)  # m that pass too many, but fewer than no passage would
SHORTEST = 1.0  # m behind the threshold, in which the hub sees who has crossed it
END = 0.3  # m of a passage that are the goal
WALL = 0.03  # m between a passage and other floor
WELD = 1e-3  # m by which a passage overlaps the floor before it
NARROWEST = 0.45  # m; no model finds its way through less
WAY = 1.0  # m that a passage must leave to people on the floor that it juts into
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
    warnings: list[str] = field(default_factory=list)

    def door_in_wall(self, key: str, edges: Floats) -> Door | None:
        """Where other floor lies close behind the wall, the passage is walled off from it."""
        threshold = shapely.multilinestrings(edges)
        laid = [(shapely.multilinestrings(other), swept(other, 0, -length)) for other, length in self.passages]
        beside = shapely.union_all([area for other, area in laid if other.dwithin(threshold, WALL)])
        apart = shapely.union_all([area for other, area in laid if not other.dwithin(threshold, WALL)])
        recess = recess_depth(edges, self.venue.floor, LENGTHS[0] - SHORTEST)
        for whole, may_jut in [(whole, False) for whole in LENGTHS] + [(whole, True) for whole in LENGTHS + CRAMPED]:
            length = max(SHORTEST, whole - recess)
            passage = swept(edges, WELD, -length)
            walled = swept(edges, -WALL - WELD, -length).buffer(WALL, join_style="mitre").difference(beside)
            taken = only_area(self.in_use.intersection(walled))
            juts = not taken.buffer(-WALL).is_empty
            if (
                walled.intersects(apart)
                or walled.intersects(self.aprons)
                or (juts and not (may_jut and self._can_spare(taken)))
            ):
                continue
            spot = self.venue.place(*threshold.centroid.coords[0])
            if juts:
                problem = f"the passage that is simulated behind the door at {spot} takes {taken.area:.1f} m2 of floor."
                self.warnings.append(f"{key}: {problem} To keep that floor, open the wall and draw the exit beyond it.")
            if length + recess < LENGTHS[-1] - SLACK:
                problem = (
                    f"only {length:.1f} m behind the door at {spot} can be simulated, so it passes too many people."
                )
                self.warnings.append(f"{key}: {problem} Leave {LENGTHS[-1]:g} m behind it free of floor.")
            self.floor = only_area(self.floor.difference(walled).union(passage))
            self.passages.append((edges, length))
            end = swept(edges, END - length, -length)
            return Door(threshold, float(lengths(edges).sum()), swept(edges, 0, -length), end, drawn=False)
        return None

    def _can_spare(self, taken: Geometry) -> bool:
        """Whether no way, exit or line would be lost with some floor."""
        venue, around = self.venue, floor_near(taken, self.in_use, 4 * WAY)
        ways = [len(polygons(floor.buffer(-WAY / 2))) for floor in (around, around.difference(taken))]
        needed = [
            *(opening.area for opening in venue.openings.values()),
            *map(shapely.LineString, venue.lines.values()),
        ]
        areas = [*(goal.area for goal in venue.goals), *(group.area for group in venue.groups)]
        swallowed = any(area.intersection(taken).area > area.area / 4 for area in areas)
        return ways[1] == ways[0] and not swallowed and not shapely.intersects(taken.buffer(-WALL), needed).any()

    def sides(self, name: str, area: Geometry) -> Iterator[tuple[Geometry, Geometry, bool]]:
        """For an area that fills a doorway: each open side, the floor there, and whether its people come from there."""
        venue, everywhere = self.venue, shapely.union_all([opening.area for opening in self.venue.openings.values()])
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


def _doorway_width(area: Geometry, floor: Geometry, insist: bool) -> float | None:
    """The clear width of the doorway that an area fills, with floor on both sides. None for any other area."""
    sides = shapely.get_parts(open_border(area, floor))
    if len(sides) != 2 or shapely.is_closed(sides).any():
        return None
    jambs = shapely.get_parts(shapely.line_merge(area.boundary.difference(shapely.union_all(sides).buffer(1e-4))))
    if len(jambs) != 2:
        return None
    width, extent = float(jambs[0].distance(jambs[1])), 2 * shapely.minimum_bounding_radius(area)
    shallow = area.area <= (DEEPEST + SLACK) * max(width, shapely.length(sides).min()) and width > 0.4 * extent
    return width if insist or shallow else None


def _door_on_floor(threshold: Geometry, width: float, behind: Geometry) -> Door | None:
    """The floor that is drawn behind a doorway is its passage, unless it is a mere nook."""
    for length in (*LENGTHS, *CRAMPED):
        passage = band(threshold, length, behind)
        if not (end := only_area(passage.difference(threshold.buffer(length - END)), least=0.01)).is_empty:
            return Door(threshold, width, passage, end, drawn=True)
    return None


def _doors_of(site: _Site, name: str, area: Geometry) -> list[Door]:
    """The doors that one part of an exit's area stands for; none if it is a place."""
    venue, key = site.venue, f"exits.{name}"
    insist, deepest, spot = venue.scenario.exits[name].kind == "door", DEEPEST, venue.spot(area)
    as_place = "so it is a place, which passes more people than a door"
    if (width := _doorway_width(area, venue.floor, insist)) is not None:
        behind = [(border, floor) for border, floor, used in site.sides(name, area) if not used]
        if not behind:
            problem = f"people come to the doorway at {spot} from both sides, {as_place}."
            site.warnings.append(f'{key}: {problem} Draw the exit beyond the doorway, or set kind = "place".')
        if len(behind) != 1:
            return []
        if door := _door_on_floor(behind[0][0], width, behind[0][1]):
            return [door]
        area, deepest = area.union(behind[0][1].buffer(1e-5, join_style="mitre")), 2 * DEEPEST
    stretches = thresholds_of(area, venue.floor, deepest, insist)
    bodies = [group.spec.diameter for group in venue.groups if name in group.spec.exit]
    least = max([NARROWEST, *bodies])
    wide = [edges for edges in stretches if lengths(edges).sum() >= least - 1e-6]
    if insist and not wide:
        problem = f"its area covers no {least:g} m of the floor's edge at {spot} that people can walk up to."
        raise ScenarioError(f"{key}.kind", f'{problem} Draw it along a wall, or set kind = "place".')
    if stretches and not wide:
        problem = f"at {spot} it covers only {lengths(stretches[0]).sum():.2g} m of wall, {as_place}."
        site.warnings.append(f'{key}: {problem} Draw it as wide as the door, or set kind = "place".')
    doors = [door for edges in wide if (door := site.door_in_wall(key, edges))]
    if wide and not doors:
        problem = f"there is no room to simulate a passage behind the wall at {spot}, {as_place}."
        site.warnings.append(f"{key}: {problem} Open the wall there, and draw the exit beyond it.")
    return doors


def _opening(site: _Site, name: str) -> tuple[Opening, Geometry]:
    """An exit as the models get it, and its part of their goals. Parts of it that nobody can reach are left out."""
    venue, drawn = site.venue, site.venue.openings[name]
    parts = [part for part in polygons(drawn.area) if site.in_use.intersects(part.representative_point())]
    if venue.scenario.exits[name].kind == "place" or not parts:
        return drawn, venue.exits[name]
    found = [_doors_of(site, name, part) for part in parts]
    doors = tuple(door for its_doors in found for door in its_doors)
    places = shapely.MultiPolygon([part for part, its_doors in zip(parts, found, strict=True) if not its_doors])
    if not doors:
        return drawn, venue.exits[name]
    width = sum(door.width for door in doors) + open_border(places, venue.floor).length
    goal = shapely.union_all([*(door.end for door in doors), within_reach(places, venue.floor)])
    return Opening("door" if places.is_empty else "place", width, drawn.area, doors), goal


def _passages_by_region(site: _Site) -> dict[str, Geometry]:
    """A passage is run by the region that has its threshold."""
    cores = site.venue.cores
    shares: dict[str, list[Geometry]] = {name: [] for name in cores}
    for edges, length in site.passages:
        fine = [shapely.get_coordinates(shapely.segmentize(shapely.linestrings(edge), 0.25)) for edge in edges]
        pieces = np.concatenate([np.stack([points[:-1], points[1:]], axis=1) for points in fine])
        middles = shapely.points(pieces.mean(axis=1))
        owners = np.argmin([shapely.distance(core, middles) for core in cores.values()], axis=0)
        if lengths(edges).sum() <= ONE_REGION:
            owners[:] = np.bincount(owners).argmax()
        for rows in np.split(np.arange(len(owners)), np.flatnonzero(np.diff(owners)) + 1):
            share = swept(pieces[rows[0] : rows[-1] + 2], 2 * WELD, -length - WELD)
            shares[list(cores)[owners[rows[0]]]].append(share.buffer(WELD, join_style="mitre"))
    return {name: shapely.union_all(areas) for name, areas in shares.items()}


def with_doors(drawn: Venue) -> Venue:
    """The venue as the models get it. Passages may lie left of the plan or below it, so its origin may be another."""
    starts = shapely.union_all([group.area for group in drawn.groups])
    in_use = shapely.MultiPolygon([part for part in polygons(drawn.floor) if part.intersects(starts)])
    aprons = drawn.sheets.aprons() if drawn.sheets else shapely.MultiPolygon()
    site, mistakes, found = _Site(drawn, drawn.floor, drawn.floor if drawn.sheets else in_use, aprons), Mistakes(), {}
    for name in drawn.openings:
        with mistakes:
            found[name] = _opening(site, name)
    mistakes.raise_any()
    if not drawn.sheets and not any(opening.doors for opening, _ in found.values()):
        return replace(drawn, warnings=drawn.warnings + site.warnings)
    shift = GRID * np.ceil(np.maximum(0, -np.array(site.floor.bounds[:2]) - 1e-5) / GRID)
    moved = partial(shapely.transform, transformation=lambda points: points + shift)
    floor = sealed(only_area(moved(site.floor).simplify(2e-6), least=0.01), min(drawn.passable))[0]
    passages = shapely.union_all(
        [moved(door.passage) for opening, _ in found.values() for door in opening.doors if not door.drawn]
    )
    before_doors = floor.difference(passages)
    venue = Venue(
        drawn.source,
        drawn.origin - shift,
        floor,
        passable_floors(floor, list(drawn.passable)),
        as_drawn=drawn,
        sheets=drawn.sheets,
    )
    venue.warnings = drawn.warnings + site.warnings
    for name, (opening, goal) in found.items():
        doors = tuple(
            replace(door, threshold=moved(door.threshold), passage=moved(door.passage), end=moved(door.end))
            for door in opening.doors
        )
        venue.openings[name] = replace(opening, area=moved(opening.area), doors=doors)
        venue.exits[name] = only_area(moved(goal).intersection(floor))
    for goal in drawn.goals:
        areas = [venue.exits[name] for name in goal.exits] or [moved(goal.area).intersection(before_doors)]
        venue.goals.append(replace(goal, area=only_area(shapely.union_all(areas))))
    for group in drawn.groups:
        legs = [replace(leg, waiting=leg.waiting and leg.waiting.moved(shift)) for leg in group.legs]
        venue.groups.append(replace(group, area=only_area(moved(group.area).intersection(before_doors)), legs=legs))
    venue.lines = {name: points + shift for name, points in drawn.lines.items()}
    venue.areas = {name: moved(area) for name, area in drawn.areas.items()}
    cut_regions(venue, {name: moved(area) for name, area in _passages_by_region(site).items()})
    if drawn.sheets:
        venue.floor = only_area(floor.union(drawn.sheets.aprons()))
        venue.passable = passable_floors(venue.floor, list(drawn.passable))
    return venue
