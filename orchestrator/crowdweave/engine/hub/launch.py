"""What each region's plugin is, known before it starts."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from crowdweave.errors import ScenarioError, suggestion
from crowdweave.site.scenario.models import model_named
from crowdweave.site.scenario.schema import Planner, Region
from crowdweave.site.scenario.validation import validated
from crowdweave_protocol import PROTOCOL_VERSION, Declaration, Model
from crowdweave_protocol.codec import encode
from crowdweave_protocol.discovery import installed
from crowdweave_protocol.messages import Configure
from crowdweave_protocol.model import STARTS_A_PROGRAM
from crowdweave_protocol.programs import find_program


@dataclass
class Launch:
    region: str  # empty for the planner
    label: str  # the model's name, or the program's
    command: list[str]
    folder: Path  # the scenario's
    params: dict[str, Any]
    declaration: Declaration | None  # a program of its own declares itself only once it runs
    programs: dict[str, list[str]] = field(default_factory=dict)  # by dotted key: those that the scenario names
    model: str | None = None
    remote: bool = False
    cores: list[int] = field(default_factory=list)  # to which it keeps, if any
    pickled: bytes = b""  # a class that is not installed, for the process's standard input

    @property
    def is_installed(self) -> bool:
        return self.command[: len(PYTHON_PLUGIN)] == PYTHON_PLUGIN

    @property
    def title(self) -> str:
        return f'Region "{self.region}" ({self.label})' if self.region else f"The planner ({self.label})"


PYTHON_PLUGIN = [sys.executable, "-P", "-m", "crowdweave_protocol"]
DEFAULT_PLANNER = "quickest-flow"


def launch_of(name: str, region: Region, folder: Path, key: str | None = None) -> Launch:
    """`folder` is the scenario's, in which a region's own command runs."""
    key = key or f"regions.{name}"
    if region.remote:
        return _remote(name, region, folder, key)
    if region.model is not None and region.command is None:
        model = model_named(region.model, f"{key}.model")
        declaration = model.declare(validated(model.parameters, region.params, f"{key}.params"))
        programs = {f"{key}.params.{param}": words for param, words in programs_in(model, region.params).items()}
        for place, command in programs.items():
            _check_program(command[0], folder, place)
        pickled = b"" if region.model in installed().models else _pickled(model, f"{key}.model")
        command = [*PYTHON_PLUGIN, "--pickled" if pickled else region.model]
        return Launch(
            name, region.model, command, folder, region.params, declaration, programs, region.model, pickled=pickled
        )
    return _program(name, region, folder, key)


def planner_launch(planner: Planner, folder: Path) -> Launch:
    if planner.command is not None:
        return _program("", planner, folder, "planner")
    name, known = planner.model or DEFAULT_PLANNER, installed().planners
    if name not in known:
        raise ScenarioError("planner.model", f'there is no planner "{name}". {suggestion(name, known)}')
    validated(known[name].parameters, planner.params, "planner.params")
    return Launch("", name, [*PYTHON_PLUGIN, "--planner", name], folder, planner.params, None)


def served_launch(name: str, model: str | None, command: list[str]) -> Launch:
    """For `crowdweave serve`. The parameters come from the hub."""
    try:
        if not model:
            _check_program(command[0], Path(), "--command")
            return Launch(name, Path(command[0]).name, command, Path(), {}, None)
        model_named(model, "MODEL")
    except ScenarioError as error:
        error.file = ""
        raise
    return Launch(name, model, [*PYTHON_PLUGIN, model], Path(), {}, None, model=model)


def _remote(name: str, region: Region, folder: Path, key: str) -> Launch:
    """Its model need not be installed here. If it is, its parameters are checked now."""
    if region.command is not None:
        raise ScenarioError(f"{key}.command", "a remote region gets its program from `crowdweave serve`. Remove this.")
    _check_sendable(region.params, key)
    model = installed().models.get(region.model or "")
    declaration = model.declare(validated(model.parameters, region.params, f"{key}.params")) if model else None
    return Launch(name, region.model or "remote", [], folder, region.params, declaration, {}, region.model, True)


def programs_in(model: type[Model], params: dict[str, Any]) -> dict[str, list[str]]:
    """The parameters that would make a model start a program."""
    kinds = {name: about.rebuild_annotation() for name, about in model.parameters.model_fields.items()}
    return {name: params[name] for name, kind in kinds.items() if params.get(name) and _starts_a_program(kind)}


def _pickled(model: type[Model], key: str) -> bytes:
    """The caller's import path, and then the class. One from a script or notebook goes by value."""
    import cloudpickle

    try:
        return b"".join(map(cloudpickle.dumps, ([str(Path(entry).absolute()) for entry in sys.path], model)))
    except Exception as error:
        problem = f"{model.__name__} cannot be sent to its process: {error}."
        raise ScenarioError(key, f"{problem} Make open files, locks and the like in its __init__.") from None


def _check_sendable(params: dict[str, Any], key: str) -> None:
    try:
        encode(Configure(protocol=PROTOCOL_VERSION, params=params))
    except (TypeError, OverflowError):
        problem = "a date, a time or a number beyond 64 bits cannot be sent to a plugin. Put it in quotes."
        raise ScenarioError(f"{key}.params", problem) from None


def _starts_a_program(annotation: Any) -> bool:
    return annotation is STARTS_A_PROGRAM or any(map(_starts_a_program, get_args(annotation)))


def _check_program(program: str, folder: Path, key: str) -> None:
    if find_program(program, folder) is None:
        raise ScenarioError(key, f'there is no program "{program}". Install it, or give its path.')


def _program(name: str, region: Region | Planner, folder: Path, key: str) -> Launch:
    if region.command is None or region.model is not None:
        raise ScenarioError(key, "give either a `model` or a `command`.")
    _check_program(region.command[0], folder, f"{key}.command")
    _check_sendable(region.params, key)
    label = Path(region.command[0]).name
    return Launch(name, label, region.command, folder, region.params, None, {f"{key}.command": region.command})
