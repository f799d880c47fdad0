"""From what the user asked for to the program that is to be tried, and its verdicts."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from crowdweave.base.shell import split_command
from crowdweave.engine.hub.launch import Launch, controller_launch, launch_of
from crowdweave.errors import InputError, ScenarioError
from crowdweave.site.scenario.attachments import attach_files
from crowdweave.site.scenario.models import controller_named, model_named
from crowdweave.site.scenario.schema import Controller, Region
from crowdweave.studies.conformance.controllers import examine_controller
from crowdweave.studies.conformance.examination import examine
from crowdweave.studies.conformance.verdicts import Verdict
from crowdweave.studies.experiments.bench import with_settings
from crowdweave_protocol.discovery import installed

_OPTIONS = {"trial.params.": "--param ", "trial.params": "--param", "trial.command": "--command", "trial.model": ""}


def verdicts_on(
    model: str | None,
    command: str | Sequence[str] | None,
    params: Mapping[str, Any] | None,
    settings: Sequence[str],
    controller: bool,
    timeout: float,
) -> list[Verdict]:
    if not 0 < timeout < math.inf:
        raise InputError(f"--timeout {timeout:g}: give a number of seconds above 0.")
    if not controller and (model not in installed().controllers or model in installed().models):
        return examine(candidate(model, command, params, settings), timeout)
    return examine_controller(candidate(model, command, params, settings, controller=True), timeout)


def candidate(
    model: str | None,
    command: str | Sequence[str] | None,
    params: Mapping[str, Any] | None = None,
    settings: Sequence[str] = (),
    controller: bool = False,
) -> Launch:
    """`params`, and then the KEY=VALUE `settings`, go on top of an installed model's `trial_params`."""
    if (model is None) == (command is None):
        raise InputError('Name one plugin: an installed MODEL, or a program as --command "node walker.mjs".')
    try:
        kind = None if model is None or controller else model_named(model, "trial.model")
        own = controller_named(model, "trial.model").trial_params() if model and controller else {}
        chosen = with_settings({**(kind.trial_params() if kind else own), **(params or {})}, settings)
        words = None if command is None else _words(command)
        if controller:
            return controller_launch("trial", Controller(model=model, command=words, params=chosen), Path())
        if kind:
            attach_files(kind.parameters, chosen, Path(), "trial.params")
        return launch_of("trial", Region(model=model, command=words, params=chosen), Path(), "trial")
    except ScenarioError as error:
        lines = [
            ": ".join(filter(None, (_option(key.removeprefix("controllers.")), problem)))
            for key, problem in error.mistakes
        ]
        raise InputError("\n".join(lines)) from None


def _words(command: str | Sequence[str]) -> list[str]:
    try:
        words = split_command(command) if isinstance(command, str) else list(map(str, command))
    except ValueError as error:
        raise InputError(f"--command {command}: {str(error).lower()}. Quote it as for a shell.") from None
    if not words:
        raise InputError('--command: it is empty. Give a program and its arguments, such as "node walker.mjs".')
    return words


def _option(key: str) -> str:
    return next((option + key.removeprefix(start) for start, option in _OPTIONS.items() if key.startswith(start)), key)
