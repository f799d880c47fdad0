"""From what the user asked for to the program that is to be tried."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from crowdweave.base.shell import split_command
from crowdweave.engine.hub.launch import Launch, launch_of
from crowdweave.errors import InputError, ScenarioError
from crowdweave.site.scenario.attachments import attach_files
from crowdweave.site.scenario.models import model_named
from crowdweave.site.scenario.reader import override
from crowdweave.site.scenario.schema import Region

_OPTIONS = {"trial.params.": "--param ", "trial.params": "--param", "trial.command": "--command", "trial.model": ""}


def candidate(
    model: str | None,
    command: str | Sequence[str] | None,
    params: Mapping[str, Any] | None = None,
    settings: Sequence[str] = (),
) -> Launch:
    """`params`, and then the KEY=VALUE `settings`, go on top of an installed model's `trial_params`."""
    if (model is None) == (command is None):
        raise InputError('Name one plugin: an installed MODEL, or a program as --command "node walker.mjs".')
    try:
        kind = None if model is None else model_named(model, "trial.model")
        chosen = {**(kind.trial_params() if kind else {}), **(params or {})}
        for setting in settings:
            _apply(setting, chosen)
        if kind:
            attach_files(kind.parameters, chosen, Path(), "trial.params")
        region = Region(model=model, command=None if command is None else _words(command), params=chosen)
        return launch_of("trial", region, Path(), "trial")
    except ScenarioError as error:
        lines = [": ".join(filter(None, (_option(key), problem))) for key, problem in error.mistakes]
        raise InputError("\n".join(lines)) from None


def _apply(setting: str, params: dict[str, Any]) -> None:
    try:
        override(params, setting)
    except InputError:
        raise InputError(f"--param {setting}: write KEY=VALUE, such as dt=0.02.") from None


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
