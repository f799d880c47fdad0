"""Saying where something is by the openings near it, and by the other names that the scenario has."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.records.results.occupancy import parts_of
from crowdweave.records.results.places import local_points, place_names
from crowdweave.site.building.building import Building
from crowdweave.site.building.openings import Opening
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats

KINDS = {
    "areas": "area",
    "exits": "exit",
    "doors": "door",
    "lines": "line",
    "stairs": "flight",
    "stairwells": "stairwell",
}
GAP = re.compile(r"[\d.]+ m gap at \(.+?\)")  # as `_key_of` words it
QUOTES = "“”"
MOST_PHRASES, MOST_ON_A_FLOOR = 12, 3  # floors or places that are listed, and places on one floor


def _key_of(venue: Venue, opening: Opening) -> str:
    """As `called` takes it. A gap has no name, and goes by its width and its place."""
    if opening.key.startswith("gaps."):
        (x,), (y,), *_ = venue.sheets.to_plan(*opening.edges.mean(axis=1).T)
        return f"gaps.{opening.width:.1f} m gap at ({x:.1f}, {y:.1f})"
    return opening.key.rpartition(".")[0] if opening.flight >= 0 else opening.key


def described(venue: Venue, opening: Opening) -> dict[str, Any]:
    """An opening's `name`, `floor` and `points`, in the plan's own coordinates."""
    sheets, points = venue.sheets, opening.edges.reshape(-1, 2)
    at, name = sheets.locate(*points.mean(axis=0)[:, None]), _key_of(venue, opening).partition(".")[2]
    floor = sheets.surfaces[sheets.surfaces_at(at)[0]] or None
    if opening.flight >= 0:
        name = f"{opening.key.rpartition('.')[2]} of {name}"
    elif floor and opening.key.startswith("gaps."):
        name += f" on {floor}"
    points = points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)] - sheets.shifts[at.sheet]
    return {"name": name, "floor": floor, "points": points.round(3).tolist()}


def in_the_plane(venue: Venue, points: list[list[float]], floor: str | None) -> Floats:
    """A line of the plan. One across a flight goes to the sheet that has that part of it."""
    sheets, middle = venue.sheets, np.mean(points, axis=0)
    home = sheets.to_plane(middle[:1], middle[1:], np.array([sheets.surfaces.index(floor or "")]))
    return np.asarray(np.array(points) + np.ravel(home) - middle)


def landmarks(venue: Venue, surface: int, queues: Sequence[dict[str, Any]]) -> dict[str, Geometry]:
    """By dotted key, on one floor: its exits, doors and flights, and the gaps among a summary's `openings`."""
    sheets, floor = venue.sheets, venue.sheets.surfaces[surface]
    marks = {f"exits.{name}": way_out.area for name, way_out in venue.ways_out.items()}
    marks |= {f"doors.{name}": shapely.LineString(ends) for name, ends in venue.doors.items()}
    marks = {key: mark for key, mark in marks.items() if sheets.floors_of[key] == floor}
    for ends, flight, way in sheets.mouths():
        if (flight.spec.start if way > 0 else flight.spec.to) == floor:
            marks[f"stairs.{flight.name}"] = shapely.LineString(ends)
    for own in queues:
        if (own["floor"] or "") == floor and (gap := GAP.match(own["name"])):
            marks[f"gaps.{gap[0]}"] = shapely.LineString(in_the_plane(venue, own["points"], floor))
    return marks


def called(key: str, quotes: str = QUOTES) -> str:
    kind, _, name = key.partition(".")
    return f"the {name}" if kind == "gaps" else f"{KINDS[kind]} {name.join(quotes)}"


def beside(key: str, distance: float, quotes: str = QUOTES) -> str:
    close = "in" if key.startswith("areas.") and not distance else "at"
    return f"{close if distance < 1 else f'{distance:,.0f} m from'} {called(key, quotes)}"


def by_an_opening(venue: Venue, building: Building, x: float, y: float) -> str:
    """A point of the plane for a warning: its place in the plan, and the nearest opening on its sheet."""
    sheets = venue.sheets.locate(*np.vstack([(x, y), building.edges.mean(axis=1)]).T).sheet
    if not len(edges := np.flatnonzero(sheets[1:] == sheets[0])):
        return venue.place(x, y)
    distances = shapely.distance(shapely.linestrings(building.edges[edges]), shapely.Point(x, y))
    key = _key_of(venue, building.openings[building.owners[edges[distances.argmin()]]])
    return f"{venue.place(x, y)}, " + beside(key, distances.min(), quotes='""')


def _gathered(marks: dict[str, Geometry], points: Geometry) -> list[dict[str, Any]]:
    if not marks:
        return [{"nearest": None, "people": len(points), "distance": None}]
    tree, keys = shapely.STRtree([*marks.values()]), list(marks)
    (_, nearest), metres = tree.query_nearest(points, return_distance=True, all_matches=False)
    return [
        {"nearest": keys[mark], "people": len(own), "distance": [float(own.min()), float(own.max())]}
        for mark in np.unique(nearest)
        for own in [metres[nearest == mark]]
    ]


def left_inside(
    venue: Venue, time: float, x: Floats, y: Floats, queues: Sequence[dict[str, Any]] = ()
) -> dict[str, Any]:
    """People by their floor and the nearest of its landmarks."""
    points, sheets = shapely.points(x, y), venue.sheets
    surfaces = sheets.surfaces_at(sheets.locate(x, y))
    places = [
        ({"floor": sheets.surfaces[surface]} if sheets else {}) | place
        for surface in np.unique(surfaces)
        for place in _gathered(landmarks(venue, surface, queues), points[surfaces == surface])
    ]
    return {"time": time, "places": sorted(places, key=lambda place: -place["people"])}


def left_in_the_last_frame(folder: Path, venue: Venue, finish_times: Floats | None) -> dict[str, Any] | None:
    """As `left_inside`, for a run whose summary does not have it."""
    if not (parts := [part for part in parts_of(folder) if pq.read_metadata(part).num_rows]):
        return None
    table = pq.ParquetFile(parts[-1]).read(["time", "id", *place_names(venue)], use_threads=False)
    table = table.filter(pc.equal(table["time"], time := pc.max(table["time"])))
    x, y = local_points(venue, table)
    inside = slice(None) if finish_times is None else np.isnan(finish_times[table["id"].to_numpy()])
    return left_inside(venue, time.as_py(), x[inside], y[inside])


def _near(place: dict[str, Any], quotes: str) -> str:
    near, far = math.floor(place["distance"][0]), math.floor(place["distance"][1]) + 1
    reach = f"between {near:,} and {far:,} m from" if near else f"within {far:,} m of"
    return f"{reach} {called(place['nearest'], quotes)}"


def _people(places: list[dict[str, Any]]) -> int:
    return sum(place["people"] for place in places)


def _in_words(places: list[dict[str, Any]], quotes: str) -> str:
    """Those of one floor, or one place of a plan without floors."""
    text = f"{_people(places):,}" + (f" on {places[0]['floor'].join(quotes)}" if "floor" in places[0] else "")
    if len(places) == 1:
        return f"{text} {_near(places[0], quotes)}" if places[0]["nearest"] else text
    return f"{text}, of whom " + ", ".join(
        f"{own['people']:,} {_near(own, quotes)}" for own in places[:MOST_ON_A_FLOOR]
    )


def where_left(people: dict[str, int], left: dict[str, Any] | None, quotes: str = QUOTES) -> list[str]:
    """Phrases that account for everyone who is not out. `people` and `left` are those of a summary."""
    floors: dict[str | int, list[dict[str, Any]]] = {}
    for number, place in enumerate(left["places"] if left else []):
        floors.setdefault(place.get("floor", number), []).append(place)
    listed = sorted(floors.values(), key=_people, reverse=True)[:MOST_PHRASES]
    phrases = [_in_words(places, quotes) for places in listed]
    if (others := people["inside"] - sum(map(_people, listed))) > 0:
        phrases.append(f"{others:,} {'elsewhere ' * bool(listed)}on the plan")
    return phrases + [f"{people['waiting']:,} not yet on the plan"] * bool(people["waiting"])
