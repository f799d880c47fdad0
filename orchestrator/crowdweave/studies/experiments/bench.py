"""Running a case's scenario on the model under test, as any other run goes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pyarrow.parquet as pq
import shapely
import tomli_w

from crowdweave.base.shapes import Geometry
from crowdweave.engine.hub.launch import launch_of
from crowdweave.engine.hub.link import Link
from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.runner import run
from crowdweave.errors import InputError, PluginError, ScenarioError
from crowdweave.site.scenario.reader import override
from crowdweave.site.scenario.schema import Calibration, Region
from crowdweave.studies.experiments.case import shape_of
from crowdweave.studies.experiments.direct_link import DirectLink
from crowdweave.studies.experiments.tracks import Tracks, Unmeasurable
from crowdweave_protocol.arrays import Floats

MOST_WALKS = 200  # in a sketch
AS_GIVEN: Calibration = "laboratory"  # adds nothing to `params`, so it suits those that are calibrated already


class Plot(NamedTuple):
    x: str
    y: str
    curves: dict[str, tuple[Any, Any]]
    band: tuple[Floats, Floats, Floats] | None = None  # x, and the low and the high y
    joined: bool = True  # whether a line runs through each curve's points


class Sketch(NamedTuple):
    floor: Geometry
    exits: list[Geometry]
    walks: list[Floats]


@dataclass
class Outcome:
    """What a run leaves. All but `tracks` are by person, in the order of the groups."""

    tracks: Tracks
    desired_speed: Floats
    delay: Floats
    finish_time: Floats
    exit: list[str | None]
    readings: dict[str, dict[int, float]]  # of controllers, by quantity and id


def with_settings(params: dict[str, Any], settings: Sequence[str]) -> dict[str, Any]:
    """Put the KEY=VALUE of each `--param` into some parameters, and return those."""
    for setting in settings:
        try:
            override(params, setting)
        except InputError:
            raise InputError(f"--param {setting}: write KEY=VALUE, such as dt=0.02.") from None
    return params


@contextmanager
def named_as_options(model_option: str) -> Iterator[None]:
    """Name the mistakes in a plugin's table, whose key is `trial`, by the options that filled it."""
    options = {"model": model_option, "command": "--command", "params": "--param"}
    try:
        yield
    except ScenarioError as error:
        lines = []
        for key, problem in error.mistakes:
            head, _, name = key.partition("trial.")[2].partition(".")
            option = f"{options.get(head, key)} {name}".strip()
            lines.append(f"{option}: {problem}" if option else problem)
        raise InputError("\n".join(lines)) from None


def checked_params(model: str, settings: Sequence[str]) -> dict[str, Any]:
    """The parameters that KEY=VALUE settings give. An unknown model or a bad value is refused here, before any run."""
    params = with_settings({}, settings)
    with named_as_options(model_option="--model"):
        launch_of("trial", Region(model=model, params=params), Path(), "trial")
    return params


def _read(folder: Path, fps: float) -> Outcome:
    people = pq.read_table(folder / "people.parquet").sort_by("id")
    tracks = Tracks(np.zeros(0, np.int32), np.zeros(0), np.zeros((0, 2)), fps)
    if fps:
        frames = pq.read_table(folder / "trajectories", columns=["id", "time", "x", "y"])
        frames = frames.sort_by([("id", "ascending"), ("time", "ascending")])
        person, time, x, y = (column.to_numpy() for column in frames.columns)
        tracks = Tracks(person, time, np.column_stack([x, y]), fps)
    speed, delay, finish_time = (people[name].to_numpy() for name in ("speed", "delay", "finish_time"))
    readings: dict[str, dict[int, float]] = {}
    if (folder / "readings.parquet").is_file():
        for row in pq.read_table(folder / "readings.parquet").to_pylist():
            readings.setdefault(row["quantity"], {})[row["id"]] = row["value"]
    return Outcome(tracks, speed, delay, finish_time, people["exit"].to_pylist(), readings)


@dataclass
class Bench:
    model: str
    params: dict[str, Any]
    seed_count: int
    tell: Callable[[str], None]
    calibration: Calibration = "design"
    direct: bool = False  # whether the model runs in this process, where a case has no controller
    sketches: list[Sketch] = field(default_factory=list)  # of the latest run, for a report
    plots: list[Plot] = field(default_factory=list)

    @property
    def seeds(self) -> range:
        return range(1, self.seed_count + 1)

    def runs(self, table: dict[str, Any]) -> Iterator[Outcome]:
        """One for each seed."""
        return (self.run(table, seed) for seed in self.seeds)

    def run(self, table: dict[str, Any], seed: int = 1, *, to_the_end: bool = True) -> Outcome:
        """Raises Unmeasurable if the model refuses the plan, fails, or with `to_the_end` leaves anyone behind."""
        table = table | {
            "seed": seed,
            "calibration": self.calibration,
            "regions": {"all": {"model": self.model, "params": self.params}},
        }
        with TemporaryDirectory(prefix="crowdweave-", ignore_cleanup_errors=True) as scratch:
            path, folder = Path(scratch, "case.toml"), Path(scratch, "run")
            path.write_text(tomli_w.dumps(table), encoding="utf-8")
            link = DirectLink if self.direct and "controllers" not in table else Link
            try:
                summary = run(prepared := prepare(path), folder, picture=False, checkpoints=False, link=link)
            except ScenarioError as error:
                raise Unmeasurable(f"the plan was refused: {error.mistakes[0][1]}") from None
            except PluginError as error:
                self.tell(str(error))
                first_line = str(error).partition("\n")[0].partition(" Its log")[0]
                raise Unmeasurable(f"the model failed: {first_line}") from None
            people = summary["people"]
            if to_the_end and (left := people["total"] - people["finished"]):
                reason = f"{left} of {people['total']} people were left after {table['max_time']:g} s with seed {seed}"
                raise Unmeasurable(". ".join([reason, *summary["warnings"][:1]]))
            outcome, drawn = _read(folder, table["output"]["fps"]), prepared.layout.venue.drawn
        walks = islice(outcome.tracks.each(), 0, None, 1 + people["total"] // MOST_WALKS)
        floor = shapely.union_all([*drawn.sheets.levels, *(flight.strip(0, 1) for flight in drawn.sheets.flights)])
        exits = [shape_of(own["area"]) for own in table["exits"].values()]
        self.sketches[:] = [Sketch(floor, exits, [places.copy() for _, places in walks if len(places)])]
        return outcome
