"""What the report says about floors and flights."""

from typing import Any

import numpy as np
import shapely

from crowdweave.outputs.report.markup import Html, note, section, table
from crowdweave.outputs.report.words import NONE, duration, figure
from crowdweave.records.run_record import RunRecord
from crowdweave.site.venue.flights import Flight
from crowdweave.site.venue.sheets import TILE, Sheets

SQUASH, GAP = 0.45, 1.15  # of a plan's depth in the stacked view; and of that, from one storey to the next


def sheets_data(sheets: Sheets) -> list[dict[str, object]]:
    """Each sheet's place in the plane, and how far it is lifted in the stacked view."""
    heights, storeys = sheets.heights, sheets.storeys
    bottom, top = shapely.total_bounds(sheets.levels)[1::2]
    least = np.diff(np.unique(heights[storeys])).min(initial=np.inf)
    lifts = (
        (heights - heights.min()) * GAP * SQUASH * (top - bottom) / (least if least < np.inf else np.ptp(heights) or 1)
    )
    return [
        {"name": name, "box": box.round(2).tolist(), "shift": shift.tolist(), "lift": lift, "storey": storey}
        for name, box, shift, lift, storey in zip(
            sheets.names,
            sheets.boxes + TILE / 12 * np.array([-1, -1, 1, 1]),
            sheets.shifts,
            lifts.tolist(),
            storeys.tolist(),
            strict=True,
        )
    ]


def _clear_after(own: dict[str, Any], summary: dict[str, Any], passers: bool) -> str:
    """When a floor or a flight was clear, with or without those who only passed on the stairs."""
    empty_since = own.get("empty_since", own["clear"])
    if summary["status"] != "finished":
        if own["inside"]:
            return f"not known: {own['inside']:,} still on it"
        return f"not known: empty since {duration(empty_since)}" if own["most_people"] else "not known: unused so far"
    if not own["most_people"]:
        return "not used"
    if passers:  # earlier releases rounded it up to the next coupling step
        return duration(min(empty_since, summary["egress_time"]["last"]))
    return duration(own["clear"]) if own["clear"] else "only passed"


def _peaks(run: RunRecord, count: int) -> list[str]:
    """By floor and flight: its highest density."""
    peaks = np.zeros(count)
    if (density := run.density) and density.tiling.sections:
        np.maximum.at(peaks, density.tiling.surfaces(density.counts.tiles), density.peak)
    return [figure(peak or None, 1) for peak in peaks.tolist()]


def floors_section(run: RunRecord) -> list[Html]:
    if not (sheets := run.venue.sheets) or "floors" not in (summary := run.summary):
        return []
    figures = summary["floors"] | summary["stairs"]
    peaks = dict(zip(sheets.surfaces, _peaks(run, len(sheets.surfaces)), strict=True))
    finished = summary["status"] == "finished"
    tells_passers = finished and all("empty_since" in own for own in figures.values())

    def cells(name: str) -> list[str]:
        return [f"{figures[name]['most_people']:,}", peaks[name], _clear_after(figures[name], summary, True)]

    floors, stairs = [], [(sum(f.elevations) / 2, _flight_row(f) + cells(f.name)) for f in sheets.flights]
    for name, height, level, storey in zip(
        sheets.names, sheets.elevations, sheets.levels, sheets.storeys, strict=False
    ):
        if storey:
            floors.append([name, f"{height:g} m", f"{level.area:,.0f} m²", *cells(name)])
            floors[-1][-1:-1] = [_clear_after(figures[name], summary, False)] * tells_passers
        else:
            stairs.append((height, [name, f"landing of {level.area:.1f} m², at {height:g} m", NONE, *cells(name)]))
    counts, clear = ["#Most people at once", "#Peak people/m²"], "#" * finished + "Clear after"
    times = [clear] * (tells_passers or not finished) + ["#Last person left after"] * finished
    how = (
        "The run ended with people who were not out, and any of them might still have come to a floor or a flight."
        if not finished
        else "A floor's clear time does not count those who only pass it on the stairs, but its other figures do."
        if tells_passers
        else "This folder does not tell a floor's own people from those who only passed it on the stairs."
    )
    stairs.sort(key=lambda entry: -entry[0])
    contents = [
        table(["Floor", "#Elevation", "#Area", *counts, *times], floors[::-1]),
        note(how),
        table(["Flight or landing", "Kind", "#Width", *counts, clear], [row for _, row in stairs]),
    ]
    return [section("Floors and stairs", contents)]


def _flight_row(flight: Flight) -> list[str]:
    way = "up" if flight.grade > 0 else "down" if flight.grade < 0 else "level"
    spec = flight.spec
    return [flight.name, f"{spec.kind}, {way} from “{spec.start}” to “{spec.to}”", f"{flight.width:.2f} m"]
