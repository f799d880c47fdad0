"""The plan, for the script that draws it and in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.outputs.report.floor_maps import maps_data, rings
from crowdweave.outputs.report.floors import sheets_data
from crowdweave.outputs.report.markup import Content, Html, tag
from crowdweave.records.results.closures import closable_names
from crowdweave.records.results.landmarks import beside, in_the_plane, landmarks
from crowdweave.records.results.tiling import SIDE, Tiling
from crowdweave.site.scenario.floors import closable_ends
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Bools, Floats
from crowdweave_protocol.shapes import polygons

SEAM_REACH = 2.0  # m from a square's centre, within which a seam's strip may lie in the square


def _line(venue: Venue, name: str) -> Floats:
    return in_the_plane(venue, venue.scenario.lines[name].points, venue.sheets.floors_of[f"lines.{name}"])


def _stairs(venue: Venue, names: dict[str, str]) -> list[dict[str, Any]]:
    """The stairwells and the flights, each with the `bars` at which it shuts."""
    sheets, ends = venue.sheets, closable_ends(venue.scenario)
    mouths = {f"stairs.{own.name}.{'foot' if way > 0 else 'head'}": (edge, own) for edge, own, way in sheets.mouths()}
    areas = {flight.name: rings(sheets.placed(None, flight.name)) for flight in sheets.flights}
    return [
        {"id": names[key], "bars": [mouths[end][0].ravel().tolist() for end in own]}
        | {"rings": [ring for name in dict.fromkeys(mouths[end][1].name for end in own) for ring in areas[name]]}
        for kind in ("stairwells.", "stairs.")
        for key, own in ends.items()
        if key.startswith(kind)
    ]


def _named(areas: dict[str, Geometry]) -> list[dict[str, Any]]:
    return [
        {"name": name, "rings": rings(area), "size": area.area**0.5}
        | {"at": max(polygons(area), key=shapely.area).point_on_surface().coords[0]}
        for name, area in areas.items()
    ]


def plan_data(venue: Venue) -> dict[str, Any]:
    """In local coordinates: a canvas has too few digits for those of a map."""
    names, exits = closable_names(venue.scenario), {name: way_out.area for name, way_out in venue.ways_out.items()}
    return {
        "origin": venue.origin.tolist(),
        "bounds": venue.floor.bounds,
        **({"sheets": sheets_data(venue.sheets), **maps_data(venue.sheets)} if venue.sheets else {}),
        "floor": rings(venue.floor),
        "regions": [ring for core in list(venue.cores.values())[1:] for ring in rings(core)],
        "exits": [own | {"id": names[f"exits.{own['name']}"]} for own in _named(exits)],
        "areas": _named(venue.areas),
        "lines": [{"name": name, "points": _line(venue, name).ravel().tolist()} for name in venue.lines],
        "doors": [
            {"name": name, "id": names[f"doors.{name}"], "points": ends.ravel().tolist()}
            for name, ends in venue.doors.items()
        ],
        "stairs": _stairs(venue, names),
    }


def on_a_seam(venue: Venue, centres: Floats) -> Bools:
    points, cores = shapely.points(centres), list(venue.cores.values())
    shapely.prepare(cores)
    return np.asarray(np.sum([shapely.dwithin(core, points, SEAM_REACH) for core in cores], axis=0) > 1)


def whereabouts(tiling: Tiling, tile: int, queues: Sequence[dict[str, Any]]) -> str:
    """A tile by its floor or flight, by what lies near it, and by its coordinates. `queues` are a summary's."""
    venue, sheets, tiles = tiling.venue, tiling.sheets, np.array([tile])
    (centre,), (surface,) = tiling.centres(tiles), tiling.surfaces(tiles).tolist()
    (x,), (y,), *_ = sheets.to_plan(*centre[:, None])
    name, point = sheets.surfaces[surface], shapely.Point(centre)
    marks = {f"areas.{key}": area for key, area in venue.areas.items()}
    marks |= {f"lines.{key}": shapely.LineString(ends) for key, ends in venue.lines.items()}
    marks = {key: mark for key, mark in marks.items() if sheets.floors_of[key] == name}
    marks = landmarks(venue, surface, queues) | marks
    parts = [f"on “{name}”" if surface < len(sheets.levels) else f"on flight “{name}”"] * bool(name)
    if flights := [f"flight “{flight}”" for flight in tiling.flights_counted_in(tile) if flight != name]:
        parts = [f"in a square that counts “{name}” together with {' and '.join(flights)}"]
    elif marks and tile < tiling.squares:
        # An opening within a square's side says more than the measuring area round it.
        mark = min(marks, key=lambda key: marks[key].distance(point) + SIDE * key.startswith(("areas.", "lines.")))
        parts.append(beside(mark, marks[mark].distance(point)))
    parts.append(f"around ({x:.1f}, {y:.1f})")
    return ", ".join(parts + ["on a seam between models"] * bool(on_a_seam(venue, centre)))


def button(text: str, action: str, label: str | None = None, **attributes: object) -> Html:
    return tag("button", text, type="button", data_action=action, aria_label=label, title=label, **attributes)


def viewer(name: str, title: str, *below: Content) -> Html:
    """A view of the plan, which the script fills in by its name."""
    tools = [
        tag("select", name="floor", aria_label="Floor", autocomplete="off", hidden=""),
        button("+", "in", "Zoom in"),
        button("\N{MINUS SIGN}", "out", "Zoom out"),
        button("Fit", "fit", "Show the whole plan"),
        button("Stack", "stack", "Show the floors above each other", hidden=""),
    ]
    stage = [
        tag("div", tools, class_="tools"),
        tag("canvas", "This picture needs JavaScript.", tabindex=0, role="img", aria_label=title),
        tag("div", class_="readout"),
    ]
    return tag("figure", tag("div", stage, class_="stage"), *below, id=f"{name}-view", class_="viewer")
