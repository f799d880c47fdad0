"""When each floor and flight was clear."""

from typing import Any

import numpy as np

from crowdweave.records.people.ledger import Ledger
from crowdweave.site.venue.sheets import Sheets
from crowdweave_protocol import Motion
from crowdweave_protocol.state import Remembers


class FloorLog(Remembers):
    """Nobody comes onto the plan or changes floors unseen."""

    remembered = ("_surface", "_occupied", "_most")

    def __init__(self, sheets: Sheets, ledger: Ledger) -> None:
        self.sheets, self.ledger, count = sheets, ledger, len(sheets.surfaces)
        self._surface = np.full(len(ledger.owner), -1, np.int32)
        self._occupied = np.full(count, np.nan)  # when anyone was last there
        self._most = np.zeros(count, np.int64)

    def take(self, time: float, seen: Motion) -> None:
        self._surface[seen.id] = self.sheets.surfaces_at(self.sheets.locate(seen.x, seen.y))
        counts = self._counts()
        self._occupied[counts > 0] = time
        np.maximum(self._most, counts, out=self._most)

    def _counts(self) -> Any:
        inside = (self._surface >= 0) & np.isnan(self.ledger.finish_time)
        return np.bincount(self._surface[inside], minlength=len(self._most))

    def figures(self, step: float) -> dict[str, dict[str, Any]]:
        """For the summary's `floors` and `stairs`."""
        rows = [
            (
                name,
                {
                    "clear": None if left else 0.0 if np.isnan(last) else last + step,
                    "most_people": most,
                    "inside": left,
                },
            )
            for name, last, most, left in zip(
                self.sheets.surfaces, self._occupied.tolist(), self._most.tolist(), self._counts().tolist(), strict=True
            )
        ]
        return {"floors": dict(rows[: len(self.sheets.levels)]), "stairs": dict(rows[len(self.sheets.levels) :])}
