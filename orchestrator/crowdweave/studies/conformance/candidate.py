"""From what the user asked for to the program that is to be tried, and its verdicts."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from crowdweave.base.shell import split_command
from crowdweave.engine.hub.launch import Launch, controller_launch, launch_of
from crowdweave.errors import InputError
from crowdweave.site.scenario.attachments import attach_files
from crowdweave.site.scenario.models import controller_named, model_named
from crowdweave.site.scenario.schema import Controller, Region
from crowdweave.studies.conformance.controllers import examine_controller
from crowdweave.studies.conformance.examination import examine
from crowdweave.studies.conformance.verdicts import Verdict
from crowdweave.studies.experiments.bench import named_as_options, with_settings
from crowdweave_protocol.discovery import installed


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
    controller = controller or (model in installed().controllers and model not in installed().models)
    launch = candidate(model, command, params, settings, controller)
    return examine_controller(launch, timeout) if controller else examine(launch, timeout)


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
    with named_as_options(model_option=""):
        named = controller_named if controller else model_named
        kind = None if model is None else named(model, "trial.model")
        chosen = with_settings({**(kind.trial_params() if kind else {}), **(params or {})}, settings)
        words = None if command is None else _words(command)
        if controller:
            return controller_launch("trial", Controller(model=model, command=words, params=chosen), Path())
        if model is not None:
            attach_files(model_named(model, "trial.model").parameters, chosen, Path(), "trial.params")
        return launch_of("trial", Region(model=model, command=words, params=chosen), Path(), "trial")


def _words(command: str | Sequence[str]) -> list[str]:
    try:
        words = split_command(command) if isinstance(command, str) else list(map(str, command))
    except ValueError as error:
        raise InputError(f"--command {command}: {str(error).lower()}. Quote it as for a shell.") from None
    if not words:
        raise InputError('--command: it is empty. Give a program and its arguments, such as "node walker.mjs".')
    return words
