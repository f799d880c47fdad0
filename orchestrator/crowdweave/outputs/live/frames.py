"""A moment of a run as the live page gets it: JSON, in the forms that the report's replay reads."""

import json
from typing import Any

import numpy as np
from shapely.affinity import translate

from crowdweave.base.shapes import Geometry
from crowdweave.outputs.report.crowding import tiles_data
from crowdweave.outputs.report.floor_maps import rings
from crowdweave.outputs.report.frames import Raster, frame_of
from crowdweave.outputs.report.replay import crowd_data
from crowdweave.outputs.report.smoke import smoke_data
from crowdweave.records.results.tiling import Tiling
from crowdweave.site.coupling.align import ObservedStates
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Squares
from crowdweave_protocol.arrays import Floats, Ints, distinct

MOST_PEOPLE = 100_000  # in a frame


class Encoder:
    def __init__(self, venue: Venue) -> None:
        self.venue, self.shift = venue.drawn, venue.origin - venue.drawn.origin
        self._tiling = Tiling(self.venue)

    def _squares(self, x: Floats, y: Floats) -> dict[str, Any]:
        return tiles_data(self._tiling, np.unique(self._tiling.at(x, y)), {})

    def _smoke(self, squares: Squares) -> dict[str, Any]:
        x, y = self.venue.sheets.to_plane(squares.x, squares.y, squares.floor)
        return smoke_data(np.zeros(len(x)), x, y, squares.side[0], squares.value)

    def encoded(
        self,
        state: dict[str, Any],
        models: list[dict[str, Any]],
        people: ObservedStates,
        groups: Ints,
        patches: Geometry,
        smoke: Squares | None,
    ) -> bytes:
        share = -(-len(people) // MOST_PEOPLE) or 1
        shown, raster = people.id % share == 0, Raster(self.venue, models)
        x, y = people.x[shown] + self.shift[0], people.y[shown] + self.shift[1]
        owners, groups = people.owner[shown], groups[shown]
        if (sheets := self.venue.sheets).portals:
            x, y = sheets.to_plane(*sheets.to_plan(x, y)[:3])
        numbers = np.empty(len(x), np.int64)
        for model in distinct(owners):
            rows = owners == model
            numbers[rows] = raster.numbers(model, groups[rows], x[rows], y[rows])
        crowd = crowd_data(raster, [frame_of(numbers)], share)
        crowd["patches"] = (
            [] if patches.is_empty else [{"first": 0, "end": 1, "rings": rings(translate(patches, *self.shift))}]
        )
        data = state | {"crowd": crowd, "squares": self._squares(x, y), "smoke": self._smoke(smoke) if smoke else None}
        return json.dumps(data, separators=(",", ":")).encode()
