"""The model that a scenario names: an installed one, or a class that the Python caller gave."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import TypeAlias

from crowdweave.errors import ScenarioError, suggestion
from crowdweave_protocol import Model
from crowdweave_protocol.discovery import installed

Classes: TypeAlias = dict[str, type[Model]]

_given: ContextVar[Mapping[str, type[Model]]] = ContextVar("given", default=MappingProxyType({}))


def name_class(model: type, key: str, classes: Classes) -> str:
    """Add a class to `classes`, and return the name that stands for it in the scenario and the results."""
    name = getattr(model, "name", None)
    if not issubclass(model, Model) or not isinstance(name, str):
        raise ScenarioError(key, f"{model.__name__} must be a subclass of crowdweave_protocol.Model with a `name`.")
    if (holder := installed().models.get(name) or classes.setdefault(name, model)) is not model:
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


def known_models() -> Classes:
    return {**installed().models, **_given.get()}


def model_named(name: str, key: str) -> type[Model]:
    models = known_models()
    if name not in models:
        broken = "".join(f" The plugin {entry} failed to load: {why}." for entry, why in installed().broken.items())
        raise ScenarioError(key, f'there is no model "{name}". {suggestion(name, models)}{broken}')
    if (lack := models[name].missing()) is not None:
        raise ScenarioError(key, f'"{name}" cannot run here. {lack}')
    return models[name]
