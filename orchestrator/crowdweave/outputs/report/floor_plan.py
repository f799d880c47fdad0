"""The plan, for the script that draws it and in words."""

from typing import Any

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.outputs.report.floor_maps import maps_data, rings
from crowdweave.outputs.report.floors import sheets_data
from crowdweave.outputs.report.markup import Content, Html, tag
from crowdweave.records.results.landmarks import called, landmarks
from crowdweave.records.results.tiling import Tiling
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Bools, Floats
from crowdweave_protocol.shapes import polygons

SEAM_REACH = 2.0  # m from a square's centre, within which a seam's strip may lie in the square


def _line(venue: Venue, name: str) -> Floats:
    """One across a flight is drawn on the sheet that has that part of it."""
    sheets, ends = venue.sheets, np.array(venue.scenario.lines[name].points)
    middle, surface = ends.mean(axis=0), sheets.surfaces.index(sheets.floors_of[f"lines.{name}"])
    return np.asarray(ends + np.ravel(sheets.to_plane(middle[:1], middle[1:], np.array([surface]))) - middle)


def _named(areas: dict[str, Geometry]) -> list[dict[str, Any]]:
    return [
        {"name": name, "rings": rings(area), "size": area.area**0.5}
        | {"at": max(polygons(area), key=shapely.area).point_on_surface().coords[0]}
        for name, area in areas.items()
    ]


def plan_data(venue: Venue) -> dict[str, Any]:
    """In local coordinates: a canvas has too few digits for those of a map."""
    return {
        "origin": venue.origin.tolist(),
        "bounds": venue.floor.bounds,
        "sheets": sheets_data(venue.sheets) if venue.sheets else None,
        **(maps_data(venue.sheets) if venue.sheets else {}),
        "floor": rings(venue.floor),
        "regions": [ring for core in list(venue.cores.values())[1:] for ring in rings(core)],
        "exits": _named({name: opening.area for name, opening in venue.ways_out.items()}),
        "areas": _named(venue.areas),
        "lines": [{"name": name, "points": _line(venue, name).ravel().tolist()} for name in venue.lines],
        "doors": [{"name": name, "points": ends.ravel().tolist()} for name, ends in venue.doors.items()],
    }


def on_a_seam(venue: Venue, centres: Floats) -> Bools:
    points, cores = shapely.points(centres), list(venue.cores.values())
    shapely.prepare(cores)
    return np.asarray(np.sum([shapely.dwithin(core, points, SEAM_REACH) for core in cores], axis=0) > 1)


def whereabouts(tiling: Tiling, tile: int) -> str:
    """A tile by its floor or flight, by what lies near it, and by its coordinates."""
    venue, sheets, tiles = tiling.venue, tiling.sheets, np.array([tile])
    (centre,), (surface,) = tiling.centres(tiles), tiling.surfaces(tiles).tolist()
    parts, point, (x, y) = [], shapely.Point(centre), centre + venue.origin
    marks = landmarks(venue, surface)
    if sheets:
        name, (x, y) = sheets.surfaces[surface], centre - sheets.shifts[sheets.locate(*centre[:, None]).sheet[0]]
        parts.append(f"on “{name}”" if surface < len(sheets.levels) else f"on flight “{name}”")
        if flights := [f"flight “{flight}”" for flight in tiling.flights_counted_in(tile) if flight != name]:
            parts, marks = [f"in a square that counts “{name}” together with {' and '.join(flights)}"], {}
    if marks and tile < tiling.squares:
        mark = min(marks, key=lambda key: marks[key].distance(point))
        distance = marks[mark].distance(point)
        close = "in" if mark.startswith("areas.") and not distance else "at"
        parts.append(f"{close if distance < 1 else f'{distance:,.0f} m from'} {called(mark)}")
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
