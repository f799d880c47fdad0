"""Doing to a run what was done to another."""

from collections import deque
from pathlib import Path

from crowdweave.engine.control.control import Supervisor
from crowdweave.records.results.events import Event, packed, read_events, unpacked
from crowdweave.records.results.summary import read_summary
from crowdweave_protocol import seconds, ticks
from crowdweave_protocol.state import State


class Replay(Supervisor):
    name = ""  # no source has this one, and its actions keep theirs
    resumes = True

    def __init__(self, folder: Path | None = None) -> None:
        """With no folder it is to be restored."""
        self._until = read_summary(folder).get("steering", {}).get("until", 0.0) if folder else 0.0
        self._events: deque[Event] = deque(read_events(folder) if folder else ())

    def save(self) -> State:
        return {"until": self._until, "events": packed(self._events)}

    def restore(self, state: State) -> None:
        self._until, self._events = state["until"], deque(unpacked(state["events"]))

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
