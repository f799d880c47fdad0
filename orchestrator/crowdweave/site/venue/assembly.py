"""Building a venue from its scenario, and finding what is wrong with it."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import shapely

from crowdweave.base.limits import LONGEST_SIDE, MOST_CORNERS
from crowdweave.base.shapes import Geometry, only_area, scale_hint
from crowdweave.base.shares import shared_out
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.site.scenario import schema
from crowdweave.site.scenario.floors import floors_by_key
from crowdweave.site.scenario.reader import Source
from crowdweave.site.venue.bands import HAIR, grown, open_border
from crowdweave.site.venue.gaps import sealed
from crowdweave.site.venue.linking import pieces_that_lead_to
from crowdweave.site.venue.sheet_layout import sheets_of
from crowdweave.site.venue.sheets import one_sheet
from crowdweave.site.venue.thresholds import SLACK, floor_near
from crowdweave.site.venue.venue import Leg, Venue, VenueGroup, WayOut
from crowdweave.site.venue.waiting import waiting_area
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

DENSEST_START = 5.0  # people/m2
WIDEST_SITE = 5_000  # m; a larger plan is more often a room in millimetres
STRANDED = 0.1  # the share of a start area that may have no route
ARM = 0.3  # m by which a goal is grown if no body could get its centre into it
OVERSHOOT = 0.15  # m by which an exit may reach through a wall and still be meant for one side of it
SKIN = 0.002  # m by which a region reaches past its floor or flight, so that no sliver is left
TOUCH = 0.01  # m within which a line beside the floor lies on its edge


def _lay_floor(source: Source) -> Venue:
    keys = [f"floors.{name}.walkable" for name in source.scenario.floors] or ["geometry.walkable"]
    left, bottom, right, top = bounds = shapely.total_bounds([source.shapes[key] for key in keys]).tolist()
    if (side := max(right - left, top - bottom)) > LONGEST_SIDE or side < 1:
        raise ScenarioError(
            keys[0], f"the plan is {side:g} m across. {scale_hint(bounds)} Give its coordinates in metres."
        )
    warnings = [f"{keys[0]}: the plan is {side:g} m across. {scale_hint(bounds)}"] if side > WIDEST_SITE else []
    if source.scenario.floors:
        origin, floor = np.zeros(2), (sheets := sheets_of(source)).floor()
    else:
        origin, drawn = np.array([left, bottom]), [source.shapes[k] for k in source.shapes if k.startswith("geometry.")]
        walkable, *obstacles = shapely.transform(drawn, lambda points: points - origin)
        floor = only_area(walkable.difference(shapely.union_all(obstacles)))
        sheets = one_sheet(floor, origin, floors_by_key(source.scenario))
    if floor.is_empty:
        raise ScenarioError("geometry.obstacles", "they cover the whole walkable area. Leave some floor.")
    if shapely.get_num_coordinates(floor) > MOST_CORNERS:
        problem = f"the floor has more than {MOST_CORNERS:,} corners, which is the limit."
        raise ScenarioError("geometry", f"{problem} Simplify it, or cut it down to the part you need.")
    diameters = sorted({group.diameter for group in source.scenario.groups.values()})
    floor = sealed(floor, diameters[0], sheets.aprons())[0]
    return Venue(source, origin, sheets, floor, passable_floors(floor, diameters), warnings=source.warnings + warnings)


def passable_floors(floor: Geometry, diameters: list[float]) -> dict[float, tuple[Geometry, Floats]]:
    """`floor` has been sealed for the smallest bodies already."""
    least, *larger = sorted(diameters)
    return {diameter: sealed(floor, diameter) for diameter in larger} | {least: (floor, np.zeros((0, 2, 2)))}


def _drawn_region(venue: Venue, name: str) -> Geometry:
    key, region = f"regions.{name}", venue.scenario.regions[name]
    if not (sheets := venue.sheets):
        venue.clipped(f"{key}.area")
        return venue.local(f"{key}.area")
    shapes = {floor: venue.source.shapes[f"{key}.area_by_floor.{floor}"] for floor in region.area_by_floor}
    shapes = shapes or dict.fromkeys(
        [region.floor] if region.floor else sheets.surfaces, venue.source.shapes.get(f"{key}.area")
    )
    areas = [
        sheets.placed(shape, floor).intersection(sheets.placed(None, floor).buffer(SKIN, join_style="mitre"))
        for floor, shape in shapes.items()
    ]
    return shapely.union_all(shapely.buffer(areas, SKIN / 2, join_style="mitre"))


def cut_regions(venue: Venue, passages: Mapping[str, Geometry]) -> None:
    """`passages` has, by region, floor that is its own whatever has been drawn."""
    regions, all_passages = venue.scenario.regions, shapely.union_all(list(passages.values()))
    open_ended = [name for name, region in regions.items() if region.takes_the_rest]
    if len(open_ended) > 1:
        raise ScenarioError(f"regions.{open_ended[1]}.area", f'"{open_ended[0]}" takes the rest already. Add an area.')
    rest, cores = venue.floor, {}
    for name in reversed(regions):
        if name not in open_ended:
            drawn = _drawn_region(venue, name)
            if passages:
                drawn = drawn.difference(all_passages).union(passages[name])
            cores[name], rest = only_area(rest.intersection(drawn)), only_area(rest.difference(drawn))
    if open_ended:
        cores[open_ended[0]] = rest
    elif not rest.buffer(-0.005).is_empty:
        mend = "Enlarge a region, or add one with no area to take the rest."
        raise ScenarioError("regions", f"{rest.area:.3g} m2 of floor around {venue.spot(rest)} is in no region. {mend}")
    for name in regions:
        if cores[name].is_empty:
            raise ScenarioError(f"regions.{name}", "other regions leave it no floor. Remove it, or shrink them.")
    venue.cores = {name: cores[name] for name in regions}


def within_reach(area: Geometry, floor: Geometry) -> Geometry:
    """An area, with those of its parts grown that are no more than a sliver along a wall."""
    by_walls = floor.intersection(area.buffer(2 * ARM))
    roomy = by_walls.buffer(-ARM)
    return shapely.union_all([part if part.intersects(roomy) else grown(part, ARM, floor) for part in polygons(area)])


def _on_the_floor(shape: Geometry, floor: Geometry) -> list[Geometry]:
    """The pieces of floor that a shape covers. One that is drawn just outside the floor's edge is grown onto it.

    With rounded corners it may touch that edge at one end only, so it is grown until it lies along it all the way.
    """

    def pieces(margin: float) -> Geometry:
        return only_area(shape.buffer(margin, join_style="mitre").intersection(floor), least=1e-4)

    drawn = only_area(shape.intersection(floor), least=1e-4)
    if not drawn.buffer(-SLACK / 2).is_empty:
        return polygons(drawn)
    most = pieces(SLACK).convex_hull.length
    found = (pieces(margin) for margin in SLACK * np.array([0, 0.05, 0.15, 0.5, 1]))
    return polygons(next(area for area in found if area.convex_hull.length >= most - 8 * SLACK))


def _up_to_the_walls(area: Geometry, floor: Geometry) -> Geometry:
    """An area with the slivers that rounding leaves between it and a wall, which would count as its open sides."""
    rest = floor_near(area, floor, 4 * SLACK).difference(area)
    roomy = rest.buffer(-SLACK / 2, join_style="mitre").buffer(SLACK / 2 + HAIR, join_style="mitre")
    slivers = only_area(rest.difference(roomy).intersection(area.buffer(SLACK)), least=HAIR)
    if slivers.is_empty:
        return area
    return only_area(floor.intersection(area.union(slivers.buffer(2 * HAIR, join_style="mitre", mitre_limit=2))))


def _exit_area(venue: Venue, key: str) -> Geometry:
    """An exit on the floor. It may be drawn just outside the floor's edge, and may overshoot a thin wall."""
    drawn, parts = venue.local(key), []
    for shape in polygons(drawn):
        pieces = _on_the_floor(shape, venue.floor)
        depths = [2 * shapely.maximum_inscribed_circle(piece, 0.005).length for piece in pieces]
        for piece, depth in zip(pieces, depths, strict=True):
            behind_a_wall = depth < min(OVERSHOOT, max(depths) / 2) and piece.dwithin(pieces[np.argmax(depths)], 1)
            if not behind_a_wall:
                parts.append(piece)
            elif depth > SLACK:
                problem = f"it reaches {depth:.2f} m through the wall at {venue.spot(piece)}. That sliver is left out"
                venue.warnings.append(f"{key}: {problem}, so people on that side walk round. Draw it on one side.")
    return _up_to_the_walls(only_area(shapely.union_all(parts)), venue.floor) if parts else venue.clipped(key)


def _sources(venue: Venue, key: str) -> Geometry:
    """The starts and stops from which anyone comes to the area of a stop."""
    area, sources = venue.local(key), []
    for name, group in venue.scenario.groups.items():
        keys = [f"groups.{name}.area", *(f"groups.{name}.via.{number}.area" for number in range(len(group.via)))]
        sources += [venue.local(before) for before, stop in pairwise(keys) if venue.local(stop) == area]
    return shapely.union_all(sources)


def _legs(venue: Venue, name: str, group: schema.Group) -> list[Leg]:
    legs = []
    for number, stop in enumerate(group.via):
        area = within_reach(venue.clipped(key := f"groups.{name}.via.{number}.area"), venue.floor)
        legs.append(Leg(venue.goal(venue.destination(name, area))))
        if stop.wait or stop.until:
            everywhere = shapely.union_all(list(venue.exits.values()))
            waiting = waiting_area(area, venue.floor, everywhere, _sources(venue, key))
            legs.append(Leg(venue.goal(venue.destination(name, waiting.back)), stop.wait, waiting, stop.until))
    shares = {tuple(sorted({wanted for wanted in group.exit if venue.scenario.exits[wanted].admits(name)})): 1.0}
    if isinstance(group.exit, dict):
        shares = {(wanted,): share for wanted, share in group.exit.items() if share}
    for exits, people in zip(shares, shared_out(group.count, [*shares.values()]), strict=True):
        area = shapely.union_all([venue.exits[wanted] for wanted in exits])
        legs.append(Leg(venue.goal(venue.destination(name, area, exits)), people=people))
    return legs


def _has_standing_room(area: Geometry, floor: Geometry, diameter: float) -> bool:
    """A few metres of the area are tried first, since all of it may hold thousands of seats."""
    parts = area.intersection(area.representative_point().buffer(5)), area
    return any(p.intersection(floor.intersection(p.buffer(1)).buffer(-diameter / 2)).area >= 1e-4 for p in parts)


def _group(venue: Venue, name: str, group: schema.Group) -> VenueGroup:
    drawn, legs = venue.clipped(f"groups.{name}.area"), _legs(venue, name, group)
    goals = [venue.goals[leg.goal] for leg in legs]
    pieces = polygons(venue.passable[group.diameter][0])
    served = pieces_that_lead_to([goal.area for goal in goals], pieces, venue.sheets, group.stairs)
    area = only_area(drawn.intersection(shapely.MultiPolygon(served)))
    stranded = only_area(drawn.difference(shapely.MultiPolygon(served)))
    if area.is_empty or stranded.area > STRANDED * drawn.area:
        whither = (" and " if isinstance(group.exit, dict) else " or ").join(f'"{name}"' for name in group.exit)
        whither += " by way of every via" if group.via else ""
        flight = f" add a {'flight' if group.stairs else 'ramp'}," * bool(venue.sheets)
        mend = f"Open a passage at least {group.diameter:g} m wide,{flight} or move the area."
        raise ScenarioError(
            f"groups.{name}.exit", f"there is no route from {venue.spot(stranded)} to {whither}. {mend}"
        )
    if not (rooms := only_area(stranded.buffer(-group.diameter))).is_empty:
        venue.warnings.append(f"groups.{name}.area: nobody starts around {venue.spot(rooms)}, which has no way out.")
    if not _has_standing_room(area, venue.floor, group.diameter):
        raise ScenarioError(f"groups.{name}.area", "nobody can stand there clear of the walls. Widen the area.")
    if group.all_at_once and group.count > DENSEST_START * area.area + 1e-6 and group.count > 1:
        problem = f"{group.count} people on {area.area:.1f} m2 would stand at {group.count / area.area:.1f} per m2"
        mend = f"Use at most {int(DENSEST_START * area.area)}, enlarge the area, or let them in at a `rate`."
        raise ScenarioError(f"groups.{name}.count", f"{problem}, and the most is {DENSEST_START:g}. {mend}")
    return VenueGroup(name, group, area, legs)


def _line(venue: Venue, name: str) -> Floats:
    for points in venue.points(f"lines.{name}", venue.scenario.lines[name].points):
        if shapely.LineString(points).buffer(TOUCH, cap_style="flat").intersection(venue.floor).area:
            return points
    raise ScenarioError(f"lines.{name}.points", "the line crosses no floor. Give two points across the way.")


def build_venue(source: Source, mistakes: Mistakes) -> Venue:
    """The venue, as far as it can be built. What is wrong with it goes into `mistakes`."""
    venue, scenario = _lay_floor(source), source.scenario
    with mistakes:
        cut_regions(venue, {})
    for name in scenario.exits:
        with mistakes:
            area = _exit_area(venue, f"exits.{name}.area")
            venue.exits[name] = within_reach(area, venue.floor)
            venue.ways_out[name] = WayOut("place", open_border(venue.exits[name], venue.floor).length, area)
    for name, group in scenario.groups.items():
        with mistakes:
            if all(wanted in venue.exits for wanted in group.exit):
                venue.groups.append(_group(venue, name, group))
    for name in scenario.lines:
        with mistakes:
            venue.lines[name] = _line(venue, name)
    for name in scenario.areas:
        with mistakes:
            venue.areas[name] = venue.clipped(f"areas.{name}.area")
    return venue
