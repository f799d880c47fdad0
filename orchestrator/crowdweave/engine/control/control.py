"""The one way to steer a run. Python, controllers, a plan, the live page and a replay all go through it."""

from collections import deque
from pathlib import Path

from crowdweave.engine.control.actions import Actions
from crowdweave.engine.control.journal import Journal
from crowdweave.engine.hub.simulation import Simulation
from crowdweave.errors import ActionError
from crowdweave.records.results.events import Event
from crowdweave.records.results.steering import SteeringLog
from crowdweave.site.scenario.reader import LIVE, PYTHON
from crowdweave_protocol import seconds, ticks
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.clock import Ticks
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.messages import Action
from crowdweave_protocol.state import Remembers, State, refill


class Supervisor(Remembers):
    """Takes part in a run from within the hub. Its `name` is the source of its actions."""

    name = ""
    resumes = False  # whether `resume` brings it back though the scenario does not name it

    def attach(self, control: "Control") -> None:
        """Called first, before the models are set up or restored."""
        self.control, self.simulation = control, control.simulation

    def begin(self) -> None:
        """Called next, unless the run is resumed. It may have goals expected."""

    def sees_everyone(self, time: Ticks) -> bool:
        """Whether it will need all people at the next coupling time."""
        return False

    def may_open_doors(self) -> bool:
        """While anyone may, a crowd that an action has shut in is not given up."""
        return False

    def act(self) -> None:
        """Called at each coupling time but the last."""

    def end(self) -> None:
        """Called at the last."""


@kernel
def _put(points: Floats, ids: Ints, x: Floats, y: Floats) -> None:
    for row, person in enumerate(ids):
        points[0, person], points[1, person] = x[row], y[row]


class Control:
    def __init__(self, simulation: Simulation, supervisors: list[Supervisor], home: Path, allow_commands: bool) -> None:
        assert simulation.recorder.steering
        self.simulation, self.supervisors = simulation, supervisors
        self.log: SteeringLog = simulation.recorder.steering
        self.actions = Actions(simulation, home, allow_commands, self.warn)
        self._journal: Journal | None = None
        self._missed: deque[Event] = deque()  # what a script or a browser did after the checkpoint
        for supervisor in supervisors:
            supervisor.attach(self)

    def keep_journal(self, journal: Journal, since: Ticks) -> int:
        """Returns how many actions it has from that time on. They are done again as their times come."""
        self._journal, self._missed = journal, deque(journal.since(since))
        return len(self._missed)

    def do(self, action: Action, source: str, by_hand: bool = False) -> None:
        """Raises an ActionError for one that cannot be done, and the run can go on.

        One that is taken `by_hand` comes from someone whom `resume` does not bring back.
        """
        if self.actions.carry_out(action, source, self.simulation.time):
            self.log.events.append(event := Event(seconds(self.simulation.time), source, action))
            if by_hand and self._journal:
                self._journal.append(event)

    def attempt(self, action: Action, source: str, by_hand: bool = False) -> str | None:
        """For those who cannot take an exception. Returns why the action was refused, which is a warning too."""
        try:
            self.do(action, source, by_hand)
        except ActionError as error:
            self.warn(f'an action of "{source}" was refused: {error}')
            return str(error)
        return None

    def _catch_up(self, source: str) -> None:
        while self._missed and self._missed[0].source == source and ticks(self._missed[0].time) <= self.simulation.time:
            self.attempt(self._missed.popleft().action, source)

    def warn(self, text: str) -> None:
        self.log.warn(text, seconds(self.simulation.time))

    def begin(self) -> None:
        for supervisor in self.supervisors:
            supervisor.begin()

    def sees_everyone(self, time: Ticks) -> bool:
        due = bool(self._missed) and ticks(self._missed[0].time) <= time
        return due or any(supervisor.sees_everyone(time) for supervisor in self.supervisors)

    def note_positions(self) -> None:
        seen = self.simulation.seen
        _put(self.actions.points, seen.id, seen.held_x, seen.held_y)

    def act(self, attended: bool) -> None:
        """`attended` says whether the caller may steer too. A script acts first, and a browser last."""
        attended = attended or bool(self._missed)
        self._catch_up(PYTHON)
        for supervisor in self.supervisors:
            supervisor.act()
        self._catch_up(LIVE)
        if attended := attended or any(supervisor.may_open_doors() for supervisor in self.supervisors):
            self.log.until = seconds(self.simulation.time)
        self.simulation.recorder.doors.may_reopen = attended

    def end(self) -> None:
        for supervisor in self.supervisors:
            supervisor.end()

    def save(self) -> State:
        doors = self.simulation.recorder.doors
        return {
            "goals": self.actions.goals.save(),
            "points": self.actions.points,
            "steered": sorted(doors.steered),
            "may_reopen": doors.may_reopen,
            "supervisors": {supervisor.name: supervisor.save() for supervisor in self.supervisors},
        }

    def restore_layout(self, state: State, log: State) -> None:
        """Before the simulation is restored: what actions have added to it."""
        self.actions.goals.restore(state["goals"])
        self.actions.repeat(SteeringLog.events_in(log))

    def restore(self, state: State) -> None:
        refill(self.actions.points, state["points"])
        doors = self.simulation.recorder.doors
        doors.steered, doors.may_reopen = set(state["steered"]), state["may_reopen"]
        for supervisor in self.supervisors:
            if supervisor.name in state["supervisors"]:
                supervisor.restore(state["supervisors"][supervisor.name])
