"""The installed model that a scenario names."""

from crowdweave.errors import ScenarioError, suggestion
from crowdweave_protocol import Model
from crowdweave_protocol.discovery import installed


def model_named(name: str, key: str) -> type[Model]:
    plugins = installed()
    if name not in plugins.models:
        broken = "".join(f" The plugin {entry} failed to load: {why}." for entry, why in plugins.broken.items())
        raise ScenarioError(key, f'there is no model "{name}". {suggestion(name, plugins.models)}{broken}')
    if (lack := plugins.models[name].missing()) is not None:
        raise ScenarioError(key, f'"{name}" cannot run here. {lack}')
    return plugins.models[name]
