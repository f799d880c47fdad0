"""Saying where something is by the names that the scenario has."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.records.results.floors import storeys_of
from crowdweave.records.results.occupancy import parts_of
from crowdweave.records.results.places import local_points, origins_of, place_names
from crowdweave.site.building.openings import Opening
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats

KINDS = {"areas": "area", "exits": "exit", "doors": "door", "lines": "line", "stairs": "flight"}
QUOTES = "“”"
MOST_PHRASES, MOST_ON_A_FLOOR = 12, 3  # floors or places that are listed, and places on one floor


def described(venue: Venue, opening: Opening) -> dict[str, Any]:
    """An opening's `name`, `floor` and `points`, in the plan's own coordinates."""
    points, middle = opening.edges.reshape(-1, 2), opening.edges.mean(axis=(0, 1))
    points = points[np.diff(points, axis=0, prepend=np.inf).any(axis=1)]
    (shift,), floor = origins_of(venue, middle[None])
    kind, _, name = opening.key.partition(".")
    if kind == "stairs":
        name = " of ".join(name.rpartition(".")[::-2])
    elif kind == "gaps":
        name = f"{opening.width:.1f} m gap at {venue.place(*middle)}"
    floor = floor["floor"][0].as_py() if floor else None
    return {"name": name, "floor": floor, "points": (points + shift).round(3).tolist()}


def landmarks(venue: Venue, surface: int, kinds: Collection[str] = KINDS) -> dict[str, Geometry]:
    """By dotted key: those on one floor. A flight has none."""
    marks = {f"areas.{name}": area for name, area in venue.areas.items()}
    marks |= {f"exits.{name}": opening.area for name, opening in venue.ways_out.items()}
    marks |= {f"doors.{name}": shapely.LineString(ends) for name, ends in venue.doors.items()}
    marks |= {f"lines.{name}": shapely.LineString(ends) for name, ends in venue.lines.items()}
    floor = (sheets := venue.sheets).surfaces[surface]
    marks = {
        key: mark for key, mark in marks.items() if sheets.floors_of[key] == floor and surface < len(sheets.levels)
    }
    for ends, flight, way in sheets.mouths():
        if (flight.spec.start if way > 0 else flight.spec.to) == floor:
            marks[f"stairs.{flight.name}"] = shapely.LineString(ends)
    return {key: mark for key, mark in marks.items() if key.partition(".")[0] in kinds}


def called(key: str, quotes: str = QUOTES) -> str:
    kind, _, name = key.partition(".")
    return f"{KINDS[kind]} {name.join(quotes)}"


def _gathered(venue: Venue, surface: int, points: Geometry) -> list[dict[str, Any]]:
    floor = {"floor": venue.sheets.surfaces[surface]} if venue.sheets else {}
    marks = landmarks(venue, surface, ("exits", "doors"))
    if not marks and surface in np.flatnonzero(storeys_of(venue.sheets)):
        marks = landmarks(venue, surface, ("stairs",))
    if not marks:
        return [floor | {"nearest": None, "people": len(points), "distance": None}]
    tree, keys = shapely.STRtree([*marks.values()]), list(marks)
    (_, nearest), metres = tree.query_nearest(points, return_distance=True, all_matches=False)
    return [
        floor | {"nearest": keys[mark], "people": len(own), "distance": [float(own.min()), float(own.max())]}
        for mark in np.unique(nearest)
        for own in [metres[nearest == mark]]
    ]


def left_inside(venue: Venue, time: float, x: Floats, y: Floats) -> dict[str, Any]:
    """People by their floor and the nearest door or exit on it, or the nearest flight if a storey has neither."""
    points, surfaces = shapely.points(x, y), venue.sheets.surfaces_at(venue.sheets.locate(x, y))
    places = [place for n in np.unique(surfaces) for place in _gathered(venue, n, points[surfaces == n])]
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
