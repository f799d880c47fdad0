"""Between the models' plane and the columns of a table, which have the plan's own coordinates."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crowdweave.records.results.tables import named
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats, Ints


def plan_columns(venue: Venue, x: Floats, y: Floats) -> dict[str, Any]:
    """`x` and `y`, and with floors `floor` and `z`."""
    if not (sheets := venue.sheets):  # the quick way, for millions of rows
        return {"x": x + venue.origin[0], "y": y + venue.origin[1]}
    x, y, surfaces, z = sheets.to_plan(x, y)
    return {"x": x, "y": y, "floor": named(surfaces, sheets.surfaces), "z": z}


def origins_of(venue: Venue, points: Floats) -> tuple[Floats, dict[str, Any]]:
    """For areas, each given by a point, that may cover a floor and its flights: what to add, and the column `floor`."""
    homes = (sheets := venue.sheets).locate(*points.T).sheet
    return -sheets.shifts[homes], {"floor": named(homes, sheets.names)} if sheets else {}


def floors_in(table: Any, names: list[str]) -> Ints:
    if "floor" not in table.column_names:
        return np.zeros(len(table), np.int32)
    return np.asarray(pc.index_in(table["floor"].cast(pa.string()), pa.array(names)).to_numpy())


def read_origins(venue: Venue, table: Any) -> Floats:
    """By row of a table that was written with `origins_of`."""
    return np.asarray(-venue.sheets.shifts[floors_in(table, venue.sheets.names)])


def place_names(venue: Venue) -> list[str]:
    return ["x", "y", *["floor"] * bool(venue.sheets)]


def local_points(venue: Venue, table: Any) -> tuple[Floats, Floats]:
    """Those of a table that has the columns of `place_names`."""
    return venue.sheets.to_plane(table["x"].to_numpy(), table["y"].to_numpy(), floors_in(table, venue.sheets.surfaces))
