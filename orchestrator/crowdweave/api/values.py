"""Python's values as a scenario file has them."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from crowdweave.errors import ScenarioError
from crowdweave.site.scenario.models import Classes, name_class

DEEPEST = 32


def plain(value: object, classes: Classes, key: str = "", depth: int = 0) -> Any:
    """Only what TOML can hold. A key whose value is None is left out, and a model's class goes into `classes`."""
    if depth > DEEPEST:
        raise ScenarioError(key, f"this is nested more than {DEEPEST} deep. Does it contain itself?")
    if isinstance(value, shapely.Geometry):
        is_line = key.startswith(("lines.", "doors.")) and key.endswith(".points")
        return shapely.get_coordinates(value).tolist() if is_line else shapely.to_wkt(value, rounding_precision=-1)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist(), classes, key, depth + 1)
    if isinstance(value, Mapping):
        kept = {str(name): inner for name, inner in value.items() if inner is not None}
        prefix = f"{key}." if key else ""
        return {name: plain(inner, classes, prefix + name, depth + 1) for name, inner in kept.items()}
    if isinstance(value, list | tuple):
        return [plain(inner, classes, f"{key}.{number}", depth + 1) for number, inner in enumerate(value)]
    if isinstance(value, type) and key.endswith(".model"):
        return name_class(value, key, classes)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, bool | int | float | str):
        return value
    allowed = "Use numbers, text, paths, lists, dicts, NumPy arrays or shapely geometries."
    raise ScenarioError(key, f"a scenario cannot hold a {type(value).__name__}. {allowed}")


def inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(name)} = {inline(inner)}" for name, inner in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, float):
        return repr(value)  # JSON spells nan and inf in another way
    return re.sub("\x7f", r"\\u007f", json.dumps(value, ensure_ascii=False))


def as_settings(changes: Mapping[str, object], classes: Classes) -> list[str]:
    """Dotted keys and their values, as `--set` takes them."""
    return [f"{key}={inline(plain(value, classes, key))}" for key, value in changes.items()]
