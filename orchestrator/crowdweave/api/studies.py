"""`import`, `ensemble` and `optimize` for Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from crowdweave.api.error_translation import python_errors, warn_of
from crowdweave.api.result import Result
from crowdweave.errors import InputError


def whole_numbers(**values: object) -> None:
    for name, value in values.items():
        if value is not None and (not isinstance(value, int) or isinstance(value, bool) or value < 1):
            raise InputError(f"{name}={value!r}: use a whole number from 1.")


@dataclass(frozen=True)
class Ensemble:
    folder: Path
    summary: dict[str, Any]  # as in ensemble.json

    def results(self) -> list[list[Result]]:
        """By variant and seed."""
        return [[Result(self.folder / run["folder"]) for run in own["runs"]] for own in self.summary["variants"]]

    def __repr__(self) -> str:
        return f"<Ensemble in {str(self.folder)!r}: {len(self.summary['variants'])} variant(s)>"


@dataclass(frozen=True)
class Optimisation:
    folder: Path
    summary: dict[str, Any]  # as in optimize.json

    @property
    def best(self) -> Result:
        return Result(self.folder / "best")

    @property
    def plan(self) -> Path:
        """For a scenario's key `plan`."""
        return self.folder / "plan.json"

    def __repr__(self) -> str:
        return f"<Optimisation in {str(self.folder)!r}: {len(self.summary['cycles'])} cycle(s)>"


def import_plan(
    file: str | PathLike[str],
    out: str | PathLike[str],
    *,
    layers: Mapping[str, str | Sequence[str]] | None = None,
    people: int | None = None,
    unit: str | None = None,
    crs: str | None = None,
    level: str | None = None,
    exits: Sequence[Sequence[float]] = (),
    groups: Sequence[Sequence[float]] = (),
    force: bool = False,
    skip_unreachable: bool = False,
) -> list[str]:
    """Write a scenario to `out`, as `crowdweave import` does, and return what was read, repaired, guessed or left out.

    `layers` has the names of layers by role, and `exits` and `groups` are boxes to add.
    """
    from crowdweave.importing.conversion import import_file
    from crowdweave.site.floor_plans.drawing import Reading, layer_choices

    whole_numbers(people=people)
    roles = [
        f"{role}={name}" for role, own in (layers or {}).items() for name in ([own] if isinstance(own, str) else own)
    ]
    more_exits, more_groups = ([",".join(map(str, box)) for box in boxes] for boxes in (exits, groups))
    with python_errors():
        reading = Reading(layer_choices(roles), unit and unit.lower(), crs, None if level is None else str(level))
        imported = import_file(
            Path(file),
            Path(out),
            reading,
            people=people,
            exits=more_exits,
            groups=more_groups,
            force=force,
            skip_unreachable=skip_unreachable,
        )
    warn_of([] if imported.ready else [f"{out} cannot run yet. See to what is marked `To do`."])
    return list(imported.notes.lines())
