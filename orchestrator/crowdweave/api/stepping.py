"""A run that is under way, stepped and steered from Python."""

import math
import weakref
from collections.abc import Mapping
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from crowdweave.api.error_translation import python_errors, warn_of, warnings_of
from crowdweave.api.result import Result
from crowdweave.api.values import plain
from crowdweave.engine.control.observation import observation, people_inside
from crowdweave.engine.run import runner
from crowdweave.errors import ActionError, InputError, Interrupted
from crowdweave.records.results.tables import as_table
from crowdweave.records.results.trajectories import described
from crowdweave.site.scenario.attachments import attach_files
from crowdweave.site.scenario.models import Classes, given_models, known_models, name_class
from crowdweave_protocol import seconds, ticks
from crowdweave_protocol.arrays import Ints
from crowdweave_protocol.messages import Action
from crowdweave_protocol.steering import Steers
from crowdweave_protocol.tables import Observed

_OPEN: "weakref.WeakValueDictionary[Path, Run]" = weakref.WeakValueDictionary()  # by folder


def stop_run_in(folder: Path) -> None:
    """A notebook cell that is run again still holds its earlier run."""
    if earlier := _OPEN.get(folder.resolve()):
        earlier.stop()


def _stop(run: runner.Run) -> None:
    if run.is_open:
        run.stop(Interrupted())


class Run(Steers):
    """What `Scenario.start` returns. Its processes end with `finish`, with `stop`, and at the end of a `with`."""

    _misuse = ActionError

    def __init__(self, run: runner.Run, classes: Classes, quiet: bool) -> None:
        self._run, self._classes, self._quiet = run, dict(classes), quiet
        self._result: Result | None = None
        with python_errors():
            run.start()
        self._stop = weakref.finalize(self, _stop, run)
        _OPEN[run.folder.resolve()] = self

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.stop()

    def __repr__(self) -> str:
        state = "running" if self.running else "over"
        return f"<Run in {str(self._run.folder)!r} at {self.time:g} s: {self._run.ledger.inside:,} inside, {state}>"

    @property
    def time(self) -> float:
        return seconds(self._run.simulation.time)

    @property
    def running(self) -> bool:
        """False once everyone is out, `max_time` is reached, or the run has been ended."""
        return self._run.is_open and self._run.simulation.running

    def _require_open(self) -> None:
        if not self._run.is_open:
            raise InputError(f"The run in {self._run.folder} has ended. Start another.")

    def advance(self, to: float | None = None) -> None:
        """Go on to the first coupling time from `to` on, or by one coupling step. It stops early at the run's end."""
        self._require_open()
        if to is not None and not self.time - seconds(self._run.simulation.layout.step) < to <= math.inf:
            raise InputError(f"to={to:g}: the run is at {self.time:g} s already. Give a later time.")
        with python_errors():
            self._run.advance(self._run.simulation.time + 1 if to is None else ticks(min(to, 1e9)))

    def people(self) -> Any:
        """Everyone on the plan, by id, as a `pyarrow.Table` with the columns of the trajectories."""
        simulation = self._run.simulation
        people, layout = people_inside(simulation), simulation.layout
        people = people[np.argsort(people.id)]
        frame = round(self.time * layout.venue.scenario.output.fps)
        labels = np.array(np.broadcast_arrays(frame, self.time, people.owner, 1))
        motion = {name: getattr(people, name) for name in ("id", "x", "y", "vx", "vy")}
        columns = described(layout.venue, simulation.population.group, motion, labels, layout.names, layout.models)
        return as_table(columns, complete=True)

    def measurements(self) -> dict[str, Any]:
        """The counts of people, and by name the `areas`, `lines`, `doors`, `exits`, `stairs` and `stairwells`."""
        seen = observation(self._run.simulation, Observed.zeros())
        return seen.model_dump(exclude={"type", "people", "refusals", "last"})

    def _do(self, action: Action) -> None:
        self._require_open()
        with python_errors(), given_models(self._classes):
            self._run.do(action)

    def add(self, group: str, count: int) -> Ints:  # type: ignore[override]
        """Let more people of a group into its area, as room comes free. Returns their ids."""
        first = self._run.population.count
        super().add(group, count)
        return np.arange(first, self._run.population.count)

    def swap(self, region: str, model: Any, params: Mapping[str, Any] | None = None) -> None:
        """Have another model run a region. It is given by its name, or as a class."""
        name = name_class(model, "model", self._classes) if isinstance(model, type) else model
        given = plain(params or {}, {}, "params")
        with given_models(self._classes):
            if isinstance(name, str) and name in known_models():
                attach_files(known_models()[name].parameters, given, self._run.prepared.home, "params")
        super().swap(region, name, given)

    def finish(self) -> Result:
        """Run to the end, and write the folder and the report."""
        if self._result is None:
            self._require_open()
            with python_errors():
                summary = self._run.finish()
            self._result = Result(self._run.folder)
            warn_of(warnings_of(summary, self._quiet))
        return self._result

    def stop(self) -> None:
        """End the processes now. The folder keeps the frames so far, as that of a run that was interrupted."""
        self._stop()
