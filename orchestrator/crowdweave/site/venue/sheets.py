"""Floors side by side in the one plane that the models know, each on a sheet of its own.

A flight is cut across at a portal. Each part stays joined to its floor, and goes on past the cut for a few metres as an
apron, which is a copy of what lies on the other sheet. So a model sees an ordinary seam there. Where two flights of one
floor need the same spot, a flight has two portals and a sheet for its middle.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.errors import Mistakes, ScenarioError
from crowdweave.site.scenario.floors import floors_by_key
from crowdweave.site.scenario.reader import Source
from crowdweave.site.venue.flights import Flight, flight_of
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel

TILE = 6.0  # m by whose multiples sheets are shifted, so that the usual square cells lie alike on all of them
MARGIN = 3.2  # m round a sheet, for the passages behind its exits
WALL, INSET = 0.02, 0.004  # m that are cut out round a flight, and taken off its sides
WELD = 0.06  # m by which a flight reaches into its floor
APRON, AMPLE, LEAST_APRON = 3.5, 1.6, 0.9  # m
BRINK = 0.25  # m at an apron's end that no domain takes, so that it has an open edge
LANDING = 30.0  # m2 under which a floor is taken for one
EDGE = 0.05  # m from a flight's end at which a portal may lie


class Part(NamedTuple):
    """What one sheet has of a flight, in shares of it: all of it, and its own between the portals."""

    flight: int
    sheet: int
    first: float
    last: float
    own_first: float
    own_last: float


class Portal(NamedTuple):
    """One side of a cut. The other side is the next in the list for an even number, and the one before for an odd."""

    flight: int
    sheet: int
    share: float
    way: int  # 1 if its apron lies toward the head, and -1 toward the foot
    end: float  # the share at which the apron ends


class Index(NamedTuple):
    tiles: Ints  # by row and column: the sheet
    shifts: Floats
    planes: Floats  # by flight
    starts: Ints  # by sheet: its first row in `parts`
    parts: Floats


class Whereabouts(NamedTuple):
    sheet: Ints
    flight: Ints  # or -1
    share: Floats


@helper
def share_at(planes: Floats, x: float, y: float, margin: float) -> float:
    """For a point of the plan. It is NaN if that lies over `margin` beside the flight."""
    if (
        min(planes[2, 0] * x + planes[2, 1] * y + planes[2, 2], planes[3, 0] * x + planes[3, 1] * y + planes[3, 2])
        < -margin
    ):
        return math.nan
    from_foot = planes[0, 0] * x + planes[0, 1] * y + planes[0, 2]
    return float(from_foot / max(1e-9, from_foot + planes[1, 0] * x + planes[1, 1] * y + planes[1, 2]))


@kernel
def _locate(index: Index, x: Floats, y: Floats, reach: Floats, found: Whereabouts) -> None:
    rows, columns = index.tiles.shape
    for i in range(len(x)):
        sheet = found.sheet[i] = index.tiles[
            min(rows - 1, max(0, int(y[i] / TILE))), min(columns - 1, max(0, int(x[i] / TILE)))
        ]
        for part in index.parts[index.starts[sheet] : index.starts[sheet + 1]]:
            flight = int(part[0])
            share = share_at(index.planes[flight], x[i] - index.shifts[sheet, 0], y[i] - index.shifts[sheet, 1], 0.0)
            if part[2] - reach[flight] * (part[2] == 0) <= share <= part[3] + reach[flight] * (part[3] == 1):
                found.flight[i], found.share[i] = flight, share
                if part[2] <= share <= part[3]:
                    break


@dataclass
class Sheets:
    """The first sheets are the floors'. `surfaces` names the floors, and then the flights."""

    names: list[str]
    surfaces: list[str]
    floors_of: dict[str, str]  # by the dotted key of whatever lies on one
    elevations: Floats  # by floor
    shifts: Floats
    levels: list[Geometry]  # by floor, in the plan's coordinates and without its flights
    flights: list[Flight]
    parts: list[Part]
    portals: list[Portal]
    index: Index
    boxes: Floats  # by sheet: its bounds in the plane

    @property
    def heights(self) -> Floats:
        """By sheet."""
        middles = {flight.name: sum(flight.elevations) / 2 for flight in self.flights}
        return np.array([*self.elevations, *(middles[name] for name in self.names[len(self.levels) :])])

    @property
    def storeys(self) -> Bools:
        """By sheet: whether it is large enough to be no landing."""
        areas = np.pad(shapely.area(self.levels), (0, len(self.names) - len(self.levels)))
        return np.asarray(areas >= min(LANDING, areas.max() / 4))

    def moved(self, shape: Geometry, sheet: int) -> Geometry:
        return translate(shape, *self.shifts[sheet])

    def pieces(self, name: str, aprons: bool = False) -> list[tuple[int, Geometry]]:
        """A floor or a flight in the plane, with the sheet of each piece."""
        if (number := self.surfaces.index(name)) < len(self.levels):
            return [(number, self.moved(self.levels[number], number))]
        flight = self.flights[number := number - len(self.levels)]
        ranges = [
            (p.sheet, max(0, p.first), min(1, p.last)) if aprons else (p.sheet, p.own_first, p.own_last)
            for p in self.parts
            if p.flight == number
        ]
        return [(sheet, self.moved(flight.strip(first, last, INSET), sheet)) for sheet, first, last in ranges]

    def placed(self, shape: Geometry | None, name: str, aprons: bool = False) -> Geometry:
        """A shape of the plan on a floor, or on a flight, to which it is cut. None is all of it."""
        if name in self.surfaces[: len(self.levels)] and shape is not None:
            return self.moved(shape, self.surfaces.index(name))
        pieces = self.pieces(name, aprons)
        return shapely.union_all(
            [piece if shape is None else piece.intersection(self.moved(shape, n)) for n, piece in pieces]
        )

    def floor(self) -> Geometry:
        """Without the aprons."""
        areas: list[list[Geometry]] = [[level] for level in self.levels] + [[] for _ in self.names[len(self.levels) :]]
        for part in self.parts:
            first, last = part.own_first, part.own_last
            overlap = WALL / 4 / (flight := self.flights[part.flight]).run
            areas[part.sheet].append(flight.strip(first - overlap * (first == 0), last + overlap * (last == 1), INSET))
        return only_area(
            shapely.GeometryCollection([self.moved(shapely.union_all(own), n) for n, own in enumerate(areas)])
        )

    def line(self, portal: Portal, share: float | None = None) -> Floats:
        ends = self.flights[portal.flight].across(portal.share if share is None else share, INSET)
        return np.asarray(ends + self.shifts[portal.sheet])

    def mouths(self) -> list[tuple[Floats, Flight, int]]:
        """The edges at which flights meet floors, each with its flight and the way along that from there."""
        return [
            (flight.across(end) + self.shifts[self.ends[number, end]], flight, 1 - 2 * end)
            for number, flight in enumerate(self.flights)
            for end in (0, 1)
        ]

    def aprons(self, brinks: bool = False) -> Geometry:
        """Or only their last `BRINK` metres."""
        areas = []
        for portal in self.portals:
            flight = self.flights[portal.flight]
            start = (
                portal.end - portal.way * BRINK / flight.run
                if brinks
                else portal.share - portal.way * WALL / flight.run
            )
            areas.append(
                self.moved(
                    flight.strip(start, portal.end + portal.way * WALL / flight.run * brinks, INSET * (not brinks)),
                    portal.sheet,
                )
            )
        return shapely.union_all(areas)

    def locate(self, x: Floats, y: Floats, reach: float = 0.0) -> Whereabouts:
        """With a `reach`, the floor so far before a flight's ends counts as that flight."""
        found = Whereabouts(np.zeros(len(x), np.int32), np.full(len(x), -1, np.int32), np.zeros(len(x)))
        _locate(self.index, np.ascontiguousarray(x), np.ascontiguousarray(y), reach / self.runs, found)
        return found

    def __post_init__(self) -> None:
        self.runs = np.array([flight.run for flight in self.flights])
        ends = [(self.surfaces.index(f.spec.start), self.surfaces.index(f.spec.to)) for f in self.flights]
        self.ends = np.array([*ends, (0, 0)])  # by flight, and one spare: its two floors
        self._cuts = np.full((len(self.flights) + 1, 2), np.inf)  # likewise: the shares at which it is cut
        self._homes = np.full((len(self.flights) + 1, 3), -1)  # the sheets of its parts, from its foot
        self._first_portals = np.searchsorted([portal.flight for portal in self.portals], np.arange(len(self._cuts)))
        for number, portal in enumerate(self.portals):
            rank = number - self._first_portals[portal.flight]
            self._cuts[portal.flight, rank // 2], self._homes[portal.flight, (rank + 1) // 2] = (
                portal.share,
                portal.sheet,
            )

    def portals_passed(self, at: Whereabouts) -> Ints:
        """For points on aprons their portals, and -1 for others."""
        held = (self._homes[at.flight] == at.sheet[:, None]).argmax(axis=1)
        own = (at.share[:, None] > self._cuts[at.flight]).sum(axis=1)
        portals = self._first_portals[at.flight] + 2 * held - (own < held)
        return np.asarray(np.where((at.flight >= 0) & (own != held), portals, -1))

    def surfaces_at(self, at: Whereabouts) -> Ints:
        on_flights = np.where(
            at.share < 1e-6,
            self.ends[at.flight, 0],
            np.where(at.share > 1 - 1e-6, self.ends[at.flight, 1], len(self.levels) + at.flight),
        )
        return np.asarray(np.where(at.flight < 0, at.sheet.clip(max=len(self.levels) - 1), on_flights))

    def _home(self, flights: Ints, shares: Floats) -> Ints:
        """The sheets whose own those places are."""
        return np.asarray(self._homes[flights, (shares[:, None] > self._cuts[flights]).sum(axis=1)])

    def to_plan(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Ints, Floats]:
        """Points of the plane in the plan's own coordinates, with their surfaces and heights."""
        at = self.locate(x, y)
        surfaces, (low, high) = self.surfaces_at(at), self.elevations[self.ends[at.flight]].T
        z = np.where(
            at.flight < 0,
            self.elevations[surfaces.clip(max=len(self.levels) - 1)],
            low + at.share.clip(0, 1) * (high - low),
        )
        return x - self.shifts[at.sheet, 0], y - self.shifts[at.sheet, 1], surfaces, z

    def to_plane(self, x: Floats, y: Floats, surfaces: Ints) -> tuple[Floats, Floats]:
        """The other way. No point comes to lie on an apron."""
        sheets, rows = np.array(surfaces), np.flatnonzero(surfaces >= len(self.levels))
        flights = sheets[rows] - len(self.levels)
        depths = (
            self.index.planes[flights, :2] * np.column_stack([x[rows], y[rows], np.ones(len(rows))])[:, None]
        ).sum(axis=2)
        sheets[rows] = self._home(flights, depths[:, 0] / depths.sum(axis=1))
        return x + self.shifts[sheets, 0], y + self.shifts[sheets, 1]


def _level(source: Source, name: str, flights: list[Flight], mistakes: Mistakes) -> Geometry:
    """A floor with its flights' footprints cut out, and walls round those but for where they meet it."""
    obstacles = [
        source.shapes[f"floors.{name}.obstacles.{n}"] for n in range(len(source.scenario.floors[name].obstacles))
    ]
    drawn = source.shapes[f"floors.{name}.walkable"].difference(shapely.union_all(obstacles))
    footprints = shapely.union_all([flight.strip(0, 1) for flight in flights])
    level, welds = drawn.difference(footprints.buffer(WALL, join_style="mitre")), []
    if only_area(level).is_empty:
        raise ScenarioError(f"floors.{name}", "its obstacles and flights cover all of it. Leave some floor.")
    for flight in flights:
        end, share, way = ("foot", 0, -1) if flight.spec.start == name else ("head", 1, 1)
        weld = flight.strip(share, share + way * WELD / flight.run, INSET)
        step = flight.strip(share + way * WELD / 2 / flight.run, share + way * WELD / flight.run)
        if level.intersection(step).area < 0.4 * WELD / 2:
            x, y = flight.across(share).mean(axis=0)
            problem = (
                f'at ({x:.1f}, {y:.1f}) it does not meet the floor "{name}", or a flight or an obstacle is in its way.'
            )
            mistakes.add(f"stairs.{flight.name}.{end}", f"{problem} Move that edge, or draw the floor up to it.")
        welds.append(weld.intersection(drawn.buffer(WELD, join_style="mitre")))
    return only_area(shapely.union_all([level, *welds]), least=1e-3)


def _room(name: str, level: Geometry, flights: list[Flight]) -> list[float]:
    """For each flight of a floor: the metres that it can run from there, if all run as far, and touch nothing."""

    def strip(flight: Flight, metres: float) -> Geometry:
        share, way = (0, 1) if flight.spec.start == name else (1, -1)
        return flight.strip(
            share + way * WALL / flight.run, share + way * min(metres, flight.run + APRON) / flight.run, INSET
        )

    def is_free(flight: Flight, metres: float) -> bool:
        own, far = (
            strip(flight, metres),
            flight.across(metres / flight.run if flight.spec.start == name else 1 - metres / flight.run),
        )
        others = [strip(other, metres + WALL) for other in flights if other is not flight]
        wide = (far[1] - far[0]) @ (flight.foot[1] - flight.foot[0]) > flight.width**2 / 2
        return bool(wide and not level.dwithin(own, INSET) and not shapely.dwithin(own, others, INSET).any())

    shapely.prepare(level)
    found = []
    for flight in flights:
        low, high = 0.0, flight.run + APRON
        low = high if is_free(flight, high) else low
        while high - low > EDGE:
            middle = (low + high) / 2
            low, high = (middle, high) if is_free(flight, middle) else (low, middle)
        found.append(low)
    return found


def _cuts(flight: Flight, from_foot: float, from_head: float) -> list[float]:
    """Metres from its foot at which it has portals."""
    run = flight.run
    cut = (
        run / 2
        if min(from_foot, from_head) - run / 2 >= AMPLE
        else np.clip((from_foot - from_head + run) / 2, EDGE, run - EDGE)
    )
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
    rooms = {
        name: dict(zip(own[name], _room(name, level, own[name]), strict=True))
        for name, level in zip(names, levels, strict=True)
    }
    surfaces, parts, portals = [*names, *scenario.stairs], list[Part](), list[Portal]()
    for number, flight in enumerate(flights):
        from_foot, from_head = (rooms[name][flight] / flight.run for name in (flight.spec.start, flight.spec.to))
        cuts = [metres / flight.run for metres in _cuts(flight, from_foot * flight.run, from_head * flight.run)]
        homes = [names.index(flight.spec.start), *[len(names)] * (len(cuts) - 1), names.index(flight.spec.to)]
        names += [flight.name] * (len(cuts) - 1)
        for rank, (sheet, first, last) in enumerate(zip(homes, [0, *cuts], [*cuts, 1], strict=True)):
            start = 0 if first == 0 else max(first - APRON / flight.run, 1 - from_head if last == 1 else -math.inf)
            end = 1 if last == 1 else min(last + APRON / flight.run, from_foot if first == 0 else math.inf)
            parts.append(Part(number, sheet, start, end, first, last))
            portals += [Portal(number, sheet, first, -1, start)] * (rank > 0) + [
                Portal(number, sheet, last, 1, end)
            ] * (last < 1)
    parts.sort(key=lambda part: part.sheet)
    areas = [*([level] for level in levels), *([] for _ in names[len(levels) :])]
    for part in parts:
        areas[part.sheet].append(flights[part.flight].strip(part.first, part.last))
    shifts, tiles = _packed(boxes := np.array([shapely.total_bounds(area) for area in areas]))
    starts = np.searchsorted([part.sheet for part in parts], np.arange(len(names) + 1))
    planes = np.reshape([flight.planes for flight in flights], (-1, 4, 3))
    index = Index(tiles, shifts, planes, starts, np.reshape(np.array(parts, float), (-1, len(Part._fields))))
    elevations = np.array([scenario.floors[name].elevation for name in names[: len(levels)]])
    return Sheets(
        names,
        surfaces,
        floors_by_key(scenario),
        elevations,
        shifts,
        levels,
        flights,
        parts,
        portals,
        index,
        boxes + np.tile(shifts, 2),
    )
