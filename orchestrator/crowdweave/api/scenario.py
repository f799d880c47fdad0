"""A scenario that is loaded or built in Python."""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from crowdweave.api.error_translation import python_errors, warn_of
from crowdweave.api.result import Result
from crowdweave.api.values import as_settings, plain
from crowdweave.engine.run.preparation import Prepared, prepare
from crowdweave.engine.run.progress import Lines, ProgressListener
from crowdweave.engine.run.runner import run
from crowdweave.errors import InputError, naming
from crowdweave.outputs.export.formats import new_file
from crowdweave.outputs.report import try_report
from crowdweave.site.scenario.models import Classes, given_models
from crowdweave.site.scenario.reader import Source, from_table, override, read_scenario
from crowdweave.studies.matching import measure_pair


class Scenario:
    """The keywords are the top-level keys of a scenario file, and any shape may be a shapely geometry.
    A `model` may be a subclass of `crowdweave_protocol.Model`.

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

    def _prepared(self) -> Prepared:
        with TemporaryDirectory(ignore_cleanup_errors=True) as folder, naming(self._origin):
            file = Path(folder) / "scenario.toml"
            file.write_text(self._source.text, encoding="utf-8")
            with given_models(self._classes):
                return replace(
                    prepare(file, home=self._home, measure=partial(measure_pair, tell=print)), path=self._origin
                )

    def check(self) -> list[str]:
        """Raise a `ScenarioError` with every mistake that a run would find at its start, or return the warnings."""
        with python_errors():
            return list(self._prepared().layout.warnings)

    def run(
        self,
        out: str | PathLike[str],
        *,
        seed: int | None = None,
        threads: int | None = None,
        force: bool = False,
        allow_commands: bool = False,
        progress: bool = False,
    ) -> Result:
        """Run it into the folder `out`, as `crowdweave run` does. `progress` prints a line every 5 s."""
        scenario = self if seed is None else self.changed({"seed": seed})
        if threads is not None and (not isinstance(threads, int) or threads < 1):
            raise InputError(f"threads={threads!r}: use a whole number from 1.")
        with python_errors():
            summary = run(
                scenario._prepared(),
                Path(out),
                threads=threads,
                force=force,
                allow_commands=allow_commands,
                report=try_report,
                listener=Lines() if progress else ProgressListener(),
            )
        people = summary["people"]
        how = "locked for good" if summary["locked"] else "reached max_time"
        left = f"The run {how} with {people['total'] - people['finished']:,} people left."
        warn_of([*([] if progress else summary["warnings"]), *[left] * (summary["status"] == "time-limit")])
        return Result(out)

    def __repr__(self) -> str:
        keys = self._source.scenario
        people = sum(group.count for group in keys.groups.values())
        models = {name: region.model or "its own program" for name, region in keys.regions.items()}
        return f"<Scenario {keys.name!r}: {people:,} people, {len(keys.exits)} exit(s), regions {models}>"
