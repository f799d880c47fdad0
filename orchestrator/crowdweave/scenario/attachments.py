"""Files that a model's parameters name. They are written into the scenario, so that it stands on its own."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from crowdweave.scenario.text import read_text
from crowdweave_protocol import File, Parameters
from crowdweave_protocol.discovery import installed


def attach_files(parameters: type[Parameters], params: dict[str, Any], folder: Path, key: str) -> None:
    """Put the file itself in the place of each path that is given for a `File`."""
    for name, field in parameters.model_fields.items():
        if File in (field.annotation, *get_args(field.annotation)) and isinstance(path := params.get(name), str):
            params[name] = {"name": Path(path).name, "text": read_text(folder / path, f"{key}.{name}")}


def tuned_models(table: dict[str, Any]) -> Iterator[tuple[type[Parameters], dict[str, Any], str]]:
    """For each installed model that a scenario gives `params`: their class, their table and their dotted key."""
    entries = {f"regions.{name}": region for name, region in table["regions"].items()}
    entries |= {f"swaps.{number}": swap for number, swap in enumerate(table.get("swaps", []))}
    for key, entry in (entries | {"zoom": table.get("zoom") or {}}).items():
        if "params" in entry and entry.get("model") in installed().models:
            yield installed().models[entry["model"]].parameters, entry["params"], f"{key}.params"
