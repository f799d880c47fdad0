"""Finding installed models, through the entry-point group `crowdweave`."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import entry_points

import pluggy

from crowdweave_protocol.model import Model

hookspec = pluggy.HookspecMarker("crowdweave")
hookimpl = pluggy.HookimplMarker("crowdweave")


class Hooks:
    """What a plugin package may implement."""

    @hookspec
    def crowdweave_models(self) -> Iterable[type[Model]]:
        """The model classes that this package brings."""
        return ()


class Installed:
    """The installed models by name. A package that fails to load is listed in `broken` and stops no other."""

    def __init__(self) -> None:
        self.models: dict[str, type[Model]] = {}
        self.broken: dict[str, str] = {}
        points = sorted(entry_points(group="crowdweave"), key=lambda p: (p.module != "crowdweave_plugins", p.name))
        for point in points:
            try:
                manager = pluggy.PluginManager("crowdweave")
                manager.add_hookspecs(Hooks)
                manager.register(point.load(), point.name)
                manager.check_pending()
                for models in manager.hook.crowdweave_models():
                    for model in models:
                        self._add(model)
            except Exception as error:
                self.broken[point.value] = f"{type(error).__name__}: {error}"

    def _add(self, model: type[Model]) -> None:
        if not (isinstance(model, type) and issubclass(model, Model) and isinstance(getattr(model, "name", 0), str)):
            raise TypeError(f"{model!r} must be a subclass of crowdweave_protocol.Model with a `name`")
        if self.models.setdefault(model.name, model) is not model:
            raise ValueError(f'the model name "{model.name}" is taken by {self.models[model.name].__module__}')


@cache
def installed() -> Installed:
    return Installed()
