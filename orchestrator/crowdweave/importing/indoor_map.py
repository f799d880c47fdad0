"""Several levels of an indoor map, joined by its `highway=steps`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from crowdweave.base.limits import PlanError
from crowdweave.importing.draft import Draft, Flight, Storey
from crowdweave.importing.drawn import draft_of
from crowdweave.site.floor_plans.drawing import Figure, Reading
from crowdweave.site.floor_plans.floor_plan import plan_of
from crowdweave.site.floor_plans.geojson import read_geojson
from crowdweave.site.floor_plans.levels import levels_of
from crowdweave.site.floor_plans.notes import counted, places

STOREY = 4.0  # m from one level to the next
WIDTHS = {"stair": 2.0, "escalator": 1.0}  # m where the map gives none
STRAIGHT = 0.97  # of a way's length that lies between its ends
NEAR = 0.1  # m within which a flight's end must come to its floor


def _flight(steps: Figure, low: str, high: str, draft: Draft) -> Flight | None:
    """`incline` tells its foot; and else the floors that its ends touch."""
    tags, ends = steps.properties, shapely.get_coordinates(steps.geometry)[[0, -1]]
    floors = [draft.storeys[low].floor, draft.storeys[high].floor]
    fits = [bool(shapely.dwithin(floors, shapely.points(ends[::way]), NEAR).all()) for way in (1, -1)]
    upward = {"up": True, "down": False}.get(str(tags.get("incline")), fits[0] if fits[0] != fits[1] else None)
    along, kind = ends[1] - ends[0], "stair" if tags.get("conveying", "no") == "no" else "escalator"
    if upward is None or not fits[not upward] or np.hypot(*along) <= STRAIGHT * steps.geometry.length:
        return None
    try:
        width = float(str(tags.get("width")).removesuffix("m"))
    except ValueError:
        width = math.nan
    across = along[::-1] * (1, -1) / np.hypot(*along) * (width if 0.5 <= width <= 50 else WIDTHS[kind])
    first, last = ends[:, None] + np.outer((-0.5, 0.5), across)
    start, to = (low, high) if upward else (high, low)
    return (
        Flight(to, start, last, first, kind)
        if tags.get("conveying") == "backward"
        else Flight(start, to, first, last, kind)
    )


def read_levels(document: Any, reading: Reading) -> Draft:
    draft, notes, names, ways = Draft(shapely.MultiPolygon()), reading.notes, dict[str, str](), dict[bytes, Figure]()
    try:
        levels = sorted({float(level) + 0 for level in str(reading.level).split(",")})
    except ValueError:
        raise PlanError(f"--level {reading.level}: write several levels as numbers, such as --level=-1,0.") from None
    for level in levels:
        drawing = read_geojson(document, own := replace(reading, level=f"{level:g}", other_levels=True))
        steps = [
            f
            for f in drawing.figures
            if f.properties.get("highway") == "steps" and f.geometry.geom_type == "LineString"
        ]
        ways |= {figure.geometry.wkb + str(levels_of(figure)).encode(): figure for figure in steps}
        flat = draft_of(plan_of(drawing, own), notes)
        name = names[f"{level:g}"] = draft.add_storey(
            f"level_{level:g}".replace("-", "minus_"), Storey(STOREY * level, flat.floor)
        )
        for key, area in flat.exits.items():
            draft.add_exit(key, area, name)
        for key, crowd in flat.groups.items():
            draft.add_group(key, replace(crowd, exits=[], floor=name))
    lost = []
    for way in ways.values():
        joined = [name for level, name in names.items() if level in levels_of(way)]
        if len(joined) > 1 and (flight := _flight(way, joined[0], joined[-1], draft)):
            draft.flights[f"{flight.kind}{len(draft.flights) + 1}"] = flight
        else:
            lost.append(way.geometry)
    widths = (
        f"where the map gives none, a stair is {WIDTHS['stair']:g} m wide and an escalator {WIDTHS['escalator']:g} m"
    )
    notes.guessed(f"levels are {STOREY:g} m apart, and joined by {counted(len(draft.flights), 'flight')}; {widths}.")
    if lost:
        why = "They bend, have no `incline`, or do not join two of these floors"
        notes.to_do(f"the steps at {places(lost)} are left out. {why}. If people take them, add [stairs].")
    return draft
