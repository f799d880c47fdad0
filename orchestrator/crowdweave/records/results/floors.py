"""When each floor and flight was clear."""

from typing import Any

import numpy as np

from crowdweave.records.people.ledger import Ledger
from crowdweave.site.venue.sheets import Sheets
from crowdweave_protocol import Motion
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.state import Remembers


class FloorLog(Remembers):
    """Nobody comes onto the plan or changes floors unseen.

    Someone only passes a storey on the stairs if they come by one flight, go on by another, and stay near the first.
    """

    remembered = ("_surface", "_passing", "_occupied", "_cleared", "_most")

    def __init__(self, sheets: Sheets, ledger: Ledger) -> None:
        self.sheets, self.ledger, count = sheets, ledger, len(sheets.surfaces)
        self._surface = np.full(len(ledger.owner), -1, np.int32)
        self._passing = np.full(len(ledger.owner), -1, np.int32)  # the flight's end that they came by and stay near
        self._occupied = np.full(count, np.nan)  # when anyone last went on from there to another floor or flight
        self._cleared = np.full(count, np.nan)  # likewise, without those who only passed
        self._most = np.zeros(count, np.int64)
        self._storeys = np.pad(sheets.storeys[: len(sheets.levels)], (0, len(sheets.flights)))  # by surface
        self._mouths = np.reshape([[f.foot.mean(axis=0), f.head.mean(axis=0)] for f in sheets.flights], (-1, 2))
        # As far as the way back along the flight, or round to one beside it.
        self._reach = np.repeat([flight.run + 2 * flight.width for flight in sheets.flights], 2)

    def take(self, time: float, seen: Motion) -> None:
        seen = seen[np.isnan(self.ledger.finish_time[seen.id])]
        x, y, surfaces, _ = self.sheets.to_plan(seen.x, seen.y)
        moved = (self._surface[seen.id] != surfaces) & (self._surface[seen.id] >= 0)
        self._note_changes(time, seen.id[moved], surfaces[moved])
        self._surface[seen.id] = surfaces
        rows = self._passing[seen.id] >= 0
        mouths = self._passing[seen.id[rows]]
        distances = np.hypot(x[rows] - self._mouths[mouths, 0], y[rows] - self._mouths[mouths, 1])
        self._passing[seen.id[rows][distances > self._reach[mouths]]] = -1
        np.maximum(self._most, self._counts(), out=self._most)

    def _note_changes(self, time: float, ids: Ints, surfaces: Ints) -> None:
        earlier = self._surface[ids]
        self._occupied[earlier] = self._cleared[earlier[self._passing[ids] < 0]] = time
        flights = np.maximum(earlier - len(self.sheets.levels), -1)
        mouths = 2 * flights + (self.sheets.ends[flights, 1] == surfaces)
        self._passing[ids] = np.where(self._storeys[surfaces] & (flights >= 0), mouths, -1)

    def _counts(self) -> Any:
        inside = (self._surface >= 0) & np.isnan(self.ledger.finish_time)
        return np.bincount(self._surface[inside], minlength=len(self._most))

    def _with_those_out(self, times: Floats) -> list[float]:
        """The later of those, and of the last finish on each surface. It is 0 where there is neither."""
        times, seen = np.nan_to_num(times), self._surface >= 0
        np.fmax.at(times, self._surface[seen], self.ledger.finish_time[seen])
        return list(times.tolist())

    def figures(self, everyone_out: bool) -> dict[str, dict[str, Any]]:
        """For the summary's `floors` and `stairs`. Until everyone is out, someone may still come to any of them."""
        clear, empty = self._with_those_out(self._cleared), self._with_those_out(self._occupied)
        figures: dict[str, dict[str, Any]] = {"floors": {}, "stairs": {}}
        for surface, inside in enumerate(self._counts().tolist()):
            kind = "floors" if surface < len(self.sheets.levels) else "stairs"
            figures[kind][self.sheets.surfaces[surface]] = {
                "clear": clear[surface] if everyone_out else None,
                "empty_since": None if inside else empty[surface],
                "most_people": int(self._most[surface]),
                "inside": inside,
            }
        return figures
