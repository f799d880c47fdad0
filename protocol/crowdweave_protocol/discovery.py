"""Finding installed models, planners and controllers, through the entry-point group `crowdweave`."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import pluggy

from crowdweave_protocol.controller import Controller
from crowdweave_protocol.model import Model
from crowdweave_protocol.planner import Planner

hookspec = pluggy.HookspecMarker("crowdweave")
hookimpl = pluggy.HookimplMarker("crowdweave")
KINDS = {"model": Model, "planner": Planner, "controller": Controller}


class Hooks:
    """What a plugin package may implement."""

    @hookspec
    def crowdweave_models(self) -> Iterable[type[Model]]:
        """The model classes that this package brings."""
        return ()

    @hookspec
    def crowdweave_planners(self) -> Iterable[type[Planner]]:
        """The planner classes that this package brings."""
        return ()

    @hookspec
    def crowdweave_controllers(self) -> Iterable[type[Controller]]:
        """The controller classes that this package brings."""
        return ()


class Installed:
    """What is installed, by name. A package that fails to load is listed in `broken` and stops no other."""

    def __init__(self, kinds: Iterable[str] = KINDS) -> None:
        self.models: dict[str, type[Model]] = {}
        self.planners: dict[str, type[Planner]] = {}
        self.controllers: dict[str, type[Controller]] = {}
        self.broken: dict[str, str] = {}
        points = sorted(entry_points(group="crowdweave"), key=lambda p: (p.module != "crowdweave_plugins", p.name))
        for point in points:
            try:
                manager = pluggy.PluginManager("crowdweave")
                manager.add_hookspecs(Hooks)
                manager.register(point.load(), point.name)
                manager.check_pending()
                for kind in kinds:
                    for classes in getattr(manager.hook, f"crowdweave_{kind}s")():
                        _add(classes, KINDS[kind], self.of(kind))
            except Exception as error:
                self.broken[point.value] = f"{type(error).__name__}: {error}"

    def of(self, kind: str) -> dict[str, Any]:
        known: dict[str, Any] = getattr(self, f"{kind}s")
        return known


def _add(classes: Iterable[Any], base: type, known: dict[str, Any]) -> None:
    for found in classes:
        name = getattr(found, "name", None)
        if not (isinstance(found, type) and issubclass(found, base) and isinstance(name, str)):
            raise TypeError(f"{found!r} must be a subclass of crowdweave_protocol.{base.__name__} with a `name`")
        if known.setdefault(name, found) is not found:
            raise ValueError(f'the {base.__name__.lower()} name "{name}" is taken by {known[name].__module__}')


@cache
def installed() -> Installed:
    return Installed()
