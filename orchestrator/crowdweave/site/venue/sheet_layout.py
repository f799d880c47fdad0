"""Cutting a scenario's flights at their portals, and packing its floors into the plane."""

import math

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.site.scenario.floors import floors_by_key
from crowdweave.site.scenario.reader import Source
from crowdweave.site.venue.flights import Flight, flight_of
from crowdweave.site.venue.sheets import APRON, INSET, TILE, WALL, Part, Portal, Sheets
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.shapes import polygons

MARGIN = 3.2  # m round a sheet, for the passages behind its exits
WELD = 0.06  # m by which a flight reaches into its floor
EDGE = 0.05  # m from a flight's end at which a portal may lie
AMPLE, LEAST_APRON = 1.6, 0.9  # m of apron
HALF_A_BODY = 0.15  # m


def _level(source: Source, name: str, flights: list[Flight], mistakes: Mistakes) -> Geometry:
    """A floor with its flights' footprints cut out, and walls round those but for where they meet it."""
    count = len(source.scenario.floors[name].obstacles)
    obstacles = [source.shapes[f"floors.{name}.obstacles.{n}"] for n in range(count)]
    drawn = source.shapes[f"floors.{name}.walkable"].difference(shapely.union_all(obstacles))
    footprints = shapely.union_all([flight.strip(0, 1) for flight in flights])
    level, welds = drawn.difference(footprints.buffer(WALL, join_style="mitre")), []
    if only_area(level).is_empty:
        raise ScenarioError(f"floors.{name}", "its obstacles and flights cover all of it. Leave some floor.")
    for flight in flights:
        end = flight.end_on(name)
        if level.intersection(flight.stretch(end, -WELD / 2, -WELD)).area < 0.4 * WELD / 2:
            key, (x, y) = f"stairs.{flight.name}.{'head' if end else 'foot'}", flight.across(end).mean(axis=0)
            problem = f'it does not meet the floor "{name}", or a flight or an obstacle is in its way.'
            mistakes.add(key, f"at ({x:.1f}, {y:.1f}) {problem} Move that edge, or draw the floor up to it.")
        welds.append(flight.stretch(end, 0, -WELD, INSET).intersection(drawn.buffer(WELD, join_style="mitre")))
    return only_area(shapely.union_all([level, *welds]), least=1e-3)


def _room(name: str, level: Geometry, flights: list[Flight]) -> dict[Flight, float]:
    """For each flight of a floor: the metres that it can run from there, if all run as far, and touch nothing."""

    def strip(flight: Flight, metres: float) -> Geometry:
        return flight.stretch(flight.end_on(name), WALL, min(metres, flight.run + APRON), INSET)

    def is_free(flight: Flight, metres: float) -> bool:
        own, far = strip(flight, metres), flight.across(flight.share_from(flight.end_on(name), metres))
        others = [strip(other, metres + WALL) for other in flights if other is not flight]
        wide = (far[1] - far[0]) @ (flight.foot[1] - flight.foot[0]) > flight.width**2 / 2
        return bool(wide and not level.dwithin(own, INSET) and not shapely.dwithin(own, others, INSET).any())

    shapely.prepare(level)
    found = {}
    for flight in flights:
        low, high = 0.0, flight.run + APRON
        low = high if is_free(flight, high) else low
        while high - low > EDGE:
            middle = (low + high) / 2
            low, high = (middle, high) if is_free(flight, middle) else (low, middle)
        found[flight] = low
    return found


def _cuts(flight: Flight, from_foot: float, from_head: float) -> list[float]:
    """Metres from its foot at which it has portals."""
    run = flight.run
    is_ample = min(from_foot, from_head) - run / 2 >= AMPLE
    cut = run / 2 if is_ample else np.clip((from_foot - from_head + run) / 2, EDGE, run - EDGE)
    if min(from_foot - cut, from_head - run + cut) >= LEAST_APRON:
        return [float(cut)]
    if min(from_foot, from_head) >= LEAST_APRON + EDGE and run > 4 * EDGE:
        first, last = (float(np.clip(room - AMPLE, EDGE, run / 3)) for room in (from_foot, from_head))
        return [first, run - last]
    floor, (x, y) = flight.spec.start if from_foot < from_head else flight.spec.to, flight.across(0.5).mean(axis=0)
    problem = f'at ({x:.1f}, {y:.1f}), the floor "{floor}" or another of its flights lies within '
    problem += f"{LEAST_APRON + EDGE:g} m of where this one leaves it."
    raise ScenarioError(
        f"stairs.{flight.name}", f"{problem} Cut that floor away where it lies under or over the other."
    )


def _walled(flight: Flight, portal: Portal, level: Geometry) -> tuple[Geometry, float] | None:
    """An apron with the walls of the floor that it leads to, and the share at which it then ends.

    Whoever is refused at a portal walks on along the apron, and could never be handed over from inside a wall. So it
    needs those that are near the portal, as beside a door at the top of a few wide steps. None if it has none so near.
    """
    mouth, metre = int(portal.way > 0), portal.way / flight.run
    start, whole = portal.share - WALL * metre, (portal.end - portal.share) / metre
    if (mouth - portal.share) / metre >= (near := min(AMPLE, whole)):
        return None
    beyond = level.intersection(flight.strip(start, portal.end + WALL * metre, -WALL))
    floor = beyond.union(flight.strip(start, mouth + WALL / 4 * metre, INSET))
    if floor.covers(flight.strip(portal.share, portal.share + near * metre, min(HALF_A_BODY, flight.width / 4))):
        return None
    cut = shapely.LineString(flight.across(portal.share))
    copy = floor.intersection(flight.strip(start, portal.end, INSET))
    ways = [way for way in polygons(copy.buffer(-HALF_A_BODY)) if way.dwithin(cut, 2 * HALF_A_BODY)]
    farthest = ((flight.shares_at(shapely.get_coordinates(ways))[0] - portal.share) / metre).max(initial=0)
    length = min(whole, farthest + HALF_A_BODY)
    if length < LEAST_APRON:
        return None
    end = portal.share + length * metre
    pieces = polygons(copy.intersection(flight.strip(start, end)))
    return max(pieces, key=lambda piece: piece.intersection(cut).length), end


def _packed(boxes: Floats) -> tuple[Floats, Ints]:
    """Shifts that put boxes into rows, from the bottom up and about square in all, and the box at each tile."""
    low = np.floor((boxes[:, :2] - MARGIN) / TILE)
    sizes = (np.ceil((boxes[:, 2:] + MARGIN) / TILE) - low).astype(int)
    width, corners = max(sizes[:, 0].max(), int(1.3 * math.sqrt(sizes.prod(axis=1).sum()))), np.zeros_like(sizes)
    x = y = top = 0
    for number, (across, up) in enumerate(sizes):
        x, y = (0, top) if x + across > width else (x, y)
        corners[number], x, top = (x, y), x + across, max(top, y + up)
    tiles = np.zeros((top, width), np.int32)
    for number, ((x, y), (across, up)) in enumerate(zip(corners, sizes, strict=True)):
        tiles[y : y + up, x : x + across] = number
    return (corners - low) * TILE, tiles


def sheets_of(source: Source) -> Sheets:
    scenario, mistakes, flights = source.scenario, Mistakes(), []
    for name in scenario.stairs:
        with mistakes:
            flights.append(flight_of(name, scenario))
    mistakes.raise_any()
    names = sorted(scenario.floors, key=lambda name: scenario.floors[name].elevation)
    own = {name: [flight for flight in flights if name in (flight.spec.start, flight.spec.to)] for name in names}
    levels = [_level(source, name, own[name], mistakes) for name in names]
    mistakes.raise_any()
    rooms = {name: _room(name, level, own[name]) for name, level in zip(names, levels, strict=True)}
    parts, portals = list[Part](), list[Portal]()
    for number, flight in enumerate(flights):
        from_foot, from_head = (rooms[name][flight] / flight.run for name in (flight.spec.start, flight.spec.to))
        cuts = [metres / flight.run for metres in _cuts(flight, from_foot * flight.run, from_head * flight.run)]
        homes = [names.index(flight.spec.start), *[len(names)] * (len(cuts) - 1), names.index(flight.spec.to)]
        names += [flight.name] * (len(cuts) - 1)
        for sheet, first, last in zip(homes, [0, *cuts], [*cuts, 1], strict=True):
            start = 0 if first == 0 else max(first - APRON / flight.run, 1 - from_head if last == 1 else -math.inf)
            end = 1 if last == 1 else min(last + APRON / flight.run, from_foot if first == 0 else math.inf)
            parts.append(Part(number, sheet, start, end, first, last))
            if first > 0:
                portals.append(Portal(number, sheet, first, -1, start))
            if last < 1:
                portals.append(Portal(number, sheet, last, 1, end))
    walled = {}
    for number, portal in enumerate(portals):
        flight = flights[portal.flight]
        ahead = levels[names.index(flight.spec.to if portal.way > 0 else flight.spec.start)]
        if found := _walled(flight, portal, ahead):
            walled[number], portals[number] = found[0], portal._replace(end=found[1])
    parts.sort(key=lambda part: part.sheet)
    areas = [*([level] for level in levels), *([] for _ in names[len(levels) :])]
    for part in parts:
        areas[part.sheet].append(flights[part.flight].strip(part.first, part.last))
    shifts, tiles = _packed(boxes := np.array([shapely.total_bounds(area) for area in areas]))
    boxes += np.tile(shifts, 2)
    elevations = np.array([scenario.floors[name].elevation for name in names[: len(levels)]])
    floors_of = floors_by_key(scenario)
    return Sheets(names, floors_of, elevations, shifts, levels, boxes, tiles, flights, parts, portals, walled)
