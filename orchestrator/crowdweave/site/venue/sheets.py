"""Floors side by side in the one plane that the models know, each on a sheet of its own.

A flight is cut across at a portal. Each part stays joined to its floor, and goes on past the cut for a few metres as an
apron, which is a copy of what lies on the other sheet. So a model sees an ordinary seam there. Where two flights of one
floor need the same spot, a flight has two portals and a sheet for its middle.

A plan without `[floors]` is one sheet, whose floor has the empty name.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.venue.flights import Flight
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.shapes import polygons

TILE = 6.0  # m by whose multiples sheets are shifted, so that the usual square cells lie alike on all of them
WALL, INSET = 0.02, 0.004  # m that are cut out round a flight, and taken off its sides
APRON = 3.5  # m at most
BRINK = 0.25  # m at an apron's end that no domain takes, so that it has an open edge
STEP = 0.4  # m past a portal that someone may have to get to be handed over, and of width that they need for it
LANDING = 30.0  # m2 under which a floor is taken for one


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
def share_at(index: Index, flight: int, sheet: int, x: float, y: float) -> float:
    """For a point of the plane on a sheet. It is NaN if that lies beside the flight."""
    planes, x, y = index.planes[flight], x - index.shifts[sheet, 0], y - index.shifts[sheet, 1]
    for side in (2, 3):
        if planes[side, 0] * x + planes[side, 1] * y + planes[side, 2] < 0:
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
            share = share_at(index, flight, sheet, x[i], y[i])
            if part[2] - reach[flight] * (part[2] == 0) <= share <= part[3] + reach[flight] * (part[3] == 1):
                found.flight[i], found.share[i] = flight, share
                if part[2] <= share <= part[3]:
                    break


@dataclass(eq=False)
class Sheets:
    """The first sheets are the floors'. `surfaces` names the floors, and then the flights."""

    names: list[str]
    floors_of: dict[str, str]  # by the dotted key of whatever lies on one
    elevations: Floats  # by floor
    shifts: Floats
    levels: list[Geometry]  # by floor, in the plan's coordinates and without its flights
    boxes: Floats  # by sheet: its bounds in the plane
    tiles: Ints
    flights: list[Flight]
    parts: list[Part]  # in the order of their sheets
    portals: list[Portal]
    walled: dict[int, Geometry]  # by portal, in the plan's coordinates: the aprons that have the other floor's walls

    def __post_init__(self) -> None:
        self.surfaces = self.names[: len(self.levels)] + [flight.name for flight in self.flights]
        planes = np.reshape([flight.planes for flight in self.flights], (-1, 4, 3))
        starts = np.searchsorted([part.sheet for part in self.parts], np.arange(len(self.names) + 1))
        parts = np.array(self.parts, float).reshape(-1, len(Part._fields))
        self.index = Index(self.tiles, self.shifts, planes, starts, parts)
        self.runs = np.array([flight.run for flight in self.flights])
        ends = [(self.surfaces.index(f.spec.start), self.surfaces.index(f.spec.to)) for f in self.flights]
        self.ends = np.array([*ends, (0, 0)])  # by flight, and one spare: its two floors
        self.belts = np.array([*(f.spec.kind == "escalator" for f in self.flights), False])  # likewise
        self._cuts = np.full((len(self.flights) + 1, 2), np.inf)  # likewise: the shares at which it is cut
        self._homes = np.full((len(self.flights) + 1, 3), -1)  # the sheets of its parts, from its foot
        self.first_portals = np.searchsorted([portal.flight for portal in self.portals], np.arange(len(self._cuts)))
        for number, portal in enumerate(self.portals):
            rank = number - self.first_portals[portal.flight]
            self._cuts[portal.flight, rank // 2] = portal.share
            self._homes[portal.flight, (rank + 1) // 2] = portal.sheet

    def __bool__(self) -> bool:
        """Whether the scenario has `[floors]`, so that results name them."""
        return self.surfaces != [""]

    def shifted(self, shift: Floats) -> "Sheets":
        """A single sheet, elsewhere in the plane."""
        return replace(self, shifts=self.shifts + shift, boxes=self.boxes + np.tile(shift, 2))

    @property
    def heights(self) -> Floats:
        """By sheet."""
        middles = {flight.name: sum(flight.elevations) / 2 for flight in self.flights}
        return np.array([*self.elevations, *(middles[name] for name in self.names[len(self.levels) :])])

    @property
    def storeys(self) -> Bools:
        """By sheet: whether it is no landing, because it is large enough or has an exit."""
        areas = np.pad(shapely.area(self.levels), (0, len(self.names) - len(self.levels)))
        with_exits = [floor for key, floor in self.floors_of.items() if key.startswith("exits.")]
        return np.asarray((areas >= min(LANDING, areas.max() / 4)) | np.isin(self.names, with_exits))

    def moved(self, shape: Geometry, sheet: int) -> Geometry:
        return translate(shape, *self.shifts[sheet])

    def _parts_on(self, sheet: int) -> list[Part]:
        return self.parts[self.index.starts[sheet] : self.index.starts[sheet + 1]]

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
        """A shape of the plan on a flight, to which it is cut, or on a floor, less its flights. None is all of it."""
        if (sheet := self.surfaces.index(name)) < len(self.levels) and shape is not None:
            parts = self._parts_on(sheet)
            flights = shapely.union_all([self.flights[p.flight].strip(p.own_first, p.own_last) for p in parts])
            beside = only_area(shape.difference(flights)) if shape.intersects(flights) else None
            return self.moved(beside if beside and beside.intersects(self.levels[sheet]) else shape, sheet)
        pieces = self.pieces(name, aprons)
        return shapely.union_all(
            [piece if shape is None else piece.intersection(self.moved(shape, n)) for n, piece in pieces]
        )

    def copies(self, points: Floats, name: str) -> list[Floats]:
        """Points of the plan on a floor, or on each sheet that has a part of a flight."""
        flight = (surface := self.surfaces.index(name)) - len(self.levels)
        homes = [part.sheet for part in self.parts if part.flight == flight] or [surface]
        return [points + self.shifts[sheet] for sheet in homes]

    def across_the_way(self, ends: Floats, floor: str) -> Floats:
        """A line of the plan on a floor. If it lies across a flight of that floor, it goes where that part of it is."""
        surface, middle = self.surfaces.index(floor), ends.mean(axis=0)
        shares = {part: self.flights[part.flight].shares_at(middle[None]) for part in self._parts_on(surface)}
        on, line = [part for part, own in shares.items() if ((own > 0) & (own < 1)).all()], shapely.LineString(ends)
        if on and line.intersection(self.levels[surface]).length < line.length / 2:
            surface = len(self.levels) + min(on, key=lambda part: abs(shares[part][0, 0] - (part.own_first > 0))).flight
        return np.asarray(ends + self.shifts[self._sheets_of(middle[:1], middle[1:], np.array([surface]))])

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

    def lanes(self, number: int) -> Floats:
        """The stretches of a portal at which one can step across with no wall just ahead, as shares of its line."""
        flight, blocked = self.flights[self.portals[number].flight], [(0.0, 0.0), (1.0, 1.0)]
        for side in {number, number ^ 1} & self.walled.keys():
            _, _, share, way, _ = self.portals[side]
            walls = flight.strip(share, share + way * STEP / flight.run, WALL).difference(self.walled[side])
            for wall in polygons(only_area(walls, least=WALL**2)):
                across = flight.shares_at(shapely.get_coordinates(wall))[1]
                blocked.append((across.min(), across.max()))
        first, last = np.array(sorted(blocked)).T
        lanes = np.column_stack([np.maximum.accumulate(last)[:-1], first[1:]])
        lanes = lanes[np.diff(lanes)[:, 0] * flight.width > STEP]
        return lanes if len(lanes) else np.array([[0.0, 1.0]])

    def mouths(self) -> list[tuple[Floats, Flight, int]]:
        """The edges at which flights meet floors, each with its flight and the way along that from there."""
        return [
            (flight.across(end) + self.shifts[self.ends[number, end]], flight, 1 - 2 * end)
            for number, flight in enumerate(self.flights)
            for end in (0, 1)
        ]

    def aprons(self, brinks: bool = False) -> Geometry:
        """Or only their last `BRINK` metres. Other floor may lie as near as `INSET`, and none of that is taken."""
        areas, skin = [], INSET / 4 * brinks
        for number, portal in enumerate(self.portals):
            flight = self.flights[portal.flight]
            metre = portal.way / flight.run
            start = portal.end - BRINK * metre if brinks else portal.share - WALL * metre
            area = flight.strip(start, portal.end + skin * metre, INSET - skin)
            areas.append(self.moved(area if brinks else self.walled.get(number, area), portal.sheet))
        return shapely.union_all(areas)

    def locate(self, x: Floats, y: Floats, reach: float = 0.0) -> Whereabouts:
        """With a `reach`, the floor so far before a flight's ends counts as that flight."""
        found = Whereabouts(np.zeros(len(x), np.int32), np.full(len(x), -1, np.int32), np.zeros(len(x)))
        if len(self.names) > 1:
            _locate(self.index, np.ascontiguousarray(x), np.ascontiguousarray(y), reach / self.runs, found)
        return found

    def portals_passed(self, at: Whereabouts) -> Ints:
        """For points on aprons their portals, and -1 for others."""
        held = (self._homes[at.flight] == at.sheet[:, None]).argmax(axis=1)
        own = (at.share[:, None] > self._cuts[at.flight]).sum(axis=1)
        portals = self.first_portals[at.flight] + 2 * held - (own < held)
        return np.asarray(np.where((at.flight >= 0) & (own != held), portals, -1))

    def surfaces_at(self, at: Whereabouts) -> Ints:
        at_an_end, ends = (at.share < 1e-6) | (at.share > 1 - 1e-6), self.ends[at.flight, (at.share > 0.5).astype(int)]
        on_flights = np.where(at_an_end, ends, len(self.levels) + at.flight)
        return np.asarray(np.where(at.flight < 0, at.sheet.clip(max=len(self.levels) - 1), on_flights))

    def to_plan(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Ints, Floats]:
        """Points of the plane in the plan's own coordinates, with their surfaces and heights."""
        at = self.locate(x, y)
        surfaces, (low, high) = self.surfaces_at(at), self.elevations[self.ends[at.flight]].T
        on_floors = self.elevations[surfaces.clip(max=len(self.levels) - 1)]
        z = np.where(at.flight < 0, on_floors, low + at.share.clip(0, 1) * (high - low))
        return x - self.shifts[at.sheet, 0], y - self.shifts[at.sheet, 1], surfaces, z

    def to_plane(self, x: Floats, y: Floats, surfaces: Ints) -> tuple[Floats, Floats]:
        """The other way. No point comes to lie on an apron."""
        sheets = self._sheets_of(x, y, surfaces)
        return x + self.shifts[sheets, 0], y + self.shifts[sheets, 1]

    def _sheets_of(self, x: Floats, y: Floats, surfaces: Ints) -> Ints:
        """Those whose own some places of the plan are."""
        sheets, rows = np.array(surfaces), np.flatnonzero(surfaces >= len(self.levels))
        flights = sheets[rows] - len(self.levels)
        a, b, c = self.index.planes[flights, :2].T
        from_foot, from_head = a * x[rows] + b * y[rows] + c
        shares = from_foot / (from_foot + from_head)
        sheets[rows] = self._homes[flights, (shares[:, None] > self._cuts[flights]).sum(axis=1)]
        return sheets


def one_sheet(floor: Geometry, origin: Floats, floors_of: dict[str, str]) -> Sheets:
    """`floor` is in the plane, whose zero lies at the `origin` of the plan."""
    levels, boxes, tiles = [translate(floor, *origin)], np.array([floor.bounds]), np.zeros((1, 1), np.int32)
    return Sheets([""], floors_of, np.zeros(1), -origin[None], levels, boxes, tiles, [], [], [], {})
