"""A scenario that is loaded or built in Python."""

import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self, TypeAlias

from crowdweave.api.error_translation import python_errors, warn_of, warnings_of
from crowdweave.api.result import Result
from crowdweave.api.stepping import Run, stop_run_in
from crowdweave.api.studies import Ensemble, Optimisation, whole_numbers
from crowdweave.api.values import as_settings, inline, plain
from crowdweave.engine.control.replay import Replay
from crowdweave.engine.run import runner
from crowdweave.engine.run.options import Options
from crowdweave.engine.run.preparation import Prepared, prepare
from crowdweave.engine.run.progress import Lines, ProgressListener
from crowdweave.errors import InputError, naming
from crowdweave.outputs.export.formats import new_file
from crowdweave.outputs.report import try_report
from crowdweave.site.scenario.models import Classes, given_models
from crowdweave.site.scenario.reader import Source, from_table, override, read_scenario
from crowdweave.studies.matching import measure_pair
from crowdweave_protocol.discovery import installed

Where: TypeAlias = str | PathLike[str]
_measure = partial(measure_pair, tell=print)


def _teller(progress: bool) -> Callable[[str], None]:
    return print if progress else lambda _: None


class Scenario:
    """The keywords are the top-level keys of a scenario file, and any shape may be a shapely geometry.
    A `model` may be a subclass of `crowdweave_protocol.Model`, or of `Controller`.

    It never changes once it is made. Plan files are read at once, from the current folder.
    """

    def __init__(self, **keys: object) -> None:
        self._origin, self._home = Path("scenario"), Path.cwd()
        self._classes: Classes = {}
        table = {"name": "scenario"} | plain(keys, self._classes)
        with given_models(self._classes):
            self._source: Source = from_table(table, self._home)
        warn_of(self._source.warnings)

    @classmethod
    def _of(cls, source: Source, origin: Path, home: Path, classes: Classes) -> Self:
        """`origin` is named in errors, and `home` is where its plan files are and its programs run."""
        scenario = cls.__new__(cls)
        scenario._source, scenario._origin, scenario._home, scenario._classes = source, origin, home, classes
        return scenario

    @classmethod
    def load(cls, path: str | PathLike[str], changes: Mapping[str, object] | None = None) -> Self:
        """Read a TOML file. `changes` are made before it is checked, so they can supply what it lacks."""
        file = Path(path)
        classes: Classes = {}
        with python_errors(), naming(file), given_models(classes):
            source = read_scenario(file, as_settings(changes or {}, classes))
        warn_of(source.warnings)
        return cls._of(source, file, file.parent.absolute(), classes)

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with other values at some dotted keys, such as `{"groups.visitors.count": 500}`."""
        table = self.to_dict()
        fresh: Classes = {}
        with python_errors(), naming(self._origin):
            for setting in as_settings(changes, fresh):
                override(table, setting)
            with given_models(classes := self._classes | fresh):
                source = from_table(table, self._home)
        warn_of(source.warnings)
        return self._of(source, self._origin, self._home, classes)

    def to_dict(self) -> dict[str, Any]:
        """The keys as plain values, from which `Scenario(**keys)` builds it again."""
        return tomllib.loads(self._source.text)

    def save(self, path: str | PathLike[str], *, force: bool = False) -> Path:
        """Write a TOML file that stands on its own. Only `force` replaces a file."""
        with python_errors(), new_file(Path(path), force) as draft:
            draft.write_text(self._source.text, encoding="utf-8")
        return Path(path)

    @contextmanager
    def _file(self) -> Iterator[Path]:
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder, naming(self._origin):
            (file := Path(folder) / "scenario.toml").write_text(self._source.text, encoding="utf-8")
            with given_models(self._classes):
                yield file

    def _prepared(self, unsteered: bool = False) -> Prepared:
        with self._file() as file:
            return replace(prepare(file, home=self._home, measure=_measure, unsteered=unsteered), path=self._origin)

    def _seeded(self, seed: int | None) -> Self:
        return self if seed is None else self.changed({"seed": seed})

    def check(self) -> list[str]:
        """Raise a `ScenarioError` with every mistake that a run would find at its start, or return the warnings."""
        with python_errors():
            return list(self._prepared().layout.warnings)

    def _run(self, out: Path, seed: int | None, progress: bool, replay: Where | None, options: Options) -> runner.Run:
        whole_numbers(threads=options.threads)
        options.report, options.listener = try_report, Lines() if progress else ProgressListener()
        options.supervisors += [] if replay is None else [Replay(Path(replay))]
        prepared = self._seeded(seed)._prepared(unsteered=replay is not None)
        if options.force:
            stop_run_in(out)
        return runner.Run(prepared, out, options, None)

    def run(
        self,
        out: Where,
        *,
        seed: int | None = None,
        threads: int | None = None,
        force: bool = False,
        allow_commands: bool = False,
        progress: bool = False,
        replay: Where | None = None,
    ) -> Result:
        """Run it into the folder `out`, as `crowdweave run` does. `progress` prints a line every 5 s.

        `replay` is the folder of a run whose actions are to be done again.
        """
        with python_errors(), given_models(self._classes):
            summary = self._run(Path(out), seed, progress, replay, Options(threads, force, allow_commands)).carry_out()
        warn_of(warnings_of(summary, not progress))
        return Result(out)

    def start(
        self,
        out: Where,
        *,
        seed: int | None = None,
        threads: int | None = None,
        force: bool = False,
        allow_commands: bool = False,
        progress: bool = False,
        replay: Where | None = None,
    ) -> Run:
        """Begin a run that stands at time 0, to be stepped and steered. The options are those of `run`."""
        options = Options(threads, force, allow_commands, stepped=True)
        with python_errors():
            run = self._run(Path(out).absolute(), seed, progress, replay, options)
        return Run(run, self._classes, not progress)

    def ensemble(
        self,
        out: Where,
        seeds: int,
        *,
        vary: Mapping[str, Iterable[object]] | None = None,
        seed: int | None = None,
        settle: float | None = None,
        threads: int = 1,
        jobs: int | None = None,
        scheduler: str | None = None,
        trajectories: bool = False,
        force: bool = False,
        allow_commands: bool = False,
        progress: bool = False,
    ) -> Ensemble:
        """Run it over many seeds, and over the values that `vary` has by dotted key, as `crowdweave ensemble` does."""
        from crowdweave.records.ensemble import distinct_warnings
        from crowdweave.studies.ensemble.study import Study

        whole_numbers(seeds=seeds, threads=threads, jobs=jobs)
        classes, folder = dict(self._classes), Path(out).absolute()
        sweeps = [
            f"{key}={','.join(inline(plain(value, classes, key)) for value in own)}"
            for key, own in (vary or {}).items()
        ]
        if classes.keys() - installed().models.keys() - installed().controllers.keys():
            raise InputError(
                "An ensemble's runs are other programs, which know no class of this one. Install it as a plugin."
            )
        tell = _teller(progress)
        study = Study(folder, self._home, seeds, settle, threads, jobs, scheduler, allow_commands, force, tell)
        with python_errors():
            with self._seeded(seed)._file() as file:
                study.prepare(file, sweeps, trajectories, measure=_measure, home=self._home)
            study.raise_failures(record := study.carry_out())
        warn_of(distinct_warnings(record, {}))
        return Ensemble(folder, record)

    def optimize(
        self,
        out: Where,
        *,
        cycles: int = 25,
        step: int = 10,
        alpha: float = 0.3,
        source_feedback: bool = True,
        as_published: bool = False,
        seed: int | None = None,
        threads: int | None = None,
        force: bool = False,
        allow_commands: bool = False,
        progress: bool = False,
    ) -> Optimisation:
        """Find how fast the place could empty, and how to send people, as `crowdweave optimize` does."""
        from crowdweave.studies.planning.cycle import Settings, optimize

        whole_numbers(cycles=cycles, step=step, threads=threads)
        if not 0 <= alpha <= 1:
            raise InputError(f"alpha={alpha!r}: use a value from 0 to 1.")
        settings = Settings(cycles, step, alpha, source_feedback, as_published, threads, allow_commands)
        with python_errors(), given_models(self._classes):
            prepared = self._seeded(seed)._prepared()
            outcome = optimize(prepared, Path(out), settings, force, _teller(progress))
        warn_of(prepared.layout.warnings + outcome["warnings"])
        return Optimisation(Path(out).absolute(), outcome)

    def __repr__(self) -> str:
        keys = self._source.scenario
        people = sum(group.count for group in keys.groups.values())
        models = {name: region.model or "its own program" for name, region in keys.regions.items()}
        return f"<Scenario {keys.name!r}: {people:,} people, {len(keys.exits)} exit(s), regions {models}>"
