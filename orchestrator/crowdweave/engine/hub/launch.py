"""What each region's plugin is, known before it starts."""

import sys
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

from crowdweave.errors import ScenarioError, naming, suggestion
from crowdweave.site.scenario.models import controller_named, model_named
from crowdweave.site.scenario.schema import Controller, Planner, Region
from crowdweave.site.scenario.validation import validated
from crowdweave_protocol import PROTOCOL_VERSION, Declaration, Model
from crowdweave_protocol.codec import encode
from crowdweave_protocol.discovery import installed
from crowdweave_protocol.messages import Configure
from crowdweave_protocol.model import STARTS_A_PROGRAM, declaration_of
from crowdweave_protocol.programs import find_program


@dataclass
class Launch:
    region: str  # or a controller's name; empty for the planner
    model: str | None  # none for a program of its own
    command: list[str]  # empty for one that is served from elsewhere
    folder: Path  # the scenario's
    params: dict[str, Any]
    declaration: Declaration | None = None  # a program of its own declares itself only once it runs
    programs: dict[str, list[str]] = field(default_factory=dict)  # by dotted key: those that the scenario names
    cores: list[int] = field(default_factory=list)  # to which it keeps, if any
    pickled: bytes = b""  # a class that is not installed, for the process's standard input
    kind: str = "model"  # or "controller"

    @property
    def remote(self) -> bool:
        return not self.command

    @property
    def label(self) -> str:
        return self.model or ("remote" if self.remote else Path(self.command[0]).name)

    @property
    def is_installed(self) -> bool:
        return self.command[: len(PYTHON_PLUGIN)] == PYTHON_PLUGIN

    @property
    def title(self) -> str:
        if self.kind == "controller":
            return f'Controller "{self.region}" ({self.label})'
        return f'Region "{self.region}" ({self.label})' if self.region else f"The planner ({self.label})"


PYTHON_PLUGIN = [sys.executable, "-P", "-m", "crowdweave_protocol"]
DEFAULT_PLANNER = "quickest-flow"


def launch_of(name: str, region: Region, folder: Path, key: str | None = None) -> Launch:
    """`folder` is the scenario's, in which a region's own command runs."""
    key = key or f"regions.{name}"
    if region.remote:
        launch = _remote(name, region, folder, key)
        if model := installed().models.get(region.model or ""):  # it need not be installed here
            launch.declaration = declaration_of(model, validated(model.parameters, region.params, f"{key}.params"))
        return launch
    if region.model is None or region.command is not None:
        return _program(name, region, folder, key)
    model = model_named(region.model, f"{key}.model")
    declaration = declaration_of(model, validated(model.parameters, region.params, f"{key}.params"))
    programs = {f"{key}.params.{param}": words for param, words in programs_in(model, region.params).items()}
    for place, command in programs.items():
        _check_program(command[0], folder, place)
    pickled = b"" if region.model in installed().models else _pickled(model, f"{key}.model")
    command = [*PYTHON_PLUGIN, "--pickled" if pickled else region.model]
    return Launch(name, region.model, command, folder, region.params, declaration, programs, pickled=pickled)


def planner_launch(planner: Planner, folder: Path) -> Launch:
    if planner.command is not None:
        return _program("", planner, folder, "planner")
    name, known = planner.model or DEFAULT_PLANNER, installed().planners
    if name not in known:
        raise ScenarioError("planner.model", f'there is no planner "{name}". {suggestion(name, known)}')
    validated(known[name].parameters, planner.params, "planner.params")
    return Launch("", name, [*PYTHON_PLUGIN, "--planner", name], folder, planner.params)


def controller_launch(name: str, table: Controller, folder: Path) -> Launch:
    key = f"controllers.{name}"
    if table.remote:
        launch = _remote(name, table, folder, key)
    elif table.model is None or table.command is not None:
        launch = _program(name, table, folder, key)
    else:
        kind = controller_named(table.model, f"{key}.model")
        validated(kind.parameters, table.params, f"{key}.params")
        pickled = b"" if table.model in installed().controllers else _pickled(kind, f"{key}.model")
        command = [*PYTHON_PLUGIN, *(["--pickled"] if pickled else ["--controller", table.model])]
        launch = Launch(name, table.model, command, folder, table.params, pickled=pickled)
    return replace(launch, kind="controller")


def served_launch(name: str, model: str | None, command: list[str], kind: str = "model") -> Launch:
    """For `crowdweave serve`. The parameters come from the hub."""
    with naming(""):
        if not model:
            _check_program(command[0], Path(), "--command")
            return Launch(name, None, command, Path(), {}, kind=kind)
        (model_named if kind == "model" else controller_named)(model, "MODEL")
    command = [*PYTHON_PLUGIN, *["--controller"] * (kind == "controller"), model]
    return Launch(name, model, command, Path(), {}, kind=kind)


def _remote(name: str, table: Region | Controller, folder: Path, key: str) -> Launch:
    if table.command is not None:
        what = "region" if isinstance(table, Region) else "one"
        raise ScenarioError(f"{key}.command", f"a remote {what} gets its program from `crowdweave serve`. Remove this.")
    _check_sendable(table.params, key)
    return Launch(name, table.model, [], folder, table.params)


def programs_in(model: type[Model], params: dict[str, Any]) -> dict[str, list[str]]:
    """The parameters that would make a model start a program."""
    kinds = {name: about.rebuild_annotation() for name, about in model.parameters.model_fields.items()}
    return {name: params[name] for name, kind in kinds.items() if params.get(name) and _starts_a_program(kind)}


def _pickled(model: type, key: str) -> bytes:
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


def _program(name: str, region: Region | Planner | Controller, folder: Path, key: str) -> Launch:
    if region.command is None or region.model is not None:
        raise ScenarioError(key, "give either a `model` or a `command`.")
    _check_program(region.command[0], folder, f"{key}.command")
    _check_sendable(region.params, key)
    return Launch(name, None, region.command, folder, region.params, programs={f"{key}.command": region.command})
