"""For how long each escalator stood still, because its riders could not get off."""

import numpy as np

from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Bools
from crowdweave_protocol.state import Remembers

WORTH_A_WARNING = 3.0  # s in all


class EscalatorLog(Remembers):
    remembered = ("_stood", "_first")

    def __init__(self, venue: Venue) -> None:
        self.venue, self.flights = venue, venue.sheets.flights
        self._stood, self._first = np.zeros(len(self.flights)), np.full(len(self.flights), np.inf)

    def note(self, standing: Bools, time: float, duration: float) -> None:
        """`standing` is by flight."""
        self._stood[standing] += duration
        self._first[standing] = np.minimum(self._first[standing], time)

    def warnings(self) -> list[str]:
        warnings = []
        for flight, stood, first in zip(self.flights, self._stood, self._first, strict=True):
            if stood >= WORTH_A_WARNING:
                x, y = flight.head.mean(axis=0)
                place = f'at ({x:.1f}, {y:.1f}) on "{flight.spec.to}"'
                warnings.append(
                    f"stairs.{flight.name}: the run-off of this escalator, {place}, was blocked from {first:.0f} s on, "
                    f"for {stood:.0f} s in all. Meanwhile it stood still and took nobody on. One that ran on would "
                    "crush its riders. Widen the way beyond it, or give it more room."
                )
        return warnings
