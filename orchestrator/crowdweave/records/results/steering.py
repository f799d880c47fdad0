"""What was done to a run, and what its controllers have noted about it."""

from pathlib import Path
from typing import Any

import numpy as np

from crowdweave.records.people.population import Population
from crowdweave.records.results.events import Event, packed, unpacked, write_events
from crowdweave.records.results.folder import replacing
from crowdweave.records.results.tables import named, write_table
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol import Squares
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.state import Remembers, State
from crowdweave_protocol.tables import Readings

MOST_WARNINGS = 30
CONTROLLERS = "controllers."  # with which a controller's own warnings begin
CONTROLLERS_TABLES = READINGS_FILE, MAPS_FILE = "readings.parquet", "maps.parquet"


class SteeringLog(Remembers):
    remembered = ("until", "_warnings", "_readings", "_maps")

    def __init__(self, venue: Venue, population: Population) -> None:
        self.venue, self.population = venue, population
        self.events: list[Event] = []
        self.until = 0.0  # the last time at which anyone was there to steer
        self._warnings: dict[str, list[float]] = {}  # by text: when it first came, and how often
        self._readings: dict[str, dict[str, Floats]] = {}  # by controller, quantity and id
        self._maps: dict[str, dict[str, list[Floats]]] = {}  # by controller and name: rows of a time and a square
        self._packed: list[bytes] = []  # the events that a checkpoint has had, which need no packing again
        self._saved = 0
        self._taken_over: dict[str, bytes] = {}  # files, by name

    def save(self) -> State:
        if self.events[self._saved :]:
            self._packed.append(packed(self.events[self._saved :]))
        self._saved = len(self.events)
        return super().save() | {"events": self._packed}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.events, self._packed = self.events_in(state), state["events"]
        self._saved = len(self.events)

    @staticmethod
    def events_in(state: State) -> list[Event]:
        return [event for data in state["events"] for event in unpacked(data)]

    def warn(self, text: str, time: float) -> None:
        if text in self._warnings or len(self._warnings) < MOST_WARNINGS:
            self._warnings.setdefault(text, [time, 0])[1] += 1

    def warnings(self) -> list[str]:
        return [
            text + (f" That was at {time:g} s" + f", and {count - 1:,} more times" * (count > 1) + ".") * (time > 0)
            for text, (time, count) in self._warnings.items()
        ]

    def take_over(self, tables: dict[str, bytes], warnings: list[str]) -> None:
        """From the controllers of a run that this one has repeated."""
        self._taken_over = tables
        for text in warnings:
            self.warn(text, 0)

    def quantities_of(self, controller: str) -> set[str]:
        return {*self._readings.get(controller, ()), *self._maps.get(controller, ())}

    def record(self, controller: str, quantity: str, readings: Readings) -> None:
        if quantity not in (own := self._readings.setdefault(controller, {})):
            own[quantity] = np.full(len(self.population), np.nan)
        own[quantity][readings.id] = readings.value

    def draw(self, controller: str, name: str, time: float, squares: Squares) -> None:
        rows = np.array([np.full(len(squares), time), *vars(squares).values()])
        self._maps.setdefault(controller, {}).setdefault(name, []).append(rows)

    def latest(self, name: str) -> Squares | None:
        """The last state of a map of that name."""
        rows = next((own[name][-1] for own in self._maps.values() if name in own), None)
        return None if rows is None else Squares(rows[1], rows[2], rows[3], rows[4], rows[5].astype(np.int32))

    def figures(self) -> dict[str, Any]:
        return {"actions": len(self.events), "until": self.until}

    def write(self, folder: Path) -> None:
        write_events(folder, self.events)
        for name, data in self._taken_over.items():
            with replacing(folder / name) as draft:
                draft.write_bytes(data)
        readings = {
            (controller, name): np.array([np.arange(len(values)), values])[:, ~np.isnan(values)]
            for controller, own in self._readings.items()
            for name, values in own.items()
        }
        if readings:
            labels, (ids, values) = _stacked(readings, "quantity")
            write_table(folder / READINGS_FILE, labels | {"id": ids, "value": values})
        if maps := {(key, name): np.hstack(rows) for key, own in self._maps.items() for name, rows in own.items()}:
            labels, (*columns, floors) = _stacked(maps, "map")
            labels |= dict(zip(("time", "x", "y", "side", "value"), columns, strict=True))
            if sheets := self.venue.sheets:
                labels["floor"] = named(floors.astype(np.int32), sheets.surfaces)
            write_table(folder / MAPS_FILE, labels)


def _stacked(tables: dict[tuple[str, str], Floats], kind: str) -> tuple[dict[str, Any], Floats]:
    """The columns that say which table each row is from, and all their rows."""
    codes, lengths = np.arange(len(tables)), np.array([table.shape[1] for table in tables.values()])
    controllers, names = zip(*tables, strict=True)
    labels = {"controller": named(codes, controllers, lengths), kind: named(codes, names, lengths)}
    return labels, np.hstack([*tables.values()])
