"""Fitting a draft that has several floors."""

from collections import defaultdict

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.importing.draft import DIAMETER, Draft, Flight, Storey
from crowdweave.site.floor_plans.notes import Notes, listed, places, sized
from crowdweave.site.venue.gaps import sealed
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.shapes import polygons

MOUTH = 0.15  # m of floor that each end of a flight is given
SLIT = 0.03  # m round a flight that are no floor


def _before(edge: Floats, other: Floats) -> Geometry:
    """The floor before one end of a flight."""
    away = edge.mean(axis=0) - other.mean(axis=0)
    return shapely.MultiPoint([*edge, *(edge + MOUTH * away / np.hypot(*away))]).convex_hull


def _mouths(flight: Flight) -> list[tuple[str, Geometry]]:
    return [(flight.start, _before(flight.foot, flight.head)), (flight.to, _before(flight.head, flight.foot))]


def _strip(flight: Flight) -> Geometry:
    return shapely.MultiPoint([*flight.foot, *flight.head]).convex_hull.buffer(SLIT, join_style="mitre")


def join_flights(draft: Draft) -> None:
    """Draw each floor up to its flights."""
    for flight in draft.flights.values():
        for name, mouth in _mouths(flight):
            draft.storeys[name].floor = only_area(draft.storeys[name].floor.union(mouth))


def floors_with_a_way_out(draft: Draft) -> dict[str, Geometry]:
    """By floor, the part of it from which an exit can be reached."""
    strips: dict[str, list[Geometry]] = defaultdict(list)
    for flight in draft.flights.values():
        strips[flight.start] += [_strip(flight)]
        strips[flight.to] += [_strip(flight)]
    pieces = {
        name: polygons(sealed(only_area(storey.floor.difference(shapely.union_all(strips[name]))), DIAMETER)[0])
        for name, storey in draft.storeys.items()
    }

    def under(name: str, area: Geometry) -> list[tuple[str, int]]:
        return [(name, n) for n, piece in enumerate(pieces[name]) if piece.intersection(area).area > 1e-6]

    linked = DisjointSet(["out", *((name, n) for name, own in pieces.items() for n in range(len(own)))])
    links: list[list[object]] = [
        ["out", *under(draft.floors_of[f"exits.{key}"], area)] for key, area in draft.exits.items()
    ]
    links += [[piece for mouth in _mouths(flight) for piece in under(*mouth)] for flight in draft.flights.values()]
    for link in links:
        for piece in link:
            linked.merge(link[0], piece)
    return {
        name: shapely.MultiPolygon([piece for n, piece in enumerate(own) if linked.connected("out", (name, n))])
        for name, own in pieces.items()
    }


def drop_unreached(draft: Draft, served: dict[str, Geometry], notes: Notes) -> None:
    """A floor to which nothing leads, such as a roof."""
    used = {*draft.floors_of.values(), *(crowd.floor for crowd in draft.groups.values())}
    used |= {name for flight in draft.flights.values() for name in (flight.start, flight.to)}
    for name in list(draft.storeys) if draft.exits else ():
        if name not in used and served[name].is_empty:
            notes.left_out(
                f"the floor {name}, which has no stair and no exit: {sized([draft.storeys.pop(name).floor])}."
            )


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
    pieces = polygons(sealed(level, DIAMETER)[0])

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
