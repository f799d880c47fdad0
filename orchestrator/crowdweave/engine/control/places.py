"""Between the models' plane and the plan, in which all who steer give and get their places."""

from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from crowdweave.base.shapes import Geometry
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Costs, Site, Squares
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.messages import Level
from crowdweave_protocol.shapes import to_shape


def sheet_names(venue: Venue, points: Floats) -> list[str | None]:
    """For points of the plane. None on a plan without floors."""
    if not (sheets := venue.sheets):
        return [None] * len(points)
    return [sheets.names[sheet] for sheet in sheets.locate(*points.T).sheet]


def shifts(venue: Venue, floors: list[str | None]) -> Floats:
    """What takes a point of the plan on each of some sheets into the plane."""
    if not (sheets := venue.sheets):
        return np.tile(-venue.origin, (len(floors), 1))
    numbers = {name: number for number, name in enumerate(sheets.names)}
    return np.asarray(sheets.shifts[[numbers[floor or ""] for floor in floors]])


def in_the_plane(venue: Venue, shape: Geometry, floor: str | None) -> Geometry:
    """`floor` may be any floor or flight."""
    return venue.sheets.placed(shape, floor or "") if venue.sheets else translate(shape, *-venue.origin)


def on_the_plan(venue: Venue, x: Floats, y: Floats) -> tuple[Floats, Floats, Ints, Floats]:
    """The x and y of some points, the numbers of their floors or flights, and their heights."""
    if venue.sheets:
        return venue.sheets.to_plan(x, y)
    return x + venue.origin[0], y + venue.origin[1], np.zeros(len(x), np.int32), np.zeros(len(x))


def costs_of(venue: Venue, squares: Squares) -> Costs:
    flat = squares.x - venue.origin[0], squares.y - venue.origin[1]
    x, y = venue.sheets.to_plane(squares.x, squares.y, squares.floor) if venue.sheets else flat
    return Costs(x, y, squares.side, squares.value)


def _levels(venue: Venue) -> list[Level]:
    if not (sheets := venue.sheets):
        floor = shapely.transform(venue.drawn.floor, lambda points: points + venue.drawn.origin)
        return [Level(name="", elevation=0, area=to_shape(floor))]
    floors = zip(sheets.names, sheets.elevations, sheets.levels, strict=False)
    return [Level(name=name, elevation=height, area=to_shape(area)) for name, height, area in floors] + [
        Level(name=flight.name, elevation=sum(flight.elevations) / 2, area=to_shape(flight.strip(0, 1)), flight=True)
        for flight in sheets.flights
    ]


def site_of(venue: Venue) -> Site:
    scenario = venue.scenario
    names: dict[str, Any] = {
        key: list(getattr(scenario, key)) for key in ("groups", "exits", "doors", "lines", "areas", "regions")
    }
    people = sum(group.count for group in scenario.groups.values()) + scenario.reserve
    return Site(seed=scenario.seed, people=people, max_time=scenario.max_time, floors=_levels(venue), **names)
