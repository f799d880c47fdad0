"""The parameters with which a coarse model agrees with a detailed one: those that ship, and those measured here."""

import hashlib
import json
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, TypeAlias

from platformdirs import user_cache_path

SHIPPED = Path(__file__).with_name("matches.toml")
FORMAT = 1


@dataclass
class Pair:
    detail: str
    detail_params: dict[str, Any]
    coarse: str
    coarse_params: dict[str, Any]
    speed: float  # the mean that people desire, in m/s

    @property
    def path(self) -> Path:
        mark = hashlib.sha256(json.dumps([FORMAT, asdict(self)], sort_keys=True).encode()).hexdigest()
        return user_cache_path("crowdweave") / "matches" / f"{mark[:24]}.json"


Matcher: TypeAlias = Callable[[Pair], dict[str, Any]]


def matched(pair: Pair, measure: Matcher | None) -> dict[str, Any]:
    """The coarse model's parameters. What is measured is remembered, if the user's cache folder can be written.

    With no way to `measure`, a new pair stays unfitted. That will do for a check, and not for a run.
    """
    for shipped in tomllib.loads(SHIPPED.read_text(encoding="utf-8"))["matches"]:
        if shipped["pair"] == asdict(pair):
            return dict(shipped["params"])
    with suppress(OSError, ValueError, KeyError, TypeError):
        return dict(json.loads(pair.path.read_bytes())["params"])
    if measure is None:
        return pair.coarse_params
    params = measure(pair)
    with suppress(OSError):
        pair.path.parent.mkdir(parents=True, exist_ok=True)
        with NamedTemporaryFile("w", encoding="utf-8", dir=pair.path.parent, delete=False) as draft:
            json.dump({"pair": asdict(pair), "params": params}, draft)
        Path(draft.name).replace(pair.path)
    return params
