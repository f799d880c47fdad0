"""Files that a model's parameters name. They are written into the scenario, so that it stands on its own.

A scenario may name any file of the user's. So the model's own check comes before the text is kept anywhere.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, get_args

from crowdweave.base.limits import PlanError
from crowdweave.base.text import decoded, read_named, unpacked
from crowdweave.errors import ScenarioError
from crowdweave.site.scenario.models import known_models
from crowdweave.site.scenario.validation import validated
from crowdweave_protocol import File, Parameters


def _file_type(annotation: Any) -> type[File] | None:
    kinds = (annotation, *get_args(annotation))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, File)), None)


def attach_files(
    parameters: type[Parameters],
    params: dict[str, Any],
    folder: Path,
    key: str,
    warn: Callable[[str], None] | None = None,
) -> None:
    """Put the file itself in the place of each path that is given for a `File`."""
    for name, field in parameters.model_fields.items():
        if (kind := _file_type(field.annotation)) is None or not isinstance(given := params.get(name), str):
            continue
        path, place = folder / given, f"{key}.{name}"
        try:
            file = {"name": path.name, "text": decoded(unpacked(read_named(path)), path.name, None)}
        except PlanError as error:
            raise ScenarioError(place, str(error)) from None
        validated(kind, file, place)
        if warn and kind is File and not path.resolve().is_relative_to(folder.resolve()):
            warn(
                f"{place}: {path.resolve()} lies outside the scenario's folder, and the model takes any text for it. "
                "A run keeps it in its scenario.toml, so see that it is meant before you pass the results on."
            )
        params[name] = file


def tuned_models(table: dict[str, Any]) -> Iterator[tuple[type[Parameters], dict[str, Any], str]]:
    """For each known model that a scenario gives `params`: their class, their table and their dotted key."""
    entries = {f"regions.{name}": region for name, region in table.get("regions", {}).items()}
    entries |= {f"swaps.{number}": swap for number, swap in enumerate(table.get("swaps", []))}
    for key, entry in (entries | {"zoom": table.get("zoom") or {}}).items():
        if "params" in entry and entry.get("model") in known_models():
            yield known_models()[entry["model"]].parameters, entry["params"], f"{key}.params"
