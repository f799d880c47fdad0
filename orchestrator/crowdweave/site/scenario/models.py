"""The model or controller that a scenario names: an installed one, or a class that the Python caller gave."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any, TypeAlias, cast

from crowdweave.errors import ScenarioError, suggestion
from crowdweave_protocol import Controller, Model
from crowdweave_protocol.discovery import KINDS, installed

Classes: TypeAlias = dict[str, Any]  # of models and controllers

_given: ContextVar[Mapping[str, Any]] = ContextVar("given", default=MappingProxyType({}))


def name_class(model: type, key: str, classes: Classes) -> str:
    """Add a class to `classes`, and return the name that stands for it in the scenario and the results."""
    name, base = getattr(model, "name", None), Controller if key.startswith("controllers.") else Model
    if not issubclass(model, base) or not isinstance(name, str):
        problem = f"{model.__name__} must be a subclass of crowdweave_protocol.{base.__name__} with a `name`."
        raise ScenarioError(key, problem)
    if (holder := installed().of(base.__name__.lower()).get(name) or classes.setdefault(name, model)) is not model:
        raise ScenarioError(key, f'the name "{name}" is taken by {holder.__module__}. Give the class another `name`.')
    return name


@contextmanager
def given_models(classes: Classes) -> Iterator[None]:
    """Make these known to the calling thread for a while."""
    token = _given.set(classes)
    try:
        yield
    finally:
        _given.reset(token)


def _known(kind: str) -> Classes:
    return installed().of(kind) | {
        name: given for name, given in _given.get().items() if issubclass(given, KINDS[kind])
    }


def known_models() -> dict[str, type[Model]]:
    return _known("model")


def model_named(name: str, key: str) -> type[Model]:
    return cast(type[Model], _named("model", name, key))


def controller_named(name: str, key: str) -> type[Controller]:
    return cast(type[Controller], _named("controller", name, key))


def _named(kind: str, name: str, key: str) -> Any:
    models = _known(kind)
    if name not in models:
        broken = "".join(f" The plugin {entry} failed to load: {why}." for entry, why in installed().broken.items())
        raise ScenarioError(key, f'there is no {kind} "{name}". {suggestion(name, models)}{broken}')
    if (lack := models[name].missing()) is not None:
        raise ScenarioError(key, f'"{name}" cannot run here. {lack}')
    return models[name]
