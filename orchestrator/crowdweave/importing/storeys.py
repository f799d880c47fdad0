"""Fitting a draft that has several floors."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.edges import length, spanned
from crowdweave.base.graphs import grouped
from crowdweave.base.shapes import Geometry, only_area
from crowdweave.importing.draft import Draft, Flight, Storey
from crowdweave.site.floor_plans.notes import Notes, listed, places
from crowdweave.site.venue.gaps import sealed
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import USUAL_DIAMETER
from crowdweave_protocol.shapes import polygons

MOUTH = 0.15  # m of floor that each end of a flight is given
SLIT = 0.03  # m round a flight that are no floor
OUTSIDE = ""  # to which the exits lead; no flight has this key


def _before(edge: Floats, other: Floats) -> Geometry:
    """The floor before one end of a flight."""
    away = edge.mean(axis=0) - other.mean(axis=0)
    return spanned(edge, edge + MOUTH * away / length(away))


def _mouths(flight: Flight) -> list[tuple[str, Geometry]]:
    return [(flight.start, _before(flight.foot, flight.head)), (flight.to, _before(flight.head, flight.foot))]


def _strip(flight: Flight) -> Geometry:
    return spanned(flight.foot, flight.head).buffer(SLIT, join_style="mitre")


def join_flights(draft: Draft) -> None:
    """Draw each floor up to its flights."""
    for flight in draft.flights.values():
        for name, mouth in _mouths(flight):
            storey = draft.storeys[name]
            storey.floor = only_area(storey.floor.union(mouth.difference(storey.walls)))


def level_part(draft: Draft, floor: str) -> Geometry:
    """What its flights leave of a floor."""
    strips = [_strip(flight) for flight in draft.flights.values() if floor in (flight.start, flight.to)]
    return only_area(draft.storeys[floor].floor.difference(shapely.union_all(strips)))


class Piece(NamedTuple):
    """A part of one floor within which people can walk."""

    floor: str
    area: Geometry


class Pieces:
    """The pieces of a draft's floors, as its flights link them to each other and to the exits."""

    def __init__(self, draft: Draft) -> None:
        pieces = [
            Piece(name, area)
            for name in draft.storeys
            for area in polygons(sealed(level_part(draft, name), USUAL_DIAMETER)[0])
        ]
        ways = [(OUTSIDE, draft.floors_of[f"exits.{key}"], area) for key, area in draft.exits.items()]
        ways += [(key, name, mouth) for key, flight in draft.flights.items() for name, mouth in _mouths(flight)]
        links = [
            (way, piece)
            for way, floor, area in ways
            for piece in pieces
            if piece.floor == floor and piece.area.intersection(area).area > 1e-6
        ]
        members: list[str | Piece] = [OUTSIDE, *pieces, *draft.flights]
        outside, *self._others = grouped(members, links)
        served = [member for member in outside if isinstance(member, Piece)]
        self.served = {
            name: shapely.MultiPolygon([piece.area for piece in served if piece.floor == name])
            for name in draft.storeys
        }

    def cut_off(self) -> Iterator[tuple[list[Piece], list[str]]]:
        """Each set of linked pieces that has no exit, with its flights."""
        for members in self._others:
            if pieces := [member for member in members if isinstance(member, Piece)]:
                yield pieces, sorted(member for member in members if isinstance(member, str))


def floor_under(draft: Draft, area: Geometry) -> str:
    """Of those that an area touches, the nearest to the ground."""
    return min(
        draft.storeys, key=lambda n: (not draft.storeys[n].floor.dwithin(area, 0.1), abs(draft.storeys[n].elevation))
    )


def part_at_stairs(draft: Draft, notes: Notes) -> None:
    """Make floors of the parts into which `draft.steps` cut a plan that lies in one plane."""
    flights = [Flight("", "", foot, head) for foot, head, _ in draft.steps]
    strips = shapely.union_all([_strip(flight) for flight in flights])
    level = only_area(draft.floor.difference(strips))
    pieces = polygons(sealed(level, USUAL_DIAMETER)[0])

    def piece_at(area: Geometry) -> int:
        return int(np.argmax(shapely.area(shapely.intersection(pieces, area))))

    ends = [[piece_at(mouth) for _, mouth in _mouths(flight)] for flight in flights] if pieces else []
    meets = all(level.intersection(m).area > m.area / 4 for f in flights for _, m in _mouths(f))
    if not ends or not meets or any(low == high for low, high in ends):
        problem = f"the stairs at {places(polygons(strips))}, since they do not part the plan into floors"
        return notes.left_out(f"{problem}. People cross them as level floor, so times are too short.")
    rises = np.zeros((len(ends), len(pieces)))
    np.put_along_axis(rises, np.array(ends), np.array([[-1.0, 1.0]]), axis=1)
    heights = np.linalg.lstsq(rises, np.array([rise for *_, rise in draft.steps]), rcond=None)[0]
    names = [
        draft.add_storey(f"floor_{n}", Storey(round(float(z - heights.min()), 3), piece))
        for n, (piece, z) in enumerate(zip(pieces, heights, strict=True), 1)
    ]
    for number, (flight, (low, high)) in enumerate(zip(flights, ends, strict=True), 1):
        draft.flights[f"stair{number}"] = flight._replace(start=names[low], to=names[high])
    join_flights(draft)
    lines = {key: line.buffer(0.1) for key, (line, _) in draft.doors.items()}
    for section, areas in (("exits", draft.exits), ("areas", draft.areas), ("doors", lines)):
        draft.floors_of |= {f"{section}.{key}": names[piece_at(area.buffer(0.01))] for key, area in areas.items()}
    for crowd in draft.groups.values():
        crowd.floor = names[piece_at(crowd.area)]
        for stop in crowd.via:
            stop.floor = names[piece_at(stop.area)]
    each = listed((f"{name} at {draft.storeys[name].elevation:g} m" for name in names), 20)
    return notes.guessed(f"the stairs part the plan into floors, with the usual risers: {each}.")
