"""Between the models' plane and the plan, in which all who steer give and get their places."""

from typing import Any

import numpy as np

from crowdweave.site.scenario.floors import stairwells_of
from crowdweave.site.venue.sheets import Sheets
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Site
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.messages import Level
from crowdweave_protocol.shapes import to_shape


def sheet_names(venue: Venue, points: Floats) -> list[str | None]:
    """For points of the plane. None on a plan without floors."""
    return [venue.sheets.names[sheet] or None for sheet in venue.sheets.locate(*points.T).sheet]


def shifts(venue: Venue, floors: list[str | None]) -> Floats:
    """What takes a point of the plan on each of some sheets into the plane."""
    numbers = {name or None: number for number, name in enumerate(venue.sheets.names)}
    return np.asarray(venue.sheets.shifts[[numbers[floor] for floor in floors]])


def _levels(sheets: Sheets) -> list[Level]:
    floors = zip(sheets.names, sheets.elevations, sheets.levels, strict=False)
    return [Level(name=name, elevation=height, area=to_shape(area)) for name, height, area in floors] + [
        Level(name=flight.name, elevation=sum(flight.elevations) / 2, area=to_shape(flight.strip(0, 1)), flight=True)
        for flight in sheets.flights
    ]


def site_of(venue: Venue) -> Site:
    scenario = venue.scenario
    names: dict[str, Any] = {
        key: list(getattr(scenario, key)) for key in ("groups", "exits", "doors", "stairs", "lines", "areas", "regions")
    }
    names["stairwells"] = list(stairwells_of(scenario))
    people = sum(group.count for group in scenario.groups.values()) + scenario.reserve
    return Site(seed=scenario.seed, people=people, max_time=scenario.max_time, floors=_levels(venue.sheets), **names)
