"""Doing to a run what was done to another."""

import hashlib
import tomllib
from collections import deque
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from crowdweave.engine.control.control import Supervisor
from crowdweave.errors import InputError
from crowdweave.records.results.events import Event, packed, read_events, unpacked
from crowdweave.records.results.steering import CONTROLLERS, CONTROLLERS_TABLES
from crowdweave.records.results.summary import read_summary
from crowdweave_protocol import seconds, ticks
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.state import State

TIMES = ("start_time", "finish_time")
BESIDE_THE_COURSE = ("controllers", "plan", "name", "output", "max_time")  # keys of a scenario


def _course(end: float, times: list[Floats], scenario: str) -> str:
    """A hash of how a run went. Until someone is out the times say little, so then the scenario counts too."""
    table = {} if np.isfinite(times[-1]).any() else tomllib.loads(scenario)
    inputs = sorted((key, repr(value)) for key, value in table.items() if key not in BESIDE_THE_COURSE)
    return hashlib.sha256(np.nan_to_num(times, nan=-1).tobytes() + repr((float(end), inputs)).encode()).hexdigest()


def _findings(folder: Path) -> State | None:
    """What the controllers of a run have recorded and warned of, and the course of the run for which that holds."""
    summary = read_summary(folder)
    warnings = [text for text in summary["warnings"] if text.startswith(CONTROLLERS)]
    try:
        tables = {name: (folder / name).read_bytes() for name in CONTROLLERS_TABLES if (folder / name).is_file()}
        if not (tables or warnings):
            return None
        people = pq.ParquetFile(folder / "people.parquet").read(TIMES, use_threads=False)
        scenario = (folder / "scenario.toml").read_text(encoding="utf-8")
        course = _course(summary["simulated_time"], [people[name].to_numpy() for name in TIMES], scenario)
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"{folder}: a file in it is missing or damaged. Put it back, or run it again.") from error
    return {"tables": tables, "warnings": warnings, "course": course}


class Replay(Supervisor):
    """It runs no controllers. If it turns out to be the same run, it takes over what they found."""

    name = ""  # no source has this one, and its actions keep theirs
    resumes = True

    def __init__(self, folder: Path | None = None) -> None:
        """With no folder it is to be restored."""
        self._until = read_summary(folder).get("steering", {}).get("until", 0.0) if folder else 0.0
        self._events: deque[Event] = deque(read_events(folder) if folder else ())
        self._findings = _findings(folder) if folder else None

    def save(self) -> State:
        return {"until": self._until, "events": packed(self._events), "findings": self._findings}

    def restore(self, state: State) -> None:
        self._until, self._events = state["until"], deque(unpacked(state["events"]))
        self._findings = state.get("findings")

    def begin(self) -> None:
        while self._events and self._events[0].action.do == "expect":
            self._next()

    def may_open_doors(self) -> bool:
        return seconds(self.simulation.time) <= self._until

    def act(self) -> None:
        while self._events and ticks(self._events[0].time) <= self.simulation.time:
            self._next()

    def _next(self) -> None:
        _, source, action = self._events.popleft()
        self.control.attempt(action, source)

    def end(self) -> None:
        if not self._findings:
            return
        simulation, log = self.simulation, self.control.log
        times = [getattr(simulation.ledger, name)[: simulation.population.count] for name in TIMES]
        course = _course(seconds(simulation.time), times, simulation.layout.venue.source.text_as_run)
        if course == self._findings["course"]:
            log.take_over(self._findings["tables"], self._findings["warnings"])
        else:
            log.warn(
                "this run went otherwise than the one that it replays, so the readings, maps and warnings of that "
                "one's controllers do not hold for it, and are left out. Run it without --replay to get its own.",
                0,
            )
